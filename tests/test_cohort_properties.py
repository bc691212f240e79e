"""Random instances: the cohorts equal a day-by-day search, and rest on nothing that they should not."""

import random
from collections import Counter

import pytest

import cdm_engine
from tests import cohort_by_hand as by_hand
from tests.cohort_by_hand import ANALYSES, SITE, on
from tests.support import csv_files, documented_columns, on_both, query, run_in, write_toml

LIVES = by_hand.random_lives(1)
EACH = [(name, outcome) for name in ANALYSES for outcome in "XY"]


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    by_hand.write_case(folder, LIVES)
    return folder, run_in(folder, SITE)


def rows_of(frame, analysis, outcome):
    return frame[(frame["analysis"] == analysis) & (frame["outcome"] == outcome)]


@pytest.mark.parametrize("analysis, outcome", EACH)
def test_every_entry_and_count_is_that_of_a_day_by_day_search(ran, analysis, outcome):
    expected = by_hand.cohort(LIVES, ANALYSES[analysis], outcome)
    found = rows_of(ran[1]["cohort_rows"], analysis, outcome).drop(
        columns=["analysis", "outcome", "weight"]
    )
    assert sorted(found.itertuples(index=False, name=None)) == expected
    rates = rows_of(ran[1]["cohort_rates"], analysis, outcome)
    for is_exposed, rate in zip((1, 0), rates.itertuples(), strict=True):
        arm = [row for row in expected if row[2] == is_exposed]
        assert len(arm) > 20
        events = [
            (row[0], by_hand.date.fromisoformat(row[1]).toordinal() + row[3])
            for row in arm
            if row[4]
        ]
        assert (rate.entries, rate.person_days) == (len(arm), sum(row[3] for row in arm))
        assert (rate.events, rate.entry_events) == (len(set(events)), len(events))


def test_the_instance_takes_the_rare_paths(ran):
    [(pages, redrawn, widened)] = query(
        ran[0],
        """SELECT (SELECT COUNT(DISTINCT page) FROM cohort_register), (SELECT COUNT(*) FROM cohort_redrawn_pairs),
        LIST(DISTINCT YEAR(a.birth_date) - YEAR(b.birth_date)) FROM cohort_pairs
        JOIN cohort_persons a USING (person_number) JOIN cohort_persons b ON control_number = b.person_number
        WHERE analysis = 3""",
    )
    assert pages > 3
    assert redrawn > 20
    assert sorted(widened) == [-2, -1, 0, 1, 2]


@pytest.mark.parametrize("analysis, outcome", [each for each in EACH if each[0] != "brands"])
def test_every_control_is_eligible_and_unvaccinated_on_its_day(ran, analysis, outcome):
    lives, rows = (
        {life.name: life for life in LIVES},
        rows_of(ran[1]["cohort_rows"], analysis, outcome),
    )
    for row in rows[rows["exposed"] == 0].itertuples():
        life, day = lives[row.person_id], (by_hand.date.fromisoformat(row.time_zero) - on(0)).days
        assert by_hand.can_be_control(life, day, ANALYSES[analysis])
        assert life.is_unvaccinated(day + row.days - 1)
        assert not life.has(outcome, day, 30)


def test_the_attrition_of_the_unvaccinated_counts_every_day(ran):
    analysis, steps = ANALYSES["sampled"], ran[1]["cohort_attrition"]
    fates = Counter(
        life.obstacle(day, analysis) if life.is_unvaccinated(day) else "vaccinated"
        for day in by_hand.recipients(LIVES, analysis)[1]
        for life in LIVES
        if life.spell_end(day) is not None
    )
    steps = steps[(steps["analysis"] == "sampled") & (steps["arm"] == "unvaccinated")]
    assert list(steps["removed_days"]) == [
        0,
        fates["vaccinated"],
        fates["excluded"],
        fates["contact"],
    ]
    assert list(steps["remaining_days"].iloc[[0, -1]]) == [fates.total(), fates[None]]


def test_nothing_after_time_zero_affects_selection(ran, tmp_path):
    today = 70
    by_hand.write_case(tmp_path, by_hand.with_another_future(LIVES, today, 2))
    before, after = ran[1]["cohort_rows"], run_in(tmp_path, SITE)["cohort_rows"]

    def selected(rows, is_early=True):
        rows = rows[(rows["time_zero"] <= str(on(today))) == is_early]
        return sorted(
            rows.drop(columns=["days", "event", "weight"]).itertuples(index=False, name=None)
        )

    assert len(selected(before)) > 1_000
    assert selected(before) == selected(after)
    assert selected(before, False) != selected(after, False)


def test_row_order_and_threads_change_nothing(ran, tmp_path):
    by_hand.write_case(tmp_path, LIVES, order=lambda rows: random.Random(5).sample(rows, len(rows)))
    run_in(tmp_path, SITE, threads=1)
    assert csv_files(tmp_path / "out") == csv_files(ran[0] / "out")


def test_verify_gives_the_same_results(ran):
    assert cdm_engine.verify(ran[0] / "out" / "share", ran[0] / "instance").empty


def test_the_manual_has_the_columns(ran):
    for name in ("attrition", "sizes", "baseline", "distributions", "rates", "curves"):
        assert documented_columns()[f"cohort_{name}"] == list(ran[1][f"cohort_{name}"].columns)


def test_no_person_or_area_is_shared(ran):
    shared = b"".join(
        data for name, data in csv_files(ran[0] / "out").items() if name.startswith("share")
    )
    assert "north" in set(ran[1]["cohort_baseline"]["level"])
    assert b"north" not in shared
    assert "é".encode() not in shared


@pytest.mark.spark
@pytest.mark.filterwarnings("ignore:PySpark does not yet fully")
def test_spark_draws_the_same_cohorts(spark, tmp_path):
    study = by_hand.write_case(tmp_path, LIVES)
    site = write_toml(tmp_path / "site.toml", **SITE)
    on_both(cdm_engine.run, tmp_path, spark, study, tmp_path / "instance", site=site)
