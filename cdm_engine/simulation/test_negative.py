"""The planted effectiveness, and a simulated hospital line list."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cdm_engine.instance.flat import FLAT
from cdm_engine.instance.schema import cdm
from cdm_engine.pipeline.database import Database, Limits, within_means
from cdm_engine.pipeline.lanes import run_all
from cdm_engine.pipeline.steps import Step, plan, settings_step
from cdm_engine.pipeline.templates import render
from cdm_engine.simulation.instance import write_rows


class Protection(NamedTuple):
    brand: str
    effectiveness: float
    """In percent, against admission with COVID-19."""
    stay_ratio: float


PLANTED = [
    Protection("AZD", 60.0, 0.8),
    Protection("BNT", 80.0, 0.8),
    Protection("JJJ", 60.0, 0.8),
    Protection("MOD", 80.0, 0.8),
]
_STAND_INS = {
    step: f"simulation/test_negative/_{step.removeprefix('simulated_')}.sql"
    for step in ("lives", "given_doses", "sari_onsets", "simulated_admissions", "simulated_tests")
}


def settings() -> list[Step]:
    columns = dict(zip(Protection._fields, ("VARCHAR", "DOUBLE", "DOUBLE"), strict=True))
    about = "what the last dose that counts does, by its brand."
    return [settings_step("planted_test_negative", about, columns, PLANTED)]


def write_line_list(folder: Path, scratch: Path, persons: int, seed: int, file_format: str) -> None:
    tables = (FLAT["ADMISSIONS"], FLAT["TESTS"], cdm()["VACCINES"])
    targets = [f"simulated_{table.name.lower()}" for table in tables]
    with (
        Database(scratch, Limits(), {}) as database,
        within_means(folder, "simulation"),
    ):
        run_all(plan(targets, settings(), None, _STAND_INS, persons=persons, seed=seed), database)
        database.rows("SET preserve_insertion_order = true")
        for table, step_name in zip(tables, targets, strict=True):
            database.rows(render("simulation/_whole.sql", table=table, parts=[step_name]))
            filled = database.connection.table(step_name).columns
            own = replace(table, columns=tuple(c for c in table.columns if c.name in filled))
            path = str(folder / f"{table.name}.{file_format}")
            database.rows(
                render(
                    "simulation/_export.sql",
                    table=own,
                    filled=filled,
                    path=path,
                    format=file_format,
                )
            )
    write_rows(folder / "planted_test_negative.csv", Protection._fields, PLANTED)
