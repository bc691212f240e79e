"""Running the simulation's steps, and writing their tables as an instance."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cdm_engine.instance.schema import Table, cdm
from cdm_engine.pipeline.database import Database, Limits, within_means
from cdm_engine.pipeline.steps import plan, settings_step
from cdm_engine.pipeline.templates import render, step_templates
from cdm_engine.simulation import truth


def write_instance(folder: Path, scratch: Path, persons: int, seed: int, file_format: str) -> None:
    tables = [t for t in cdm().values() if f"simulated_{t.name.lower()}" in step_templates()]
    targets = [f"simulated_{table.name.lower()}" for table in tables]
    with (
        Database(scratch / "simulation.duckdb", Limits(), {}) as database,
        within_means(folder, "simulation"),
    ):

        def export(table: Table) -> list[str]:
            filled = database.connection.table(f"simulated_{table.name}").columns
            path = str(folder / f"{table.name}.{file_format}")
            database.rows(
                render(
                    "simulation/_export.sql",
                    table=table,
                    filled=filled,
                    path=path,
                    format=file_format,
                )
            )
            return filled

        for step in plan(targets, truth.settings(), persons=persons, seed=seed):
            database.run(step)
        database.rows("SET preserve_insertion_order = true")
        facts = [("presence_of_table", "METADATA", None, None, "Yes")]
        for table in tables:
            facts += database.rows(
                render("simulation/_metadata.sql", table=table, filled=export(table))
            )
        metadata = cdm()["METADATA"]
        columns = {f'"{name}"': "VARCHAR" for name in metadata.names}
        database.run(settings_step("simulated_metadata", "what the tables hold.", columns, facts))
        export(metadata)
    write_rows(folder / "planted_rates.csv", truth.Rate._fields, truth.planted_rates())
    write_rows(folder / "planted_effects.csv", truth.Effect._fields, truth.EFFECTS)


def write_rows(path: Path, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows([header, *rows])
