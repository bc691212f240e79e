"""The command `check`."""

import re
from typing import Annotated

import typer
from typer import Option

import cdm_engine
from cdm_engine.cli import display
from cdm_engine.cli.options import (
    Codes,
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
    level: Annotated[
        str | None, Option(help="Such as 1,2: the default, and 1,2,3 with --study.")
    ] = None,
    study: Annotated[
        str | None, Option(help="For Level 3: a study file (TOML) or a preset.")
    ] = None,
    site: Site = None,
    codes: Codes = None,
    engine: Engine = "duckdb",
    spark: Spark = None,
    memory_limit: Memory = None,
    threads: Threads = None,
    no_report: NoReport = False,
) -> None:
    """Check the quality of an instance. Exit status 1 if a check fails."""
    if level is not None and not re.fullmatch(r" *\d( *, *\d)* *", level):
        raise cdm_engine.InputError(f"--level {level}: give some of 1, 2 and 3, such as 1,2.")
    with display.step_progress() as progress:
        tables = cdm_engine.check(
            instance,
            out,
            levels=[int(part) for part in level.split(",")] if level else None,
            study=study,
            engine=engine,
            spark=spark,
            site=site,
            codes=codes or (),
            memory_limit=memory_limit,
            threads=threads,
            report=not no_report,
            progress=progress,
        )
    display.check_summary(tables, out)
    raise typer.Exit(int((tables["checks"]["status"] == "fail").any()))
