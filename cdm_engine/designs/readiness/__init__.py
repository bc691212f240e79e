"""Readiness: who is in the data, how they were vaccinated, and which codes made the variables."""

from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from cdm_engine.designs.design import Part, dates_as_text, in_order
from cdm_engine.designs.form import Form
from cdm_engine.designs.strata import bands
from cdm_engine.errors import InputError
from cdm_engine.pipeline.database import Tables
from cdm_engine.pipeline.steps import Step, settings_step
from cdm_engine.results import Note, Results
from cdm_engine.study.protocol import Protocol
from cdm_engine.study.readiness import Readiness, read_coverage
from cdm_engine.study.site import Site
from cdm_engine.study.study import Study

if TYPE_CHECKING:
    import pandas as pd

MESSAGES = {
    "no_first_doses": "Nobody had a first dose on a day of follow-up, so the readiness tables "
    "describe no vaccinated group. See the attrition of vaccine records.",
    "no_reference_brand": "Nobody had this brand as a first dose, so there are no standardised "
    "differences. The study's readiness.reference_brand chooses it.",
    "coverage_not_compared": "The coverage file has none of the months that the run covers.",
}


def part(study: Study, protocol: Protocol, form: Form) -> Part:
    design, site = study.readiness, protocol.site.readiness
    assert design
    if form.has_population:
        raise InputError(
            f"{protocol.study_file}, readiness: these tables describe persons, and the instance "
            "has only population counts. Add a PERSONS table, or remove the section."
        )
    names = ["age_counts", "covariate_counts", "episode_counts"]
    names += ["code_counts"] if study.outcomes or study.covariates else []
    if study.uses_doses:
        names += ["regimen_counts", "dose_counts", "coverage_counts", "benchmark"]
        names += ["onset_counts"] if study.outcomes else []
    if site.export_tables:
        names += ["d3_population", "d3_changes", *(["d3_covid"] if study.covid else [])]
    return Part([f"readiness_{name}" for name in names], _settings(design, site.coverage_file))


def _settings(design: Readiness, file: Path | None) -> list[Step]:
    by_age = bands(design.coverage_age_bands)
    benchmark = read_coverage(file, [band.label for band in by_age]) if file else []
    return [
        settings_step(
            "readiness_settings",
            "the day of the baseline, and the number of days after a dose for time to onset.",
            {"baseline_date": "DATE", "onset_days": "INTEGER"},
            [(design.baseline, design.onset_days)],
        ),
        settings_step(
            "readiness_bands",
            "the age bands of doses and coverage. Both ages count.",
            {"first_age": "INTEGER", "last_age": "INTEGER"},
            (band[1:] for band in by_age[:-1] or by_age),
        ),
        settings_step(
            "readiness_windows",
            "the windows of time to onset, in days since the latest dose. Both ends count.",
            {"first_day": "INTEGER", "last_day": "INTEGER"},
            design.onset_windows,
        ),
        settings_step(
            "readiness_benchmark",
            "the coverage that another source reports.",
            {"benchmark_month": "VARCHAR", "age_band": "VARCHAR", "benchmark": "DOUBLE"},
            benchmark,
        ),
    ]


def add_results(results: Results, tables: Tables, study: Study, site: Site) -> list[Note]:
    from cdm_engine.designs.readiness import characteristics, uptake, variables

    notes = characteristics.add_results(results, tables, study, site)
    if study.uses_doses:
        notes += uptake.add_results(results, tables, study)
    variables.add_results(results, tables, study, site)
    return notes


def local_tables(tables: Tables, study: Study, site: Site) -> dict[str, "pd.DataFrame"]:
    """The D3 tables of the CVM plan's section 8."""
    if not site.readiness.export_tables:
        return {}

    def read(step: str, date: str) -> "pd.DataFrame":
        frame = in_order(tables.long_table(f"readiness_d3_{step}"), {"person_id": None, date: None})
        for column in [name for name in frame.columns if "date" in name or name == date]:
            frame[column] = dates_as_text(frame[column])
        return frame.rename(columns={"change_date": "date"})

    frames = {"D3_Total_study_population": read("population", "start_followup_study")}
    for name, rows in read("changes", "change_date").groupby("covariate"):
        if study.finds_covariate(str(name)) and (name or study.covariates):
            # A covariate's name becomes part of a file's.
            own = f"variable_{quote(str(name), safe='')}" if name else "NUMBER_CONDITIONS"
            frames[f"D3_TD_{own}"] = rows.drop(columns="covariate").reset_index(drop=True)
    if study.covid:
        frames["D3_TD_COVID"] = read("covid", "change_date")
    return frames
