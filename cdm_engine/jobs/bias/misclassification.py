"""Outcomes recorded with error (the CVM plan's 7.5): correction, simulation and Bayesian form."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit, ndtri

from cdm_engine.errors import InputError
from cdm_engine.jobs import typed_numbers as typed
from cdm_engine.jobs.bias import tables
from cdm_engine.jobs.bias.tables import COUNT, Data, Names, Where
from cdm_engine.jobs.typed_numbers import INSIDE, UP_TO_ALL, Typed, whole
from cdm_engine.stats import misclassification as model
from cdm_engine.stats.arrays import Floats
from cdm_engine.stats.chains import effective_draws, r_hat
from cdm_engine.stats.misclassification import EXPOSURE, MEASURES, Counts, Recording
from cdm_engine.stats.misclassification_bayes import Priors, sample
from cdm_engine.stats.misclassification_study import performance

_Z = ndtri(0.975)
_LOG_ODDS = typed.between(-20, 20)
_MEASUREMENT = ("sensitivity", "specificity", "delta", "gamma")
_QUALITIES = (0.99, 0.9, 0.8, 0.7, 0.6)
_SHIFTS = (-1, -0.5, -0.2, -0.1, 0, 0.1, 0.2, 0.5, 1)
# For each factor: what it may be, its usual levels, and all of the plan's.
_FACTORS: dict[str, tuple[typed.Allowed, Typed, Typed]] = {
    "persons": (whole(2), (1000, 15e6), (50, 1e4, 15e6)),
    "vaccinated": (INSIDE, 0.7, (0.2, 0.5, 0.7, 0.8)),
    "alpha": (_LOG_ODDS, (-7, -2), (-9, -7, -4.5, -2)),
    "beta": (_LOG_ODDS, (0, 1), (0, 0.05, 0.2, 0.5, 1, 2)),
    "sensitivity": (UP_TO_ALL, 0.8, _QUALITIES),
    "specificity": (UP_TO_ALL, 0.99, _QUALITIES),
    "delta": (_LOG_ODDS, (0, 0.2), _SHIFTS),
    "gamma": (_LOG_ODDS, 0, _SHIFTS),
}
_MOST_R_HAT, _LEAST_DRAWS = 1.01, 400


def corrected(
    sensitivity: Typed,
    specificity: Typed,
    data: Data | None = None,
    cases: Typed | None = None,
    persons: Typed | None = None,
    delta: Typed = 0,
    gamma: Typed = 0,
    exposure: str = "exposed",
    outcome: str = "event",
    covariates: Names = (),
    where: Where = (),
) -> pd.DataFrame:
    settings = typed.grid(
        sensitivity=(sensitivity, UP_TO_ALL),
        specificity=(specificity, UP_TO_ALL),
        delta=(delta, _LOG_ODDS),
        gamma=(gamma, _LOG_ODDS),
    )
    counts, warning = _counts(data, cases, persons, exposure, outcome, covariates, where)
    exact = dict(zip(_MEASUREMENT, (1.0, 1.0, 0.0, 0.0), strict=True))
    rows = []
    for estimator, assumed in [("naive", exact), *(("corrected", each) for each in settings)]:
        errors = model.recording(counts.design[:, EXPOSURE], **assumed)
        values, se, note = (
            np.full(3, np.nan),
            np.full(3, np.nan),
            "a record is no better than chance",
        )
        if _is_informative(errors):
            values, se, note = model.estimates(counts, errors)
        limited = _unlogged(np.array([values, values - _Z * se, values + _Z * se]))
        for measure, numbers, error in zip(MEASURES, limited.T, se, strict=True):
            found = dict(zip(("estimate", "lower", "upper", "se"), (*numbers, error), strict=True))
            rows.append(
                {"estimator": estimator, **assumed, "measure": measure, **found, "note": note}
            )
    return tables.noted(pd.DataFrame(rows), warning)


def _is_informative(errors: Recording) -> bool:
    return bool((errors.hit > errors.false_alarm + 1e-12).all())


def _unlogged(measures: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.where(np.array(MEASURES) == "risk_difference", measures, np.exp(measures))


def study(
    persons: Typed | None = None,
    vaccinated: Typed | None = None,
    alpha: Typed | None = None,
    beta: Typed | None = None,
    sensitivity: Typed | None = None,
    specificity: Typed | None = None,
    delta: Typed | None = None,
    gamma: Typed | None = None,
    full: bool = False,
    simulations: int = 1000,
    seed: int = 1,
) -> pd.DataFrame:
    given = (persons, vaccinated, alpha, beta, sensitivity, specificity, delta, gamma)
    levels = {
        name: ((every if full else usual) if own is None else own, allowed)
        for (name, (allowed, usual, every)), own in zip(_FACTORS.items(), given, strict=True)
    }
    runs = typed.one("simulations", simulations, whole(2, 1e7))
    random = np.random.default_rng(typed.one("seed", seed, whole(0)))
    settings = typed.grid(**levels)

    def rows(setting: dict[str, Any]) -> list[dict[str, Any]]:
        errors = model.recording(np.array([0.0, 1.0]), *(setting[name] for name in _MEASUREMENT))
        population = (setting[name] for name in ("persons", "vaccinated", "alpha", "beta"))
        return [setting | row for row in performance(*population, errors, runs, random)]  # type: ignore[call-arg]

    # In parts, as the plan's whole grid is millions of rows.
    parts = (settings[start : start + 5000] for start in range(0, len(settings), 5000))
    frames = [pd.DataFrame(row for each in part for row in rows(each)) for part in parts]
    return pd.concat(frames, ignore_index=True)


def bayes(
    sensitivity: Typed,
    specificity: Typed,
    data: Data | None = None,
    cases: Typed | None = None,
    persons: Typed | None = None,
    delta: Typed = 0,
    gamma: Typed = 0,
    exposure: str = "exposed",
    outcome: str = "event",
    covariates: Names = (),
    where: Where = (),
    prior_sd: Typed = 2.5,
    chains: int = 4,
    draws: int = 1000,
    acceptance: Typed = 0.9,
    seed: int = 1,
) -> pd.DataFrame:
    if find_spec("mici") is None:
        raise InputError(
            'bias bayes: mici is not installed. In the clone, run: pip install ".[bayes]"'
        )
    given = (sensitivity, specificity, delta, gamma)
    means, deviations = np.array(list(map(_prior, _MEASUREMENT, given))).T
    counts, warning = _counts(data, cases, persons, exposure, outcome, covariates, where)
    if not _is_informative(model.recording(counts.design[:, EXPOSURE], *_natural(means))):
        raise InputError(
            "--sensitivity and --specificity: make a record no better than chance. Raise them."
        )
    found = sample(
        counts,
        Priors(means, deviations, typed.one("prior_sd", prior_sd, typed.between(0.01, 100))),
        typed.one("chains", chains, whole(2, 100)),
        typed.one("draws", draws, whole(100, 1e6)),
        typed.one("acceptance", acceptance, INSIDE),
        typed.one("seed", seed, whole(0)),
    )
    effects = np.apply_along_axis(lambda c: model.measures(c, counts)[0], 2, found.coefficients)
    traces = np.concatenate([_unlogged(effects), _natural(found.measurement)], axis=2)
    rows = []
    for number, name in enumerate((*MEASURES, *_MEASUREMENT)):
        if name in MEASURES or deviations[number - len(MEASURES)]:
            rows.append({"measure": name} | _summary(traces[..., number], found.divergences))
    return tables.noted(pd.DataFrame(rows), warning)


def _prior(name: str, given: Typed) -> tuple[float, float]:
    """A fixed value, or the limits that hold 95% of a prior that is normal in the log odds."""
    is_share = name in _MEASUREMENT[:2]
    ends = typed.several(name, given, UP_TO_ALL if is_share else _LOG_ODDS)
    ends = list(logit(ends)) if is_share else ends
    if len(ends) == 1:
        return ends[0], 0
    if len(ends) > 2 or not ends[0] < ends[1] < np.inf:
        raise InputError(
            f"{typed.flag(name)} {given}: give one value, or the lower and upper limit of its "
            f"95% prior interval{', both below 1' * is_share}."
        )
    return (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2 / _Z


def _natural(measurement: Floats) -> Floats:
    return np.where(np.arange(4) < 2, 1 / (1 + np.exp(-measurement)), measurement)


def _summary(trace: Floats, divergences: int) -> dict[str, Any]:
    agreement, effective = r_hat(trace), effective_draws(trace)
    problems = {
        "the chains disagree: raise --draws": not agreement <= _MOST_R_HAT,
        "too few effective draws: raise --draws": not effective >= _LEAST_DRAWS,
        "divergent steps: raise --acceptance": divergences > 0,
    }
    median, lower, upper = np.quantile(trace, [0.5, 0.025, 0.975])
    return {
        "estimate": median,
        "lower": lower,
        "upper": upper,
        "r_hat": agreement,
        "effective_draws": effective,
        "divergences": divergences,
        "converged": not any(problems.values()),
        "note": "; ".join(text for text, is_so in problems.items() if is_so),
    }


def _counts(
    data: Data | None,
    cases: Typed | None,
    persons: Typed | None,
    exposure: str,
    outcome: str,
    covariates: Names,
    where: Where,
) -> tuple[Counts, str]:
    if data is None and cases is not None and persons is not None and not (covariates or where):
        what = "two numbers: among the exposed, and among the unexposed"
        recorded = np.array(typed.exactly(2, "cases", cases, whole(0), what), float)
        sizes = np.array(typed.exactly(2, "persons", persons, whole(1), what), float)
        if (recorded > sizes).any():
            raise InputError(f"--cases {cases}: are more than the persons. Give {what}.")
        return Counts(np.array([[1.0, 1.0], [1.0, 0.0]]), recorded, sizes), ""
    if data is None or cases is not None or persons is not None:
        raise InputError(
            "bias: give either a file of persons, or --cases and --persons. --covariates and "
            "--where need the file."
        )
    others = tables.names(covariates)
    frame, warning = tables.persons(data, [exposure, outcome], others, tables.conditions(where))
    frame[outcome] *= frame[COUNT]
    frame = frame.groupby([exposure, *others], as_index=False).sum()
    sizes = frame[COUNT].to_numpy(float)
    columns = [np.ones(len(frame)), frame[exposure].to_numpy(float)]
    for name in others:
        values = tables.covariate(frame, name)
        coded = values.to_frame() if values.dtype == float else pd.get_dummies(values).iloc[:, 1:]
        for column in coded.to_numpy(float).T:
            # Centred, and in standard deviations unless it has two values: one prior suits all.
            centred = column - np.average(column, weights=sizes)
            if (distinct := len(np.unique(column))) > 1:
                spread = (
                    np.ptp(column) if distinct == 2 else np.sqrt(sizes @ centred**2 / sizes.sum())
                )
                columns.append(centred / spread)
    return Counts(np.column_stack(columns), frame[outcome].to_numpy(float), sizes), warning
