"""The real satellite files through the command line, with made-up launches beneath them."""

from datetime import UTC, datetime

import h5py
import numpy as np
import pandas as pd
import pytest

from sondematch.ingest.readers.satellites import level1b
from tests.support.matchups import launch_rows
from tests.support.shared import shared

ORBIT = "NSS.AMAX.NK.D11171.S1811.E1941.B6812425.WI"


def real(pattern):
    return sorted(shared("data/satellites").glob(pattern))


def test_amsu_a_orbits_give_the_reference_counts_and_means(desk):
    expected = pd.read_csv(shared("reference/target_area.csv"), parse_dates=["time"])
    launches = [
        launch_rows(row.site, (row.latitude, row.longitude), row.time, "tropical")
        for row in expected.drop_duplicates("site").itertuples()
    ]
    desk.settings('[satellite.budget]\ncollocation = "spread"')
    desk.ingest(desk.write("launches.csv", *launches), *real("NSS.*"), "--instrument", "MHS")

    found = desk.departures()
    assert set(zip(found.source, found.instrument, strict=True)) == {("NOAA-15", "AMSU-A")}
    assert set(found.channel) == set(range(1, 16)) - {11, 14}
    assert found["flags"].str.contains("antenna_temperature").all()
    spread = desk.sql("SELECT comparison_id, channel, u_k FROM report.budget_parts WHERE part = 'collocation'")
    both = expected.merge(found.merge(spread), on=["site", "channel"])
    assert len(both) == 12
    assert (both.views_x == both.views_y).all()
    np.testing.assert_allclose(both.tb_source_k, both.mean_tb_k, atol=0.006)
    np.testing.assert_allclose(both.u_k, both.sd_tb_k, atol=0.006)
    outcome = desk.run("report", "bias", "--include-unusable", "--format", "csv")
    assert set(outcome.table.channel).isdisjoint({11, 14})
    assert "antenna temperature" in outcome.err


def test_every_real_swath_is_read_or_refused_for_a_true_reason(desk):
    paths = [*real("NSS.*"), *real("*.bufr"), *real("*.h5"), *real("1C.*")]
    outcome = desk.ingest(*paths)

    assert "1C.METOPB" in outcome.err
    files = desk.sql("SELECT * FROM report.files WHERE kind = 'satellite'").set_index("file_name")
    assert len(files) == len(paths)
    (refused,) = files[files.outcome != "new"].itertuples()
    assert (refused.Index[:9], refused.outcome) == ("1C.METOPB", "skipped")
    assert "every value is fill" in refused.reason
    swaths = desk.sql("SELECT * FROM report.swaths")
    assert swaths.complete.all()
    assert not swaths.launches.any()
    found = {row.file_name[:7]: (row.source, row.instrument, row.quantity) for row in swaths.itertuples()}
    assert found == {
        "NSS.AMA": ("NOAA-15", "AMSU-A", "antenna"),
        "aben_55": ("NOAA-16", "AMSU-B", "brightness"),
        "amsa_55": ("Metop-A", "AMSU-A", "brightness"),
        "atms_20": ("S-NPP", "ATMS", "antenna"),
        "mhsa_55": ("Metop-A", "MHS", "brightness"),
        "mhsb_55": ("Metop-B", "MHS", "brightness"),
        "mhse_55": ("Metop-A", "MHS", "brightness"),
        "SATMS_n": ("S-NPP", "ATMS", "brightness"),
        "GATMO_n": ("S-NPP", "ATMS", "brightness"),
        "1C.NOAA": ("NOAA-21", "ATMS", "intercalibrated"),
    }


def test_bad_amsu_b_channels_get_no_row(desk):
    launch = launch_rows("X", (21.0, -55.0), datetime(2012, 11, 2, tzinfo=UTC), "tropical")
    outcome = desk.ingest(desk.write("launch.csv", launch), *real("aben_55.bufr"))

    assert "18 (noise of" in outcome.err
    assert list(desk.departures().channel) == [16, 17]
    assert set(desk.sql("SELECT channel FROM report.satellite_views").channel) == {16, 17}


def test_dry_polar_air_skips_the_183_ghz_test_that_would_raise_a_false_alarm(desk):
    dry = {"sonde_specific_humidity_kg_kg": lambda rows: rows.sonde_specific_humidity_kg_kg * 0.25}
    launch = launch_rows("ICE", (79.4, -107.3), datetime(2012, 11, 2, tzinfo=UTC), "subarctic_winter", **dry)
    desk.ingest(desk.write("launch.csv", launch), *real("mhsb_55.bufr"))
    flags = desk.departures()["flags"]
    assert len(flags) == 5
    assert flags.str.contains("cloud_test_skipped").all()
    assert not flags.str.contains("cloudy_views").any()

    desk.settings("[satellite.clouds]\ndriest_kg_m2 = 0\nguard = false")
    assert desk.run("reprocess", "--workers", 0).status == 0
    assert desk.departures()["flags"].str.contains("cloudy_views").tolist() == [True] * 5


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_the_atms_pair_and_its_launch_meet_in_any_order(desk, order):
    (positions,), (values,) = real("GATMO*"), real("SATMS*")
    launch = desk.write("launch.csv", launch_rows("X", (24.3, 27.0), datetime(2018, 10, 22, tzinfo=UTC), "tropical"))
    said = [desk.ingest((launch, values, positions)[index]).err for index in order]
    assert "waits for its" in "".join(said)
    assert "waits for its" not in said[-1]

    with h5py.File(positions) as geo, h5py.File(values) as sdr:
        phi, lam = (np.radians(geo[f"All_Data/ATMS-SDR-GEO_All/Beam{name}"][()]) for name in ("Latitude", "Longitude"))
        tb_k = sdr["All_Data/ATMS-SDR_All/BrightnessTemperature"][()] * 0.005036092
    phi0, lam0 = np.radians([24.3, 27.0])
    near = 6371 * np.arccos(np.sin(phi) * np.sin(phi0) + np.cos(phi) * np.cos(phi0) * np.cos(lam - lam0)) <= 50
    rows = desk.departures().set_index("channel")
    for channel, band in {1: 0, 2: 1, 9: 2, 16: 3, 22: 4}.items():
        assert rows.views[channel] == near[..., band].sum() > 5
        assert rows.tb_source_k[channel] == pytest.approx(tb_k[near[..., band], channel - 1].mean(), abs=1e-3)
    # The granule's own attributes give its span. Without the leap seconds the overpass would be after its end.
    assert "2018-10-22 00:22:21" <= str(pd.Timestamp(rows.source_time[1]))[:19] <= "2018-10-22 00:22:53"


def test_an_orbit_is_decoded_once_for_all_its_launches_and_overlaps_count_once(desk, monkeypatch):
    (orbit,) = real(ORBIT)
    data = bytearray(orbit.read_bytes())
    records = np.frombuffer(data, "u1").reshape(-1, 2560)
    manus = 1 + int(np.abs(records[1:, 8:12].copy().view(">u4")[:, 0] - 67_540_000.0).argmin())
    for name, rows in (("early", records[1 : manus + 1]), ("late", records[manus - 1 :])):
        data[144:146] = len(rows).to_bytes(2)
        (desk.home / name).write_bytes(bytes(data[:2560]) + rows.tobytes())
    desk.ingest(desk.home / "early", desk.home / "late")

    decoded, decode = [], level1b.decode
    monkeypatch.setattr(level1b, "decode", lambda file: decoded.append(file.name) or decode(file))
    time = datetime(2011, 6, 20, 18, 30, tzinfo=UTC)
    places = {"MAN": (-2.06, 147.42), "BAR": (71.32, -156.61), "NORTH": (3.0, 148.0), "FAR": (52.0, 14.0)}
    desk.ingest(desk.write("launches.csv", *(launch_rows(site, place, time) for site, place in places.items())))

    assert sorted(decoded) == ["early", "late"]
    rows = desk.departures().query("channel == 5").set_index("site")
    assert sorted(rows.index) == ["BAR", "MAN", "NORTH"]
    assert (rows.views["MAN"], rows.views["BAR"]) == (4, 2)
    assert rows.tb_source_k["MAN"] == pytest.approx(258.10, abs=0.006)


def test_brisbanes_window_channels_at_the_edge_of_the_swath_are_marked(desk):
    desk.settings("[satellite]\nwindow_h = 8.5\nradius_km = 200")
    desk.ingest(*shared("data/coincident").glob("brisbane*"), *shared("data/satellites").glob("*D11171*"))

    assert 0.9 < desk.report("overpasses").land_fraction.item() < 0.98
    rows = desk.report("bias", "--no-by-daytime").set_index("channel")
    marked = rows.reason.str.contains("surface channel")
    assert rows.mean_k[1] < -20
    assert marked[[1, 2, 3, 15]].all()
    assert not marked[[6, 7, 8, 9]].any()
    shown = desk.run("report", "bias")
    assert "caution" in shown.out
    assert "surface_dominated" in shown.out + shown.err
