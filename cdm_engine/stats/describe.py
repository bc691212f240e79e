"""Summary statistics of values that are given with their frequencies."""

import numpy as np
from numpy.typing import ArrayLike

NAMES = ("mean", "sd", "median", "q1", "q3", "skewness", "kurtosis")


def describe(values: ArrayLike, frequencies: ArrayLike) -> tuple[float, ...]:
    """In the order of NAMES. Quartiles are R's type 7; kurtosis is 3 for a normal distribution."""
    x, position = np.unique(np.asarray(values, dtype=np.float64), return_inverse=True)
    weights = np.bincount(position, np.asarray(frequencies, dtype=np.float64))
    n = weights.sum()
    mean = float((weights * x).sum() / n)
    m2, m3, m4 = ((weights * (x - mean) ** power).sum() / n for power in (2, 3, 4))

    def at_rank(rank: float) -> float:
        return float(x[np.searchsorted(np.cumsum(weights), rank, side="right")])

    def quantile(share: float) -> float:
        rank = (n - 1) * share
        low, high = at_rank(np.floor(rank)), at_rank(np.ceil(rank))
        return float(low + (rank - np.floor(rank)) * (high - low))

    sd = float(np.sqrt(m2 * n / (n - 1))) if n > 1 else np.nan
    shape = (float(m3 / m2**1.5), float(m4 / m2**2)) if len(x) > 1 else (np.nan, np.nan)
    return (mean, sd, quantile(0.5), quantile(0.25), quantile(0.75), *shape)
