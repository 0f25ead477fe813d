from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.instruments import Channel, Instrument
from sondematch.processor.radiative.interface import Surface
from sondematch.processor.radiative.sea import (
    channel_sea_emissivity,
    conductivity_s_m,
    fresnel_reflectivity,
    permittivity,
    sea_emissivity,
)
from tests.support.shared import shared


def test_each_polarisation_is_near_fastem():
    rows = pd.read_csv(shared("reference/fastem_emissivity.csv")).to_numpy()
    errors = np.array([np.array(sea_emissivity(*row[:5])) - row[5:] for row in rows])
    assert (np.sqrt((errors**2).mean(axis=0)) < 0.02).all()


def test_known_values_of_water():
    # Standard sea water's conductivity defines the practical salinity scale; 80.2 is pure water at 20 °C.
    assert conductivity_s_m(15.0, 35.0) == pytest.approx(4.2914, abs=1e-3)
    assert permittivity(np.array(0.01), 293.15, 0.0).real == pytest.approx(80.2, abs=0.1)


def test_fresnel_has_brewsters_angle():
    v, h = fresnel_reflectivity(np.array(4.0 + 0j), np.cos(np.array([0.0, np.arctan(2.0)])))
    np.testing.assert_allclose([v, h], [[1 / 9, 0.0], [1 / 9, 0.36]], atol=1e-12)


@pytest.mark.parametrize("wind", [0.0, 7.0, 25.0, 60.0])
@pytest.mark.parametrize(("kelvin", "salinity"), [(249.0, 35.0), (271.0, 40.0), (288.0, 0.0), (313.0, 42.0)])
def test_it_stays_physical_to_700_ghz(kelvin, salinity, wind):
    f, zenith = np.meshgrid(np.geomspace(18.0, 700.0, 30), [0.0, 30.0, 53.0, 65.0])
    v, h = sea_emissivity(f, zenith, kelvin, salinity, wind)
    assert ((h > 0.1) & (h <= v + 1e-12) & (v < 1.0)).all()
    np.testing.assert_allclose(v[0], h[0])
    assert (np.diff(h, axis=1) > 0.0).all()


def test_wind_brightens_the_horizontal_polarisation():
    assert (np.diff([sea_emissivity(36.5, 53.0, 290.0, 35.0, wind)[1] for wind in (0, 5, 10, 20)]) > 0.005).all()


def test_quasi_polarisations_turn_with_the_scan_angle():
    channels = tuple(Channel(i, 89.0, polarisation=name) for i, name in enumerate(("V", "H", "QV", "QH")))
    zenith = np.degrees(np.arcsin(np.sin(np.radians(30.0)) * (6371.0 + 830.0) / 6371.0))
    found = channel_sea_emissivity(Instrument("x", channels, 830.0), np.full(4, zenith), Surface("sea", 290.0, None))
    v, h = sea_emissivity(89.0, zenith, 290.0, 35.0, 7.0)
    np.testing.assert_allclose(found[0], [v, h, 0.75 * v + 0.25 * h, 0.25 * v + 0.75 * h])


def test_what_the_model_cannot_know_is_refused():
    sea, unpolarised = Surface("sea", 290.0, None), Instrument("x", (Channel(1, 89.0),))
    with pytest.raises(SettingsError, match="needs a polarisation"):
        channel_sea_emissivity(unpolarised, np.zeros(1), sea)
    for wrong in ({"skin_temperature_k": 230.0}, {"wind_m_s": np.nan}, {"salinity_psu": -1.0}):
        with pytest.raises(InputError, match="sea emissivity model needs"):
            channel_sea_emissivity(unpolarised, np.zeros(1), replace(sea, **wrong))
