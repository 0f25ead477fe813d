from dataclasses import replace

import numpy as np
import pytest

from sondematch.processor.collocation_fit.fitting import fit_collocation
from sondematch.processor.collocation_fit.mismatch import Mismatch
from sondematch.processor.collocation_fit.options import FitOptions, Pairing, Variable
from sondematch.processor.collocation_fit.pairs import PairedProfiles
from sondematch.processor.collocation_fit.sigma import FittedSigma, SigmaFit
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.launch import simulate_alone
from tests.support.profile_pairs import HEIGHT_M, correlated, standard_profile

LENGTH_M = 1500.0


def exponential(height_m, size):
    return size**2 * np.exp(-np.abs(height_m[:, np.newaxis] - height_m) / LENGTH_M)


@pytest.mark.parametrize(("variable", "size"), [(Variable.TEMPERATURE, 1.0), (Variable.HUMIDITY, 0.1)])
def test_sigma_is_the_spread_of_perturbed_profiles_through_the_forward_model(variable, size):
    """The fit ends at 10 km and the true mismatch goes on, so the upper channels test what is held beyond it."""
    config, profile = ProcessingConfig(), standard_profile()
    atms = config.instruments["ATMS"]
    sonde = simulate_alone(profile, atms, config)
    source = SigmaFit("a", 1, Pairing.SITES, variable, Mismatch(HEIGHT_M, exponential(HEIGHT_M, size)))
    covariance = FittedSigma([source]).covariance(profile, sonde.merged, sonde.jacobians)

    scene, random = sonde.scene, np.random.default_rng(0)
    root = np.linalg.cholesky(exponential(100 + 7200 * np.log(1000 / scene.pressure_hpa), size))
    tb = []
    for _ in range(3000):
        error = root @ random.standard_normal(len(root)) * sonde.merged.own_temperature
        moister = replace(scene, specific_humidity=scene.specific_humidity * np.exp(error))
        moved = moister if variable.is_humidity else replace(scene, temperature_k=scene.temperature_k + error)
        tb.append(config.forward_model.simulate(atms, moved).tb_k)
    channels = np.ix_(*[np.arange(17, 22) if variable.is_humidity else np.arange(5, 12)] * 2)
    drawn = np.cov(np.transpose(tb))[channels]
    assert np.sqrt(np.diag(covariance[channels])) == pytest.approx(np.sqrt(np.diag(drawn)), rel=0.04)
    assert covariance[channels] == pytest.approx(drawn, abs=0.06 * drawn.max())


def test_mismatch_has_both_environmental_parts_but_no_bias_or_measurement_error():
    random = np.random.default_rng(1)
    x, residual = correlated(random, 1500, LENGTH_M), correlated(random, 1500, LENGTH_M)
    difference = 5.0 + 3 * x + 4 * residual
    difference[::3, 70:] = np.nan
    pairs = PairedProfiles(HEIGHT_M, difference, {"x": x}, difference, measurement_variance=9.0)
    mismatch = fit_collocation(pairs, FitOptions(("x",), ())).mismatch
    assert mismatch.covariance == pytest.approx(exponential(HEIGHT_M, 5.0), abs=3.5)
    assert mismatch.correlation_length_m == pytest.approx(LENGTH_M, rel=0.1)
    assert np.linalg.eigvalsh(mismatch.at(np.arange(-500.0, 15_000.0, 130.0))).min() > -1e-9

    in_ln_q = replace(pairs, ln_humidity_difference=difference / 50)
    converted = fit_collocation(in_ln_q, FitOptions(("x",), ())).mismatch
    assert converted.covariance == pytest.approx(mismatch.covariance / 50**2)
