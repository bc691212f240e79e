"""Standard populations, and the weights that they give to a table's age bands."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from cdm_engine.errors import InputError
from cdm_engine.instance.files import small_table
from cdm_engine.instance.numbers import Numbers
from cdm_engine.instance.schema import Column, Need, Table

Standard = Mapping[str, float]
"""The weight of each age band, written like 20-39, 80+ or 7."""

OPEN = 999


def _by_five(*weights: float) -> dict[str, float]:
    closed = {f"{5 * n}-{5 * n + 4}": weight for n, weight in enumerate(weights[:-1])}
    return closed | {f"{5 * len(closed)}+": weights[-1]}


# fmt: off
STANDARDS: dict[str, Standard] = {
    # Eurostat, Revision of the European Standard Population (2013).
    "esp2013": _by_five(
        5000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000,
        7000, 6500, 6000, 5500, 5000, 4000, 2500, 1500, 800, 200,
    ),
    # Ahmad and others, Age standardization of rates: a new WHO standard (2001).
    "who": _by_five(
        8860, 8690, 8600, 8470, 8220, 7930, 7610, 7150, 6590, 6040,
        5370, 4550, 3720, 2960, 2210, 1520, 910, 440, 150, 40, 5,
    ),
}
# fmt: on

_NEED = Need(
    Table(
        "a standard population",
        (
            Column("age_band", aliases=["age", "age_group"]),
            Column("weight", aliases=["population", "standard_population"]),
        ),
    ),
    required=("age_band", "weight"),
)


def _ages(band: str) -> tuple[int, int]:
    ages = re.fullmatch(r"(\d{1,3}) *(?:[-\u2013] *(\d{1,3})|(\+))?", band)
    if not ages:
        raise ValueError(f"the standard's age band '{band}' is not written like 20-39, 80+ or 7")
    return int(ages[1]), OPEN if ages[3] else int(ages[2] or ages[1])


def weights(standard: Standard, bands: Sequence[tuple[int, int]]) -> list[float]:
    """The weight of each (first age, last age). A closed band is shared evenly among its years."""
    own = sorted((*_ages(band), weight) for band, weight in standard.items())
    if own[0][0] != 0 or any(a[1] + 1 != b[0] for a, b in pairwise(own)):
        raise ValueError("the standard's age bands must follow on from 0, without gap or overlap")
    if own[-1][1] < bands[-1][1]:
        raise ValueError("the standard must reach the table's highest age; write it like 80+")
    if own[-1][1] == OPEN and any(
        own[-1][0] < edge < OPEN for a, b in bands for edge in (a, b + 1)
    ):
        raise ValueError(f"the standard's band {own[-1][0]}+ cannot be cut by the age bands")
    found = [
        sum(
            w * max(min(b, last) - max(a, first) + 1, 0) / (last - first + 1)
            for first, last, w in own
        )
        for a, b in bands
    ]
    if not sum(found):
        raise ValueError("the standard gives the table's ages no weight")
    return found


def read_standard(path: Path) -> dict[str, float]:
    rows = list(small_table(path, _NEED))
    numbers = Numbers(row["weight"] for _, row in rows)
    standard: dict[str, float] = {}
    for line, row in rows:
        weight = numbers.read(row["weight"], f"{path}, line {line}, weight")
        if not row["age_band"] or row["age_band"] in standard or weight is None or weight < 0:
            raise InputError(
                f"{path}, line {line}: each age band stands once, with a weight of 0 or more. "
                "Mend the line."
            )
        standard[row["age_band"]] = weight
    if not standard:
        raise InputError(f"{path}: has no rows. Add a row per age band.")
    return standard
