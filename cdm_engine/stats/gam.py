"""Additive logistic models: penalised splines whose smoothness is chosen by REML.

The criterion is the Laplace approximation of Wood (2011). It is minimised over the logarithms of
the penalties by Newton's method, with its exact gradient.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cdm_engine.stats.arrays import Flags, Floats
from cdm_engine.stats.logistic import Logistic, logistic
from cdm_engine.stats.splines import Spline, spline

_FLAT = 1e-5
_LONGEST_STEP = 4.0
_REACH = (-12.0, 20.0)
"""How far the logarithm of a penalty may move from its start."""
_ITERATIONS = 100


class Gam(NamedTuple):
    """The coefficients are those of the plain columns, and then those of each spline."""

    design: Floats
    splines: list[Spline]
    penalty: Floats
    coefficients: Floats
    covariance: Floats
    """The Bayesian one, as in mgcv."""
    is_estimated: Flags
    """False for a coefficient that is infinite, or cannot be told apart from others."""
    is_used: Flags
    """False for separated rows, which say nothing about the coefficients that are estimated."""
    is_kept: Flags
    """False for the columns that repeat earlier ones in the rows used. Their coefficient is 0."""
    degrees: Floats
    """Each column's effective degrees of freedom."""
    deviance: float
    has_converged: bool


def gam(plain: Floats, smooth: Sequence[Floats], y: Floats, knots: int = 10) -> Gam:
    """`plain` has the unpenalised columns, the intercept among them. Each of `smooth` is a
    variable that gets a spline."""
    splines = [spline(values, knots) for values in smooth]
    blocks = [plain, *(s.columns(values) for s, values in zip(splines, smooth, strict=True))]
    design, width = np.hstack(blocks), sum(block.shape[1] for block in blocks)
    ends = np.cumsum([block.shape[1] for block in blocks])
    bends = [
        (np.arange(width) > first) & (np.arange(width) < end)
        for first, end in pairwise(ends)
        if end - first > 1
    ]
    groups = np.array(bends, dtype=np.float64).reshape(-1, width)
    # To begin with, a spline's penalty weighs as much as the data do on its average bend.
    logs = np.log(groups @ design.var(axis=0) * len(y) / 4 / groups.sum(axis=1))
    first = logistic(design, y, penalty=np.exp(logs) @ groups)
    is_used = ~first.is_separated
    is_kept = _independent(design[is_used], groups.sum(axis=0) > 0)

    coefficients, covariance = np.zeros(width), np.zeros((width, width))
    fit, has_converged = first, first.maximum.status != "not_converged"
    if is_used.any():
        start = first.maximum.coefficients if is_kept.all() and is_used.all() else None
        x = design[np.ix_(is_used, is_kept)]
        fit, logs, has_converged = _reml(x, y[is_used], groups[:, is_kept], logs, start)
        coefficients[is_kept] = fit.maximum.coefficients
        covariance[np.ix_(is_kept, is_kept)] = fit.maximum.covariance
    penalty = np.exp(logs) @ groups
    degrees = is_kept - penalty * np.diag(covariance)
    return Gam(
        design,
        splines,
        penalty,
        coefficients,
        covariance,
        first.maximum.is_estimated & is_kept,
        is_used,
        is_kept,
        degrees,
        fit.deviance,
        has_converged,
    )


def _independent(design: Floats, is_penalised: Flags) -> Flags:
    """A penalised column is always determined; another one, unless the earlier ones make it up."""
    is_kept, left = is_penalised.copy(), design.T @ design
    sizes = np.diag(left).copy()
    for column in np.flatnonzero(~is_penalised):
        if left[column, column] > 1e-10 * sizes[column]:
            is_kept[column] = True
            left = left - np.outer(left[column], left[column]) / left[column, column]
    return is_kept


def _reml(
    x: Floats, y: Floats, groups: Floats, logs: Floats, start: Floats | None
) -> tuple[Logistic, Floats, bool]:
    def scored(logs: Floats, start: Floats | None) -> tuple[Logistic, float]:
        fit = logistic(x, y, penalty=np.exp(logs) @ groups, start=start)
        if fit.maximum.status != "converged":
            return fit, np.inf
        volume = np.linalg.slogdet(fit.maximum.information)[1] - groups.sum(axis=1) @ logs
        return fit, float(volume / 2 - fit.maximum.value)

    lowest, highest = logs + _REACH[0], logs + _REACH[1]
    fit, score = scored(logs, start)
    for _ in range(_ITERATIONS if np.isfinite(score) else 0):
        gradient, hessian, drift = _derivatives(x, fit, np.exp(logs)[:, None] * groups)
        is_free = np.where(gradient > 0, logs > lowest, logs < highest) & (np.abs(gradient) > _FLAT)
        if not is_free.any():
            return fit, logs, True
        curvature, axes = np.linalg.eigh(hessian[np.ix_(is_free, is_free)])
        step = np.zeros(len(logs))
        step[is_free] = -axes @ (gradient[is_free] @ axes / np.maximum(np.abs(curvature), 1e-8))
        step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
        while True:
            tried = np.clip(logs + step, lowest, highest)
            found, new_score = scored(tried, fit.maximum.coefficients + (tried - logs) @ drift)
            if new_score < score:
                break
            step /= 2
            if np.abs(step).max() < 1e-6:
                # What is left to gain is less than the rounding error of the criterion.
                return fit, logs, True
        fit, logs, score = found, tried, new_score
    return fit, logs, False


def _derivatives(x: Floats, fit: Logistic, penalties: Floats) -> tuple[Floats, Floats, Floats]:
    """By the logarithm of each penalty: the criterion's gradient, its Hessian for fixed weights,
    and how the coefficients move."""
    coefficients, covariance = fit.maximum.coefficients, fit.maximum.covariance
    p = fit.probabilities
    pulls = penalties * coefficients
    drift = -pulls @ covariance
    leverage = np.einsum("ij,ij->i", x @ covariance, x)
    reweighting = drift @ ((leverage * p * (1 - p) * (1 - 2 * p)) @ x)
    own = (pulls @ coefficients + penalties @ np.diag(covariance)) / 2
    gradient = own + (reweighting - (penalties > 0).sum(axis=1)) / 2
    hessian = np.diag(own) + drift @ pulls.T - penalties @ covariance**2 @ penalties.T / 2
    return gradient, hessian, drift
