"""Whole-process time and peak memory, as ratios to what is measured beside them in the same run.

make bench ARGS="rates checks --persons 1000000"
"""

import argparse
import compileall
import os
import platform
from importlib import import_module
from pathlib import Path

from benchmarks.bench import HERE, Bench


def main() -> None:
    modules = sorted(path.stem for path in HERE.glob("*.py") if "\ndef table(" in path.read_text())
    names = ["rates", "peer", "checks", "observed_expected", *modules]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=names, help=", ".join(names))
    parser.add_argument(
        "--persons", type=int, nargs="+", default=[10**5, 10**6, 10**7], help="for rates"
    )
    parser.add_argument("--formats", nargs="+", default=["csv", "parquet"], help="for rates")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument(
        "--folder", type=Path, default=Path("build/benchmarks"), help="keeps the data"
    )
    options = parser.parse_args()
    # As pip does on installing.
    compileall.compile_dir(HERE.parent / "cdm_engine", quiet=1)
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    for name in options.names:
        print(f"\n{name}\n")
        bench = Bench(options.folder, options.rounds, options.formats)
        if name in modules:
            rows = import_module(f"benchmarks.{name}").table(bench)
        else:
            rows = getattr(bench, name)(options.persons)
        for number, row in enumerate(rows):
            print(
                f"| {' | '.join(row)} |" + (f"\n{'|---' * len(row)}|" if not number else ""),
                flush=True,
            )


main()
