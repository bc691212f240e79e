"""A damped Newton maximiser for concave log likelihoods, which says when there is no maximum.

It works in coordinates in which the information at the start is the identity, so the units of a
covariate do not matter. A direction without information at the start is *singular*. One whose
information vanishes on the way leads to *infinity*. The other coefficients are still fitted.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cdm_engine.stats.arrays import Flags, Floats

Objective = Callable[[Floats], tuple[float, Floats, Floats]]
"""Given the coefficients: the value, its gradient and its Hessian (not negated)."""
Status = Literal["converged", "singular", "diverged", "not_converged"]

NO_INFORMATION = 1e-12
VANISHED = 1e-9
NO_SLOPE = 1e-7
NO_GAIN = 1e-15
HALVINGS = 60


class Maximum(NamedTuple):
    status: Status
    """The worst that applies: not_converged, then diverged, then singular."""
    coefficients: Floats
    """Where the search stopped. Only those marked `is_estimated` mean something by themselves."""
    value: float
    """The maximum, or the supremum when the search diverged."""
    information: Floats
    """The negated Hessian there."""
    covariance: Floats
    """Its inverse, or a generalised one that holds for the coefficients marked `is_estimated`."""
    is_singular: Flags
    """Coefficients that cannot be told apart from others."""
    is_infinite: Flags
    """Coefficients without a finite best value. Their sign shows which way they went."""
    iterations: int

    @property
    def is_estimated(self) -> Flags:
        return ~(self.is_singular | self.is_infinite) & (self.status != "not_converged")

    @property
    def standard_errors(self) -> Floats:
        """NaN for what is not estimated."""
        return np.sqrt(np.where(self.is_estimated, np.diag(self.covariance), np.nan))


def maximise(
    objective: Objective, start: ArrayLike, max_iterations: int = 100, longest_step: float = np.inf
) -> Maximum:
    """Start from moderate values, such as zeros. A step to a value that is not finite is halved.

    No coefficient moves by more than `longest_step` at a time, which keeps those that diverge
    from overflowing.
    """
    point = np.array(start, dtype=np.float64)
    value, gradient, hessian = state = objective(point)
    if not _is_finite(state):
        none = np.zeros(len(point), dtype=np.bool_)
        return Maximum("not_converged", point, value, -hessian, hessian * np.nan, none, none, 0)
    basis, scale, is_singular = _whitening(-hessian)
    iterations = 0
    while True:
        curvature, axes = np.linalg.eigh(basis.T @ -hessian @ basis)
        directions = basis @ axes
        slope = gradient @ directions
        # Flat but still sloping is an overshoot, from which the search must come back.
        is_spent = (curvature < VANISHED) & (np.abs(slope) < NO_SLOPE)
        inverse = 1 / np.maximum(curvature, NO_INFORMATION)
        lengths = slope * inverse
        left = np.where(is_spent, 0.0, lengths)
        is_done = slope @ left < NO_GAIN and left @ left < 1e-6
        if is_done or iterations == max_iterations:
            break
        step = directions @ lengths
        found = _climb(objective, point, step / max(np.abs(step).max() / longest_step, 1), value)
        if found is None:
            break
        point, (value, gradient, hessian) = found
        iterations += 1

    is_infinite = _takes_part(directions[:, is_spent] * scale[:, None]) & ~is_singular
    status: Status = "singular" if is_singular.any() else "converged"
    if is_spent.any():
        status = "diverged"
    return Maximum(
        status if is_done else "not_converged",
        point,
        float(value),
        -hessian,
        (directions * np.where(is_spent, 0.0, inverse)) @ directions.T,
        is_singular,
        is_infinite,
        iterations,
    )


def _whitening(information: Floats) -> tuple[Floats, Floats, Flags]:
    """Directions of unit information, each coefficient's scale, and those left undetermined."""
    diagonal = np.diag(information)
    # Rounding leaves a trace of information where there is none.
    is_informed = diagonal > 1e-14 * diagonal.max(initial=0.0)
    scale = np.sqrt(np.where(is_informed, diagonal, 1.0))
    unscale = is_informed / scale
    sizes, axes = np.linalg.eigh(information * np.outer(unscale, unscale))
    is_kept = sizes > NO_INFORMATION
    basis = unscale[:, None] * axes[:, is_kept] / np.sqrt(sizes[is_kept])
    return basis, scale, _takes_part(axes[:, ~is_kept])


def _takes_part(directions: Floats) -> Flags:
    shares = np.abs(directions) / np.linalg.norm(directions, axis=0)
    return np.asarray((shares > 1e-4).any(axis=1))


def _climb(
    objective: Objective, point: Floats, step: Floats, value: float
) -> tuple[Floats, tuple[float, Floats, Floats]] | None:
    # Near the top, the gain is smaller than the rounding error of a long sum.
    floor = value - 1e-12 * (1 + abs(value))
    for _ in range(HALVINGS):
        with np.errstate(all="ignore"):
            state = objective(point + step)
        if state[0] >= floor and _is_finite(state):
            return point + step, state
        step = step / 2
    return None


def _is_finite(state: tuple[float, Floats, Floats]) -> bool:
    return all(np.isfinite(part).all() for part in state)
