"""Who is followed, worked by hand: one spell, the allowance after birth, ages and subpopulations."""

import json

import pytest

import cdm_engine
from tests.support import (
    cell,
    dose,
    event,
    period,
    person,
    query,
    read_rows,
    run_case,
    run_in,
    write_instance,
    write_study,
    write_table,
)

OLD = "1980-01-01"
# The study is 2019 to 2021, for ages 0 to 64, with a look-back of 365 days.
# fmt: off
CASES = [
    # person                          born          periods                                            dose 1        follow-up, or the step that removes them
    ("the spell with the dose",       OLD,          [("2010-01-01", "2019-06-30"), ("2020-01-01", "")], "2021-03-01", ("2020-12-31", "2021-12-31")),
    ("no dose: the first",            OLD,          [("2010-01-01", "2019-06-30"), ("2020-01-01", "")], None,         ("2019-01-01", "2019-06-30")),
    ("the first that gives time",     OLD,          [("2010-01-01", "2018-06-30"), ("2020-01-01", "")], None,         ("2020-12-31", "2021-12-31")),
    ("a dose in the gap",             OLD,          [("2010-01-01", "2019-06-30"), ("2020-01-01", "")], "2019-09-01", ("2019-01-01", "2019-06-30")),
    ("a dose on the day of entry",    OLD,          [("2020-03-01", "")],                               "2021-03-01", ("2021-03-01", "2021-12-31")),
    ("a dose the day before",         OLD,          [("2020-03-01", "")],                               "2021-02-28", 8),
    ("an early dose, and a spell",    OLD,          [("2010-01-01", "2019-06-30"), ("2020-03-01", "")], "2021-02-28", ("2019-01-01", "2019-06-30")),
    ("a vaccinated infant",           "2021-01-01", [("2021-01-01", "")],                               "2021-09-01", ("2021-01-01", "2021-12-31")),
    ("registered on day 60",          "2020-01-01", [("2020-03-01", "")],                               None,         ("2020-01-01", "2021-12-31")),
    ("registered on day 61",          "2020-01-01", [("2020-03-02", "")],                               None,         ("2021-03-02", "2021-12-31")),
    ("two spells in the allowance",   "2020-01-01", [("2020-01-05", "2020-01-10"), ("2020-02-01", "")], "2021-06-01", ("2021-01-31", "2021-12-31")),
    ("turns 65",                      "1955-07-01", [("2010-01-01", "")],                               None,         ("2019-01-01", "2020-06-30")),
    ("65 on the first day",           "1954-01-01", [("2010-01-01", "")],                               None,         7),
]
# fmt: on


@pytest.fixture(scope="module")
def chosen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spells")
    rules = {"spell": "first_vaccination", "birth_allowance_days": 60, "max_age": 64}
    tables = run_case(
        folder,
        {"start": "2019-01-01", "population": rules, "vaccine": {"atc": ["J07"]}},
        persons=[person(name, born) for name, born, *_ in CASES],
        periods=[period(*dates, name) for name, _, own, *_ in CASES for dates in own],
        doses=[dose(day, name=name) for name, _, _, day, _ in CASES if day],
    )
    return folder, tables


@pytest.mark.parametrize("case", CASES, ids=[case[0] for case in CASES])
def test_follow_up(chosen, case):
    name, *_, expected = case
    if isinstance(expected, int):
        assert query(
            chosen[0], f"SELECT exclusion FROM person_spells WHERE person_id = '{name}'"
        ) == [(expected,)]
    else:
        assert query(
            chosen[0], f"SELECT start_date, end_date FROM follow_up WHERE person_id = '{name}'"
        ) == [expected]


def test_attrition_and_story(chosen):
    folder, tables = chosen
    assert tables["attrition"].to_numpy().tolist()[-2:] == [
        ["Never followed within the age limits", 1, 12],
        ["First vaccinated within the look-back", 1, 11],
    ]
    story = cdm_engine.explain(folder / "out", "the spell with the dose")["text"].tolist()
    assert "No follow-up: another spell was chosen" in story


def test_the_lowest_age_and_a_29_february_birthday(tmp_path):
    rules = {"lookback_days": 0, "min_age": 5}
    run_case(
        tmp_path,
        {"population": rules},
        persons=[person(born="2016-02-29"), person("b", "2017-01-01")],
    )
    assert query(tmp_path, "SELECT person_id, start_date FROM follow_up") == [("a", "2021-03-01")]


SUBPOPULATIONS = {
    "HOSP": {
        "op_meanings": [["north_hosp", "SOUTH_HOSP"]],
        "unobserved_meanings": ["Emergency_room_diagnosis"],
    },
    "ER_HOSP": {"op_meanings": [["north_hosp", "south_hosp"], ["er"]]},
}


def write_regions(folder):
    """A woman moves south on 1 April. Emergency rooms see her in March and April, and in December."""
    instance = write_instance(
        folder / "instance", events=[event("2021-04-15", meaning="emergency_room_diagnosis")]
    )
    periods = [
        ("2021-02-01", "2021-03-31", "north_hosp"),
        ("2021-04-01", "", "south_hosp"),
        ("2021-03-01", "2021-04-30", "er"),
        ("2021-12-01", "", "er"),
        ("2021-01-01", "2021-01-31", "gp"),
    ]
    write_table(
        instance / "OBSERVATION_PERIODS.csv",
        [period(a, b) | {"op_meaning": m} for a, b, m in periods],
    )
    return write_study(folder)


def test_each_subpopulation_gets_its_own_results(tmp_path):
    write_regions(tmp_path)
    whole = run_in(tmp_path, {"subpopulations": SUBPOPULATIONS, "min_cell_count": 0})
    assert (cell(whole["rates"])["cases"], cell(whole["rates"])["person_days"]) == (1, 365)
    for name, expected in {"HOSP": ("0", "334"), "ER_HOSP": ("1", str(61 + 31))}.items():
        share = tmp_path / "out" / "subpopulations" / name / "share"
        total = read_rows(share / "rates.csv")[-1]
        assert (total["cases"], total["person_days"]) == expected
        assert json.loads((share / "manifest.json").read_text())["site"]["name"] == f"Test ({name})"
    assert cdm_engine.verify(share, tmp_path / "instance").empty
