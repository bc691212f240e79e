"""The misclassification model, against the plan's own formulas maximised or integrated directly."""

import math
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import expit, logit

from cdm_engine import bias
from cdm_engine.stats import misclassification as model
from cdm_engine.stats.chains import effective_draws, r_hat
from cdm_engine.stats.misclassification_bayes import Posterior, Priors
from cdm_engine.stats.misclassification_study import from_two_groups
from tests.support import cell, refusal

Z = 1.959964
ERRORS = {"sensitivity": 0.8, "specificity": 0.95, "delta": 0.3, "gamma": -0.5}


def recorded_share(risk, z, sensitivity, specificity, delta, gamma):
    tau = -logit(specificity)
    quality = logit(sensitivity) - tau
    return risk * expit(tau + quality + delta * z + gamma * z) + (1 - risk) * expit(tau + delta * z)


def corrected(data=None, **options):
    found = bias("misclassification", data, **options)
    return found[found["estimator"] == "corrected"].set_index("measure")


def test_two_groups_by_hand():
    # Risks of 20% and 10% are recorded as 0.2 * 0.8 + 0.8 * 0.05 = 20%, and as 12.5%.
    typed = {"cases": "200,125", "persons": (1000, 1000), "sensitivity": 0.8, "specificity": 0.95}
    found = corrected(**typed)
    assert found["estimate"].tolist() == pytest.approx([2.25, 2, 0.1])
    se = math.sqrt((0.2 * 0.8 + 0.125 * 0.875) / 1000) / 0.75
    assert found["upper"]["risk_difference"] == pytest.approx(0.1 + Z * se)
    naive = cell(bias("misclassification", **typed), estimator="naive", measure="odds_ratio")
    assert (naive["estimate"], naive["se"] ** 2) == pytest.approx(
        (1.75, 1 / 200 + 1 / 800 + 1 / 125 + 1 / 875)
    )


def test_em_arrives_where_the_closed_form_is_or_says_that_there_is_no_estimate():
    random, kinds = np.random.default_rng(2), []
    exposed = np.array([0.0, 1.0])
    for _ in range(120):
        persons = np.full(2, random.choice([25, 5000, 7_000_000]))
        errors = model.recording(
            exposed, *random.choice([0.6, 0.9, 0.99, 1], 2), *random.normal(0, 0.3, 2)
        )
        logits = random.choice([-9, -7, -4.5, -2, 1]) + exposed
        recorded = random.binomial(persons, model.chances(logits, errors)[2]).astype(float)
        if (errors.hit <= errors.false_alarm).any():
            continue
        counts = model.Counts(np.column_stack([np.ones(2), exposed]), recorded, persons * 1.0)
        *found, note = model.estimates(counts, errors)
        expected = np.array(from_two_groups(recorded, persons, errors))
        assert np.array(found) == pytest.approx(expected, rel=1e-5, abs=1e-8, nan_ok=True), counts
        assert bool(note) == np.isnan(expected).any()
        assert "converge" not in note
        kinds.append(bool(note))
    assert 30 < sum(kinds) < len(kinds) - 30


@pytest.fixture(scope="module")
def people():
    random, size = np.random.default_rng(1), 20_000
    age, is_male = random.integers(20, 80, size), random.random(size) < 0.5
    exposed = random.random(size) < expit((age - 50) / 15)
    risk = expit(-2 + 0.7 * exposed + (age - 50) / 25 + 0.4 * is_male)
    event = random.random(size) < recorded_share(risk, exposed, **ERRORS)
    sex = np.where(is_male, "M", "F")
    return pd.DataFrame({"exposed": exposed, "event": event, "age": age, "sex": sex})


def derivative(function, point, step=1e-4):
    steps = step * np.eye(len(point))
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in steps])


def test_covariates_against_direct_maximisation(people):
    z, y = people["exposed"].to_numpy(float), people["event"].to_numpy()
    x = np.column_stack([np.ones(len(z)), z, (people["age"] - 50) / 25, people["sex"] == "M"])

    def loss(point):
        seen = recorded_share(expit(x @ point), z, **ERRORS)
        return -np.log(np.where(y, seen, 1 - seen)).sum()

    def effects(point):
        high, low = (expit(x @ point + (every - z) * point[1]).mean() for every in (1, 0))
        return np.array([point[1], math.log(high / low), high - low])

    best = minimize(loss, np.zeros(4), jac=lambda point: derivative(loss, point)).x
    covariance = np.linalg.inv(derivative(lambda point: derivative(loss, point), best, 1e-3))
    slopes = derivative(effects, best)
    found = corrected(people, covariates="age,sex", **ERRORS)
    odds, risk, difference = found["estimate"]
    assert [math.log(odds), math.log(risk), difference] == pytest.approx(effects(best), abs=1e-6)
    assert found["se"].tolist() == pytest.approx(
        np.diag(slopes.T @ covariance @ slopes) ** 0.5, rel=1e-4
    )
    assert found["lower"]["odds_ratio"] < math.exp(0.7) < found["upper"]["odds_ratio"]

    # EM by itself climbs at every step, to the same point.
    first = model.Counts(x, y * 1.0, np.ones(len(y)))
    errors, path = model.recording(z, **ERRORS), [np.zeros(4)]
    for _ in range(30):
        path.append(model.em_step(path[-1], first, errors))
    assert (np.diff([loss(point) for point in path]) < 1e-9).all()
    assert path[-1] == pytest.approx(best, abs=1e-3)


def test_the_grid_gives_a_reason_where_the_records_contradict_it(people):
    found = corrected(
        cases="30,20", persons="1000,1000", sensitivity=[0.9, 0.005], specificity="1,0.99,0.97"
    )
    ratios = found.loc["risk_ratio"]
    assert ratios["estimate"].tolist() == pytest.approx([1.5, 2, *[math.nan] * 4], nan_ok=True)
    assert [note[:9] for note in ratios["note"]] == ["", "", *["a group h"] * 2, *["a record "] * 2]
    twins = people.assign(twin=people["exposed"] * 2)
    assert "told apart" in corrected(twins, covariates="twin", **ERRORS)["note"].iloc[0]


def test_the_simulation_study():
    options = {"alpha": -2, "beta": 1, "vaccinated": 0.5, "simulations": 2000, **ERRORS}
    found = bias("misclassification-study", persons=[50, 100_000], **options)
    large = found[(found["persons"] == 100_000) & (found["measure"] == "log_odds_ratio")]
    naive, mended = large.to_dict("records")
    seen = recorded_share(expit(np.array([-2, -1])), np.arange(2), **ERRORS)
    assert naive["bias"] == pytest.approx(np.diff(logit(seen))[0] - 1, abs=3 * naive["bias_se"])
    assert naive["variance"] == pytest.approx((1 / (50_000 * seen * (1 - seen))).sum(), rel=0.1)
    assert naive["mse"] == pytest.approx(naive["bias"] ** 2 + naive["variance"])
    assert (naive["coverage"], mended["inadmissible"]) == (0, 0)
    assert abs(mended["bias"]) < 3 * mended["bias_se"]
    assert mended["coverage"] == pytest.approx(0.95, abs=0.015)
    assert mended["mad"] == pytest.approx(0.6745 * mended["variance"] ** 0.5, rel=0.1)
    assert (
        cell(found, persons=50, estimator="corrected", measure="risk_ratio")["inadmissible"] > 0.05
    )


def test_the_posterior_equals_importance_sampling():
    priors = {"sensitivity": (0.6, 0.9), "specificity": (0.95, 0.98), "delta": (-0.3, 0.3)}
    found = bias("bayes", cases=(60, 30), persons=(200, 200), chains=2, draws=500, **priors)
    random, size = np.random.default_rng(1), 400_000

    def prior(low, high):
        return random.normal((low + high) / 2, (high - low) / 2 / Z, size)

    sensitivity, specificity = (expit(prior(*logit(priors[name]))) for name in list(priors)[:2])
    delta, (alpha, beta) = prior(-0.3, 0.3), random.uniform((-4, -1), (0, 3), (size, 2)).T
    weights = stats.norm.pdf(alpha, 0, 10) * stats.norm.pdf(beta, 0, 2.5)
    for z, cases in enumerate((30, 60)):
        seen = recorded_share(expit(alpha + beta * z), z, sensitivity, specificity, delta, 0)
        weights *= stats.binom.pmf(cases, 200, seen)
    for name, values in (
        ("odds_ratio", np.exp(beta)),
        ("risk_difference", expit(alpha + beta) - expit(alpha)),
        ("sensitivity", sensitivity),
    ):
        row = cell(found, measure=name)
        below = [
            np.average(values < row[end], weights=weights) for end in ("lower", "estimate", "upper")
        ]
        assert (np.abs(np.array(below) - [0.025, 0.5, 0.975]) < [0.02, 0.07, 0.02]).all(), name
    assert (found["r_hat"] < 1.03).all()
    assert "gamma" not in found["measure"].tolist()


def test_the_posteriors_gradient():
    design = np.array([[1, 1, 0.5], [1, 0, -1], [1, 1, 2], [1, 0, 0]])
    counts = model.Counts(design, np.array([9.0, 3, 20, 4]), np.full(4, 50.0))
    posterior = Posterior(
        counts, Priors(np.array([1, 3, 0.1, -0.2]), np.array([0.3, 0.4, 0.2, 0.5]), 2.5)
    )
    point = np.random.default_rng(1).normal(size=7)
    expected = derivative(lambda at: posterior.energy(at)[0], point)
    assert posterior.energy(point)[1] == pytest.approx(expected, rel=1e-5)


def test_the_diagnostics_know_good_chains_from_bad():
    noise = np.random.default_rng(1).normal(size=(4, 5000))
    assert (r_hat(noise), effective_draws(noise) / 20_000) == pytest.approx((1, 1), abs=0.05)
    # With a correlation of 0.8 between neighbours, (1 - 0.8) / (1 + 0.8) of the draws count.
    assert effective_draws(lfilter([1], [1, -0.8], noise)) == pytest.approx(20_000 / 9, rel=0.15)
    one = np.array([[1], [0], [0], [0]])
    for bad in (noise + one, noise * (1 + 2 * one), noise + np.linspace(0, 2, 5000)):
        assert r_hat(bad) > 1.05


def test_too_short_a_run_is_not_called_converged():
    found = bias(
        "bayes", cases="9,5", persons="99,99", sensitivity=0.8, specificity=1, chains=2, draws=100
    )
    assert not found["converged"].any()
    assert "raise --draws" in found["note"][0]


@pytest.mark.parametrize(
    "method, options, named",
    [
        ("misclassification", {"cases": "5"}, "two numbers"),
        ("misclassification", {"cases": "500,1"}, "more than the persons"),
        ("misclassification", {"persons": None}, "either a file"),
        ("misclassification", {"sensitivity": 80}, "0.8 for 80%"),
        ("misclassification", {"specificity": None}, "needs --specificity"),
        ("bayes", {"sensitivity": "0.9,0.7"}, "lower and upper"),
        ("bayes", {"specificity": "0.9,1"}, "below 1"),
        ("bayes", {"specificity": 0.1}, "chance"),
    ],
)
def test_a_mistake_is_named(method, options, named):
    usual = {"cases": "9,5", "persons": "99,99", "sensitivity": 0.8, "specificity": 0.99}
    assert named in refusal(bias, method, **usual | options)


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "mici", None)
    assert "[bayes]" in refusal(bias, "bayes", sensitivity=1, specificity=1)


@pytest.mark.parametrize(
    "days, note",
    [(95, ""), (40, "biased by unequal follow-up: 100 days if exposed, and 40 if not")],
)
def test_unequal_follow_up_is_warned_of(days, note):
    rows = {"exposed": [1, 1, 0, 0], "event": [1, 0, 1, 0], "persons": [9, 90, 5, 90]}
    frame = pd.DataFrame(rows | {"days": [100, 100, days, days], "instrument": list("abab")})
    assert set(corrected(frame, sensitivity=0.9, specificity=1)["note"]) == {note}
    assert ("unequal" in bias("instrument", frame)["note"].iloc[-1]) == bool(note)


@pytest.mark.parametrize("last, is_noted", [("30", False), ("#DIV/0!", True)])
def test_a_slip_in_a_column_of_numbers_is_named(tmp_path, last, is_noted):
    lines = [
        f"{exposed},{event},{age},{100 - 60 * event + 10 * exposed * event}\n"
        for exposed in (0, 1)
        for event in (0, 1)
        for age in ("10", "20", last)
    ]
    (tmp_path / "rows.csv").write_text("exposed,event,age,persons\n" + "".join(lines))
    found = bias(
        "misclassification", tmp_path / "rows.csv", sensitivity=0.9, specificity=1, covariates="age"
    )
    assert set(found["note"].str.contains("age is taken as levels, since '#DIV/0!'")) == {is_noted}
