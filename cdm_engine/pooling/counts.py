"""Summing the sites' cases, person-time and expected counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cdm_engine.designs import observed_expected, rates, strata
from cdm_engine.designs.design import in_order
from cdm_engine.designs.population import SEXES
from cdm_engine.designs.pregnancy import outcome_rates
from cdm_engine.pooling.bounds import marked, numbers, tighten
from cdm_engine.results import ALL, Frames
from cdm_engine.stats.arrays import Floats
from cdm_engine.stats.poisson import bounded_ratio
from cdm_engine.study.site import Site

POOLED = "All sites"

Bounds = tuple[Floats, Floats]


@dataclass(frozen=True)
class Kind:
    """A result table that can be summed."""

    name: str
    keys: tuple[str, ...]
    count: str
    estimate: str
    other_counts: tuple[str, ...] = ()

    @property
    def counts(self) -> list[str]:
        return [self.count, *self.other_counts]

    @property
    def amounts(self) -> list[str]:
        amounts = [*self.counts, "person_days"]
        return [*amounts, "expected"] if self.estimate == "ratio" else amounts

    @property
    def bounds(self) -> list[str]:
        return [f"{amount}_{end}" for amount in self.amounts for end in ("min", "max")]


RATES = Kind("rates", rates.KEYS, "cases", "rate")
BY_PROFILE, BY_DOSE = (
    Kind(name, keys, "observed", "ratio") for name, keys in observed_expected.KEYS.items()
)
PREGNANCY = Kind(outcome_rates.NAME, outcome_rates.KEYS, "cases", "rate", ("pregnancies",))


def site_bounds(shared: pd.DataFrame, kind: Kind, site: Site) -> pd.DataFrame:
    """The keys, and a least and most for each amount. Rounded person-time is taken as it is."""
    frame = shared[list(kind.keys)].astype("str")
    for count in kind.counts:
        frame[f"{count}_min"], frame[f"{count}_max"] = marked(
            shared[count], site.min_cell_count, site.round_to
        )
    least, frame["person_days_max"] = marked(shared["person_days"], 0)
    frame["person_days_min"] = np.where(np.isinf(frame["person_days_max"]), 0, least)
    if "expected" in kind.amounts:
        exact = numbers(shared["expected"])
        for end, otherwise in (("min", 0), ("max", np.inf)):
            bound = np.where(np.isnan(exact), numbers(shared[f"expected_{end}"]), exact)
            frame[f"expected_{end}"] = np.where(np.isnan(bound), otherwise, bound)
    tighten(frame, kind.keys, _exact_sums(kind, site))
    return frame


def _exact_sums(kind: Kind, site: Site) -> list[str]:
    return kind.counts if site.round_to else [*kind.counts, "person_days"]


def pooled_counts(
    shared: Frames,
    kind: Kind,
    sites: Mapping[str, Site],
    edges: Mapping[str, Mapping[str, Sequence[int]]],
    days_per_year: float,
) -> pd.DataFrame:
    """Rows for each site and for POOLED, in the finest age bands that all the sites share.

    `edges` gives each site's age bands by table ('' where the result has no `table` column).
    A row that a site does not have is one in which it followed nobody.
    """
    common = {
        table: sorted(set.intersection(*(set(own[table]) for own in edges.values())))
        for table in next(iter(edges.values()))
    }
    parts = []
    for name, frame in shared.items():
        own = site_bounds(frame, kind, sites[name])
        if "age_band" in kind.keys and any(list(edges[name][t]) != common[t] for t in common):
            own = _in_bands(own, kind, common)
            tighten(own, kind.keys, _exact_sums(kind, sites[name]))
        parts.append(own.assign(site=name, sites=1))
    each = pd.concat(parts, ignore_index=True)
    summed = each.groupby(list(kind.keys), as_index=False, sort=False)[
        [*kind.bounds, "sites"]
    ].sum()
    frame = pd.concat([summed.assign(site=POOLED), each], ignore_index=True)
    return with_estimates(_ordered(frame, kind), kind, days_per_year)


def _in_bands(frame: pd.DataFrame, kind: Kind, edges: Mapping[str, Sequence[int]]) -> pd.DataFrame:
    def wider(table: str, band: str) -> str | None:
        if band == ALL:
            return ALL
        bands = strata.bands(edges[table])[:-1]
        return next((label for label, a, b in bands if a <= strata.first_age(band) <= b), None)

    tables = frame["table"] if "table" in frame else pd.Series("", index=frame.index)
    codes, pairs = pd.factorize(pd.MultiIndex.from_arrays([tables, frame["age_band"]]))
    bands = pd.Series([wider(*pair) for pair in pairs], dtype="str").to_numpy()[codes]
    groups = frame.assign(age_band=bands).groupby(list(kind.keys), as_index=False, sort=False)
    return groups[kind.bounds].sum()


def _ordered(frame: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    orders: dict[str, Sequence[str] | None] = {
        k: frame[k].unique().tolist() for k in ("site", *kind.keys)
    }
    own: dict[str, Sequence[str] | None] = {"brand": None, "sex": SEXES}
    if "period" in frame:
        own["period"] = strata.period_order(frame["period"], None)
    if "age_band" in frame:
        own["age_band"] = strata.band_order(frame["age_band"])
    if "profile" in frame:
        own["profile"] = observed_expected.profile_order(frame["profile"])
    return in_order(frame, {key: own.get(key, order) for key, order in orders.items()})


def with_estimates(frame: pd.DataFrame, kind: Kind, days_per_year: float) -> pd.DataFrame:
    """Exact values where the bounds meet. Elsewhere they are blank, and the limits are widened."""

    def bounds(amount: str) -> Bounds:
        return frame[f"{amount}_min"].to_numpy(float), frame[f"{amount}_max"].to_numpy(float)

    exact = {
        name: np.where(np.equal(*bounds(name)), bounds(name)[0], np.nan) for name in kind.amounts
    }
    if kind.estimate == "rate":
        least, most = (days / days_per_year / rates.PER for days in bounds("person_days"))
    else:
        least, most = bounds("expected")
    columns: dict[str, Any] = {
        **{name: pd.array(exact[name], dtype="Int64") for name in kind.counts},
        "person_days": pd.array(exact["person_days"], dtype="Int64"),
        "person_years": exact["person_days"] / days_per_year,
        **({"expected": exact["expected"]} if "expected" in exact else {}),
        **_ratio(kind.estimate, bounds(kind.count), (least, most)),
    }
    if kind is PREGNANCY:
        least, most = (number / outcome_rates.PER for number in bounds("pregnancies"))
        columns |= _ratio("per_1000", bounds(kind.count), (least, most), "per_1000_")
    for name in kind.bounds:
        finite = frame[name].where(np.isfinite(frame[name]))
        columns[name] = (finite if name.startswith("expected") else finite.astype("Int64")).array
    return frame.drop(columns=kind.bounds).assign(**columns)


def _ratio(name: str, counts: Bounds, denominators: Bounds, prefix: str = "") -> dict[str, Floats]:
    low, high, lower, upper = bounded_ratio(counts, denominators)
    return {
        name: np.where(low == high, low, np.nan),
        f"{prefix}lower": lower,
        f"{prefix}upper": upper,
        f"{name}_min": low,
        f"{name}_max": high,
    }
