"""The screens on real pairs: they must keep broken sondes out, and prefer errors of neither sign."""

from dataclasses import replace

import numpy as np
import pytest

from sondematch.processor.comparison.with_model import pair_up
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.sonde.gridding import grid_sounding
from tests.support import launches
from tests.support.perfect_models import HUMIDITY, TEMPERATURE, at, differences, real_pairs, with_its_model

USING = launches.config()


def mirrored(flight, model):
    """The pair with only its humidity errors, and the same with sonde and model exchanged."""
    pressure_hpa, measured = (
        model.pressure_hpa,
        np.isin(model.pressure_hpa, flight.pressure_hpa[flight.specific_humidity > 0]),
    )
    model_q = np.exp(at(pressure_hpa, pressure_hpa, np.log(model.specific_humidity)))
    sonde_q = np.exp(at(pressure_hpa, flight.pressure_hpa, np.log(flight.specific_humidity)))
    error, last = np.log(model_q / sonde_q), np.flatnonzero(measured)[-1]
    error[last:] = error[last] * (pressure_hpa[last:] / pressure_hpa[last]) ** 3
    place = {"latitude": flight.latitude, "launch_time": flight.launch_time, "pressure_hpa": pressure_hpa}
    for one, other in ((model_q * np.exp(-error), model_q), (model_q, model_q * np.exp(-error))):
        sonde = launches.sounding(
            temperature_k=model.temperature_k, specific_humidity=np.where(measured, one, np.nan), **place
        )
        yield sonde, replace(model, specific_humidity=other)


def test_real_humidity_errors_and_their_mirror_images_leave_no_bias_in_the_usable_rows():
    moist = [each for each in real_pairs()[1::4] if np.count_nonzero(each.specific_humidity > 0) >= 10]
    found, comparisons = differences([pair for each in moist for pair in mirrored(*with_its_model(each))])
    assert np.abs(np.nanmean(found[:, HUMIDITY], axis=0)).max() <= 0.1
    assert np.isfinite(found[:, 21]).mean() >= 0.3
    usable = np.array([each.usable for each in comparisons])
    assert (usable[::2] == usable[1::2]).all()


@pytest.fixture(scope="module")
def gridded_pairs():
    return [(grid_sounding(each, USING.options.gridding), each.models[0]) for each in real_pairs()]


def gross(profile, model, warmer_k=0.0):
    return pair_up(profile, replace(model, temperature_k=model.temperature_k + warmer_k), CLEAN, USING).gross


@pytest.mark.parametrize("warmer_k", [0.0, 2.0, -2.0])
def test_few_real_pairs_are_gross_errors_even_under_a_real_bias(gridded_pairs, warmer_k):
    assert len(gridded_pairs) == 559
    flagged = sum(gross(*pair, warmer_k).reason is not None for pair in gridded_pairs)
    assert flagged <= 5


@pytest.mark.parametrize("error_k", [12.0, -12.0])
def test_a_sensor_that_fails_above_100_hpa_is_caught(error_k):
    caught = []
    for flight in real_pairs():
        if flight.pressure_hpa[np.isfinite(flight.temperature_k)].min(initial=1000) <= 50:
            broken = replace(flight, temperature_k=flight.temperature_k + error_k * (flight.pressure_hpa < 100))
            caught.append(
                gross(grid_sounding(broken, USING.options.gridding), flight.models[0]).temperature is not None
            )
    assert len(caught) > 400
    assert np.mean(caught) >= 0.99


@pytest.mark.parametrize("factor", [1 / 12, 12])
def test_a_broken_humidity_sensor_blocks_only_the_humidity_channels_and_says_where(factor):
    flight, model = launches.sounding(), launches.column()
    wrong = np.where((flight.pressure_hpa < 650) & (flight.pressure_hpa > 300), factor, 1.0) / max(factor, 1)
    drier = replace(model, specific_humidity=model.specific_humidity / max(factor, 1))
    results = launches.process(replace(flight, specific_humidity=flight.specific_humidity * wrong), drier)
    (comparison,) = results.comparisons
    assert comparison.usable[TEMPERATURE].all()
    assert not comparison.usable[HUMIDITY].any()
    assert (comparison.flags[HUMIDITY] & Flag.GROSS_ERROR).all()
    assert "humidity differs by a factor of 12" in comparison.gross_error


def test_which_channels_see_another_ground_does_not_depend_on_the_models_humidity():
    flight = launches.sounding(bottom_hpa=900.0, altitude_m=np.nan)
    model = launches.column(np.geomspace(959, 0.01, 137), surface_hpa=960.0)
    dry, moist = (
        launches.process(flight, replace(model, specific_humidity=factor * model.specific_humidity)).comparisons[0]
        for factor in (0.4, 1.2)
    )
    assert dry.u_surf_bt_k[17] > 3 * moist.u_surf_bt_k[17]
    assert (dry.flags == moist.flags).all()
    assert (dry.usable == moist.usable).all()
