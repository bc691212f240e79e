"""Logistic regression of an outcome that is recorded with known errors (the CVM plan's 7.5).

    P(case | z, x)        = expit(alpha + beta z + covariates)
    P(recorded | case, z) = expit(tau + lambda case + delta z + gamma case z)

Here tau and lambda are given as the specificity and sensitivity among the unexposed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, xlogy

from cdm_engine.stats.arrays import Floats
from cdm_engine.stats.logistic import logistic
from cdm_engine.stats.newton import Maximum, maximise

MEASURES = ("odds_ratio", "risk_ratio", "risk_difference")
EXPOSURE = 1
_EM_STEPS = 50


class Counts(NamedTuple):
    """A row per pattern of exposure and covariates."""

    design: Floats
    """Ones, the exposure as 0 or 1, and then any covariates."""
    recorded: Floats
    persons: Floats


class Recording(NamedTuple):
    """The chances that a case, and that anybody else, is recorded as a case."""

    hit: Floats
    false_alarm: Floats


def recording(
    exposed: Floats,
    sensitivity: ArrayLike,
    specificity: ArrayLike,
    delta: ArrayLike = 0,
    gamma: ArrayLike = 0,
) -> Recording:
    sensitive, specific = np.asarray(sensitivity, float), np.asarray(specificity, float)
    return Recording(
        expit(logit(sensitive) + np.add(delta, gamma) * exposed),
        expit(np.multiply(delta, exposed) - logit(specific)),
    )


def chances(logits: Floats, errors: Recording) -> tuple[Floats, Floats, Floats, Floats]:
    """Of being a case, of not being one, of being recorded as one, and of not being recorded."""
    risk, rest = expit(logits), expit(-logits)
    seen = errors.hit * risk + errors.false_alarm * rest
    return risk, rest, seen, (1 - errors.hit) * risk + (1 - errors.false_alarm) * rest


def likelihood(
    coefficients: Floats, counts: Counts, errors: Recording
) -> tuple[float, Floats, Floats, Floats]:
    """The log likelihood of the records, its gradient, and observed and expected information."""
    x, yes, no = counts.design, counts.recorded, counts.persons - counts.recorded
    risk, rest, seen, unseen = chances(x @ coefficients, errors)
    seen, unseen = np.maximum(seen, 1e-150), np.maximum(unseen, 1e-150)
    slope = (errors.hit - errors.false_alarm) * risk * rest
    score = yes / seen - no / unseen
    observed = (yes / seen**2 + no / unseen**2) * slope**2 - score * slope * (rest - risk)
    expected = counts.persons * slope**2 / (seen * unseen)
    value = float((xlogy(yes, seen) + xlogy(no, unseen)).sum())
    return value, (score * slope) @ x, (x.T * observed) @ x, (x.T * expected) @ x


def em_step(coefficients: Floats, counts: Counts, errors: Recording) -> Floats:
    """Expect how many of each row are true cases, and then regress on that."""
    risk, _, seen, unseen = chances(counts.design @ coefficients, errors)
    found = counts.recorded * errors.hit / np.maximum(seen, 1e-150)
    missed = (counts.persons - counts.recorded) * (1 - errors.hit) / np.maximum(unseen, 1e-150)
    shares = np.minimum(risk * (found + missed) / counts.persons, 1)
    return logistic(counts.design, shares, counts.persons, start=coefficients).maximum.coefficients


def fit(counts: Counts, errors: Recording) -> Maximum:
    """EM, and then Newton's method on the likelihood itself.

    EM crawls when most recorded cases are false, which is usual for a rare outcome, and it cannot
    tell a crawl from a maximum at infinity. The last steps settle both.
    """
    # Half a case and half a non-case keep the start finite.
    softened = (counts.recorded + 0.5 / len(counts.persons)) / (
        counts.persons + 1 / len(counts.persons)
    )
    start = logistic(counts.design, softened, counts.persons).maximum.coefficients
    coefficients = start
    for _ in range(_EM_STEPS):
        after = em_step(coefficients, counts, errors)
        moved = np.abs(counts.design @ (after - coefficients)).max()
        # So far from the records, a risk is on its way to 0 or 1.
        if moved < 1e-6 or np.abs(counts.design @ (after - start)).max() > 5:
            break
        coefficients = after

    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, observed, expected = likelihood(point, counts, errors)
        scale = np.sqrt(np.maximum(np.diag(expected), np.abs(np.diag(observed))) + 1e-300)
        is_concave = np.isfinite(observed).all() and (
            np.linalg.eigvalsh(observed / np.outer(scale, scale)).min() > -1e-9
        )
        return value, gradient, -(observed if is_concave else expected)

    return maximise(objective, coefficients, max_iterations=200)


def measures(coefficients: Floats, counts: Counts) -> tuple[Floats, Floats]:
    """The log odds ratio, log risk ratio and risk difference, and the gradient of each.

    Risks are those of all the persons if all, or none, were exposed.
    """
    weights = counts.persons / counts.persons.sum()
    risks, gradients = [], []
    for exposed in (1, 0):
        design = counts.design.copy()
        design[:, EXPOSURE] = exposed
        risk = expit(design @ coefficients)
        risks.append(weights @ risk)
        gradients.append((weights * risk * (1 - risk)) @ design)
    (high, low), (high_slope, low_slope) = risks, gradients
    return np.array([coefficients[EXPOSURE], np.log(high / low), high - low]), np.array(
        [
            np.eye(len(coefficients))[EXPOSURE],
            high_slope / high - low_slope / low,
            high_slope - low_slope,
        ]
    )


def estimates(counts: Counts, errors: Recording) -> tuple[Floats, Floats, str]:
    """The `measures`, their standard errors, and the reason if there are none."""
    found, none = fit(counts, errors), np.full(len(MEASURES), np.nan)
    if found.status == "not_converged":
        return none, none, "the fit did not converge"
    if found.is_singular[EXPOSURE]:
        return none, none, "the exposure cannot be told apart from the covariates"
    if found.is_infinite[EXPOSURE]:
        is_exact = (errors.hit == 1).all() and (errors.false_alarm == 0).all()
        reason = "a group has fewer recorded cases than its false positives, or more than can be"
        return none, none, "a group has no cases, or only cases" if is_exact else f"{reason} found"
    values, gradients = measures(found.coefficients, counts)
    note = "the risk is 0 or 1 for some covariate values" * (found.status == "diverged")
    return values, np.sqrt(np.einsum("ij,jk,ik->i", gradients, found.covariance, gradients)), note
