"""Finding the files of each table that a run needs, before any of them is scanned."""

from collections.abc import Iterable

from cdm_engine.errors import InputError
from cdm_engine.instance.files import Instance, require_columns
from cdm_engine.instance.layout import NOT_UTF8
from cdm_engine.pipeline.sources import Source, SourceFile
from cdm_engine.results import Note


def discover(instance: Instance, sources: Iterable[Source]) -> list[Note]:
    """Fill in each source's files. Returns what the user should know about them."""
    notes = []
    for source in sources:
        names, others = instance.entries(source.need.table)
        if not names and source.is_optional:
            notes.append(Note("table_missing", source.name))
        elif not names:
            prefix = source.need.table.file_prefix
            found = f" {others[0]} is not a kind of file that can be read." if others else ""
            raise InputError(
                f"{instance.path}: the table {prefix} is missing.{found} Add {prefix}.csv, "
                "or CSV, Parquet or workbook files whose names start so."
            )
        notes += [Note("file_not_read", name) for name in others]
        source.files = [
            SourceFile(number, name, instance.layout(name, source.need.table))
            for number, name in enumerate(names, 1)
        ]
        notes += _column_notes(source)
    return notes


def _column_notes(source: Source) -> list[Note]:
    files = [file for file in source.files if file.layout.header]
    for file in files:
        require_columns(file.layout, source.need)
    for name in source.need.expected:
        if files and not any(name in file.layout.columns for file in files):
            raise InputError(
                f"{files[0].layout.path}, header: the column {name} is missing. Add it."
            )
    notes = []
    for file in files:
        for column in source.need.columns:
            subject = f"{file.name}: {column.name}"
            if column.name not in file.layout.columns:
                if column.name in (*source.need.expected, *source.need.reported):
                    notes.append(Note("column_missing", subject))
            elif file.type_of(column.name) == "TIMESTAMP WITH TIME ZONE":
                notes.append(Note("time_zone", subject))
    return notes


def reading_notes(sources: Iterable[Source]) -> list[Note]:
    """What the user should know once the files have been read."""
    notes = []
    for file in (file for source in sources for file in source.files):
        if file.conversion == NOT_UTF8:
            notes.append(Note("not_utf8", file.name))
        if file.rejected_rows:
            notes.append(Note("unreadable_rows", file.name, file.rejected_rows))
        if file.unreadable_rows:
            notes.append(Note("unreadable_values", file.name, file.unreadable_rows))
        if not file.records and not file.rejected_rows:
            notes.append(Note("file_empty", file.name))
    return notes
