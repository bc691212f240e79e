"""The Poisson bootstrap by cluster, for statistics that rest on sums of weights.

Each cluster is taken a Poisson(1) number of times, with all its rows. Clusters are independent,
so sums over separate sets of clusters, drawn from separate streams, can be added.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_array
from scipy.special import pdtr

_CLUSTERS_AT_ONCE = 2_048


@cache
def _poisson_quantiles() -> NDArray[np.uint8]:
    shares = (np.arange(2**16) + 0.5) / 2**16
    return np.searchsorted(pdtr(np.arange(12), 1.0), shares).astype(np.uint8)


def resampled_sums(
    cells: ArrayLike,
    weights: ArrayLike,
    clusters: ArrayLike,
    shape: tuple[int, int],
    stream: Sequence[int],
) -> NDArray[np.float64]:
    """The weight in each cell in each replicate; `shape` gives the numbers of both.

    Rows must be in the order of their clusters. `stream` seeds the draws, which are a bit
    generator's raw output: unlike its distributions, NumPy keeps that the same in every release.
    """
    cell, weight = np.asarray(cells, np.int64), np.asarray(weights, np.float64)
    starts = np.append(np.flatnonzero(np.diff(np.asarray(clusters), prepend=-1)), len(cell))
    bits, sums = np.random.PCG64(list(stream)), np.zeros(shape)
    for first in range(0, len(starts) - 1, _CLUSTERS_AT_ONCE):
        bounds = starts[first : first + _CLUSTERS_AT_ONCE + 1]
        rows, count = slice(bounds[0], bounds[-1]), len(bounds) - 1
        table = csc_array((weight[rows], cell[rows], bounds - bounds[0]), (shape[0], count))
        raw = bits.random_raw(count * shape[1] // 4 + 1).astype("<u8", copy=False)
        draws = raw.view("<u2")[: count * shape[1]].reshape(count, shape[1])
        sums += np.asarray(table @ _poisson_quantiles().take(draws, mode="wrap"))
    return sums
