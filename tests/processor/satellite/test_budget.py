from dataclasses import replace

import numpy as np
import pytest

from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.comparison.merging import fill_from_standard
from sondematch.processor.comparison.sonde_tb import simulate_sonde
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.flags import Flag
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.options.satellite import BudgetOptions, CloudOptions, SatelliteOptions
from sondematch.processor.radiative.interface import Surface
from sondematch.processor.satellite import budget, planning
from sondematch.processor.satellite.averaging import covariance_of_views, radiometry
from sondematch.processor.satellite.clouds import Sky, screen_views
from sondematch.processor.satellite.screening import surface_doubts
from sondematch.processor.satellite.simulation import at_each_angle
from sondematch.processor.satellite.time_mismatch import time_mismatch
from sondematch.processor.swaths.swath import SEVEN_LINES, ViewErrors
from tests.support.launches import column

CONFIG = ProcessingConfig()
ATMS = CONFIG.instruments["ATMS"]


@pytest.fixture(scope="module")
def sonde():
    air = standard_atmospheres()["us_standard"]
    profile = planning.standard_sonde(air, 10.0)
    sea = Surface("sea", 288.0, None)
    return simulate_sonde(profile, fill_from_standard(profile, air), sea, ATMS, np.full(22, 30.0), CONFIG)


def test_the_classes_average_and_scatter_as_in_a_monte_carlo():
    random, draws, line = np.random.default_rng(3), 40_000, np.repeat([0, 1, 2, 4, 5], 3)
    used = np.ones((15, 2), dtype=bool)
    used[::4, 1] = False
    u_k = random.uniform(0.8, 1.2, (3, 15, 2)) * np.array([0.5, 0.4, 0.0])[:, None, None]
    correlation = np.array([np.eye(2), [[1, 0.6], [0.6, 1]], np.eye(2)])
    white = random.multivariate_normal([0, 0], correlation[1], (draws, 12))
    by_line = np.lib.stride_tricks.sliding_window_view(white, 7, axis=1) @ [1, 2, 3, 4, 3, 2, 1] / np.sqrt(44)
    errors = np.where(used, u_k[0] * random.standard_normal((draws, 15, 2)) + u_k[1] * by_line[:, line], np.nan)

    found = radiometry(ViewErrors(u_k, correlation, SEVEN_LINES), line, used)
    np.testing.assert_allclose(sum(p.random for p in found.parts), np.cov(np.nanmean(errors, axis=1).T), rtol=0.03)
    np.testing.assert_allclose(found.scatter_k2, np.nanvar(errors, axis=1, ddof=1).mean(axis=0), rtol=0.01)


def test_the_spread_is_the_sample_covariance_less_the_noise():
    values = np.random.default_rng(4).normal(0, [1.0, 2.0, 0.1], (20, 3))
    used = np.ones_like(values, dtype=bool)
    np.testing.assert_allclose(covariance_of_views(values, used), np.cov(values.T))
    np.testing.assert_allclose(np.diag(covariance_of_views(values, used, 0.25)), (values.var(0, ddof=1) - 0.25).clip(0))


def test_geolocation_is_what_misplacing_a_linear_field_gives():
    random = np.random.default_rng(5)
    places = random.normal(0, 25, (4000, 2))
    gradient = np.array([0.03, 0.01])
    error_k = (random.normal(0, 6 / np.sqrt(2), (4000, 2)) @ gradient).std()
    part = budget.geolocation_part(np.array([[(places @ gradient).var()]]), places.var(axis=0).sum(), BudgetOptions())
    assert np.sqrt(part.random.item()) == pytest.approx(error_k, rel=0.05)


def test_a_short_gap_is_corrected_by_the_change_of_tb_and_a_long_one_is_partly_shared(sonde):
    scene, one = sonde.scene, np.ones(sonde.scene.pressure_hpa.size)
    rates = {"temperature_change_k_h": 0.2 * one, "ln_humidity_change_per_h": -0.01 * one}
    column = ModelColumn("m", scene.pressure_hpa, scene.temperature_k, scene.specific_humidity, one > 0, **rates)
    later = replace(
        scene, temperature_k=scene.temperature_k + 0.4, specific_humidity=scene.specific_humidity * np.exp(-0.02)
    )
    change_k = CONFIG.forward_model.simulate(ATMS, later).tb_k - sonde.tb.tb_k
    near, far = (time_mismatch(sonde, hours * one, column, SatelliteOptions()) for hours in (2.0, 4.0))
    np.testing.assert_allclose(near.correction_k, change_k, atol=0.01)
    assert not near.part.shared.any()
    assert not far.correction_k.any()
    assert (np.diag(far.part.total) > 0.95 * (2 * change_k) ** 2).all()
    assert (np.diag(far.part.shared) > 0.4 * np.diag(far.part.total)).all()


def test_each_views_angle_is_as_good_as_its_own_simulation(sonde):
    angles = np.array([0.0, 7.0, 33.0, 58.0, 64.0])
    exact = [CONFIG.forward_model.simulate(ATMS, replace(sonde.scene, zenith_deg=angle)).tb_k for angle in angles]
    found = at_each_angle(sonde.scene, np.outer(angles, np.ones(22)), ATMS, CONFIG)
    np.testing.assert_allclose(found, exact, atol=0.005)


@pytest.mark.parametrize(
    ("test", "surface", "zenith_deg", "tb_k", "cloudy"),
    [
        ("183-ghz", "land", 0.0, [250, 250, 240.0, 250, 260], True),
        ("183-ghz", "land", 0.0, [250, 250, 240.2, 250, 260], False),
        ("183-ghz", "land", 58.6, [250, 250, 233.5, 250, 260], False),
        ("183-ghz", "land", 0.0, [250, 250, 250.1, 250, 260], True),
        ("land-scattering", "land", 50.0, [250.1, 250, 245, 250, 260], True),
        ("land-scattering", "land", 50.0, [249.9, 250, 245, 250, 260], False),
        ("departures", "land", 0.0, [250, 249.1, 245, 250, 260], True),
        ("departures", "sea", 0.0, [250, 249.1, 245, 250, 260], False),
    ],
)
def test_the_bare_tests_have_their_published_thresholds(test, surface, zenith_deg, tb_k, cloudy):
    clear = np.array([[250.0, 250, 245, 250, 260]])
    sky = Sky(CONFIG.instruments["MHS"], np.array([tb_k], dtype=float), clear, 0 * clear + zenith_deg, surface, 20.0)
    assert screen_views(sky, CloudOptions(tests=(test,), guard=False)).failed[test].item() is cloudy


@pytest.mark.parametrize(("skin_k", "doubts"), [(275.0, 0), (245.0, Flag.SEA_ICE_POSSIBLE)])
def test_a_sea_far_below_freezing_is_in_doubt_whatever_the_ice_cover(sonde, skin_k, doubts):
    model = column(skin_temperature_k=skin_k, sea_ice_fraction=0.0)
    assert surface_doubts("X", sonde.scene, model, CONFIG) == doubts
