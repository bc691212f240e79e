"""The consistency checks of a line list."""

import pytest

import cdm_engine
from cdm_engine.checks.rules import rules
from tests.line_lists import patient, stay, write_line_list
from tests.support import read_rows

FAULTS = {
    "sound": patient(doses="B60", onset=-14, cancer="yes", tests="+3", variant="Delta"),
    "transferred": patient(stay(0, 1), stay(1, 5, site="B", died="yes")),
    "unreadable": patient(chronic_conditions="many"),
    "no onset": patient(onset="", doses="B"),
    "words": patient(fever="maybe", sex="2", respiratory_support="some"),
    "backwards": patient(end=-1, prior_infection_date="2022-03-10"),
    "unborn": patient(birth_date="2022-03-13"),
    "late": patient(onset=-15, tests="-4"),
    "two people": patient(stay(), stay(1, 5, birth_date="1961-01-01")),
    "twice": patient(stay(), stay()),
    "risen": patient(stay(0, 1, died="yes"), stay(2, 5)),
    "miscounted": patient(cancer="yes", asthma="yes"),
    "odd": patient(sex="M", pregnant="yes", respiratory_support="ECMO", icu="no", variant="Alpha"),
    "stranger": ([], ["+0"], ["B60"]),
}
# Of 17 admissions, 14 tests and 3 doses: (failed, total).
EXPECTED = {
    ("line_value_unreadable", "ADMISSIONS", ""): (1, 17),
    ("line_value_unknown", "ADMISSIONS", "chronic_conditions"): (1, 17),
    ("line_value_missing", "ADMISSIONS", "onset_date"): (1, 17),
    ("line_value_missing", "VACCINES", "vx_admin_date"): (1, 3),
    ("line_word_unknown", "ADMISSIONS", "fever"): (1, 1),
    ("line_word_unknown", "ADMISSIONS", "sex"): (1, 17),
    ("line_word_unknown", "ADMISSIONS", "respiratory_support"): (1, 2),
    ("line_dates_out_of_order", "ADMISSIONS", "birth_date"): (1, 17),
    ("line_dates_out_of_order", "ADMISSIONS", "discharge_date"): (1, 17),
    ("line_dates_out_of_order", "ADMISSIONS", "prior_infection_date"): (1, 1),
    ("line_onset_outside", "ADMISSIONS", "onset_date"): (1, 16),
    ("line_person_conflict", "ADMISSIONS", "person_id"): (2, 17),
    ("line_admission_repeated", "ADMISSIONS", "admission_date"): (2, 17),
    ("line_admitted_after_death", "ADMISSIONS", "admission_date"): (1, 17),
    ("line_untested", "ADMISSIONS", "admission_date"): (1, 17),
    ("line_before_birth", "TESTS", "test_date"): (1, 13),
    ("line_person_unknown", "TESTS", "person_id"): (1, 14),
    ("line_person_unknown", "VACCINES", "person_id"): (1, 3),
    ("line_conditions_too_few", "ADMISSIONS", "chronic_conditions"): (1, 16),
    ("line_implausible", "ADMISSIONS", "pregnant"): (1, 1),
    ("line_implausible", "ADMISSIONS", "icu"): (1, 1),
    ("line_implausible", "ADMISSIONS", "variant"): (1, 2),
}


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checked")
    return folder, cdm_engine.check(write_line_list(folder / "in", FAULTS), folder / "out")[
        "checks"
    ]


def test_every_fault_is_found_and_nothing_else(checked):
    rows = checked[1].query("failed > 0")[["rule", "table", "column", "failed", "total"]].to_numpy()
    assert {tuple(row[:3]): tuple(row[3:]) for row in rows} == EXPECTED
    assert {place[0] for place in EXPECTED} == {
        name for name in rules() if name.startswith("line_")
    }


def test_patients_are_named_at_the_site_only(checked):
    local, shared = (checked[0] / "out" / part for part in ("local", "share"))
    assert "miscounted" in (local / "report.html").read_text(encoding="utf-8")
    assert "miscounted" not in (shared / "report.html").read_text(encoding="utf-8")
    assert {row["failed"] for row in read_rows(shared / "checks.csv")} <= {"0", "<5", "*"}
    assert cdm_engine.verify(shared, checked[0] / "in").empty


def test_a_simulated_line_list_fails_nothing(tmp_path):
    cdm_engine.simulate(tmp_path / "in", 1_000, line_list=True, format="parquet")
    checks = cdm_engine.check(tmp_path / "in", tmp_path / "out", report=False)["checks"]
    assert set(checks.query("failed > 0")["status"]) == {"warn"}
