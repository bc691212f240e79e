"""Clean copies of the files that DuckDB cannot read where they lie."""

import csv
from collections.abc import Iterator
from pathlib import Path

from cdm_engine.instance import layout as layouts
from cdm_engine.instance.delimited import Row
from cdm_engine.instance.layout import Layout
from cdm_engine.instance.schema import Need

Problem = tuple[int, str, str, str]
"""Line, column (blank for a whole row), what is wrong, and the text."""


def screened_rows(layout: Layout, need: Need) -> Iterator[Row]:
    """The file's rows, with a problem also on those that hold nothing that the job reads."""
    names = {column.name for column in need.columns}
    positions = [position for position, name in enumerate(layout.columns) if name in names]
    for row in layouts.rows(layout):
        if row.problem or any(layouts.value(row.fields[position]) for position in positions):
            yield row
        elif any(map(layouts.value, row.fields)):
            raw = layout.separator.join(row.fields)
            yield Row(row.line, [raw], "every column that is needed is blank")


def convert(layout: Layout, need: Need, copy: Path) -> Iterator[Problem]:
    """Write the readable rows as UTF-8 with commas, column for column; yield the others."""
    with copy.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(name or "" for name in layout.columns)
        for row in screened_rows(layout, need):
            if row.problem:
                yield row.line, "", row.problem, row.fields[0]
            elif layout.kind == "workbook":
                writer.writerow(field.replace("\r", "\n") for field in row.fields)
            else:
                writer.writerow(row.fields)
