"""Periods and age bands: the settings that say them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from cdm_engine.designs.design import Part
from cdm_engine.pipeline.steps import settings_step
from cdm_engine.results import ALL
from cdm_engine.study.study import BACKGROUND, Rates, Study

if TYPE_CHECKING:
    import pandas as pd

_NO_LAST_AGE = 999


def bands(edges: Sequence[int]) -> list[tuple[str, int, int]]:
    """Each band's label, first age and last age, and then the total."""
    closed = [(f"{first}-{after - 1}", first, after - 1) for first, after in pairwise(edges)]
    last = [(f"{edges[-1]}+", edges[-1], _NO_LAST_AGE)] if edges else []
    return [*closed, *last, (ALL, 0, _NO_LAST_AGE)]


def first_age(band: str) -> int:
    return _NO_LAST_AGE if band == ALL else int(band.rstrip("+").partition("-")[0])


def band_order(labels: "pd.Series") -> list[str]:
    return sorted(labels.unique(), key=lambda band: (first_age(band), len(band), band))


def part(study: Study) -> Part:
    tables = list(study.rate_tables)
    dated = list(tables)
    if design := study.observed_expected:
        start, end = design.background or (None, None)
        own = {"name": BACKGROUND, "age_bands": design.age_bands, "start": start, "end": end}
        tables.append(Rates(period="all").model_copy(update=own))
        dated += tables[-1:] if design.background else []
    return Part(
        settings=[
            settings_step(
                "table_periods",
                "each table's period, and its dates if they differ from the study's.",
                {
                    "table_name": "VARCHAR",
                    "period": "VARCHAR",
                    "start_date": "DATE",
                    "end_date": "DATE",
                },
                ((table.name, table.period, table.start, table.end) for table in dated),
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
