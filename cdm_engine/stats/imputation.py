"""Multiple imputation by chained equations with predictive mean matching, and Rubin's rules."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from cdm_engine.stats.arrays import Floats

DONORS = 5
CYCLES = 5


def imputations(values: Floats, predictors: Floats, times: int, seed: int) -> Iterator[Floats]:
    """Copies of `values` in which each NaN is the value of a row that is predicted to be alike.

    `predictors` are complete, and hold the outcome and an intercept. Every column of `values`
    needs a known value. The result depends on the order of the rows.
    """
    # Only raw uniform draws are used: numpy does not promise to keep the others as they are.
    draw = np.random.Generator(np.random.PCG64(seed)).random
    is_missing = np.isnan(values)
    for _ in range(times):
        filled = np.where(is_missing, np.nanmean(values, axis=0), values)
        gappy = np.flatnonzero(is_missing.any(axis=0)).tolist()
        for column in gappy * (CYCLES if gappy[1:] else 1):
            lacks = is_missing[:, column]
            x = np.column_stack([predictors, np.delete(filled, column, axis=1)])
            x /= np.sqrt((x**2).mean(axis=0)) + 1e-12
            known, y = x[~lacks], values[~lacks, column]
            inverse = np.linalg.inv(known.T @ known + 1e-5 * len(y) * np.eye(x.shape[1]))
            best = inverse @ (y @ known)
            spare = max(len(y) - x.shape[1], 1)
            variance = ((y - known @ best) ** 2).sum() / (ndtri(draw(spare)) ** 2).sum()
            noise = np.linalg.cholesky(inverse) @ ndtri(draw(len(best)))
            wanted = x[lacks] @ (best + np.sqrt(variance) * noise)
            filled[lacks, column] = y[
                _donors(known @ best, wanted, draw(len(y)), draw(len(wanted)))
            ]
        yield filled


def _donors(offered: Floats, wanted: Floats, tie_breaks: Floats, draws: Floats) -> np.ndarray:
    """For each wanted value, one of the offered ones that rank nearest to it."""
    order = np.lexsort((tie_breaks, offered.round(9)))
    donors = min(DONORS, len(order))
    first = np.clip(np.searchsorted(offered[order], wanted) - donors // 2, 0, len(order) - donors)
    return np.asarray(order[first + (draws * donors).astype(int)])


def rubin(estimates: Floats, errors: Floats, degrees: float) -> tuple[float, float, float]:
    """The combined estimate, its standard error and its degrees of freedom (Barnard and Rubin).
    `degrees` are those with complete data, and may be infinite."""
    times = len(estimates)
    between = (1 + 1 / times) * estimates.var(ddof=1)
    total = (errors**2).mean() + between
    lost = between / total
    inverse = lost**2 / (times - 1) + (1 + 2 / (degrees + 1)) / degrees / (1 - lost)
    return float(estimates.mean()), float(np.sqrt(total)), 1 / inverse if inverse else np.inf
