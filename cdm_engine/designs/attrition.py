"""Attrition tables, of persons or of records."""

from functools import partial
from typing import TYPE_CHECKING, Any

from cdm_engine.designs.design import in_order
from cdm_engine.results import Count, Helper, Key, Ledger, Results, ResultTable, Split, View

if TYPE_CHECKING:
    import pandas as pd

KEPT = 99


def add_attrition(
    results: Results,
    name: str,
    counts: "pd.DataFrame",
    kept: dict[tuple[Any, ...], int] | None = None,
) -> Ledger:
    """Adds the table and its ledger, whose one dimension is `fate`: the step at which a unit
    left, or (KEPT, *key) for the groups in `kept` into which another table splits the rest."""
    import pandas as pd

    frame = in_order(counts, {"step_number": None})
    results.add(
        ResultTable(
            name,
            frame,
            {"step_number": Helper(), "step": Key(), "removed": Count(), "remaining": Count()},
        )
    )
    steps = frame["step_number"].tolist()
    amounts = {(step,): removed for step, removed in zip(steps, frame["removed"], strict=True)}
    groups = {(): frame["remaining"].iloc[-1]} if kept is None else kept
    fates = amounts | {(KEPT, *key): amount for key, amount in groups.items()}
    removed = Split("fate", [lambda fate: None if fate[0] == KEPT else fate[0]])
    remaining = Split("fate", [partial(_passed, step) for step in steps])
    ends = {"step_number": [steps[0], steps[-1]]}
    ledger = Ledger(
        pd.DataFrame([item for item in fates.items() if item[1]], columns=["fate", "amount"]),
        [
            View(name, "removed", {"step_number": removed}),
            View(name, "remaining", {"step_number": remaining}, spared=ends),
        ],
    )
    results.ledgers.append(ledger)
    return ledger


def _passed(step: int, fate: tuple[Any, ...]) -> int | None:
    return step if fate[0] > step else None
