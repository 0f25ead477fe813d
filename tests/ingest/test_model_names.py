"""A user's own model in the archive: naming it, renaming it, and keeping its lead times apart."""

import bz2
import shutil
from datetime import UTC, datetime, timedelta

import pytest

import sondematch
from sondematch.demo.model_state import Box, Ground
from sondematch.ingest.readers.stated import Stated, stated_by_user
from tests.support import cf_files, launches
from tests.support.cf_files import cmip, plain, save
from tests.support.collocation import LAUNCH, RUN, STEPS_H, TIMES
from tests.support.model_files import gfs_messages, smooth_atmosphere, write_era5_netcdf

BOX, GROUND = Box(52.0, 14.0), Ground(1005.0)
FEW_HPA = (1000, 850, 700, 500, 300, 200, 100, 50)


def warmer(by_k):
    def atmosphere(*where):
        temperature_k, humidity = smooth_atmosphere(*where)
        return temperature_k + by_k, humidity

    return atmosphere


@pytest.fixture
def sonde(tmp_path):
    return launches.table(tmp_path / "sonde.csv", LAUNCH.isoformat(), model=None)


def tb_k(user, channel=8):
    return dict(user.rows(f"SELECT source, tb_source_k FROM report.departures WHERE channel = {channel}"))


def test_one_atmosphere_as_era5_as_cmip_and_as_a_zarr_forecast_gives_the_same_tb(user, sonde, tmp_path):
    era5 = write_era5_netcdf(tmp_path / "era5.nc", smooth_atmosphere, BOX, TIMES, ground=GROUND)
    forecast = cf_files.weatherbench(lambda _: smooth_atmosphere, BOX, [RUN], STEPS_H, ground=GROUND)
    with sondematch.open_archive(user.home, database_url=user.url) as archive:
        archive.ingest(sonde, era5)
        archive.ingest(
            save(cmip(plain(smooth_atmosphere, BOX, TIMES, ground=GROUND)), tmp_path / "a.nc"), source="cmip"
        )
        store = save(forecast, tmp_path / "forecast.zarr")
        assert archive.ingest(store, source="learned")["new"] == 1
        assert archive.ingest(store)["unchanged"] == 1
        rows = archive.sql("SELECT source, channel, tb_source_k FROM report.departures")
    table = rows.pivot(index="channel", columns="source", values="tb_source_k")
    assert (list(table), len(table.dropna())) == (["cmip", "era5", "learned"], 22)
    assert (table.max(axis=1) - table.min(axis=1)).max() < 0.01
    zipped = shutil.make_archive(tmp_path / "zipped", "zip", store)
    assert "holds a Zarr store" in user.ingest(zipped, status=1).err


def test_a_name_stays_with_its_file_and_a_new_one_moves_its_comparisons(user, sonde, tmp_path):
    era5 = write_era5_netcdf(tmp_path / "era5.nc", smooth_atmosphere, BOX, TIMES, ground=GROUND, names=["t", "q", "sp"])
    mine = save(plain(warmer(3.0), BOX, TIMES, ground=GROUND), tmp_path / "mine.nc")
    user.ingest(sonde, era5)
    true_k = tb_k(user)["era5"]
    assert "taken for ERA5" in user.ingest(mine).err
    assert tb_k(user) == {"era5": pytest.approx(true_k + 3.0, abs=0.3)}

    assert "It is now first, no longer era5" in user.ingest(mine, "--source", "first").err
    assert tb_k(user) == {"era5": true_k, "first": pytest.approx(true_k + 3.0, abs=0.3)}
    before = user.row_versions()
    user.ingest(mine, "--source", "first")
    assert user.row_versions() == before

    moved = mine.rename(tmp_path / "moved.nc")
    user.ingest(moved, "--source", "second")
    user.ingest(moved.rename(tmp_path / "moved-again.nc"), "--reread")
    user.settings("[collocation]\ndrift = false")
    user.do("reprocess", "--from-files")
    assert tb_k(user).keys() == {"era5", "second"} == set(user.report("bias").source)
    assert user.rows("SELECT * FROM report.backlog") == []


def test_rereading_withdraws_what_was_compared_under_a_wrong_name(user, sonde, tmp_path):
    """Forgetting the name leaves the archive as release 0.1.0 did, which took such a file for ERA5."""
    path = save(cmip(plain(smooth_atmosphere, BOX, TIMES, levels_hpa=FEW_HPA)), tmp_path / "a.nc")
    user.ingest(sonde, path, "--source", "era5")
    user.execute("UPDATE archive.file SET stated = '{}'")
    assert "with 1 launch(es), as era5, were withdrawn" in user.ingest(path, "--reread", status=1).err
    assert (tb_k(user), user.rows("SELECT * FROM report.backlog")) == ({}, [])
    assert user.value("SELECT outcome FROM report.files WHERE kind = 'model'") == "failed"
    user.ingest(path, "--source", "mine")
    assert tb_k(user).keys() == {"mine"}


def test_a_folder_names_its_models_whether_zarr_or_one_bzip2_file_to_a_level(user, sonde, tmp_path):
    for name in ("dwd", "learned"):
        (tmp_path / name).mkdir()
    for step_h in STEPS_H:
        for name, level, message in gfs_messages(
            smooth_atmosphere, BOX, RUN, step_h, levels_hpa=FEW_HPA, keys={"centre": 78}
        ):
            if level.endswith("mb"):
                (tmp_path / "dwd" / f"{step_h}_{level}_{name}.grib2.bz2").write_bytes(bz2.compress(message))
    save(plain(smooth_atmosphere, BOX, TIMES, levels_hpa=FEW_HPA)[["t", "q"]], tmp_path / "learned/a.zarr")
    user.ingest(sonde)
    for learned in ("version-1", "version-2"):
        folders = {"dwd": "icon", "learned": learned}
        entry = "[[sources.folder]]\nname = '{0}'\npath = '{1}/{0}'\nsettle_s = 0\nsource = '{2}'\n"
        user.settings("".join(entry.format(name, tmp_path, source) for name, source in folders.items()))
        user.do("run")
        found = tb_k(user)
        assert found == {"icon": pytest.approx(found[learned], abs=0.001), learned: found[learned]}


def test_chosen_lead_times_are_sources_that_show_a_growing_bias(user, sonde, tmp_path):
    runs = [RUN.replace(hour=12) - timedelta(hours=hours) for hours in (12, 24, 72)]
    steps_h = (6, 12, 18, 24, 30, 66, 72, 78)
    forecasts = cf_files.weatherbench(lambda h: warmer(h / 24), Box(52.0, 14.0, 2.0), runs, steps_h, levels_hpa=FEW_HPA)
    user.ingest(sonde, save(forecasts, tmp_path / "a.nc"), "--source", "mine")
    user.settings("[collocation]\nlead_times_h = [24, 48, 72]")
    assert "lead_times_h" in user.do("reprocess", status=1).err
    user.do("reprocess", "--from-files")
    user.do("reprocess")
    leads = dict(user.rows("SELECT source, lead_time_h FROM report.comparisons"))
    assert leads == {"mine": 10.75, "mine+24h": 22.75, "mine+72h": 70.75}
    bias_k = user.report("bias", "--channel", "7", "--include-unusable").set_index("source").mean_k
    # The air is 2 K warmer. The channel also sees some from above the model's top, which is not.
    assert 1.6 < bias_k["mine+72h"] - bias_k["mine+24h"] < 2.0

    later = launches.table(tmp_path / "later.csv", (LAUNCH + timedelta(minutes=30)).isoformat(), model=None)
    user.ingest(later, tmp_path / "a.nc", "--source", "renamed")
    counts = user.rows("SELECT source, count(*) FROM report.comparisons GROUP BY 1 ORDER BY 1")
    assert dict(counts) == {"renamed": 2, "renamed+24h": 2, "renamed+72h": 2}


def test_a_single_column_is_outdated_by_setting_the_limit_even_to_that_of_a_grid(user, sonde, tmp_path):
    point = plain(smooth_atmosphere, BOX, TIMES, levels_hpa=FEW_HPA).sel(latitude=52.0, longitude=14.0)
    user.ingest(sonde, save(point, tmp_path / "a.nc"))
    assert user.value("SELECT u_k FROM report.budget_parts WHERE part = 'distance' AND channel = 8") > 0
    assert "[collocation]" not in user.do("status").out
    user.settings("[collocation]\nmax_outside_km = 50")
    assert "[collocation]" in user.do("status").out


def test_what_is_stated_is_normalised_and_survives_the_ledger():
    stated = stated_by_user("ERA5", 3808, 50.2, 354.5, "2016-01-31T13:15+02:00")
    assert stated == Stated("era5", "03808", 50.2, -5.5, datetime(2016, 1, 31, 11, 15, tzinfo=UTC))
    assert Stated.from_json(stated.to_json()) == stated
    assert Stated(source="other").over(stated).concerning("model") == Stated(source="other")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"source": "gfs+72h"}, "cannot name a model"),
        ({"source": ""}, "cannot name a model"),
        ({"station": " "}, "no code of a site"),
        ({"latitude": 52.0}, "together"),
        ({"latitude": float("nan"), "longitude": 0}, "from -90 to 90"),
        ({"launch_time": "2016-01-31"}, "not a date with its time"),
        ({"launch_time": "31.01.2016 11:15"}, "not a date with its time"),
    ],
)
def test_a_wrong_statement_is_wrong_usage(options, cause):
    with pytest.raises(sondematch.SettingsError, match=cause):
        stated_by_user(**options)
