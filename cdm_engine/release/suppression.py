"""Choosing further cells to hide, so that no hidden value follows from the visible ones.

A hidden cell is safe once it has a witness: a small change to the data that alters the cell and
yet gives the very same shared tables. A change is a witness if every cell that it alters is hidden
and keeps its mark (a `<5` stays from 1 to 4, a large count stays large). Zeros are shown, so they
never change. The search takes changes that need nothing more hidden first, and hides grand totals
last. It is seeded, and one unit more is always a witness at some price, so it always ends.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdm_engine.release.boxes import BoxMaker, Groups
from cdm_engine.release.cells import (
    FOREMOST_WORTH,
    GRAND_TOTAL_WORTH,
    MARGIN_WORTH,
    UNCOUNTED,
    Cells,
)
from cdm_engine.results import Ledger
from cdm_engine.stats.arrays import Flags, Ints

_PROPOSALS_PER_ROUND = 8_000
_MAX_PROPOSALS_PER_CELL = 120
_RELABEL_COST = 5_000.0
_FEW_CELLS, _MOST_FURTHER_ROUNDS = 60, 8

# The most that a witness may cost, and for each round at that price, the share of a block's paid
# witnesses that is taken at once. Taking few lets the others reuse the cells that those hide.
_PRICES = (
    (0.0, (0.0, 0.0)),
    *((ceiling, (0.2, 0.5, 1.0)) for ceiling in (8.0, 28.0, 100.0, 500.0, _RELABEL_COST - 1)),
    (GRAND_TOTAL_WORTH - 1, (0.5, *[1.0] * 7)),
    (MARGIN_WORTH - 1, (0.1, *[1.0] * 7)),
    (FOREMOST_WORTH - 1, (0.1, 0.3, *[1.0] * 6)),
    (FOREMOST_WORTH * 2 - 1, (0.1, *[1.0] * 3)),
    (np.inf, (0.0, 0.3)),
)


class _Changes(NamedTuple):
    """What each proposal costs, and then an entry for every cell that one of them alters."""

    cost: NDArray[np.float64]
    proposal: Ints
    cell: Ints
    goes_up: Flags


def suppress(
    cells: Cells, ledger: Ledger, sensitive: Flags, threshold: int, base: int | None = None
) -> tuple[Flags, Flags]:
    """Returns (starred, small). The recipient is told that a small cell is below `threshold`.

    Not every sensitive cell can stay small: four counts of 1 under a `<5` would all be known.
    With `base`, the other cells are shown rounded, and a witness may move them within that.
    """
    if not sensitive.any():
        return sensitive, sensitive
    search = _Search(cells, ledger, sensitive, threshold, base)
    for ceiling, shares in _PRICES:
        for share in shares:
            if search.round(ceiling, share) <= (0.01 if ceiling < _RELABEL_COST else 0):
                break
        if ceiling == FOREMOST_WORTH - 1:
            search.insist(ceiling)
    while search.pending.any():
        search.round(np.inf, 1.0)
    return search.starred, sensitive & ~search.starred


def rounded(values: Ints, base: Ints | int) -> Ints:
    """To the nearest multiple, but never down to 0, which stays the mark of a true zero."""
    return np.asarray(np.maximum((2 * values + base) // (2 * base), values > 0) * base)


class _Search:
    def __init__(
        self, cells: Cells, ledger: Ledger, sensitive: Flags, threshold: int, base: int | None
    ) -> None:
        self._cells = cells
        self._proposals = _PROPOSALS_PER_ROUND * ledger.effort
        self.pending = sensitive.copy()
        self.starred = sensitive & (threshold == 0)
        # Whether one more, or one fewer, would change what the cell shows.
        value = cells.value
        shows_more, shows_less = (
            rounded(value + step, base or 1) != rounded(value, base or 1) for step in (1, -1)
        )
        self._shows_more = np.where(sensitive, value == threshold - 1, shows_more)
        self._shows_less = shows_less & ~sensitive
        self._star_cost = np.where(sensitive, _RELABEL_COST, cells.worth)
        self._is_stuck = (value == 1) | (value == threshold)
        self._random = np.random.RandomState(0)
        self._maker = BoxMaker(cells, ledger, self._random)

        # A total of nothing but ones equals the number of its masked cells, so it must go in any
        # case. Knowing that from the start leaves the search to the cells that have a choice.
        is_forced = (cells.value > 0) & (threshold > 0)
        is_forced[cells.of_unit[self._maker.can_give]] = False
        self.starred |= is_forced & self._shows_more
        self.pending |= self.starred

        entries = np.flatnonzero(self.pending[cells.of_unit.ravel()])
        self._entries = Groups(entries, cells.of_unit.ravel()[entries])
        self._block = np.zeros(len(sensitive), np.int64)
        if ledger.block:
            blocks = cells.coordinates[cells.dimensions.index(ledger.block)]
            self._block[cells.of_unit] = blocks[:, None]

    def insist(self, ceiling: float) -> None:
        """Further rounds for the blocks whose last few cells would cost a foremost total."""
        is_at_stake = (self._cells.worth >= FOREMOST_WORTH) & (self._cells.value > 0)
        at_stake = np.isin(self._block, self._block[is_at_stake & ~self.starred])
        for _ in range(_MOST_FURTHER_ROUNDS):
            left = np.bincount(self._block, self.pending)[self._block]
            among = self.pending & at_stake & (left <= _FEW_CELLS)
            if not among.any():
                return
            self.round(ceiling, 1.0, among)

    def round(self, ceiling: float, share: float, among: Flags | bool = True) -> float:
        """Returns the share of the pending cells for which a witness was found at that price."""
        targets = np.flatnonzero(self.pending & among)
        if not len(targets):
            return 0.0
        tries = int(np.clip(self._proposals // len(targets), 1, _MAX_PROPOSALS_PER_CELL))
        shapes = self._maker.shapes(len(targets) * tries, ceiling > _RELABEL_COST)
        changes = self._propose(np.repeat(targets, tries), shapes, ceiling)
        self._maker.learn(shapes, shapes[np.isfinite(changes.cost)])
        best = np.arange(len(targets)) * tries + changes.cost.reshape(-1, tries).argmin(axis=1)
        self._accept(changes, best[changes.cost[best] == 0])

        is_open = np.isfinite(changes.cost[best]) & self.pending[targets]
        paid, block = best[is_open], self._block[targets[is_open]]
        order = np.lexsort((changes.cost[paid], block))
        paid, block = paid[order], block[order]
        rank = np.arange(len(paid)) - np.searchsorted(block, block)
        self._accept(changes, paid[rank < np.maximum(np.bincount(block)[block] * share, 1)])
        return float(np.isfinite(changes.cost[best]).mean())

    def _accept(self, changes: _Changes, chosen: Ints) -> None:
        is_chosen = np.zeros(len(changes.cost), bool)
        is_chosen[chosen] = True
        entries = is_chosen[changes.proposal] & (changes.cell != UNCOUNTED)
        altered, goes_up = changes.cell[entries], changes.goes_up[entries]
        self.pending[altered] = False
        shows = np.where(goes_up, self._shows_more[altered], self._shows_less[altered])
        self.starred[altered[shows]] = True

    def _propose(self, targets: Ints, shapes: Ints, ceiling: float) -> _Changes:
        cells = self._cells
        starring = np.where(self.starred, 0.0, self._star_cost)
        up = np.where(cells.value == 0, np.inf, starring * self._shows_more)
        down = np.where((cells.value == 0) | self._is_stuck, np.inf, starring * self._shows_less)
        up[UNCOUNTED] = down[UNCOUNTED] = 0.0

        entries = self._entries.draw(targets, self._random)
        cost = np.full(len(targets), np.inf)
        found = []
        for boxes in self._maker.boxes(*np.divmod(entries, cells.of_unit.shape[1]), shapes):
            count, corners = len(boxes.positions), len(boxes.cells)
            is_even = np.bitwise_count(np.arange(corners)) % 2 == 0
            prices = []
            for rising in (is_even, ~is_even):
                each = up[boxes.cells[rising]].sum(axis=0) + down[boxes.cells[~rising]].sum(axis=0)
                price = np.bincount(boxes.box, each, count).astype(np.float64)
                price[(np.bincount(boxes.box, minlength=count) == 0) | (price > ceiling)] = np.inf
                # Only units that exist can be taken away.
                open_ = np.flatnonzero(np.isfinite(price))
                price[open_[~self._maker.exist(boxes.numbers[~rising][:, open_])]] = np.inf
                prices.append(price)
            cost[boxes.positions] = np.minimum(*prices)
            live = np.isfinite(cost[boxes.positions])[boxes.box]
            goes_up = is_even[:, None] == (prices[0] <= prices[1])[boxes.box[live]]
            proposals = np.tile(boxes.positions[boxes.box[live]], corners)
            found.append((proposals, boxes.cells[:, live].ravel(), goes_up.ravel()))
        return _Changes(cost, *map(np.concatenate, zip(*found, strict=True)))
