"""From records to pregnancies: by hand, against a plain loop, and against the R algorithm."""

import random
from collections import Counter
from itertools import pairwise

import pytest

import cdm_engine
from tests import pregnancy_loop as loop
from tests.pregnancy_cases import CASES, WOMEN
from tests.pregnancy_support import (
    DATA_END,
    SITE,
    blue,
    child,
    code,
    episodes,
    eurocat,
    green,
    lmp,
    observed,
    red,
    run_women,
    survey,
    visit,
    write_women,
)
from tests.support import (
    PUBLIC,
    ROOT,
    csv_files,
    needs_shared,
    on_both,
    read_rows,
    warned,
    write_toml,
)

DESCRIBED = [
    survey(283, end=280, ultrasound_days=275),
    green(0, 279, "SB", day=279),
    child(280),
    child(280),
    blue(84, 4),
    red(40),
    red(40),
    visit("booking", 300),
]


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    folder = tmp_path_factory.mktemp("by_hand")
    tables = run_women(folder, WOMEN | {"described": DESCRIBED}, SITE)
    return folder, tables, episodes(tables)


@pytest.mark.parametrize("name", CASES)
def test_pregnancies_worked_out_by_hand(by_hand, name):
    assert by_hand[2][name] == CASES[name][1]


def test_the_columns_of_table_10(by_hand):
    rows = read_rows(by_hand[0] / "out" / "local" / "pregnancies.csv")
    [row] = [row for row in rows if row["person_id"] == "described"]
    assert row == {
        "pregnancy_id": "described_1",
        "person_id": "described",
        "pregnancy_start_date": "2019-01-05",
        "pregnancy_end_date": "2019-10-08",
        "type_of_pregnancy_end": "LB",
        "highest_quality": "1_green",
        "sex": "F",
        "age_at_start_of_pregnancy": "29",
        "meaning_start_date": "from gestational_age",
        "meaning_end_date": "from end",
        "imputed_start_of_pregnancy": "no",
        "imputed_end_of_pregnancy": "no",
        "PROMPT": "yes",
        "CONCEPTSET": "yes",
        "ITEMSET": "yes",
        "EUROCAT": "no",
        "number_of_records_in_the_group": "8",
        "number_green": "2",
        "number_yellow": "2",
        "number_blue": "1",
        "number_red": "3",
        "number_of_children": "2",
        "date_of_principal_record": "2019-10-11",
        "date_of_oldest_record": "2019-02-10",
        "date_of_most_recent_record": "2019-10-28",
        "date_of_oldest_record_with_recorded_start_of_pregnancy": "2019-03-26",
        "nature_of_principal_record": "survey",
        "meaning_of_principal_record": "birth",
        "origin_of_principal_record": "R",
        "nature_of_oldest_record": "OngoingPregnancy",
        "reconciliation_type": "green yellow blue red",
        "algorithm_for_reconciliation": "green: within 7 days; yellow: within 7 days; "
        "blue: within 7 days; red: outside; types differ",
        "gestage_at_first_record": "36",
        "detected_while_ongoing": "yes",
        "time_since_start_when_detected": "36",
        "error_of_start_date_at_date_of_oldest_record": "19",
        "green_starts_differ": "no",
        "green_ends_differ": "no",
        "longer_than_308_days": "no",
        "survey_ids": "described/0 described/1",
        "visit_occurrence_ids": "described/4 described/7",
    }


def test_every_dropped_record_is_counted_by_its_reason(by_hand):
    _, tables, found = by_hand
    records, groups = tables["pregnancy_record_attrition"], tables["pregnancy_attrition"]
    assert records["removed"].tolist() == [0, 1, 1, 1, 1, 2, 1, 0, 0, 1, 1, 2, 2]
    assert groups["removed"].tolist() == [0, 3, 3, 0, 4]
    assert groups["remaining"].iloc[-1] == sum(map(len, found.values()))
    assert warned(tables, "pregnancy_item_unreadable") == {"R/WEEKS": 1}
    unused = ["LIVE_BIRTH_END", "TERMINATION_END", "ABORTION_END"]
    assert set(warned(tables, "pregnancy_setting_unused")) == {f"R/{item}" for item in unused}


def test_no_person_is_in_what_is_shared(by_hand):
    share = by_hand[0] / "out" / "share"
    assert not (share / "pregnancies.csv").exists()
    assert not any(b"described" in path.read_bytes() for path in share.glob("*.*"))


def test_explain_tells_what_became_of_each_record(by_hand):
    def told(name):
        story = cdm_engine.explain(by_hand[0] / "out", name)
        return story.loc[story["topic"].str.startswith("pregnancy"), "text"].tolist()

    assert told("a man") == ["AtTerm: dropped: not recorded as female"]
    assert told("yellow, red +28") == [
        "Ends as LB; quality 2_yellow; start imputed from AtTerm; end from AtTerm; records: 2",
        "AtTerm (yellow, LB, 2019-01-01 to 2019-10-08): principal record of the pregnancy from "
        "2019-01-01",
        "OngoingPregnancy (red, UNK, 2019-09-11 to 2020-06-17): joins the pregnancy from 2019-01-01",
    ]
    assert "Dropped: only supporting records" in told("a last period alone")
    assert "STILLBIRTH: a case" in told("StillBirth")


def random_record(draw, r):
    """How it is written, and what it stands for."""
    age, kind = draw.randint(20, 300), draw.choice(["LB", "SB", "SA", "T", "UNK"])
    end = r - draw.choice([0, 0, 5, 200])
    return draw.choice(
        [
            (green(end - age, end, kind, r), (end - age, end, kind, 1, 3)),
            (eurocat(r, 2, age // 7), (r - age // 7 * 7, r, "SB", 1, 1)),
            (child(r), (r - 280, r, "LB", 2, 5)),
            (code("Preterm", r), (r - 250, r, "LB", 2, 7)),
            (code("StillBirth", r), (r - 280, r, "SB", 2, 9)),
            (code("ELECTTERM", r), (r - 70, r, "T", 2, 10)),
            (code("SpontaneousAbortion", r, "primary_care_event"), (r - 70, r, "SA", 2, 20)),
            (code("StillBirth?", r), (r - 280, r, "UNF", 2, 13)),
            *[(blue(r, r - age), (r - age, r - age + 280, "UNK", 3, 25))] * 3,
            (lmp(r, r - age), (r - age, r - age + 280, "UNK", 3, 99)),
            *[(red(r), (r - 55, r + 225, "UNK", 4, 50))] * 5,
            (code("BirthPossible2", r), (r - 280, r, "UNK", 4, 50)),
            (visit("counselling", r), (r - 70, r + 20, "T", 4, 99)),
        ]
    )


@pytest.mark.parametrize("is_other_site", [False, True])
def test_random_women_against_a_plain_loop(tmp_path, is_other_site):
    draw, women, expected = random.Random(is_other_site), {}, {}
    for name in map(str, range(1000)):
        first, last = draw.randint(0, 800), draw.choice([DATA_END, DATA_END, 900])
        days = draw.sample(range(first, first + draw.choice([200, 700])), draw.randint(1, 12))
        made = [(r, *random_record(draw, r)) for r in days]
        women[name] = [written for _, written, _ in made] + [observed(-999, last)]
        records = [loop.Record(r, *facts) for r, _, facts in made]
        expected[name] = loop.pregnancies(records, last, DATA_END, is_other_site, is_other_site)
    site = SITE | {
        "end_red_at_last_record": is_other_site,
        "blue_replaces_green_start": not is_other_site,
    }
    tables = run_women(tmp_path / "a", women, site)
    found = episodes(tables)
    assert {name: found[name] for name in women} == expected
    assert all(a[0] <= a[1] < b[0] for own in found.values() for a, b in pairwise(own))
    assert tables["pregnancy_attrition"]["removed"].iloc[[1, 2, 4]].min() > 5


def test_row_order_changes_nothing(tmp_path):
    """Few dates, so that most records tie with another."""
    draw = random.Random(3)
    women = {
        str(name): [random_record(draw, draw.choice([300, 330, 500]))[0] for _ in range(10)]
        for name in range(150)
    }
    run_women(tmp_path / "a", women, SITE)
    tables = run_women(tmp_path / "b", women, SITE, shuffle=draw.shuffle)
    assert csv_files(tmp_path / "a" / "out") == csv_files(tmp_path / "b" / "out")
    assert all(a[1] < b[0] for own in episodes(tables).values() for a, b in pairwise(own))


@pytest.mark.spark
def test_both_engines_agree(tmp_path, spark):
    write_women(tmp_path, WOMEN | {"described": DESCRIBED})
    site = write_toml(tmp_path / "site.toml", pregnancy=SITE)
    study, instance = tmp_path / "study.toml", tmp_path / "instance"
    on_both(cdm_engine.run, tmp_path, spark, study, instance, site=site)


@needs_shared
def test_the_public_instance_gives_the_r_algorithms_pregnancies(tmp_path):
    fixtures = ROOT / "fixtures" / "public"
    tables = cdm_engine.run(
        fixtures / "pregnancy-study.toml",
        PUBLIC / "pregnancy-instance",
        tmp_path,
        site=fixtures / "pregnancy-site.toml",
        codes=[PUBLIC / "pregnancy-codelist.csv"],
        report=False,
    )
    expected = read_rows(PUBLIC / "pregnancy-expected" / "pregnancies.csv")
    found = read_rows(tmp_path / "local" / "pregnancies.csv")
    ours, theirs = (Counter(tuple(r[c] for c in expected[0]) for r in t) for t in (found, expected))
    assert len(expected) == 262
    assert ours == theirs
    assert tables["pregnancy_record_attrition"]["remaining"].iloc[-1] == 1488
