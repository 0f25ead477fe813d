import numpy as np
import pandas as pd
import pytest

from sondematch.processor.instruments import Instrument, builtin_instruments
from sondematch.processor.radiative.line_by_line import LineByLineModel
from sondematch.processor.radiative.spectroscopy import rosenkranz_2019
from sondematch.processor.radiative.spectroscopy_errors import (
    covariance_root,
    frequency_shift_k,
    parameter_jacobian,
    published_covariance,
    shifted,
    spectroscopy_covariance_k2,
)
from tests.support.scenes import coarse_levels, standard_scene
from tests.support.shared import shared

KNOWN = builtin_instruments()


def test_the_repair_keeps_the_published_variances_and_nearly_the_correlations():
    published = pd.read_csv(shared("reference/spectroscopy/parameter_covariance.csv"), index_col=0)
    scale = np.outer(*[np.sqrt(np.diag(published))] * 2)
    correlation, repaired = published.to_numpy() / scale, covariance_root() @ covariance_root().T / scale
    assert published_covariance()[0] == tuple(published.index)
    assert np.linalg.eigvalsh(correlation).min() < -1e-6 < np.linalg.eigvalsh(repaired).min()
    np.testing.assert_allclose(np.diag(repaired), 1.0)
    np.testing.assert_allclose(repaired, correlation, atol=0.1)


def test_the_covariance_matches_perturbing_each_parameter_in_turn():
    picked = [KNOWN["ATMS"].channels[i] for i in (0, 2, 7, 11, 15, 19)] + [KNOWN["MWI"].channels[18]]
    instrument, scene = Instrument("x", tuple(picked)), standard_scene("midlatitude_winter", coarse_levels(), 0.6)
    (names, covariance), base = published_covariance(), LineByLineModel().simulate(instrument, scene).tb_k
    deviations = np.sqrt(np.diag(covariance))
    models = [
        LineByLineModel(rosenkranz_2019().perturbed({n: 0.01 * u})) for n, u in zip(names, deviations, strict=True)
    ]
    changes = np.array([model.simulate(instrument, scene).tb_k - base for model in models]).T / 0.01
    error = np.abs(parameter_jacobian(instrument, scene) * deviations - changes).max(axis=1)
    assert (error < 0.05 * np.abs(changes).max(axis=1)).all()
    expected = (changes / deviations) @ covariance @ (changes / deviations).T
    scale = np.outer(*[np.sqrt(np.diag(expected))] * 2)
    np.testing.assert_allclose(spectroscopy_covariance_k2(instrument, scene) / scale, expected / scale, atol=0.08)


def test_the_quick_frequency_shift_matches_two_full_runs():
    atms, scene, model = KNOWN["ATMS"], standard_scene("tropical", None, 0.6), LineByLineModel()
    expected = model.simulate(shifted(atms, 5.0), scene).tb_k - model.simulate(atms, scene).tb_k
    assert np.abs(expected).max() > 0.2
    np.testing.assert_allclose(frequency_shift_k(atms, scene, 5.0), expected, rtol=0.05, atol=0.005)


def test_shifting_moves_every_passband():
    moved = shifted(KNOWN["MHS"], 30.0).channels[2]
    assert moved.passband_centres_ghz == pytest.approx((182.341, 184.341))
