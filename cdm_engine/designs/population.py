"""Who is in the study: what that needs, and the attrition and population tables."""

from functools import partial
from typing import TYPE_CHECKING

from cdm_engine.designs.design import Part, in_order
from cdm_engine.pipeline.database import Tables
from cdm_engine.errors import InputError
from cdm_engine.instance.schema import Need, cdm
from cdm_engine.pipeline.database import Database
from cdm_engine.pipeline.sources import Source
from cdm_engine.pipeline.steps import settings_step
from cdm_engine.results import (
    ALL,
    Count,
    Helper,
    Key,
    Ledger,
    Results,
    ResultTable,
    Split,
    View,
)
from cdm_engine.study.settings import LAST_DATE
from cdm_engine.study.site import Site
from cdm_engine.study.study import Study

if TYPE_CHECKING:
    import pandas as pd

SEXES = ("F", "M", "O", ALL)
_IN_STUDY = 99
_NAME_COLUMNS = ("data_source_name", "data_access_provider_name")


def part(study: Study, site: Site) -> Part:
    gap = study.population.max_gap_days if site.max_gap_days is None else site.max_gap_days
    source = Source(
        Need(
            cdm()["CDM_SOURCE"],
            optional=("date_creation", "recommended_end_date", *_NAME_COLUMNS),
        )
    )
    persons = Need(
        cdm()["PERSONS"],
        required=("person_id", "year_of_birth"),
        expected=("sex_at_instance_creation",),
        optional=("month_of_birth", "day_of_birth", "year_of_death", "month_of_death", "day_of_death"),
    )
    periods = Need(cdm()["OBSERVATION_PERIODS"], ("person_id", "op_start_date", "op_end_date"))
    return Part(
        targets=["study_window", "attrition_counts", "population_counts"],
        settings=[
            settings_step(
                "study_dates",
                "the study's first and last day. No last day: the end of the data.",
                {"start_date": "DATE", "end_date": "DATE"},
                [(study.start, study.end)],
            ),
            settings_step(
                "population_settings",
                "the look-back, and the longest gap between periods that is bridged.",
                {"lookback_days": "INTEGER", "max_gap_days": "INTEGER"},
                [(study.population.lookback_days, gap)],
            ),
        ],
        sources=[source, Source(persons), Source(periods)],
        guards=[("study_window", partial(_require_days, source))],
    )


def site_name(source: "pd.DataFrame") -> str:
    """From the rows of CDM_SOURCE."""
    names = (source[column].dropna() for column in _NAME_COLUMNS if column in source)
    name = next((str(values.min()) for values in names if len(values)), "Unnamed site")
    return " ".join(name.split())[:100]


def _require_days(source: Source, database: Database) -> None:
    [(start, end)] = database.rows("SELECT start_date, end_date FROM study_window")
    place = f"{source.files[0].layout.path}, recommended_end_date and date_creation"
    if end is None or end > LAST_DATE:
        raise InputError(f"{place}: neither says where the data end. Fill one in as yyyymmdd.")
    if end < start:
        raise InputError(
            f"{place}: the data end on {end}, before the study starts on {start}. "
            "Correct these dates or the study's start."
        )


def add_results(results: Results, tables: Tables) -> None:
    attrition = in_order(tables.table("attrition_counts"), {"step_number": None})
    results.add(
        ResultTable(
            "attrition",
            attrition,
            {"step_number": Helper(), "step": Key(), "removed": Count(), "remaining": Count()},
        )
    )

    pyramid = in_order(tables.table("population_counts"), {"sex": SEXES, "first_age": None})
    results.add(
        ResultTable(
            "population",
            pyramid,
            {"sex": Key(), "age_band": Key(), "first_age": Helper(), "persons": Count()},
        )
    )

    steps = attrition["step_number"].tolist()
    fates = tables.table("person_fates")
    # One dimension: those who left have no place in the pyramid, so nothing is crossed.
    fate = [
        (step, sex, age) if step == _IN_STUDY else (step, "", -1)
        for step, sex, age in fates[["step_number", "sex", "first_age"]].itertuples(index=False)
    ]
    units = fates.assign(fate=fate).groupby("fate", as_index=False).agg(amount=("persons", "sum"))
    removed = Split("fate", [lambda fate: None if fate[0] == _IN_STUDY else fate[0]])
    remaining = Split("fate", [partial(_passed, step) for step in steps])
    results.ledgers.append(
        Ledger(
            units,
            [
                View("attrition", "removed", {"step_number": removed}),
                View(
                    "attrition",
                    "remaining",
                    {"step_number": remaining},
                    spared={"step_number": [steps[0], steps[-1]]},
                ),
                View(
                    "population",
                    "persons",
                    {
                        "sex": Split("fate", [lambda fate: fate[1] or None]),
                        "first_age": Split("fate", [lambda fate: fate[2] if fate[1] else None]),
                    },
                ),
            ],
        )
    )


def _passed(step: int, fate: tuple[int, str, int]) -> int | None:
    return step if fate[0] > step else None
