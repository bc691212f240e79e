"""A ledger and its views as arrays: which published cells each unit is counted in."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cdm_engine.results import ALL, Ledger, ResultTable, View
from cdm_engine.stats.arrays import Ints

UNCOUNTED = 0
"""The cell of a unit that a grouping does not count."""
NO_ROW = 1
"""The cell of keys that have no row: the recipient knows that it is zero."""

GRAND_TOTAL_WORTH, MARGIN_WORTH, FOREMOST_WORTH = 1e5, 1e6, 1e8
_OUTSIDE = -(1 << 40)


@dataclass
class ViewRows:
    view: View
    rows: Ints
    """Positions in the view's table."""
    cells: Ints


class Cells:
    """A grouping is one choice of labelling per key of a view, such as (year, total, band).

    It puts a unit in one cell, whose address is the sum of one offset per dimension. So the
    cells of any combination of values, real or not, are found by arithmetic.
    """

    def __init__(self, ledger: Ledger, tables: Mapping[str, ResultTable]) -> None:
        self.dimensions = [name for name in ledger.units.columns if name != "amount"]
        factors = [pd.factorize(ledger.units[name], sort=True) for name in self.dimensions]
        # Sorted, so that the order in which SQL returned the units changes nothing.
        order = np.lexsort([codes for codes, _ in factors])
        self.coordinates = np.stack([codes[order] for codes, _ in factors]).astype(np.int64)
        self.amounts = ledger.units["amount"].to_numpy(np.int64)[order]
        self._values = [list(values) for _, values in factors]

        self.views: list[ViewRows] = []
        self._groupings: list[list[Ints]] = []
        self._lookups: list[Ints] = []
        self._worths = [np.zeros(2)]
        for view in ledger.views:
            self._add(view, tables[view.table].frame)
        self.offsets = [np.stack(parts, axis=1) for parts in zip(*self._groupings, strict=True)]
        self._lookup = np.concatenate([*self._lookups, [UNCOUNTED]])
        self.worth = np.concatenate(self._worths)
        """What is lost by hiding each cell."""

        addresses = self.offsets[0][self.coordinates[0]]
        for offsets, coordinates in zip(self.offsets[1:], self.coordinates[1:], strict=True):
            addresses += offsets[coordinates]
        self.of_unit = self.at(addresses)
        if (self.of_unit == NO_ROW).any():
            raise AssertionError(f"units of {ledger.views[0].table} have no row")
        weights = np.repeat(self.amounts, self.of_unit.shape[1])
        self.value = np.bincount(self.of_unit.ravel(), weights, len(self.worth)).astype(np.int64)
        self.value[UNCOUNTED] = 0

    def addresses(self, coordinates: Ints, groupings: Ints) -> Ints:
        count = len(self._groupings)
        parts = [
            o.ravel().take(c * count + groupings)
            for o, c in zip(self.offsets, coordinates, strict=True)
        ]
        return np.asarray(sum(parts[1:], start=parts[0]))

    def at(self, addresses: Ints) -> Ints:
        return self._lookup[np.maximum(addresses, -1)]

    def _add(self, view: View, frame: pd.DataFrame) -> None:
        selected = np.ones(len(frame), bool)
        for column, value in view.where.items():
            selected &= (frame[column] == value).to_numpy()
        rows = np.flatnonzero(selected)

        stride, address = 1, np.zeros(len(rows), np.int64)
        totals, is_spared = np.zeros(len(rows)), np.full(len(rows), view.spared is not None)
        is_foremost = np.ones(len(rows), bool)
        for column in view.foremost.keys() & set(frame.columns):
            is_foremost &= frame[column].isin(view.foremost[column]).to_numpy()[rows]
        choices = []
        for column, split in view.keys.items():
            codes, labels = pd.factorize(frame[column].iloc[rows], sort=True)
            address += codes * stride
            totals += np.asarray(labels == ALL, bool)[codes]
            if view.spared and column in view.spared:
                is_spared &= labels.isin(view.spared[column])[codes]
            # A label that no row has gets the place after the last, which stays NO_ROW.
            place = {None: _OUTSIDE} | {label: p * stride for p, label in enumerate(labels)}
            d, spare = self.dimensions.index(split.dimension), len(labels) * stride
            values, otherwise = self._values[d], itertools.repeat(spare)
            places = (map(place.get, map(label, values), otherwise) for label in split.labellings)
            choices.append([(d, np.fromiter(own, np.int64, len(values))) for own in places])
            stride *= len(labels) + 1

        start, first_cell = sum(map(len, self._lookups)), sum(map(len, self._worths))
        for choice in itertools.product(*choices):
            offsets = [np.zeros(len(values), np.int64) for values in self._values]
            offsets[0] += start
            for d, part in choice:
                offsets[d] += part
            self._groupings.append(offsets)

        # Rows with the same keys are one cell: person-time repeats for every outcome.
        used, first_row, cells = np.unique(address, return_index=True, return_inverse=True)
        lookup = np.full(stride, NO_ROW, np.int64)
        lookup[used] = first_cell + np.arange(len(used))
        self._lookups.append(lookup)
        worth = np.where(is_spared, GRAND_TOTAL_WORTH, 4.0**totals)
        if view.foremost:
            # The foremost rows by period alone, or sex, or age, come before others' grand totals.
            is_margin = ~is_spared & (totals >= 2) & (view.spared is not None)
            worth[is_foremost] *= 10
            worth[is_foremost & is_spared] = FOREMOST_WORTH
            worth[is_foremost & is_margin] = MARGIN_WORTH
        self._worths.append(worth[first_row])
        self.views.append(ViewRows(view, rows, first_cell + cells))
