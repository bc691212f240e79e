"""What makes a case: the settings tables behind sql/variables, and the code counts."""

from typing import TYPE_CHECKING

from cdm_engine.designs.design import Part, in_order
from cdm_engine.instance.schema import Need, cdm
from cdm_engine.pipeline.database import Tables
from cdm_engine.pipeline.sources import Source
from cdm_engine.pipeline.steps import Step, settings_step
from cdm_engine.results import ALL, Count, Helper, Key, Local, Results, ResultTable
from cdm_engine.study.codes import Code
from cdm_engine.study.site import PATIENT_TYPES, Site
from cdm_engine.study.study import Study

if TYPE_CHECKING:
    import pandas as pd

COMBINED, UNKNOWN = "5", "99"


def patient_types(study: Study) -> list[str]:
    return [*PATIENT_TYPES.values(), COMBINED, UNKNOWN] if study.events.patient_types else [ALL]


def removes_time(frame: "pd.DataFrame", study: Study) -> "pd.Series":
    return frame["outcome"].isin([name for name, o in study.outcomes.items() if o.removes_time])


def part(study: Study, site: Site, codes: list[Code], is_flat: bool) -> Part:
    if not study.outcomes:
        return Part()
    required = ["person_id", "start_date_record", "event_code", "event_record_vocabulary"]
    by_length = site.inpatient_min_days is not None
    optional = ["end_date_record"] * (study.events.bundle_stays or by_length)
    if study.events.uses_types or site.excluded_meanings:
        (optional if by_length else required).append("meaning_of_event")
    need = Need(cdm()["EVENTS"], tuple(required), (), tuple(optional), (), ("end_date_record",))
    if is_flat:
        # A flat file may name the outcome itself.
        codes = codes + [
            Code(study.concepts_of(name)[0], "AESI", name, outcome.tags[0], "exact")
            for name, outcome in study.outcomes.items()
        ]
    return Part(
        targets=["code_counts"],
        settings=[*_code_settings(study, site, codes), *_case_settings(study, site, is_flat)],
        sources=[Source(need, "event_records")],
    )


def _code_settings(study: Study, site: Site, codes: list[Code]) -> list[Step]:
    aliases = [*study.codes.vocabularies.items(), *site.vocabularies.items()]
    return [
        settings_step(
            "codes",
            "the code lists, for the concepts in use.",
            {
                "concept": "VARCHAR",
                "vocabulary": "VARCHAR",
                "code": "VARCHAR",
                "tag": "VARCHAR",
                "is_prefix": "BOOLEAN",
            },
            ((*code[:4], code.match == "prefix") for code in codes),
        ),
        settings_step(
            "outcome_concepts",
            "the concepts and tags whose codes make each outcome.",
            {"outcome": "VARCHAR", "concept": "VARCHAR", "tag": "VARCHAR"},
            (
                (name, concept, tag)
                for name, outcome in study.outcomes.items()
                for concept in study.concepts_of(name)
                for tag in outcome.tags
            ),
        ),
        settings_step(
            "vocabulary_names",
            "other names under which the data hold a vocabulary of the code lists.",
            {"vocabulary": "VARCHAR", "name_in_data": "VARCHAR"},
            sorted({(vocabulary, name) for vocabulary, names in aliases for name in names}),
        ),
    ]


def _case_settings(study: Study, site: Site, is_flat: bool) -> list[Step]:
    types = site.patient_types.by_meaning() if study.events.uses_types else {}
    if is_flat:
        types |= {kind: kind for kind in (*PATIENT_TYPES.values(), COMBINED, UNKNOWN)}
    if site.inpatient_min_days is not None:
        types |= {"(long contact)": "2", "(short contact)": PATIENT_TYPES[site.short_contacts]}
    excluded = {meaning.lower() for meaning in site.excluded_meanings}
    known = [*PATIENT_TYPES.values(), *[COMBINED] * is_flat]
    if study.events.patient_types:
        feeds = [(kind, kind) for kind in (*PATIENT_TYPES.values(), UNKNOWN)]
        feeds += [(COMBINED, kind) for kind in known]
    else:
        feeds = [(ALL, kind) for kind in (*known, UNKNOWN)]
    return [
        settings_step(
            "outcomes",
            "when a record of each outcome is a new case.",
            {
                "outcome": "VARCHAR",
                "recurrence": "VARCHAR",
                "washout_days": "INTEGER",
                "pause_follow_up": "BOOLEAN",
            },
            (
                (n, o.recurrence, o.washout_days, o.pause_follow_up)
                for n, o in study.outcomes.items()
            ),
        ),
        settings_step(
            "meanings",
            "each meaning's type: 1 emergency, 2 inpatient, 3 outpatient, 4 primary care.",
            {"meaning": "VARCHAR", "record_type": "VARCHAR", "is_excluded": "BOOLEAN"},
            ((m, types.get(m, UNKNOWN), m in excluded) for m in sorted({*types, *excluded})),
        ),
        settings_step(
            "patient_types",
            "the types of record that feed each reported patient type.",
            {"patient_type": "VARCHAR", "record_type": "VARCHAR"},
            feeds,
        ),
    ]


def add_results(results: Results, tables: Tables, study: Study) -> None:
    frame = in_order(
        tables.table("code_counts"), {"outcome": [*study.outcomes], "code_number": None}
    )
    results.add(
        ResultTable(
            "code_counts",
            frame,
            {
                "outcome": Key(),
                "vocabulary": Key(),
                "code": Key(),
                "code_number": Helper(),
                "cases": Count(),
                # An upper bound on every count of cases, so it would narrow the masked ones.
                "records": Local(),
            },
        )
    )
