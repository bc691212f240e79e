"""The odds ratio of vaccination in a test-negative study, in three ways across sites."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from cdm_engine.stats.arrays import Flags, Floats
from cdm_engine.stats.gam import Gam, gam
from cdm_engine.stats.gee import gee
from cdm_engine.stats.imputation import imputations, rubin
from cdm_engine.stats.meta import meta_analysis
from cdm_engine.stats.splines import spline

MIN_PATIENTS = 10
"""Of cases, and of controls."""
MIN_CLUSTERS = 3
MAX_SE = 2.0
"""Beyond it, the limits of a ratio lie more than a factor of 2,500 apart."""
MAX_LOG_RATIO = 7.0
_EXPOSED = 1
"""The column of the exposure, after the intercept."""


class Patients(NamedTuple):
    """A row per admission. A covariate that is not known is NaN."""

    is_case: Flags
    is_exposed: Flags
    site: NDArray[np.intp]
    person: NDArray[np.intp]
    day: Floats
    age: Floats
    sex: Floats
    """Any number for each sex."""
    conditions: Floats

    def where(self, is_chosen: Flags) -> "Patients":
        return Patients._make([column[is_chosen] for column in self])

    @property
    def covariates(self) -> Floats:
        return np.column_stack([self.age, self.sex, self.conditions])


class Model(NamedTuple):
    name: str = "gam"
    is_adjusted: bool = True
    """For age, sex and chronic conditions. The day of onset is always adjusted for."""
    knots: int = 10
    is_corrected: bool = True
    """For GEE: allow for there being few sites."""


class Ratio(NamedTuple):
    """On the log scale. Without a value, `note` says why."""

    value: float = math.nan
    se: float = math.nan
    degrees: float = math.inf
    note: str = ""

    @property
    def limits(self) -> tuple[float, float]:
        margin = float(stdtrit(self.degrees, 0.975)) * self.se
        return self.value - margin, self.value + margin


def not_estimable(reason: str) -> Ratio:
    return Ratio(note=f"not estimable: {reason}")


def crude(patients: Patients) -> Ratio:
    if reason := _sparse(patients):
        return not_estimable(reason)
    cells = _cells(patients)
    return Ratio(float(np.log(cells) @ [1, -1, -1, 1]), math.sqrt((1 / cells).sum()))


def adjusted(patients: Patients, model: Model) -> Ratio:
    """The patients have every covariate."""
    if reason := _sparse(patients):
        return not_estimable(reason)
    return {"gam": _by_gam, "gee": _by_gee, "meta": _by_meta}[model.name](patients, model)


def by_site(patients: Patients, model: Model, sites: Sequence[int]) -> list[Ratio]:
    alone = model._replace(name="gam")
    return [adjusted(patients.where(patients.site == site), alone) for site in sites]


def imputed(patients: Patients, model: Model, times: int, seed: int) -> Ratio:
    if reason := _sparse(patients):
        return not_estimable(reason)
    if np.isnan(patients.covariates).all(axis=0).any():
        return not_estimable("a covariate is known for nobody")
    case, exposed = patients.is_case, patients.is_exposed
    time = spline(patients.day, model.knots).columns(patients.day)
    known = [np.ones(len(case)), case, exposed, case & exposed, time, levels(patients.site)]
    ratios = []
    for filled in imputations(patients.covariates, np.column_stack(known), times, seed):
        age, sex, conditions = filled.T
        ratios.append(adjusted(patients._replace(age=age, sex=sex, conditions=conditions), model))
        if math.isnan(ratios[-1].value):
            return ratios[-1]
    values, errors, degrees = np.array([ratio[:3] for ratio in ratios]).T
    return Ratio(*rubin(values, errors, degrees.min()), ratios[0].note)


def levels(values: Floats | NDArray[np.intp]) -> Floats:
    """A column for each value but the first."""
    return np.asarray(values[:, None] == np.unique(values)[1:], dtype=np.float64)


def _cells(patients: Patients) -> Floats:
    """Cases exposed and not, then controls exposed and not."""
    cell = 2 * ~patients.is_case + ~patients.is_exposed
    return np.bincount(cell, minlength=4).astype(np.float64)


def _sparse(patients: Patients) -> str:
    cells = _cells(patients)
    if not cells.any():
        return "no patients"
    names = ("exposed case", "comparator case", "exposed control", "comparator control")
    if empty := [f"no {name}" for name, count in zip(names, cells, strict=True) if not count]:
        return ", ".join(empty)
    return "too few patients" * bool(cells.reshape(2, 2).sum(axis=1).min() < MIN_PATIENTS)


def _fitted(patients: Patients, model: Model, has_sites: bool) -> tuple[Gam, str]:
    """The fit, and the reason if its coefficient of exposure cannot be used."""
    plain = [np.ones(len(patients.day)), patients.is_exposed]
    plain += [levels(patients.site)] * has_sites
    plain += [levels(patients.sex), patients.conditions] * model.is_adjusted
    smooth = [patients.day, *[patients.age] * model.is_adjusted]
    fit = gam(np.column_stack(plain), smooth, patients.is_case.astype(np.float64), model.knots)
    cases = patients.is_case[fit.is_used]
    if not fit.is_estimated[_EXPOSED]:
        return fit, "separation: the covariates foretell the test result or the exposure"
    if not fit.has_converged:
        return fit, "the model did not converge"
    return fit, "too few patients" * bool(min(cases.sum(), (~cases).sum()) < fit.degrees.sum())


def _judged(coefficients: Floats, covariance: Floats, degrees: float, note: str = "") -> Ratio:
    value, se = float(coefficients[_EXPOSED]), math.sqrt(covariance[_EXPOSED, _EXPOSED])
    if not (abs(value) <= MAX_LOG_RATIO and 0 < se <= MAX_SE):
        return not_estimable("near separation: the data say almost nothing about the ratio")
    return Ratio(value, se, degrees, note)


def _by_gam(patients: Patients, model: Model) -> Ratio:
    fit, reason = _fitted(patients, model, has_sites=True)
    return not_estimable(reason) if reason else _judged(fit.coefficients, fit.covariance, math.inf)


def _by_gee(patients: Patients, model: Model) -> Ratio:
    """The splines keep the penalties that REML chose under independence."""
    has_clusters = len(np.unique(patients.site)) >= MIN_CLUSTERS
    fit, reason = _fitted(patients, model, has_sites=not has_clusters)
    if reason:
        return not_estimable(reason)
    used, is_corrected = patients.where(fit.is_used), model.is_corrected and has_clusters
    found = gee(
        fit.design[np.ix_(fit.is_used, fit.is_kept)],
        used.is_case.astype(np.float64),
        used.site if has_clusters else used.person,
        fit.coefficients[fit.is_kept],
        fit.penalty[fit.is_kept],
        is_corrected,
    )
    if found is None or found.clusters < MIN_CLUSTERS:
        return not_estimable("the estimating equations have no solution")
    if has_clusters:
        is_informative = [
            len(set(used.is_exposed[used.site == site])) > 1 for site in np.unique(used.site)
        ]
        if sum(is_informative) < MIN_CLUSTERS:
            return not_estimable("too few sites have both exposed patients and comparators")
    degrees = found.clusters - 1 if is_corrected else math.inf
    note = "" if has_clusters else f"fewer than {MIN_CLUSTERS} sites, so persons are the clusters"
    return _judged(found.coefficients, found.covariance, degrees, note)


def _by_meta(patients: Patients, model: Model) -> Ratio:
    ratios = by_site(patients, model, np.unique(patients.site).tolist())
    values, errors = np.array([[ratio[:2] for ratio in ratios]]).transpose(2, 0, 1)
    used = int(np.isfinite(values).sum())
    if not used:
        return not_estimable("no site has enough patients by itself") if ratios[1:] else ratios[0]
    pooled = meta_analysis(values, errors)
    notes = [f"I2 {pooled.i2[0]:.0f}%" if used > 1 else "one site only"]
    if used < len(ratios):
        notes.append(f"{len(ratios) - used} of {len(ratios)} sites left out as too sparse")
    degrees = used - 1 if used > 1 else math.inf
    return Ratio(float(pooled.estimate[0]), float(pooled.se[0]), degrees, "; ".join(notes))
