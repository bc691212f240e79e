"""Logistic regression, against what can be worked out by hand."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.sparse import csr_array
from scipy.special import expit

from cdm_engine.stats.logistic import logistic

# Exposed: 10 cases and 40 controls. Not exposed: 30 and 20.
X = np.array([[1, 1], [1, 1], [1, 0], [1, 0]])
Y, COUNTS = np.array([1, 0, 1, 0]), np.array([10, 40, 30, 20])


@pytest.mark.parametrize(
    "x, y, weights",
    [
        (X, Y, COUNTS),
        (csr_array(X), Y, COUNTS),
        (X.repeat(COUNTS, axis=0), Y.repeat(COUNTS), None),
        (X[::2], [0.2, 0.6], [50, 50]),
    ],
)
def test_a_two_by_two_table_gives_its_odds_ratio_and_woolfs_error(x, y, weights):
    fit = logistic(x, y, weights)
    assert fit.maximum.status == "converged"
    assert np.exp(fit.maximum.coefficients) == pytest.approx([30 / 20, 1 / 6])
    assert fit.maximum.standard_errors[1] ** 2 == pytest.approx(sum(1 / COUNTS))
    assert fit.deviance == pytest.approx(-2 * COUNTS @ np.log([0.2, 0.8, 0.6, 0.4]))
    assert not fit.is_separated.any()


def test_a_separated_group_leaves_the_other_coefficients_as_they_were():
    x = np.block([[X, np.zeros((4, 1))], [np.ones((1, 3))]])
    fit = logistic(x, [*Y, 0], [*COUNTS, 7])
    assert fit.maximum.status == "diverged"
    assert fit.maximum.is_estimated.tolist() == [True, True, False]
    assert fit.is_separated.tolist() == [False] * 4 + [True]
    assert np.exp(fit.maximum.coefficients[1]) == pytest.approx(1 / 6)


def test_complete_separation_by_a_number():
    fit = logistic([[1, age] for age in (20, 30, 49, 50, 80)], [0, 0, 0, 1, 1])
    assert fit.is_separated.all()
    assert not fit.maximum.is_estimated.any()


def test_a_repeated_column_still_gives_probabilities():
    fit = logistic(X[:, [0, 1, 1]], Y, COUNTS)
    assert fit.maximum.is_singular.tolist() == [False, True, True]
    assert fit.probabilities == pytest.approx([0.2, 0.2, 0.6, 0.6])


def test_a_penalty_gives_a_finite_answer_under_separation():
    fit = logistic([[1]], [1], [5], penalty=[2])
    assert fit.maximum.status == "converged"
    assert fit.maximum.coefficients[0] == pytest.approx(
        brentq(lambda b: 5 * expit(-b) - 2 * b, 0, 9)
    )
