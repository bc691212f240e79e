"""The commands and their options."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import cdm_engine
from cdm_engine.cli import display

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

Study = Annotated[str, Argument(help="A study file (TOML), or a preset: gvdn.")]
Instance = Annotated[Path, Argument(help="The folder with the CDM's tables. It is only read.")]
Out = Annotated[Path, Option(help="The folder for the results.")]
Site = Annotated[Path | None, Option(help="The site file (TOML).")]
Codes = Annotated[list[Path] | None, Option(help="A code list to use instead of the study's.")]
Engine = Annotated[str, Option(help="Where the SQL runs: duckdb.")]
Memory = Annotated[str | None, Option(help="For example 4GB. Work beyond it spills to disk.")]
Threads = Annotated[int | None, Option(help="By default, every core.")]
NoReport = Annotated[bool, Option("--no-report", help="Leave out report.html.")]


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"cdm-engine {cdm_engine.__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Vaccine safety and effectiveness studies on the ConcePTION common data model."""


@app.command()
def demo(out: Out = Path("demo")) -> None:
    """Simulate data, run a study on it and show the results."""
    display.demo_summary(cdm_engine.demo(out, announce=print), out)


@app.command()
def simulate(
    folder: Annotated[Path, Argument(help="A new folder for the instance.")],
    persons: Annotated[int, Option(help="How many fictitious persons.")],
    seed: Annotated[int, Option(help="The same seed gives the same data.")] = 1,
    format: Annotated[str, Option(help="csv or parquet.")] = "csv",
) -> None:
    """Make a fictitious instance with planted rates."""
    cdm_engine.simulate(folder, persons, seed=seed, format=format)
    print(f"Wrote {persons:,} persons to {folder}. What was planted is in planted_*.csv there.")


@app.command()
def run(
    study: Study,
    instance: Instance,
    out: Out,
    site: Site = None,
    codes: Codes = None,
    engine: Engine = "duckdb",
    memory_limit: Memory = None,
    threads: Threads = None,
    no_report: NoReport = False,
) -> None:
    """Run a study on an instance."""
    with display.step_progress() as progress:
        tables = cdm_engine.run(
            study,
            instance,
            out,
            site=site,
            codes=codes or (),
            engine=engine,
            memory_limit=memory_limit,
            threads=threads,
            report=not no_report,
            progress=progress,
        )
    display.run_summary(tables, out)
