"""The cvm preset on a million persons, with a code list as long as the network's."""

import csv
import os
import re
from collections.abc import Iterator
from pathlib import Path

from benchmarks.bench import HERE, NEEDED, Bench, floor, ratio, show
from benchmarks.measure import ENGINE, in_turn, once

PERSONS = 1_000_000
ROWS = 44_000
# The columns that the run reads, as its manifest lists them.
COLUMNS = NEEDED | {
    "EVENTS": NEEDED["EVENTS"] + ",meaning_of_event,origin_of_event",
    "MEDICINES": "person_id,medicinal_product_atc_code,date_dispensing,date_prescription,"
    "meaning_of_drug_record",
    "VACCINES": "person_id,vx_admin_date,vx_record_date,vx_atc,vx_type,vx_dose,vx_manufacturer",
    "PROCEDURES": "person_id,procedure_date,procedure_code,procedure_code_vocabulary,"
    "meaning_of_procedure,origin_of_procedure",
    "MEDICAL_OBSERVATIONS": "person_id,mo_date,mo_code,mo_record_vocabulary,mo_source_table,"
    "mo_source_column,mo_source_value,mo_unit,mo_meaning,mo_origin",
    "SURVEY_OBSERVATIONS": "person_id,so_date,so_source_table,so_source_column,so_source_value,"
    "so_unit,so_meaning,so_origin",
    "SURVEY_ID": "person_id,survey_date,survey_meaning",
    "PERSON_RELATIONSHIPS": "person_id,related_id,meaning_of_relationship",
}


def code_lists(bench: Bench) -> list[Path]:
    """The files in CODE_LISTS; or else the starter lists, filled up with made-up SNOMED codes."""
    if given := os.environ.get("CODE_LISTS"):
        return [Path(name) for name in given.split(os.pathsep)]
    starters = [HERE.parent / "codelists" / name for name in ("starter.csv", "pregnancy.csv")]
    with starters[0].open(newline="") as stream:
        concepts = sorted(
            {row["concept"] for row in csv.DictReader(stream) if row["vocabulary"] != "ATC"}
        )
    lines = (f"{concepts[n % len(concepts)]},SNOMED,{100_000 + 19 * n}009\n" for n in range(ROWS))
    (bench.folder / "long.csv").write_text("concept,vocabulary,code\n" + "".join(lines))
    return [*starters, bench.folder / "long.csv"]


def table(bench: Bench) -> Iterator[list[str]]:
    instance = bench.instance(PERSONS)
    preset = (HERE.parent / "studies" / "cvm.toml").read_text(encoding="utf-8")
    sections = re.split(r"(?m)^(?=\[)", preset)
    readiness = bench.folder / "cvm-readiness.toml"
    readiness.write_text(
        "".join(part for part in sections if not re.match(r"\[+(self_controlled|cohort)", part)),
        encoding="utf-8",
    )
    options = ["--out", bench.out, "--no-report", "--memory-limit", "3GB"]
    options += [word for path in code_lists(bench) for word in ("--codes", path)]
    commands = {
        "floor": floor(*(f"{instance / name}.csv:{own}" for name, own in COLUMNS.items())),
        "readiness": [*ENGINE, "run", readiness, instance, *options],
    }
    low, ready = in_turn(commands, bench.rounds).values()
    whole = once([*ENGINE, "run", "cvm", instance, *options])
    yield [
        "Persons",
        "Floor",
        "Readiness",
        "Times the floor",
        "With SCRI and cohorts",
        "Times the floor",
    ]
    yield [
        f"{PERSONS:,}",
        show(low),
        show(ready),
        ratio(ready, low),
        show(whole),
        ratio(whole, low),
    ]
