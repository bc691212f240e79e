"""Attempts to falsify an instrument, and the estimate that it gives.

Each function takes persons counted by [level of the instrument, exposure, outcome].
"""

import math
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc
from scipy.stats import hypergeom

from cdm_engine.stats.arrays import Floats

WEAK = 10
"""The F statistic below which an instrument counts as weak."""


def relevance(counts: Floats) -> tuple[float, float]:
    """F and its p, in the linear regression of the exposure on the instrument's levels."""
    sizes, exposed = counts.sum(axis=(1, 2)), counts[:, 1].sum(axis=1)
    shares, levels, persons = exposed / sizes, len(sizes), sizes.sum()
    explained = sizes @ (shares - exposed.sum() / persons) ** 2
    left = sizes @ (shares * (1 - shares))
    if persons == levels or explained == 0:
        return 0.0, 1.0
    statistic = explained / (levels - 1) / (left / (persons - levels)) if left else math.inf
    return float(statistic), float(fdtrc(levels - 1, persons - levels, statistic))


def inequalities(counts: Floats) -> tuple[float, float]:
    """The largest P(exposure d, outcome | level a) + P(exposure d, no outcome | level b), which
    a valid instrument keeps at or below 1, and the p for any such sum being above 1.

    Each sum gets a one-sided exact test. Of the four sums of two levels at most two can be at the
    bound, since they add up to 2, so the smallest p is multiplied by twice the number of pairs.
    """
    sizes, levels = counts.sum(axis=(1, 2)), len(counts)
    a, b, d = np.array(
        [(*pair, d) for pair, d in product(permutations(range(levels), 2), (0, 1))]
    ).T
    first, second = counts[a, d, 1], sizes[b] - counts[b, d, 0]
    cells = (first - 1, sizes[a] + sizes[b], first + second, sizes[a])
    p = hypergeom.sf(*(cell.astype(np.int64) for cell in cells))
    largest = (1 + first / sizes[a] - second / sizes[b]).max()
    return float(largest), min(1.0, float(p.min()) * levels * (levels - 1))


class Wald(NamedTuple):
    difference: float
    se: float


def wald(counts: Floats) -> Wald:
    """The risk difference, with a robust error. Over two levels it is the difference in risk over
    the difference in exposure, and over more it is two-stage least squares."""
    weights = counts / counts.sum()
    exposure, outcome = np.array([[0.0], [1.0]]), np.array([0.0, 1.0])
    shares = counts[:, 1].sum(axis=1) / counts.sum(axis=(1, 2))
    pushed = (shares - (weights * exposure).sum())[:, None, None]
    strength = (weights * pushed * exposure).sum()
    difference = (weights * pushed * outcome).sum() / strength
    residuals = outcome - difference * exposure
    residuals = residuals - (weights * residuals).sum()
    variance = (weights * (pushed * residuals) ** 2).sum() / counts.sum() / strength**2
    return Wald(float(difference), math.sqrt(variance))
