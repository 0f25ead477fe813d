import sys
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.instruments import builtin_instruments
from sondematch.processor.options.forward_model import ForwardOptions
from sondematch.processor.radiative.backends import forward_model, rttov_instruments
from sondematch.processor.radiative.fast.model import FastModel
from sondematch.processor.radiative.radiance import radiance_of
from sondematch.processor.radiative.rttov.model import RttovModel
from sondematch.processor.radiative.verification import jacobian_errors
from tests.support.pyrttov_double import RttovError, pyrttov_double
from tests.support.scenes import coarse_levels, grid_above, standard_scene

KNOWN, BUILT_IN = builtin_instruments(), FastModel()
ATMS, SCENE = KNOWN["ATMS"], standard_scene("midlatitude_summer", grid_above(1004.0), 0.8)


@pytest.fixture
def options(tmp_path, monkeypatch):
    """Installs the double. `files` maps an instrument's name to what its coefficient file describes."""

    def make(release="13.2", files=None, **settings):
        monkeypatch.setitem(sys.modules, "pyrttov", pyrttov_double(release))
        paths = {}
        for name, content in (files or {"atms": "ATMS"}).items():
            paths[name] = tmp_path / f"rtcoef_{name}.dat"
            paths[name].write_text(content)
        return ForwardOptions(model="rttov", rttov_coefficients=paths, **settings)

    return make


@pytest.mark.parametrize("release", ["13.1", "13.2", "14"])
@pytest.mark.parametrize("emissivity", [0.8, None])
def test_the_adapter_returns_the_physics_behind_the_double(options, release, emissivity):
    scene = standard_scene("midlatitude_summer", grid_above(1004.0), emissivity)
    scene = replace(scene, surface=replace(scene.surface, wind_m_s=13.0, salinity_psu=20.0), altitude_m=80.0)
    found, expected = (m.simulate(ATMS, scene, jacobians=True) for m in (RttovModel(options(release)), BUILT_IN))
    np.testing.assert_allclose(found.tb_k, expected.tb_k, atol=0.08 if release == "14" else 0.01)
    np.testing.assert_allclose(found.emissivity, expected.emissivity, atol=1e-9)
    np.testing.assert_allclose(found.surface_transmittance, expected.surface_transmittance, atol=1e-3)
    for name in ("temperature", "ln_humidity", "skin_temperature", "emissivity"):
        ours, theirs = getattr(found.jacobians, name), getattr(expected.jacobians, name)
        if release == "14" and ours.ndim == 2:  # Its layer means spread each level's part over the neighbours.
            ours, theirs = ours.cumsum(axis=1), theirs.cumsum(axis=1)
        np.testing.assert_allclose(ours, theirs, atol=0.01 * np.abs(theirs).max(), err_msg=name)
    by_ln_p = (each.jacobians.pressure * scene.pressure_hpa for each in (found, expected))
    np.testing.assert_allclose(*(values.sum(axis=1) for values in by_ln_p), atol=0.1)


@pytest.mark.parametrize("release", ["13.2", "14"])
def test_ozone_reaches_rttov_in_its_unit(options, release):
    model = RttovModel(options(release, {"ICI": "ICI"}, rttov_ozone=("ici",)))
    scene = replace(SCENE, ozone_vmr=np.full(len(SCENE.pressure_hpa), 3e-6))
    expected = BUILT_IN.simulate(KNOWN["ICI"], scene).tb_k
    assert np.abs(expected - BUILT_IN.simulate(KNOWN["ICI"], SCENE).tb_k).max() > 0.5
    np.testing.assert_allclose(model.simulate(KNOWN["ICI"], scene).tb_k, expected, atol=0.05)


def test_channels_keep_their_own_number_angle_and_emissivity(options):
    scene = standard_scene(
        "subarctic_winter", coarse_levels(), np.linspace(0.5, 0.9, 5), np.array([0, 50, 50, 0, 20.0])
    )
    found = RttovModel(options(files={"AMSU-B": "AMSU-B"})).simulate(KNOWN["AMSU-B"], scene, jacobians=True)
    expected = BUILT_IN.simulate(KNOWN["AMSU-B"], scene, jacobians=True)
    assert found.channels.tolist() == [16, 17, 18, 19, 20]
    np.testing.assert_allclose(found.tb_k, expected.tb_k, atol=0.02)
    np.testing.assert_allclose(found.jacobians.temperature, expected.jacobians.temperature, atol=2e-3)


@pytest.mark.parametrize("release", ["13.2", "14"])
def test_an_infrared_instrument_needs_only_its_file(options, release):
    chosen = options(release, {"Sounder": "infrared", "atms": "ATMS"}, rttov_channels={"sounder": (3, 2)})
    (instrument,) = rttov_instruments(chosen).values()
    assert [(c.number, c.label) for c in instrument.channels] == [(2, "900 cm⁻¹"), (3, "1250 cm⁻¹")]
    model, scene = forward_model(chosen), standard_scene(pressure_hpa=coarse_levels(), zenith_deg=0.0)
    found = model.simulate(instrument, scene)
    # The double's optical depth at 900 cm⁻¹ is 0.05 per 1000 hPa of air, plus 30 times that integral of q.
    air = standard_scene()
    depth = -np.trapezoid(0.05 + 30.0 * air.specific_humidity, air.pressure_hpa / 1000.0)
    assert found.surface_transmittance == pytest.approx([np.exp(-depth), 0.0], abs=0.02)
    assert max(errors.max() for errors in jacobian_errors(model, instrument, scene).values()) < 0.02
    with pytest.raises(SettingsError, match="Ask for Tb"):
        radiance_of(instrument, found)


def test_the_provenance_names_version_file_and_choices(options):
    first = RttovModel(options(rttov_line_by_line_k={"ATMS": {7: (0.01, 0.03)}})).describe(ATMS)
    for part in (
        "RTTOV 13",
        "rtcoef_atms.dat, SHA-256",
        "log-linear on weighting function",
        "fastem-6",
        "7: 0.01/0.03",
    ):
        assert part in first
    assert "tessem2" in RttovModel(options(files={"ICI": "ICI"})).describe(KNOWN["ICI"])
    assert "default interpolation; RTTOV's default sea model" in RttovModel(options("14")).describe(ATMS)


def test_the_options_reach_pyrttov(options):
    chosen, module, made = options(rttov_sea_model="fastem-5"), sys.modules["pyrttov"], []
    module.Rttov = lambda create=module.Rttov: made.append(create()) or made[-1]
    RttovModel(chosen).describe(ATMS)
    assert (made[-1].Options.InterpMode, made[-1].Options.FastemVersion, made[-1].Options.DoCheckinput) == (5, 5, True)


@pytest.mark.parametrize(
    ("arguments", "name", "message"),
    [
        ({}, "MHS", "no coefficient file for MHS"),
        ({"files": {"MHS": "AMSU-B"}}, "MHS", "does not have channel 2"),
        ({"files": {"ATMS": "MHS"}}, "ATMS", "does not have channel 1"),
        ({"files": {"ATMS": "text"}}, "ATMS", "cannot load"),
        ({"files": {"ICI": "ICI"}, "rttov_sea_model": "fastem-6"}, "ICI", "not valid above 200 GHz"),
        ({"rttov_ozone": ("ATSM",)}, "ATMS", "rttov_ozone names 'ATSM'"),
        ({"rttov_line_by_line_k": {"MHS": {1: (0.0, 0.1)}}}, "ATMS", "rttov_line_by_line_k names 'MHS'"),
        ({"release": "14", "rttov_sea_model": "fastem-5"}, "ATMS", "not in RTTOV 14"),
        ({"release": "14", "rttov_sea_model": "surfem"}, "ATMS", "no option MwSeaEmisModel"),
    ],
)
def test_wrong_settings_are_named(options, arguments, name, message):
    with pytest.raises(SettingsError, match=message):
        RttovModel(options(**arguments)).simulate(KNOWN[name], SCENE)


def test_a_missing_or_relative_file_is_named(options):
    chosen = options()
    chosen.rttov_coefficients["atms"].unlink()
    with pytest.raises(SettingsError, match=r"Cannot read .*rtcoef_atms"):
        RttovModel(chosen).describe(ATMS)
    with pytest.raises(ValidationError, match="full path"):
        ForwardOptions(rttov_coefficients={"ATMS": "atms.dat"})


def test_a_profile_beyond_rttovs_limits_is_an_input_error(options):
    with pytest.raises(InputError, match="RTTOV refused the profile: surface pressure"):
        RttovModel(options()).simulate(ATMS, standard_scene(pressure_hpa=grid_above(350.0)))


def test_without_pyrttov_no_other_model_steps_in(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyrttov", None)
    with pytest.raises(SettingsError, match="pyrttov cannot be imported"):
        forward_model(ForwardOptions(model="rttov"))


@pytest.mark.parametrize(
    ("spoil", "error"),
    [
        (lambda r: setattr(r.Profiles, "P", r.Profiles.P[:, ::-1]), RttovError),
        (lambda r: setattr(r.Profiles, "P", r.Profiles.P * 100.0), RttovError),
        (lambda r: setattr(r.Profiles, "Q", r.Profiles.Q * 1000.0), RttovError),
        (lambda r: setattr(r.Profiles, "GasUnits", 2), RttovError),
        (lambda r: setattr(r.Profiles, "T", r.Profiles.T[:, 1:]), TypeError),
        (lambda r: setattr(r, "SurfEmisRefl", r.SurfEmisRefl[:4]), TypeError),
        (lambda r: setattr(r.Options, "EnableInterp", True), AssertionError),
    ],
)
def test_the_double_is_strict(options, spoil, error):
    chosen, module, made = options(), sys.modules["pyrttov"], []
    module.Rttov = lambda create=module.Rttov: made.append(create()) or made[-1]
    RttovModel(chosen).simulate(ATMS, SCENE)
    rttov = made[-1]
    rttov.SurfEmisRefl = rttov.SurfEmisRefl
    with pytest.raises(error):
        spoil(rttov)
        rttov.runDirect()
