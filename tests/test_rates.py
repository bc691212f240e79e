"""The rates table: strata, units, intervals, and agreement with R and with planted truths."""

import json
import math
import random

import duckdb
import pandas as pd
import pytest

import cdm_engine
from cdm_engine.stats.poisson import exact_limits, exact_ratio
from tests.support import (
    PUBLIC,
    SHARED,
    cell,
    counted,
    event,
    needs_shared,
    period,
    person,
    read_rows,
    run_case,
    run_in,
    snapshot,
    warned,
    write_instance,
    write_study,
    write_toml,
)


@needs_shared
def test_the_public_instance_gives_the_cells_of_the_r_functions(tmp_path):
    folder = PUBLIC / "rates-expected"
    rates = cdm_engine.run(folder / "study.toml", PUBLIC / "large-instance", tmp_path)["rates"]
    expected = pd.read_csv(folder / "rates.csv", dtype={"period": str})
    finest = rates[(rates[["period", "sex", "age_band"]] != "all").all(axis="columns")]
    assert len(expected) == 66
    assert sorted(finest[expected.columns].to_numpy().tolist()) == sorted(
        expected.to_numpy().tolist()
    )


@needs_shared
def test_intervals_equal_those_of_r():
    for row in json.loads((SHARED / "reference" / "expected.json").read_text())["poisson_exact"][
        "rows"
    ]:
        found = [part[0] for part in exact_ratio([row["events"]], [row["person_years"]])]
        assert found == pytest.approx([row["rate"], row["lower"], row["upper"]], rel=1e-9)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 40])
def test_exact_limits_leave_two_and_a_half_percent_in_each_tail(count):
    def at_most(k, mean):
        return sum(math.exp(-mean) * mean**i / math.factorial(i) for i in range(k + 1))

    [lower], [upper] = exact_limits([count])
    assert at_most(count, upper) == pytest.approx(0.025, rel=1e-9)
    assert (1 - at_most(count - 1, lower) if count else lower) == pytest.approx(
        0.025 if count else 0
    )


def test_intervals_cover_the_planted_rates(simulated, tmp_path):
    site = write_toml(tmp_path / "site.toml", age_bands=[0, 20, 40, 60, 80], min_cell_count=0)
    rates = cdm_engine.run("gvdn", simulated, tmp_path, site=site, report=False)["rates"]
    rates = rates[(rates["patient_type"] == "5") & (rates["period"] == "all")]
    both = rates.merge(
        pd.read_csv(simulated / "planted_rates.csv"), on=["outcome", "sex", "age_band"]
    )
    assert len(both) == 130
    assert both["rate_y"].between(both["lower"], both["upper"]).mean() >= 0.93
    expected = (both["rate_y"] * both["person_years"]).sum() / 1e5
    assert abs(both["cases"].sum() - expected) < 3 * math.sqrt(expected)


def test_rates_are_per_100_000_person_years(tmp_path):
    # 250 persons for the 1,461 days of four years are 1,000 person-years.
    tables = run_case(
        tmp_path,
        {"start": "2018-01-01"},
        persons=[person(n) for n in range(250)],
        events=[event("2019-01-01", 1), event("2020-01-01", 2)],
    )
    row = cell(tables["rates"])
    assert (row["person_years"], row["rate"]) == pytest.approx((1_000, 200))


def test_every_way_to_split_gives_the_same_totals(tmp_path):
    tables = [
        {"name": p, "period": p, "age_bands": [0, 41]} for p in ("year", "quarter", "month", "week")
    ]
    tables += [
        {"name": "bare", "period": "all"},
        {"name": "part", "start": "2021-03-02", "end": "2021-03-31"},
    ]
    found = run_case(
        tmp_path, {"start": "2020-12-01", "rates": tables}, events=[event("2021-03-01")]
    )
    for name in ("year", "quarter", "month", "week", "bare"):
        assert counted(found, table=name) == (1, 396)
    assert counted(found, table="part") == (0, 30)
    assert counted(found, table="quarter", period="2021-Q1") == (1, 90)
    assert counted(found, table="month", period="2021-03") == (1, 31)
    assert counted(found, table="week", period="2021-W09") == (1, 7)
    assert counted(found, table="week", period="2020-W53", age_band="41+") == (0, 3)


def test_an_outcome_with_no_record_has_its_rows(tmp_path):
    tables = run_case(tmp_path)
    assert counted(tables, period="2021", sex="F") == (0, 365)
    assert warned(tables, "outcome_without_records") == {"X": 0}


def test_sums_of_days_pass_32_bits(tmp_path):
    write_instance(tmp_path / "instance", data_end="2099-12-31")
    for name, row in (("PERSONS", person(born="1999-01-01")), ("OBSERVATION_PERIODS", period())):
        columns = ", ".join(
            f"'{value}' AS {key}" for key, value in row.items() if key != "person_id"
        )
        duckdb.sql(f"SELECT range AS person_id, {columns} FROM range(75000)").write_csv(
            str(tmp_path / "instance" / f"{name}.csv")
        )
    # 29,200 days: the same product as 6 million persons for 365 days.
    write_study(tmp_path, start="2000-01-01", end="2079-12-11", rates=[{"period": "all"}])
    assert counted(run_in(tmp_path)) == (0, 2_190_000_000)


def test_row_order_and_threads_change_no_byte(simulated, gvdn_results, tmp_path):
    (tmp_path / "instance").mkdir()
    for path in simulated.glob("*.csv"):
        header, *rows = path.read_text().splitlines(keepends=True)
        random.Random(1).shuffle(rows)
        (tmp_path / "instance" / path.name).write_text(header + "".join(rows))
    cdm_engine.run("gvdn", tmp_path / "instance", tmp_path / "out", threads=5, report=False)
    for pattern in ("*.csv", "*.xlsx", "*.sql"):
        assert snapshot(tmp_path / "out", pattern) == snapshot(gvdn_results[0], pattern)


def test_the_preset_has_the_protocols_strata(gvdn_results):
    out, tables = gvdn_results
    rates = tables["rates"]
    assert rates["outcome"].nunique() == 13
    assert rates["period"].unique().tolist() == [*map(str, range(2015, 2021)), "all"]
    assert rates["patient_type"].unique().tolist() == ["1", "2", "3", "4", "5", "99"]
    assert rates["age_band"].unique().tolist() == [
        *(f"{a}-{a + 4}" for a in range(0, 80, 5)),
        "80+",
        "all",
    ]
    for part in ("local", "share"):
        names = ("background", "observed", "follow_up")
        assert [" ".join(read_rows(out / part / f"gvdn_{name}.csv")[0]) for name in names] == [
            "AESI PATIENT_TYPE AGE SEX PERIOD COUNT PYRS",
            "AESI PATIENT_TYPE V_PROFILE V_PERIOD COUNT",
            "V_PROFILE V_PERIOD SEX AGE PYRS",
        ]
    submitted = tables["gvdn_background"].query("AESI == 'CV_MYO' and PATIENT_TYPE == '5'")
    total = cell(rates, outcome="CV_MYO", patient_type="5")
    assert submitted["COUNT"].sum() == total["cases"]
    assert submitted["PYRS"].sum() == pytest.approx(total["person_years"])
    assert set(tables["gvdn_observed"]["V_PERIOD"]) == {"0-7 days", "8-21 days", "22-42 days"}


def test_a_simulation_is_the_same_for_a_seed_and_in_either_format(tmp_path):
    files, results = [], []
    for name, seed, form in (
        ("a", 1, "csv"),
        ("b", 1, "csv"),
        ("c", 2, "csv"),
        ("d", 1, "parquet"),
    ):
        cdm_engine.simulate(tmp_path / name, 500, seed=seed, format=form)
        files.append({path.name: path.read_bytes() for path in (tmp_path / name).iterdir()})
    assert files[0] == files[1]
    assert files[0]["EVENTS.csv"] != files[2]["EVENTS.csv"]
    for name in "ad":
        results.append(
            cdm_engine.run("gvdn", tmp_path / name, tmp_path / f"out-{name}", report=False)
        )
    pd.testing.assert_frame_equal(results[0]["rates"], results[1]["rates"])
