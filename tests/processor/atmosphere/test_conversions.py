from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest

from sondematch.processor.atmosphere import humidity
from sondematch.processor.geography.geometry import distance_km, wrap_longitude
from sondematch.processor.geography.sun import light_along, solar_zenith_deg
from sondematch.processor.geography.track import Track
from tests.support.shared import shared


@pytest.fixture(scope="module")
def rs41():
    with netCDF4.Dataset(shared("data/sondes/gruan/LIN-RS-01_2_RS41-GDP_001_20170303T120000_1-004-002.nc")) as file:
        file.set_auto_mask(False)
        values = {
            name: file[name][:].astype(float)
            for name in ("time", "temp", "press", "rh", "wvsp", "wvmr_mass", "sza", "lat", "lon")
        }
    known = np.isfinite(values["temp"] + values["lat"] + values["rh"])
    return {name: each[known] for name, each in values.items()}


def test_saturation_pressure_is_gruans_own(rs41):
    assert humidity.saturation_pressure_hpa(rs41["temp"]) == pytest.approx(rs41["wvsp"], rel=5e-5)


def test_specific_humidity_agrees_with_gruans_mixing_ratio(rs41):
    mixing = rs41["wvmr_mass"] * 1e-6
    ours = humidity.specific_from_relative(rs41["rh"] / 100, rs41["temp"], rs41["press"])
    assert ours == pytest.approx(mixing / (1 + mixing), rel=1e-3)


def test_the_derivative_of_eq_3_matches_a_finite_difference():
    low, middle, high = humidity.specific_from_relative([0.7999, 0.8, 0.8001], 303.0, 1000.0)
    assert humidity.specific_per_relative(middle, 303.0, 1000.0) == pytest.approx((high - low) / 2e-4, rel=1e-6)
    assert humidity.relative_from_specific(middle, 303.0, 1000.0) == pytest.approx(0.8)


def test_potential_temperature_by_poissons_equation():
    assert humidity.temperature_from_potential(320.0, 500.0) == pytest.approx(320.0 * 0.5 ** (2 / 7), abs=0.03)


def test_distances_across_the_date_line_and_the_pole():
    assert distance_km(0, 179.5, 0, -179.5) == pytest.approx(111.195, abs=1e-3)
    assert distance_km(89.5, 0, 89.5, 180) == pytest.approx(111.195, abs=1e-3)
    assert wrap_longitude([180.0, 359.0, -181.0]).tolist() == [-180.0, -1.0, 179.0]


def test_solar_zenith_angle_is_gruans_own(rs41):
    launch = datetime(2017, 3, 3, 10, 58, 21, tzinfo=UTC)
    assert solar_zenith_deg(launch, rs41["lat"], rs41["lon"], rs41["time"]) == pytest.approx(rs41["sza"], abs=0.05)


@pytest.mark.parametrize(("hour", "light"), [(9, "day"), (0, "night"), (4.2, "mixed"), (4.0 - 0.1, "night")])
def test_light_counts_the_sun_that_the_sonde_sees_below_the_horizon(hour, light):
    """At the equinox on the equator the sun rises at 06:07 UTC, and 22 minutes earlier at a height of 32 km."""
    start = datetime(2021, 3, 20, int(hour), round(hour % 1 * 60), tzinfo=UTC)
    done = np.linspace(0, 1, 50)
    assert light_along(Track(start, 6000 * done, 1000 * 0.01**done, 0 * done, 0 * done)) == light
