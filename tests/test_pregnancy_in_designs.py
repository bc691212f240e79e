"""Pregnancy as a covariate and a population, in each design. Days count from 1 January 2019."""

import random

import pytest

import cdm_engine
from tests.pregnancy_support import CODES, COLUMNS, SITE, code, green, on, write_women
from tests.recipient import Recipient
from tests.support import (
    cell,
    counted,
    dose,
    on_both,
    query,
    read_rows,
    refusal,
    run_in,
    warned,
    write_study,
    write_table,
    write_toml,
)

BACKGROUND = {"background": [on(0), on(364)], "age_bands": [], "population": "PREGNANT"}
STUDY = {
    "start": on(0),
    "end": on(1460),
    "pregnancy": {"outcomes": []},
    "outcomes": {"X": {"washout_days": 0}},
    "covariates": {"PREGNANT": {"label": "Pregnant women", "concepts": ["PREGNANCY"]}},
    "vaccine": {"atc": ["J07"]},
    "observed_expected": BACKGROUND,
}
WOMEN = {
    "a": [green(100, 379), code("X", 99), code("X", 100)],
    "b": [
        green(0, 269),
        green(800, 1069),
        *(code("X", day) for day in (270, 799, 800, 1069, 1070)),
    ],
    "c": [code("X", 200), code("X", 795)],
}
DOSES = [("b", 793), ("b", 1060), ("c", 793)]


def write_case(folder, women=WOMEN, doses=DOSES, **study):
    write_women(folder, women, empty=COLUMNS)
    write_table(folder / "instance" / "VACCINES.csv", [dose(on(day), name=n) for n, day in doses])
    write_study(folder, CODES + "X,LOCAL,X,narrow,exact\n", **STUDY | study)
    return write_toml(folder / "site.toml", pregnancy=SITE)


def run_case(folder, **case):
    write_case(folder, **case)
    return run_in(folder, {"pregnancy": SITE})


def windows(tables):
    rows = tables["observed_expected"].query("sex == 'all' and window != '0-42'")
    return {(r.profile, r.window): (r.observed, r.person_days) for r in rows.itertuples()}


WINDOWS = {
    # Dose 1 comes a week before the pregnancy, and dose 2 nine days before the birth.
    ("BNT1", "0-7"): (1, 1),
    ("BNT1", "8-21"): (0, 14),
    ("BNT1", "22-42"): (0, 21),
    ("BNT1BNT2", "0-7"): (0, 8),
    ("BNT1BNT2", "8-21"): (1, 2),
}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pregnant")
    rates = [{"name": "t", "period": "all", "populations": ["PREGNANT", "all"]}]
    write_case(folder, rates=rates)
    return folder, run_in(folder, {"pregnancy": SITE, "min_cell_count": 0}, report=True)


def test_pregnancy_holds_from_its_first_day_to_its_last(done):
    held = query(done[0], "SELECT person_id, start_date, end_date FROM covariate_intervals")
    assert sorted(held) == [
        ("a", on(100), on(379)),
        ("b", on(0), on(269)),
        ("b", on(800), on(1069)),
    ]


def test_rates_in_pregnancy(done):
    assert counted(done[1], population="PREGNANT") == (3, 280 + 270 + 270)
    assert counted(done[1], population="all") == (9, 3 * 1461)


def test_observed_versus_expected_in_pregnancy(done):
    tables = done[1]
    background = cell(tables["background_rates"], population="PREGNANT")
    assert (background["cases"], background["person_days"]) == (1, 265 + 270)
    assert windows(tables) == WINDOWS
    total = cell(tables["observed_expected_by_dose"], brand="all", dose="all", window="0-42")
    assert (total["observed"], total["population"]) == (2, "PREGNANT")
    assert total["expected"] == pytest.approx(46 / 535)
    assert not warned(tables, "dose_outside_follow_up")


def test_the_population_is_named_on_both_pages_and_the_folder_verifies(done, tmp_path):
    share = done[0] / "out" / "share"
    pooled = cdm_engine.pool([share], tmp_path)
    assert set(pooled["observed_expected"]["population"]) == {"PREGNANT"}
    assert windows(pooled) == WINDOWS
    for page in (share, tmp_path):
        assert "Population: <b>Pregnant women</b>" in (page / "report.html").read_text("utf-8")
    assert cdm_engine.verify(share, done[0] / "instance").empty


def test_a_file_of_rates_gives_those_of_the_population(tmp_path):
    design = BACKGROUND | {"background": None, "background_file": "given.csv"}
    head, given = "outcome,population,sex,age_band,rate\nX,all,F,all,7\n", tmp_path / "given.csv"
    given.write_text(head + "X,PREGNANT,F,all,36525\n")
    tables = run_case(tmp_path, observed_expected=design)
    assert windows(tables) == WINDOWS
    total = cell(tables["observed_expected_by_dose"], brand="all", dose="all", window="0-42")
    assert total["expected"] == pytest.approx(46 / 1000)
    assert counted(tables) == (9, 3 * 1461)
    given.write_text(head)
    assert "the population blank or 'PREGNANT'" in refusal(run_in, tmp_path)


def test_a_population_that_the_site_cannot_find_gives_no_zeros(tmp_path):
    tables = run_case(
        tmp_path,
        codes={"files": ["codes.csv"], "optional": True},
        covariates={"PREGNANT": {"concepts": ["UNLISTED"]}},
    )
    assert tables["observed_expected"].empty and tables["background_rates"].empty
    assert "PREGNANT" in warned(tables, "not_available")


@pytest.mark.parametrize(
    "study, words",
    [
        ({"observed_expected": BACKGROUND | {"population": "PREGANT"}}, "Did you mean 'PREGNANT'"),
        (
            {"populations": {"P": {"vaccinated": False}}, "observed_expected": BACKGROUND | {"population": "P"}},
            "chosen by vaccination",
        ),
        ({"submission": "gvdn", "rates": [{"age_bands": [0]}]}, "no place for observed_expected.population"),
    ],
)  # fmt: skip
def test_populations_that_cannot_be_meant(tmp_path, study, words):
    assert words in refusal(run_case, tmp_path, **study)


def test_counts_of_doses_cannot_be_limited_to_a_population(tmp_path):
    write_case(tmp_path)
    (tmp_path / "instance" / "UPTAKE.csv").write_text("V_PROFILE,SEX,AGE,COUNT\nBNT1,F,30,9\n")
    assert "a row per person and dose" in refusal(run_in, tmp_path)


def test_self_controlled_and_cohort_subgroups_are_those_pregnant_at_the_start(tmp_path):
    """Pregnant from day 700 to 969. Of each kind there are 1, 2, 4 and 8 women."""
    kinds = {"before": (699, 1), "first": (700, 2), "last": (969, 4), "after": (970, 8)}
    days = {f"{kind}{n}": day for kind, (day, women) in kinds.items() for n in range(women)}
    women = {name: [green(700, 969), code("X", day + 5)] for name, day in days.items()}
    tables = run_case(
        tmp_path,
        women=women | {f"control{n}": [] for n in range(40)},
        doses=list(days.items()),
        observed_expected=None,
        self_controlled=[{"subgroups": ["PREGNANT"], "calendar_days": 0}],
        cohort=[
            {"brand": "BNT", "comparator": "sampled", "subgroups": ["PREGNANT"], "bootstrap": 0}
        ],
    )
    rows = tables["estimates"].query("stratum == 'PREGNANT=yes' and exposure != 'all'")
    # A cohort starts at the dose, and a self-controlled series 90 days before it.
    assert dict(zip(rows["analysis"], rows["events"], strict=True)) == {
        "cohort": 2 + 4,
        "scri": 4 + 8,
    }


@pytest.mark.parametrize("seed", [1, 3])
def test_no_masked_count_in_pregnancy_is_pinned(tmp_path, seed):
    """The rates in pregnancy, their background and the windows are sums of the same cases."""
    draw, women, doses = random.Random(seed), {}, []
    for n in range(300):
        start = draw.randrange(500)
        records = [code("X", start + draw.randrange(-40, 80)) for _ in range(draw.random() < 0.12)]
        women[str(n)] = [green(start, start + 270), *records]
        doses += [(str(n), start + draw.randrange(-20, 20))] * (start > 385)
    rates = [{"name": "t", "populations": ["PREGNANT", "all"]}]
    design = BACKGROUND | {"windows": [[0, 7], [8, 42]]}
    run_case(tmp_path, women=women, doses=doses, end=on(730), rates=rates, observed_expected=design)
    recipient, share = Recipient(5), tmp_path / "out" / "share"
    for row in read_rows(share / "rates.csv") + read_rows(share / "background_rates.csv"):
        period = "2019" if row["table"] != "t" else row["period"]
        years = ["2019", "2020"] if period == "all" else [period]
        states = ["PREGNANT", "not"][: 1 + (row["population"] == "all")]
        recipient.sees(row, row["cases"], [(year, state) for year in years for state in states])
    for name in ("observed_expected", "observed_expected_by_dose"):
        for row in read_rows(share / f"{name}.csv"):
            own = ["0-7", "8-42"] if row["window"] == "0-42" else [row["window"]]
            recipient.sees(row, row["observed"], own)
    recipient.knows(["0-7", "8-42"], [("2020", "PREGNANT")], at_most=True)
    assert recipient.masked and recipient.pinned() == []


@pytest.mark.spark
def test_both_engines_agree(tmp_path, spark):
    site = write_case(tmp_path)
    on_both(
        cdm_engine.run, tmp_path, spark, tmp_path / "study.toml", tmp_path / "instance", site=site
    )
