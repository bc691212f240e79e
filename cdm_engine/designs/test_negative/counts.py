"""The tables that describe the admissions: attrition, progress and characteristics."""

from collections.abc import Sequence

import pandas as pd

from cdm_engine.designs.design import in_order
from cdm_engine.pipeline.database import Tables
from cdm_engine.results import Coarse, Count, Helper, Key, Results, ResultTable, Tally
from cdm_engine.study.test_negative import TestNegative

UNIVERSE = "test_negative"
"""All analyses number the admissions alike, so they are masked together."""
INCOMPLETE, ANALYSED = 15, 99
"""Step numbers, as in sari_patients."""
_PROGRESS = ("participants", "cases", "controls", "vaccinated", "vaccinated_with_brand")
_PATIENT_COLUMNS = [
    "analysis",
    "site",
    "person_id",
    "admission_date",
    "onset_date",
    "is_case",
    "is_exposed",
    "age",
    "sex",
    "chronic_conditions",
    "days_since_dose",
    "severity",
    "support_level",
    "episode_nights",
    "left_out",
]


def add_results(results: Results, tables: Tables, analyses: Sequence[TestNegative]) -> None:
    names = [analysis.name for analysis in analyses]
    _add_attrition(results, tables, names)
    progress = tables.table("test_negative_progress_counts")
    results.add(
        ResultTable(
            "test_negative_progress",
            in_order(progress, {"analysis": names, "period": None}),
            {
                **dict.fromkeys(("analysis", "period"), Key()),
                # The mere row of a month would show that somebody was admitted in it.
                "participants": Coarse(keeps_row=True),
                **dict.fromkeys(_PROGRESS[1:], Coarse()),
            },
        )
    )
    described = tables.table("test_negative_characteristic_counts").astype({"controls": "Int64"})
    results.add(
        ResultTable(
            "test_negative_characteristics",
            in_order(described, {"stratum_number": None}),
            {
                "stratum_number": Helper(),
                **dict.fromkeys(("analysis", "characteristic", "level"), Key()),
                **dict.fromkeys(("cases", "controls"), Coarse()),
            },
        )
    )


def _add_attrition(results: Results, tables: Tables, names: list[str]) -> None:
    name, fates = "test_negative_attrition", tables.table("sari_fates")
    frame = in_order(tables.table(f"{name}_counts"), {"analysis": names, "step_number": None})
    by_analysis = {analysis: fates[fates["analysis"] == analysis] for analysis in names}
    for row, (analysis, step) in enumerate(frame[["analysis", "step_number"]].to_numpy()):
        numbers, steps = (
            by_analysis[analysis][c].to_numpy(int) for c in ("admission_number", "step_number")
        )
        results.tallies += [
            Tally(UNIVERSE, name, "removed", row, numbers[steps == step]),
            Tally(UNIVERSE, name, "remaining", row, numbers[steps > step], step in (0, INCOMPLETE)),
        ]
    results.add(
        ResultTable(
            name,
            frame.assign(row=range(len(frame))),
            {
                **dict.fromkeys(("analysis", "step"), Key()),
                **dict.fromkeys(("removed", "remaining"), Count()),
                **dict.fromkeys(("step_number", "row"), Helper()),
            },
        )
    )


def patient_rows(tables: Tables, analyses: Sequence[TestNegative]) -> pd.DataFrame:
    """Every stay as each analysis classed it, with the reason if it was left out."""
    rows = tables.table("sari_patients")
    reasons = tables.table("sari_steps").set_index("step_number")["step"]
    rows = in_order(rows, {"analysis": [one.name for one in analyses], "stay_number": None})
    dates = {
        n: pd.to_datetime(rows[n]).dt.strftime("%Y-%m-%d") for n in ("admission_date", "onset_date")
    }
    rows = rows.assign(
        left_out=rows["step_number"].map(reasons).fillna(""),
        is_exposed=rows["is_exposed"].astype("boolean").where(rows["onset_date"].notna()),
        **dates,
    )
    return rows[_PATIENT_COLUMNS].astype({"analysis": "str"}).convert_dtypes()
