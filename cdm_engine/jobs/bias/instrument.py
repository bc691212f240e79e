"""The tests of an instrumental variable (the CVM plan's 7.4.1.4), and then its estimate."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from cdm_engine.errors import InputError
from cdm_engine.jobs import typed_numbers as typed
from cdm_engine.jobs.bias import tables
from cdm_engine.jobs.bias.tables import COUNT, Data, Names, Where
from cdm_engine.stats import balance
from cdm_engine.stats.instrument import WEAK, inequalities, relevance, wald

_LEVEL = 0.05
_MOST_LEVELS = 100
_COLUMNS = ["test", "statistic", "value", "lower", "upper", "p", "status", "note"]


def instrument(
    data: Data | None = None,
    instrument: str = "instrument",
    exposure: str = "exposed",
    outcome: str = "event",
    covariates: Names = (),
    where: Where = (),
    level: list[typed.Typed] | None = None,
) -> pd.DataFrame:
    if (data is None) != bool(level) or (data is None and (covariates or where)):
        raise InputError(
            "bias instrument: give either a file of persons, or --level for each level of the "
            "instrument. --covariates and --where need the file."
        )
    others, warning = tables.names(covariates), ""
    if data is None:
        counts, differences = np.array([_typed_level(text) for text in level or ()]), {}
    else:
        frame, warning = tables.persons(
            data, [exposure, outcome], [instrument, *others], tables.conditions(where)
        )
        groups, levels = pd.factorize(frame[instrument])
        counts = np.zeros((len(levels), 2, 2))
        np.add.at(counts, (groups, frame[exposure], frame[outcome]), frame[COUNT])
    if not 2 <= len(counts) <= _MOST_LEVELS:
        raise InputError(
            f"{instrument}: has {len(counts):,} levels. Choose one with 2 to {_MOST_LEVELS}."
        )
    if data is not None:
        differences = {name: _imbalance(frame, name, groups) for name in others}

    strength, p = relevance(counts)
    rows: list[dict[str, Any]] = []
    rows += [_test("relevance", "F", strength, strength >= WEAK, f"F is below {WEAK}") | {"p": p}]
    largest, p = inequalities(counts)
    reason = "a sum is above 1 by more than chance"
    rows.append(_test("inequalities", "largest sum", largest, p >= _LEVEL, reason) | {"p": p})
    for name, value in differences.items():
        is_even, reason = value <= balance.IMBALANCED, f"above {balance.IMBALANCED}"
        rows.append(_test(f"balance of {name}", "standardised difference", value, is_even, reason))
    if not differences:
        rows.append({"test": "balance", "status": "not tested", "note": "no covariates were given"})
    rows.append(_estimate(counts, [row["test"] for row in rows if row["status"] == "fail"]))
    rows[-1]["note"] += f"; {warning}" * bool(warning)
    return pd.DataFrame(rows, columns=_COLUMNS).fillna({"statistic": ""})


def _typed_level(text: typed.Typed) -> list[list[float]]:
    what = "four numbers: the exposed, their cases, the unexposed and their cases"
    exposed, hit, unexposed, missed = typed.exactly(4, "level", text, typed.whole(0), what)
    if hit > exposed or missed > unexposed or not exposed + unexposed:
        raise InputError(
            f"--level {text}: has no persons, or more cases than persons. Give {what}."
        )
    return [[float(unexposed - missed), float(missed)], [float(exposed - hit), float(hit)]]


def _test(test: str, statistic: str, value: float, passes: bool, reason: str) -> dict[str, Any]:
    status = {"status": "pass", "note": ""} if passes else {"status": "fail", "note": reason}
    return {"test": test, "statistic": statistic, "value": value} | status


def _imbalance(frame: pd.DataFrame, name: str, groups: np.ndarray) -> float:
    """The largest standardised difference between two levels of the instrument."""
    values, weights = tables.covariate(frame, name), frame[COUNT]
    if values.dtype == float:
        moments = [balance.moments(values[groups == g], weights[groups == g]) for g in set(groups)]
        return max(abs(float(balance.from_means(*a, *b))) for a, b in combinations(moments, 2))
    counts = weights.groupby([groups, values]).sum().unstack(fill_value=0).to_numpy()
    return max(balance.from_levels(a, b) for a, b in combinations(counts, 2))


def _estimate(counts: np.ndarray, failed: list[str]) -> dict[str, Any]:
    row = {"test": "Wald estimate", "statistic": "risk difference", "status": "withheld"}
    if failed:
        return row | {"note": f"failed: {', '.join(failed)}"}
    difference, se = wald(counts)
    if not se > 0:
        return row | {"note": "the outcome does not vary, given the exposure"}
    margin = ndtri(0.975) * se
    return row | {
        "value": difference,
        "lower": difference - margin,
        "upper": difference + margin,
        "p": 2 * ndtr(-abs(difference) / se),
        "status": "estimated",
        "note": "passing the tests does not prove the instrument valid",
    }
