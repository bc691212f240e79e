"""The command `check`."""

import re
from typing import Annotated

import typer
from typer import Option

import cdm_engine
from cdm_engine.cli import display
from cdm_engine.cli.options import (
    Engine,
    Instance,
    Memory,
    NoReport,
    Out,
    Site,
    Spark,
    Threads,
)


def check(
    instance: Instance,
    out: Out,
    level: Annotated[str | None, Option(help="1, 2 or 1,2 (the default).")] = None,
    study: Annotated[str | None, Option(help="For Level 3, which this release lacks.")] = None,
    site: Site = None,
    engine: Engine = "duckdb",
    spark: Spark = None,
    memory_limit: Memory = None,
    threads: Threads = None,
    no_report: NoReport = False,
) -> None:
    """Check the quality of an instance. Exit status 1 if a check fails."""
    if level is not None and not re.fullmatch(r" *\d( *, *\d)* *", level):
        raise cdm_engine.InputError(f"--level {level}: give 1, 2 or 1,2.")
    with display.step_progress() as progress:
        tables = cdm_engine.check(
            instance,
            out,
            levels=[int(part) for part in level.split(",")] if level else None,
            study=study,
            engine=engine,
            spark=spark,
            site=site,
            memory_limit=memory_limit,
            threads=threads,
            report=not no_report,
            progress=progress,
        )
    display.check_summary(tables, out)
    raise typer.Exit(int((tables["checks"]["status"] == "fail").any()))
