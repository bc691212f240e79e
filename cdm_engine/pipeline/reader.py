"""Getting an instance's files into staging so that no row vanishes.

DuckDB first reads each file strictly, where it lies. If it refuses, or if its rows do not add up
to the file's lines, the file is read line by line and a clean copy takes its place.
"""

import csv
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Self

import duckdb

from cdm_engine.errors import InputError
from cdm_engine.instance import layout as layouts
from cdm_engine.instance.convert import Problem, convert, screened_rows
from cdm_engine.instance.dates import is_numeric_date, possible_orders
from cdm_engine.instance.fingerprint import fingerprint
from cdm_engine.pipeline.database import Backend, Limits, connect
from cdm_engine.pipeline.sources import Source, SourceFile
from cdm_engine.pipeline.templates import render
from cdm_engine.results import as_spreadsheet_text
from cdm_engine.study.site import Site
from cdm_engine.version import __version__

_REMEMBERED = (
    "date_order",
    "conversion",
    "records",
    "rejected_rows",
    "unreadable_rows",
    "unreadable_values",
)
_EXPECTED = {
    "date": "not a date",
    "integer": "not a possible whole number",
    "number": "not a number",
}


class ReadAgain(Exception):  # noqa: N818 - a signal to the runner, not an error
    """A file turned out to be written otherwise than its first lines suggested."""


class TooUnreadableError(InputError):
    """More of a table is unreadable than the site allows."""


class Reader:
    def __init__(
        self,
        instance: Path,
        sources: Mapping[str, Source],
        site: Site,
        folder: Path,
        limits: Limits,
    ) -> None:
        """`folder` holds the clean copies, and what earlier runs found out about each file."""
        self.sources, self._site, self._folder, self._limits = sources, site, folder, limits
        self.variables = {"instance": instance, "converted": folder}
        # A table in a catalogue has no bytes to hash and no lines to account for.
        self._files = [
            (source, file)
            for source in sources.values()
            for file in source.files
            if file.layout.kind != "catalogue"
        ]
        self._pool = ThreadPoolExecutor(1)
        self._fingerprints = {
            file.name: self._pool.submit(fingerprint, file.layout.path) for _, file in self._files
        }

    def __enter__(self) -> Self:
        self._folder.mkdir(exist_ok=True)
        for source, file in self._files:
            if not self._recall(source, file):
                self._prepare(source, file)
        current = {file.flat_name for _, file in self._files}
        for path in self._folder.iterdir():
            if path.name.rsplit(".", 2)[0] not in current:
                path.unlink()
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def checksums(self, table: str | None = None) -> dict[str, str]:
        return {
            file.name: self._fingerprints[file.name].result().sha256
            for source, file in self._files
            if table in (None, source.name)
        }

    def blame(self, error: Exception) -> None:
        """If the error is DuckDB's refusal of a file, convert that file and start over."""
        message = str(error)
        named = [
            (s, file) for s, file in self._files if str(file.layout.path.absolute()) in message
        ]
        if not named:
            return
        source, file = max(named, key=lambda pair: len(pair[1].name))
        if file.layout.kind == "parquet":
            raise InputError(
                f"{file.layout.path}: the Parquet file is damaged. Export or copy it again."
            ) from error
        is_text = "unicode" in message.lower()
        self._convert(source, file, "it is not UTF-8" if is_text else "some lines are irregular")
        raise ReadAgain from error

    def settle(self) -> None:
        """Account for every file now, with DuckDB, for an engine that will read them afterwards.

        So both engines convert the same files, and leave out the same rows.
        """
        for source, file in self._files:
            while file.records is None:
                alone = replace(source, scan="this file alone", files=[file])
                sql = render("local/file_counts.sql", source=alone, scan=None)
                try:
                    with self._connect() as database:
                        [(_, records, unreadable)] = database.execute(sql).fetchall() or [(0, 0, 0)]
                except duckdb.Error as error:
                    with suppress(ReadAgain):
                        self.blame(error)
                        raise
                    continue
                is_plain = self._fingerprints[file.name].result().lines == records + 1
                is_plain &= file.layout.is_gzip == file.name.endswith(".gz")
                if (
                    file.layout.kind == "text"
                    and file.layout.header
                    and not (is_plain or file.is_converted)
                ):
                    self._convert(source, file, "Spark needs a header and then one row per line")
                else:
                    self._account(source, file, records, unreadable)

    def _connect(self) -> duckdb.DuckDBPyConnection:
        return connect(None, self._limits, self.variables, self._folder.parent / "spill")

    def account(self, step: str, database: Backend) -> None:
        """After a table's scan: account for every line of its files."""
        for source in self.sources.values():
            if source.scan_step != step:
                continue
            rows = database.rows(render("local/file_counts.sql", scan=step))
            counts = {number: (records, bad) for number, records, bad in rows}
            if not all(
                [self._agrees(source, f, *counts.get(f.number, (0, 0))) for f in source.files]
            ):
                raise ReadAgain
            self._refuse_if_too_unreadable(source)

    def write_unreadable(self, path: Path) -> None:
        """List every unreadable row and value, with its file and line."""
        with path.open("w", encoding="utf-8", newline="") as stream:
            writer = csv.writer(stream, lineterminator="\n")
            writer.writerow(["file", "line", "column", "problem", "text"])
            for _, file in self._files:
                for *place, text in self.problems(file):
                    writer.writerow([file.name, *place, as_spreadsheet_text(text)])

    def problems(self, file: SourceFile) -> Iterator[list[str]]:
        for part in ("rows", "values"):
            if (path := self._path(file, f"{part}.csv")).exists():
                with path.open(encoding="utf-8", newline="") as stream:
                    yield from csv.reader(stream)

    def _path(self, file: SourceFile, ending: str) -> Path:
        return self._folder / f"{file.flat_name}.{ending}"

    def _fresh_path(self, file: SourceFile, ending: str) -> Path:
        """Files here may be hard links into earlier results, so they are never overwritten."""
        self._path(file, ending).unlink(missing_ok=True)
        return self._path(file, ending)

    def _stamp(self, source: Source, file: SourceFile) -> list[object]:
        columns = [column.name for column in source.need.columns]
        checksum = self._fingerprints[file.name].result().sha256
        return [__version__, checksum, columns, self._site.date_order]

    def _recall(self, source: Source, file: SourceFile) -> bool:
        try:
            notes = json.loads(self._path(file, "notes.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return False
        if notes["stamp"] != self._stamp(source, file):
            return False
        if notes["conversion"] and not self._path(file, "clean.csv").exists():
            return False
        for name in _REMEMBERED:
            setattr(file, name, notes[name])
        return True

    def _prepare(self, source: Source, file: SourceFile) -> None:
        for ending in ("notes.json", "clean.csv", "rows.csv", "values.csv"):
            self._fresh_path(file, ending)
        dates = {column.name for column in source.need.columns if column.type == "date"}
        positions = [p for p, name in enumerate(file.layout.columns) if name in dates]
        file.date_order = self._site.date_order
        if positions and not file.date_order and file.layout.kind == "text":
            sample = islice(layouts.rows(file.layout), layouts.SAMPLE_ROWS)
            values = (row.fields[p] for row in sample if not row.problem for p in positions)
            orders, _ = possible_orders(values)
            if len(orders) == 1:
                file.date_order = orders.pop()
        if file.layout.obstacle:
            self._convert(source, file, file.layout.obstacle)

    def _convert(self, source: Source, file: SourceFile, reason: str) -> None:
        self._fresh_path(file, "notes.json")
        rejected = convert(file.layout, source.need, self._fresh_path(file, "clean.csv"))
        file.rejected_rows = self._save(file, "rows.csv", rejected).total()
        file.conversion, file.records = reason, None

    def _save(self, file: SourceFile, ending: str, problems: Iterable[Problem]) -> Counter[str]:
        """Returns the number of problems in each column."""
        by_column: Counter[str] = Counter()
        with self._fresh_path(file, ending).open("w", encoding="utf-8", newline="") as stream:
            writer = csv.writer(stream)
            for line, column, problem, text in problems:
                writer.writerow([line, column, problem, text[:1_000].replace("\0", "")])
                by_column[column] += 1
        if not by_column:
            self._fresh_path(file, ending)
        return by_column

    def _agrees(self, source: Source, file: SourceFile, records: int, unreadable: int) -> bool:
        """False if the file must be read again."""
        if file.layout.kind == "catalogue":
            file.records, file.unreadable_rows = records, unreadable
        elif file.records is None:
            return self._account(source, file, records, unreadable)
        if (file.records, file.unreadable_rows) != (records, unreadable):
            raise InputError(
                f"{file.layout.path}: gave {file.records:,} rows when it was first read, and now "
                f"{records:,}, or other values. Make sure that nothing is writing to it, and run again."
            )
        return True

    def _account(self, source: Source, file: SourceFile, records: int, unreadable: int) -> bool:
        """False if the file must be read again."""
        layout = file.layout
        lines = self._fingerprints[file.name].result().lines - layout.header_line
        is_line_per_row = layout.kind == "text" and not file.is_converted and records == lines
        if layout.kind == "text" and layout.header and not (file.is_converted or is_line_per_row):
            # Blank lines or quoted line breaks explain this; so would rows swallowed by a quote.
            good = Counter(row.problem is None for row in screened_rows(layout, source.need))
            if good[False] or good[True] != records:
                self._convert(source, file, "some lines are irregular")
                return False
        if unreadable:
            problems = self._unreadable_values(source, file, is_line_per_row)
            file.unreadable_values = dict(self._save(file, "values.csv", problems))
            if self._settle_date_order(source, file):
                self._fresh_path(file, "values.csv")
                file.unreadable_values = {}
                return False
        file.records, file.unreadable_rows = records, unreadable
        notes = {name: getattr(file, name) for name in _REMEMBERED}
        self._fresh_path(file, "notes.json").write_text(
            json.dumps({"stamp": self._stamp(source, file), **notes}), encoding="utf-8"
        )
        return True

    def _unreadable_values(
        self, source: Source, file: SourceFile, is_line_per_row: bool
    ) -> Iterator[Problem]:
        typed = [column for column in source.need.columns if column.type != "text"]
        alone = replace(source, scan="this file alone", files=[file])
        good_lines = (r.line for r in screened_rows(file.layout, source.need) if not r.problem)
        passed = 0
        with self._connect() as db:
            db.execute(render("local/unreadable_values.sql", source=alone))
            while batch := db.fetchmany(10_000):
                for position, texts in batch:
                    if is_line_per_row:
                        line = file.layout.header_line + position
                    else:
                        line = next(islice(good_lines, position - passed - 1, None))
                    passed = position
                    for column, text in zip(typed, texts, strict=True):
                        if text is not None:
                            yield line, column.name, _EXPECTED[column.type], text

    def _settle_date_order(self, source: Source, file: SourceFile) -> bool:
        """True if the unreadable values show which of day and month comes first."""
        if self._site.date_order:
            return False
        orders, example = possible_orders(
            text for _, _, problem, text in self.problems(file) if problem == _EXPECTED["date"]
        )
        if example is None:
            if file.date_order or not any(is_numeric_date(p[3]) for p in self.problems(file)):
                return False
            orders = {"dmy"}  # Day and month are the same number throughout.
        if file.date_order and orders <= {file.date_order}:
            return False
        if len(orders) == 1 and not file.date_order:
            file.date_order = orders.pop()
            return True
        line, column = next(p[:2] for p in self.problems(file) if p[3] == example)
        why = "the file has both orders" if orders else "no date in the file shows which is which"
        raise InputError(
            f"{file.layout.path}, line {line}, {column}: day and month cannot be told apart in "
            f'\'{example}\' ({why}). Set date_order = "dmy" or "mdy" in the site file (--site).'
        )

    def _refuse_if_too_unreadable(self, source: Source) -> None:
        bad = sum(file.rejected_rows + file.unreadable_rows for file in source.files)
        total = sum(file.rejected_rows + (file.records or 0) for file in source.files)
        if bad and bad / total > self._site.max_unreadable_share:
            file = max(source.files, key=lambda file: file.rejected_rows + file.unreadable_rows)
            first = ": some values are not dates or numbers"
            for line, column, problem, text in islice(self.problems(file), 1):
                first = (
                    f", line {line}"
                    + (f", {column}: '{text[:40]}' is " if column else ": ")
                    + problem
                )
            raise TooUnreadableError(
                f"{file.layout.path}{first}. {bad:,} of the table's {total:,} "
                "rows cannot be read whole. Mend them, or raise max_unreadable_share (now "
                f"{self._site.max_unreadable_share:g}) in the site file to go on without them."
            )
