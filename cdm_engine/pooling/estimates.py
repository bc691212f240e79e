"""Meta-analysis of the sites' estimates."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from cdm_engine.errors import InputError
from cdm_engine.instance.files import small_table
from cdm_engine.instance.numbers import Numbers
from cdm_engine.instance.schema import Column, Need, Table
from cdm_engine.pooling.counts import POOLED
from cdm_engine.pooling.measures import DIFFERENCE, EFFECTIVENESS, e_values
from cdm_engine.results import HIDDEN, from_spreadsheet_text, headline
from cdm_engine.stats.meta import influence, meta_analysis

KEYS = ["analysis", "outcome", "exposure", "stratum", "model", "measure"]
_NUMBERS = ("log_estimate", "se", "estimate", "lower", "upper", "observed", "expected")
_COUNTS = ("events", "reference_events")
_READ = ("site", *KEYS, *_NUMBERS, *_COUNTS, "note")
_COLUMNS = ["site", *KEYS, "y", "se", "note"]
_NEED = Need(
    Table("an estimates file", tuple(Column(name) for name in _READ)),
    required=("outcome",),
    optional=_READ,
    one_of=(("log_estimate", "estimate", "observed"), ("se", "lower", "expected")),
)
_NO_EVENTS = "no events: 0.5 was used"


def read_estimates(path: Path, site: str) -> pd.DataFrame:
    """`site` is the name for rows that have none."""
    rows = list(small_table(path, _NEED))
    if not rows:
        raise InputError(f"{path}: has no estimates. Add a row per site and outcome.")
    numbers = Numbers(row[name] for _, row in rows for name in _NUMBERS)
    read = []
    for line, row in rows:
        place = f"{path}, line {line}"
        if not row["outcome"]:
            raise InputError(f"{place}: the outcome is blank. Fill it in.")
        values = {
            name: numbers.read(row[name], f"{place}, {name}") if is_known(row[name]) else None
            for name in _NUMBERS
        }
        y, se, note = _on_log_scale(values, row["measure"], place)
        keys = (from_spreadsheet_text(row[key] or "") for key in KEYS)
        is_masked = any(row[name] and not is_known(row[name]) for name in _COUNTS)
        why = from_spreadsheet_text(row["note"] or ("masked" if is_masked else "no estimate"))
        reason = note or why * math.isnan(y)
        read.append((row["site"] or site, *keys, y, se, reason, place))
    return pd.DataFrame(read, columns=[*_COLUMNS, "place"])


def is_known(text: str | None) -> bool:
    """Neither masked, nor the infinite end of a one-sided interval."""
    return bool(text) and not re.fullmatch(rf"<.*|{re.escape(HIDDEN)}.*|[-+]?inf", text or "", re.I)


def _on_log_scale(
    row: dict[str, float | None], measure: str | None, place: str
) -> tuple[float, float, str]:
    """The estimate, its standard error and a remark. A difference keeps its own scale."""
    y, se, estimate, lower, upper, observed, expected = (row[name] for name in _NUMBERS)
    if measure == DIFFERENCE:
        y = estimate
    elif y is None and observed is not None and expected is not None:
        if observed < 0 or expected <= 0:
            raise InputError(
                f"{place}: observed cannot be negative, and expected must be above 0. Mend it."
            )
        return *_log_ratio(observed, expected), _NO_EVENTS * (observed == 0)
    else:
        estimate, lower, upper = (_log(value, measure) for value in (estimate, lower, upper))
        if y is None:
            # Without a log_estimate, the scale of an se is anybody's guess.
            y, se = estimate, None
    if se is None and lower is not None and upper is not None:
        se = abs(upper - lower) / 2 / ndtri(0.975)
    if y is None or se is None:
        return math.nan, math.nan, ""
    if measure == DIFFERENCE and se == 0:
        return math.nan, math.nan, "no variance"
    if se <= 0:
        raise InputError(f"{place}: se must be above 0. Correct it, or leave it blank.")
    return y, se, ""


def _log(value: float | None, measure: str | None) -> float | None:
    if value is None:
        return None
    ratio = 1 - value / 100 if measure == EFFECTIVENESS else value
    return math.log(ratio) if ratio > 0 else None


def _log_ratio(observed: Any, expected: Any) -> tuple[Any, Any]:
    """log(observed / expected) and its standard error, for numbers or columns. 0 counts as 0.5."""
    count = observed + 0.5 * (observed == 0)
    return np.log(count / expected), 1 / np.sqrt(count)


def site_ratios(counts: pd.DataFrame) -> pd.DataFrame:
    """Each site's observed over expected, from `pooled_counts`, wherever any site has a case.

    An expected count known to within a tenth is taken at the middle of its bounds.
    """
    rows = headline(counts, "patient_type")
    cell = ["outcome", "patient_type", "profile", "window"]
    has_cases = rows.groupby(cell)["observed_min"].transform("max") > 0
    rows = rows[has_cases & (rows["site"] != POOLED)]
    least, most = rows["expected_min"], rows["expected_max"]
    expected = ((least + most) / 2).where((most > 0) & (most - least <= most / 10))
    observed = rows["observed"].astype(float).where(expected.notna())
    y, se = _log_ratio(observed, expected)
    reasons = [observed == 0, observed.isna()]
    return pd.DataFrame(
        {
            "site": rows["site"].astype(str),
            "analysis": "observed_expected",
            "outcome": rows["outcome"].astype(str),
            "exposure": rows["profile"].astype(str),
            "stratum": "patient type "
            + rows["patient_type"].astype(str)
            + ", days "
            + rows["window"].astype(str),
            "model": "main",
            "measure": "observed_over_expected",
            "y": y,
            "se": se,
            "note": np.select(reasons, [_NO_EVENTS, "masked, or no expected count"], ""),
            "place": "observed_expected.csv",
        }
    )


def meta_tables(estimates: list[pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """pooled.csv, and influence.csv with a row per site."""
    empty = pd.DataFrame(columns=[*_COLUMNS, "place"]).astype({"y": float, "se": float})
    rows = pd.concat([empty, *estimates], ignore_index=True)
    for row in rows[rows.duplicated(["site", *KEYS])].head(1).to_dict("records"):
        raise InputError(
            f"{row['place']}: the site '{row['site']}' is given twice for the outcome "
            f"'{row['outcome']}'. Leave one out, or tell them apart by site, exposure or stratum."
        )
    analysis = rows.groupby(KEYS, sort=False).ngroup().to_numpy(int)
    site, names = pd.factorize(rows["site"], sort=True)
    pooled = rows.drop_duplicates(KEYS)[KEYS].reset_index(drop=True)
    y, se = np.full((2, len(pooled), len(names)), np.nan)
    y[analysis, site], se[analysis, site] = rows["y"], rows["se"]

    def shown(values: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.where(frame["measure"] == DIFFERENCE, values, np.exp(values))

    fit = meta_analysis(y, se)
    pooled = pooled.assign(
        sites=fit.sites.astype(int),
        **{name: shown(getattr(fit, name), pooled) for name in ("estimate", "lower", "upper")},
        tau2=fit.tau2,
        i2=fit.i2,
        prediction_lower=shown(fit.prediction_lower, pooled),
        prediction_upper=shown(fit.prediction_upper, pooled),
        log_estimate=np.where(pooled["measure"] == DIFFERENCE, np.nan, fit.estimate),
        se=fit.se,
        note=pd.Series(_notes(rows, analysis), dtype="str"),
    )
    pooled = pooled.join(e_values(pooled[pooled["measure"] != DIFFERENCE]))
    margin = ndtri(0.975) * rows["se"]
    measures = zip(("weight", "rstudent", "dfbetas"), influence(y, se), strict=True)
    by_site = rows[[*KEYS, "site"]].assign(
        estimate=shown(rows["y"].to_numpy(), rows),
        lower=shown((rows["y"] - margin).to_numpy(), rows),
        upper=shown((rows["y"] + margin).to_numpy(), rows),
        **{name: values[analysis, site] for name, values in measures},
        note=rows["note"],
    )
    return pooled, by_site.iloc[np.lexsort((site, analysis))].reset_index(drop=True)


def _notes(rows: pd.DataFrame, analysis: np.ndarray) -> Iterator[str]:
    groups: dict[int, list[dict[Any, Any]]] = {}
    for number, row in zip(analysis.tolist(), rows.to_dict("records"), strict=True):
        groups.setdefault(number, []).append(row)
    for group in groups.values():
        notes = [
            f"{row['site']}{' left out' * math.isnan(row['y'])}: {row['note']}"
            for row in group
            if row["note"]
        ]
        if sum(not math.isnan(row["y"]) for row in group) == 1:
            notes.append("one site only")
        if group[0]["measure"] == EFFECTIVENESS:
            notes.append("given as an odds ratio")
        yield "; ".join(notes)
