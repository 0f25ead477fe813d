from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.atmosphere.vertical import Stencil
from sondematch.processor.errors import InputError
from sondematch.processor.flags import Flag
from sondematch.processor.options.processing import GriddingOptions
from sondematch.processor.sonde.gridding import grid_sounding
from sondematch.processor.sonde.sounding import SurfaceObservation
from tests.support.launches import sounding, split, standard


def gridded(flight, **options):
    return grid_sounding(flight, GriddingOptions(**options))


def blanked(flight, name, bottom_hpa, top_hpa, value=np.nan):
    inside = (flight.pressure_hpa < bottom_hpa) & (flight.pressure_hpa > top_hpa)
    return replace(flight, **{name: np.where(inside, value, getattr(flight, name))})


def between(bottom_hpa, top_hpa):
    return (bottom_hpa > GRID_HPA) & (top_hpa < GRID_HPA)


def test_the_papers_method_subsamples_a_fine_sounding_at_the_nearest_sample():
    flight = sounding(
        6000, temperature_k=250 + np.random.default_rng(1).normal(size=6000), specific_humidity=np.full(6000, 1e-6)
    )
    levels = between(1013, 8)
    nearest = np.abs(flight.pressure_hpa / GRID_HPA[levels, np.newaxis] - 1).argmin(axis=1)
    profile = gridded(flight, method="subsample")
    assert profile.temperature_k[levels] == pytest.approx(flight.temperature_k[nearest], abs=1e-9)
    assert np.isnan(profile.temperature_k[~between(1013, 7.99)]).all()


@pytest.mark.parametrize("weights", ["log", "linear"])
def test_a_coarse_sounding_is_interpolated_with_the_chosen_weights(weights):
    profile = gridded(
        sounding(
            pressure_hpa=np.array([1000.0, 700.0]),
            temperature_k=np.array([300.0, 280.0]),
            specific_humidity=np.array([8e-3, 2e-3]),
        ),
        weights=weights,
    )
    p = GRID_HPA[between(1000, 700)]
    up = np.log(1000 / p) / np.log(1000 / 700) if weights == "log" else (1000 - p) / 300
    assert profile.temperature_k[between(1000, 700)] == pytest.approx(300 - 20 * up)
    assert profile.specific_humidity[between(1000, 700)] == pytest.approx(
        8e-3 * 0.25**up if weights == "log" else 8e-3 - 6e-3 * up
    )


@given(st.lists(st.floats(0.01, 1050), min_size=1, max_size=400, unique=True), st.sampled_from(["log", "linear"]))
def test_every_row_of_w_is_a_weighted_mean(levels, weights):
    source = np.unique(np.round(levels, 4))[::-1]
    matrix = Stencil.between(source, GRID_HPA, weights).matrix(source.size)
    assert (matrix >= 0).all()
    assert matrix.sum(axis=1) == pytest.approx(1.0)
    assert ((matrix > 0).sum(axis=1) <= 2).all()


def test_a_short_gap_is_bridged_and_a_long_one_left_for_each_variable_alone():
    flight = blanked(blanked(sounding(), "temperature_k", 500, 470), "specific_humidity", 400, 300)
    profile = gridded(flight)
    assert profile.temperature_k[between(1013, 8)] == pytest.approx(standard(GRID_HPA[between(1013, 8)])[0], abs=0.06)
    assert np.isnan(profile.specific_humidity[between(399, 301)]).all()
    assert np.isfinite(profile.specific_humidity[between(299, 8)]).all()
    assert Flag.LONG_GAP in profile.flags
    assert Flag.LONG_GAP not in gridded(blanked(sounding(), "temperature_k", 500, 470)).flags


def test_zero_humidity_is_missing_and_not_an_error():
    profile = gridded(blanked(sounding(), "specific_humidity", 100, 0, value=0.0))
    assert np.isnan(profile.specific_humidity[between(99, 0)]).all()
    assert not profile.flags & (Flag.IMPOSSIBLE_VALUES | Flag.LONG_GAP)


@pytest.mark.parametrize(
    ("name", "value"), [("temperature_k", 999.9), ("specific_humidity", 0.04), ("pressure_hpa", 9999.0)]
)
def test_impossible_values_are_removed_and_flagged(name, value):
    profile, clean = gridded(blanked(sounding(), name, 500, 480, value)), gridded(sounding())
    assert Flag.IMPOSSIBLE_VALUES in profile.flags
    assert profile.temperature_k == pytest.approx(clean.temperature_k, abs=0.06, nan_ok=True)
    assert profile.specific_humidity == pytest.approx(clean.specific_humidity, rel=0.02, nan_ok=True)


@pytest.mark.parametrize("wild_hpa", [5.0, 900.0])
def test_one_wild_pressure_costs_only_its_own_sample(wild_hpa):
    flight = sounding()
    flight.pressure_hpa[500] = wild_hpa
    profile = gridded(flight)
    assert Flag.PRESSURE_REVERSAL in profile.flags
    assert profile.top_pressure_hpa == pytest.approx(8.0)
    assert profile.temperature_k == pytest.approx(gridded(sounding()).temperature_k, abs=0.1, nan_ok=True)


def test_the_descent_and_the_noise_of_1_hz_data_are_dropped_without_a_flag():
    pressure = np.concatenate([np.geomspace(1013, 8, 3000), np.geomspace(8.1, 900, 500)])
    pressure[100] = pressure[99] + 0.05
    flight = sounding(pressure_hpa=pressure)
    flight.temperature_k[3000:] += 30
    profile = gridded(flight)
    assert Flag.PRESSURE_REVERSAL not in profile.flags
    assert profile.temperature_k == pytest.approx(gridded(sounding()).temperature_k, abs=0.1, nan_ok=True)


def test_a_sounding_with_nothing_possible_is_refused():
    with pytest.raises(InputError, match="no level with a possible"):
        gridded(sounding(10, temperature_k=np.full(10, 20.0)))


def test_the_surface_observation_is_used_where_it_fits():
    profile = gridded(sounding(surface=SurfaceObservation(1014.0, 293.15, 0.5)))
    assert (profile.surface_pressure_hpa, profile.surface_temperature_k) == (1014.0, 293.15)
    assert profile.surface_specific_humidity == pytest.approx(0.622 * 11.69 / (1014 - 0.378 * 11.69), rel=1e-3)
    assert Flag.NO_SURFACE_OBSERVATION not in profile.flags


@pytest.mark.parametrize(
    "observed", [SurfaceObservation(), SurfaceObservation(101.3, 293.0, 0.5), SurfaceObservation(1013.0, 250.0, 0.5)]
)
def test_the_lowest_level_stands_for_a_missing_or_wrong_surface_observation(observed):
    profile = gridded(sounding(surface=observed))
    assert (profile.surface_pressure_hpa, profile.surface_temperature_k) == pytest.approx((1013.0, 294.2))
    assert Flag.NO_SURFACE_OBSERVATION in profile.flags


def test_a_sounding_that_starts_aloft_does_not_put_the_ground_there():
    profile = gridded(sounding(20, bottom_hpa=700.0, altitude_m=0.0))
    assert profile.surface_pressure_hpa == 1013.25
    assert np.isnan(profile.temperature_k[between(1100, 701)]).all()
    assert Flag.LONG_GAP in profile.flags


def test_uncertainty_is_not_made_up_beyond_the_range_that_has_any():
    flight = sounding()
    profile = gridded(replace(flight, u_temperature_k=split(3000, np.where(flight.pressure_hpa > 100, 0.2, np.nan))))
    assert profile.u_temperature_k.total[between(1013, 100)] == pytest.approx(0.2)
    assert np.isnan(profile.u_temperature_k.total[between(97, 0)]).all()


def test_drift_is_integrated_from_the_winds_across_180_degrees():
    flight = sounding(
        latitude=0.0,
        longitude=179.9,
        elapsed_s=np.linspace(0, 6000, 3000),
        wind_east_m_s=np.full(3000, 20.0),
        wind_north_m_s=np.zeros(3000),
    )
    profile = gridded(flight)
    assert Flag.DRIFT_FROM_WINDS in profile.flags
    assert profile.track.drift_km[-1] == pytest.approx(120.0)
    assert profile.track.longitude[-1] == pytest.approx(179.9 + 120 / 111.195 - 360)
    assert np.diff(profile.track.elapsed_s) == pytest.approx(15.0)


def test_a_measured_track_skips_gaps_and_stray_positions():
    latitude, longitude = np.linspace(52.21, 53.21, 3000), np.linspace(14.12, 15.12, 3000)
    latitude[:9], latitude[1500], longitude[1500] = np.nan, 0.0, 0.0
    profile = gridded(
        sounding(elapsed_s=np.linspace(0, 6000, 3000), track_latitude=latitude, track_longitude=longitude)
    )
    assert not profile.flags & (Flag.DRIFT_FROM_WINDS | Flag.DRIFT_UNKNOWN)
    assert profile.track.latitude == pytest.approx(52.21 + profile.track.elapsed_s / 6000, abs=2e-4)


def test_without_times_the_balloon_rises_at_five_metres_a_second():
    profile = gridded(
        sounding(top_hpa=100.0, temperature_k=np.full(3000, 250.0), specific_humidity=np.full(3000, np.nan))
    )
    assert profile.track.elapsed_s[-1] == pytest.approx(287.05 * 250 / 9.80665 * np.log(10.13) / 5)
    assert Flag.DRIFT_UNKNOWN | Flag.NO_HUMIDITY in profile.flags


REPORT_HPA = np.array(
    [
        1000,
        970,
        925,
        880,
        850,
        810,
        760,
        700,
        640,
        570,
        500,
        460,
        400,
        370,
        300,
        250,
        200,
        150,
        100,
        70,
        50,
        30,
        20,
        10.0,
    ]
)


@pytest.mark.parametrize("pressure", [np.geomspace(1013, 8, 290), REPORT_HPA], ids=["regular", "significant levels"])
def test_a_hole_in_a_coarse_sounding_is_not_interpolated(pressure):
    flight = sounding(pressure_hpa=pressure)
    holed = gridded(blanked(flight, "specific_humidity", 680, 380))
    assert Flag.LONG_GAP not in gridded(flight).flags
    assert Flag.LONG_GAP in holed.flags
    assert np.isnan(holed.specific_humidity[between(680, 380)]).all()
    assert np.isfinite(holed.specific_humidity[between(360, 10)]).all()
