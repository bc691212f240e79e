"""Periods and age bands: the settings that say them, and the way that tables are split by them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from cdm_engine.designs.design import Part
from cdm_engine.pipeline.database import Tables
from cdm_engine.designs.outcomes import UNKNOWN
from cdm_engine.pipeline.steps import settings_step
from cdm_engine.results import ALL, Labelling, Split, same, total
from cdm_engine.study.study import Rates

if TYPE_CHECKING:
    import pandas as pd

_NO_LAST_AGE = 999


def bands(edges: Sequence[int]) -> list[tuple[str, int, int]]:
    """Each band's label, first age and last age, and then the total."""
    closed = [(f"{first}-{after - 1}", first, after - 1) for first, after in pairwise(edges)]
    last = [(f"{edges[-1]}+", edges[-1], _NO_LAST_AGE)] if edges else []
    return [*closed, *last, (ALL, 0, _NO_LAST_AGE)]


def band_order(labels: "pd.Series") -> list[str]:
    def first_age(label: str) -> float:
        return _NO_LAST_AGE if label == ALL else int(label.rstrip("+").partition("-")[0])

    return sorted(labels.unique(), key=lambda label: (first_age(label), len(label), label))


def part(tables: Sequence[Rates]) -> Part:
    return Part(
        settings=[
            settings_step(
                "table_periods",
                "each table's period, and its dates if they differ from the study's.",
                {"table_name": "VARCHAR", "period": "VARCHAR", "start_date": "DATE", "end_date": "DATE"},
                ((table.name, table.period, table.start, table.end) for table in tables),
            ),
            settings_step(
                "age_bands",
                "each table's age bands, and its total. Both ages count.",
                {
                    "table_name": "VARCHAR",
                    "age_band": "VARCHAR",
                    "first_age": "INTEGER",
                    "last_age": "INTEGER",
                },
                ((table.name, *band) for table in tables for band in bands(table.age_bands)),
            ),
        ]
    )


class Splits:
    """How each table's keys sort the finest strata. Read from the tables that the SQL used."""

    def __init__(self, tables: Tables) -> None:
        self._slices, self._ages = tables.table("table_slices"), tables.table("table_ages")

    def of(self, table: str) -> dict[str, Split]:
        return {
            "period": _split(self._slices, table, "slice_start", "period"),
            "sex": Split("sex", [same, total]),
            "age_band": _split(self._ages, table, "first_age", "age_band"),
        }


def _split(links: "pd.DataFrame", table: str, dimension: str, key: str) -> Split:
    links = links[links["table_name"] == table]
    parts = [links[links[key] != ALL], links[links[key] == ALL]]
    own, totals = (dict(zip(part[dimension], part[key], strict=True)) for part in parts)
    return Split(dimension, [own.get, totals.get] if own else [totals.get])


def by_patient_type(types: Sequence[str]) -> Split:
    """See case_kinds.sql: one illness can be a case of several patient types."""

    def labelling(kind: str) -> Labelling:
        bit = 1 if kind in (ALL, UNKNOWN) else 1 << int(kind)
        return lambda bits: kind if bits & bit else None

    return Split("patient_type_bits", [labelling(kind) for kind in types])
