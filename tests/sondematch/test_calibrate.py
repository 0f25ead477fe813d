"""`calibrate` on the real AMSU-A orbits, and on synthetic files of the other three sounders."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.satellites.level1b_counts import own_temperatures_k
from sondematch.ingest.readers.satellites.level1b_records import decode
from sondematch.ingest.readers.satellites.recalibration import with_checked_tables
from sondematch.processor.calibration import lines
from sondematch.processor.calibration.inputs import Quality
from sondematch.processor.options.processing import ProcessorOptions
from tests.support.cli import sondematch
from tests.support.counts import NOAA_19_IN_2021, Orbit, monte_carlo, write_antenna
from tests.support.shared import shared

CLASSES = ("independent", "structured", "common")
ORBITS = ("NSS.AMAX.NK.D11171.S1811.E1941.B6812425.WI", "NSS.AMAX.NK.D11172.S2050.E2244.B6813941.GC.gz")
HEAD = "satellite,instrument,channel,coefficient,value,covariance_nonlinearity,covariance_cold_space\n"


@pytest.fixture
def run(tmp_path):
    def run(path, *options):
        return sondematch("--home", tmp_path / "home", "calibrate", path, "--output", tmp_path / "out.nc", *options)

    return run


@pytest.fixture
def calibrated(run, tmp_path):
    def calibrated(path, *options):
        outcome = run(path, *options)
        assert outcome.status == 0, outcome.err
        result = xr.load_dataset(tmp_path / "out.nc")
        for name in ("tb", *(f"u_{kind}" for kind in CLASSES)):
            assert result[name].dims == ("scan", "view", "channel")
            assert ((result[name] > 0) == (result.quality & 127 == 0)).all()
        return result

    return calibrated


def own_k(name, tmp_path):
    content = shared(f"data/satellites/{name}").read_bytes()
    (tmp_path / "plain").write_bytes(gzip.decompress(content) if name.endswith(".gz") else content)
    return own_temperatures_k(decode(InputFile(tmp_path / "plain")))


def flagged(result, flag):
    return np.flatnonzero((result.quality & int(flag)).any(["view", "channel"])).tolist()


@pytest.mark.parametrize("name", ORBITS)
def test_real_orbits_agree_with_their_own_calibration(name, calibrated, tmp_path):
    result = calibrated(shared(f"data/satellites/{name}"))
    apart_k = (result.tb - own_k(name, tmp_path)).drop_sel(channel=[11, 14])
    assert abs(apart_k.median(["scan", "view"])).max() < 0.01
    assert abs(apart_k).max() < 0.1
    assert apart_k.notnull().mean() > 0.998
    assert result.tb.sel(channel=[11, 14]).isnull().all()
    assert result.channels_flagged == "11 (flagged in file), 14 (dead channel)"
    assert result.prt_rejected.sel(prt=1).all()
    assert result.prt_rejected.drop_sel(prt=1).mean() < 0.001
    assert "Thermometer 1 reads 317.3 K" in result.comment
    assert (result.corrections_skipped, result.quantity) == ("polarisation, antenna", "antenna")
    assert (result.Conventions, result.source) == ("CF-1.8", name.removesuffix(".gz"))
    assert not (tmp_path / "home").exists()
    # In these channels the scene is smooth, so what changes from one view to the next is noise, once the scan's
    # fixed pattern is taken out. In channel 9 that pattern is as large as the noise.
    smooth = result.sel(channel=[9, 10, 12, 13], view=slice(11, 20))
    seen_k = (smooth.tb - smooth.tb.mean("scan")).diff("view", n=2).std(["scan", "view"]) / 6**0.5
    np.testing.assert_allclose(smooth.u_independent.mean(["scan", "view"]), seen_k, rtol=0.1)


def test_the_stuck_thermometer_is_worth_3_k(calibrated, tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "PRT_LIMITS_K", (0, 400))
    monkeypatch.setattr(lines, "PRT_FROM_MEDIAN_K", 100)
    result = calibrated(shared(f"data/satellites/{ORBITS[0]}"))
    apart_k = (result.tb - own_k(ORBITS[0], tmp_path)).sel(channel=[6, 7, 9, 10, 12, 13, 15]).median(["scan", "view"])
    np.testing.assert_allclose(apart_k, 3.0, atol=0.5)
    assert "K from the file's own calibration" in result.comment


@pytest.mark.parametrize(("instrument", "spacecraft"), [("MHS", 8), ("AMSU-B", 2)])
def test_header_constants_give_back_the_planted_scene(instrument, spacecraft, calibrated, tmp_path):
    orbit = Orbit(instrument, tb_k=170.0, truth={"q": 0.2, "cold_k": 1.1})
    orbit.prt_k -= 0.4
    result = calibrated(orbit.write_level1b(tmp_path / "in", spacecraft, q=0.2, cold_k=1.1, warm_k=0.4))
    np.testing.assert_allclose(result.tb.mean(["scan", "view"]), 170.0, atol=0.04)
    assert result.corrections_applied == "warm_target: header; cold_space: header; nonlinearity: header"


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_ssm_t2_comes_in_as_plain_counts(kind, calibrated, tmp_path):
    orbit = Orbit("SSM/T-2", tb_k=170.0, truth={"q": 0.2, "cold_k": 1.1, "alpha": 0.01, "space_deg": 229.5})
    constants = {
        "nonlinearity": ([], 0.2),
        "cold_space_correction_k": (["channel"], [1.1] * 5),
        "polarisation": ([], 0.01),
    }
    result = calibrated(orbit.write_plain(tmp_path / "in.nc", kind=kind, **constants))
    np.testing.assert_allclose(result.tb.mean("scan"), 170.0, atol=0.04)
    assert (result.platform, result.corrections_skipped) == ("DMSP-F14", "warm_target, antenna")
    assert abs(result.time[150] - np.datetime64("2021-07-01T12:00")) < np.timedelta64(1, "ms")


def test_skipped_corrections_are_named_and_their_uncertainty_covers_what_they_leave(calibrated, tmp_path):
    orbit = Orbit(tb_k=170.0, truth={"q": 0.04, "cold_k": 1.0, "g_space": 0.002})
    bare = calibrated(orbit.write_level1b(tmp_path / "in"))
    antenna = write_antenna(tmp_path / "antenna.csv", 0.002, 0.0)
    whole = calibrated(orbit.write_level1b(tmp_path / "in", q=0.04, cold_k=1.0), "--antenna", antenna)
    assert (bare.corrections_skipped, whole.corrections_skipped) == (
        "cold_space, nonlinearity, polarisation, antenna",
        "polarisation",
    )
    assert (abs(bare.tb - whole.tb) < 1.5 * bare.u_common).all()
    assert (bare.u_common > 1.5 * whole.u_common).all()
    assert {"effect": "nonlinearity", "case": "skipped", "class": "common"}.items() <= next(
        each for each in json.loads(bare.effects) if each["term"] == "nonlinearity"
    ).items()


def test_radio_interference_counts_in_full_until_the_counts_are_corrected(calibrated, tmp_path):
    orbit = Orbit("AMSU-B", 60)
    raw, clean, other = (
        calibrated(orbit.write_plain(tmp_path / "in.nc", platform, {"interference_corrected": done}))
        for platform, done in (("NOAA-15", "no"), ("NOAA-15", "yes"), ("unknown", "no"))
    )
    assert ["interference" in each.corrections_skipped for each in (raw, clean, other)] == [True, False, False]
    added = (raw.u_common**2 - clean.u_common**2).mean(["scan", "view"])
    np.testing.assert_allclose(added, 99 * np.array([0.3, 1, 1, 2, 2]) ** 2, rtol=1e-4)


@pytest.mark.parametrize(("scene_k", "view"), [(160.0, 2), (270.0, 44)])
def test_a_pixel_and_its_channel_correlations_match_a_monte_carlo(scene_k, view, calibrated, tmp_path):
    orbit = Orbit(tb_k=scene_k, truth={"q": 0.05, "cold_k": 0.9, "g_space": 0.002, "g_platform": 0.001})
    path = orbit.write_level1b(tmp_path / "in", q=0.05, cold_k=0.9)
    result = calibrated(path, "--antenna", write_antenna(tmp_path / "antenna.csv", 0.002, 0.001))
    assert result.quantity == "brightness"
    np.testing.assert_allclose(result.tb.mean(["scan", "view"]), scene_k, atol=0.05)
    for kind in CLASSES:
        drawn = monte_carlo(orbit, [150], [view], kind, **NOAA_19_IN_2021, draws=20000)[:, 0]
        np.testing.assert_allclose(result[f"u_{kind}"][150, view], drawn.std(axis=0), rtol=0.02, err_msg=kind)
        pooled = monte_carlo(orbit, [150] * 5, [9, 27, 45, 63, 81], kind, **NOAA_19_IN_2021).reshape(-1, 5)
        np.testing.assert_allclose(result[f"channel_correlation_{kind}"], np.corrcoef(pooled.T), atol=0.04)


def test_supplied_coefficients_and_their_covariance_replace_the_constants(calibrated, tmp_path):
    orbit = Orbit(scans=60, tb_k=170.0, truth={"q": 0.3, "cold_k": 1.5})
    path, table = orbit.write_level1b(tmp_path / "in", q=0.1, cold_k=0.5), tmp_path / "h.csv"
    before, results = calibrated(path), []
    covariance = np.array([[0.01, 0.04], [0.04, 0.25]])
    for (qq, qt), (_, tt) in (covariance, covariance * 1e-12):
        table.write_text(f"{HEAD}noaa19,mhs,3,cold space,1.5,{qt},{tt}\nNOAA-19,MHS,3,nonlinearity,0.3,{qq},{qt}\n")
        results.append(calibrated(path, "--harmonisation", table))
    uncertain, certain = results
    assert certain.tb.sel(channel=3).mean() == pytest.approx(170.0, abs=0.1)
    xr.testing.assert_allclose(uncertain.u_common.drop_sel(channel=3), before.u_common.drop_sel(channel=3))
    q, cold_k = np.random.default_rng(0).multivariate_normal([0.3, 1.5], covariance, 20000).T[..., None]
    drawn = orbit.temperature(orbit.exact[44], q=q, cold_k=cold_k, earth_deg=0)[:, 2]
    added = np.sqrt(uncertain.u_common**2 - certain.u_common**2)[30, 44, 2]
    assert added == pytest.approx(drawn.std(), rel=0.03)
    assert "nonlinearity: h.csv #" in certain.corrections_applied


def test_the_published_tables_are_read_and_applied(calibrated, tmp_path):
    constants, antenna = (shared(f"data/satellites/{name}.csv") for name in ("mhs_constants", "antenna_fractions"))
    rows = pd.read_csv(constants).query("satellite == 'NOAA-19'").set_index("case").filter(like="v")
    low, high = rows.loc["instrument temperature 288.0 K"], rows.loc["instrument temperature 299.45 K"]
    fractions = pd.read_csv(antenna).query("satellite == 'noaa19'").pivot(index="fov", columns="channel")
    truth = {name: fractions[name].to_numpy() for name in ("g_space", "g_platform")}
    truth |= {"q": (low + (high - low) * 7 / 11.45).to_numpy(), "cold_k": rows.loc["profile 1"].to_numpy()}
    (tmp_path / "home").mkdir()
    (tmp_path / "home/sondematch.toml").write_text(
        f'[satellite.reading.fiduceo]\nspace_view = 1\nconstants_file = "{constants}"'
    )
    orbit = Orbit(tb_k=170.0, truth=truth)
    orbit.prt_k[:, 4] += 0.25
    result = calibrated(orbit.write_level1b(tmp_path / "in", q=-0.2), "--antenna", antenna)
    np.testing.assert_allclose(result.tb.mean("scan"), 170.0, atol=0.04)
    assert not result.prt_rejected.any()
    other = calibrated(Orbit(scans=40).write_level1b(tmp_path / "in", spacecraft=13), "--antenna", antenna)
    assert other.quantity == "antenna"
    assert "has no row for Metop-C MHS" in other.comment


def test_bad_scans_gaps_and_dead_channels_never_become_numbers(calibrated, tmp_path):
    orbit = Orbit("SSM/T-2", 400)
    # The gain changes during an hour's gap, and two scans lie alone in a second gap.
    orbit.time_s[100:] += 3600
    for counts in (orbit.earth, orbit.space, orbit.warm):
        counts[100:] += 5000
        counts[350:] += 2000
    orbit.time_s[200:] += 800
    orbit.time_s[202:] += 800
    orbit.time_s[[20, 30]] = np.nan, orbit.time_s[29]
    orbit.warm[..., 3] = orbit.space[..., 3] + 30
    orbit.space[50], orbit.earth[60, 5], orbit.prt_k[250:260] = 0, 65535, 0.0
    bad = np.arange(400) == 70
    orbit.warm[70] += 150
    result = calibrated(orbit.write_plain(tmp_path / "in.nc", bad=(["scan"], bad)))

    assert result.channels_flagged == "4 (dead channel)"
    result = result.drop_sel(channel=4)
    assert abs(result.tb - 250).max() < 0.6
    assert flagged(result, Quality.BAD_TIME) == [20, 30]
    assert flagged(result, Quality.FLAGGED_IN_FILE) == [70]
    assert flagged(result, Quality.BAD_EARTH_VIEW) == [60]
    assert flagged(result, Quality.CALIBRATION_JUMP) == list(range(347, 353))
    assert flagged(result, Quality.NO_CALIBRATION) == [20, 30, 200, 201, *range(250, 260)]
    assert {50, 99, 100} <= {*flagged(result, Quality.PARTIAL_AVERAGE)}
    assert result.tb[[50, 99, 100]].notnull().all()


def test_a_short_file_is_flagged_and_a_very_short_one_refused(run, calibrated, tmp_path):
    result = calibrated(Orbit(scans=60).write_level1b(tmp_path / "in"))
    assert (result.quality & int(Quality.SHORT_NOISE_WINDOW)).all()
    assert "fewer than the usual 300" in result.comment
    before = (tmp_path / "out.nc").read_bytes()
    for scans in (2, 20):
        refusal = run(Orbit(scans=scans).write_level1b(tmp_path / "in"))
        assert refusal.status == 1
        assert f"none of its {scans} scans" in refusal.err
    assert (tmp_path / "out.nc").read_bytes() == before


def test_a_failed_write_leaves_the_old_file(run, tmp_path, monkeypatch):
    def disk_full(_, path, **__):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", disk_full)
    (tmp_path / "out.nc").write_text("old")
    assert "No space left" in run(Orbit(scans=40).write_level1b(tmp_path / "in")).err
    assert (tmp_path / "out.nc").read_text() == "old"
    assert sorted(each.name for each in tmp_path.iterdir()) == ["in", "out.nc"]


def test_files_that_cannot_be_calibrated_are_refused_with_the_cause(run, tmp_path):
    orbit, path = Orbit("SSM/T-2", 40), tmp_path / "in"
    whole = Orbit(scans=40).write_level1b(path).read_bytes()
    for write, cause in (
        (lambda: path.write_bytes(whole[:50000]), "truncated"),
        (lambda: path.write_bytes(gzip.compress(whole)[:900]), "Fetch it again"),
        (lambda: path.write_text("site,launch_time\n"), "has no counts"),
        (lambda: path.write_text(""), "has no counts"),
        (lambda: orbit.write_plain(path, attributes={"instrument": "ATMS"}), "one of MHS"),
        (lambda: orbit.write_plain(path, space_counts=None), "lacks the variable space_counts"),
        (lambda: orbit.write_plain(path, prt_k=(["scan", "prt"], orbit.prt_k - 273.15)), "in kelvin"),
        (lambda: orbit.write_plain(path, nonlinearity=([], 50.0)), "Check its unit"),
        (lambda: orbit.write_plain(path, latitude=(["scan"], orbit.time_s)), "must along (scan, view)"),
        (lambda: orbit.write_plain(path, time=(["scan"], orbit.time_s * np.nan)), "bad time"),
    ):
        write()
        refusal = run(path)
        assert (refusal.status, cause in refusal.err) == (1, True), refusal.err
    assert not (tmp_path / "out.nc").exists()
    assert run(path, "--output", path).status == 2


def test_an_edited_table_changes_the_settings_that_the_archive_compares(tmp_path):
    options = ProcessorOptions(satellite={"reading": {"fiduceo": {"antenna_file": tmp_path / "antenna.csv"}}})
    seen = []
    for g_space in (0.002, 0.002, 0.003):
        write_antenna(tmp_path / "antenna.csv", g_space, 0.0)
        seen.append(with_checked_tables(options).satellite.reading.model_dump(mode="json"))
    assert seen[0] == seen[1] != seen[2]


@pytest.mark.parametrize(
    ("option", "text", "cause"),
    [
        ("harmonisation", f"{HEAD}NOAA-19,MHS,3,nonlinearity,50,1,", "Check its unit"),
        ("harmonisation", f"{HEAD}NOAA-19,MHS,3,nonlinearity,0.1,,", "needs a variance"),
        ("harmonisation", f"{HEAD}NOAA-19,MHS,3,nonlinearity,0.1,1,2\nN19,MHS,3,cold_space,1,2,1", "not symmetric"),
        ("harmonisation", f"{HEAD}NOAA-19,AMSU-B,3,nonlinearity,0.1,1,", "no such channel"),
        ("harmonisation", f"{HEAD}NOAA-19,MHS,3,gain,0.1,1,", "must be one of"),
        ("antenna", "satellite,instrument,channel,fov,g_earth,g_space,g_platform\nN19,MHS,1,1,0.9,0.01,0", "add up"),
        ("antenna", "satellite,instrument,channel,fov,g_earth,g_space,g_platform\nN19,MHS,1,1,1,0,0", "views 1 to 90"),
        ("constants", "satellite,quantity,case,v1,v2,v3,v4,v5\nN19,nonlinarity,,0,0,0,0,0", "must be one of"),
        ("constants", "satellite,quantity,case,v1,v2,v3,v4,v5" + "\nN19,prt_weights,,1,1,1,1,1" * 2, "of its own"),
    ],
)
def test_a_wrong_table_is_refused(option, text, cause, run, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    refusal = run(tmp_path / "table.csv", f"--{option}", tmp_path / "table.csv")
    assert refusal.status == 2
    assert "table.csv" in refusal.err
    assert cause in refusal.err
