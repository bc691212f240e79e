"""The sites' pregnancy outcome rates, summed."""

import pandas as pd
import pytest
from scipy.stats import chi2

import cdm_engine
from tests.pregnancy_support import COLUMNS, SITE, code, green, woman, write_women
from tests.support import cell, run_in

GD, PREECLAMPSIA = "GESTATIONAL_DIABETES", "PREECLAMPSIA"
KEYS = ["outcome", "period", "age_band"]


def women(prefix, healthy, ill, born="1990-01-01"):
    """Each is pregnant for 281 days. The ill ones get diabetes on the 181st."""
    usual = [woman(born), green(0, 280)]
    own = [[*usual, code("GESTDIAB", 180)]] * ill + [[*usual, code("PREECLAMP", 300)]] * healthy
    return {f"{prefix}{number}": records for number, records in enumerate(own)}


NORTH, SOUTH = women("n", 12, 8), women("s", 8, 2, "1980-01-01")


def ran(folder, own, threshold=0, lacks=(), **design):
    write_women(folder, own, empty=COLUMNS, **design)
    site = {"name": folder.name, "min_cell_count": threshold}
    tables = run_in(folder, site | {"pregnancy": SITE | {"not_observed": list(lacks)}}, threads=1)
    return folder / "out" / "share", tables["pregnancy_rates"]


@pytest.fixture(scope="module")
def north(tmp_path_factory):
    return ran(tmp_path_factory.mktemp("north"), NORTH)[0]


def test_two_sites_give_the_whole(north, tmp_path):
    south, _ = ran(tmp_path / "south", SOUTH)
    _, whole = ran(tmp_path / "whole", NORTH | SOUTH)
    pooled = cdm_engine.pool([north, south], tmp_path / "pooled")["pregnancy_rates"]
    row = cell(pooled, outcome=GD)
    assert (row["sites"], row["cases"], row["pregnancies"]) == (2, 10, 30)
    assert row["person_days"] == 20 * 281 + 10 * 181
    assert row["per_1000_upper"] == pytest.approx(chi2.ppf(0.975, 22) / 2 / 30 * 1_000)
    whole = whole[whole["note"] == ""].drop(columns="note")
    pd.testing.assert_frame_equal(
        *(f[whole.columns].set_index(KEYS).sort_index().astype(float) for f in (pooled, whole))
    )
    assert "Gestational diabetes" in (tmp_path / "pooled" / "report.html").read_text()


def test_a_mask_gives_bounds_and_what_a_site_cannot_observe_adds_nothing(north, tmp_path):
    south, _ = ran(tmp_path / "south", SOUTH, 5, [PREECLAMPSIA], age_bands=[12, 35])
    pooled = cdm_engine.pool([north, south], tmp_path / "pooled")["pregnancy_rates"]
    assert set(pooled["age_band"]) == {"all"}
    row = cell(pooled, outcome=GD)
    assert pd.isna(row["cases"]) and pd.isna(row["per_1000"])
    assert (row["cases_min"], row["cases_max"], row["pregnancies"]) == (9, 12, 30)
    assert [row["per_1000_min"], row["per_1000_max"]] == pytest.approx([300, 400])
    row = cell(pooled, outcome=PREECLAMPSIA)
    assert (row["sites"], row["cases"], row["pregnancies"]) == (1, 0, 20)


def test_a_site_without_pregnancies_adds_nothing(north, tmp_path):
    empty, _ = ran(tmp_path / "empty", {"a": []})
    assert cdm_engine.pool([empty], tmp_path / "alone")["pregnancy_rates"].empty
    pooled = cdm_engine.pool([empty, north], tmp_path / "pooled")["pregnancy_rates"]
    assert (cell(pooled, outcome=GD)["cases"], set(pooled["sites"])) == (8, {1})
