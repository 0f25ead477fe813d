"""Real soundings, each compared with a perfect model of itself. Whatever difference is left is the method's own."""

from dataclasses import replace

import numpy as np
import pytest

from sondematch.processor.comparison.results import deviations
from sondematch.processor.model.level_types import level_type_of_file, level_type_of_table
from tests.support import launches
from tests.support.perfect_models import (
    ERA5_HPA,
    GFS_26_HPA,
    HUMIDITY,
    OPEN_DATA_HPA,
    TEMPERATURE,
    as_column,
    gruan_flights,
    layer_means,
    on_pressure_levels,
    real_pairs,
    vienna_flights,
    whole_air,
    with_its_model,
)

CHANNELS = np.r_[TEMPERATURE, HUMIDITY]
PAPERS_WAY = {"comparison": {"method": "plain"}}


def compared(flight, air, warmer_k=0.0, **settings):
    return launches.process(flight, as_column(flight, air, warmer_k), using=launches.config(**settings))


def differences(results):
    """By flight and channel, usable or not: as compared, and the paper's plain difference."""
    rows = [each.comparisons[0] for each in results]
    like_with_like = np.array([row.tb_source_k - row.sonde.tb_k for row in rows])
    return like_with_like, like_with_like + np.array([row.resolution_k + 0 * row.tb_source_k for row in rows])


def model_of(flight, levels):
    if isinstance(levels, str):
        return layer_means(whole_air(flight), levels)
    return on_pressure_levels(layer_means(whole_air(flight), "L137"), levels)


@pytest.mark.parametrize(
    "levels", ["L137", "L70", ERA5_HPA, GFS_26_HPA, OPEN_DATA_HPA], ids=["L137", "L70", "37", "26", "14"]
)
def test_a_gruan_flight_as_its_own_model_has_no_bias_and_no_more_scatter_than_the_plain_difference(levels):
    found, plain = differences([compared(flight, model_of(flight, levels)) for flight in gruan_flights()])
    assert len(found) == 7
    assert np.abs(found.mean(axis=0)[TEMPERATURE]).max() <= 0.02
    assert np.abs(found.mean(axis=0)[HUMIDITY]).max() <= 0.05
    assert (found.std(axis=0) <= plain.std(axis=0))[CHANNELS].all()


def high_flights(soundings):
    def is_whole(each):
        measured = each.pressure_hpa[np.isfinite(each.temperature_k)]
        return (
            measured[0] > 900
            and measured[-1] < 30
            and np.isfinite(each.specific_humidity[each.pressure_hpa > 350]).mean() > 0.4
        )

    return [each for each in soundings if np.isfinite(each.temperature_k).any() and is_whole(each)]


@pytest.mark.parametrize(
    ("soundings", "levels_hpa"),
    [(vienna_flights, ERA5_HPA), (real_pairs, GFS_26_HPA), (real_pairs, OPEN_DATA_HPA)],
    ids=["Vienna on 37", "the world on 26", "the world on 14"],
)
def test_routine_soundings_on_few_levels_have_no_bias_and_a_warm_model_is_seen_undiluted(soundings, levels_hpa):
    flights = high_flights(soundings())
    flights = flights[:: len(flights) // 50]
    models = [on_pressure_levels(whole_air(flight), levels_hpa) for flight in flights]
    found, plain = differences([compared(*pair) for pair in zip(flights, models, strict=True)])
    assert np.abs(plain.mean(axis=0)[TEMPERATURE]).max() > 0.1
    assert np.abs(found.mean(axis=0)[TEMPERATURE]).max() <= 0.03
    assert np.abs(found.mean(axis=0)[HUMIDITY]).max() <= 0.07

    warm = [compared(*pair, warmer_k=1.0) for pair in zip(flights[::3], models[::3], strict=True)]
    seen_k = (differences(warm)[0] - found[::3]).mean(axis=0)
    fraction = np.mean([each.comparisons[0].sonde.sonde_fraction for each in warm], axis=0)
    assert seen_k[11] < 0.9
    assert (seen_k / fraction)[TEMPERATURE] == pytest.approx(1.0, abs=0.08)


def test_resolution_is_what_the_papers_way_adds():
    flight = gruan_flights()[-1]
    air = model_of(flight, ERA5_HPA)
    (_, by_sum), (papers, papers_sum) = (differences([compared(flight, air, **each)]) for each in ({}, PAPERS_WAY))
    assert by_sum == pytest.approx(papers, abs=1e-9)
    assert (papers_sum == papers).all()
    assert np.abs(papers[0, CHANNELS]).max() > 0.1


def test_the_budget_and_the_profile_differences_describe_the_comparison_that_was_made():
    flight = gruan_flights()[-1]
    air = model_of(flight, OPEN_DATA_HPA)
    like, papers = (compared(flight, air, **each) for each in ({}, PAPERS_WAY))
    like_k, papers_k = (np.nanmax(np.abs(each.level_differences[0].temperature_k)) for each in (like, papers))
    assert like_k < 0.3 < 2 < papers_k

    def interpolation_k(results):
        return next(deviations(part.total) for part in results.comparisons[0].parts if part.name == "q_m_int")

    assert (interpolation_k(like) < interpolation_k(papers))[HUMIDITY].all()


def test_an_error_between_the_models_levels_is_not_seen_and_one_on_them_is():
    """The sonde's uncertainty goes through the levels as its values do."""
    flight, levels_hpa = launches.sounding(), OPEN_DATA_HPA
    air = on_pressure_levels(whole_air(flight), levels_hpa)

    def with_error(bottom_hpa, top_hpa):
        error_k = 1.0 * ((flight.pressure_hpa < bottom_hpa) & (flight.pressure_hpa > top_hpa))
        stated = launches.split(error_k.size, between_flights=error_k + 1e-6)
        wrong = replace(flight, temperature_k=flight.temperature_k + error_k, u_temperature_k=stated)
        results = compared(wrong, air)
        u_k = next(deviations(part.total) for part in results.comparisons[0].parts if part.name == "T_rs")
        return (differences([compared(flight, air)])[0] - differences([results])[0])[0, 9], u_k[9]

    (between_k, u_between_k), (on_k, u_on_k) = with_error(85, 60), with_error(120, 85)
    assert (between_k, u_between_k) == pytest.approx((0, 0), abs=0.005)
    assert on_k > 0.2
    assert u_on_k == pytest.approx(on_k, rel=0.05)


@pytest.mark.parametrize(
    ("levels", "kind"),
    [("L137", "model"), ("L91", "model"), ("L70", "model"), (ERA5_HPA, "pressure"), (OPEN_DATA_HPA, "pressure")],
)
def test_what_levels_are_is_told_from_their_pressures(levels, kind):
    flight = gruan_flights()[0]
    pressure_hpa = model_of(flight, levels)[0]
    assert level_type_of_file(pressure_hpa) == level_type_of_table(pressure_hpa, flight.pressure_hpa) == kind


@pytest.mark.parametrize("levels_hpa", [ERA5_HPA, OPEN_DATA_HPA], ids=["37", "14"])
def test_pressure_levels_are_not_taken_for_those_of_a_sparse_sounding(levels_hpa):
    mandatory_and_tropopause_hpa = np.sort(np.r_[OPEN_DATA_HPA, 223.0])[::-1]
    assert level_type_of_table(levels_hpa, mandatory_and_tropopause_hpa) == "pressure"
    assert level_type_of_table(mandatory_and_tropopause_hpa, mandatory_and_tropopause_hpa) == "sounding"


def test_a_model_on_the_soundings_own_levels_is_compared_as_it_is():
    flight, model = with_its_model(real_pairs()[3])
    assert level_type_of_table(model.pressure_hpa, flight.pressure_hpa[np.isfinite(flight.temperature_k)]) == "sounding"
    found, plain = differences([launches.process(flight, model)])
    assert (found == plain).all()
