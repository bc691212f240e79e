"""E-values (VanderWeele and Ding 2017): how strong a confounder must be to explain a ratio away.

It must be tied to both the exposure and the outcome by a risk ratio of at least the E-value.
"""

import numpy as np
from numpy.typing import ArrayLike

from cdm_engine.stats.arrays import Floats


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def e_value(ratio: ArrayLike) -> Floats:
    """A ratio of 0 or infinity, which an empty group gives, has none."""
    given = np.asarray(ratio, float)
    away = np.maximum(given, 1 / given)
    return np.where((given > 0) & np.isfinite(away), away + np.sqrt(away * (away - 1)), np.nan)


def e_value_of_limit(lower: ArrayLike, upper: ArrayLike) -> Floats:
    """That of the limit nearer to 1, and 1 if the interval holds 1. One limit may be missing."""
    low, high = np.asarray(lower, float), np.asarray(upper, float)
    nearer = np.where(low > 1, low, np.where(high < 1, high, 1.0))
    return e_value(np.where(np.isnan(low) & np.isnan(high), np.nan, nearer))


@np.errstate(divide="ignore", invalid="ignore")
def as_risk_ratio(ratio: ArrayLike, measure: str) -> Floats:
    """The risk ratio that an odds or hazard ratio stands for when the outcome is common."""
    given = np.asarray(ratio, float)
    root = np.sqrt(given)
    if measure == "odds_ratio":
        return np.asarray(root)
    if measure == "hazard_ratio":
        return np.asarray((1 - 0.5**root) / (1 - 0.5 ** (1 / root)))
    return given
