"""Small changes to a ledger, drawn at random. Each adds and removes units at the corners of a box.

    0 sides   one unit more, or one fewer
    1 side    a unit moves, say to another age band
    2 sides   two units swap, say their years; the totals by year and by age both stay
    3 sides   four units swap; every total stays
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdm_engine.release.cells import UNCOUNTED, Cells, Ints
from cdm_engine.results import Ledger

Flags = NDArray[np.bool_]

MAX_SIDES = 3


class Boxes(NamedTuple):
    """Boxes with the same number of sides. Axis 0 of `cells` and `numbers` is the corner."""

    positions: Ints
    """Which of the proposals these are."""
    box: Ints
    cells: Ints
    """A column for each box and grouping in which the box alters cells."""
    numbers: Ints
    """A column for each box: its corners as units."""


class Groups:
    """Items by group, to draw from."""

    def __init__(self, items: Ints, groups: Ints) -> None:
        order = np.argsort(groups, kind="stable")
        self._items = np.append(items[order], -1)
        keys, starts = np.unique(groups[order], return_index=True)
        self._keys = np.append(keys, np.iinfo(np.int64).max)
        self._starts = np.append(starts, [len(items)] * 2)

    def draw(self, groups: Ints, random: np.random.RandomState) -> Ints:
        """An item of each group, or -1 where the group is empty."""
        at = np.searchsorted(self._keys, groups)
        size = self._starts[at + 1] - self._starts[at]
        place = self._starts[at] + (random.random_sample(len(groups)) * size).astype(np.int64)
        return np.where(self._keys[at] == groups, self._items[place], -1)


class BoxMaker:
    def __init__(self, cells: Cells, ledger: Ledger, random: np.random.RandomState) -> None:
        self._cells, self._random = cells, random
        sizes = np.array([len(offsets) for offsets in cells.offsets])
        is_loose = np.isin(cells.dimensions, ledger.loose)
        # Numbers tell units apart. A loose dimension has no part in them: no table shows which
        # of its values goes with which of the others'.
        self._strides = np.cumprod([1, *np.where(is_loose, 1, sizes)[:-1]]) * ~is_loose
        self._numbers = self._strides @ cells.coordinates
        self._existing = np.unique(self._numbers)
        # A unit that is alone in some cell cannot be taken away: the cell is known not to be 0.
        is_alone = (cells.value[cells.of_unit] == 1) & (cells.of_unit != UNCOUNTED)
        self._can_give = ~is_alone.any(axis=1)
        self._partners: dict[tuple[int, int], Groups] = {}

        movable = [
            d for d, name in enumerate(cells.dimensions) if name != ledger.block and sizes[d] > 1
        ]
        shapes = _shapes([d for d in movable if not is_loose[d]])
        shapes += [(1 << d,) for d in movable if is_loose[d]]
        self._shapes = np.array([(*shape, *[0] * (MAX_SIDES - len(shape))) for shape in shapes])
        self._tried = np.full(len(self._shapes), 20.0)
        self._taken = np.ones(len(self._shapes))

    def shapes(self, count: int) -> Ints:
        """Shapes at random, more often those that have served so far."""
        chances = np.sqrt(self._taken / self._tried)
        return self._random.choice(len(chances), count, p=chances / chances.sum())

    def learn(self, tried: Ints, taken: Ints) -> None:
        self._tried = 0.5 * self._tried + 10 + np.bincount(tried, minlength=len(self._tried))
        self._taken = 0.5 * self._taken + 0.5 + np.bincount(taken, minlength=len(self._taken))

    def exist(self, numbers: Ints) -> Flags:
        at = np.minimum(np.searchsorted(self._existing, numbers), len(self._existing) - 1)
        return np.asarray((self._existing[at] == numbers).all(axis=0))

    def boxes(self, units: Ints, groupings: Ints, shapes: Ints) -> list[Boxes]:
        """Boxes with one corner at each unit that alter the unit's cell in its grouping."""
        cells = self._cells
        sides = self._shapes[shapes]
        made = []
        for k in range(MAX_SIDES + 1):
            positions = np.flatnonzero((sides > 0).sum(axis=1) == k)
            steps: list[Ints] = []
            for side in range(k):
                partner = self._partner(units[positions], sides[positions, side])
                found = partner >= 0
                positions, steps = positions[found], [step[found] for step in steps]
                steps.append(partner[found])
            unit = units[positions]
            origin = cells.addresses(unit)
            address_steps = np.zeros((k, *origin.shape), np.int64)
            for side, partner in enumerate(steps):
                for d, offsets in enumerate(cells.offsets):
                    moved = np.flatnonzero(sides[positions, side] >> d & 1)
                    there, here = (cells.coordinates[d, u[moved]] for u in (partner, unit))
                    address_steps[side, moved] += offsets[there] - offsets[here]
            number_steps = [self._numbers[partner] - self._numbers[unit] for partner in steps]

            # A grouping that cannot tell the two ends of some side apart sees no change at all.
            sees = np.asarray((address_steps != 0).all(axis=0))
            sees &= sees[np.arange(len(unit)), groupings[positions]][:, None]
            box, grouping = np.nonzero(sees)
            corners = _corners(origin[box, grouping], list(address_steps[:, box, grouping]))
            numbers = _corners(self._numbers[unit], number_steps)
            made.append(Boxes(positions, box, cells.at(corners), numbers))
        return made

    def _partner(self, units: Ints, sides: Ints) -> Ints:
        """For each unit, another that differs from it only in the dimensions of its side."""
        partners = np.full(len(units), -1)
        kinds = 2 * sides + self._can_give[units]
        for kind in np.unique(kinds).tolist():
            side, can_give = divmod(kind, 2)
            kept = self._strides * [not side >> d & 1 for d in range(len(self._strides))]
            if (side, can_give) not in self._partners:
                pool = np.flatnonzero(self._can_give | bool(can_give))
                self._partners[side, can_give] = Groups(pool, kept @ self._cells.coordinates[:, pool])
            chosen = np.flatnonzero(kinds == kind)
            groups = kept @ self._cells.coordinates[:, units[chosen]]
            partners[chosen] = self._partners[side, can_give].draw(groups, self._random)
        return np.where(partners == units, -1, partners)


def _shapes(dimensions: list[int]) -> list[tuple[int, ...]]:
    """Every way to deal some of the dimensions to sides. A side is a set of them, as bits."""
    shapes = set()
    for deal in itertools.product(range(MAX_SIDES + 1), repeat=len(dimensions)):
        sides = [0] * (MAX_SIDES + 1)
        for dimension, side in zip(dimensions, deal, strict=True):
            sides[side] |= 1 << dimension
        shapes.add(tuple(sorted(side for side in sides[1:] if side)))
    return sorted(shapes)


def _corners(origin: Ints, steps: list[Ints]) -> Ints:
    corners = origin[None]
    for step in steps:
        corners = np.concatenate([corners, corners + step])
    return corners
