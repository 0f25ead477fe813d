from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.errors import SettingsError
from sondematch.processor.instruments import Channel, Instrument, builtin_instruments
from sondematch.processor.radiative import absorption
from sondematch.processor.radiative.interface import Scene, Surface
from sondematch.processor.radiative.line_by_line import LineByLineModel
from sondematch.processor.radiative.radiance import planck_radiance
from sondematch.processor.radiative.spectroscopy import rosenkranz_2019
from tests.support.scenes import coarse_levels, standard_scene
from tests.support.shared import shared

MODEL = LineByLineModel()


@pytest.mark.parametrize(
    ("column", "formula"),
    [("water", absorption.water_np_km), ("dry", absorption.dry_np_km), ("ozone", absorption.ozone_np_km_per_vmr)],
)
def test_absorption_matches_the_reference(column, formula):
    rows = pd.read_csv(shared("reference/spectroscopy/absorption_check.csv"), dtype=float)
    air = absorption.Air(rows.pressure_hpa.values, rows.temperature_k.values, rows.vapour_pressure_hpa.values)
    found = np.diag(formula(rosenkranz_2019(), air, rows.frequency_ghz.values))
    np.testing.assert_allclose(found * (rows.ozone_vmr if column == "ozone" else 1), rows[f"{column}_np_km"], rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "profile"), [("ATMS", "tropical"), ("MWI", "us_standard"), ("ICI", "subarctic_winter")]
)
def test_tb_matches_the_reference(name, profile):
    rows = pd.read_csv(shared("reference/line_by_line_tb.csv")).query(
        "instrument == @name and profile == @profile and emissivity == 0.6 and zenith_deg == 53"
    )
    air = standard_atmospheres()[profile]
    surface = Surface("land", air.temperature_k[0], 0.6)
    scene = Scene(air.pressure_hpa, air.temperature_k, air.specific_humidity, surface, 53.0, air.ozone_vmr)
    np.testing.assert_allclose(MODEL.simulate(builtin_instruments()[name], scene).tb_k, rows.tb_k, atol=0.05)


def test_a_passband_with_a_line_inside_is_converged():
    """MWI's 53.24 GHz band holds an oxygen line's core, where the reference table is 0.04 K from the true mean."""
    scene = standard_scene("subarctic_summer", coarse_levels(), 0.6, 53.0)
    comb = Instrument("comb", tuple(Channel(i, 53.04 + 0.4 * (i + 0.5) / 2000) for i in range(2000)))
    band = Instrument("band", (Channel(1, 53.24, (), 400.0),))
    assert MODEL.simulate(band, scene).tb_k[0] == pytest.approx(MODEL.simulate(comb, scene).tb_k.mean(), abs=0.003)


def test_an_isothermal_world_with_a_black_surface_shows_its_temperature():
    scene = replace(standard_scene(), temperature_k=np.full(200, 251.0), surface=Surface("land", 251.0, 1.0))
    np.testing.assert_allclose(MODEL.simulate(builtin_instruments()["MHS"], scene).tb_k, 251.0, atol=1e-9)


def test_a_perturbation_changes_one_parameter_of_a_copy():
    changed = rosenkranz_2019().perturbed({"water.width_air_ghz_bar.2": 0.1, "oxygen.n_width": -0.05})
    assert changed.water["width_air_ghz_bar"][:3] == pytest.approx([2.699, 3.052, 2.426])
    assert (changed.oxygen["n_width"], rosenkranz_2019().oxygen["n_width"]) == pytest.approx((0.75, 0.8))


@pytest.mark.parametrize("name", ["water.width_air_ghz_bar.0", "water.energy.17", "oxygen.n_width.1", "air.x", "water"])
def test_an_unknown_parameter_is_refused(name):
    with pytest.raises(SettingsError, match="no parameter"):
        rosenkranz_2019().perturbed({name: 1.0})


def test_radiance_is_plancks():
    h, c, k, per_m = 6.62607015e-34, 299792458.0, 1.380649e-23, 89e9 / 299792458.0
    expected = 2 * h * c**2 * per_m**3 / np.expm1(h * c * per_m / (k * 250.0)) * 1e3 * 100.0
    assert planck_radiance(Instrument("x", (Channel(1, 89.0),)), np.array([250.0])) == pytest.approx([expected])
