"""The preset on simulated data, and what a user does around it."""

import math
import shutil
from collections import defaultdict

import pandas as pd
import pytest

import cdm_engine
from tests.line_lists import estimate, patient, run_line_list, write_analyses, write_line_list
from tests.support import query, read_rows, refusal, snapshot, write_toml

PLANTED = math.log(1 - 0.8)


@pytest.fixture(scope="module")
def line_list(tmp_path_factory):
    folder = tmp_path_factory.mktemp("covidrive")
    planted = cdm_engine.simulate(folder / "instance", 4_000, line_list=True)
    assert planted.set_index("brand").loc["BNT", "effectiveness"] == 80
    return folder, cdm_engine.run("covidrive", folder / "instance", folder / "out")


@pytest.fixture(scope="module")
def instance(simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("covidrive")
    return folder, cdm_engine.run("covidrive", simulated, folder / "out", report=False)


@pytest.mark.parametrize("source", ["line_list", "instance"])
def test_the_crude_estimate_is_wrong_and_all_three_models_are_right(source, request):
    estimates = request.getfixturevalue(source)[1]["estimates"]
    for model in ("main", "gee", "meta"):
        row = estimate(estimates, "at_least_one_dose", model=model)
        assert row["lower"] < 80 < row["upper"] and row["upper"] - row["lower"] < 15, model
        assert row["estimate"] == pytest.approx(100 * (1 - math.exp(row["log_estimate"])))
    for model in ("crude", "onset_adjusted"):
        row = estimate(estimates, "at_least_one_dose", model=model)
        assert row["log_estimate"] > PLANTED + 3 * row["se"], model


@pytest.mark.parametrize("source", ["line_list", "instance"])
def test_every_stratum_and_the_length_of_stay_agree_with_what_was_planted(source, request):
    tables = request.getfixturevalue(source)[1]
    rows = tables["estimates"].query("model == 'main' and analysis != 'additional_dose_relative'")
    assert (rows["estimate"].notna() | rows["note"].str.startswith("not ")).all()
    gaps = ((rows["log_estimate"] - PLANTED) / rows["se"]).dropna()
    assert len(gaps) > 35 and gaps.abs().max() < 3.5
    stay = estimate(tables["test_negative_stays"], "at_least_one_dose")
    assert stay["lower"] < 0.8 < stay["upper"] < 1


def test_the_pregnant_patients_are_those_admitted_during_a_pregnancy(instance):
    folder, tables = instance
    in_study = "sari_stays WHERE admission_date >= DATE '2020-12-27'"
    stays = query(folder, f"SELECT stay_number, person_id, admission_date FROM {in_study}")
    spans = defaultdict(list)
    for row in tables["pregnancies"].itertuples():
        spans[row.person_id].append((row.pregnancy_start_date, row.pregnancy_end_date))
    pregnant = {(n,) for n, who, day in stays if any(a <= day <= b for a, b in spans[who])}
    found = query(
        folder,
        f"SELECT stay_number FROM sari_populations NATURAL JOIN {in_study} AND population = 'pregnant'",
    )
    assert pregnant and set(found) == pregnant
    assert tables["estimates"]["stratum"].str.contains("PREGNANT").any()


def test_share_names_no_patient_or_hospital_and_shows_no_small_count(line_list):
    share = line_list[0] / "out" / "share"
    for name, data in snapshot(line_list[0] / "out").items():
        if name.startswith("share"):
            assert b"P0000" not in data and b"Hospital A" not in data, name
    rows = read_rows(share / "estimates.csv")
    counts = [
        [row[n] for n in ("events", "reference_events", "controls", "reference_controls")]
        for row in rows
    ]
    assert not {"1", "2", "3", "4"} & {count for own in counts for count in own}
    masked = [row for row, own in zip(rows, counts, strict=True) if "<5" in own]
    assert masked and all(row["se"] == row["estimate"] == "" for row in masked)
    assert rows[0]["estimate"]


def test_the_report_has_every_part(line_list):
    page = (line_list[0] / "out" / "local" / "report.html").read_text(encoding="utf-8")
    for chart in ("sari_months", "sari_waning", "sari_shares", "forest_effectiveness"):
        assert f'data-spec="{chart}"' in page
    assert "Hospital A" in page and "No symptom of SARI" in page


def test_a_site_that_shares_no_rows_joins_the_meta_analysis(line_list, tmp_path):
    folder, tables = line_list
    shutil.copytree(folder / "instance", tmp_path / "instance")
    rows = pd.read_csv(folder / "instance" / "ADMISSIONS.csv", dtype=str)
    firsts = rows.sort_values("admission_date").drop_duplicates("person_id")
    own = rows["person_id"].isin(firsts.query("site == 'Hospital A'")["person_id"])
    rows[own].to_csv(tmp_path / "instance" / "ADMISSIONS.csv", index=False)
    study = write_analyses(tmp_path, {"name": "at_least_one_dose"}, vaccine={"atc": ["J07BX03", "J07BN"], "min_days_between": [15]})  # fmt: skip
    site = write_toml(tmp_path / "site.toml", name="Apart")
    cdm_engine.run(study, tmp_path / "instance", tmp_path / "out", site=site, report=False)
    assert cdm_engine.verify(tmp_path / "out" / "share", tmp_path / "instance").empty
    tables["test_negative_sites"].query("site != 'Hospital A'").to_csv(
        tmp_path / "centre.csv", index=False
    )
    pooled = cdm_engine.pool([tmp_path / "centre.csv", tmp_path / "out" / "share"], tmp_path / "pooled", report=False)  # fmt: skip
    joined = estimate(pooled["pooled"], "at_least_one_dose")
    central = estimate(tables["estimates"], "at_least_one_dose", model="meta")
    assert joined["sites"] == 8
    assert (joined["log_estimate"], joined["se"]) == pytest.approx(
        (central["log_estimate"], central["se"])
    )


def test_imputation_begins_above_a_tenth_and_the_order_of_rows_changes_nothing(tmp_path):
    people = {
        f"p{n}": patient(tests="+0" if n % 3 else "-0", doses="B60" * (n % 4 == 0), chronic_conditions=n % 5 if n > 10 else "", birth_date=f"{1930 + n % 59}-01-01")
        for n in range(100)
    }  # fmt: skip
    analyses = [{"imputations": 3}, {"name": "lenient", "impute_above": 0.11}]
    first = run_line_list(tmp_path / "first", people, *analyses)["estimates"]
    [row] = first.query("model == 'multiple_imputation'").to_dict("records")
    assert (row["analysis"], row["events"], estimate(first)["events"]) == ("ve", 16, 14)
    assert row["lower"] < 0 < row["upper"]
    second = run_line_list(tmp_path / "second", dict(reversed(people.items())), *analyses)
    pd.testing.assert_frame_equal(first, second["estimates"], check_exact=True)


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"exposure": "seasonal"}, "needs season"),
        ({"exposure": "waned", "comparator": "waned"}, "the same group"),
        ({"brand": "SINO"}, "approvals has no row for SINO"),
        ({"brand": "BIBNT", "exposure": "primary_series"}, "approvals has no row"),
        ({"test_hours_after": 36}, "24, 48 or 72"),
        ({"periods": ["2022-01-01", "2021-01-01"]}, "must rise"),
        ({"comparator_brand": "MOD"}, "no comparator_brand"),
        ({"approvals": [{"brand": "BNT", "begin": "2021-01-01"}]}, "approvals[1].begin: unknown key"),
    ],
)  # fmt: skip
def test_settings_that_cannot_be_meant(tmp_path, settings, words):
    assert words in refusal(cdm_engine.sql, write_analyses(tmp_path, settings), tmp_path / "sql")


def test_a_line_list_that_cannot_be_used_says_why(tmp_path):
    folder, study = tmp_path / "in", write_analyses(tmp_path, start="2023-01-01")
    write_line_list(folder, {"a": patient()})
    assert "last admission is in March 2022" in refusal(
        cdm_engine.run, study, folder, tmp_path / "out"
    )
    write_line_list(folder, {})
    assert "no row has a date" in refusal(cdm_engine.run, study, folder, tmp_path / "out")
    (folder / "TESTS.csv").unlink()
    assert "TESTS is missing" in refusal(cdm_engine.run, study, folder, tmp_path / "out")
    assert "already holds ADMISSIONS.csv" in refusal(
        cdm_engine.simulate, folder, 10, line_list=True
    )
