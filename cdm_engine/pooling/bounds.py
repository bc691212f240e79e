"""What a shared table says about each of its values: a least and a most, often the same.

A masked cell is never read as zero. Its mark gives first bounds, and the totals tighten them.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cdm_engine.results import ALL, HIDDEN
from cdm_engine.stats.arrays import Floats

_MOST_ROUNDS = 10


def numbers(column: pd.Series) -> Floats:
    """NaN for a mask or a blank."""
    codes, values = pd.factorize(column)
    parsed = pd.to_numeric(pd.Series(values, dtype=object), errors="coerce").to_numpy(float)
    return np.append(parsed, np.nan)[codes]


def marked(column: pd.Series, threshold: int, base: int | None = None) -> tuple[Floats, Floats]:
    """The bounds that each cell gives on its own. `base` is what counts were rounded to."""
    least = most = numbers(column)
    if base:
        # Nothing is rounded down to 0, so the first multiple stands for all that is below it.
        least = np.where(most == base, max(threshold, 1), np.maximum(most - base // 2, 0))
        most = np.where(most == 0, 0, most + (base - 1) // 2)
    is_small, is_hidden = ((column == mark).to_numpy() for mark in (f"<{threshold}", HIDDEN))
    return (
        np.where(is_small | is_hidden, 1, least),
        np.select([is_small, is_hidden], [threshold - 1, np.inf], most),
    )


def tighten(frame: pd.DataFrame, keys: Sequence[str], columns: Sequence[str]) -> None:
    """Narrow each column's `_min` and `_max`, in place, until every total is its parts' sum."""
    sums = []
    for key in {"period", "sex", "age_band"}.intersection(keys):
        group = frame.groupby([other for other in keys if other != key]).ngroup().to_numpy()
        is_total = (frame[key] == ALL).to_numpy()
        total_of = np.full(len(frame), -1)
        total_of[group[is_total]] = np.flatnonzero(is_total)
        parts = np.flatnonzero(~is_total & (total_of[group] >= 0))
        sums.append((key, parts, total_of[group[parts]]))
    for column in columns:
        least, most = (
            frame[f"{column}_{end}"].to_numpy(float, copy=True) for end in ("min", "max")
        )
        for _ in range(_MOST_ROUNDS):
            before = least.copy(), most.copy()
            for _, parts, totals in sorted(sums, key=lambda item: item[0]):
                _tighten_sums(least, most, parts, totals)
            if np.array_equal(before, (least, most)):
                break
        frame[f"{column}_min"], frame[f"{column}_max"] = least, most


def _tighten_sums(least: Floats, most: Floats, parts: np.ndarray, totals: np.ndarray) -> None:
    def summed(values: np.ndarray) -> Floats:
        return np.asarray(np.bincount(totals, values, len(least))[totals], np.float64)

    is_open = np.isinf(most[parts])
    closed = np.where(is_open, 0, most[parts])
    low, high, open_parts = summed(least[parts]), summed(closed), summed(is_open)
    others_most = np.where(open_parts - is_open > 0, np.inf, high - closed)
    others_least = low - least[parts]
    least[totals] = np.maximum(least[totals], low)
    most[totals] = np.minimum(most[totals], np.where(open_parts > 0, np.inf, high))
    least[parts] = np.maximum(least[parts], least[totals] - others_most)
    most[parts] = np.minimum(most[parts], most[totals] - others_least)
