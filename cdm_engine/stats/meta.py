"""Random-effects meta-analysis by REML, with the modified Hartung-Knapp interval.

Many analyses are done at once: a row each, a column per site, and NaN where a site has none.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from cdm_engine.stats.arrays import Floats


class Fit(NamedTuple):
    sites: Floats
    estimate: Floats
    se: Floats
    tau2: Floats
    scale: Floats
    """The Hartung-Knapp factor on the variance. "Modified" means that it is never below 1."""


class Pooled(NamedTuple):
    sites: Floats
    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    tau2: Floats
    i2: Floats
    prediction_lower: Floats
    prediction_upper: Floats


def _weights(y: Floats, v: Floats, tau2: Floats) -> tuple[Floats, Floats, Floats]:
    """Weights, the weighted mean and the residuals. An absent site has no weight."""
    w = np.where(np.isnan(y), 0.0, 1 / (v + tau2[:, None]))
    mean = np.nansum(w * y, axis=1) / w.sum(axis=1)
    return w, mean, np.nan_to_num(y - mean[:, None])


def given_spread(y: Floats, v: Floats, tau2: Floats) -> tuple[Floats, Floats, Floats]:
    """The restricted log likelihood of `tau2`, and the mean and its variance given that."""
    w, mean, residuals = _weights(y, v, tau2)
    logs, total = np.log(np.where(w > 0, w, 1)).sum(axis=1), w.sum(axis=1)
    return (logs - np.log(total) - (w * residuals**2).sum(axis=1)) / 2, mean, 1 / total


def _reml(y: Floats, v: Floats) -> Floats:
    """The likelihood can have two peaks, so a grid finds the higher and bisection climbs it."""

    def slope(tau2: Floats) -> Floats:
        w, _, residuals = _weights(y, v, tau2)
        total = w.sum(axis=1)
        return np.asarray((w**2 * (residuals**2 + 1 / total[:, None])).sum(axis=1) - total)

    reach = 10 * (np.nansum(_weights(y, v, np.zeros(len(y)))[2] ** 2, axis=1) + 1e-12)
    grid = np.concatenate([[0], np.logspace(-10, 0, 81)])[:, None] * reach
    best = np.argmax([given_spread(y, v, tau2)[0] for tau2 in grid], axis=0)
    rows = np.arange(len(y))
    low, high = grid[np.maximum(best - 1, 0), rows], grid[np.minimum(best + 1, len(grid) - 1), rows]
    for _ in range(60):
        middle = (low + high) / 2
        rises = slope(middle) > 0
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    return np.asarray(low)


def _fit(y: Floats, v: Floats) -> Fit:
    k = (~np.isnan(y)).sum(axis=1).astype(float)
    tau2 = np.where(k > 1, _reml(y, v), 0.0)
    w, mean, residuals = _weights(y, v, tau2)
    scale = np.maximum(1, (w * residuals**2).sum(axis=1) / np.maximum(k - 1, 1))
    return Fit(k, mean, np.where(k > 0, np.sqrt(scale / w.sum(axis=1)), np.nan), tau2, scale)


@np.errstate(invalid="ignore", divide="ignore")
def meta_analysis(estimates: Floats, errors: Floats) -> Pooled:
    """A single site keeps its own estimate and normal interval, and has no heterogeneity."""
    v = errors**2
    k, mean, se, tau2, _ = _fit(estimates, v)
    tau2 = np.where(k > 1, tau2, np.nan)
    quantile = np.where(k > 1, stdtrit(k - 1, 0.975), ndtri(0.975))
    w = _weights(estimates, v, np.zeros(len(k)))[0]
    typical = (k - 1) * w.sum(axis=1) / (w.sum(axis=1) ** 2 - (w**2).sum(axis=1))
    margin, spread = quantile * se, quantile * np.sqrt(se**2 + tau2)
    i2 = 100 * tau2 / (tau2 + typical)
    return Pooled(k, mean, se, mean - margin, mean + margin, tau2, i2, mean - spread, mean + spread)


@np.errstate(invalid="ignore", divide="ignore")
def influence(estimates: Floats, errors: Floats) -> tuple[Floats, Floats, Floats]:
    """Each site's weight in percent, studentised deleted residual, and DFBETAS."""
    v = errors**2
    whole = _fit(estimates, v)
    residuals, dfbetas = np.full((2, *estimates.shape), np.nan)
    for site in range(estimates.shape[1]):
        rest = _fit(np.where(np.arange(v.shape[1]) == site, np.nan, estimates), v)
        variance = rest.scale * (v[:, site] + rest.tau2) + rest.se**2
        residuals[:, site] = (estimates[:, site] - rest.estimate) / np.sqrt(variance)
        precision = _weights(estimates, v, rest.tau2)[0].sum(axis=1)
        dfbetas[:, site] = (whole.estimate - rest.estimate) / np.sqrt(rest.scale / precision)
    w = _weights(estimates, v, whole.tau2)[0]
    weights = 100 * w / w.sum(axis=1, keepdims=True)
    return weights, residuals, np.where(np.isnan(estimates), np.nan, dfbetas)
