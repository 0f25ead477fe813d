"""The calibration from counts, through `ingest`, `report` and `harmonise`. But for one real orbit, all is synthetic."""

from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import make_url

from tests.support.counts import NOAA_19_IN_2021, Orbit, monte_carlo, write_antenna
from tests.support.matchups import NOON, Desk, clear_tb, launch_rows
from tests.support.shared import shared

FLIGHTS, HEADER_Q = 6, 0.05
TRUTH = {
    "q": np.array([HEADER_Q, HEADER_Q, 0.35, -0.25, HEADER_Q]),
    "cold_k": 0.9,
    "g_space": 0.002,
    "g_platform": 0.001,
}
SETTINGS = """instruments = ["MHS"]
[satellite.reading]
calibration = "fiduceo"
[satellite.reading.fiduceo]
antenna_file = "antenna.csv"
"""


@pytest.fixture(scope="module")
def campaign(databases, tmp_path_factory):
    """Six flights under NOAA-19, whose header has two wrong non-linearities. The first has two sondes."""
    with databases.fresh() as url:
        desk = Desk(tmp_path_factory.mktemp("campaign"), url)
        desk.settings(SETTINGS)
        write_antenna(desk.home / "antenna.csv", 0.002, 0.001)
        times, scene_k = [NOON + timedelta(days=day) for day in range(FLIGHTS)], clear_tb("MHS", 2.0)
        orbits = [Orbit(scans=100, tb_k=scene_k, truth=TRUTH, time=time, seed=time.day) for time in times]
        files = [orbit.write_level1b(desk.home / f"{n}.l1b", q=HEADER_Q, cold_k=0.9) for n, orbit in enumerate(orbits)]
        launches = [launch_rows(time=time, sonde_product="A") for time in times]
        desk.ingest(desk.write("launches.csv", *launches, launch_rows(sonde_product="B")), *files)
        yield SimpleNamespace(desk=desk, orbit=orbits[0], files=files, url=url)


@pytest.fixture
def copy(campaign, databases, tmp_path):
    with databases.fresh(make_url(campaign.url).database) as url:
        desk = Desk(tmp_path, url)
        desk.settings(SETTINGS)
        write_antenna(tmp_path / "antenna.csv", 0.002, 0.001)
        yield desk


def test_each_class_averages_over_the_target_area_as_in_a_monte_carlo(campaign):
    desk = campaign.desk
    first = "(SELECT comparison_id FROM report.overpasses ORDER BY launch_time, sonde_product LIMIT 1)"
    views = desk.sql(f"SELECT * FROM report.satellite_views WHERE comparison_id = {first} AND used AND channel = 1")
    parts = desk.sql(f"SELECT * FROM report.budget_parts WHERE comparison_id = {first} ORDER BY channel")
    assert (len(views) > 20, views.scan_line.nunique()) == (True, 5)
    believed = Orbit(scans=100, tb_k=clear_tb("MHS", 2.0), truth=TRUTH | {"q": HEADER_Q})
    names = {"independent": ["noise"], "structured": ["noise_structured"], "common": ["calibration"]}
    stated = {}
    for kind, own in (names | {"all": ["noise", "noise_structured", "calibration"]}).items():
        drawn = monte_carlo(believed, views.scan_line, views.view.to_numpy() - 1, kind, **NOAA_19_IN_2021)
        stated[kind] = np.sqrt(parts[parts.part.isin(own)].groupby("channel").u_k.agg(lambda u: (u**2).sum()))
        np.testing.assert_allclose(stated[kind], drawn.mean(axis=1).std(axis=0), rtol=0.05, err_msg=kind)
    assert stated["independent"][1] == pytest.approx(views.u_independent_k.mean() / len(views) ** 0.5, rel=1e-3)
    assert 0.8 < stated["structured"][1] / views.u_structured_k.mean() < 0.9
    assert stated["common"][1] == pytest.approx(views.u_common_k.mean(), rel=1e-4)


def test_over_flights_only_the_common_class_stays_and_it_sets_no_floor(campaign):
    desk = campaign.desk
    parts = desk.sql(
        "SELECT b.* FROM report.budget_parts b JOIN report.pairs USING (comparison_id, channel) WHERE channel = 4"
    )
    by_part = parts.groupby("part")[["u_k", "u_shared_k"]].mean()
    assert by_part.u_shared_k[["noise", "noise_structured"]].tolist() == [0, 0]
    assert by_part.u_shared_k["calibration"] == by_part.u_k["calibration"] > 0.3
    random_k2 = (by_part.u_k**2 - by_part.u_shared_k**2).sum()
    shared_k2 = (by_part.u_shared_k.drop("calibration") ** 2).sum()
    needed = desk.report("pairs-needed", "--channel", 4, "--product", "A", "--target", 2.2 * shared_k2**0.5).iloc[0]
    assert needed.pairs_in_hand == FLIGHTS
    assert needed.pairs_needed == pytest.approx(4 * random_k2 / (needed.target_k**2 - 4 * shared_k2), abs=1)
    bias = desk.report("bias", "--channel", 4, "--product", "A", "--source", "NOAA-19").iloc[0]
    assert (bias.u_mean_shared_k**2, bias.u_mean_random_k**2) == pytest.approx(
        (shared_k2, random_k2 / FLIGHTS), rel=0.01
    )


def test_the_archive_says_what_the_calibration_did_and_skipped(campaign):
    (row,) = campaign.desk.sql("SELECT DISTINCT calibration, quantity FROM report.overpasses").itertuples()
    assert row.quantity == "brightness"
    assert row.calibration.startswith("fiduceo; warm_target: header;")
    assert "antenna: antenna.csv #" in row.calibration
    assert row.calibration.endswith("skipped: polarisation")


def test_a_planted_nonlinearity_is_recovered_stored_and_applied(copy):
    before = copy.report("bias", "--channel", "3,4", "--source", "NOAA-19")
    arguments = ("harmonise", "--channel", "3,4", "--output", copy.home / "fit.csv", "--format", "csv")
    fit = copy.run(*arguments).table
    np.testing.assert_allclose(fit.value, [0.35, -0.25], atol=0.05)
    assert (abs(fit.value - [0.35, -0.25]) < fit.u_random).all()
    np.testing.assert_allclose(fit.value_before, HEADER_Q)
    np.testing.assert_allclose(fit.mean_before_k, before.mean_k, atol=1e-3)
    assert fit.pairs.tolist() == [FLIGHTS] * 2
    pd.testing.assert_frame_equal(copy.report("harmonisation"), fit)
    # With one kind of scene the fit is a mean. Its shared error is that of the bias, and that of the calibration
    # less the old coefficient's.
    of_calibration = "SELECT avg(u_calibration_k) AS u_k FROM report.departures WHERE channel IN (3, 4) AND usable"
    calibration_k = copy.sql(f"{of_calibration} AND kind = 'satellite' GROUP BY channel ORDER BY channel").u_k
    per_k = abs((fit.value - fit.value_before) / before.mean_k)
    np.testing.assert_allclose(fit.u_random, before.u_mean_random_k * per_k, rtol=0.02)
    shared_k = np.hypot(before.u_mean_shared_k, calibration_k)
    np.testing.assert_allclose(np.hypot(fit.u_shared, HEADER_Q), shared_k * per_k, rtol=0.02)

    copy.settings(f'{SETTINGS}harmonisation_file = "fit.csv"')
    assert "--from-files" in copy.run("reprocess").err
    assert copy.run("reprocess", "--from-files").status == 0
    after = copy.report("bias", "--channel", "3,4", "--source", "NOAA-19")
    assert abs(before.mean_k).min() > 0.5
    assert abs(after.mean_k).max() < 0.01
    np.testing.assert_allclose(copy.run(*arguments).table.value, fit.value, atol=1e-3)


def test_harmonise_says_why_it_has_no_answer(campaign, copy):
    few = copy.run("harmonise", "--to", "2021-07-03", "--channel", 3)
    assert (few.status, "3 flight(s), and the fit needs 5" in few.err) == (1, True)
    assert "No coefficients are stored" in copy.run("report", "harmonisation").err
    assert copy.run("report", "harmonisation", "--day").status == 2
    assert "No usable matchup" in copy.run("harmonise", "--from", "2022").err
    moved = campaign.files[2].rename(copy.home / "moved")
    try:
        partial = copy.run("harmonise", "--channel", 3)
    finally:
        moved.rename(campaign.files[2])
    assert (partial.status, "2.l1b is no longer" in partial.err, "nonlinearity" in partial.out) == (1, True, True)
    assert copy.report("harmonisation").pairs.tolist() == [FLIGHTS - 1]


def test_a_real_orbit_gives_the_reference_means_by_either_calibration(desk):
    expected = pd.read_csv(shared("reference/target_area.csv"), parse_dates=["time"])
    expected = expected[expected.site == expected.site[0]]
    site = expected.iloc[0]
    desk.settings('instruments = ["MHS"]\n[satellite.reading]\ncalibration = "fiduceo"')
    (orbit,) = shared("data/satellites").glob(f"NSS.AMAX.NK.D{site.time:%y%j}.*")
    launch = launch_rows(site.site, (site.latitude, site.longitude), site.time, "tropical")
    assert "thermometer 1 reads 317.3 K" in desk.ingest(desk.write("launch.csv", launch), orbit).err
    found = desk.departures().set_index("channel")
    assert set(found.index) == set(range(1, 16)) - {11, 14}
    np.testing.assert_allclose(found.tb_source_k[expected.channel], expected.mean_tb_k, atol=0.05)
    assert found["flags"].str.contains("antenna_temperature").all()
    assert (desk.parts()[["noise", "noise_structured", "calibration"]] > 0).all(axis=None)
