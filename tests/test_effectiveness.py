"""The odds ratio across sites, its reasons for giving no number, imputation and length of stay."""

import math

import numpy as np
import pytest
from scipy.special import expit

from cdm_engine.stats.effectiveness import Model, Patients, adjusted, by_site, crude, imputed
from cdm_engine.stats.imputation import imputations, rubin
from cdm_engine.stats.length_of_stay import stay_ratio

MODELS = [Model(name) for name in ("gam", "gee", "meta")]


def of_cells(*sites):
    """Patients who differ in nothing else: per site, cases exposed and not, then controls."""
    kinds = np.concatenate([np.repeat(np.arange(4), cells) for cells in sites])
    site = np.repeat(np.arange(len(sites)), [sum(cells) for cells in sites])
    return Patients(
        kinds < 2, kinds % 2 == 0, site, np.arange(len(kinds)), *np.ones((4, len(kinds)))
    )


def confounded(size, seed, sites=4):
    """The odds ratio is 1/e. Those with conditions are both more often vaccinated and cases."""
    random = np.random.default_rng(seed)
    day, age = random.integers(0, 365, size) * 1.0, random.integers(20, 90, size) * 1.0
    sex, conditions = random.integers(0, 2, size) * 1.0, random.integers(0, 4, size) * 1.0
    exposed = random.random(size) < expit(conditions - 1.5)
    case = random.random(size) < expit(0.8 * conditions - 1 - exposed + np.sin(day / 60))
    site = random.integers(0, sites, size)
    return Patients(case, exposed, site, np.arange(size), day, age, sex, conditions)


@pytest.mark.parametrize("model", MODELS)
def test_one_site_without_covariates_gives_the_crude_ratio(model):
    patients = of_cells((10, 30, 40, 20))
    for ratio in (crude(patients), adjusted(patients, model)):
        assert ratio[:2] == pytest.approx(
            (math.log(1 / 6), (1 / 10 + 1 / 30 + 1 / 40 + 1 / 20) ** 0.5)
        )
        assert ratio.limits[1] == pytest.approx(ratio.value + 1.959964 * ratio.se)


def test_few_sites_widen_the_interval_of_gee_and_meta():
    patients = of_cells((10, 30, 40, 20), (20, 30, 40, 25), (30, 60, 40, 20))
    plain, corrected = (
        adjusted(patients, Model("gee", is_corrected=flag)) for flag in (False, True)
    )
    assert corrected.value == plain.value and corrected.se > plain.se
    for ratio in (corrected, adjusted(patients, Model("meta"))):
        assert ratio.limits[1] == pytest.approx(ratio.value + 4.302653 * ratio.se)


def test_a_sparse_site_is_left_out_of_the_meta_analysis_with_a_word():
    patients = of_cells((10, 30, 40, 20), (10, 30, 40, 20), (0, 30, 40, 20))
    ratio = adjusted(patients, Model("meta"))
    assert ratio.value == pytest.approx(math.log(1 / 6))
    assert ratio.note == "I2 0%; 1 of 3 sites left out as too sparse"
    assert by_site(patients, Model(), [2])[0].note == "not estimable: no exposed case"


def test_a_site_with_only_controls_changes_nothing():
    ratio = adjusted(of_cells((10, 30, 40, 20), (0, 0, 9, 50)), Model())
    assert ratio.value == pytest.approx(math.log(1 / 6))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "sites, reason",
    [
        ([(0, 0, 0, 0)], "no patients"),
        ([(0, 30, 40, 0)], "no exposed case, no comparator control"),
        ([(4, 5, 40, 20)], "too few patients"),
        ([(20, 0, 20, 0), (0, 20, 0, 20)], "separation|no site"),
        ([(0, 20, 20, 20), (20, 20, 20, 0)], "separation|no site"),
    ],
)
def test_what_cannot_be_estimated_has_a_reason(model, sites, reason):
    ratio = adjusted(of_cells(*sites), model)
    assert math.isnan(ratio.value) and math.isnan(ratio.limits[0])
    assert any(one in ratio.note for one in reason.split("|"))


@pytest.mark.parametrize("model", MODELS)
def test_small_studies_give_a_reason_or_a_moderate_number(model):
    ratios = [adjusted(confounded(25 + 8 * seed, seed, 3), model) for seed in range(20)]
    assert {bool(ratio.note.startswith("not estimable")) for ratio in ratios} == {True, False}
    for ratio in ratios:
        assert ratio.note.startswith("not estimable") != (abs(ratio.value) < 7 and ratio.se <= 2)


def test_rubins_rules():
    # Within 0.04; between 0.01 x 4/3; a quarter of the total is lost.
    values, errors = np.array([0.9, 1.0, 1.1]), np.full(3, 0.2)
    assert rubin(values, errors, math.inf) == pytest.approx((1, (0.16 / 3) ** 0.5, 32))
    assert rubin(values, errors, 9)[2] == pytest.approx(1 / (1 / 32 + 1 / (10 / 12 * 9 * 0.75)))


def test_imputed_values_are_those_of_like_patients():
    known = np.arange(200.0)
    values = np.column_stack([known // 100, known % 2])
    gappy = values.copy()
    gappy[[10, 190], 0] = gappy[50, 1] = np.nan
    for filled in imputations(gappy, np.column_stack([np.ones(200), known]), 3, seed=1):
        assert filled[50, 1] in (0, 1)
        filled[50, 1] = 0
        assert (filled == values).all()


def test_imputation_mends_what_complete_cases_get_wrong():
    whole = confounded(4000, 1)
    is_lost = whole.is_case & whole.is_exposed & (np.arange(4000) % 2 == 0)
    gappy = whole._replace(conditions=np.where(is_lost, np.nan, whole.conditions))
    truth, found = adjusted(whole, Model()), imputed(gappy, Model(), 5, seed=1)
    assert truth.value == pytest.approx(-1, abs=3 * truth.se)
    assert adjusted(whole.where(~is_lost), Model()).value < truth.value - 0.5
    assert found.value == pytest.approx(truth.value, abs=0.1) and found.se > truth.se * 0.98
    nobody = whole._replace(age=whole.age * np.nan)
    assert "known for nobody" in imputed(nobody, Model(), 5, seed=1).note


def test_length_of_stay_is_a_ratio_of_geometric_means():
    # The exposed stay 2 or 8 nights, and the others 4 or 16: every residual is ln 2.
    ratio = stay_ratio(of_cells((10, 10, 0, 0)), np.array([2, 8] * 5 + [4, 16] * 5))
    assert ratio[:3] == pytest.approx((math.log(0.5), math.log(2) / 0.9 * 0.2**0.5, 18))
    assert "too few" in stay_ratio(of_cells((9, 11, 0, 0)), np.ones(20)).note
    assert "do not vary" in stay_ratio(of_cells((10, 10, 0, 0)), np.full(20, 3)).note
