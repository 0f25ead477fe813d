"""Synthetic matchups of MHS channel 1, over scenes from 150 to 280 K. Errors are small, so the fit stays linear."""

import numpy as np
import pytest

from sondematch.processor.calibration.effects import Size, effects_of
from sondematch.processor.calibration.equation import Terms
from sondematch.processor.calibration.harmonisation import MatchedViews, Pair, harmonise
from sondematch.processor.errors import Skipped
from tests.support.counts import equation

TRUTH = {"q": 0.4, "alpha": 0.004, "cold_k": 1.5}
ALL = ("nonlinearity", "polarisation", "cold_space")
ACCURACY = next(each for each in effects_of("", "MHS") if each.effect == "thermometer accuracy")


def pairs_of(count, rng=None, truth=TRUTH, warm_error_k=0.0, sonde_error_k=0.0, u_random_k=0.01, products=1):
    counts, angles = np.linspace(27000, 41000, count), np.resize([0.0, 45.0, 20.0], count)
    sonde_k = equation(89.0, (0, 1, 0, 1), counts, 12000, 42000, 288 + warm_error_k, earth_deg=angles, **truth)
    sonde_k += sonde_error_k + (rng.normal(0, 0.01, count) if rng else 0)
    pairs = []
    for index, (earth, angle, tb_k) in enumerate(zip(counts, angles, sonde_k, strict=True)):
        values = (earth, 12000, 42000, 288, 0, 0, 0, 0, 0, 0, angle, 75, 0, 89 / 29.9792458, 0, 1, 0, 1)
        views = MatchedViews(Terms(*np.array(values)[:, None]), [Size(ACCURACY, {"warm_k": np.array([0.01])})])
        pairs.append(Pair(views, tb_k, u_random_k, {f"sonde {index % products}": 0.015}))
    return pairs


def test_three_planted_coefficients_are_recovered():
    fit = harmonise(pairs_of(12), ALL)
    np.testing.assert_allclose(fit.value, list(TRUTH.values()), rtol=1e-4)
    assert abs(fit.mean_after_k) < 1e-5 < 0.1 < abs(fit.mean_before_k)


def test_the_covariance_is_that_of_repeated_fits():
    rng = np.random.default_rng(3)
    fits = [
        harmonise(pairs_of(10, rng, warm_error_k=rng.normal(0, 0.01), sonde_error_k=rng.normal(0, 0.015)), ALL)
        for _ in range(400)
    ]
    exact = harmonise(pairs_of(10), ALL)
    values, stated = np.array([fit.value for fit in fits]), exact.random + exact.shared
    u = np.sqrt(np.diag(stated))
    np.testing.assert_allclose(values.std(axis=0), u, rtol=0.1)
    np.testing.assert_allclose(np.corrcoef(values.T), stated / np.outer(u, u), atol=0.1)


def test_more_flights_reduce_only_the_random_part_and_a_second_sonde_product_some_of_the_rest():
    few, many, mixed = (
        harmonise(pairs_of(count, truth={"q": 0.4}, products=products), ["nonlinearity"])
        for count, products in ((40, 1), (640, 1), (640, 2))
    )
    assert many.random / few.random == pytest.approx(1 / 16, rel=0.03)
    assert many.shared == pytest.approx(few.shared, rel=0.03)
    assert 0.5 < mixed.shared / many.shared < 0.7


def test_scatter_beyond_the_budget_widens_the_result():
    honest, boastful = (
        harmonise(pairs_of(300, np.random.default_rng(0), u_random_k=u_k), ALL) for u_k in (0.01, 0.002)
    )
    assert boastful.reduced_chi_square == pytest.approx(25, rel=0.2)
    np.testing.assert_allclose(boastful.random, honest.random, rtol=0.2)


@pytest.mark.parametrize(
    ("pairs", "reason"),
    [
        (lambda: pairs_of(6), "needs 7"),
        (lambda: pairs_of(1) * 20, "cannot tell"),
        (lambda: pairs_of(20, sonde_error_k=-9.0), "physical range"),
    ],
)
def test_a_fit_without_an_answer_says_why(pairs, reason):
    with pytest.raises(Skipped, match=reason):
        harmonise(pairs(), ALL)
