from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BSpline

from sondematch.processor.collocation_fit.fitting import fit_collocation
from sondematch.processor.collocation_fit.model import fit_model
from sondematch.processor.collocation_fit.options import FitOptions, VarianceModel
from sondematch.processor.collocation_fit.pairs import PairedProfiles
from sondematch.processor.collocation_fit.skill import held_out_skill
from sondematch.processor.collocation_fit.splines import smooth_profile
from tests.support.profile_pairs import HEIGHT_M, INTERCEPT, LOG_VARIANCE, TRUTH, correlated, synthetic_pairs

NAMED = FitOptions(("x1", "x2"), ("z1",))


@pytest.mark.parametrize("pairs", [12, 32])
def test_bands_hold_the_truth_95_times_in_100_with_correlated_residuals(pairs):
    covered = []
    for seed in range(100):
        model = fit_model(synthetic_pairs(seed, pairs), NAMED, ())
        fits = ((model.mean, "x1"), (model.mean, "x2"), (model.variance, "z1"))
        covered.append([np.mean(np.abs(fit.curve(name) - TRUTH[name]) <= fit.half_band(name)) for fit, name in fits])
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 3, abs=0.03)


def test_wald_test_of_a_useless_covariate_keeps_its_size_with_correlated_residuals():
    options = FitOptions(("x1", "x2", "x3"), ())
    p_values = [fit_model(synthetic_pairs(seed), options, ()).mean.wald_test("x3").p_value for seed in range(100)]
    assert np.mean(np.array(p_values) < 0.05) <= 0.09
    assert 0.35 < np.median(p_values) < 0.7


def test_choice_is_the_same_in_any_units_and_with_correlated_residuals():
    pairs = synthetic_pairs(1, 60)
    scaled = {name: values * 10.0 ** (3 * place - 6) for place, (name, values) in enumerate(pairs.covariates.items())}
    for each in (pairs, replace(pairs, difference=1e-5 * pairs.difference, covariates=scaled)):
        model = fit_model(each, FitOptions(), ["height", *pairs.covariates])
        assert (set(model.mean.covariates), model.variance.covariates) == ({"x1", "x2"}, ("z1",))


def test_budget_and_skill_of_many_pairs_are_those_of_the_truth():
    fit = fit_collocation(synthetic_pairs(2, 800), NAMED)
    budget = fit.budget.set_index("source").variance
    irreducible = np.exp(LOG_VARIANCE + TRUTH["z1"] ** 2 / 2).mean()
    reducible = np.mean(TRUTH["x1"] ** 2 + TRUTH["x2"] ** 2)
    assert list(budget[["bias", "reducible", "irreducible"]]) == pytest.approx(
        [INTERCEPT**2, reducible, irreducible], rel=0.07
    )
    assert fit.skill.rms_error**2 == pytest.approx(irreducible, rel=0.05)
    assert fit.skill.explained_percent == pytest.approx(100 * reducible / (reducible + irreducible), abs=1.5)
    assert fit.skill.within_95_percent == pytest.approx(95, abs=1)


def test_skill_does_not_see_the_pairs_that_it_predicts():
    pairs = synthetic_pairs(3, 12, length_m=3000.0)
    noise = replace(pairs, difference=correlated(np.random.default_rng(0), 12, 3000.0))
    options = FitOptions(("x1", "x2", "x3", "z2"), ())
    drift, _ = fit_model(noise, options, ()).predict(noise.covariates, 12)
    assert np.var(noise.difference - drift) < 0.9 * np.var(noise.difference)
    assert held_out_skill(noise, options, ()).explained_percent < -20


def test_linear_variance_model_finds_its_curve():
    random, gamma = np.random.default_rng(4), 1 + HEIGHT_M / 5000
    z = random.uniform(0, 4, (300, HEIGHT_M.size))
    pairs = PairedProfiles(HEIGHT_M, np.sqrt(2 + gamma * z) * random.standard_normal(z.shape), {"z": z})
    curves = fit_collocation(pairs, FitOptions((), ("z",), VarianceModel.LINEAR)).coefficients()
    assert curves.gamma_z.to_numpy() == pytest.approx(gamma, rel=0.12)
    assert curves.variance_intercept[0] == pytest.approx(2, abs=0.25)


def test_standardised_covariates_leave_the_bias_at_the_mean_difference():
    pairs = synthetic_pairs(5)
    falling = pairs.covariates["x1"] + 1000 * np.exp(-HEIGHT_M / 8000)
    soundings = replace(pairs, covariates=pairs.covariates | {"x1": falling}, unsmoothed=pairs.difference)
    curves = fit_collocation(soundings, NAMED).coefficients()
    assert curves.intercept[0] == pytest.approx(pairs.difference.mean())
    assert curves.se_intercept[0] == pytest.approx(pairs.difference.mean(axis=1).std(ddof=1) / np.sqrt(32))
    spread = np.sqrt(falling.var(axis=0).mean())
    assert np.mean(curves.beta_x1 / spread / TRUTH["x1"]) == pytest.approx(1, abs=0.1)


def test_smoothing_is_the_penalised_spline_and_gives_the_measurement_error():
    height_m = np.arange(103.0, 6000.0, 10.0)
    truth = 50 + 20 * np.sin(height_m / 300)
    values = truth + 0.6 * np.random.default_rng(6).standard_normal(height_m.size)
    spline, error = smooth_profile(height_m, values)
    design = BSpline.design_matrix(height_m, spline.t, 3).toarray()
    bends = np.diff(np.eye(design.shape[1]), 2, axis=0)
    assert spline.c == pytest.approx(np.linalg.solve(design.T @ design + bends.T @ bends, design.T @ values))
    assert np.sqrt(error) == pytest.approx(0.6, rel=0.1)
    assert np.std(spline(height_m) - truth) < 0.3


@pytest.mark.parametrize(("name", "offset", "curve"), [("z1", 30.0, "gamma"), ("x1", -2.0, "beta"), ("x1", 0.0, None)])
def test_a_tables_covariate_that_is_not_centred_gets_a_note(name, offset, curve):
    pairs = synthetic_pairs(0)
    moved = replace(pairs, covariates={**pairs.covariates, name: pairs.covariates[name] + offset})
    said = [note for note in fit_collocation(moved, NAMED).notes if note.startswith("Not centred")]
    assert [name in note and f"{curve} curves" in note for note in said] == [True] * bool(curve)
