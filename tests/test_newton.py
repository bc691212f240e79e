"""The maximiser, on logistic likelihoods whose answers are known in closed form."""

import numpy as np
import pytest
from scipy.special import expit

from cdm_engine.stats.newton import maximise


def logistic(design, cases, others, offset=0.0):
    design, cases, others = (np.array(part, dtype=float) for part in (design, cases, others))

    def objective(coefficients):
        eta = design @ coefficients + offset
        p, q = expit(eta), expit(-eta)
        value = -cases @ np.logaddexp(0, -eta) - others @ np.logaddexp(0, eta)
        return value, design.T @ (cases * q - others * p), -(design.T * (cases + others) * p * q) @ design  # fmt: skip

    return objective


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
@pytest.mark.parametrize("size", [1e-3, 1, 1e6])
def test_an_odds_ratio_has_woolfs_standard_error_in_any_units(unit, size):
    cases, others = size * np.array([10, 30]), size * np.array([40, 20])
    found = maximise(logistic([[1, 0], [1, unit]], cases, others), [0, 0])
    assert found.status == "converged"
    assert found.coefficients * [1, unit] == pytest.approx(np.log([1 / 4, 6]), abs=1e-6)
    woolf = np.sqrt((1 / cases).sum() + (1 / others).sum())
    assert found.standard_errors[1] * unit == pytest.approx(woolf, rel=1e-6)


def test_it_comes_back_from_an_overshoot():
    found = maximise(logistic([[1]], [990], [10], offset=np.log(1e-3)), [0])
    assert found.status == "converged"
    assert found.coefficients == pytest.approx(np.log([99_000]))


@pytest.mark.parametrize("size", [1, 1e5])
def test_an_empty_cell_sends_only_its_own_coefficient_to_infinity(size):
    design = [[1, 0, 0], [1, 1, 0], [1, 0, 1]]
    found = maximise(logistic(design, [10 * size, 30 * size, 0], [40 * size, 20 * size, 5]), [0] * 3)  # fmt: skip
    assert found.status == "diverged"
    assert found.is_infinite.tolist() == [False, False, True]
    assert found.coefficients[2] < -15
    assert found.coefficients[1] == pytest.approx(np.log(6))
    assert np.isnan(found.standard_errors[2])


def test_an_empty_reference_sends_two_coefficients_apart():
    found = maximise(logistic([[1, 0], [1, 1]], [0, 3e4], [4, 2e4]), [0, 0])
    assert (found.status, found.is_infinite.tolist()) == ("diverged", [True, True])
    assert np.sign(found.coefficients).tolist() == [-1, 1]
    assert found.value == pytest.approx(3e4 * np.log(0.6) + 2e4 * np.log(0.4))


def test_repeated_and_empty_columns_are_singular_and_the_rest_is_fitted():
    found = maximise(logistic([[1, 2, 0, 0], [1, 2, 0, 1]], [10, 30], [40, 20]), [0] * 4)
    assert (found.status, found.is_singular.tolist()) == ("singular", [True, True, True, False])
    assert found.coefficients[3] == pytest.approx(np.log(6))
    assert found.standard_errors[3] == pytest.approx(np.sqrt(1 / 10 + 1 / 30 + 1 / 40 + 1 / 20))


def test_running_out_of_iterations_or_starting_at_nan_estimates_nothing():
    for found in (
        maximise(logistic([[1]], [90], [10]), [0], max_iterations=1),
        maximise(logistic([[1]], [np.nan], [10]), [0]),
    ):
        assert (found.status, found.is_estimated.any()) == ("not_converged", False)


def test_a_model_without_coefficients_gives_its_value():
    found = maximise(logistic([[]], [1], [1]), [])
    assert (found.status, found.value) == ("converged", pytest.approx(2 * np.log(0.5)))
