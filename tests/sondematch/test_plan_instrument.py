"""`plan --instrument` against the findings of Cimini et al. (2024), sections 3.9 and 3.10."""

from dataclasses import replace

import numpy as np
import pytest

from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.instruments import builtin_instruments
from sondematch.processor.options.forward_model import ForwardOptions
from sondematch.processor.radiative.backends import forward_model
from sondematch.processor.radiative.interface import Scene, Surface
from tests.support.cli import sondematch


@pytest.fixture
def plan(tmp_path):
    return lambda *arguments: sondematch("--home", tmp_path, "plan", *arguments)


def test_emissivity_dominates_the_lowest_frequencies_of_mwi(plan, tmp_path):
    rows = plan("--instrument", "MWI", "--format", "csv").table
    assert len(rows) == 6 * 26
    # At 23.8 GHz, on the water line, the assumed sonde humidity can outweigh it in moist air.
    low = rows[rows.channel.isin([1, 2, 5, 6])]
    assert (low.largest_part == "emissivity").all()
    assert (rows[rows.channel <= 4].uncertainty_k > 3).all()
    assert (rows[rows.channel.isin([9, 10, 11, 12, 13, 14, 17, 18, 19, 20])].uncertainty_k < 1).all()
    np.testing.assert_allclose(np.sqrt((rows.filter(regex="^u_") ** 2).sum(axis=1)), rows.uncertainty_k)
    assert (rows.pairs_paper == np.ceil((2 * rows.uncertainty_k / 0.2) ** 2)).all()
    assert low.pairs.isna().all()
    assert not (tmp_path / "postgres").exists()


def test_at_243_ghz_the_sea_matters_only_in_winter(plan):
    rows = plan("--instrument", "ici", "--format", "csv").table
    emissivity = rows[rows.channel == 4].set_index("atmosphere").u_emissivity_k
    assert (emissivity[["tropical", "midlatitude_summer"]] < 0.1).all()
    assert emissivity[["midlatitude_winter", "subarctic_winter"]].between(0.5, 1.5).all()


def test_the_options_shape_the_budget(plan):
    options = ("--instrument", "MHS", "--surface", "land", "--views", 4, "--gap", 0, "--target", 2, "--rate", 0.5)
    rows = plan(*options, "--format", "csv").table.set_index(["atmosphere", "channel"])
    row = rows.loc["tropical", 3]
    assert (row.u_noise_k, row.u_time_mismatch_k) == (pytest.approx(0.51 / 2), 0)
    assert (
        row.pairs == np.ceil(4 * (row.uncertainty_k**2 - row.shared_k**2) / (4 - 4 * row.shared_k**2)) == row.days / 2
    )
    assert 10 < rows.u_emissivity_k["subarctic_winter", 1] < 0.05 * 257.2
    assert "days" in plan(*options).out


@pytest.mark.parametrize(
    "arguments",
    [
        (),
        ("--instrument", "MWX"),
        ("--instrument", "MHS", "--uncertainty", 1),
        ("--instrument", "MHS", "--zenith", "nan"),
        ("--uncertainty", 1, "--target", 1, "--surface", "sea"),
    ],
)
def test_wrong_usage(plan, arguments):
    outcome = plan(*arguments)
    assert (outcome.status, outcome.out) == (2, "")


def test_a_frequency_shift_is_computed_for_the_channels_that_it_names(plan, tmp_path):
    (tmp_path / "sondematch.toml").write_text(
        '[satellite.budget]\nfrequency_shift_mhz = {amsua = 0, "AMSU-A:6" = 30, "ATMS:8" = 30}'
    )
    rows = plan("--instrument", "AMSU-A", "--format", "csv").table
    response_k = rows[rows.atmosphere == "tropical"].set_index("channel").u_spectral_response_k

    air, amsu = standard_atmospheres()["tropical"], builtin_instruments()["AMSU-A"]
    scene = Scene(air.pressure_hpa, air.temperature_k, air.specific_humidity, Surface("land", 299.7, 0.95), 0.0)
    model = forward_model(ForwardOptions(model="line-by-line"))
    up, down = (
        model.simulate(replace(amsu, channels=(replace(amsu.channels[5], centre_ghz=f_ghz),)), scene).tb_k[0]
        for f_ghz in (54.43, 54.37)
    )
    assert response_k[6] == pytest.approx(np.hypot(0.06, (up - down) / 2), rel=0.05)
    assert response_k[6] > 0.5
    np.testing.assert_allclose(response_k.drop(6), 0.06)


@pytest.mark.parametrize(
    "setting",
    [
        "calibration_by_instrument_k = {ATSM = 1}",
        "frequency_shift_mhz = {ATSM = 1}",
        'frequency_shift_mhz = {"MHS:6" = 1}',
    ],
)
def test_a_misspelt_key_of_the_budget_is_refused(plan, tmp_path, setting):
    (tmp_path / "sondematch.toml").write_text(f"[satellite.budget]\n{setting}")
    outcome = plan("--instrument", "MHS")
    assert (outcome.status, outcome.out) == (2, "")
    assert "ATSM" in outcome.err or "no channel 6" in outcome.err


def test_the_calibration_that_is_sought_sets_no_floor_but_an_uncorrected_gap_does(plan):
    def channel_10(*options):
        return plan("--instrument", "ATMS", "--target", 0.4, *options, "--format", "csv").table.query("channel == 10")

    rows = channel_10()
    assert rows.pairs.between(2, 100).all()
    assert (rows.u_calibration_k == 0).all()
    assert channel_10("--gap", 3).pairs.isna().all()
