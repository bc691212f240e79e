"""Pregnancy outcomes and their rates, the site's settings, and a supplied table of pregnancies."""

import math

import pytest
from scipy.stats import chi2

import cdm_engine
from tests.pregnancy_support import (
    SITE,
    child,
    code,
    episodes,
    eurocat,
    green,
    observed,
    on,
    red,
    run_women,
    woman,
    write_women,
)
from tests.support import (
    ROOT,
    cell,
    documented_columns,
    event,
    query,
    read_rows,
    refusal,
    run_in,
    warned,
    write_study,
    write_table,
    write_toml,
)

BIRTH = green(0, 280)
GD, DEATH, FGR = "GESTATIONAL_DIABETES", "MATERNAL_DEATH", "FETAL_GROWTH_RESTRICTION"
ANOMALY, PRETERM, TERMINATED = "MAJOR_CONGENITAL_ANOMALY", "PRETERM_BIRTH", "INDUCED_ABORTION"

# name -> (records, the day of each outcome)
CASES = {
    "nothing": ([BIRTH, child(280)], {}),
    "the first record": ([BIRTH, code("GESTDIAB", 200), code("GESTDIAB", 180)], {GD: 180}),
    "on the first day": ([BIRTH, code("GESTDIAB", 0)], {GD: 0}),
    "before it": ([green(0, 279), code("GESTDIAB", -1)], {}),
    "a possible code": ([BIRTH, code("GESTDIAB?", 100)], {}),
    "an ignored meaning": ([BIRTH, code("GESTDIAB", 100, "family_history")], {}),
    "on the last day": ([BIRTH, code("PREECLAMP", 280)], {"PREECLAMPSIA": 280}),
    "after it": ([BIRTH, code("PREECLAMP", 281)], {}),
    "dies while pregnant": ([woman(died=100), red(55)], {DEATH: 100}),
    "dies on day 42": ([woman(died=322), BIRTH], {DEATH: 280}),
    "dies on day 43": ([woman(died=323), BIRTH], {}),
    "dies in the next pregnancy": (
        [woman(died=320), BIRTH, green(290, 320, "MD")],
        {DEATH: 320},
    ),
    "small in the womb": ([BIRTH, code("FGR", 210), child(280, code("FGR", 280))], {FGR: 210}),
    "small at birth": ([BIRTH, child(280, code("FGR", 307))], {FGR: 280}),
    "small later": ([BIRTH, child(280, code("FGR", 308))], {}),
    "a miscarriage": ([code("SpontaneousAbortion", 70)], {"SPONTANEOUS_ABORTION": 70}),
    "an early stillbirth is not preterm": ([green(0, 200, "SB")], {"STILLBIRTH": 200}),
    "258 days": ([green(0, 258)], {PRETERM: 258}),
    "259 days, whatever the code": ([green(0, 259), code("Preterm", 259)], {}),
    "preterm by code": ([child(280), code("Preterm", 278)], {PRETERM: 280}),
    "preterm by the child's code": ([child(280, code("PRETERMBIRTH", 281))], {PRETERM: 280}),
    "short only because it was moved": ([BIRTH, code("BirthNarrow", 449)], {}),
    "twins are one case": (
        [child(280, code("MAJORCA", 645)), child(280, code("MAJORCA", 281))],
        {ANOMALY: 280},
    ),
    "an anomaly after a year": ([child(280, code("MAJORCA", 646))], {}),
    "the second child's": (
        [child(280), child(800, code("MICROCEPHALY", 810))],
        {"MICROCEPHALY": 800},
    ),
    "in the register": ([eurocat(280, 1, 40, "Q02")], {ANOMALY: 280, "MICROCEPHALY": 280}),
    "dies on day 27": ([child(280, died=307)], {"NEONATAL_DEATH": 280}),
    "dies on day 28": ([child(280, died=308)], {}),
    "terminated for an anomaly": (
        [code("ELECTTERM", 70), code("TOPFA", 60)],
        {TERMINATED: 70, "TOPFA": 70},
    ),
    "registered so": ([eurocat(140, 4, 20)], {ANOMALY: 140, TERMINATED: 140, "TOPFA": 140}),
    "a suspected anomaly, carried to term": ([BIRTH, code("TOPFA", 140)], {}),
}


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    run_women(folder, {name: records for name, (records, _) in CASES.items()}, SITE)
    return query(folder, "SELECT person_id, outcome, case_date FROM pregnancy_cases")


@pytest.mark.parametrize("name", CASES)
def test_what_makes_a_case(cases, name):
    expected = [(name, outcome, on(day)) for outcome, day in CASES[name][1].items()]
    assert sorted(row for row in cases if row[0] == name) == sorted(expected)


# Day 365 is 1 January 2020, and day 425 is 1 March. A is 30 from day 365, and B 56 from day 100.
FOLLOWED = {
    # 65 days in 2019 and 216 in 2020. Diabetes on day 400 takes 180 away.
    "A": [green(300, 580), code("GESTDIAB", 400)],
    # 100 days, and then she is too old: neither the case nor the pregnancy counts.
    "B": [woman("1963-04-11"), green(0, 120, "SA")],
    # 71 days, twice.
    "C": [code("SpontaneousAbortion", 70), code("SpontaneousAbortion", 270)],
    # 81 days in the study. She had diabetes before it, so adds no time for that.
    "D": [green(-200, 80), code("GESTDIAB", -10)],
    # Leaves after 101 days.
    "E": [observed(-999, 100), red(55)],
    # Not a woman.
    "F": [woman(sex="U"), code("SpontaneousAbortion", 70)],
}


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("followed")
    write_women(folder, FOLLOWED, women_only=False, split_at="first_case")
    site = {"pregnancy": SITE_WITH_SURVEYS, "dates": {"first_case": on(425)}}
    return folder, run_in(folder, site)


SITE_WITH_SURVEYS = {key: SITE[key] for key in ("surveys", "survey_items")} | {
    "not_observed": [TERMINATED]
}


@pytest.mark.parametrize(
    "outcome, period, age_band, expected",
    [
        ("SPONTANEOUS_ABORTION", "all", "all", (2, 281 + 100 + 142 + 81 + 101, 4)),
        ("SPONTANEOUS_ABORTION", "2019", "20-29", (2, 65 + 142 + 81 + 101, 3)),
        ("SPONTANEOUS_ABORTION", "2019", "40-55", (0, 100, 0)),
        ("SPONTANEOUS_ABORTION", "2020 before first_case", "30-39", (0, 60, 0)),
        ("SPONTANEOUS_ABORTION", "2020 from first_case", "all", (0, 156, 1)),
        (GD, "all", "all", (1, 705 - 180 - 81, 4)),
        (GD, "2019", "20-29", (0, 389 - 81, 3)),
        (GD, "2020 before first_case", "30-39", (1, 36, 0)),
        (GD, "2020 from first_case", "30-39", (0, 0, 1)),
        ("STILLBIRTH", "2022", "12-19", (0, 0, 0)),
    ],
)
def test_cases_days_and_pregnancies(followed, outcome, period, age_band, expected):
    row = cell(followed[1]["pregnancy_rates"], outcome=outcome, period=period, age_band=age_band)
    assert (row["cases"], row["person_days"], row["pregnancies"]) == expected


def test_both_rates_and_their_limits(followed):
    row = cell(followed[1]["pregnancy_rates"], outcome="SPONTANEOUS_ABORTION")
    counts = [2, chi2.ppf(0.025, 4) / 2, chi2.ppf(0.975, 6) / 2]
    assert [row["rate"], row["lower"], row["upper"]] == pytest.approx(
        [count / 705 * 365.25e5 for count in counts]
    )
    assert [row["per_1000"], row["per_1000_lower"], row["per_1000_upper"]] == pytest.approx(
        [count * 250 for count in counts]
    )


def test_what_the_site_cannot_observe_is_not_a_zero(followed):
    """It has no links, no deaths and no register, and says that it sees no terminations."""
    folder, tables = followed
    absent = {DEATH, ANOMALY, "MICROCEPHALY", "NEONATAL_DEATH", TERMINATED}
    assert set(warned(tables, "pregnancy_outcome_not_available")) == absent
    assert "STILLBIRTH" in warned(tables, "pregnancy_outcome_without_cases")
    for part in ("local", "share"):
        for row in read_rows(folder / "out" / part / "pregnancy_rates.csv"):
            assert (row["note"] == "not available") == (row["outcome"] in absent)
            assert (row["cases"] == "") == (row["outcome"] in absent)


@pytest.mark.parametrize(
    "records, found", [([child(0), code("X", 0, vocabulary="READ")], 1), ([code("X", 0)], 0)]
)
def test_no_outcome_without_a_listed_vocabulary_or_without_pregnancies(tmp_path, records, found):
    tables = run_women(tmp_path, {"a": records})
    assert set(tables["pregnancy_rates"]["note"]) == {"not available"}
    assert len(tables["pregnancies"]) == found == 1 - len(warned(tables, "no_pregnancies"))


def test_small_counts_are_masked_and_verify_agrees(followed):
    folder, tables = followed
    rows = read_rows(folder / "out" / "share" / "pregnancy_rates.csv")
    assert {row[c] for row in rows for c in ("cases", "pregnancies")} <= {"", "0", "<5", "*"}
    assert {row[c] for row in rows for c in ("rate", "per_1000")} <= {"", "0.0", "0"}
    assert cdm_engine.verify(folder / "out" / "share", folder / "instance").empty
    documented = documented_columns()
    for name in (name for name in tables if name.startswith("pregnanc")):
        assert list(tables[name]) == documented[name]


def test_the_test_against_instance_and_the_direction_of_links(tmp_path):
    write_women(tmp_path, {name: [] for name in "abcde"} | {"f": [child(0)]})
    origins = {"a": (0, "H"), "b": (100, "h"), "c": (101, "H"), "d": (0, "X"), "e": (-1, "H")}
    events = [
        event(on(day), name, "ELECTTERM", "LOCAL") | {"origin_of_event": origin}
        for name, (day, origin) in origins.items()
    ]
    dates = [
        {"source_table_name": "H", "since_when_data_complete": a, "up_to_when_data_complete": b}
        for a, b in ((on(0), on(50)), (on(20), on(100)))
    ]
    link = {"person_id": "f", "related_id": "f/0", "meaning_of_relationship": "child"}
    for name, rows in (("EVENTS", events), ("INSTANCE", dates), ("PERSON_RELATIONSHIPS", [link])):
        write_table(tmp_path / "instance" / f"{name}.csv", rows)
    site = {"check_instance": True, "related_is_child": True, "child_links": ["Child"]}
    tables = run_in(tmp_path, {"pregnancy": site})
    assert set(episodes(tables)) == {"a", "b", "f"}
    assert tables["pregnancy_record_attrition"]["removed"].tolist()[7:9] == [1, 2]


def test_a_supplied_table_takes_the_place_of_the_algorithm(tmp_path):
    women = {name: [code("AtTerm", 900)] for name in "abcd"} | {"m": [woman(sex="M")]}
    write_women(tmp_path, women | {"a": [child(250, code("MAJORCA", 260))]})
    site = {"pregnancy": {"supplied": True}}
    assert "the table D3_PREGNANCY_FINAL is missing" in refusal(run_in, tmp_path, site)
    columns = "person_id pregnancy_start_date pregnancy_end_date type_of_pregnancy_end"
    rows = [
        ("a", 0, 250, "LB", "1_green"),
        ("a", 0, 250, "LB", "1_green"),
        ("b", 0, 70, "ECT", "2_yellow"),
        ("b", 71, 141, "what", "4_red"),
        ("c", 0, 280, "LB", "2_yellow"),
        ("c", 10, 20, "SA", "2_yellow"),
        ("c", 280, 350, "SA", "2_yellow"),
        ("d", 70, 0, "T", "2_yellow"),
        ("d", None, 0, "T", "2_yellow"),
        ("m", 0, 70, "T", "2_yellow"),
        ("nobody", 0, 70, "T", "2_yellow"),
    ]
    write_table(
        tmp_path / "instance" / "D3_pregnancy_final.csv",
        [
            dict(zip(columns.split(), (who, on(start), on(end), kind), strict=True))
            | {"highest_quality": quality, "CONCEPTSETS": "yes"}
            for who, start, end, kind, quality in rows
        ],
    )
    tables = run_in(tmp_path, site)
    assert episodes(tables) == {
        "a": [(0, 250, "LB", 1)],
        "b": [(0, 70, "ECT-MOL", 2), (71, 141, "UNK", 4)],
    }
    assert set(tables["pregnancies"]["CONCEPTSET"]) == {"yes"}
    assert list(tables["pregnancies"]) == documented_columns()["pregnancies"]
    assert tables["pregnancy_attrition"]["removed"].tolist() == [0, 1, 1, 1, 1, 0, 1, 3]
    assert warned(tables, "pregnancy_type_unknown") == {"": 1}
    for outcome in (PRETERM, ANOMALY):
        row = cell(tables["pregnancy_rates"], outcome=outcome)
        assert (row["cases"], row["person_days"], row["pregnancies"]) == (1, 251 + 71 + 71, 3)
    assert cell(tables["pregnancy_rates"], outcome="STILLBIRTH")["note"] == "not available"
    assert "Dropped: overlaps another" in set(cdm_engine.explain(tmp_path / "out", "c")["text"])
    assert cdm_engine.verify(tmp_path / "out" / "share", tmp_path / "instance").empty


ITEM = {"item": "end", "table": "T", "column": "C"}


@pytest.mark.parametrize(
    "design, site, message",
    [
        ({"outcomes": ["STILBIRTH"]}, {}, "STILLBIRTH"),
        ({"age_bands": [12, 60]}, {}, "none above max_age"),
        ({"split_at": "2020-02-30"}, {}, "pregnancy.split_at"),
        ({"more_concepts": {"MAJORKA": ["X"]}}, {}, "MAJORCA"),
        ({}, {"surveys": {"m": "birth"}}, "surveys and survey_items need each other"),
        ({}, {"surveys": {"m": "birth"}, "survey_items": [ITEM, ITEM]}, "T/C stands twice"),
        ({}, {"survey_items": [ITEM | {"item": "type"}]}, "a type item needs recode"),
        ({}, {"observation_items": [ITEM | {"item": "test"}]}, "needs positive"),
        ({}, {"procedures": {"loss": {"OPS": ["*"]}}}, "blank code"),
        ({}, {"visits": {"m": {"days_before": 60}}}, "the table VISIT_OCCURRENCE is missing"),
    ],
)
def test_settings_that_cannot_be_used(tmp_path, design, site, message):
    write_women(tmp_path, {"a": []}, **design)
    assert message in refusal(run_in, tmp_path, {"pregnancy": site})


def test_the_planted_outcomes_are_found_with_the_starter_list(simulated, tmp_path):
    lists = {"files": [str(ROOT / "codelists" / "pregnancy.csv")]}
    study = write_study(
        tmp_path, start="2014-01-01", end="2022-12-31", outcomes=None, codes=lists, pregnancy={}
    )
    site = write_toml(tmp_path / "site.toml")
    tables = cdm_engine.run(study, simulated, tmp_path / "out", site=site)
    found, rates = tables["pregnancies"], tables["pregnancy_rates"]
    ended = found[found["pregnancy_end_date"] >= "2014"]["type_of_pregnancy_end"]
    among = dict.fromkeys(("live births", "children"), (ended == "LB").sum())
    among["terminations"] = (ended == "T").sum()
    among["losses"] = ended.isin(["SA", "T", "SB", "ECT-MOL"]).sum()
    assert min(among.values()) > 300
    for row in read_rows(simulated / "planted_pregnancy.csv"):
        if row["outcome"] != "ECTOPIC":
            expected = among[row["among"]] * float(row["share"])
            cases = cell(rates, outcome=row["outcome"])["cases"]
            # The microcephalies count among the anomalies too, which the margin allows for.
            assert abs(cases - expected) < 3.5 * math.sqrt(expected), row["outcome"]
    assert "Gestational diabetes" in (tmp_path / "out" / "share" / "report.html").read_text()
