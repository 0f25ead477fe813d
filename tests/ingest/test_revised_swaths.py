"""A satellite file that is overwritten, put back or read again gives what it would have given had it come alone."""

import zipfile
from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pytest

from sondematch.ingest.intake import files
from sondematch.ingest.readers import models, satellites
from tests.support.launches import forecast, table
from tests.support.matchups import NOON, launch_rows, view_rows

DIFFERENCES = "SELECT difference_k FROM report.departures WHERE channel = 8 ORDER BY launch_time"


def saved(path, *frames):
    pd.concat(frames).to_csv(path, index=False)
    return path


def differences_k(user):
    return [difference for (difference,) in user.rows(DIFFERENCES)]


def about(*values_k):
    return pytest.approx(values_k, abs=0.02)


def warmer(views, by_k):
    return views.assign(tb_k=views.tb_k + by_k)


def test_a_revision_withdraws_the_views_that_it_leaves_out_until_the_first_is_put_back(user, tmp_path):
    views, path = view_rows(), tmp_path / "views.csv"
    spoilt = warmer(views, 1.5 * (views.scan_line == 1))
    user.ingest(saved(tmp_path / "launch.csv", launch_rows()), saved(path, spoilt))
    assert differences_k(user) == about(0.5)
    user.ingest(saved(path, views[views.scan_line > 1]))
    assert differences_k(user) == about(0.0)
    user.ingest(saved(path, view_rows(place=(10.0, 20.0))))
    assert differences_k(user) == []
    user.ingest(saved(path, spoilt))
    assert differences_k(user) == about(0.5)
    assert user.value("SELECT count(*) FROM report.backlog") == 0


def test_another_day_under_the_same_name_withdraws_nothing(user, tmp_path):
    days = NOON, NOON + timedelta(days=1)
    user.ingest(saved(tmp_path / "launches.csv", *(launch_rows(time=day) for day in days)))
    for day, by_k in zip(days, (0.3, 0.6), strict=True):
        user.ingest(saved(tmp_path / "latest.csv", warmer(view_rows(time=day), by_k)))
    user.run("reprocess")
    assert differences_k(user) == about(0.3, 0.6)


def test_reading_again_applies_a_changed_satellite_reader(user, tmp_path, monkeypatch):
    user.ingest(saved(tmp_path / "launch.csv", launch_rows()), saved(tmp_path / "views.csv", view_rows()))
    before = satellites.good_swaths

    def changed(*given):
        good = before(*given)
        return replace(good, swaths=tuple(replace(each, tb_k=each.tb_k + 1.0) for each in good.swaths))

    monkeypatch.setattr(satellites, "good_swaths", changed)
    user.ingest(tmp_path / "views.csv", "--reread")
    assert differences_k(user) == about(1.0)


def test_reading_a_model_file_again_collocates_again(user, tmp_path, monkeypatch):
    user.ingest(table(tmp_path / "launch.csv", model=None), forecast(tmp_path / "model.grib"))
    decoded, extract = [], models.extract
    monkeypatch.setattr(models, "extract", lambda file, *rest: decoded.append(file.name) or extract(file, *rest))
    assert "Comparisons: 1." in user.ingest(tmp_path / "model.grib", "--reread").err
    assert decoded == ["model.grib"]


def test_a_zip_that_changes_before_its_satellite_files_are_read_is_read_again(user, tmp_path, monkeypatch):
    def pack(*days):
        with zipfile.ZipFile(tmp_path / "both.zip", "w") as both:
            both.writestr("views.csv", view_rows().to_csv(index=False))
            for day in days:
                both.writestr(f"{day}.csv", launch_rows(time=NOON + timedelta(days=day)).to_csv(index=False))

    pack(0)
    releases = files.releases
    with monkeypatch.context() as patch:
        patch.setattr(files, "releases", lambda connection: pack(0, 1) or releases(connection))
        user.ingest(tmp_path / "both.zip")
    user.ingest(tmp_path / "both.zip")
    assert user.value("SELECT count(*) FROM report.launches") == 2


def test_a_sample_of_double_differences_is_drawn_from_the_flights_that_both_saw(user, tmp_path):
    days, views = [NOON + timedelta(days=day) for day in range(6)], view_rows()

    def seen(platform, times, by_k):
        moved = [views.assign(time=pd.to_datetime(views.time) + (time - NOON)) for time in times]
        return saved(tmp_path / f"{platform}.csv", warmer(pd.concat(moved), by_k).assign(platform=platform))

    user.ingest(saved(tmp_path / "launches.csv", *(launch_rows(time=day) for day in days)), seen("NOAA-20", days, 0.5))
    last_sampled = user.rows("SELECT launch_time FROM report.launches ORDER BY flight_id DESC LIMIT 3")
    user.ingest(seen("NOAA-21", [time for (time,) in last_sampled], 0.0))
    query = "SELECT pairs, sampled, round(mean_k::numeric, 2)::float FROM report.double_differences({})"
    for most, expected in (("NULL", (3, False, 0.5)), (3, (3, False, 0.5)), (2, (2, True, 0.5))):
        assert user.rows(query.format(f"channels => '{{8}}', max_flights => {most}")) == [expected]
