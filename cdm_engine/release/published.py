"""The SQL that ran, as numbered files with an index."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from cdm_engine.pipeline.sources import Source
from cdm_engine.pipeline.steps import Step
from cdm_engine.pipeline.to_spark import SPARK_SETTINGS

INDEX = "README.md"

_INTRODUCTION = """# The SQL of this study

Each file makes one table or view. To rerun them, {how}

then run the files in name order. The counts behind each result table are left in a table whose
name ends in `_counts`, such as `rate_counts`. They are true counts: keep them at the site.
`cdm-engine verify` does all this and compares the results.
"""
_ON_DUCKDB = """open DuckDB and enter

    SET VARIABLE instance = '<the folder with the CDM tables>';"""
_ON_SPARK = """open Spark SQL, `USE` an empty database and enter

    SET instance = <the folder with the CDM tables, or their schema>;
""" + "\n".join(f"    SET {key} = {value};" for key, value in SPARK_SETTINGS.items())
_WITHOUT_DATA = """
These files were written without data. The `staged_` steps assume clean CSV files with every
column of the CDM; a run replaces them with steps for the files that it finds.
"""
_CONVERTED = """
## Files that had to be converted first

The engine cannot read these where they lie, so the steps read clean UTF-8 copies.
`cdm-engine verify` makes the copies itself. To rerun by hand, use those that the run kept:

    {setting}

"""


def file_name(number: int, step: Step) -> str:
    return f"{number:03}_{step.name}.sql"


def write_sql(steps: Sequence[Step], sources: Iterable[Source], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number, step in enumerate(steps, 1):
        (folder / file_name(number, step)).write_bytes(step.statement.encode())
    (folder / INDEX).write_bytes(_index(steps, sources).encode())


def earlier_sql(folder: Path) -> set[Path]:
    """The files that `write_sql` left in the folder."""
    index = folder / INDEX
    text = index.read_bytes().decode(errors="replace") if index.is_file() else ""
    if not text.startswith(_INTRODUCTION.partition("\n")[0]):
        return set()
    return {index, *(folder / name for name in re.findall(r"\((\d+_\w+\.sql)\)", text))}


def _index(steps: Sequence[Step], sources: Iterable[Source]) -> str:
    files = [file for source in sources for file in source.files]
    is_spark = any(step.translation for step in steps)
    text = _INTRODUCTION.format(how=_ON_SPARK if is_spark else _ON_DUCKDB)
    text += _WITHOUT_DATA * any(file.is_pattern for file in files)
    if converted := [file for file in files if file.is_converted]:
        folder = "<the results folder>/local/reading"
        setting = (
            f"SET converted = {folder};" if is_spark else f"SET VARIABLE converted = '{folder}';"
        )
        text += _CONVERTED.format(setting=setting)
        text += "".join(f"- `{f.name.replace('`', ' ')}`: {f.conversion}\n" for f in converted)
    text += "\n## Steps\n\n| File | Holds | Reads |\n|---|---|---|\n"
    for number, step in enumerate(steps, 1):
        name = file_name(number, step)
        reads = f"the {step.source} files" if step.source else ", ".join(step.reads)
        text += f"| [{name}]({name}) | {_summary(step)} | {reads} |\n"
    return text


def _summary(step: Step) -> str:
    match = re.search(r"^-- (?:Grain|Setting): (.*(?:\n--  +.*)*)", step.comment, re.MULTILINE)
    return re.sub(r"\n-- +", " ", match[1]) if match else ""
