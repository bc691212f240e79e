"""The simulation study of the CVM plan's 7.5.2: what misclassification does, and its correction.

Persons are drawn as counts, so 15 million cost no more than 50.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import logit, ndtri

from cdm_engine.stats.arrays import Floats
from cdm_engine.stats.misclassification import Recording, chances

MEASURES = ("log_odds_ratio", "risk_ratio", "risk_difference")
_EXACT = Recording(np.ones(2), np.zeros(2))


@np.errstate(divide="ignore", invalid="ignore")
def from_two_groups(recorded: Floats, persons: Floats, errors: Recording) -> tuple[Floats, Floats]:
    """Log odds ratio, log risk ratio and risk difference, and their standard errors.

    The last axis is (unexposed, exposed). Without covariates the model is saturated, so the point
    at which EM arrives is known. It is NaN where a risk is not strictly between 0 and 1.
    """
    seen, gain = recorded / persons, errors.hit - errors.false_alarm
    risk = (seen - errors.false_alarm) / gain
    risk = np.where(((risk > 1e-12) & (risk < 1 - 1e-12)).all(axis=-1, keepdims=True), risk, np.nan)
    variance = seen * (1 - seen) / persons / gain**2
    slopes = np.array([1 / (risk * (1 - risk)), 1 / risk, risk / risk])
    return _contrasts(risk), np.sqrt((variance * slopes**2).sum(axis=-1))


def _contrasts(risk: Floats) -> Floats:
    scaled = np.array([logit(risk), np.log(risk), risk])
    return np.asarray(scaled[..., 1] - scaled[..., 0])


def performance(
    persons: int,
    vaccinated: float,
    alpha: float,
    beta: float,
    errors: Recording,
    runs: int,
    random: np.random.Generator,
) -> Iterator[dict[str, Any]]:
    """A row per estimator and measure, over the runs that gave an estimate."""
    risk, _, seen, _ = chances(np.array([alpha, alpha + beta]), errors)
    exposed = random.binomial(persons, vaccinated, runs)
    sizes = np.column_stack([persons - exposed, exposed])
    recorded = random.binomial(sizes, seen).astype(float)
    truths = _contrasts(risk)
    for estimator, assumed in (("naive", _EXACT), ("corrected", errors)):
        values, standard_errors = from_two_groups(recorded, sizes, assumed)
        for measure, truth, found, se in zip(
            MEASURES, truths, values, standard_errors, strict=True
        ):
            is_found = np.isfinite(found)
            found, se = found[is_found], se[is_found]
            is_covered = np.abs(found - truth) <= ndtri(0.975) * se
            if measure == "risk_ratio":
                truth, found = np.exp(truth), np.exp(found)
            row = {"estimator": estimator, "measure": measure, "truth": truth}
            summaries = dict.fromkeys(
                ("bias", "bias_se", "variance", "mse", "mad", "coverage"), np.nan
            )
            if len(found) > 1:
                summaries = {
                    "bias": found.mean() - truth,
                    "bias_se": found.std(ddof=1) / len(found) ** 0.5,
                    "variance": found.var(),
                    "mse": ((found - truth) ** 2).mean(),
                    "mad": np.median(np.abs(found - truth)),
                    "coverage": is_covered.mean(),
                }
            yield row | summaries | {"inadmissible": 1 - is_found.mean()}
