"""Observed versus expected, as both the site's page and the pooled one show it."""

from typing import Any

import pandas as pd

from cdm_engine.designs.observed_expected import windows
from cdm_engine.pooling.measures import e_values
from cdm_engine.report.numbers import records
from cdm_engine.results import headline
from cdm_engine.stats.poisson import stands_out
from cdm_engine.study.study import Study


def judged(frame: pd.DataFrame) -> pd.DataFrame:
    """The totals over sex and age for the combined patient type, each with `stands_out`.

    Where counts are masked it takes the fewest observed and the most expected.
    """
    rows = headline(frame)
    observed = rows["observed_min"] if "observed_min" in rows else rows["observed"]
    expected = rows["expected"].fillna(rows["expected_max"])
    return rows.assign(stands_out=stands_out(observed.to_numpy(float), expected))


def findings(rows: pd.DataFrame, study: Study) -> list[dict[str, Any]]:
    """What stands out, the surest first. The spanning window is not listed beside its own part."""
    assert study.observed_expected
    added = [name for name, *_, is_added in windows(study.observed_expected) if is_added]
    found = rows[rows["stands_out"]]
    is_repeat = found["window"].isin(added) & found.duplicated(["outcome", "profile"], keep=False)
    found = found[~is_repeat].sort_values("lower", ascending=False, kind="stable")
    return records(found.join(e_values(found.rename(columns={"ratio": "estimate"}))))
