"""A planted bias, three planted error sizes and planted clouds, from synthetic ATMS granules to the reports."""

from datetime import timedelta

import numpy as np
import pytest
from scipy import stats

from sondematch.demo.satellite_files import ZENITH_DEG, Granule, scans_over, write_atms_sdr
from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.geography.geometry import distance_km
from sondematch.processor.instruments import builtin_instruments
from sondematch.processor.options.forward_model import ForwardOptions
from sondematch.processor.radiative.backends import forward_model
from sondematch.processor.radiative.interface import Scene, Surface
from tests.support.matchups import KANSAS, NOON, Desk, launch_rows

FLIGHTS, CLOUDY = 64, (5, 20, 41)
BIAS_K = 0.6
ERRORS_K = {"satellite": 0.30, "sonde": 0.45, "model": 0.60}
NOISE_K = 0.2
CHANNEL = 8
AIR = standard_atmospheres()["midlatitude_summer"]


def tb_k(warmer_k, zenith_deg):
    temperature = AIR.temperature_k + warmer_k
    ground = Surface("land", temperature[0], 0.95)
    scene = Scene(AIR.pressure_hpa, temperature, AIR.specific_humidity, ground, float(zenith_deg), AIR.ozone_vmr)
    return forward_model(ForwardOptions()).simulate(builtin_instruments()["ATMS"], scene).tb_k


def granule(random, time, warmer_k, error_k, cloudy):
    latitude, longitude = scans_over(*KANSAS, random.uniform(15, 80), 345.0, 8)
    away_km = distance_km(*KANSAS, latitude, longitude)
    seen = np.full((*away_km.shape, 22), np.nan)
    for view in np.flatnonzero((away_km < 55).any(axis=0)):
        seen[:, view] = tb_k(warmer_k, ZENITH_DEG[view]) + BIAS_K + error_k + random.normal(0, NOISE_K, (8, 22))
    seen[away_km < 20, 16:] -= cloudy * np.array([30, 28, 22, 16, 9, 4])
    return Granule("NOAA-20", time.timestamp() + 600, latitude, longitude, seen, np.full(22, NOISE_K))


@pytest.fixture(scope="module")
def desk(tmp_path_factory, databases):
    """The errors of sonde and model shift all levels alike, and the budget is told the sonde's."""
    with databases.fresh() as url:
        desk, random, launches = Desk(tmp_path_factory.mktemp("planted"), url), np.random.default_rng(7), []
        (desk.home / "granules").mkdir()
        for day in range(FLIGHTS):
            time, weather_k = NOON + timedelta(days=day), random.normal(0, 3)
            satellite_k, sonde_k, model_k = random.normal(0, list(ERRORS_K.values()))
            columns = {
                "sonde_temperature_k": AIR.temperature_k + weather_k + sonde_k,
                "model": "m",
                "model_temperature_k": AIR.temperature_k + weather_k + model_k,
                "model_specific_humidity_kg_kg": AIR.specific_humidity,
            }
            launches.append(launch_rows(time=time, **columns).iloc[::2])
            write_atms_sdr(granule(random, time, weather_k, satellite_k, day in CLOUDY), desk.home / "granules")
        desk.settings("[uncertainty.assumed]\ntemperature_k = 0.45\nshared_fraction = 0")
        desk.ingest(desk.home / "granules", desk.write("launches.csv", *launches))
        yield desk


def test_the_planted_clouds_are_screened_and_nothing_else_is(desk):
    rows = desk.report("overpasses").sort_values("launch_time", ignore_index=True)
    assert len(rows) == FLIGHTS
    reasons = rows.reason.dropna()
    assert reasons[reasons != "liquid_cloud"].to_dict() == dict.fromkeys(CLOUDY, "cloudy_views")
    # The humidity is the same every day, so the coldest days are saturated.
    sondes = desk.sql("SELECT tb_sonde_k FROM report.sonde_tb WHERE channel = 8 ORDER BY launch_time").tb_sonde_k
    assert {*reasons.index[reasons == "liquid_cloud"]} <= {*sondes.nsmallest(6).index}


def test_the_planted_bias_is_recovered(desk):
    rows = desk.report("bias", "--source", "NOAA-20", "--channel", "7-10,18-22", "--no-by-daytime")
    assert (rows.pairs == FLIGHTS - len(CLOUDY)).all()
    assert ((rows.mean_k - BIAS_K).abs() < 2 * rows.standard_error_k).all()
    assert rows.standard_error_k.max() < 0.1


def test_the_three_planted_errors_are_recovered_within_their_intervals(desk):
    outcome = desk.run("report", "triple-collocation", "--channel", CHANNEL, "--format", "csv")
    rows = outcome.table.set_index("system")
    per_kelvin = (tb_k(1.0, 25) - tb_k(0.0, 25))[CHANNEL - 1]
    for system, size_k in ERRORS_K.items():
        planted_k = size_k * (1 if system == "satellite" else per_kelvin)
        assert rows.error_low_k[system] <= planted_k <= rows.error_high_k[system] < planted_k + 0.25
    assert "independent" in outcome.err
    assert rows.claimed_k["sonde"] == pytest.approx(ERRORS_K["sonde"] * per_kelvin, rel=0.05)
    assert (rows.verdict["sonde"], rows.verdict["model"]) == ("budget holds", "budget too small")


def test_the_sql_is_the_three_cornered_hat(desk):
    rows = desk.sql(f"SELECT * FROM report.pairs(channels => ARRAY[{CHANNEL}])")
    both = rows.pivot(index="launch_id", columns="source", values="difference_k").dropna()
    a, b, c = both["NOAA-20"].var(), both.m.var(), (both["NOAA-20"] - both.m).var()
    found = desk.report("triple-collocation", "--channel", CHANNEL, "--source", "m")
    # These model rows are at nadir and the report's at the overpass's angle, which changes little.
    np.testing.assert_allclose(found.error_k, np.sqrt(np.array([a - b + c, a + b - c, b + c - a]) / 2), atol=0.02)
    variance = found.error_k[1] ** 2
    margin = stats.t.ppf(0.975, len(both) - 1) * np.sqrt((a * b + variance**2) / (len(both) - 1))
    assert found.error_high_k[1] == pytest.approx(np.sqrt(variance + margin), abs=0.01)
    few = desk.report("triple-collocation", "--channel", CHANNEL, "--to", "2021-07-04")
    assert few.error_k.isna().tolist() == [True] * 3
    assert few.reason.str.startswith("too few").all()


@pytest.mark.parametrize("arguments", [("scan-bias",), ("scan-bias", "--by-position"), ("scene-bias",)])
def test_bins_hold_every_pair_once(desk, arguments):
    rows = desk.report(*arguments, "--channel", CHANNEL)
    whole = desk.report("bias", "--source", "NOAA-20", "--channel", CHANNEL, "--no-by-daytime")
    assert len(rows) > 2
    assert rows.pairs.sum() == whole.pairs.item()
    assert np.average(rows.mean_k, weights=rows.pairs) == pytest.approx(whole.mean_k.item())
    low, high, mean = rows.filter(like="bin_").to_numpy().T
    assert ((low <= mean) & (mean < high)).all()
    assert "NOAA-20 minus sonde, ATMS" in desk.run("report", *arguments).out


def test_the_spread_of_pure_noise_is_not_counted_again_as_collocation(desk):
    rows = desk.sql(
        "SELECT avg(u_k ^ 2) AS variance FROM report.budget_parts"
        " WHERE part = 'collocation' AND channel BETWEEN 6 AND 12"
    )
    assert rows.variance.item() < 0.25 * NOISE_K**2
