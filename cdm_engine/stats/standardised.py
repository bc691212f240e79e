"""Directly standardised rates, with Fay and Feuer's gamma 95% limits."""

import numpy as np
from scipy.special import gammaincinv

from cdm_engine.stats.arrays import Floats


def standardised_rate(
    counts: Floats, time: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """The last axis is the age band. All three are NaN where a band with weight has no time, or
    an unknown count: the weights are never spread over the bands that happen to be there."""
    counts, time, weights = counts[..., weights > 0], time[..., weights > 0], weights[weights > 0]
    per_case = weights / weights.sum() / np.where(time > 0, time, np.nan)
    rate, variance = (per_case * counts).sum(axis=-1), (per_case**2 * counts).sum(axis=-1)

    def quantile(p: float, mean: Floats, spread: Floats) -> Floats:
        mean = np.where(mean > 0, mean, np.nan)
        return np.asarray(gammaincinv(mean**2 / spread, p) * spread / mean)

    most = per_case.max(axis=-1)
    lower = np.where(rate == 0, 0.0, quantile(0.025, rate, variance))
    return rate, lower, quantile(0.975, rate + most, variance + most**2)
