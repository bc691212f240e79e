"""The protocols' flat files, population counts and uptake counts."""

import pandas as pd
import pytest

import cdm_engine
from tests.support import (
    cell,
    counted,
    dose,
    event,
    period,
    person,
    refusal,
    run_case,
    run_in,
    warned,
    write_study,
)

YEARS = {"start": "2020-01-01", "rates": [{"age_bands": [0, 20, 40, 60, 80], "end": "2020-12-31"}]}
VACCINE = {"vaccine": {"atc": ["J07BX03"]}}
POPULATION = (
    'AGE,SEX,PERIOD,POPULATION SIZE\n20-29,F,2020,400\n30-39,F,2020,600\n60-79,M,2020,"2,000"\n'
)


def run_files(folder, study, site=None, **files):
    (folder / "instance").mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / "instance" / f"{name}.csv").write_text(text)
    write_study(folder, **study)
    return run_in(folder, site)


def test_flat_files_give_what_the_same_data_give_as_a_cdm(tmp_path):
    study = YEARS | VACCINE | {"events": {"patient_types": True, "bundle_stays": True}}
    study["observed_expected"] = {"background": ["2020-01-01", "2020-12-31"]}
    flat = run_files(
        tmp_path / "flat",
        study,
        PERSONS="ID,SEX,DOB,EXIT_DATE\na,F,04JUL1980,\nb,F,04JUL1970,15MAR2021\n",
        EVENTS="ID,AESI,EVENT_START,EVENT_END,PATIENT_TYPE\na,X,01FEB2020,01FEB2020,4\n"
        "b,OTHER,02MAR2021,10MAR2021,2\nb,X,10MAR2021,12MAR2021,2\n",
        VACCINES="ID,V_BRAND_DOSE,V_DATE\nb,BNT1,01FEB2021\nb,AZD2,01MAR2021\n",
    )
    inpatient = {"name": "b", "meaning": "hospitalisation_primary"}
    as_cdm = run_case(
        tmp_path / "cdm",
        study,
        persons=[person("a", "1980-07-04"), person("b", "1970-07-04")],
        periods=[period(name="a"), period(end="2021-03-15", name="b")],
        events=[
            event("2020-02-01"),
            event("2021-03-02", code="R07", until="2021-03-10", **inpatient),
            event("2021-03-10", until="2021-03-12", **inpatient),
        ],
        doses=[dose("2021-02-01", name="b"), dose("2021-03-01", "AstraZeneca", "b")],
    )
    for name in ("rates", "observed_expected", "attrition", "dose_attrition"):
        pd.testing.assert_frame_equal(flat[name], as_cdm[name])
    row = cell(flat["observed_expected"], patient_type="2", profile="BNT1AZD2", window="0-7")
    assert (row["observed"], row["person_days"]) == (1, 8)
    assert cdm_engine.verify(tmp_path / "flat" / "out", tmp_path / "flat" / "instance").empty


def test_flat_files_need_to_be_told_where_they_end(tmp_path):
    files = {
        "PERSONS": "ID,SEX,DOB,EXIT_DATE\na,F,04JUL1980,\n",
        "EVENTS": "ID,CODE,EVENT_START\na,I40.1,05JAN2021\n",
    }
    assert "data_end" in refusal(run_files, tmp_path, {"end": None}, **files)
    assert counted(run_files(tmp_path, {"end": None}, {"data_end": "2021-01-31"}, **files)) == (
        1,
        31,
    )


def test_a_population_count_is_a_person_year_each(tmp_path):
    events = "ID,SEX,DOB,AESI,EVENT_START\na,F,01JAN1990,X,01MAR2020\na,F,01JAN1990,X,01APR2020\n"
    events += "b,O,01JAN1990,X,01MAR2020\n"
    tables = run_files(tmp_path, YEARS, POPULATION=POPULATION, EVENTS=events)
    row = cell(tables["rates"], sex="F", age_band="20-39", period="2020")
    assert (row["cases"], row["person_years"], row["rate"]) == pytest.approx((1, 1_000, 100))
    assert cell(tables["rates"])["person_years"] == 3_000
    assert warned(tables, "case_without_time") == {"sex O, age 20-39": 0, "sex O, age all": 0}


def test_events_that_cannot_be_linked_each_count(tmp_path):
    events = "SEX,AGE,AESI,EVENT_START\nF,39,X,01MAR2020\nF,39,X,01MAR2020\nF,20,X,29FEB2020\nM,60,X,31DEC2020\n"
    tables = run_files(tmp_path, YEARS, POPULATION=POPULATION, EVENTS=events)
    assert counted(tables, sex="F", age_band="20-39")[0] == 3
    assert counted(tables, sex="M", age_band="60-79")[0] == 1
    assert "EVENTS.csv: id" in warned(tables, "column_missing")


@pytest.mark.parametrize(
    "row, named",
    [
        ("40-69,F,2020,5", "age_bands"),
        ("25-34,F,2020,5", "overlaps"),
        ("total,F,2020,5", "totals"),
        ("0-19,both,2020,5", "sex"),
        ("0-19,F,2020,", "blank"),
    ],
)
def test_counts_that_cannot_be_used_are_refused(tmp_path, row, named):
    events = "SEX,AGE,AESI,EVENT_START\n"
    message = refusal(run_files, tmp_path, YEARS, POPULATION=f"{POPULATION}{row}\n", EVENTS=events)
    assert "POPULATION.csv" in message
    assert named in message


def test_a_year_without_counts_is_refused(tmp_path):
    study = YEARS | {"start": "2019-01-01"}
    assert "2019" in refusal(
        run_files, tmp_path, study, POPULATION=POPULATION, EVENTS="SEX,AGE,AESI,EVENT_START\n"
    )


def uptake_study(folder, rates, uptake, cases, windows):
    (folder / "given.csv").write_text("AESI,SEX,AGE,RATE\n" + rates)
    design = {"background_file": "given.csv", "age_bands": [0, 20, 40, 60, 80], "windows": windows}
    return run_files(
        folder,
        YEARS | VACCINE | {"days_per_year": 365, "observed_expected": design},
        POPULATION=POPULATION,
        UPTAKE="AGE,SEX,V_PROFILE,VACCINATED\n" + uptake,
        EVENTS="ID,SEX,DOB,AESI,EVENT_START\n"
        + "".join(f"{n},M,01JAN1990,X,02MAR2021\n" for n in range(cases)),
        VACCINES="ID,V_BRAND_DOSE,V_DATE\n"
        + "".join(f"{n},BNT1,01MAR2021\n" for n in range(cases)),
    )["observed_expected"]


def test_the_protocols_uptake_example(tmp_path):
    rows = uptake_study(
        tmp_path, "X,M,0+,1\n", "60-79,M,BNT1,1421775\n", 0, [[0, 7], [8, 21], [22, 42]]
    )
    for window, days in (("0-7", 8), ("8-21", 14), ("22-42", 21)):
        row = cell(rows, sex="M", age_band="60-79", profile="BNT1", window=window)
        assert row["person_years"] == pytest.approx(1_421_775 * days / 365, rel=1e-12)


def test_the_protocols_seven_against_nine_point_three_four(tmp_path):
    # Its four groups' person-years, with rates chosen to give its expected count:
    # 1267 x 0.001 + 1345 x 0.001 + 2150 x 0.0013272 + 2583 x 0.0015 = 9.33998.
    uptake = "20-39,M,BNT1,1267\n20-39,F,BNT1,1345\n40-59,M,BNT1,2150\n40-59,F,BNT1,2583\n"
    rates = "X,M,20-39,100\nX,F,20-39,100\nX,M,40+,132.72\nX,F,40+,150\n"
    row = cell(uptake_study(tmp_path, rates, uptake, 7, [[0, 364]]))
    assert (row["observed"], row["person_years"]) == (7, 7_345)
    assert (round(row["expected"], 2), round(row["ratio"], 2)) == (9.34, 0.75)
