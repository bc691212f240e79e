"""E-values, the array approach, negative controls and instruments."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from typer.testing import CliRunner

from cdm_engine import bias, pool
from cdm_engine.cli.bias import app
from cdm_engine.stats.confounding import calibrate
from cdm_engine.stats.instrument import inequalities
from tests.support import cell, refusal, run_case

NAN = math.nan
ESTIMATES = """analysis,outcome,exposure,stratum,model,measure,estimate,lower,upper,log_estimate,se,events,note
a,X,BNT,all,main,hazard_ratio,4,2,8,,,20,
a,X,BNT,all,main,risk_difference,0.01,-0.01,0.03,,0.01,20,
a,X,MOD,all,main,hazard_ratio,,,,,,<5,masked
a,X,AZD,all,main,hazard_ratio,inf,2,inf,,,9,one-sided
b,X,BNT,all,main,vaccine_effectiveness,75,50,87.5,,,20,
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "estimates.csv").write_text(ESTIMATES)
    return tmp_path / "estimates.csv"


def only(method, data=None, **options):
    [row] = bias(method, data, **options).to_dict("records")
    return row


def test_e_values_of_a_file_its_folder_and_a_frame(file):
    found = bias("e-value", file)
    four, two = 4 + 12**0.5, 2 + 2**0.5
    assert found["e_value"].tolist() == pytest.approx([four, NAN, NAN, NAN, four], nan_ok=True)
    assert found["e_value_limit"].tolist() == pytest.approx([two, NAN, NAN, two, two], nan_ok=True)
    for same in (file.parent, pd.read_csv(file)):
        pd.testing.assert_frame_equal(bias("e-value", same), found)
    assert only("e-value", file, where="analysis=b", common=True)["e_value"] == pytest.approx(two)


def test_pooled_effectiveness_is_known_for_an_odds_ratio(file):
    pool([file], file.parent / "pooled", report=False)
    row = only("e-value", file.parent / "pooled", where={"analysis": "b"})
    assert (row["estimate"], row["lower"], row["e_value"]) == pytest.approx((75, 50, 4 + 12**0.5))


def test_the_array_gives_back_the_ratio_within_strata():
    # Risks of 1% and 5% without and with the confounder, doubled by exposure. Half the exposed
    # have it, and a quarter of the others: 6% against 2%.
    confounder = {"confounder_rr": 5, "among_exposed": 0.5, "among_unexposed": 0.25}
    row = only("array", estimate=3, lower=1.5, upper=6, **confounder)
    assert [row[f"adjusted{end}"] for end in ("", "_lower", "_upper")] == pytest.approx([2, 1, 4])
    assert (row["exposure_rr"], row["bias_factor"], row["explains_away"]) == (2, 1.5, False)
    assert only("array", estimate=1.5, **confounder)["explains_away"]
    row = only(
        "array", estimate=70, lower=40, upper=85, measure="vaccine_effectiveness", **confounder
    )
    assert [row[f"adjusted{end}"] for end in ("", "_lower", "_upper")] == pytest.approx(
        [80, 60, 90]
    )


def test_the_array_of_a_file_has_every_row_and_confounder(file):
    found = bias("array", file)
    assert (len(found), found["adjusted"].count(), found["explains_away"].count()) == (100, 40, 40)


def test_calibration_by_hand():
    frame = pd.DataFrame(
        {
            "outcome": ["X", "A", "B", "C", "X", "A"],
            "exposure": ["BNT"] * 4 + ["MOD"] * 2,
            "log_estimate": [3, 0, 1, 2, 3, 0],
            "se": 0.5,
        }
    )
    found = bias("negative-controls", frame, controls="A,B,C")
    row = cell(found, outcome="X", exposure="BNT")
    # The controls' mean is 1, with variance 1/3, and their spread is 1 - 0.25.
    assert (row["controls"], row["controls_off_null"]) == (3, 2)
    assert (row["bias"], row["spread"]) == pytest.approx((math.e, 0.75**0.5))

    def below(value):
        """Given a spread s, the controls vary by v = 0.25 + s^2 and their squares sum to 2."""

        def weight(s):
            return math.exp(-1 / (0.25 + s**2) - 2 * s**2) / (0.25 + s**2)

        def part(s):
            return weight(s) * stats.norm.cdf(value, 2, (4 / 3 * (0.25 + s**2)) ** 0.5)

        return integrate.quad(part, 0, 5)[0] / integrate.quad(weight, 0, 5)[0]

    ends = np.log([row[f"calibrated{end}"] for end in ("", "_lower", "_upper")])
    assert [below(end) for end in ends] == pytest.approx([0.5, 0.025, 0.975], abs=1e-6)
    assert row["calibrated_p"] == pytest.approx(2 * below(0), abs=1e-6)
    # A control is judged by the others.
    assert cell(found, outcome="C")["calibrated"] == pytest.approx(math.exp(1.5))
    lone = cell(found, outcome="X", exposure="MOD")
    assert math.isnan(lone["calibrated"])
    assert "fewer than two" in lone["note"]
    typed = bias("negative-controls", estimate=6, lower=3, upper=12, control=["2,1,4", (2, 1, 4)])
    assert typed["calibrated"][0] == pytest.approx(3)


@pytest.mark.parametrize("controls, spread", [(4, None), (30, 0.2)])
def test_calibrated_intervals_cover_the_truth_under_systematic_error(controls, spread):
    """With few controls the prior matters, so there the spread is drawn from it."""
    random = np.random.default_rng(1)
    se = random.uniform(0.05, 0.3, (1500, controls + 1))
    spread = spread or np.abs(random.normal(0, 0.5, (1500, 1)))
    y = random.normal(random.normal(0.3, spread, se.shape), se)
    assert (np.abs(y[:, 0]) < 1.96 * se[:, 0]).mean() < 0.6
    found = calibrate(y[:, 0], se[:, 0], y[:, 1:], se[:, 1:])
    assert ((found.lower < 0) & (found.upper > 0)).mean() == pytest.approx(0.95, abs=0.015)


def test_the_wald_estimate_by_hand():
    # 80% against 30% are exposed, and 20% against 10% are cases.
    found = bias("instrument", level=["800,180,200,20", "300,60,700,40"]).set_index("test")
    assert found["status"].tolist() == ["pass", "pass", "not tested", "estimated"]
    assert found["value"].tolist() == pytest.approx(
        [125 / (370 / 1998), 0.06 + 0.62, NAN, 0.2], nan_ok=True
    )


@pytest.fixture(scope="module")
def people():
    random = np.random.default_rng(3)
    size = 12_000
    provider, frail = random.integers(0, 3, size), random.random(size) < 0.3
    exposed = random.random(size) < 0.1 + 0.25 * provider + 0.35 * frail
    return pd.DataFrame(
        {
            "provider": np.array(["a", "b", "c"])[provider],
            "exposed": exposed.astype(int),
            "event": random.random(size) < 0.05 + 0.1 * exposed + 0.5 * frail,
            "age": random.integers(20, 30, size),
            "sex": random.choice(["F", "M"], size),
            "area": np.where(random.random(size) < 0.3 + 0.2 * (provider == 2), "north", "south"),
        }
    )


def test_three_levels_give_two_stage_least_squares(people, tmp_path):
    counted = people.value_counts().rename("persons").reset_index()
    counted.to_csv(tmp_path / "rows.csv", index=False, sep=";")
    options = {"instrument": "provider", "covariates": "age,sex"}
    found = bias("instrument", tmp_path / "rows.csv", **options)
    pd.testing.assert_frame_equal(bias("instrument", people, **options), found)
    by_level = people.groupby("provider")["exposed"]
    assert found["value"][0] == pytest.approx(stats.f_oneway(*(d for _, d in by_level)).statistic)

    x = np.column_stack([np.ones(len(people)), people["exposed"]])
    z = np.column_stack([np.ones(len(people)), by_level.transform("mean")])
    y, bread = people["event"].to_numpy(float), np.linalg.inv(z.T @ x)
    slopes = bread @ z.T @ y
    se = math.sqrt((bread @ (z.T * (y - x @ slopes) ** 2) @ z @ bread.T)[1, 1])
    row = cell(found, test="Wald estimate")
    assert (row["value"], row["upper"]) == pytest.approx((slopes[1], slopes[1] + 1.959964 * se))
    assert row["lower"] < 0.1 < row["upper"] < stats.linregress(x[:, 1], y).slope


def test_an_instrument_that_fails_gives_no_estimate(people):
    found = bias("instrument", people, instrument="provider", covariates=["area"])
    assert found["value"][2] == pytest.approx(0.2 / 0.23**0.5, abs=0.04)
    assert found["note"].iloc[-1] == "failed: balance of area"
    for levels, failed in (
        (["50,5,50,5", "52,5,48,5"], "relevance"),
        (["90,80,10,5", "40,0,60,30"], "inequalities"),
    ):
        row = cell(bias("instrument", level=levels), test="Wald estimate")
        assert (row["note"], math.isnan(row["value"])) == (f"failed: {failed}", True)


def test_an_inequality_is_tested_by_fishers_exact_test():
    largest, p = inequalities(np.array([[[5, 5], [10, 80]], [[30, 30], [40, 0]]], float))
    exact = stats.fisher_exact([[80, 20], [60, 40]], alternative="greater").pvalue
    assert (largest, p) == pytest.approx((1.2, 2 * exact))


@pytest.mark.parametrize(
    "method, text, options, named",
    [
        ("evalue", None, {}, "Did you mean 'e-value'"),
        ("e-value", None, {}, "either a file"),
        ("e-value", None, {"estimate": 2, "lower": 3}, "between its limits"),
        ("e-value", None, {"estimate": -2}, "negative"),
        ("e-value", None, {"estimate": 2, "common": True}, "--measure"),
        ("e-value", ESTIMATES, {"where": "model=mian"}, "no rows that fit"),
        ("e-value", ESTIMATES, {"where": "model"}, "COLUMN=VALUE"),
        ("e-value", "outcome,estimate\nX,big\n", {}, "line 2, estimate"),
        ("negative-controls", ESTIMATES, {}, "--controls"),
        ("negative-controls", ESTIMATES, {"controls": "Y"}, "Y: no estimate has"),
        ("instrument", "instrument,exposed,event\na,1,2\n", {}, "line 2: event is '2'"),
        (
            "instrument",
            "instrument,exposed,event\na,1,1\n,0,0\n",
            {},
            "line 3: instrument is blank",
        ),
        ("instrument", "instrument,exposed,event\na,1,1\na,0,0\n", {}, "1 levels"),
        ("instrument", "instrument,exposed,event,persons\na,1,1,<5\n", {}, "whole number"),
        ("instrument", "instrument,exposed,event,persons\na,1,1,\nb,0,1,7\n", {}, "every row"),
        (
            "instrument",
            "outcome,instrument,exposed,event\nX,a,1,1\nY,b,0,0\n",
            {},
            "--where outcome=X",
        ),
        ("instrument", None, {"level": ["5,6,5,1", "5,1,5,1"]}, "more cases"),
    ],
)
def test_a_mistake_is_named(tmp_path, method, text, options, named):
    (tmp_path / "a.csv").write_text(text or "")
    assert named in refusal(bias, method, text and tmp_path / "a.csv", **options)


@pytest.mark.parametrize(
    "line, column, value",
    [
        ("e-value --estimate 2", "e_value", 2 + 2**0.5),
        (
            "array --estimate 3 --confounder-rr 3 --among-exposed 0.5,1 --among-unexposed 0",
            "adjusted",
            1,
        ),
        (
            "negative-controls --estimate 6 --lower 3 --upper 12 --control 2,1,4 --control 2,1,4",
            "bias",
            2,
        ),
        ("instrument --level 800,180,200,20 --level 300,60,700,40", "value", 0.2),
        (
            "misclassification --cases 30,20 --persons 100,100 --sensitivity 0.5 --specificity 1",
            "estimate",
            0.2,
        ),
        ("misclassification-study --alpha 0 --beta 0 --simulations 5", "truth", 0),
    ],
)
def test_the_commands(line, column, value):
    table, as_json = (
        CliRunner().invoke(app, [*line.split(), *more], catch_exceptions=False).stdout
        for more in ([], ["--json"])
    )
    found = json.loads(as_json)
    assert (found[-1] if isinstance(found, list) else found)[column] == pytest.approx(value)
    assert f"{value:.4g}" in table.split()


def test_the_controls_are_those_that_the_study_marks(tmp_path):
    control = {"concepts": ["X"], "negative_control": True}
    run_case(tmp_path, {"outcomes": {"X": {}, "A": control, "B": control}})
    for part, level in (("share", 1), ("local", 2)):
        (tmp_path / "out" / part / "estimates.csv").write_text(
            f"outcome,log_estimate,se\nX,3,1\nA,{level},1\nB,{level},1\n"
        )
    for folder, level in (("", 1), ("share", 1), ("local", 2)):
        found = bias("negative-controls", tmp_path / "out" / folder, where="outcome=X")
        assert found["is_control"].tolist() == [False, True, True]
        assert found["calibrated"][0] == pytest.approx(math.exp(3 - level))
