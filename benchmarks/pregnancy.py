"""Pregnancy episodes and their outcome rates, against one read of the columns that they need."""

from collections.abc import Iterator

from benchmarks.bench import HERE, NEEDED, Bench, floor, ratio, show
from benchmarks.measure import ENGINE, in_turn

PERSONS = 1_000_000
READ = NEEDED | {
    "EVENTS": NEEDED["EVENTS"] + ",meaning_of_event,origin_of_event",
    "PROCEDURES": "person_id,procedure_date,procedure_code,procedure_code_vocabulary,"
    "meaning_of_procedure,origin_of_procedure",
    "PERSON_RELATIONSHIPS": "person_id,related_id,meaning_of_relationship",
    "SURVEY_ID": "person_id,survey_id,survey_date,survey_meaning",
    "SURVEY_OBSERVATIONS": "survey_id,so_source_table,so_source_column,so_source_value,so_meaning",
}
STUDY = """format = 1
name = "Benchmark"
start = 2015-01-01
codes = { tables = ["EVENTS", "PROCEDURES"] }
[pregnancy]
"""
SITE = """[pregnancy]
surveys = { birth_registry_mother = "birth" }
survey_items = [
    { item = "end", table = "BIRTHS", column = "delivery_date" },
    { item = "days", table = "BIRTHS", column = "gestation_days" },
]
"""


def table(bench: Bench) -> Iterator[list[str]]:
    instance = bench.instance(PERSONS)
    study, site = bench.folder / "pregnancy.toml", bench.folder / "pregnancy-site.toml"
    study.write_text(STUDY)
    site.write_text(SITE)
    codes = HERE.parent / "codelists" / "pregnancy.csv"
    run = [*ENGINE, "run", study, instance, "--site", site, "--codes", codes, "--out", bench.out]
    commands = {
        "floor": floor(*(f"{instance / name}.csv:{columns}" for name, columns in READ.items())),
        "run": [*run, "--no-report", "--memory-limit", "4GB"],
    }
    low, whole = in_turn(commands, bench.rounds).values()
    with (bench.out / "local" / "pregnancies.csv").open("rb") as stream:
        pregnancies = sum(1 for _ in stream) - 1
    yield ["Persons", "Pregnancies", "Floor", "Episodes and rates", "Times the floor"]
    yield [f"{PERSONS:,}", f"{pregnancies:,}", show(low), show(whole), ratio(whole, low)]
