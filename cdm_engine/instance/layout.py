"""How one file is written, worked out from its first lines; and its rows, read by that layout."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Literal

from cdm_engine.errors import InputError
from cdm_engine.instance import delimited, text, typed
from cdm_engine.instance.delimited import Row
from cdm_engine.instance.schema import Table

MAX_COLUMNS = 2_000
MAX_TITLE_LINES = 100
SAMPLE_ROWS = 500

MISSING = ("", "NA", "NANANA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "\\N")

NOT_UTF8 = "it is not UTF-8"
WRAPPED = "its rows are wrapped whole in quotes"

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class NoHeaderError(InputError):
    """The file has text, but no line that names the table's columns."""


@dataclass(frozen=True)
class Layout:
    path: Path
    kind: Literal["text", "parquet", "workbook", "catalogue"]
    header: tuple[str, ...] = ()
    """As the file spells it. Empty for an empty file."""
    columns: tuple[str | None, ...] = ()
    """The table's name for each header cell."""
    header_line: int = 0
    separator: str = ","
    widths: frozenset[int] = frozenset()
    types: tuple[str, ...] = ()
    sheets: tuple[tuple[str, int], ...] = ()
    """A workbook's sheets that hold the table, each with the row of its header."""
    is_gzip: bool = False
    obstacle: str | None = None
    """Why DuckDB cannot read the file where it lies."""


def sniff(path: Path, table: Table) -> Layout:
    mark = text.magic(path)
    if mark.startswith(b"PAR1"):
        types = typed.parquet_columns(path)
        header = tuple(types)
        layout = Layout(path, "parquet", header, table.recognise(header), types=(*types.values(),))
    elif mark.startswith(_WORKBOOK_MARKS):
        layout = _sniff_workbook(path, table)
    else:
        layout = _sniff_text(path, table)
    if len(layout.header) > MAX_COLUMNS:
        raise InputError(
            f"{path}, header: {len(layout.header):,} columns, and the limit is {MAX_COLUMNS:,}. "
            f"Export only the columns of {table.name}."
        )
    return layout


def rows(layout: Layout) -> Iterator[Row]:
    """Every row below the header that is not blank, with the line on which it starts."""
    if not layout.header:
        return
    if layout.kind == "parquet":
        yield from _filled(enumerate(typed.parquet_rows(layout.path), 1))
    elif layout.kind == "workbook":
        sheets = typed.sheets(layout.path)
        for name, header_row in layout.sheets:
            yield from _filled(islice(enumerate(sheets[name], 1), header_row, None))
    else:
        body = islice(enumerate(text.lines(layout.path), 1), layout.header_line, None)
        width = len(layout.header)
        for row in delimited.rows(body, layout.separator, layout.widths):
            if row.problem or len(row.fields) == width:
                yield row
            elif "".join(row.fields[width:]).strip():
                raw = layout.separator.join(row.fields)
                yield Row(row.line, [raw], f"{len(row.fields)} fields where the header has {width}")
            else:
                yield Row(row.line, (row.fields + [""] * width)[:width])


def value(field: str) -> str | None:
    """A field without its padding, or None if it is one of the ways to write "missing"."""
    field = field.strip()
    return None if field in MISSING else field


def _filled(numbered: Iterable[tuple[int, list[str]]]) -> Iterator[Row]:
    return (Row(number, fields) for number, fields in numbered if "".join(fields).strip())


def _score(cells: list[str], table: Table) -> int:
    return len(set(table.recognise(cells[: MAX_COLUMNS + 1])) - {None})


def _no_header(path: Path, table: Table) -> NoHeaderError:
    return NoHeaderError(
        f"{path}: none of the first {MAX_TITLE_LINES} lines names the columns of "
        f"{table.file_prefix} ({', '.join(table.names[:3])}, ...). Add a header row, with commas, "
        "semicolons, tabs or bars between the names; or rename the file if it is not that table."
    )


def _sniff_workbook(path: Path, table: Table) -> Layout:
    found = []
    sheets = typed.sheets(path)
    for name, cells in sheets.items():
        scores = [_score(row, table) for row in cells[:MAX_TITLE_LINES]]
        if any(scores):
            position = scores.index(max(scores))
            found.append((max(scores), name, position + 1, tuple(cells[position])))
    if not found:
        if any(any(row) for cells in sheets.values() for row in cells):
            raise _no_header(path, table)
        return Layout(path, "workbook")
    best, best_name, line, header = max(found, key=lambda sheet: sheet[0])
    # A long table goes on in further sheets. A sheet of notes may name a column or two.
    parts = [sheet for sheet in found if sheet[0] > best / 2]
    for _, name, _, other in parts:
        if table.recognise(other) != table.recognise(header):
            raise InputError(
                f"{path}: sheets '{best_name}' and '{name}' both look like {table.name}, with "
                "different headers. Give them the same header, or save each as its own file."
            )
    return Layout(
        path,
        "workbook",
        header,
        table.recognise(header),
        line,
        sheets=tuple((name, row) for _, name, row, _ in parts),
        obstacle="it is a workbook",
    )


def _sniff_text(path: Path, table: Table) -> Layout:
    top = list(islice(text.lines(path), MAX_TITLE_LINES))
    if not any(line.strip() for line in text.lines(path)):
        return Layout(path, "text")
    best, line_number, separator, header = 0, 0, ",", [""]
    for number, line in enumerate(top, 1):
        for candidate in delimited.SEPARATORS:
            cells = delimited.unwrap(delimited.split(line, candidate), candidate) or []
            if (score := _score(cells, table)) > best:
                best, line_number, separator, header = score, number, candidate, cells
        if best > len(table.columns) / 2:
            break
    if not best:
        raise _no_header(path, table)

    body = list(islice(text.lines(path), line_number, line_number + SAMPLE_ROWS))
    sample = [
        fields for line in body if line.strip() and (fields := delimited.split(line, separator))
    ]
    named = max(position for position, cell in enumerate(header, 1) if cell.strip())
    widths = set(range(named, len(header) + 1))
    # A separator at the end of most rows is a habit of the exporter. At the end of a few, it
    # is the sign of an unquoted separator further left, which has shifted the values.
    usual = Counter(map(len, sample)).most_common(1)[0][0] if sample else len(header)
    if usual > len(header) and not any(
        "".join(fields[len(header) :]).strip() for fields in sample if len(fields) == usual
    ):
        widths.add(usual)
    layout = Layout(
        path,
        "text",
        tuple(header),
        table.recognise(header),
        line_number,
        separator,
        frozenset(widths),
        is_gzip=text.is_gzip(path),
    )
    return replace(layout, obstacle=_obstacle(layout, sample))


def _obstacle(layout: Layout, sample: list[list[str]]) -> str | None:
    if any(len(fields) == 1 and layout.separator in fields[0] for fields in sample):
        return WRAPPED
    start = text.head(layout.path)
    if not text.is_utf8(start):
        return NOT_UTF8 if text.encoding_of(start) == "utf-8-sig" else "it is UTF-16 or UTF-32"
    if len(set(re.findall(rb"\r\n|\r(?!\Z)|\n", start))) > 1:
        return "it has mixed line ends"
    return None
