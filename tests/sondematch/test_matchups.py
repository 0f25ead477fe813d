"""Matchups through the command line, from tables of views whose right answers are known."""

from datetime import timedelta

import numpy as np
import pytest

from tests.support.matchups import KANSAS, NOON, PACIFIC, clear_tb, launch_rows, view_rows

PARTS = {
    *("noise", "calibration", "T_rs", "q_rs", "P_rs", "Surf_rs", "fill", "collocation", "time_mismatch"),
    *("forward_model", "spectroscopy", "spectral_response", "discretisation", "geolocation", "emissivity"),
    "skin_temperature",
}
MODEL = {
    "model": "m",
    "model_temperature_k": lambda rows: rows.sonde_temperature_k,
    "model_specific_humidity_kg_kg": lambda rows: rows.sonde_specific_humidity_kg_kg,
}


def test_views_of_the_sondes_own_air_differ_by_nothing_and_the_budget_is_whole(desk):
    desk.ingest(desk.write("launch.csv", launch_rows()), desk.write("views.csv", view_rows(zenith=(40.0, 46.0, 52.0))))

    rows, parts, shared = desk.departures().set_index("channel"), desk.parts(), desk.parts("u_shared_k")
    # The limb effect across these views is several kelvin, and one simulation at the mean angle is 0.1 K off.
    assert rows.difference_k.abs().max() < 0.03
    assert (rows.views == 9).all()
    assert list(rows.index[~rows.usable]) == [13, 14, 15]
    assert set(parts) == PARTS
    np.testing.assert_allclose(np.sqrt((parts**2).sum(axis=1)), rows.u_total_k)
    assert parts.noise[9] == pytest.approx(0.75 / 3)
    assert not parts.collocation.any()
    for name in ("calibration", "spectroscopy", "emissivity", "forward_model", "spectral_response"):
        np.testing.assert_allclose(shared[name], parts[name])
    assert not shared[["noise", "skin_temperature", "discretisation"]].any(axis=None)
    # A window sees the surface once, and again in the reflected sky.
    tau = rows.surface_transmittance[2]
    assert parts.emissivity[2] == pytest.approx(0.05 * 294.2 * tau**2, rel=0.03)
    assert parts.skin_temperature[2] == pytest.approx(3.0 * 0.95 * tau, rel=0.01)
    matrix = desk.sql("SELECT * FROM report.covariances").pivot(index="channel_a", columns="channel_b")
    assert np.linalg.eigvalsh(matrix.covariance_k2).min() > 0


def test_each_reason_for_screening_is_stored(desk):
    coast, ice, sea = (42.0, -124.3), (75.0, -150.0), {"atmosphere": "tropical", "surface": "sea"}
    days = (NOON + timedelta(days=day) for day in range(9))
    drifting = {"longitude": lambda rows: KANSAS[1] + (1013 - rows.pressure_hpa) / 1000}
    cases = {
        "clear-sea": ({"place": PACIFIC, "atmosphere": "tropical"}, {"place": PACIFIC, **sea}, {}),
        "rain": ({"place": PACIFIC, "atmosphere": "tropical"}, {"place": PACIFIC, **sea}, {1: 8.0, 2: 20.0}),
        "tropical-land": ({"atmosphere": "tropical"}, {"atmosphere": "tropical"}, {}),
        "ice-cloud": ({}, {}, {20: -25.0, 22: -5.0}),
        "scattering": ({}, {}, {17: -15.0}),
        "broken": ({}, {}, {9: 60.0}),
        "drift": (drifting, {}, {}),
        "coast": ({"place": coast}, {"place": coast}, {}),
        "ice": ({"place": ice, "atmosphere": "subarctic_winter"}, {"place": ice, "atmosphere": "subarctic_winter"}, {}),
    }
    launches, views = [], []
    for (site, (launch, sky, changes)), time in zip(cases.items(), days, strict=True):
        launches.append(launch_rows(site, time=time, **launch))
        views.append(view_rows(time=time, **sky))
        views[-1].tb_k += views[-1].channel.map(changes).fillna(0) * ((views[-1].view == 1) | (site == "broken"))
    desk.ingest(desk.write("launches.csv", *launches), desk.write("views.csv", *views))

    found = desk.report("overpasses").set_index("site")
    assert found.reason.dropna().to_dict() == {
        **dict.fromkeys(("rain", "ice-cloud", "scattering"), "cloudy_views"),
        "broken": "bad_channel",
        "drift": "drift_beyond_radius",
        "coast": "mixed_surface",
        "ice": "sea_ice_possible",
    }
    assert not found.usable_channels[["rain", "ice-cloud", "scattering"]].any()
    rows = desk.departures().set_index(["site", "channel"])
    assert list(rows.usable["coast"][[1, 9]]) == list(~rows.usable["broken"][[1, 9]]) == [False, True]
    assert list(rows.usable["drift"][[1, 10]]) == [True, False], "no view is near the balloon's upper layers"
    assert rows.difference_k["clear-sea"].abs().max() < 0.15
    marked = desk.sql("SELECT DISTINCT site, view, failed_tests FROM report.satellite_views WHERE cloudy ORDER BY 1")
    assert marked.to_numpy().tolist() == [
        ["ice-cloud", 1, "183-ghz"],
        ["rain", 1, "sea-scattering, liquid-water"],
        ["scattering", 1, "land-scattering"],
    ]

    desk.settings("[satellite.clouds]\nmax_cloudy_fraction = 0.4")
    assert desk.run("reprocess", "--site", "ice-cloud", "--workers", 0).status == 0
    row = desk.departures().set_index(["site", "channel"]).loc["ice-cloud", 20]
    assert (row.views, row.usable) == (6, True)
    assert abs(row.difference_k) < 0.03


def test_views_are_kept_along_the_track_and_again_when_a_revision_moves_it(desk):
    def flight(direction):
        aloft = lambda rows: KANSAS[1] + direction * np.clip((1013 - rows.pressure_hpa) / 500, 0, 1.5)  # noqa: E731
        return desk.write("launch.csv", launch_rows(longitude=aloft))

    blocks = [view_rows((KANSAS[0], KANSAS[1] + east)) for east in (-1.5, 0.0, 1.5)]
    views = [block.assign(view=block.view + 10 * number) for number, block in enumerate(blocks)]
    desk.ingest(desk.write("views.csv", *views))
    for direction in (1, -1):
        desk.ingest(flight(direction))
        seen = desk.sql("SELECT channel, avg(longitude) AS east FROM report.satellite_views WHERE used GROUP BY 1")
        east = seen.set_index("channel").east - KANSAS[1]
        assert (east[1], east[10]) == pytest.approx((0, 1.5 * direction), abs=0.1)
        assert desk.departures().set_index("channel").usable[[1, 10]].all()
        assert desk.sql("SELECT cardinality(view) AS kept FROM archive.swath_extract").kept.max() == 18
    centre = desk.sql(
        "SELECT m.* FROM report.overpasses, report.overpass_map(comparison_id, 10) m WHERE item = 'centre'"
    )
    assert centre.longitude.item() == pytest.approx(KANSAS[1] - 1.5, abs=0.05)

    desk.settings('[satellite]\ntarget_area = "launch"')
    assert desk.run("reprocess", "--workers", 0).status == 0
    assert not desk.departures().usable.any()


def test_a_view_that_lacks_a_tests_channels_has_not_passed_it(desk):
    views = view_rows()
    views.loc[(views.channel == 17) & (views.view == 1), "tb_k"] = np.nan
    desk.ingest(desk.write("launch.csv", launch_rows()), desk.write("views.csv", views))

    (overpass,) = desk.report("overpasses").itertuples()
    assert "land-scattering: 3 of 9 views lack a channel that it needs" in overpass.skipped_tests
    assert "liquid-water: the surface is land" in overpass.skipped_tests
    passed = desk.sql(
        "SELECT DISTINCT view, array_to_string(passed_tests, ' ') AS tests FROM report.satellite_views ORDER BY 1"
    )
    assert list(passed.tests) == ["183-ghz", "183-ghz land-scattering", "183-ghz land-scattering"]
    rows = desk.departures().set_index("channel")
    assert list(rows["flags"].str.contains("cloud_test_skipped")[[9, 17]]) == [True, False]


def test_calibration_is_tested_against_but_is_no_uncertainty_of_the_mean(desk):
    times = [NOON + timedelta(days=day) for day in range(6)]
    launches = desk.write("launches.csv", *(launch_rows(time=time, **MODEL) for time in times))
    views = [view_rows(time=time).assign(tb_k=lambda rows: rows.tb_k + 0.9) for time in times]
    desk.ingest(launches, desk.write("views.csv", *views))

    def answers():
        chosen = ("--source", "NOAA-20", "--channel", 10)
        asked = (("bias", *chosen), ("pairs-needed", *chosen, "--target", 0.5), ("consistency", *chosen))
        return [desk.report(*question).iloc[0] for question in asked]

    bias, needed, test = answers()
    assert needed.floor_k < 0.5
    assert needed.pairs_needed > 1
    assert (bias.u_calibration_k, test.mean_consistency) == (pytest.approx(0.2), "different")
    assert test.mean_over_u == pytest.approx(bias.mean_k / np.hypot(bias.u_mean_k, 0.2))

    desk.settings("[satellite.budget]\ncalibration_k = 1.0")
    assert desk.run("reprocess", "--workers", 0).status == 0
    wide_bias, wide_needed, wide_test = answers()
    assert (wide_bias.u_mean_k, wide_needed.pairs_needed) == (pytest.approx(bias.u_mean_k), needed.pairs_needed)
    assert wide_test.mean_consistency == "consistent"


def test_the_views_are_simulated_over_their_own_surface_and_not_the_sites(desk):
    desk.settings('[sites.island]\nsurface_type = "land"\n[sites.lake]\nsurface_type = "sea"')
    launches = launch_rows("island", PACIFIC, atmosphere="tropical"), launch_rows("lake")
    views = view_rows(PACIFIC, atmosphere="tropical", surface="sea"), view_rows(platform="S-NPP", surface="sea")
    desk.ingest(desk.write("launches.csv", *launches), desk.write("views.csv", *views))

    rows = desk.departures().set_index(["site", "channel"])
    assert rows.difference_k["island"].abs().max() < 0.15
    assert list(rows.usable["island"][[1, 5, 9]]) == [True, True, True]
    assert list(rows.usable["lake"][[1, 5, 9]]) == [False, False, True]


def test_a_single_view_takes_the_fallback_and_a_channel_without_one_has_no_row(desk):
    views = view_rows()
    views = views[(views.channel != 9) | ((views.view == 2) & (views.scan_line == 2))]
    views.loc[views.channel == 10, "tb_k"] = np.nan
    desk.ingest(desk.write("views.csv", views), desk.write("launch.csv", launch_rows()))

    rows = desk.departures().set_index("channel")
    assert 10 not in rows.index
    assert list(rows.index[rows["flags"].str.contains("single_view")]) == [9]
    assert desk.parts().collocation[9] == pytest.approx(0.3, rel=0.1)


def test_the_three_classes_of_a_file_average_as_their_correlation_says(desk):
    views = view_rows().assign(u_independent_k=0.6, u_structured_k=0.3, u_common_k=0.15)
    desk.ingest(desk.write("views.csv", views), desk.write("launch.csv", launch_rows()))

    parts = desk.parts().loc[9]
    assert parts.noise == pytest.approx(0.2)
    assert parts.noise_structured == pytest.approx(0.3 * np.sqrt((3 + 4 * 40 / 44 + 2 * 31 / 44) / 9), rel=1e-5)
    assert parts.calibration == desk.parts("u_shared_k").calibration[9] == pytest.approx(0.15)
    assert (
        desk.sql("SELECT DISTINCT round(u_structured_k::numeric, 4) AS u FROM report.satellite_views").u.item() == 0.3
    )


def test_reprocess_needs_files_only_for_a_wider_search(desk):
    far = view_rows(place=(KANSAS[0] + 0.7, KANSAS[1]), time=NOON + timedelta(seconds=12))
    views = desk.write("views.csv", view_rows(), far.assign(scan_line=far.scan_line + 4))
    desk.ingest(views, desk.write("launch.csv", launch_rows()))
    hidden = views.rename(views.with_suffix(".hidden"))

    for setting, count in (("radius_km = 20", 5), ('views = "track"', 1), ("", 9)):
        desk.settings(f"[satellite]\n{setting}")
        assert desk.run("reprocess", "--workers", 0).status == 0
        assert set(desk.departures().views) == {count}

    desk.settings("[satellite]\nradius_km = 120")
    outcome = desk.run("reprocess", "--workers", 0)
    assert outcome.status == 1
    assert "[satellite]" in outcome.err
    assert "--from-files" in outcome.err
    assert "views.csv is no longer" in desk.run("reprocess", "--from-files", "--workers", 0).err
    desk.ingest(hidden.rename(views))
    assert set(desk.departures().views) == {18}
    assert desk.run("reprocess", "--workers", 0).status == 0


def test_a_revision_keeps_its_overpass_and_a_model_improves_it(desk):
    views = desk.write("views.csv", view_rows())
    desk.ingest(views, desk.write("launch.csv", launch_rows(top_hpa=30.0)))
    views.unlink()
    climatological_k = desk.parts().fill[12]

    warmer = launch_rows(top_hpa=30.0, **MODEL)
    warmer.sonde_temperature_k += 1.0
    desk.ingest(desk.write("launch.csv", warmer))

    assert desk.departures().set_index("channel").difference_k[8] == pytest.approx(-1.0, abs=0.1)
    assert desk.report("overpasses").filled_from.item() == "m"
    assert 0 < desk.parts().fill[12] < climatological_k / 3


def test_a_revised_table_wins_and_other_products_are_not_mixed_in(desk):
    first = view_rows()
    desk.ingest(desk.write("launch.csv", launch_rows()), desk.write("views.csv", first))
    other = view_rows(zenith=(10.0, 10.5, 11.0, 11.5)).assign(quantity="intercalibrated", platform="n20")
    desk.ingest(desk.write("views.csv", first.assign(tb_k=first.tb_k + 0.5)), desk.write("other.csv", other))

    rows = desk.departures()
    assert (len(rows), set(rows.views)) == (22, {9})
    np.testing.assert_allclose(rows.difference_k, 0.5, atol=0.03)


def test_each_overpass_in_the_window_is_a_comparison_but_the_flight_counts_once(desk):
    passes = [view_rows(time=NOON + timedelta(hours=hours)) for hours in (-1.5, 0.2, 3.5)]
    passes[0].tb_k += 1.0
    desk.ingest(desk.write("launch.csv", launch_rows()), desk.write("views.csv", *passes))

    assert list(desk.report("overpasses").gap_h.round(1)) == [0.2, -1.5]
    (row,) = desk.report("scan-bias", "--channel", 9).itertuples()
    assert (row.pairs, row.bin_low) == (1, 0)
    assert row.bin_mean == pytest.approx(np.degrees(np.arcsin(6371 / 7200 * np.sin(np.radians(11)))))
    assert row.mean_k == pytest.approx(0, abs=0.03)


def test_double_differences_pair_the_same_frequency_of_two_instruments(desk):
    mhs = view_rows(instrument="MHS", platform="Metop-B", zenith=(40.0, 41.0))
    desk.ingest(
        desk.write("launch.csv", launch_rows()), desk.write("views.csv", view_rows(), mhs.assign(tb_k=mhs.tb_k + 0.7))
    )

    rows = desk.report("double-differences")
    assert rows[["channel_a", "channel_b"]].to_numpy().tolist() == [[3, 22], [4, 20]]
    assert clear_tb("MHS", 40.0)[2] - clear_tb("ATMS", 10.0)[21] < -1
    np.testing.assert_allclose(rows.mean_k, 0.7, atol=0.02)


@pytest.mark.parametrize(
    ("change", "said"),
    [({"instrument": "ATSM"}, "Did you mean ATMS?"), ({"instrument": "MHS"}, "MHS has no channel 6")],
)
def test_a_table_of_an_unknown_instrument_or_channel_fails_with_the_reason(desk, change, said):
    outcome = desk.run("ingest", desk.write("views.csv", view_rows().assign(**change)), "--workers", 0)
    assert outcome.status == 1
    assert said in outcome.err


def test_a_removed_satellite_stays_removed(desk):
    views = desk.write("views.csv", view_rows(), view_rows(platform="NOAA-21"))
    desk.ingest(views, desk.write("launch.csv", launch_rows()))
    before = desk.departures().query("source == 'NOAA-20'")

    outcome = desk.run("remove", "--source", "NOAA-21", "--from", "2021-07-01", "--to", "2021-07-01", "--yes")
    assert outcome.status == 0, outcome.err
    assert desk.run("reprocess", "--from-files", "--workers", 0).status == 0
    after = desk.departures()
    assert set(after.source) == {"NOAA-20"}
    np.testing.assert_allclose(after.u_total_k, before.u_total_k)


def test_pooled_quantities_are_named_in_each_statistic_and_can_be_kept_apart(desk):
    later = NOON + timedelta(days=1)
    antenna = view_rows(time=later).assign(quantity="antenna", tb_k=lambda rows: rows.tb_k - 1.0)
    launches = desk.write("launches.csv", launch_rows(**MODEL), launch_rows(time=later, **MODEL))
    other = view_rows(platform="NOAA-21")
    desk.ingest(launches, desk.write("sdr.csv", view_rows(), other), desk.write("tdr.csv", antenna))

    pooled = "NOAA-20 ATMS: channel 9 pools antenna and brightness temperatures"
    for name in ("bias", "trend", "scan-bias", "scene-bias", "double-differences", "triple-collocation"):
        said = desk.run("report", name, "--channel", 9, "--format", "csv").err
        assert pooled in said, name
        assert "flagged antenna_temperature" in said
        assert "NOAA-21 ATMS: channel" not in said
    assert "pools" not in desk.run("report", "bias", "--to", "2021-07-01", "--format", "csv").err
    apart = desk.report("satellite-products", "--source", "NOAA-20", "--channel", 9).set_index("quantity")
    assert apart.mean_k.to_dict() == pytest.approx({"antenna": -1.0, "brightness": 0.0}, abs=0.03)

    desk.settings('[satellite]\nquantities = ["antenna"]')
    assert desk.run("reprocess", "--workers", 0).status == 0
    assert list(desk.report("overpasses").quantity) == ["antenna"]
    desk.settings("")
    assert desk.run("reprocess", "--workers", 0).status == 0
    assert len(desk.report("overpasses")) == 3
