"""The pooled page: a dashboard in one file."""

import base64
import gzip
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cdm_engine.designs.strata import band_order, period_order
from cdm_engine.pooling.counts import BY_PROFILE, POOLED, PREGNANCY, RATES
from cdm_engine.pooling.estimates import KEYS
from cdm_engine.pooling.measures import as_effectiveness
from cdm_engine.report import charts, pregnancy, ratios
from cdm_engine.report.estimates import MOST_ROWS_TOGETHER, forest_specs, shown
from cdm_engine.report.numbers import records
from cdm_engine.report.page import render_page
from cdm_engine.report.rates import PATIENT_TYPES
from cdm_engine.results import ALL, Frames, headline
from cdm_engine.study.study import Study

_LIMITS = ["lower", "upper"]


def pooled_page(study: Study | None, tables: Frames, counts: Frames) -> str:
    """`counts` have rows for each site, and for all of them together."""
    data, findings = {}, None
    specs = forest_specs() | {
        "heat": charts.ratio_heat_map(),
        "forest_rate": charts.forest(charts.RATE, is_ratio=False),
        "along": charts.rates_along(),
    }
    if RATES.name in counts:
        values = ["cases_min", "cases_max", "person_years", "rate_min", "rate_max", *_LIMITS]
        packed_by = ["table", "population", "outcome", "patient_type"]
        keys = [*packed_by, "site", *(key for key in RATES.keys if key not in packed_by)]
        data["rates"] = _packed(counts[RATES.name], keys, packed_by, values, study)
    if study and BY_PROFILE.name in counts:
        frame = counts[BY_PROFILE.name]
        judged = [ratios.judged(frame[frame["site"] == site]) for site in frame["site"].unique()]
        findings = ratios.findings(judged[0], study) if judged else []
        flags = pd.concat([frame.iloc[:0].assign(stands_out=False), *judged])["stands_out"]
        frame = frame.assign(stands_out=flags.reindex(frame.index, fill_value=False).astype(int))
        values = [f"{n}_{end}" for n in ("observed", "expected", "ratio") for end in ("min", "max")]
        if judged:
            data["ratios"] = _packed(
                frame,
                ["site", *BY_PROFILE.keys],
                ["patient_type", "window", "sex", "age_band"],
                [*values, *_LIMITS, "stands_out"],
            )
    if (estimates := _estimates(tables)) is not None:
        values = ["estimate", *_LIMITS, "weight", "rstudent", "dfbetas", "tau2", "i2"]
        values += ["prediction_lower", "prediction_upper", "note"]
        # The outcome comes first, since it decides what the other choices offer.
        keys = ["site", *dict.fromkeys(["outcome", *KEYS])]
        data["estimates"] = _packed(estimates, keys, ["outcome"], values)
    return render_page(
        "pooled.html",
        study=study,
        sites=records(tables["sites"]),
        findings=findings,
        analyses=_main_estimates(tables["pooled"], study, specs),
        totals=_totals(tables.get(RATES.name)),
        pregnancy=pregnancy.totals(tables[PREGNANCY.name]) if PREGNANCY.name in tables else [],
        data=data,
        names={
            "outcome": {name: study.label_of(name) for name in study.outcomes} if study else {},
            "patient_type": {code: f"{name} ({code})" for code, name in PATIENT_TYPES.items()},
            "sex": charts.SEXES | {ALL: "All"},
            "age_band": {ALL: "All"},
            "period": {ALL: "All"},
            "population": {ALL: "All"},
        },
        pooled_name=POOLED,
        specs=specs,
    )


def _totals(rates: pd.DataFrame | None) -> list[dict[str, Any]]:
    return (
        [] if rates is None else records(headline(rates[rates["table"] == rates["table"].iloc[0]]))
    )


def _main_estimates(
    pooled: pd.DataFrame, study: Study | None, specs: dict[str, charts.Spec]
) -> dict[str, dict[str, Any]]:
    """Each analysis at a glance. Observed versus expected has its own section."""
    is_main = pooled["model"].isin(("main", "")) & pooled["stratum"].isin((ALL, ""))
    rows = as_effectiveness(pooled[is_main & (pooled["analysis"] != "observed_expected")])
    # The notes name every site that is left out, which the panel below has room for.
    left_out = rows["note"].str.count(" left out: ")
    rows["note"] = [f"{n} site{'s' * (n > 1)} left out" if n else "" for n in left_out]
    analyses = rows.groupby("analysis", sort=False)
    if analyses.ngroups > 1 and len(rows) <= MOST_ROWS_TOGETHER:
        return {"": shown(rows, study, specs)}
    return {str(name): shown(part, study, specs) for name, part in analyses}


def _estimates(tables: Frames) -> pd.DataFrame | None:
    pooled = tables["pooled"][tables["pooled"]["sites"] > 0].assign(site=POOLED)
    if pooled.empty:
        return None
    return as_effectiveness(
        pd.concat([pooled, tables["influence"].merge(pooled[KEYS])], ignore_index=True)
    )


def _short(value: object) -> object:
    if isinstance(value, float):
        return (
            float(f"{value:.6g}" if abs(value) < 1e5 else f"{value:.0f}")
            if np.isfinite(value)
            else None
        )
    return value


def _packed(
    frame: pd.DataFrame,
    keys: Sequence[str],
    packed_by: Sequence[str],
    values: Sequence[str],
    study: Study | None = None,
) -> dict[str, Any]:
    """The rows in compressed packs, of which the page opens only those that it shows.

    Keys are stored as positions in `options`. Six digits are kept; the CSV files have them all.
    """
    columns, options = {}, {}
    for key in keys:
        options[key] = frame[key].unique().tolist()
        if key in ("age_band", "period"):
            labels = frame[key]
            options[key] = band_order(labels) if key == "age_band" else period_order(labels, study)
        columns[key] = pd.Index(options[key]).get_indexer(pd.Index(frame[key]))
    coded = pd.DataFrame(columns)
    for name in values:
        codes, distinct = pd.factorize(frame[name])
        coded[name] = np.array([*map(_short, distinct.tolist()), None], dtype=object)[codes]
    packs = {}
    for place, rows in coded.groupby(list(packed_by)):
        text = json.dumps(rows.to_dict("list"), separators=(",", ":"))
        packs[",".join(map(str, place))] = base64.b64encode(
            gzip.compress(text.encode(), 6, mtime=0)
        ).decode()
    return {"options": options, "packed_by": packed_by, "packs": packs}
