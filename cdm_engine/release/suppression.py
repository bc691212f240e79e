"""Choosing further cells to hide, so that no hidden value follows from the visible ones.

A hidden cell is safe once it has a witness: a small change to the data that alters the cell and
yet gives the very same shared tables. The changes tried are the corners of a box:

    0 sides   one unit more, or one fewer
    1 side    a unit moves, say to another age band
    2 sides   two units swap, say their years; totals by year and by age both stay
    3 sides   four units swap; every total stays

A change is a witness if every cell that it alters is hidden, and keeps its mark (a `<5` stays
from 1 to 4, a large count stays large). Zeros are shown, so they never change. The search takes
changes that need nothing more hidden first, and hides grand totals last. It is seeded, and one
unit more is always a witness at some price, so it always ends.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cdm_engine.release.cells import GRAND_TOTAL_WORTH, UNCOUNTED, Cells, Ints
from cdm_engine.results import Ledger

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]

_MAX_SIDES = 3
_PROPOSALS_PER_ROUND = 6_000
_MAX_PROPOSALS_PER_CELL = 150
_RELABEL_COST = 2_000.0

# (the most that a witness may cost, the share of a block's paid witnesses taken at once).
# Taking few at a time lets the others reuse the cells that those have hidden.
_ROUNDS = (
    *[(0.0, 0.0)] * 2,
    *[(8.0, share) for share in (0.15, 0.3, 0.6)],
    *[(60.0, share) for share in (0.15, 0.3, 0.6)],
    *[(_RELABEL_COST - 1, share) for share in (0.3, 1.0)],
    *[(GRAND_TOTAL_WORTH - 1, share) for share in (0.3, 1.0, 1.0)],
    *[(np.inf, 0.0)] * 2,
)


@dataclass
class _Changes:
    """Proposed changes, each for one target cell, and the cells that they alter."""

    target: Ints
    cost: Floats
    change: Ints
    cell: Ints
    goes_up: Flags


def suppress(
    cells: Cells, ledger: Ledger, sensitive: Flags, threshold: int
) -> tuple[Flags, Flags]:
    """Returns (hidden, relabelled). The recipient is told that a sensitive cell is below
    `threshold`, unless it is relabelled: four counts of 1 under a `<5` would all be known."""
    if not sensitive.any():
        return sensitive, sensitive
    search = _Search(cells, ledger, sensitive, threshold)
    for ceiling, share in _ROUNDS:
        search.round(ceiling, share)
    while search.pending.any():
        search.round(np.inf, 1.0)
    return search.hidden, search.relabelled


class _Search:
    def __init__(self, cells: Cells, ledger: Ledger, sensitive: Flags, threshold: int) -> None:
        self.cells = cells
        self.hidden, self.pending = sensitive.copy(), sensitive.copy()
        self.relabelled = np.zeros_like(sensitive)
        self._at_top = sensitive & (cells.value == threshold - 1)
        self._at_bottom = (cells.value == 1) | (cells.value == threshold)
        self._random = np.random.RandomState(0)

        names = cells.dimensions
        self._movable = [d for d, name in enumerate(names) if name != ledger.block]
        self._is_loose = np.array([names[d] in ledger.loose for d in self._movable])
        # A change may only take away units that exist; this finds them by number.
        sizes = [1 if n in ledger.loose else len(o) for n, o in zip(names, cells.offsets, strict=True)]
        self._strides = np.cumprod([1, *sizes[:-1]]) * (np.array(sizes) > 1)
        self._numbers = self._strides @ cells.coordinates
        self._existing = np.unique(self._numbers)

        units, groupings = cells.of_unit.shape
        self._block: Ints = np.zeros(units, np.int64)
        if ledger.block:
            self._block = cells.coordinates[names.index(ledger.block)]
        # Partners are drawn more often from units that have something to give.
        self._partners = np.repeat(np.arange(units), np.minimum(cells.amounts, 2) ** 2)
        self._partners = self._partners[np.argsort(self._block[self._partners], kind="stable")]
        self._partner_bounds = _bounds(self._block[self._partners], int(self._block.max()) + 1)

        entries = np.flatnonzero(sensitive[cells.of_unit.ravel()])
        entries = entries[np.argsort(cells.of_unit.ravel()[entries], kind="stable")]
        self._members, self._groupings = np.divmod(entries, groupings)
        self._member_bounds = _bounds(cells.of_unit.ravel()[entries], len(sensitive))

    def round(self, ceiling: float, share: float) -> None:
        targets = np.flatnonzero(self.pending)
        if not len(targets):
            return
        tries = int(np.clip(_PROPOSALS_PER_ROUND // len(targets), 1, _MAX_PROPOSALS_PER_CELL))
        changes = self._propose(np.repeat(targets, tries), ceiling)
        cost = changes.cost.reshape(len(targets), tries)
        best = np.arange(len(targets)) * tries + cost.argmin(axis=1)
        self._accept(changes, best[changes.cost[best] == 0])

        paid = best[np.isfinite(changes.cost[best]) & self.pending[targets]]
        block = self._block_of(changes.target[paid])
        order = np.lexsort((changes.cost[paid], block))
        bounds = _bounds(block[order], len(self._partner_bounds) - 1)
        rank = np.arange(len(paid)) - bounds[block[order]]
        quota = np.maximum(np.diff(bounds) * share, 1)
        self._accept(changes, paid[order][rank < quota[block[order]]])

    def _block_of(self, targets: Ints) -> Ints:
        return self._block[self._members[self._member_bounds[targets]]]

    def _accept(self, changes: _Changes, chosen: Ints) -> None:
        is_chosen = np.zeros(len(changes.target), bool)
        is_chosen[chosen] = True
        entries = is_chosen[changes.change] & (changes.cell != UNCOUNTED)
        altered, raised = changes.cell[entries], changes.cell[entries & changes.goes_up]
        self.hidden[altered], self.pending[altered] = True, False
        self.relabelled[raised] |= self._at_top[raised]

    def _draw(self, bounds: Ints, groups: Ints) -> Ints:
        size = bounds[groups + 1] - bounds[groups]
        return bounds[groups] + (self._random.random_sample(len(groups)) * size).astype(np.int64)

    def _propose(self, targets: Ints, ceiling: float) -> _Changes:
        cells, count = self.cells, len(targets)
        entry = self._draw(self._member_bounds, targets)
        unit, grouping = self._members[entry], self._groupings[entry]
        side, far = self._boxes(unit, grouping)
        sides = side.max(axis=0) + 1

        hiding = np.where(cells.value > 0, np.where(self.hidden, 0.0, cells.worth), np.inf)
        up = hiding + _RELABEL_COST * (self._at_top & ~self.relabelled)
        down = np.where(self._at_bottom, np.inf, hiding)
        up[UNCOUNTED] = down[UNCOUNTED] = 0.0

        cost = np.full(count, np.inf)
        found: list[tuple[Ints, Ints, Flags]] = []
        for k in range(_MAX_SIDES + 1):
            chosen = np.flatnonzero(sides == k)
            address = cells.addresses(unit[chosen])
            steps = np.zeros((k, *address.shape), np.int64)
            number_steps = np.zeros((k, len(chosen)), np.int64)
            for position, d in enumerate(self._movable):
                moved = np.flatnonzero(side[position, chosen] >= 0)
                along, there = side[position, chosen[moved]], far[position, chosen[moved]]
                here = cells.coordinates[d, unit[chosen[moved]]]
                steps[along, moved] += cells.offsets[d][there] - cells.offsets[d][here]
                number_steps[along, moved] += (there - here) * self._strides[d]

            # A grouping that cannot tell the two ends of some side apart sees no change at all.
            sees = np.asarray((steps != 0).all(axis=0))
            sees &= sees[np.arange(len(chosen)), grouping[chosen]][:, None]
            change, seen_by = np.nonzero(sees)
            corners = cells.at(_corners(address[change, seen_by], steps[:, change, seen_by]))
            is_even = np.bitwise_count(np.arange(1 << k)) % 2 == 0
            numbers = _corners(self._numbers[unit[chosen]], number_steps)

            costs = []
            for rising in (is_even, ~is_even):
                each = up[corners[rising]].sum(axis=0) + down[corners[~rising]].sum(axis=0)
                price = np.bincount(change, each, len(chosen)).astype(np.float64)
                price[~sees.any(axis=1) | (price > ceiling)] = np.inf
                open_ = np.flatnonzero(np.isfinite(price))
                price[open_[~self._exist(numbers[~rising][:, open_])]] = np.inf
                costs.append(price)
            cost[chosen] = np.minimum(*costs)
            live = np.isfinite(cost[chosen])[change]
            goes_up = is_even[:, None] == (costs[0] <= costs[1])[change[live]]
            found.append(
                (np.tile(chosen[change[live]], 1 << k), corners[:, live].ravel(), goes_up.ravel())
            )
        change, cell, goes_up = map(np.concatenate, zip(*found, strict=True))
        return _Changes(targets, cost, change, cell, goes_up)

    def _boxes(self, unit: Ints, grouping: Ints) -> tuple[Ints, Ints]:
        """For each movable dimension: the side that it lies along (or -1), and its far value."""
        cells, shape = self.cells, (len(self._movable), len(unit))
        style = self._random.random_sample(len(unit))
        is_single, is_move = style < 0.08, style < 0.35
        draws = [self._draw(self._partner_bounds, self._block[unit]) for _ in self._movable]
        partner = self._partners[np.where(style < 0.6, draws[0], draws)]
        far = np.take_along_axis(cells.coordinates[self._movable], partner, axis=1)
        is_seen = np.array(
            [
                cells.offsets[d][far[position], grouping]
                != cells.offsets[d][cells.coordinates[d, unit], grouping]
                for position, d in enumerate(self._movable)
            ]
        )
        chance = self._random.random_sample(shape)
        # A dimension that the target cell sums over cannot be a side; it rides on the first.
        is_own_side = is_seen & (chance < 0.8)
        rides = ~is_seen & (chance < 0.6) & is_own_side.any(axis=0)
        rides &= ~self._is_loose[:, None] | (chance < 0.1)
        side = np.where(is_own_side & ~is_move, np.cumsum(is_own_side, axis=0) - 1, 0)
        side[~(is_own_side | rides) | (side >= _MAX_SIDES) | is_single] = -1
        return side, far

    def _exist(self, numbers: Ints) -> Flags:
        at = np.minimum(np.searchsorted(self._existing, numbers), len(self._existing) - 1)
        return np.asarray((self._existing[at] == numbers).all(axis=0))


def _bounds(sorted_groups: Ints, groups: int) -> Ints:
    """Where each group starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(np.bincount(sorted_groups, minlength=groups))])


def _corners(origin: Ints, steps: Ints) -> Ints:
    corners = origin[None]
    for step in steps:
        corners = np.concatenate([corners, corners + step])
    return corners
