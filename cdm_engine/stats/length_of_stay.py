"""The effect of vaccination on the length of a hospital stay."""

import math

import numpy as np

from cdm_engine.stats.arrays import Floats
from cdm_engine.stats.effectiveness import MIN_PATIENTS, Patients, Ratio, levels, not_estimable
from cdm_engine.stats.splines import spline

KNOTS = 4


def stay_ratio(cases: Patients, nights: Floats) -> Ratio:
    """The ratio of geometric mean nights, exposed over comparators: least squares on their
    logarithm, with the covariates of the odds ratio and a sandwich variance (HC3)."""
    if min(cases.is_exposed.sum(), (~cases.is_exposed).sum()) < MIN_PATIENTS:
        return not_estimable("too few patients")
    curves = [spline(values, KNOTS).columns(values) for values in (cases.day, cases.age)]
    others = np.column_stack(
        [np.ones(len(nights)), levels(cases.site), levels(cases.sex), cases.conditions, *curves]
    )
    axes, sizes, _ = np.linalg.svd(others, full_matrices=False)
    axes = axes[:, sizes > 1e-9 * sizes[0]]
    exposure, outcome = (
        values - axes @ (values @ axes) for values in (cases.is_exposed * 1.0, np.log(nights))
    )
    degrees = len(nights) - axes.shape[1] - 1
    if exposure @ exposure < 1e-6 or degrees < MIN_PATIENTS:
        return not_estimable("the covariates leave too little to compare")
    weights = exposure / (exposure @ exposure)
    value = float(weights @ outcome)
    leverage = (axes**2).sum(axis=1) + weights * exposure
    residuals = (outcome - value * exposure) / np.maximum(1 - leverage, 1e-6)
    se = math.sqrt(weights**2 @ residuals**2)
    return Ratio(value, se, degrees) if se > 1e-9 else not_estimable("the stays do not vary")
