"""What a design gives to a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cdm_engine.pipeline.runner import Guard
from cdm_engine.pipeline.sources import Source
from cdm_engine.pipeline.steps import Step
from cdm_engine.study.codes import Code

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Part:
    """One design's share of the plan."""

    targets: list[str] = field(default_factory=list)
    settings: list[Step] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    guards: list[tuple[str, Guard]] = field(default_factory=list)
    stand_ins: dict[str, str] = field(default_factory=dict)
    """Templates that take the place of the usual ones, by step."""
    codes: list[Code] = field(default_factory=list)
    """Codes that are in no list."""
    code_sets: list[tuple[str, str, str]] = field(default_factory=list)
    """(code set, concept, tag): what is to be found in the records, for the step set_records."""
    context: dict[str, Any] = field(default_factory=dict)
    """Further values for the templates."""

    def __add__(self, other: "Part") -> "Part":
        sources: dict[str, Source] = {}
        for source in self.sources + other.sources:
            sources.setdefault(source.name, source).absorb(source)
        return Part(
            self.targets + other.targets,
            self.settings + other.settings,
            list(sources.values()),
            self.guards + other.guards,
            self.stand_ins | other.stand_ins,
            self.codes + other.codes,
            self.code_sets + other.code_sets,
            self.context | other.context,
        )


def in_order(frame: "pd.DataFrame", orders: Mapping[str, Sequence[Any] | None]) -> "pd.DataFrame":
    """Sort by columns, each in the given order of its values, or (None) by value.

    Those that are text become categorical, which makes all later work on a large table quick.
    """
    import numpy as np
    import pandas as pd

    ranks, keys = [], {}
    for column, order in orders.items():
        codes, values = pd.factorize(frame[column], sort=order is None)
        if order is not None:
            ordered = pd.Index([value for value in order if value in values], dtype="str")
            assert len(ordered) == len(values), f"{column} has a value that its order lacks"
            codes, values = ordered.get_indexer(values)[codes], ordered
        if not pd.api.types.is_numeric_dtype(values.dtype):
            keys[column] = pd.Categorical.from_codes(codes, values)
        ranks.append(codes)
    return frame.assign(**keys).take(np.lexsort(ranks[::-1])).reset_index(drop=True)


def dates_as_text(dates: "pd.Series") -> "pd.Categorical":
    import pandas as pd

    codes, distinct = pd.factorize(pd.to_datetime(dates))
    return pd.Categorical.from_codes(codes, pd.DatetimeIndex(distinct).strftime("%Y-%m-%d"))
