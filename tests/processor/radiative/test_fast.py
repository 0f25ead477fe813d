import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.instruments import Channel, Instrument, builtin_instruments
from sondematch.processor.options.forward_model import ForwardOptions
from sondematch.processor.radiative.backends import forward_model
from sondematch.processor.radiative.fast import model as fast
from sondematch.processor.radiative.interface import Surface
from sondematch.processor.radiative.line_by_line import LineByLineModel
from tests.support.scenes import coarse_levels, grid_above, noisy_scene, resampled, standard_scene
from tests.support.shared import shared

KNOWN = builtin_instruments()
ATMS, MHS = KNOWN["ATMS"], KNOWN["MHS"]
FAST, EXACT = forward_model(ForwardOptions()), forward_model(ForwardOptions(model="line-by-line"))


@pytest.fixture
def table_only(monkeypatch):
    """Agreement with the line-by-line model means nothing if that model did the work."""
    monkeypatch.delattr(fast, "LineByLineModel")


def changed(scene, field, level, value):
    values = np.array(getattr(scene, field))
    values[level] = value
    return replace(scene, **{field: values})


@pytest.mark.parametrize("name", KNOWN)
def test_noisy_profiles_agree_with_line_by_line(name, table_only):
    first = list(KNOWN).index(name)
    for scene in map(noisy_scene, range(first, first + (6 if name == "ATMS" else 1))):
        found, expected = FAST.simulate(KNOWN[name], scene), EXACT.simulate(KNOWN[name], scene)
        np.testing.assert_allclose(found.tb_k, expected.tb_k, atol=0.04)
        np.testing.assert_allclose(found.surface_transmittance, expected.surface_transmittance, atol=2e-3)


@pytest.mark.parametrize(("name", "levels"), [("ATMS", 20), ("ATMS", 6), ("ICI", 20)])
def test_a_coarse_profile_is_linear_in_ln_p_between_its_levels(name, levels, table_only):
    coarse = standard_scene("tropical", coarse_levels(levels), 0.6, 53.0)
    between = np.interp(np.linspace(0, levels - 1, (levels - 1) * 25 + 1), range(levels), np.log(coarse.pressure_hpa))
    expected = EXACT.simulate(KNOWN[name], resampled(coarse, np.exp(between))).tb_k
    np.testing.assert_allclose(FAST.simulate(KNOWN[name], coarse).tb_k, expected, atol=0.035)


def test_the_extremes_of_real_profiles_stay_in_the_table(table_only):
    scene = standard_scene("tropical", grid_above(1100.0))
    scene = changed(changed(scene, "temperature_k", slice(0, 5), 330.0), "temperature_k", slice(-20, None), 150.0)
    scene = changed(
        changed(scene, "specific_humidity", slice(0, 5), 0.035), "specific_humidity", slice(150, None), 1e-8
    )
    np.testing.assert_allclose(FAST.simulate(ATMS, scene).tb_k, EXACT.simulate(ATMS, scene).tb_k, atol=0.04)


@pytest.mark.parametrize("gap", [0.0, 1e-12, 1e-6])
def test_a_surface_at_a_grid_level_changes_nothing(gap, table_only):
    on_level = standard_scene(pressure_hpa=GRID_HPA[40:])
    found = FAST.simulate(ATMS, resampled(on_level, np.append(GRID_HPA[40] + gap, GRID_HPA[40:])), jacobians=True)
    np.testing.assert_allclose(found.tb_k, FAST.simulate(ATMS, on_level).tb_k, atol=1e-5)
    assert np.isfinite(found.jacobians.pressure).all()


@pytest.mark.parametrize(
    ("field", "level", "value"),
    [("temperature_k", 0, 350.0), ("temperature_k", -1, 130.0), ("pressure_hpa", -1, 1e-4), ("pressure_hpa", 0, 1160.0),
     ("specific_humidity", 8, 0.04)],
)  # fmt: skip
def test_values_outside_the_table_take_the_exact_path(field, level, value):
    scene = changed(standard_scene(pressure_hpa=coarse_levels()), field, level, value)
    np.testing.assert_array_equal(FAST.simulate(MHS, scene).tb_k, EXACT.simulate(MHS, scene).tb_k)


def finite_differences(model, instrument, scene):
    def slope(up, down, step):
        return (model.simulate(instrument, up).tb_k - model.simulate(instrument, down).tb_k) / (2.0 * step)

    def profile(field, steps):
        values = getattr(scene, field)
        sides = ([changed(scene, field, i, values[i] + d) for d in (h, -h)] for i, h in enumerate(steps))
        return np.array([slope(*pair, step) for pair, step in zip(sides, steps, strict=True)]).T

    def surface(field, step):
        sides = (replace(scene.surface, **{field: getattr(scene.surface, field) + d}) for d in (step, -step))
        return slope(*(replace(scene, surface=side) for side in sides), step)[:, None]

    return {
        "temperature": profile("temperature_k", np.full(len(scene.pressure_hpa), 1e-4)),
        "ln_humidity": profile("specific_humidity", 1e-4 * scene.specific_humidity) * scene.specific_humidity,
        "pressure": profile("pressure_hpa", 1e-6 * scene.pressure_hpa),
        "skin_temperature": surface("skin_temperature_k", 0.1),
        **({} if scene.surface.emissivity is None else {"emissivity": surface("emissivity", 0.001)}),
    }


def assert_jacobians(found, expected, share, pressure_hpa):
    for name, values in expected.items():
        ours = getattr(found, name).reshape(values.shape)
        # Per hPa the top levels dwarf all others, so pressure is judged per unit of ln p as well.
        for scale in (1.0, pressure_hpa) if name == "pressure" else (1.0,):
            allowed = share * np.abs(values * scale).max(axis=1) + 1e-7
            assert (np.abs((ours - values) * scale).max(axis=1) <= allowed).all(), name


@pytest.mark.parametrize(
    ("name", "scene"),
    [
        ("ATMS", standard_scene("tropical", grid_above(1008.0))),
        ("ATMS", noisy_scene(4)),
        ("ICI", replace(standard_scene("subarctic_winter", coarse_levels()), ozone_vmr=np.linspace(0, 6e-6, 20))),
        ("MWI", replace(standard_scene("us_standard", coarse_levels(), None, 53.0), altitude_m=1500.0)),
    ],
)
def test_jacobians_match_finite_differences(name, scene, table_only):
    found = FAST.simulate(KNOWN[name], scene, jacobians=True)
    np.testing.assert_allclose(found.tb_k, FAST.simulate(KNOWN[name], scene).tb_k, atol=1e-10)
    assert_jacobians(found.jacobians, finite_differences(FAST, KNOWN[name], scene), 0.01, scene.pressure_hpa)


@pytest.mark.parametrize("emissivity", [0.7, None])
def test_line_by_line_jacobians_match_finite_differences(emissivity):
    instrument = Instrument("x", tuple(Channel(i, f, (), 0.0, "QV") for i, f in enumerate((23.8, 54.4, 184.38))))
    scene = standard_scene("midlatitude_winter", coarse_levels(8), emissivity)
    found = EXACT.simulate(instrument, scene, jacobians=True).jacobians
    assert_jacobians(found, finite_differences(EXACT, instrument, scene), 0.001, scene.pressure_hpa)


def test_jacobians_agree_with_line_by_line(table_only):
    scene = standard_scene("midlatitude_summer", grid_above(1001.0))
    found, expected = (model.simulate(ATMS, scene, jacobians=True).jacobians for model in (FAST, EXACT))
    assert_jacobians(found, {"temperature": expected.temperature}, 0.02, None)
    np.testing.assert_allclose(found.ln_humidity, expected.ln_humidity, atol=2e-3)
    np.testing.assert_allclose(
        *(each.pressure * scene.pressure_hpa for each in (found, expected)), atol=0.02, rtol=0.01
    )


def test_column_sums_of_jacobians_are_near_crtms():
    rows = pd.read_csv(shared("reference/crtm_tb.csv")).query(
        "instrument == 'ATMS' and profile == 'tropical' and emissivity == 0.95 and zenith_deg == 0"
    )
    found = FAST.simulate(ATMS, standard_scene("tropical", None, 0.95, 0.0), jacobians=True).jacobians
    np.testing.assert_allclose(found.temperature.sum(axis=1), rows.sum_dtb_dt, atol=0.04)
    np.testing.assert_allclose(found.ln_humidity.sum(axis=1), rows.sum_dtb_dlnq_k, rtol=0.1, atol=0.3)
    np.testing.assert_allclose(found.skin_temperature, rows.dtb_dtskin, atol=0.03)


def test_each_channel_can_have_its_own_angle_and_emissivity():
    angles, emissivities = np.array([0.0, 10.0, -20.0, 40.0, 60.0]), np.linspace(0.5, 1.0, 5)
    found = FAST.simulate(MHS, standard_scene("subarctic_winter", None, emissivities, angles)).tb_k
    singly = [standard_scene("subarctic_winter", None, e, abs(z)) for e, z in zip(emissivities, angles, strict=True)]
    np.testing.assert_allclose(found, np.diag([FAST.simulate(MHS, scene).tb_k for scene in singly]))


SCENE = standard_scene(pressure_hpa=coarse_levels())


@pytest.mark.parametrize("model", [FAST, LineByLineModel()])
@pytest.mark.parametrize(
    ("scene", "message"),
    [
        (changed(SCENE, "temperature_k", 3, np.nan), "temperature_k is nan at level 4"),
        (changed(SCENE, "specific_humidity", 0, 0.0), "specific_humidity is 0"),
        (changed(SCENE, "specific_humidity", -1, -1e-6), "specific_humidity is -1e-06"),
        (changed(SCENE, "pressure_hpa", 2, 1000.0), "Pressure rises"),
        (replace(SCENE, pressure_hpa=SCENE.pressure_hpa * 100), "pressure_hpa is 101300"),
        (replace(SCENE, temperature_k=SCENE.temperature_k[1:]), "on each of its levels"),
        (replace(SCENE, ozone_vmr=np.zeros(3)), "ozone_vmr on each"),
        (replace(SCENE, ozone_vmr=np.full(20, np.nan)), "ozone_vmr is nan"),
        (replace(SCENE, zenith_deg=90.0), "zenith angle is 90"),
        (replace(SCENE, zenith_deg=np.zeros(3)), "each of the 5 channels"),
        (replace(SCENE, altitude_m=np.nan), "altitude"),
        (replace(SCENE, surface=Surface("land", 15.0, 0.9)), "skin temperature"),
        (replace(SCENE, surface=Surface("land", 280.0, 1.2)), "emissivity is 1.2"),
        (replace(SCENE, surface=Surface("ice", 260.0, None)), "Give an emissivity for ice"),
    ],
)
def test_an_impossible_scene_is_refused(model, scene, message):
    with pytest.raises(InputError, match=message):
        model.simulate(MHS, scene)


@pytest.mark.parametrize("model", [FAST, EXACT])
def test_an_instrument_without_passbands_is_refused(model):
    with pytest.raises(SettingsError, match="rttov"):
        model.simulate(Instrument("IASI", (Channel(1, 20000.0),), passbands_known=False), SCENE)


def test_the_model_is_made_once_and_can_be_sent_to_a_worker():
    assert forward_model(ForwardOptions()) is FAST
    assert pickle.loads(pickle.dumps(FAST)).describe(ATMS) == FAST.describe(ATMS) != EXACT.describe(ATMS)
