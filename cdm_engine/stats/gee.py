"""Logistic generalised estimating equations with exchangeable correlation.

The working covariance has a closed inverse, so the cost grows with the rows and not with the
cube of a cluster's size.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from cdm_engine.stats.arrays import Floats

_ITERATIONS = 100


class Gee(NamedTuple):
    coefficients: Floats
    covariance: Floats
    """The sandwich."""
    correlation: float
    scale: float
    clusters: int


def gee(
    x: Floats,
    y: Floats,
    cluster: NDArray[np.intp],
    start: Floats,
    penalty: Floats | None = None,
    is_corrected: bool = False,
) -> Gee | None:
    """None if the equations have no solution near `start`, the fit under independence.

    Scale and correlation are moment estimates, as in geepack, but the correlation is never below
    0: in large clusters a negative one is no covariance at all. `is_corrected` gives the sandwich
    of Mancl and DeRouen (2001), which allows for each cluster's pull on the fit.
    """
    order = np.argsort(cluster, kind="stable")
    x, y, coefficients = x[order], y[order], start.copy()
    _, firsts, sizes = np.unique(cluster[order], return_index=True, return_counts=True)
    ridge = np.zeros(x.shape[1]) if penalty is None else penalty
    for _ in range(_ITERATIONS):
        p = expit(x @ coefficients)
        spread = np.sqrt(p * (1 - p))
        if not spread.all():
            return None
        residuals, slopes = (y - p) / spread, x * spread[:, None]
        sums, slope_sums = np.add.reduceat(residuals, firsts), np.add.reduceat(slopes, firsts)
        scale = residuals @ residuals / len(y)
        products = sums @ sums - residuals @ residuals
        correlation = float(np.clip(products / scale / max(sizes @ (sizes - 1), 1), 0, 0.99))
        # The inverse of the correlation matrix is (identity - shared) / (1 - correlation).
        shared = correlation / (1 + (sizes - 1) * correlation)
        scores = np.add.reduceat(slopes * residuals[:, None], firsts)
        scores -= (shared * sums)[:, None] * slope_sums
        own_ridge = ridge * (1 - correlation)
        bread = slopes.T @ slopes - (slope_sums.T * shared) @ slope_sums + np.diag(own_ridge)
        try:
            step = np.linalg.solve(bread, scores.sum(axis=0) - own_ridge * coefficients)
        except np.linalg.LinAlgError:
            return None
        coefficients = coefficients + step
        if np.abs(x @ step).max() < 1e-9:
            break
    else:
        return None
    if is_corrected:
        parts = zip(np.split(slopes, firsts[1:]), slope_sums, shared, scores, strict=True)
        pulls = np.array(
            [
                _solved(bread - rows.T @ rows + share * np.outer(total, total), score, bread)
                for rows, total, share, score in parts
            ]
        )
    else:
        pulls = np.linalg.solve(bread, scores.T).T
    return Gee(coefficients, pulls.T @ pulls, correlation, float(scale), len(sizes))


def _solved(others: Floats, score: Floats, whole: Floats) -> Floats:
    """A column that only one cluster has is undetermined without it, and is left where it is."""
    unit = 1 / np.sqrt(np.diag(whole))
    inverse = np.linalg.pinv(others * np.outer(unit, unit), 1e-10, hermitian=True)
    return np.asarray(unit * (inverse @ (unit * score)))
