"""Test-negative studies simulated over sites whose effectiveness differs (COVIDRIVE's annex 1)."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from cdm_engine.stats.arrays import Flags, Floats
from cdm_engine.stats.gee import gee
from cdm_engine.stats.logistic import logistic
from cdm_engine.stats.meta import meta_analysis

MODELS = ("meta", "gee", "glm")
Tables = NDArray[np.int64]
"""Patients by [..., site, (case, control), (exposed, comparator)]."""
_NONE = (math.nan, math.nan, math.nan)


class Groups(NamedTuple):
    """The exposed come first and their comparator second. The rest only take up places."""

    shares: Floats
    """Among controls."""
    odds_ratios: Floats
    """Against the unvaccinated, at the median site."""
    is_vaccinated: Flags

    @classmethod
    def of(cls, *groups: tuple[float, float, bool]) -> Self:
        return cls._make(map(np.array, zip(*groups, strict=True)))

    def among_cases(self, odds_ratios: Floats) -> Floats:
        odds = self.shares * odds_ratios
        return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


def draw(
    groups: Groups, shape: tuple[int, int], cases: int, controls: int, variance: float, seed: int
) -> Tables:
    """`shape` is (runs, sites). Each vaccinated group's odds ratio is log-normal over sites."""
    random = np.random.default_rng(seed)
    noise = random.normal(0, math.sqrt(variance), (*shape, len(groups.shares)))
    among_cases = groups.among_cases(groups.odds_ratios * np.exp(noise * groups.is_vaccinated))
    among_controls = groups.shares / groups.shares.sum()
    drawn = [
        random.multinomial(cases, among_cases),
        random.multinomial(controls, among_controls, shape),
    ]
    return np.stack(drawn, axis=-2)[..., :2]


def analyse(tables: Tables, model: str) -> Floats:
    """Each run's log odds ratio, standard error and degrees of freedom, as three rows."""
    if model != "meta":
        return np.array([(_by_gee if model == "gee" else _by_glm)(run) for run in tables]).T
    cells = np.where((tables > 0).all(axis=(2, 3), keepdims=True), tables, np.nan)
    logs = (np.log(cells) * [[1, -1], [-1, 1]]).sum(axis=(2, 3))
    pooled = meta_analysis(logs, np.sqrt((1 / cells).sum(axis=(2, 3))))
    return np.array(
        [pooled.estimate, pooled.se, np.where(pooled.sites > 1, pooled.sites - 1, np.inf)]
    )


def _by_glm(table: Tables) -> tuple[float, float, float]:
    sizes = table.sum(axis=1)
    site, is_comparator = np.nonzero(sizes)
    design = np.column_stack([1 - is_comparator, site[:, None] == np.unique(site)])
    if not len(site):
        return _NONE
    persons = sizes[site, is_comparator]
    found = logistic(design, table[site, 0, is_comparator] / persons, persons).maximum
    if not found.is_estimated[0]:
        return _NONE
    return found.coefficients[0], found.standard_errors[0], math.inf


def _by_gee(table: Tables) -> tuple[float, float, float]:
    totals = table.sum(axis=0)
    if not totals.all():
        return _NONE
    site, is_control, is_comparator = np.repeat(
        np.indices(table.shape).reshape(3, -1), table.ravel(), axis=1
    )
    exposed, comparator = np.log(totals[0] / totals[1])
    found = gee(
        np.column_stack([np.ones(len(site)), 1 - is_comparator]),
        1.0 - is_control,
        site,
        np.array([comparator, exposed - comparator]),
        is_corrected=True,
    )
    if found is None or found.clusters < 2:
        return _NONE
    return found.coefficients[1], math.sqrt(found.covariance[1, 1]), found.clusters - 1


def summary(fits: Floats, alpha: float) -> dict[str, float]:
    """Power, and the mean width and lower half width of the interval in percentage points of
    effectiveness, each with a 95% Monte Carlo interval."""
    runs, z = fits.shape[1], ndtri(0.975)
    value, se, freedom = fits[:, np.isfinite(fits[:2]).all(axis=0)]
    margin = stdtrit(freedom, 1 - alpha / 2) * se
    share = (np.abs(value) > margin).sum() / runs
    # Wilson's interval, which keeps a width when every run is significant.
    centre = (share + z**2 / 2 / runs) / (1 + z**2 / runs)
    half = z * math.sqrt(share * (1 - share) / runs + (z / 2 / runs) ** 2) / (1 + z**2 / runs)
    found = {
        "power": share,
        "power_lower": max(centre - half, 0),
        "power_upper": min(centre + half, 1),
    }
    with np.errstate(over="ignore", invalid="ignore"):
        low, middle, high = 100 * np.exp([value - margin, value, value + margin])
        for name, widths in (("width", high - low), ("lower_half_width", high - middle)):
            mean, error = np.nan, np.nan
            if len(widths) > 1:
                mean, error = widths.mean(), z * widths.std(ddof=1) / math.sqrt(len(widths))
            found |= {name: mean, f"{name}_lower": mean - error, f"{name}_upper": mean + error}
    return found | {"failed": runs - len(value)}
