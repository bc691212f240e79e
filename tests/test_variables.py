"""Variables, worked by hand: the tables in which codes are found, algorithms, covariates, COVID-19."""

from datetime import date, timedelta

import pytest

import cdm_engine
from tests.support import (
    cdm_date,
    cell,
    dose,
    event,
    person,
    query,
    read_rows,
    refusal,
    run_case,
    run_in,
    warned,
    write_instance,
    write_study,
    write_table,
)

CODES = """concept,vocabulary,code,tag,match
LOW,ICD10,D69,narrow,prefix
LOW,ICD10,R23,possible,prefix
CLOT,ICD10,I26,narrow,prefix
VEIN,ICD10,I82,narrow,prefix
INSULIN,ATC,A10A,narrow,prefix
TABLET,ATC,A10B,narrow,prefix
SUGAR,ICD10,E11,possible,prefix
TUMOUR,ICD10,C,narrow,prefix
TUMOUR,ATC,L,narrow,prefix
JAB,ATC,J07,narrow,prefix
JAB,ATC,J07BX03,exclude,prefix
CUT,ICD9PROC,47.0,narrow,prefix
COVID,ICD10,U07.1,narrow,prefix
BREATH,ICD10,J80,narrow,prefix
"""
TABLES = [
    "EVENTS",
    "MEDICINES",
    "VACCINES",
    "PROCEDURES",
    "MEDICAL_OBSERVATIONS",
    "SURVEY_OBSERVATIONS",
]
STUDY = {
    "code_list": CODES,
    "codes": {"files": ["codes.csv"], "tables": TABLES},
    "algorithms": {
        "CLOT": {"any_of": ["CLOT", "VEIN"]},
        "TTS": {"any_of": ["LOW"], "and_any_of": ["CLOT"], "within_days": [-10, 10]},
        "TYPE1": {"any_of": ["INSULIN"], "and_none_of": ["TABLET"], "within_days": [-365, 0]},
    },
    "outcomes": {
        "TTS": {"with_broad": True},
        "EITHER": {"concepts": ["TTS", "CUT"]},
        **{name: {} for name in ("CLOT", "TYPE1", "DEATH", "JAB", "CUT", "TUMOUR")},
    },
    "covariates": {
        "DIABETES": {"concepts": ["SUGAR", "TABLET"], "is_condition": True},
        "TUMOUR": {"is_condition": True, "is_permanent": True},
        "CLOT": {},
    },
}
WARD = "hospitalisation_primary"


def on(days):
    """Days after 1 June 2021."""
    return str(date(2021, 6, 1) + timedelta(days))


def medicine(day, name, code, prescribed=""):
    return {
        "person_id": name,
        "medicinal_product_atc_code": code,
        "date_dispensing": cdm_date(day),
        "date_prescription": cdm_date(prescribed),
    }


def observation(prefix, day, name, value, **more):
    row = {
        "date": cdm_date(day),
        "source_value": value,
        "unit": "",
        "meaning": "",
        "source_column": "",
    }
    if prefix == "mo":
        row |= {"code": "", "record_vocabulary": ""}
    return {"person_id": name} | {f"{prefix}_{key}": text for key, text in (row | more).items()}


# fmt: off
CASES = [
    # person                    records: (day, code)                        the cases, as {outcome: day}
    ("clot 10 days before",     [(0, "D69"), (-10, "I26")],                 {"TTS": 0, "TTS_BROAD": 0, "EITHER": 0, "CLOT": -10}),
    ("clot 11 days before",     [(0, "D69"), (-11, "I26")],                 {"CLOT": -11}),
    ("clot 10 days after",      [(0, "D69"), (10, "I82")],                  {"TTS": 0, "TTS_BROAD": 0, "EITHER": 0, "CLOT": 10}),
    ("clot 11 days after",      [(0, "D69"), (11, "I82")],                  {"CLOT": 11}),
    ("the second low count",    [(0, "D69"), (40, "D69"), (45, "I26")],     {"TTS": 40, "TTS_BROAD": 40, "EITHER": 40, "CLOT": 45}),
    ("a possible code",         [(0, "R23"), (0, "I26")],                   {"TTS_BROAD": 0, "CLOT": 0}),
    ("an excluded clot",        [(0, "D69"), (1, "I26 exemption")],         {}),
    ("insulin alone",           [(0, "A10AB01")],                           {"TYPE1": 0}),
    ("a tablet that day",       [(0, "A10AB01"), (0, "A10BA02")],           {}),
    ("a tablet 365 days ago",   [(0, "A10AB01"), (-365, "A10BA02")],        {}),
    ("a tablet 366 days ago",   [(0, "A10AB01"), (-366, "A10BA02")],        {"TYPE1": 0}),
    ("a tablet the day after",  [(0, "A10AB01"), (1, "A10BA02")],           {"TYPE1": 0}),
    ("a one-letter code",       [(0, "C50.1")],                             {"TUMOUR": 0}),
    ("a padded code",           [(0, "\u00a0c5")],                          {"TUMOUR": 0}),
    ("a one-letter ATC code",   [(0, "L01XX05")],                           {"TUMOUR": 0}),
    ("prescribed",              [],                                         {"TYPE1": 3}),
    ("dispensed",               [],                                         {"TYPE1": 5}),
    ("influenza vaccine",       [],                                         {"JAB": 0}),
    ("an excluded vaccine",     [],                                         {}),
    ("a procedure",             [],                                         {"CUT": 0, "EITHER": 0}),
    ("a medical observation",   [],                                         {"CLOT": 0}),
    ("a survey",                [],                                         {"CLOT": 0}),
    ("dies",                    [],                                         {"DEATH": 20}),
    ("sugar",                   [(0, "E11"), (365, "E11")],                 {}),
    ("sugar and tablets",       [(-400, "E11"), (0, "A10BA02"), (91, "A10BA02"), (30, "C50")], {"TUMOUR": 30}),
]
# fmt: on


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("variables")
    records = [(name, on(day), *code.split(" ")) for name, own, _ in CASES for day, code in own]
    instance = write_instance(
        folder / "instance",
        [person(name, died=on(20) if name == "dies" else "") for name, *_ in CASES],
        events=[
            event(day, name, code, meaning=rest[0] if rest else WARD)
            for name, day, code, *rest in records
            if len(code) < 7
        ],
        doses=[
            dose(on(0), name="influenza vaccine", atc="J07BB02"),
            dose(on(0), name="an excluded vaccine"),
        ],
    )
    medicines = [medicine(day, name, code) for name, day, code, *_ in records if len(code) == 7]
    medicines += [
        medicine("", "prescribed", " a10ab01", on(3)),
        medicine(on(5), "dispensed", "A10AB01", on(3)),
        medicine(on(0), "dies", ""),
    ]
    write_table(instance / "MEDICINES.csv", medicines)
    write_table(
        instance / "PROCEDURES.csv",
        [
            {
                "person_id": "a procedure",
                "procedure_date": on(0),
                "procedure_code": "4701",
                "procedure_code_vocabulary": "ICD9PROC",
            }
        ],
    )
    write_table(
        instance / "MEDICAL_OBSERVATIONS.csv",
        [
            observation(
                "mo", on(0), "a medical observation", "yes", code="I26.0", record_vocabulary="ICD10"
            )
        ],
    )
    write_table(
        instance / "SURVEY_OBSERVATIONS.csv",
        [
            observation("so", on(0), "a survey", "I260", unit="ICD10"),
            observation("so", on(0), "dies", "I260", unit="kg"),
        ],
    )
    write_study(folder, **STUDY | {"end": "2022-12-31"})
    return folder, run_in(folder, {"excluded_meanings": ["exemption"]})


@pytest.mark.parametrize("name, _, expected", CASES, ids=[case[0] for case in CASES])
def test_cases(found, name, _, expected):
    rows = query(found[0], f"SELECT outcome, case_date FROM cases WHERE person_id = '{name}'")
    assert sorted(rows) == sorted((outcome, on(day)) for outcome, day in expected.items())


@pytest.mark.parametrize(
    "name, covariate, spans",
    [
        # From the day after a record; a second record on the last day carries it on.
        ("sugar", "DIABETES", [(1, 730)]),
        # 365 days for a diagnosis, and 90 for a medicine. Day 91 is in no interval.
        ("sugar and tablets", "DIABETES", [(-399, -35), (1, 90), (92, 181)]),
        # A meaning that is excluded from outcomes still makes a covariate.
        ("an excluded clot", "CLOT", [(2, 366)]),
    ],
)
def test_covariates(found, name, covariate, spans):
    sql = f"SELECT start_date, end_date FROM covariate_intervals WHERE person_id = '{name}' AND covariate = '{covariate}' ORDER BY 1"
    assert query(found[0], sql) == [(on(first), on(last)) for first, last in spans]


def test_the_number_of_conditions(found):
    rows = query(
        found[0],
        "SELECT start_date, end_date, conditions FROM condition_intervals WHERE person_id = 'sugar and tablets' ORDER BY 1",
    )
    spans = [(-399, -35, 1), (1, 30, 1), (31, 90, 2), (91, 91, 1), (92, 181, 2)]
    assert rows == [*((on(a), on(b), n) for a, b, n in spans), (on(182), "9999-12-31", 1)]


def test_what_is_left_out_is_counted_and_explained(found):
    folder, tables = found
    assert warned(tables, "medicine_without_code") == {"": 1}
    assert warned(tables, "excluded_meaning") == {"CLOT": 1}
    assert warned(tables, "outcome_without_records") == {}
    assert "DIABETES holds" in cdm_engine.explain(folder / "out", "sugar")["text"].tolist()
    assert cdm_engine.explain(folder / "out", outcome="DEATH")["person_id"].tolist() == ["dies"]
    assert cdm_engine.verify(folder / "out", folder / "instance").empty


@pytest.mark.parametrize(
    "outcome, covariate, lacking, cases",
    [("CLOT", "NONE", "covariates.X", ["1", ""]), ("NONE", "CLOT", "outcomes.X", ["", ""])],
)
def test_an_outcome_and_a_covariate_of_one_name_are_found_apart(
    tmp_path, outcome, covariate, lacking, cases
):
    study = {
        "code_list": CODES,
        "codes": {"files": ["codes.csv"], "optional": True},
        "outcomes": {"X": {"concepts": [outcome]}, "CLOT": {}},
        "covariates": {"X": {"concepts": [covariate]}},
        "rates": [{"period": "all", "populations": ["all", "X"]}],
    }
    tables = run_case(tmp_path, study, {"min_cell_count": 0}, events=[event(on(0), code="I26")])
    assert set(warned(tables, "not_available")) == {lacking}
    rows = [r for r in read_rows(tmp_path / "out" / "share" / "rates.csv") if r["sex"] == "all"]
    assert [row["cases"] for row in rows if row["outcome"] == "X"] == cases
    [among] = [row for row in rows if (row["outcome"], row["population"]) == ("CLOT", "X")]
    assert among["cases"] == ("0" if covariate == "CLOT" else "")
    run_in(tmp_path, report=True)
    assert lacking in (tmp_path / "out" / "share" / "report.html").read_text()
    assert cdm_engine.verify(tmp_path / "out", tmp_path / "instance").empty


def test_what_cannot_be_found_is_not_available_and_never_zero(tmp_path):
    """The list lacks NONE, and the instance lacks MEDICINES."""
    study = {
        "code_list": CODES,
        "codes": {
            "files": ["codes.csv"],
            "tables": TABLES[:2],
            "optional": True,
            "other_names": {"NEW": ["CLOT"]},
        },
        "outcomes": {"NONE": {}, "INSULIN": {}, "NEW": {"concepts": ["NEW", "GONE"]}},
        "covariates": {"TABLET": {}},
        "rates": [{"populations": ["all", "TABLET"], "prevalence": ["TABLET"]}],
    }
    tables = run_case(tmp_path, study, {"min_cell_count": 0}, events=[event(on(0), code="I26")])
    assert set(warned(tables, "not_available")) == {"NONE", "INSULIN", "TABLET"}
    assert set(warned(tables, "concept_without_codes")) == {"GONE"}
    totals = {
        (row["outcome"], row["population"]): (row["cases"], row["person_days"], row["rate"] != "")
        for row in read_rows(tmp_path / "out" / "share" / "rates.csv")
        if row["period"] == row["sex"] == "all"
    }
    assert totals.pop(("NEW", "all")) == ("1", "365", True)
    assert (len(totals), set(totals.values())) == (5, {("", "", False)})
    assert cdm_engine.verify(tmp_path / "out", tmp_path / "instance").empty
    run_in(tmp_path)
    masked = read_rows(tmp_path / "out" / "share" / "rates.csv")
    assert {row["person_days"] for row in masked if row["outcome"] == "NONE"} == {""}
    run_in(tmp_path, {"min_cell_count": 0})
    pooled = cdm_engine.pool([tmp_path / "out" / "share"], tmp_path / "pooled", report=False)[
        "rates"
    ]
    assert (set(pooled["outcome"]), cell(pooled)["cases"]) == ({"NEW"}, 1)


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"algorithms": {"X": {"any_of": ["Y"]}, "Y": {"any_of": ["X"]}}}, "circle: X -> Y -> X"),
        (
            {"algorithms": {"X": {"any_of": ["X"], "and_any_of": ["Q"]}}},
            "no code list has the concept 'Q'",
        ),
        (
            {"algorithms": {"X": {"any_of": ["X"], "and_any_of": ["X"], "within_days": [1, 0]}}},
            "algorithms.X.within_days: must be [first day, last day]",
        ),
        ({"outcomes": {"COVID19_EPISODE": {}}}, "made by a [covid] section"),
        ({"outcomes": {"COVID19_SEVERITY_5": {}}, "covid": {}}, "four levels"),
        ({"covariates": {"P": {"concepts": ["PREGNANCY"]}}}, "needs a [pregnancy] section"),
        ({"covariates": {"Q": {}}}, "covariates.Q: no code list has"),
        ({"rates": [{"populations": ["sick"]}]}, "names the population 'sick'"),
        ({"rates": [{"outcomes": ["Y*"]}]}, "names the outcome 'Y*'"),
        (
            {"rates": [{"phases": {"a": "start", "b": "2021-05-01", "c": "2021-04-01"}}]},
            "not after the phase before",
        ),
        ({"rates": [{"phases": {"a": "start", "b": "2021-02-30"}}]}, "day is out of range"),
        ({"rates": [{"standard": "esp"}]}, "a standard needs age_bands"),
        ({"rates": [{"standard": "esp", "age_bands": [0, 50]}]}, "or else esp2013 or who"),
        ({"rates": [{"standard": "esp2013", "age_bands": [0, 100]}]}, "95+ cannot be cut"),
        ({"population": {"spell": "first_vaccination"}}, "needs [vaccine]"),
    ],
)
def test_settings_that_cannot_be_used(tmp_path, settings, words):
    assert words in refusal(cdm_engine.sql, write_study(tmp_path, **settings), tmp_path / "sql")


# fmt: off
EPISODES = [
    # person                   evidence: (day, what)                                     episodes: (day, level on CVM's scale, on ACCESS's)
    ("a chain is one",         [(0, "positive"), (50, "positive"), (100, "U07.1")],      [(0, 1, 1)]),
    ("59 days",                [(0, "positive"), (59, "registry")],                      [(0, 1, 1)]),
    ("60 days",                [(0, "positive"), (60, "registry")],                      [(0, 1, 1), (60, 1, 1)]),
    ("negative",               [(0, "negative"), (1, "unclear")],                        []),
    ("too early",              [(-500, "positive")],                                     []),
    ("admitted",               [(0, "positive"), (30, "ward")],                          [(0, 2, 2)]),
    ("admitted the next time", [(0, "positive"), (90, "ward")],                          [(0, 1, 1), (90, 2, 2)]),
    ("any stay on day 14",     [(0, "positive"), (14, "visit")],                         [(0, 2, 2)]),
    ("any stay on day 15",     [(0, "positive"), (15, "visit")],                         [(0, 1, 1)]),
    ("intensive care",         [(0, "intensive")],                                       [(0, 3, 3)]),
    ("critical in a registry", [(0, "registry"), (3, "critical")],                       [(0, 3, 3)]),
    ("distress on day 14",     [(0, "ward"), (14, "J80")],                               [(0, 3, 4)]),
    ("distress on day 15",     [(0, "ward"), (15, "J80")],                               [(0, 2, 2)]),
    ("distress before",        [(0, "ward"), (-1, "J80")],                               [(0, 2, 2)]),
    ("distress at home",       [(0, "positive"), (1, "J80")],                            [(0, 1, 4)]),
    ("dies on day 56",         [(0, "ward"), (56, "death")],                             [(0, 4, 5)]),
    ("dies on day 57",         [(0, "ward"), (57, "death")],                             [(0, 2, 2)]),
    ("dies at home",           [(0, "positive"), (5, "death")],                          [(0, 1, 5)]),
]
# fmt: on
COVID_SITE = {
    "country": "IT",
    "covid": {
        "admission_visits": ["stay"],
        "intensive_care": [{"column": "STATUS", "value": "Critico"}],
    },
}


def write_covid(folder, scale):
    def having(*kinds):
        return [
            (name, on(day), what) for name, own, _ in EPISODES for day, what in own if what in kinds
        ]

    deaths = {name: day for name, day, _ in having("death")}
    meanings = {
        "ward": WARD,
        "intensive": "hospitalisation_ICU_primary",
        "U07.1": "primary_care_event",
        "J80": "primary_care_event",
    }
    instance = write_instance(
        folder / "instance",
        [person(name, died=deaths.get(name, "")) for name, *_ in EPISODES],
        events=[
            event(day, name, "J80" if what == "J80" else "U07.1", meaning=meanings[what])
            for name, day, what in having(*meanings)
        ],
    )
    write_table(
        instance / "MEDICAL_OBSERVATIONS.csv",
        [
            observation("mo", day, name, what.title(), meaning="covid19_pcr_test")
            for name, day, what in having("positive", "negative", "unclear")
        ],
    )
    write_table(
        instance / "SURVEY_OBSERVATIONS.csv",
        [
            observation("so", day, name, "critico", source_column="status")
            for name, day, _ in having("critical")
        ],
    )
    write_table(
        instance / "SURVEY_ID.csv",
        [
            {"person_id": name, "survey_date": day, "survey_meaning": "covid_registry"}
            for name, day, _ in having("registry")
        ],
    )
    write_table(
        instance / "VISIT_OCCURRENCE.csv",
        [
            {"person_id": name, "visit_start_date": day, "meaning_of_visit": "stay"}
            for name, day, _ in having("visit")
        ],
    )
    covid = {"scale": scale, "diagnoses": ["COVID"], "respiratory": ["BREATH"]}
    outcomes = {name: {"washout_days": 0} for name in ("COVID19_EPISODE", "COVID19_SEVERITY_3")}
    return write_study(folder, CODES, covid=covid, outcomes=outcomes)


@pytest.mark.parametrize("column, scale", [(1, "cvm"), (2, "access")])
def test_covid_episodes(tmp_path, column, scale):
    write_covid(tmp_path, scale)
    tables = run_in(tmp_path, COVID_SITE)
    expected = [
        (name, on(own[0]), own[column]) for name, _, episodes in EPISODES for own in episodes
    ]
    assert sorted(query(tmp_path, "FROM covid_episodes")) == sorted(expected)
    assert cell(tables["rates"], outcome="COVID19_EPISODE")["cases"] == 18
    assert (
        cell(tables["rates"], outcome="COVID19_SEVERITY_3")["cases"]
        == {"cvm": 4, "access": 6}[scale]
    )
    assert (
        warned(tables, "test_without_result") == warned(tables, "notification_too_early") == {"": 1}
    )


def test_a_site_that_trusts_only_inpatient_diagnoses(tmp_path):
    events = [event(on(0), "a", "U07.1"), event(on(0), "b", "U07.1", meaning=WARD)]
    study = {"code_list": CODES, "covid": {"diagnoses": ["COVID"]}, "outcomes": None}
    run_case(
        tmp_path,
        study,
        {"covid": {"diagnoses": "inpatient"}},
        persons=[person("a"), person("b")],
        events=events,
    )
    assert query(tmp_path, "FROM covid_episodes") == [("b", on(0), 2)]


def test_a_covariate_that_nobody_has_is_no_error_but_is_warned_of(tmp_path):
    tables = run_case(tmp_path, {"code_list": CODES, "outcomes": None, "covariates": {"SUGAR": {}}})
    assert set(warned(tables, "covariate_never_holds")) == {"SUGAR"}


def test_what_has_no_patient_type_counts_in_the_combined_one(tmp_path):
    instance = write_instance(tmp_path / "instance", [person(died=on(9))])
    write_table(instance / "MEDICINES.csv", [medicine(on(0), "a", "A10AB01")])
    codes = {"files": ["codes.csv"], "tables": TABLES[:2]}
    write_study(
        tmp_path,
        CODES,
        codes=codes,
        events={"patient_types": True},
        outcomes={"DEATH": {}, "INSULIN": {}},
    )
    rows = run_in(tmp_path)["rates"].query("period == 'all' and sex == 'all' and cases > 0")
    assert rows[["outcome", "patient_type"]].to_numpy().tolist() == [
        ["DEATH", "5"],
        ["INSULIN", "5"],
    ]
