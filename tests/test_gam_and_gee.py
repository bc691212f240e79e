"""Splines, the additive model and estimating equations: against R, and against plain formulas."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit

from cdm_engine.stats.gam import gam
from cdm_engine.stats.gee import gee
from cdm_engine.stats.logistic import logistic
from cdm_engine.stats.splines import spline
from tests.support import SHARED, needs_shared


@pytest.fixture(scope="module")
def reference():
    folder = SHARED / "reference"
    rows = pd.read_csv(folder / "test-negative.csv").astype(float)
    return rows, json.loads((folder / "expected.json").read_text())


@needs_shared
def test_the_gam_equals_mgcv(reference):
    rows, expected = reference[0], reference[1]["gam"]["cases"]

    def plain(frame):
        sites = frame[["site"]].to_numpy() == np.arange(2, 11)
        return np.column_stack([np.ones(len(frame)), frame["vaccinated"], frame["sex"], sites])

    smooth = [rows["age"].to_numpy(), rows["day"].to_numpy()]
    fit, same = gam(plain(rows), smooth, rows["case"].to_numpy()), expected["cubic_regression"]
    for column, term in enumerate(same["terms"], 1):
        assert fit.coefficients[column] == pytest.approx(term["coef"], abs=1e-5)
        assert fit.covariance[column, column] ** 0.5 == pytest.approx(term["se"], abs=1e-5)
    other = expected["thin_plate"]["terms"][0]["coef"]
    assert fit.coefficients[1] == pytest.approx(other, abs=1e-3)
    degrees = fit.degrees[12:].reshape(2, 9).sum(axis=1)
    assert degrees == pytest.approx(list(same["edf"].values()), abs=0.01)
    assert fit.deviance == pytest.approx(same["deviance"], abs=0.01)
    assert [list(s.knots) for s in fit.splines] == list(map(pytest.approx, same["knots"].values()))
    new = pd.DataFrame(same["predictions"])
    curves = [
        s.columns(new[n].to_numpy()) for s, n in zip(fit.splines, ("age", "day"), strict=True)
    ]
    x = np.hstack([plain(new), *curves])
    assert x @ fit.coefficients == pytest.approx(new["logit"], abs=1e-4)
    assert np.diag(x @ fit.covariance @ x.T) ** 0.5 == pytest.approx(new["se"], abs=1e-4)


@needs_shared
def test_gee_equals_geepack(reference):
    rows, expected = reference[0].query("day < 60"), reference[1]["gee"]
    x = np.column_stack([np.ones(len(rows)), rows[["vaccinated", "sex", "age"]]])
    fit = gee(x, rows["case"].to_numpy(), rows["site"].to_numpy(int), np.zeros(4))
    terms = pd.DataFrame(expected["terms"])
    assert fit.coefficients == pytest.approx(terms["coef"], abs=1e-6)
    assert np.diag(fit.covariance) ** 0.5 == pytest.approx(terms["robust_se"], abs=1e-6)
    assert fit.correlation == pytest.approx(expected["alpha"], abs=1e-6)
    assert fit.scale == pytest.approx(expected["scale"], abs=1e-6)


def test_the_bends_are_natural_splines_whose_roughness_is_a_sum_of_squares():
    values = np.array([0, 1, 1, 2, 4, 7, 8, 15, 20]) / 20
    basis, weights = spline(values, 5), np.array([2.0, -1.0, 0.5])
    assert basis.knots * 20 == pytest.approx([0, 1.75, 5.5, 9.75, 20])
    curve = CubicSpline(basis.knots, basis.bends @ weights, bc_type="natural")
    assert basis.columns(values)[:, 1:] @ weights == pytest.approx(curve(values))
    roughness = quad(lambda at: curve(at, 2) ** 2, 0, 1, points=basis.knots)[0]
    assert roughness == pytest.approx(weights @ weights)


@pytest.mark.parametrize("distinct, columns", [(1, 0), (2, 1), (3, 2), (30, 9)])
def test_few_distinct_values_give_few_columns(distinct, columns):
    values = np.arange(60.0) % distinct
    assert spline(values).columns(values).shape == (60, columns)


@pytest.fixture(scope="module")
def small():
    random = np.random.default_rng(3)
    day, site = random.random(400), np.sort(random.integers(0, 6, 400))
    exposed = random.random(400) < day
    y = random.random(400) < expit(np.sin(7 * day) - exposed + site / 2 - 1)
    return np.column_stack([np.ones(400), exposed]), day, site, y * 1.0


def test_the_penalty_minimises_the_reml_criterion_as_a_general_optimiser_finds_it(small):
    plain, day, _, y = small
    fit = gam(plain, [day], y)
    x, is_bend = fit.design, np.arange(11) > 2

    def criterion(log):
        ridge = np.exp(log) * is_bend
        best = minimize(
            lambda b: np.logaddexp(0, x @ b).sum() - y @ x @ b + ridge @ b**2 / 2,
            np.zeros(11),
            jac=lambda b: (expit(x @ b) - y) @ x + ridge * b,
            options={"gtol": 1e-9},
        )
        p = expit(x @ best.x)
        return (
            best.fun + np.linalg.slogdet((x.T * p * (1 - p)) @ x + np.diag(ridge))[1] / 2 - 4 * log
        )

    expected = minimize_scalar(criterion, bounds=(-12, 0), method="bounded").x
    assert np.log(fit.penalty[-1]) == pytest.approx(expected, abs=2e-3)


def test_a_group_without_cases_and_a_constant_column_change_nothing(small):
    plain, day, _, y = small
    alone = gam(plain, [day], y)
    is_added = np.arange(420) >= 400
    more = np.column_stack([np.vstack([plain, plain[:20]]), is_added, np.ones(420)])
    fit = gam(more, [np.append(day, day[:20])], np.append(y, np.zeros(20)))
    assert fit.is_used.tolist() == (~is_added).tolist()
    assert fit.is_estimated[1:4].tolist() == [True, False, False]
    assert fit.coefficients[1] == pytest.approx(alone.coefficients[1], abs=1e-5)


@pytest.mark.parametrize("is_corrected", [False, True])
def test_gee_solves_the_equations_as_they_are_written_with_whole_matrices(small, is_corrected):
    plain, day, site, y = small
    x, ridge = np.column_stack([plain, day]), np.array([0, 0, 2.0])
    fit = gee(x, y, site, logistic(x, y).maximum.coefficients, ridge, is_corrected)
    p = expit(x @ fit.coefficients)
    pearson, parts = (y - p) / np.sqrt(p * (1 - p)), []
    are_paired = (site[:, None] == site) & ~np.eye(400, dtype=bool)
    correlation = np.outer(pearson, pearson)[are_paired].mean() / np.mean(pearson**2)
    assert fit.correlation == pytest.approx(correlation) and correlation > 0.05
    for own in (site == number for number in range(6)):
        variance = p[own] * (1 - p[own])
        working = np.where(np.eye(own.sum()), 1, correlation) * np.outer(variance, variance) ** 0.5
        slopes = x[own] * variance[:, None]
        parts.append((slopes, slopes.T @ np.linalg.inv(working), (y - p)[own]))
    assert sum(w @ r for _, w, r in parts) == pytest.approx(ridge * fit.coefficients, abs=1e-7)
    bread = np.linalg.inv(sum(w @ d for d, w, _ in parts) + np.diag(ridge))
    scores = np.array(
        [w @ np.linalg.solve(np.eye(len(r)) - is_corrected * d @ bread @ w, r) for d, w, r in parts]
    )
    assert fit.covariance == pytest.approx(bread @ scores.T @ scores @ bread, rel=1e-6)
