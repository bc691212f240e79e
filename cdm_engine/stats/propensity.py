"""Propensity scores from categorical variables, and the weights that follow from them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cdm_engine.stats.arrays import Floats
from cdm_engine.stats.logistic import logistic

Levels = NDArray[np.intp]

# Keeps the coefficient of a level that only one arm has finite. It is a hundredth of a row's
# worth of information, so other coefficients hardly move.
RIDGE = 0.01


def patterns_of(variables: Sequence[Levels]) -> tuple[Levels, Levels]:
    """Numbers the distinct combinations of levels. Gives each row's number, and a row for each."""
    from pandas import factorize

    code, size = np.zeros(len(variables[0]), np.int64), 1
    for levels in variables:
        count = int(levels.max(initial=0)) + 1
        if size * count >= 2**62:
            code, size = factorize(code)[0].astype(np.int64), len(code)
        if count > 1:
            code *= count
            code += levels
            size *= count
    pattern, distinct = factorize(code)
    example = np.zeros(len(distinct), np.intp)
    example[pattern] = np.arange(len(pattern))
    return pattern, example


def scores(cell: Levels, variables: Sequence[Levels], exposed: Floats, others: Floats) -> Floats:
    """The probability of exposure in each row, which stands for `exposed` and `others` entries.

    The logistic model has an intercept for each cell, and a term for each level above 0 of each
    variable. The score is NaN in a cell that lacks either arm, and everywhere if the fit fails.
    """
    by_cell = np.bincount(cell, exposed), np.bincount(cell, others)
    has_both = (by_cell[0] > 0) & (by_cell[1] > 0)
    found = np.full(len(cell), np.nan)
    if not has_both.any():
        return found
    is_used = has_both[cell]
    pattern, example = patterns_of([levels[is_used] for levels in (cell, *variables)])
    example = np.flatnonzero(is_used)[example]
    start = np.log(by_cell[0][has_both] / by_cell[1][has_both])
    rows, columns = [np.arange(len(example))], [np.cumsum(has_both)[cell[example]] - 1]
    width = len(start)
    for levels in variables:
        rows.append(np.flatnonzero(levels[example]))
        distinct, column = np.unique(levels[example][rows[-1]], return_inverse=True)
        columns.append(width + column)
        width += len(distinct)
    places = np.concatenate(rows), np.concatenate(columns)
    ones = np.bincount(pattern, exposed[is_used])
    sizes = ones + np.bincount(pattern, others[is_used])
    fit = logistic(
        csr_array((np.ones(len(places[0])), places), (len(example), width)),
        ones / np.maximum(sizes, 1),
        sizes,
        penalty=RIDGE * (np.arange(width) >= len(start)),
        start=np.pad(start, (0, width - len(start))),
    )
    if fit.maximum.status != "not_converged":
        found[is_used] = fit.probabilities[pattern]
    return found


def weights(
    score: Floats,
    exposed: Floats,
    others: Floats,
    target: Literal["stabilised", "vaccinated"],
    max_weight: float,
) -> Floats:
    """The weight of an unexposed entry of each row, and below it that of an exposed one.

    Stabilised weights are p / score and (1 - p) / (1 - score), where p is the share exposed. For
    the target "vaccinated" they are multiplied by score / p, which leaves the exposed as they are.
    A row without a score, or in which either weight would pass `max_weight`, gets 0 in both arms:
    trimming by the score alone keeps the arms alike, which capping the weights would not.
    """

    def within(is_kept: NDArray[np.bool_]) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            share = exposed[is_kept].sum() / (exposed + others)[is_kept].sum()
            both = np.array([(1 - share) / (1 - score), share / score])
            return np.where(is_kept, both / (both[1] if target == "vaccinated" else 1), np.nan)

    untrimmed = within(np.isfinite(score))
    return np.nan_to_num(within(np.maximum(untrimmed[0], untrimmed[1]) <= max_weight))
