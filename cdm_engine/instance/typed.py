"""Files whose cells have types, read as the text that a CSV file would hold."""

import math
from collections.abc import Iterator
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path

from cdm_engine.errors import InputError

_NUMBERS = (float, Decimal)


def as_text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, _NUMBERS) and math.isfinite(cell) and cell == int(cell):
        return str(int(cell))
    if isinstance(cell, datetime) and cell.time() != time():
        return cell.isoformat()
    if isinstance(cell, date):
        return f"{cell.year:04}{cell.month:02}{cell.day:02}"
    return str(cell)


def sheets(path: Path) -> dict[str, list[list[str]]]:
    """Every sheet of a workbook, with rows and columns counted from A1."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as stream:
            workbook = CalamineWorkbook.from_filelike(stream)
        return {
            name: [
                [cell if isinstance(cell, str) else as_text(cell) for cell in row]
                for row in workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            ]
            for name in workbook.sheet_names
        }
    except CalamineError as error:
        raise InputError(
            f"{path}: not a workbook that can be opened ({error}). If it is an archive, "
            "unpack it; otherwise save it again without a password, or as CSV."
        ) from error


def literal_path(path: Path | str) -> str:
    """The path as a DuckDB pattern that matches only itself."""
    return "".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(path))


def parquet_columns(path: Path) -> dict[str, str]:
    """Each column's DuckDB type."""
    import duckdb

    try:
        with duckdb.connect() as connection:
            table = connection.read_parquet(literal_path(path), hive_partitioning=False)
            return dict(zip(table.columns, map(str, table.types), strict=True))
    except duckdb.Error as error:
        raise InputError(
            f"{path}: the Parquet file is damaged or cut short. Export or copy it again."
        ) from error


def parquet_rows(path: Path) -> Iterator[list[str]]:
    import duckdb

    with duckdb.connect() as connection:
        connection.execute("FROM read_parquet(?, hive_partitioning = false)", [literal_path(path)])
        while batch := connection.fetchmany(10_000):
            yield from ([as_text(cell) for cell in row] for row in batch)
