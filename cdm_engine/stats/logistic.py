"""Logistic regression, with weights and a quadratic penalty, that detects separation."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.special import expit

from cdm_engine.stats.arrays import Flags, Floats
from cdm_engine.stats.newton import Maximum, maximise

_CERTAIN = 1e-7


class Logistic(NamedTuple):
    maximum: Maximum
    """Its status is "diverged" under separation, and "singular" if a column repeats others.
    The probabilities hold in both cases, and so do the coefficients marked `is_estimated`."""
    probabilities: Floats
    is_separated: Flags
    """Rows whose outcome the columns foretell with certainty."""
    deviance: float
    """Without the penalty."""


def logistic(
    x: "ArrayLike | csr_array[Any]",
    y: ArrayLike,
    weights: ArrayLike | None = None,
    penalty: ArrayLike | None = None,
    start: ArrayLike | None = None,
) -> Logistic:
    """`x` may be sparse, and has a column of ones if an intercept is wanted. `y` is 0 or 1, or the
    share of ones among the `weights` persons of a row. Half of `penalty[j] * coefficient[j] ** 2`
    is taken from the log likelihood for each column j."""
    design: Any = x if isinstance(x, csr_array) else np.asarray(x, dtype=np.float64)
    outcome = np.asarray(y, dtype=np.float64)
    size = np.ones(len(outcome)) if weights is None else np.asarray(weights, dtype=np.float64)
    ridge = np.zeros(design.shape[1]) if penalty is None else np.asarray(penalty, dtype=np.float64)

    def objective(coefficients: Floats) -> tuple[float, Floats, Floats]:
        logits = design @ coefficients
        # Written in the smaller of the two odds, so that nothing is lost near 0 or 1.
        odds = np.exp(-np.abs(logits))
        rarer = odds / (1 + odds)
        surprise = outcome - (logits > 0)
        value = size @ (surprise * logits - np.log1p(odds)) - ridge @ coefficients**2 / 2
        residuals = surprise + np.where(logits > 0, rarer, -rarer)
        scaled = design * np.sqrt(size * rarer * (1 - rarer))[:, None]
        gradient = (size * residuals) @ design - ridge * coefficients
        return float(value), gradient, -(scaled.T @ scaled) - np.diag(ridge)

    found = maximise(objective, np.zeros(design.shape[1]) if start is None else start)
    probabilities = expit(design @ found.coefficients)
    is_separated = (np.abs(outcome - probabilities) < _CERTAIN) & (outcome % 1 == 0)
    return Logistic(
        found,
        probabilities,
        is_separated & (found.status == "diverged"),
        float(-2 * found.value - ridge @ found.coefficients**2),
    )
