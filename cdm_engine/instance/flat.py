"""For sites without a CDM: the GVDN protocols' flat files and counts, and hospital line lists."""

from cdm_engine.instance.files import Instance
from cdm_engine.instance.schema import Column, Need, Table, cdm

_ID = Column("id", aliases=["person_id"])
_SEX = Column("sex", aliases=["gender"])
_DOB = Column("dob", "date", aliases=["date_of_birth", "birth_date"])
_BAND = Column("age", aliases=["age_band", "age_group"])

_SYMPTOMS = ("cough", "fever", "shortness_of_breath", "anosmia", "ageusia", "dysgeusia")
_CONDITIONS = (
    "asthma",
    "lung_disease",
    "cardiovascular",
    "hypertension",
    "ckd",
    "diabetes_1",
    "diabetes_2",
    "obesity",
    "cancer",
    "immunodeficiency",
    "neurological",
)
_POPULATIONS = ("pregnant", "healthcare_worker", "care_home")
_ANSWERS = (
    "eligible",
    "consent",
    "swab_possible",
    "vaccination_known",
    "recent_covid_admission",
    "prior_infection",
    "prior_treatment",
    "icu",
    "died",
)
_OTHER_NAMES = {
    "shortness_of_breath": ["dyspnoea", "dyspnea"],
    "anosmia": ["loss_of_smell", "loss_of_smell_or_taste", "anosmia_ageusia"],
    "ageusia": ["loss_of_taste"],
    "cardiovascular": ["cardiovascular_disease"],
    "ckd": ["chronic_kidney_disease"],
    "pregnant": ["pregnancy"],
    "icu": ["icu_admission", "intensive_care"],
    "died": ["death", "in_hospital_death"],
}

_ADMISSIONS = Table(
    "ADMISSIONS",
    (
        Column("site", mandatory=True, aliases=["hospital"]),
        Column("person_id", mandatory=True),
        Column("birth_date", "date", mandatory=True, aliases=["date_of_birth", "dob"]),
        Column("sex", mandatory=True, aliases=["gender"]),
        Column("onset_date", "date", mandatory=True, aliases=["symptom_onset_date"]),
        Column("admission_date", "date", mandatory=True),
        Column("discharge_date", "date", mandatory=True),
        Column("chronic_conditions", "integer", mandatory=True),
        Column("prior_infection_date", "date"),
        Column("respiratory_support"),
        Column("variant"),
        *(
            Column(name, role=role, aliases=_OTHER_NAMES.get(name, ()))
            for role, names in (
                ("answer", (*_SYMPTOMS, *_ANSWERS)),
                ("condition", _CONDITIONS),
                ("population", _POPULATIONS),
            )
            for name in names
        ),
    ),
)
_TESTS = Table(
    "TESTS",
    (
        Column("person_id", mandatory=True),
        Column("test_date", "date", mandatory=True, aliases=["swab_date"]),
        Column("result", mandatory=True, aliases=["test_result"]),
        Column("test_type"),
        Column("variant"),
    ),
)

FLAT = {
    table.name: table
    for table in (
        _ADMISSIONS,
        _TESTS,
        Table(
            "FLAT_PERSONS",
            (_ID, _SEX, _DOB, Column("entry_date", "date"), Column("exit_date", "date")),
        ),
        Table(
            "FLAT_EVENTS",
            (
                _ID,
                _SEX,
                _DOB,
                Column("age", "integer"),
                Column("aesi", aliases=["outcome"]),
                Column("code", aliases=["icd10", "icd10_code"]),
                Column("vocabulary"),
                Column("event_start", "date"),
                Column("event_end", "date"),
                Column("patient_type"),
            ),
        ),
        Table("FLAT_VACCINES", (_ID, _SEX, _DOB, Column("v_brand_dose"), Column("v_date", "date"))),
        Table(
            "POPULATION",
            (
                _BAND,
                _SEX,
                Column("period", "integer", aliases=["year"]),
                Column("population_size", "integer", aliases=["population"]),
            ),
        ),
        Table(
            "UPTAKE",
            (
                _BAND,
                _SEX,
                Column("v_profile", aliases=["profile"]),
                Column("vaccinated", "integer", aliases=["count"]),
            ),
        ),
    )
}


def is_line_list(instance: Instance) -> bool:
    return any(instance.entries(_ADMISSIONS)) and not any(instance.entries(cdm()["PERSONS"]))


def line_list_need(name: str) -> Need:
    table = FLAT[name]
    required = tuple(column.name for column in table.columns if column.mandatory)
    return Need(table, required, optional=tuple(table.names))
