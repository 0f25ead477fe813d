"""What the physics must give for any scene, whatever the spectroscopy."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sondematch.processor.instruments import builtin_instruments
from sondematch.processor.options.forward_model import ForwardOptions
from sondematch.processor.radiative.backends import forward_model
from sondematch.processor.radiative.interface import Surface
from tests.support.scenes import noisy_scene

COSMIC_K = 2.72548
SCENES = st.integers(0, 2**31).map(noisy_scene)
INSTRUMENTS = st.sampled_from(["ATMS", "MHS", "ICI"]).map(lambda name: builtin_instruments()[name])


def simulate(instrument, scene, **options):
    return forward_model(ForwardOptions()).simulate(instrument, scene, **options)


@given(INSTRUMENTS, SCENES, st.floats(180.0, 320.0))
def test_an_isothermal_black_scene_shows_its_temperature_whatever_absorbs(instrument, scene, kelvin):
    scene = replace(scene, temperature_k=np.full_like(scene.pressure_hpa, kelvin), surface=Surface("land", kelvin, 1.0))
    result = simulate(instrument, scene, jacobians=True)
    assert_allclose(result.tb_k, kelvin, atol=1e-3)
    assert_allclose(result.jacobians.temperature.sum(axis=1) + result.jacobians.skin_temperature, 1.0, atol=1e-4)
    assert_allclose(result.jacobians.ln_humidity, 0.0, atol=1e-4)


@given(INSTRUMENTS, SCENES)
def test_tb_lies_between_the_coldest_and_the_warmest_source(instrument, scene):
    sources_k = np.append(scene.temperature_k, scene.surface.skin_temperature_k)
    grey = simulate(instrument, scene)
    black = simulate(instrument, replace(scene, surface=replace(scene.surface, emissivity=1.0)))
    assert ((grey.tb_k > COSMIC_K) & (grey.tb_k <= sources_k.max())).all()
    assert ((black.tb_k >= sources_k.min()) & (black.tb_k <= sources_k.max())).all()
    assert ((grey.surface_transmittance >= 0) & (grey.surface_transmittance <= 1)).all()


@given(INSTRUMENTS, SCENES)
def test_a_longer_or_moister_path_hides_more_of_the_ground(instrument, scene):
    seen = simulate(instrument, scene).surface_transmittance
    slanted = simulate(instrument, replace(scene, zenith_deg=scene.zenith_deg + 5.0)).surface_transmittance
    moist = simulate(instrument, replace(scene, specific_humidity=1.5 * scene.specific_humidity)).surface_transmittance
    assert (slanted <= seen + 1e-9).all() and (moist <= seen + 1e-4).all()


@given(INSTRUMENTS, SCENES, st.integers(0, 2**31))
def test_the_jacobians_predict_any_small_change(instrument, scene, seed):
    random, ground = np.random.default_rng(seed), scene.surface
    warmer_k, moister = random.normal(0.0, [[1e-4], [1e-5]], (2, scene.pressure_hpa.size))
    skin_k, emissivity = random.normal(0.0, 1e-4), 1e-6 * (ground.emissivity < 0.999)

    def tb_k(sign):
        surface = Surface("land", ground.skin_temperature_k + sign * skin_k, ground.emissivity + sign * emissivity)
        humidity = scene.specific_humidity * np.exp(sign * moister)
        air = {"temperature_k": scene.temperature_k + sign * warmer_k, "specific_humidity": humidity}
        return simulate(instrument, replace(scene, surface=surface, **air)).tb_k

    k = simulate(instrument, scene, jacobians=True).jacobians
    predicted = (
        k.temperature @ warmer_k + k.ln_humidity @ moister + k.skin_temperature * skin_k + k.emissivity * emissivity
    )
    assert_allclose((tb_k(1) - tb_k(-1)) / 2, predicted, rtol=1e-3, atol=1e-8)
