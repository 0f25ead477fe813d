from dataclasses import replace

import numpy as np
import pytest

from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.comparison.results import deviations
from sondematch.processor.comparison.with_model import pair_up
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.radiative.interface import Scene, Surface
from sondematch.processor.sonde.gridding import grid_sounding
from sondematch.processor.sonde.sounding import SurfaceObservation
from tests.support.launches import column, config, process, sounding, split, standard

PAPERS_CHANNELS = [8, 9, 10, 11, 12, 18, 19, 20, 21, 22]
CH9, CH13, CH20 = 8, 12, 19


def difference(results):
    (comparison,) = results.comparisons
    return comparison.tb_source_k - comparison.sonde.tb_k


def part(results, name):
    return next(deviations(each.total) for each in results.comparisons[0].parts if each.name == name)


def pair(flight, model, **sections):
    using = config(**sections)
    return pair_up(grid_sounding(flight, using.options.gridding), model, CLEAN, using)


def reference_flight(**changes):
    """With all that a GRUAN product has."""
    complete = {
        "u_temperature_k": split(3000, 0.1, 0.05, 0.04),
        "u_relative_humidity": split(3000, 0.002, 0.0, 0.001),
        "u_pressure_hpa": split(3000, 0.0, 0.0, 0.05),
        "surface": SurfaceObservation(1013.0, 294.2, 0.76),
        "track_latitude": np.linspace(52.21, 52.5, 3000),
        "track_longitude": np.linspace(14.12, 14.5, 3000),
    }
    return sounding(**complete | changes)


def test_a_complete_matchup_is_clean_and_usable_in_the_papers_channels():
    results = process(reference_flight(), column())
    (comparison,) = results.comparisons
    assert results.flags == CLEAN
    assert not comparison.flags.any()
    # In air this moist, the window channel 17 sees as little of the ground as channel 18 does in winter.
    assert sorted(set(comparison.sonde.channels[comparison.usable]) - {17}) == PAPERS_CHANNELS
    assert " ".join(each.name for each in comparison.parts) == "T_rs q_rs P_rs Surf_rs Surf_m T_m q_m T_m_int q_m_int"


@pytest.mark.parametrize("weights", ["log", "linear"])
@pytest.mark.parametrize("levels", [12, 60])
def test_equal_coarse_profiles_give_no_difference(weights, levels):
    flight = sounding(levels)
    bare = dict.fromkeys(
        ("surface_pressure_hpa", "skin_temperature_k", "temperature_2m_k", "specific_humidity_2m"), np.nan
    )
    results = process(flight, column(flight.pressure_hpa, **bare), using=config(gridding={"weights": weights}))
    assert difference(results) == pytest.approx(0.0, abs=1e-9)
    assert Flag.NO_MODEL_SKIN | Flag.NO_MODEL_2M in Flag(int(results.comparisons[0].flags[0]))


def test_the_model_above_burst_is_in_both_profiles_and_cancels():
    model = column()
    hot_top = replace(model, temperature_k=model.temperature_k + 20 * (model.pressure_hpa < 5))
    plain, heated = (process(reference_flight(), each) for each in (model, hot_top))
    assert difference(heated) == pytest.approx(difference(plain), abs=0.01)
    assert heated.comparisons[0].sonde.tb_k[14] > plain.comparisons[0].sonde.tb_k[14] + 10
    assert heated.own[0].sonde.tb_k.tolist() == process(reference_flight()).own[0].sonde.tb_k.tolist()
    assert part(plain, "T_m")[14] < 0.02 < part(plain, "T_m")[CH9]


def test_above_a_low_models_top_both_share_a_standard_atmosphere():
    flight = reference_flight()
    hot_top = replace(flight, temperature_k=flight.temperature_k + 10 * (flight.pressure_hpa < 45))
    results = process(hot_top, column(np.geomspace(1011, 50, 100)))
    assert difference(results)[7:15] == pytest.approx(0.0, abs=0.05)
    assert results.comparisons[0].sonde.sonde_fraction[CH13] < 0.05
    assert np.isnan(results.level_differences[0].temperature_k[GRID_HPA < 50]).all()


def test_levels_far_outside_the_extract_are_not_compared():
    model = column(warmer_k=1.0, flags=Flag.LEFT_EXTRACT)
    results = process(reference_flight(), replace(model, covered=model.pressure_hpa > 200))
    (comparison,) = results.comparisons
    assert difference(results)[10] == pytest.approx(0.0, abs=0.01)
    assert comparison.usable[[CH9, CH20]].tolist() == [False, True]
    assert (comparison.flags == Flag.LEFT_EXTRACT).all()


def test_a_model_with_more_levels_than_the_grid_resolves_gives_numbers():
    results = process(reference_flight(), column(np.geomspace(1012.9, 0.005, 3000), warmer_k=1.0))
    assert difference(results)[CH9] == pytest.approx(1.0, abs=0.03)
    assert all(np.isfinite(each.total).all() for each in results.comparisons[0].parts)


def test_skin_temperature_by_eq_14():
    made = pair(reference_flight(), column(skin_temperature_k=290.0, temperature_2m_k=287.5))
    assert made.surface_under(made.sonde).skin_temperature_k == pytest.approx(294.2 + 2.5)
    assert made.model_surface.skin_temperature_k == 290.0


@pytest.mark.parametrize(
    ("site", "ice", "kind", "emissivity", "flagged"),
    [
        ("LIN", 1.0, "land", 0.95, False),
        ("NYA", 0.9, "ice", 0.92, False),
        ("NYA", 0.1, "sea", None, False),
        ("NYA", np.nan, "sea", None, True),
    ],
)
def test_surface_type_by_site_and_sea_ice(site, ice, kind, emissivity, flagged):
    made = pair(reference_flight(site=site), column(sea_ice_fraction=ice))
    surface = made.surface_under(made.sonde)
    assert (surface.kind, surface.emissivity) == (kind, emissivity)
    assert (Flag.NO_MODEL_SEA_STATE in made.flags) == flagged


@pytest.mark.parametrize(("model_hpa", "sonde_hpa"), [(1013.0, 800.0), (900.0, 1013.0)])
def test_u_surf_bt_is_the_effect_of_the_models_wrong_orography(model_hpa, sonde_hpa):
    """Both see one atmosphere, so moving the model's ground to the sonde's must account for the whole difference."""
    results = process(
        sounding(bottom_hpa=sonde_hpa, altitude_m=np.nan),
        column(np.geomspace(model_hpa - 1, 0.01, 400), surface_hpa=model_hpa),
    )
    (comparison,) = results.comparisons
    assert comparison.u_surf_bt_k[:7] == pytest.approx(np.abs(difference(results))[:7], rel=0.15, abs=0.02)
    assert comparison.u_surf_bt_k[0] > 3
    assert Flag.SURFACE_MISMATCH in Flag(int(comparison.flags[0]))


def test_a_perfect_model_with_lower_ground_shows_no_large_bias_in_a_usable_channel():
    """As at La Réunion, where the sonde starts 1,200 m above the model's ground. Both see one atmosphere."""
    flight = sounding(bottom_hpa=785.0, altitude_m=np.nan, site="REU")
    model = column(np.geomspace(904, 0.01, 400), surface_hpa=905.0)
    screened, lenient = (process(flight, model, using=config(screening=s)) for s in ({}, {"max_u_surf_bt_k": 99}))
    assert np.abs(difference(lenient)[lenient.comparisons[0].usable]).max() > 3
    assert np.abs(difference(screened)[screened.comparisons[0].usable]).max() < 0.5
    assert screened.comparisons[0].usable[[CH9, CH20]].all()


@pytest.mark.parametrize(("instrument", "setting", "zenith"), [("ATMS", 50.0, 50.0), ("MWI", 0.0, 53.0)])
def test_the_viewing_angle_is_the_setting_or_a_conical_scanners_own(instrument, setting, zenith):
    using = config(simulation={"zenith_deg": setting})
    (own,) = process(sounding(top_hpa=0.2), using=using, instrument=instrument).own
    pressure = np.geomspace(1013, 0.01, 500)
    scene = Scene(pressure, *standard(pressure), Surface("land", 294.2, 0.95), zenith)
    assert own.sonde.zenith_deg == pytest.approx(zenith, abs=0.2)
    assert own.sonde.tb_k == pytest.approx(
        using.forward_model.simulate(using.instruments[instrument], scene).tb_k, abs=0.15
    )


def test_a_sounding_without_uncertainties_gets_the_named_assumption():
    using = config(uncertainty={"assumed": {"name": "old-sonde", "temperature_k": 1.0, "pressure_hpa": 1e-6}})
    results = process(sounding(), using=using)
    assert Flag.ASSUMED_UNCERTAINTY in results.flags
    assert results.uncertainty_basis == "assumed: old-sonde"
    assert results.own[0].sonde.u_sonde_k[CH9] == pytest.approx(1.0, abs=0.03)
    assert results.own[0].sonde.u_shared_k[CH9] == pytest.approx(0.5, abs=0.02)


def test_a_low_burst_is_kept_but_not_usable_and_its_fill_is_uncertain():
    results = process(reference_flight(top_hpa=672.0), column())
    assert Flag.LOW_BURST in results.flags
    assert not results.comparisons[0].usable.any()
    assert not results.own[0].usable.any()
    assert results.own[0].u_fill_k[CH9] > 2


def test_saturated_air_raises_the_cloud_flag_without_blocking():
    flight = reference_flight()
    layer = (flight.pressure_hpa < 850) & (flight.pressure_hpa > 800)
    celsius = flight.temperature_k - 273.15
    saturated = 0.622 * 6.112 * np.exp(17.62 * celsius / (243.12 + celsius)) / flight.pressure_hpa
    results = process(replace(flight, specific_humidity=np.where(layer, saturated, flight.specific_humidity)))
    assert results.flags == Flag.CLOUD_SUSPECTED
    assert results.own[0].usable[CH20]


@pytest.mark.parametrize(("lead_h", "flagged"), [(0.0, True), (2.9, True), (3.0, False), (None, False)])
def test_a_short_lead_time_is_flagged(lead_h, flagged):
    assert (Flag.SHORT_LEAD_TIME in pair(sounding(), column(lead_time_h=lead_h)).flags) == flagged


@pytest.mark.parametrize(
    ("setting", "shared_k", "total_k"),
    [("between-flights", 0.3, 0.3), ("within-flight", 0.0, 0.3), ("uncorrelated", 0.0, 0.03)],
)
def test_the_unsplit_part_goes_where_the_setting_says(setting, shared_k, total_k):
    flight = reference_flight(u_temperature_k=split(3000, unassigned=0.3), u_pressure_hpa=split(3000, 1e-6))
    results = process(flight, using=config(uncertainty={"unassigned": setting}))
    assert results.own[0].sonde.u_shared_k[CH9] == pytest.approx(shared_k, abs=0.01)
    assert results.own[0].sonde.u_sonde_k[CH9] == pytest.approx(total_k, abs=0.01)
    assert setting in results.uncertainty_basis


def test_a_setting_puts_the_papers_diagonal_r_in_the_budget():
    (comparison,) = process(reference_flight(), column(), using=config(uncertainty={"sonde": "diagonal"})).comparisons
    sonde_parts = sum(each.total for each in comparison.parts if each.name.endswith("_rs"))
    assert deviations(sonde_parts) == pytest.approx(comparison.sonde.u_diagonal_k)
    assert comparison.sonde.u_diagonal_k[CH9] < comparison.sonde.u_sonde_k[CH9] / 3
    assert not any(each.shared.any() for each in comparison.parts)


def test_sigma_and_surface_uncertainties_are_set_per_site():
    using = config(
        uncertainty={"sigma_k": 0.05, "surface": {"temperature_k": 0, "relative_humidity": 0, "pressure_hpa": 0}},
        sites={"10393": {"sigma_k": {"atms": 0.1, "ATMS:20": 0.7}, "surface": {"skin_temperature_k": 2.0}}},
    )
    here, there = (process(reference_flight(site=site), column(), using=using) for site in ("LIN", "PAY"))
    assert part(here, "sigma")[[CH9, CH20]] == pytest.approx([0.1, 0.7])
    assert part(there, "sigma") == pytest.approx(0.05)
    seen = 0.95 * here.comparisons[0].sonde.surface_transmittance[0]
    assert (part(here, "Surf_rs")[0], part(there, "Surf_rs")[0]) == pytest.approx((2.0 * seen, 0.3 * seen), rel=0.01)


def test_open_sea_under_arctic_air_stays_at_its_freezing_point():
    flight = reference_flight(site="NYA", surface=SurfaceObservation())
    cold = replace(flight, temperature_k=flight.temperature_k - 52, specific_humidity=flight.specific_humidity / 1e4)
    made = pair(cold, column(skin_temperature_k=240.0, temperature_2m_k=245.0))
    assert made.surface_under(made.sonde).skin_temperature_k == made.model_surface.skin_temperature_k == 271.35


@pytest.mark.parametrize(("bottom_hpa", "top_hpa"), [(900, 60), (1100, 925)], ids=["aloft", "at the ground"])
def test_a_hole_in_a_model_is_not_compared(bottom_hpa, top_hpa):
    flight = sounding(120)
    kept = flight.pressure_hpa[(flight.pressure_hpa > bottom_hpa) | (flight.pressure_hpa < top_hpa)]
    bare = dict.fromkeys(
        ("surface_pressure_hpa", "skin_temperature_k", "temperature_2m_k", "specific_humidity_2m"), np.nan
    )
    results = process(flight, column(kept, **bare))
    assert difference(results) == pytest.approx(0.0, abs=1e-4)
    assert Flag(int(results.comparisons[0].flags[0])) & (Flag.MODEL_GAP | Flag.LONG_GAP) == Flag.MODEL_GAP
    assert results.comparisons[0].usable[CH9] == (top_hpa == 925)


def test_usable_does_not_depend_on_which_of_the_two_is_moister():
    flight, model = sounding(), column()
    ends = np.where(flight.pressure_hpa > 300, flight.specific_humidity, np.nan)
    moist_model = replace(
        model, specific_humidity=model.specific_humidity * np.where(model.pressure_hpa > 300, 1.25, 1)
    )
    moist_sonde = process(replace(flight, specific_humidity=1.25 * ends), model).comparisons[0].sonde
    dry_sonde = process(replace(flight, specific_humidity=ends), moist_model).comparisons[0].sonde
    assert 0.5 < moist_sonde.sonde_fraction[21] < 0.9
    assert moist_sonde.sonde_fraction[21] == pytest.approx(dry_sonde.sonde_fraction[21], abs=0.005)
