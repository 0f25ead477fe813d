"""The Climate Data Store's queue, requests for many days, and its GRUAN dataset."""

import shutil
import signal
from collections import Counter
from datetime import UTC, datetime, timedelta

import netCDF4
import numpy as np
import pytest

from sondematch.ingest.feeds.base import Scope
from sondematch.ingest.feeds.errors import NotYet
from sondematch.processor.errors import FeedError
from tests.support import launches, sonde_files
from tests.support.ecmwf_services import DataStore
from tests.support.fetchers import Notes, fetcher, flight
from tests.support.nightly import configure, contents, cycle

KEY = "0123-secret-key"
DAY = timedelta(days=1)


class Nights:
    """ERA5 for some flights, cycle after cycle, with the store finishing its jobs in between."""

    def __init__(self, web, folder, flights, cap=1000, **options):
        self.store, self.folder, self.flights = DataStore(web, KEY, cap), folder, flights
        self.options, self.notes, self.failures = {"address": f"{web.address}/api", "key": KEY} | options, Notes(), []
        self.store.thin = True

    def one(self):
        """The number of items that are still to come."""
        shutil.rmtree(self.folder / "scratch", ignore_errors=True)
        (self.folder / "scratch").mkdir()
        with fetcher("cds", self.options, notes=self.notes, folder=self.folder) as cds:
            due = [item for item in list(cds.plan(self.flights)) if not (self.folder / item.key).exists()]
            for item in due:
                try:
                    item.fetch(self.folder)
                except NotYet:
                    pass
                except FeedError as error:
                    self.failures.append(str(error))
        self.store.finish()
        return sum(not (self.folder / item.key).exists() for item in due)

    def until_done(self):
        return next(night for night in range(1, 10) if not self.one())


def test_twelve_days_take_two_requests_and_two_nights(web, tmp_path):
    nights = Nights(web, tmp_path, [flight(launches.NOON + days * DAY) for days in range(12)], cap=3)
    assert (nights.until_done(), nights.failures, nights.notes) == (2, [], {})
    assert [job["inputs"]["day"] for job in nights.store.jobs.values()] == [[f"{day:02}" for day in range(1, 13)]] * 2
    assert len(web.asked("^/job-")) == 2
    assert Counter(path.read_bytes().count(b"GRIB") for path in tmp_path.glob("*.grib")) == {24: 24}


def test_a_job_that_the_queue_rejects_only_waits(web, tmp_path):
    nights = Nights(web, tmp_path, [flight(launches.NOON + months * 31 * DAY) for months in range(3)], cap=1)
    assert (nights.until_done(), nights.failures) == (4, [])
    assert Counter(job["status"] for job in nights.store.jobs.values()) == {"successful": 6, "rejected": 6}


def test_no_request_passes_the_stores_limit_nor_the_queue_ours(web, tmp_path):
    nights = Nights(web, tmp_path, [flight(launches.NOON + days * DAY) for days in range(31)], levels="model")
    nights.store.finish = lambda: None
    nights.one()
    nights.one()
    days = [job["inputs"]["date"].split("/") for job in nights.store.jobs.values() if "complete" in job["dataset"]]
    assert [len(each) for each in days] == [9, 9, 9], "9 days of 24 hours of 275 fields are 59,400"
    assert len({day for each in days for day in each}) == 27


def test_one_bad_day_does_not_keep_back_its_month(web, tmp_path):
    nights = Nights(web, tmp_path, [flight(launches.NOON + days * DAY) for days in range(4)])
    nights.store.bad_day = "01"
    assert [nights.one() for _ in range(6)][-1] == 2
    assert all("the tape is damaged" in failure for failure in nights.failures)
    assert not list(tmp_path.glob("*20200701*"))


def test_a_cycle_can_wait_for_its_jobs(web, tmp_path, monkeypatch):
    nights = Nights(web, tmp_path, [flight(launches.NOON)], wait_s=10)
    waits_s = []
    monkeypatch.setattr("time.sleep", waits_s.append)
    assert (nights.one(), sum(waits_s)) == (2, 10)
    nights.flights = [flight(launches.NOON + DAY)]
    monkeypatch.setattr("time.sleep", lambda _: nights.store.finish())
    assert nights.one() == 0


def gruan_table(folder, reports):
    """In the store's layout, with the flights' rows shuffled together."""
    flights = [
        sonde_files.cds_long_columns(True, primary_station_id=station, report_id=str(number), report_timestamp=time)
        for number, (station, time) in enumerate(reports)
    ]
    size = flights[0]["observation_value"].size
    columns = {
        name: np.stack([np.broadcast_to(each[name], size) for each in flights], 1).ravel() for name in flights[0]
    }
    return sonde_files.cds_netcdf(folder, columns)


def test_gruan_gives_a_sites_flights_and_none_of_a_neighbours_through_kills_and_cuts(
    user, other_user, web, tmp_path, mortal
):
    ours = [("SGP", "2015-01-23 11:34:00"), ("SGP", "2015-01-24 23:31:00")]
    data = gruan_table(tmp_path, [*ours, ("BOU", "2015-01-23 17:00:00")]).read_bytes()
    store = DataStore(web, KEY)
    store.gruan = lambda asked: data if asked["month"] == "01" else None
    source = {"address": f"{web.address}/api", "key": KEY, "version": "1_0_0"}
    configure(user, {"cds_gruan": source}, sites=["SGP"], start="2015-01-20", end="2015-02-10", tries=1)
    cycle(user)
    january, february = (job["inputs"] for job in store.jobs.values())
    assert (january["year"], january["day"][0], february["day"][-1], january["version"]) == (
        "2015",
        "20",
        "10",
        "1_0_0",
    )
    north, west, south, east = january["area"]
    assert south + 5 < 36.6 < north - 5 and west + 5 < -97.49 < east - 5

    store.finish()
    web.fail("^/job-0$", "cut")
    assert "was cut" in cycle(user, status=1).err
    assert len(store.jobs) == 2
    store.at_once, kills = True, 0
    while status := mortal(user, "run", kill_at=50 + 30 * kills)["status"]:
        assert status == -signal.SIGKILL
        kills += 1
    assert kills >= 2
    other_user.ingest(gruan_table(tmp_path, ours))
    for view in ("sonde_tb", "departures", "bias"):
        assert contents(user)[view] == contents(other_user)[view]
    assert user.rows("SELECT site, sonde_product FROM report.launches") == [("SGP", "GRUAN-CDS")] * 2

    asked = len(store.jobs)
    assert "Downloads: 0" in cycle(user).err
    user.execute("UPDATE archive.feed_note SET noted_at = noted_at - interval '91 days'")
    assert "has no flight of SGP from 2015-02-01" in cycle(user).err
    assert len(store.jobs) == asked + 1


@pytest.mark.parametrize("kind", ["text", "no station"])
def test_gruan_refuses_what_is_not_the_stores_table(web, tmp_path, kind):
    netCDF4.Dataset(tmp_path / "empty.nc", "w").close()
    store = DataStore(web, KEY)
    store.at_once, store.gruan = True, lambda _: b"a,b" if kind == "text" else (tmp_path / "empty.nc").read_bytes()
    scope, notes = Scope(("LIN",), datetime(2020, 12, 1, tzinfo=UTC)), Notes()
    with fetcher("cds_gruan", {"address": f"{web.address}/api", "key": KEY, "version": "1_0_0"}, scope, notes) as gruan:
        (item,) = gruan.plan([])
        with pytest.raises(FeedError, match=r"not sound NetCDF|has no primary_station_id"):
            item.fetch(tmp_path)
    assert notes == {}
