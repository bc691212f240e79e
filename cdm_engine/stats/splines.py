"""Natural cubic splines, in a basis in which roughness is a plain sum of squares."""

from typing import NamedTuple

import numpy as np

from cdm_engine.stats.arrays import Floats


class Spline(NamedTuple):
    """A straight line, and `len(knots) - 2` bends. The constant is left to the model."""

    knots: Floats
    bends: Floats
    """Each bend's value at each knot. Its squared second derivative integrates to 1."""
    curvatures: Floats
    """Each bend's second derivative at each knot."""

    def columns(self, values: Floats) -> Floats:
        """The line, then the bends. The values lie within the knots."""
        if len(self.knots) < 2:
            return np.zeros((len(values), 0))
        knots, at = (_unit(part, self.knots) for part in (self.knots, values))
        left = np.clip(np.searchsorted(knots, at) - 1, 0, len(knots) - 2)
        width = np.diff(knots)[left, None]
        share = (at - knots[left])[:, None] / width
        bends = sum(
            part * self.bends[knot] + (part**3 - part) * width**2 / 6 * self.curvatures[knot]
            for part, knot in ((1 - share, left), (share, left + 1))
        )
        return np.column_stack([at - 0.5, bends])


def spline(values: Floats, knots: int = 10) -> Spline:
    """Knots lie at evenly spaced quantiles of the distinct values, as in mgcv's basis "cr"."""
    distinct = np.unique(values)
    places = np.quantile(distinct, np.linspace(0, 1, min(knots, len(distinct))))
    if len(places) < 3:
        return Spline(places, np.zeros((len(places), 0)), np.zeros((len(places), 0)))
    widths = np.diff(_unit(places, places))
    kinks = np.diff(np.diff(np.eye(len(places)), axis=0) / widths[:, None], axis=0)
    band = np.diag(widths[:-1] + widths[1:]) / 3
    band += (np.diag(widths[1:-1], 1) + np.diag(widths[1:-1], -1)) / 6
    curvatures = np.linalg.solve(band, kinks)
    # The two smallest are the constant and the line, which are not rough at all.
    roughness, shapes = np.linalg.eigh(kinks.T @ curvatures)
    bends = shapes[:, 2:] / np.sqrt(roughness[2:])
    return Spline(places, bends, np.pad(curvatures @ bends, ((1, 1), (0, 0))))


def _unit(values: Floats, knots: Floats) -> Floats:
    return np.asarray((values - knots[0]) / (knots[-1] - knots[0]))
