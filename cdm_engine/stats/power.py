"""The power of three designs. A test is two-sided, and only the tail of the true effect counts."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

LARGEST_SIZE = 10**12


def scri(ratio: float, events: float, risk_share: float, alpha: float) -> float:
    """By the signed root of the likelihood ratio (Musonda, Farrington and Whitaker 2006)."""
    log_ratio = math.log(ratio)
    in_risk = ratio * risk_share / (ratio * risk_share + 1 - risk_share)
    deviance = 2 * (in_risk * log_ratio - math.log1p((ratio - 1) * risk_share))
    if deviance < 1e-15:
        return alpha / 2
    variance = log_ratio**2 * in_risk * (1 - in_risk) / deviance
    return _tail(math.sqrt(events * deviance), 1, variance, alpha)


def cohort(ratio: float, years: float, reference_years: float, rate: float, alpha: float) -> float:
    """The exposed cases against their hypergeometric mean. `rate` is per person-year."""
    exposed, reference = years * rate * ratio, reference_years * rate
    cases, total = exposed + reference, years + reference_years
    if total <= 1:
        return 0.0
    null = years * reference_years * cases * (total - cases) / (total**2 * (total - 1))
    cells = (exposed, reference, years - exposed, reference_years - reference)
    variance = 1 / sum(1 / cell for cell in cells)
    # Table 4 takes z from print, as 1.96.
    printed = 2 * ndtr(round(ndtri(alpha / 2), 3))
    return _tail(abs(exposed - cases * years / total), null, variance, printed)


def case_control(
    odds_ratio: float, cases: float, controls: float, exposed_controls: float, alpha: float
) -> float:
    """Two proportions compared, which is what Woodward's formula for this design comes to."""
    exposed_cases = odds_ratio * exposed_controls / (1 + (odds_ratio - 1) * exposed_controls)
    overall = (cases * exposed_cases + controls * exposed_controls) / (cases + controls)
    null = overall * (1 - overall) * (1 / cases + 1 / controls)
    variance = (
        exposed_cases * (1 - exposed_cases) / cases
        + exposed_controls * (1 - exposed_controls) / controls
    )
    return _tail(abs(exposed_cases - exposed_controls), null, variance, alpha)


def _tail(shift: float, null_variance: float, variance: float, alpha: float) -> float:
    return float(ndtr((shift + ndtri(alpha / 2) * math.sqrt(null_variance)) / math.sqrt(variance)))


def least_size(power_of: Callable[[int], float], wanted: float) -> int | None:
    """The smallest whole size with the wanted power."""
    low, high = 0, 1
    while power_of(high) < wanted:
        if high > LARGEST_SIZE:
            return None
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if power_of(middle) < wanted else (low, middle)
    return high


def nearest_ratio(
    power_of: Callable[[float], float], wanted: float, furthest: float
) -> float | None:
    """The ratio nearest to 1, on the way to `furthest`, that has the wanted power.

    The formulas need not rise all the way in a small study, so the first crossing is sought.
    """
    steps = furthest ** np.linspace(0, 1, 200)
    for before, ratio in zip([1.0, *steps], steps, strict=False):
        if power_of(ratio) >= wanted:
            if ratio == 1:
                return 1.0
            return float(brentq(lambda x: power_of(x) - wanted, before, ratio, xtol=1e-12))
    return None
