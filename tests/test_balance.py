"""Standardised differences, against hand calculation and the textbook's matrix form."""

import math

import numpy as np
import pytest

from cdm_engine.stats import balance


def test_proportions_and_means():
    # 0.3 / sqrt((0.25 + 0.16) / 2), and -2 / sqrt((9 + 23) / 2)
    assert balance.from_proportions(0.5, 0.2) == pytest.approx(0.6625891564)
    assert balance.from_means(10, 9, 12, 23) == -0.5


def test_groups_that_do_not_vary():
    found = balance.from_proportions([0, 1, 1, np.nan], [0, 1, 0, 0.5])
    np.testing.assert_equal(found, [0, 0, np.inf, np.nan])


@pytest.mark.parametrize("levels", [2, 3, 8])
def test_levels_give_the_mahalanobis_distance(levels):
    counts = np.random.default_rng(levels).integers(1, 90, (2, levels))
    p, q = (row[1:] / row.sum() for row in counts)
    covariance = (np.diag(p) - np.outer(p, p) + np.diag(q) - np.outer(q, q)) / 2
    expected = math.sqrt((p - q) @ np.linalg.solve(covariance, p - q))
    assert balance.from_levels(*counts) == pytest.approx(expected, rel=1e-12)


def test_levels_that_are_empty():
    assert balance.from_levels([5, 0, 5], [2, 0, 8]) == pytest.approx(0.6625891564)
    assert balance.from_levels([7], [3]) == 0
    assert balance.from_levels([1, 2, 0], [0, 0, 4]) == math.inf
    assert math.isnan(balance.from_levels([0, 0], [1, 2]))


def test_weighted_moments():
    assert balance.moments([1, 5], [3, 1]) == (2, 3)
