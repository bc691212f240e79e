from cdm_engine.cli import main

main()
