"""Standardised differences between two groups. Each is the first group less the second.

Groups that are equal and do not vary differ by 0, and groups that do not overlap at all by
infinity. Where a group is empty, or an input is NaN, so is the difference.
"""

import numpy as np
from numpy.typing import ArrayLike

from cdm_engine.stats.arrays import Floats

IMBALANCED = 0.1
"""The absolute difference above which a variable counts as out of balance."""


def from_means(
    mean: ArrayLike, variance: ArrayLike, other_mean: ArrayLike, other_variance: ArrayLike
) -> Floats:
    """The difference in means over the root of the mean of the two variances."""
    difference = np.subtract(mean, other_mean, dtype=np.float64)
    spread = np.sqrt(np.add(variance, other_variance, dtype=np.float64) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((difference == 0) & (spread == 0), 0.0, difference / spread)


def from_proportions(proportion: ArrayLike, other_proportion: ArrayLike) -> Floats:
    """For a variable that is yes or no. Proportions lie from 0 to 1."""
    p, q = np.asarray(proportion, np.float64), np.asarray(other_proportion, np.float64)
    return from_means(p, p * (1 - p), q, q * (1 - q))


def from_levels(counts: ArrayLike, other_counts: ArrayLike) -> float:
    """One difference, never negative, over all the levels of a variable.

    Each group has a count, a sum of weights or a proportion for every level. The result is the
    Mahalanobis distance between the proportions under the mean of the two multinomial
    covariances. With two levels it is the absolute value of `from_proportions`.
    """
    p, q = np.asarray(counts, np.float64), np.asarray(other_counts, np.float64)
    if not (p.sum() > 0 and q.sum() > 0):
        return float("nan")
    if not (p * q).any():
        return float("inf")
    is_used = p + q > 0
    p, q = p[is_used] / p.sum(), q[is_used] / q.sum()
    # The covariance is a diagonal less two outer products. Inverted by hand, it leaves only the
    # triangular discrimination between the groups, so no matrix can be singular.
    apart = ((p - q) ** 2 / (p + q)).sum()
    together = (4 * p * q / (p + q)).sum()
    return float(np.sqrt(4 * apart / together))


def moments(values: ArrayLike, weights: ArrayLike) -> tuple[float, float]:
    """The weighted mean, and the variance about it. Weights count as numbers of rows do, and the
    variance divides by their sum, so that neither depends on the weights' scale."""
    x, w = np.asarray(values, np.float64), np.asarray(weights, np.float64)
    if not w.sum() > 0:
        return float("nan"), float("nan")
    mean = float(w @ x / w.sum())
    return mean, float(w @ (x - mean) ** 2 / w.sum())
