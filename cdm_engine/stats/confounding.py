"""What an unmeasured confounder would do to a ratio, and what negative controls say it did."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from cdm_engine.stats.arrays import Floats
from cdm_engine.stats.meta import given_spread, meta_analysis

SPREAD_SCALE = 0.5
"""Of the half-normal prior on the spread: biases mostly within a factor of 3 of their mean."""
_SPREADS = (np.arange(300) + 0.5) / 100


def bias_factor(ratio: Floats, among_exposed: Floats, among_unexposed: Floats) -> Floats:
    """By how much a confounder with this risk ratio and these prevalences multiplies a ratio."""
    return (1 + among_exposed * (ratio - 1)) / (1 + among_unexposed * (ratio - 1))


class Calibrated(NamedTuple):
    """On the log scale."""

    controls: Floats
    controls_off_null: Floats
    bias: Floats
    bias_lower: Floats
    bias_upper: Floats
    spread: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    p: Floats


@np.errstate(invalid="ignore", divide="ignore")
def calibrate(y: Floats, se: Floats, controls: Floats, control_errors: Floats) -> Calibrated:
    """Each estimate has a row of negative controls, with NaN for none. It needs two of them.

    An outcome's bias is taken to be drawn from the same normal distribution as theirs. A few
    controls say little about its spread, and putting in the best guess gives intervals that are
    too short. So the result is averaged over every spread, by how well it fits the controls.
    """
    null = meta_analysis(controls, control_errors)
    fits = [given_spread(controls, control_errors**2, np.full(len(y), s**2)) for s in _SPREADS]
    likelihood, mean, variance = np.array(fits).transpose(1, 0, 2)
    weights = softmax(likelihood - (_SPREADS[:, None] / SPREAD_SCALE) ** 2 / 2, axis=0)
    centres = np.where(null.sites > 1, y - mean, np.nan)
    errors = np.sqrt(se**2 + variance + _SPREADS[:, None] ** 2)

    def below(value: Floats | float, side: int = 1) -> Floats:
        return np.asarray((weights * ndtr(side * (value - centres) / errors)).sum(axis=0))

    def quantile(share: float) -> Floats:
        each = centres + ndtri(share) * errors
        low, high = each.min(axis=0), each.max(axis=0)
        for _ in range(32):
            middle = (low + high) / 2
            is_short = below(middle) < share
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return np.asarray((low + high) / 2)

    return Calibrated(
        null.sites,
        (np.abs(controls) > ndtri(0.975) * control_errors).sum(axis=1),
        null.estimate,
        null.lower,
        null.upper,
        np.sqrt(null.tau2),
        quantile(0.5),
        quantile(0.025),
        quantile(0.975),
        2 * np.minimum(below(0), below(0, side=-1)),
    )
