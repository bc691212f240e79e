"""estimates.csv, which every comparative design adds to."""

import numpy as np
import pandas as pd

from cdm_engine.results import (
    ALL,
    Count,
    Derived,
    Estimate,
    Helper,
    Key,
    Results,
    ResultTable,
    Role,
    Tally,
)

KEYS = ("analysis", "outcome", "exposure", "stratum", "model", "measure")
_NUMBERS = ("estimate", "lower", "upper", "log_estimate", "se")
_COUNTS = {
    "events": "cases",
    "reference_events": "reference_cases",
    "controls": "controls",
    "reference_controls": "reference_controls",
}
_ROLES: dict[str, Role] = {
    **dict.fromkeys(KEYS, Key()),
    # An estimate and its standard error together give the counts away.
    **dict.fromkeys(_NUMBERS, Derived(tuple(_COUNTS))),
    "events": Count(),
    "note": Key(),
    **dict.fromkeys(list(_COUNTS)[1:], Count()),
    "row": Helper(),
}


def add_results(results: Results) -> None:
    rows = results.estimates
    frame = pd.DataFrame(rows, columns=Estimate._fields)[[*KEYS, *_NUMBERS, "note"]]
    frame = frame.astype(dict.fromkeys(_NUMBERS, float) | dict.fromkeys((*KEYS, "note"), "str"))
    for column, field in _COUNTS.items():
        counts = []
        for number, row in enumerate(rows):
            members = getattr(row, field)
            counts.append(None if members is None else len(np.unique(members)))
            if members is not None:
                is_main = (row.stratum, row.model) == (ALL, "main")
                universe = row.universe or f"{row.analysis}: {row.outcome}"
                worth = (is_main, is_main and row.exposure == ALL)
                results.tallies.append(
                    Tally(universe, "estimates", column, number, members, *worth)
                )
        frame[column] = pd.array(counts, dtype="Int64")
    frame["row"] = range(len(rows))
    results.add(ResultTable("estimates", frame, _ROLES, remarks=("note",)))
