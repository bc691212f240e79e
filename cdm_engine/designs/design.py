"""What a design gives to a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cdm_engine.pipeline.runner import Guard
from cdm_engine.pipeline.sources import Source
from cdm_engine.pipeline.steps import Step

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Part:
    """One design's share of the plan."""

    targets: list[str] = field(default_factory=list)
    settings: list[Step] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    guards: list[tuple[str, Guard]] = field(default_factory=list)

    def __add__(self, other: "Part") -> "Part":
        return Part(
            self.targets + other.targets,
            self.settings + other.settings,
            self.sources + other.sources,
            self.guards + other.guards,
        )


def in_order(frame: "pd.DataFrame", orders: Mapping[str, Sequence[Any] | None]) -> "pd.DataFrame":
    """Sort by columns, each in the given order of its values, or (None) by value."""
    import numpy as np
    import pandas as pd

    ranks = []
    for column, order in orders.items():
        codes, values = pd.factorize(frame[column], sort=order is None)
        if order is not None:
            place = {value: position for position, value in enumerate(order)}
            codes = np.array([place[value] for value in values], dtype=np.int64)[codes]
        ranks.append(codes)
    return frame.take(np.lexsort(ranks[::-1])).reset_index(drop=True)
