"""Counting rules 1 to 4, with values worked out by hand."""

import pytest

from tests.support import (
    counted,
    event,
    period,
    person,
    query,
    refusal,
    run_case,
    run_in,
    warned,
    write_instance,
    write_study,
    write_table,
)

# fmt: off
DATES = [
    # rule                                      born        died       observed from, until         birth         death
    ("parts are text, padded or not",           "1980-03-5", "",       "2000-01-01", "",            "1980-03-05", None),
    ("no month gives 30 June",                  "1980",     "2021",    "2000-01-01", "",            "1980-06-30", "2021-06-30"),
    ("no month, though there is a day",         "1980--07", "",        "2000-01-01", "",            "1980-06-30", None),
    ("no day gives the 15th",                   "1980-03",  "2021-02", "2000-01-01", "",            "1980-03-15", "2021-02-15"),
    ("observed earlier in the year of birth",   "2010",     "",        "2010-02-03", "",            "2010-02-03", None),
    ("observed later in the year of birth",     "2010",     "",        "2010-09-03", "",            "2010-06-30", None),
    ("observed earlier in the month of birth",  "2010-04",  "",        "2010-04-02", "",            "2010-04-02", None),
    ("observed in another month",               "2010-04",  "",        "2010-02-02", "",            "2010-04-15", None),
    ("observed until later in the death year",  "1980",     "2021",    "2000-01-01", "2021-11-05",  "1980-06-30", "2021-11-05"),
    ("observed until earlier in that month",    "1980",     "2021-05", "2000-01-01", "2021-05-03",  "1980-06-30", "2021-05-03"),
    ("observed until another month",            "1980",     "2021-05", "2000-01-01", "2021-07-03",  "1980-06-30", "2021-05-15"),
    ("a full date is never moved",              "2010-04-20", "2021-05-20", "2010-04-02", "2021-05-03", "2010-04-20", "2021-05-20"),
    ("no year of death is alive",               "1980",     "-07-24",  "2000-01-01", "",            "1980-06-30", None),
]

SPELLS = [
    # rule                          gap  periods in 2021                                  spells
    ("adjacent periods merge",      0,   [("01-01", "01-31"), ("02-01", "02-10")],        [("01-01", "02-10")]),
    ("one uncovered day splits",    0,   [("01-01", "01-31"), ("02-02", "02-10")],        [("01-01", "01-31"), ("02-02", "02-10")]),
    ("a gap of the limit merges",   5,   [("01-01", "01-31"), ("02-06", "02-10")],        [("01-01", "02-10")]),
    ("a day more does not",         5,   [("01-01", "01-31"), ("02-07", "02-10")],        [("01-01", "01-31"), ("02-07", "02-10")]),
    ("a long period holds others",  0,   [("01-01", "06-30"), ("02-01", "02-10"), ("07-01", "07-05")], [("01-01", "07-05")]),
    ("periods with one start",      0,   [("01-01", "01-05"), ("01-01", "03-01"), ("01-01", "01-05")], [("01-01", "03-01")]),
    ("a reversed period is dropped", 0,  [("03-01", "02-01"), ("04-01", "04-01")],        [("04-01", "04-01")]),
]

FOLLOW_UP = [  # The study is 2021, with a look-back of 100 days.
    # rule                                    born          died          periods                                          days
    ("clipped to the study",                  "1980-01-01", "",           [("2000-01-01", "")],                            365),
    ("9999 is an open end",                   "1980-01-01", "",           [("2000-01-01", "9999-12-31")],                  365),
    ("look-back: from 11 April",              "1980-01-01", "",           [("2021-01-01", "")],                            265),
    ("observed from birth: no look-back",     "2021-12-01", "",           [("2021-12-01", "")],                            31),
    ("observed before birth: from birth",     "2021-12-01", "",           [("2021-03-01", "")],                            31),
    ("observed from the day after birth",     "2021-09-01", "",           [("2021-09-02", "")],                            21),
    ("the day of death counts",               "1980-01-01", "2021-01-10", [("2000-01-01", "")],                            10),
    ("merge first, clip later",               "1980-01-01", "",           [("2019-01-01", "2020-12-31"), ("2021-01-01", "")], 365),
    ("each spell has its own look-back",      "1980-01-01", "",           [("2000-01-01", "2021-01-31"), ("2021-09-02", "")], 31 + 21),
    ("a look-back that ends on the last day", "1980-01-01", "",           [("2021-01-01", "2021-04-11")],                  1),
]
# fmt: on


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    """One run, in which each rule is a person."""
    folder = tmp_path_factory.mktemp("dates")
    persons = [person(rule, born, died=died) for rule, born, died, *_ in DATES]
    run_case(folder, persons=persons, periods=[period(*row[3:5], row[0]) for row in DATES])
    rows = query(folder, "SELECT person_id, birth_date, death_date FROM persons")
    return {rule: (birth, death) for rule, birth, death in rows}


@pytest.mark.parametrize("rule, birth, death", [(row[0], *row[5:]) for row in DATES])
def test_partial_dates(dated, rule, birth, death):
    assert dated[rule] == (birth, death)


@pytest.mark.parametrize("rule, gap, periods, spells", SPELLS)
def test_spells(tmp_path, rule, gap, periods, spells):
    rows = [period(f"2021-{start}", f"2021-{end}") for start, end in periods]
    run_case(tmp_path, {"population": {"max_gap_days": gap}}, periods=rows)
    found = query(tmp_path, "SELECT start_date, end_date FROM spells ORDER BY start_date")
    assert [(start[5:], end[5:]) for start, end in found] == spells, rule


@pytest.mark.parametrize("rule, born, died, periods, days", FOLLOW_UP)
def test_follow_up(tmp_path, rule, born, died, periods, days):
    tables = run_case(
        tmp_path,
        {"population": {"lookback_days": 100}},
        persons=[person(born=born, died=died)],
        periods=[period(*dates) for dates in periods],
    )
    assert counted(tables) == (0, days), rule


def test_the_sites_gap_overrides_the_studys(tmp_path):
    periods = [period("2021-01-01", "2021-01-10"), period("2021-01-21", "2021-01-31")]
    assert counted(run_case(tmp_path, site={"max_gap_days": 10}, periods=periods)) == (0, 31)


@pytest.mark.parametrize(
    "recommended, created", [("20210131", "20210601"), ("20210601", "20210131"), ("", "20210131")]
)
def test_follow_up_stops_where_the_data_end(tmp_path, recommended, created):
    write_instance(tmp_path / "instance")
    row = {"recommended_end_date": recommended, "date_creation": created}
    write_table(tmp_path / "instance" / "CDM_SOURCE.csv", [row])
    write_study(tmp_path, end=None)
    assert counted(run_in(tmp_path)) == (0, 31)


def test_data_that_end_before_the_study_are_refused(tmp_path):
    message = refusal(run_case, tmp_path, data_end="2020-06-30")
    assert "CDM_SOURCE.csv" in message
    assert "2020-06-30" in message


def test_each_person_leaves_at_one_step(tmp_path):
    persons = [
        person("in"),
        person("in", born="1980", sex=""),
        person("two births", born="1980-01-01"),
        person("two births", born="1981-01-01"),
        person("no birth", born=""),
        person("died first", born="1990-01-01", died="1989-01-01"),
        person("never observed"),
        person("left"),
        person("died", died="2020-12-31"),
        person("late"),
        person(""),
    ]
    periods = [
        period(name=name) for name in ("in", "two births", "no birth", "died first", "died", "?")
    ]
    periods += [
        period("", "2021-01-01", "never observed"),
        period("2010-01-01", "2009-01-01", "never observed"),
    ]
    periods += [period("2000-01-01", "2020-12-31", name) for name in ("left", "late")]
    periods += [period("2021-06-01", "", "late")]
    tables = run_case(
        tmp_path, {"population": {"lookback_days": 365}}, persons=persons, periods=periods
    )
    assert tables["attrition"]["removed"].tolist() == [0, 1, 1, 1, 1, 2, 1]
    assert tables["attrition"]["remaining"].tolist() == [8, 7, 6, 5, 4, 2, 1]
    assert tables["population"].to_numpy().tolist() == [["F", "40-44", 1]]
    for key in (
        "person_without_id",
        "period_without_dates",
        "period_ends_before_start",
        "period_of_unknown_person",
    ):
        assert warned(tables, key) == {"": 1}


def test_sex_is_female_male_or_other(tmp_path):
    tables = run_case(
        tmp_path, persons=[person(n, sex=s) for n, s in enumerate(["F", "m", "U", "", "2"])]
    )
    assert [counted(tables, sex=sex)[1] for sex in "FMO"] == [365, 365, 3 * 365]
    assert warned(tables, "unknown_sex") == {"": 1}


@pytest.mark.parametrize(
    "born, edges, days",
    [
        ("1961-07-01", [55, 60, 65], {"55-59": 181, "60-64": 184}),
        ("2000-02-29", [0, 21], {"0-20": 59, "21+": 306}),
        ("2000-12-31", [0, 21], {"0-20": 364, "21+": 1}),
        ("2020-01-02", [0, 1, 2], {"0-0": 1, "1-1": 364}),
        ("2010-01-01", [18, 65], {"0-17": 365}),
    ],
)
def test_no_day_is_lost_at_a_birthday(tmp_path, born, edges, days):
    rates = run_case(tmp_path, {"rates": [{"age_bands": edges}]}, persons=[person(born=born)])[
        "rates"
    ]
    rows = rates[(rates["period"] == "all") & (rates["sex"] == "all")]
    assert dict(zip(rows["age_band"], rows["person_days"], strict=True)) == days | {"all": 365}


@pytest.mark.parametrize("on, band", [("2021-02-28", "0-20"), ("2021-03-01", "21+")])
def test_a_case_has_the_age_of_its_day(tmp_path, on, band):
    study = {"rates": [{"age_bands": [0, 21]}]}
    tables = run_case(tmp_path, study, persons=[person(born="2000-02-29")], events=[event(on)])
    assert counted(tables, age_band=band)[0] == 1


def test_an_empty_population_is_said_aloud(tmp_path):
    tables = run_case(tmp_path, persons=[], events=[event("2021-03-01")])
    assert counted(tables) == (0, 0)
    assert warned(tables, "no_persons") == {"": 0}


def test_a_study_needs_only_a_name_and_a_start(tmp_path):
    write_instance(tmp_path / "instance")
    (tmp_path / "instance" / "EVENTS.csv").unlink()
    (tmp_path / "study.toml").write_text('format = 1\nname = "Bare"\nstart = 2021-01-01\n')
    assert run_in(tmp_path, report=True)["attrition"]["remaining"].iloc[-1] == 1
