"""Power, size and detectable effect."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from typer.testing import CliRunner

from cdm_engine import power
from cdm_engine.cli.power import app
from cdm_engine.stats.power_simulation import Groups, analyse, draw, summary
from tests.support import SHARED, needs_shared, refusal

Z = 1.959964


def only(design, **options):
    [row] = power(design, **options).to_dict("records")
    return row


@needs_shared
def test_the_plans_tables_4_5_and_6():
    printed = pd.read_csv(SHARED / "reference" / "power-cohort.csv")
    levels = {name: printed.iloc[:, n].unique() for n, name in enumerate(("persons", "rate", "rr"))}
    found = power("cohort", controls=2, **levels)
    assert len(found) == 84
    assert 100 * found["power"].to_numpy() == pytest.approx(printed["power_percent"], abs=0.01)
    for row in pd.read_csv(SHARED / "reference" / "power-scri.csv").itertuples():
        found = only("scri", rr=row.relative_risk, events=row.events)
        assert found["power"] == pytest.approx(row.power, abs=0.001)


def test_the_plans_examples():
    assert only("scri", rr=2, events=100)["power"] == pytest.approx(0.926, abs=5e-4)
    # The plan prints 195 for the first, but 194 is enough.
    assert power("scri", rr=[1.5, 2, 2.5, 3])["events"].tolist() == [194, 69, 41, 29]
    found = power("cohort", rr=2, rate=100, persons=100_000, controls=[1, 2])
    assert found["power"].tolist() == pytest.approx([0.658, 0.8042], abs=5e-4)
    assert found["reference_cases"].tolist() == pytest.approx([6000 / 365, 12000 / 365])


def test_a_risk_window_of_a_quarter_by_hand():
    # With a ratio of 3, half the events fall in it.
    deviance = math.log(3) - 2 * math.log(1.5)
    z = (math.sqrt(30 * deviance) - Z) / (math.log(3) / 2 / math.sqrt(deviance))
    assert only("scri", rr=3, events=30, risk_share=0.25)["power"] == pytest.approx(norm.cdf(z))
    mirrored = only("scri", rr=1 / 3, events=30, risk_share=0.75)
    assert mirrored["power"] == pytest.approx(norm.cdf(z))
    assert only("scri", rr=1, events=30)["power"] == 0.025


def woodward(ratio, exposed, r, n):
    d = 1 + (ratio - 1) * exposed
    m, pc = abs((ratio - 1) * (exposed - 1) / d), exposed * (r * ratio / d + 1) / (r + 1)
    shift = m * exposed * math.sqrt(n * r / (r + 1)) - Z * math.sqrt((r + 1) * pc * (1 - pc))
    return norm.cdf(shift / math.sqrt(exposed * (1 - exposed) * (ratio / d**2 + r)))


@pytest.mark.parametrize(
    "options, table",
    [
        ({"coverage": 0.7, "cases_per_control": 0.5}, (0.5, 0.7, 0.5, 300)),
        # Of 150 controls 30 are exposed and 30 not; of 150 cases, 25 and 50.
        ({"coverage": 0.8, "brand_share": 0.25}, (0.5, 0.5, 75 / 60, 135)),
        # Here the cases' odds are 0.1 exposed, 0.2 unvaccinated and 0.06 other.
        ({"coverage": 0.8, "brand_share": 0.25, "other_ve": 90}, (0.5, 0.5, 125 / 60, 185)),
        # Controls: 60 boosted, 60 primed, 30 neither. Cases' odds: 0.1, 0.2 and 0.2.
        ({"coverage": 0.8, "comparator_ve": 50, "comparator_share": 0.5}, (0.5, 0.5, 0.75, 210)),
    ],
)
def test_test_negative_power_is_that_of_the_table_of_interest(options, table):
    found = only("test-negative", ve=50, subjects=300, **options)
    assert found["power"] == pytest.approx(woodward(*table))


@pytest.mark.parametrize(
    "design, fixed, effect, value, size",
    [
        ("scri", {"risk_share": 0.3}, "rr", 1.7, "events"),
        ("cohort", {"rate": 40, "alpha": 0.01}, "rr", 3, "persons"),
        ("test-negative", {"coverage": 0.9, "brand_share": 0.3}, "ve", 45, "subjects"),
    ],
)
def test_the_size_is_the_least_that_will_do(design, fixed, effect, value, size):
    needed = only(design, power=0.9, **fixed, **{effect: value})[size]
    less, enough = power(design, **fixed, **{effect: value, size: [needed - 1, needed]})["power"]
    assert less < 0.9 <= enough
    assert only(design, power=enough, **fixed, **{size: needed})[effect] == pytest.approx(value)


def test_what_cannot_be_reached_has_a_reason():
    assert only("scri", events=2)["note"] == "no effect gives a power of 0.8"
    assert only("cohort", rr=1, rate=5)["note"] == "no size gives a power of 0.8"


def test_sites_are_drawn_as_the_annex_says():
    groups = Groups.of((0.3, 0.4, True), (0.5, 1.0, False), (0.2, 0.1, True))
    tables = draw(groups, (1000, 5), 10**6, 10**6, 0.05, seed=1)
    logs = (np.log(tables) * [[1, -1], [-1, 1]]).sum(axis=(2, 3))
    assert (logs.mean(), logs.var()) == pytest.approx((math.log(0.4), 0.05), abs=0.006)
    assert tables[:, :, 1].mean(axis=(0, 1)) == pytest.approx([3e5, 5e5], rel=1e-3)


def test_each_model_on_a_table_worked_by_hand():
    tables = np.array([[[[10, 40], [20, 20]]] * 3, [[[0, 40], [20, 20]]] * 3])
    se = math.sqrt((1 / 10 + 1 / 40 + 2 / 20) / 3)
    assert analyse(tables, "meta")[:, 0] == pytest.approx([math.log(0.25), se, 2])
    assert analyse(tables, "glm")[:, 0] == pytest.approx([math.log(0.25), se, math.inf])
    assert analyse(tables, "gee")[[0, 2], 0] == pytest.approx([math.log(0.25), 2])
    assert all(np.isnan(analyse(tables, model)[0, 1]) for model in ("meta", "gee", "glm"))

    fits = np.array([[math.log(0.25), 0, np.nan], [math.log(2) / Z] * 3, [np.inf] * 3])
    found = summary(fits, 0.05)
    # The intervals of effectiveness are 50 to 87.5, and -100 to 50.
    assert (found["power"], found["failed"]) == (1 / 3, 1)
    assert (found["width"], found["lower_half_width"]) == pytest.approx((93.75, 62.5))
    assert found["width_upper"] == pytest.approx(93.75 + Z * 56.25)
    assert (found["power_lower"], found["power_upper"]) == pytest.approx((0.0615, 0.7923), abs=1e-4)


def test_the_simulation_meets_the_formula_and_heterogeneity_costs_power():
    options = {"ve": 30, "coverage": 0.6, "subjects": 1000, "simulate": True, "simulations": 300}
    even = only("test-negative", heterogeneity=0, model="glm", **options)
    assert even["power_lower"] < even["analytic_power"] < even["power_upper"]
    uneven = power("test-negative", heterogeneity=0.3, model="meta,gee", **options)
    assert (uneven["power_upper"] < even["power_lower"]).all()
    assert (uneven["width_lower"] > even["width_upper"]).all()


@pytest.mark.parametrize(
    "design, options, named",
    [
        ("sccs", {}, "scri"),
        ("scri", {"rr": 2, "event": 5}, "Did you mean 'events'"),
        ("scri", {}, "give two"),
        ("scri", {"rr": 2, "events": 5, "power": 0.8}, "give two"),
        ("scri", {"rr": "2,x"}, "--rr x"),
        ("scri", {"rr": "nan"}, "--rr nan"),
        ("scri", {"rr": 2, "power": 80}, "0.8 for 80%"),
        ("scri", {"events": 2.5}, "whole number"),
        ("cohort", {"rr": 2}, "needs --rate"),
        ("cohort", {"rr": 2, "rate": 60_000}, "per person-year"),
        ("test-negative", {"coverage": 0.5, "ve": 0.6}, "a percentage"),
        ("test-negative", {"coverage": 0.5, "ve": 60, "sites": 5}, "Add --simulate"),
        ("test-negative", {"coverage": 0.5, "ve": 60, "comparator_ve": 5}, "both"),
        (
            "test-negative",
            {"coverage": 0.5, "subjects": 12, "ve": 9, "simulate": True},
            "fewer sites",
        ),
    ],
)
def test_a_mistake_is_named(design, options, named):
    assert named in refusal(power, design, **options)


def test_the_command_prints_a_table_or_json_and_replaces_only_its_own_file(tmp_path):
    def run(*words):
        return CliRunner().invoke(app, ["scri", *map(str, words)], catch_exceptions=False).stdout

    assert json.loads(run("--rr", 2, "--events", 100, "--json"))["power"] == pytest.approx(
        0.926, abs=5e-4
    )
    for _ in range(2):
        assert run("--rr", "2,3", "--out", tmp_path / "a.csv").split()[-3:-1] == ["29", "3"]
    assert pd.read_csv(tmp_path / "a.csv")["events"].tolist() == [69, 29]
    (tmp_path / "b.csv").write_text("mine")
    assert "overwritten" in refusal(run, "--rr", 2, "--out", tmp_path / "b.csv")
