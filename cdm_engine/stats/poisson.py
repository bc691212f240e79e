"""Exact (Garwood) 95% limits for a Poisson count."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaincinv

Floats = NDArray[np.float64]


def exact_limits(counts: ArrayLike) -> tuple[Floats, Floats]:
    # Large tables repeat a few counts many times, and the quantile is slow.
    distinct, position = np.unique(np.asarray(counts, dtype=np.float64), return_inverse=True)
    lower = np.where(distinct == 0, 0.0, gammaincinv(np.maximum(distinct, 1), 0.025))
    upper = gammaincinv(distinct + 1, 0.975)
    return lower[position], upper[position]


def exact_ratio(counts: ArrayLike, denominators: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Count over denominator, with its limits. All three are NaN where the denominator is 0."""
    below = np.asarray(denominators, dtype=np.float64)
    below = np.where(below > 0, below, np.nan)
    lower, upper = exact_limits(counts)
    return np.asarray(counts, dtype=np.float64) / below, lower / below, upper / below
