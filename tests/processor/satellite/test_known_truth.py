"""A perfect synthetic satellite over real Vienna flights. Any bias or loss is the method's own.

These take every seventh flight. SONDEMATCH_ALL_FLIGHTS=1 takes all, for the figures in docs/validation.md.
"""

import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from sondematch.processor.atmosphere.humidity import relative_from_specific
from sondematch.processor.flags import BLOCKING, Flag
from sondematch.processor.launch import simulate_alone
from sondematch.processor.radiative.line_by_line import Sight
from sondematch.processor.radiative.liquid import liquid_np_km_per_g_m3
from sondematch.processor.radiative.passbands import rough_nodes
from sondematch.processor.radiative.path import subdivide
from sondematch.processor.radiative.spectroscopy import rosenkranz_2019
from sondematch.processor.radiative.transfer import Transfer
from sondematch.processor.radiative.view import view_of
from sondematch.processor.satellite.screening import sees_liquid_cloud
from sondematch.processor.sonde.drift import track_of
from sondematch.processor.sonde.gridding import grid_sounding
from sondematch.processor.sonde.sounding import SurfaceObservation
from tests.support.perfect_models import at, vienna_flights, whole_air
from tests.support.perfect_satellites import (
    ATMS,
    USING,
    east_km,
    matchup,
    model_of,
    part_of,
    scene_of,
    tb_of,
    usable_k,
    views_over,
)

EVERY = 1 if os.environ.get("SONDEMATCH_ALL_FLIGHTS") else 7


@cache
def flights():
    """Each with its true air, on enough levels for a model to have no gap where the sounding has one."""
    found = []
    for flight in vienna_flights()[::EVERY]:
        p, t, q = whole_air(flight)
        levels_hpa = np.union1d(p, np.geomspace(0.99 * p[0], 10.1, 30))[::-1]
        found.append((flight, (levels_hpa, at(levels_hpa, p, t), np.exp(at(levels_hpa, p, np.log(q))))))
    return found


def warmed(flight, pressure_hpa, warmer_k):
    """With the station's own value left out, so that the first level stands for it."""
    temperature_k = flight.temperature_k + at(flight.pressure_hpa, pressure_hpa, warmer_k)
    return replace(flight, temperature_k=temperature_k, surface=SurfaceObservation())


def usable_mean_k(found_k):
    """Of the channels that have a usable row."""
    return np.nanmean(found_k[:, np.isfinite(found_k).any(axis=0)], axis=0)


def test_real_flights_stay_usable_and_show_no_bias():
    found = [matchup(flight, views_over(flight, tb_of(air)), model_of(air)) for flight, air in flights()]
    flags, found_k = np.array([each.flags for each in found]), usable_k(found)
    only_cloud = flags & int(BLOCKING) == int(Flag.LIQUID_CLOUD)
    before, after = (np.isfinite(found_k) | only_cloud).mean(axis=0), np.isfinite(found_k).mean(axis=0)
    print(len(found), "flights; usable before cloud screening", before, "after", after, np.nanmean(found_k[:, :12], 0))
    assert np.mean([track_of(flight)[0].drift_km.max() > 50 for flight, _ in flights()]) > 0.4
    assert min(before[7], before[19]) >= 0.98
    assert np.abs(usable_mean_k(found_k)).max() < 0.05


def test_the_sondes_own_clouds_leave_nine_flights_in_ten_usable_in_atms_20():
    """All flights, at nadir, where the channel sees deepest."""
    sondes = (simulate_alone(grid_sounding(flight, USING.options.gridding), ATMS, USING) for flight in vienna_flights())
    blocked = np.mean([sees_liquid_cloud(sonde, ATMS, USING) for sonde in sondes], axis=0)
    print("blocked", blocked)
    assert 0.02 < blocked[19] <= 0.1


def test_a_horizontal_gradient_scatters_less_than_around_the_launch():
    gradient_k_km, found = 0.02, {"by-channel": [], "launch": []}
    for flight, (p, t, q) in flights()[::2]:
        track = track_of(flight)[0]
        along_k = gradient_k_km * east_km(flight, at(p, track.pressure_hpa, track.longitude))
        drifted = warmed(flight, p, along_k)
        here_k, per_k = tb_of((p, t, q)), tb_of((p, t + 0.5, q)) - tb_of((p, t - 0.5, q))
        views = views_over(flight, lambda east, here_k=here_k, per_k=per_k: here_k + per_k * gradient_k_km * east)
        for area, matchups in found.items():
            matchups.append(matchup(drifted, views, model_of((p, t + along_k, q)), target_area=area, max_drift_km=900))
    # ATMS 20 sees low layers and gains only a third, which two dozen flights cannot show.
    seen = [7, 8, 9, 10, 21, *([19] if EVERY == 1 else [])]
    following_k, launch_k = (np.nanstd(usable_k(each)[:, seen], axis=0) for each in found.values())
    print("scatter by channel", following_k, "around the launch", launch_k)
    assert (following_k < launch_k).all()
    assert (following_k[:4] < 0.4 * launch_k[:4]).all()
    budgeted_k2 = np.mean([np.diag(part_of(each, "drift").random) for each in found["by-channel"]], axis=0)
    assert (budgeted_k2[7:11] > following_k[:4] ** 2).all()


def test_the_papers_rule_and_a_users_limit_judge_the_whole_flight():
    flight, air = next(each for each in flights() if 70 < track_of(each[0])[0].drift_km.max() < 120)
    views = views_over(flight, tb_of(air))
    assert matchup(flight, views).usable[7]
    assert not matchup(flight, views, target_area="launch").usable.any()
    assert not matchup(flight, views, max_drift_km=60).usable.any()
    assert matchup(flight, views, target_area="launch", max_drift_km=130).usable[7]


@pytest.mark.parametrize(("gap_h", "phase_h"), [(2.0, 0.0), (2.0, 2.0), (-2.0, 1.0)])
def test_a_daily_cycle_at_a_fixed_gap_is_corrected(gap_h, phase_h):
    """The air warms and cools by 0.6 K, and passes its mean `phase_h` after the launch. The model is hourly."""

    def warmer_k(hours):
        return 0.6 * np.sin(2 * np.pi * (hours - phase_h) / 24)

    found = {"with": [], "without": []}
    for flight, (p, t, q) in flights()[::8]:
        track = track_of(flight)[0]
        crossed_h = at(p, track.pressure_hpa, track.elapsed_s) / 3600
        measured = warmed(flight, p, warmer_k(crossed_h))
        rate_k_h = (warmer_k(np.floor(crossed_h) + 1) - warmer_k(np.floor(crossed_h)))[1:]
        still = model_of((p, t + warmer_k(crossed_h), q))
        changing = replace(still, temperature_change_k_h=rate_k_h, ln_humidity_change_per_h=0 * rate_k_h)
        views = views_over(flight, tb_of((p, t + warmer_k(gap_h), q)), gap_h)
        found["with"].append(matchup(measured, views, changing))
        found["without"].append(matchup(measured, views, still))
    left_k, raw_k = (np.abs(usable_mean_k(usable_k(each))).max() for each in found.values())
    print("largest bias left", left_k, "uncorrected", raw_k)
    assert left_k < 0.1 < 0.25 < raw_k
    uncorrected = part_of(found["without"][0], "time_mismatch")
    assert np.sqrt(np.diag(uncorrected.shared))[7] > 0.1
    assert (found["without"][0].flags & Flag.TIME_MISMATCH_ASSUMED).all()


def test_a_warm_fill_is_within_the_shared_part_of_fill():
    found = []
    for flight, (p, t, q) in flights()[::4]:
        warm = model_of((p, t + (p < flight.pressure_hpa[np.isfinite(flight.temperature_k)][-1]), q))
        found.append(matchup(flight, views_over(flight, tb_of((p, t, q))), warm))
    bias_k = np.mean([each.tb_source_k - each.sonde.tb_k for each in found], axis=0)
    shared_k = np.mean([np.sqrt(np.diag(part_of(each, "fill").shared)) for each in found], axis=0)
    assert bias_k[11] < -0.1
    np.testing.assert_allclose(shared_k[9:15], -bias_k[9:15], atol=0.02)


def cloud_effect_k(air):
    """Of 0.15 g/m³ on thin layers, wherever the sounding's relative humidity, linear between its levels, is 95 %."""
    scene, nodes = scene_of(air), rough_nodes(ATMS)
    path, view = subdivide(scene, 8.0)[0], view_of(ATMS, scene)
    saturated = at(np.exp(path.ln_p), air[0], relative_from_specific(air[2], air[1], air[0])) >= 0.95
    if not saturated.any():
        return None
    clear = Sight(rosenkranz_2019(), nodes, path, view, air[1][0])
    droplets = 0.15 * saturated[:, np.newaxis] * liquid_np_km_per_g_m3(path.temperature_k, nodes.frequency_ghz)
    extinction = (clear.absorption_np_km + droplets) * clear.slant_km
    cloudy = Transfer(nodes.frequency_ghz, path.ln_p, path.temperature_k, extinction, air[1][0], 0.95)
    return nodes.mean(cloudy.tb_k - clear.transfer.tb_k)


def test_thin_liquid_cloud_blocks_the_channels_that_it_moves_and_no_others():
    effects = [(flight, air, effect_k) for flight, air in flights() if (effect_k := cloud_effect_k(air)) is not None]
    found = [matchup(flight, views_over(flight, tb_of(air) + k), model_of(air)) for flight, air, k in effects]
    planted_k, found_k = np.array([k for *_, k in effects]), usable_k(found)
    print(len(found), "cloudy; planted", planted_k.mean(0), "left", usable_mean_k(found_k), np.nanmax(abs(found_k)))
    assert len(found) > 5
    assert planted_k[:, 17].mean() < -0.15
    assert np.abs(usable_mean_k(found_k)).max() < 0.1
    assert np.nanmax(np.abs(found_k)) < 0.15
    assert np.isfinite(found_k[:, 8:10]).all()


def test_liquid_absorbs_as_itu_r_p840_says():
    """Its specific attenuation at 0 °C is 0.77 dB/km per g/m³ at 30 GHz, and 4.9 at 100 GHz."""
    found_db = 10 * np.log10(np.e) * liquid_np_km_per_g_m3(np.array([273.15]), np.array([30.0, 100.0]))
    np.testing.assert_allclose(found_db[0], [0.77, 4.9], rtol=0.02)
