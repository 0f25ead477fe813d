"""Cloudnet and NOMADS, and IGRA and GRUAN where their servers differ from the usual."""

import zipfile
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from sondematch.ingest.feeds.base import Scope, Waiting
from sondematch.ingest.feeds.errors import Missing, NotYet, Refused, Unavailable
from sondematch.ingest.feeds.igra_files import launches_in
from sondematch.ingest.readers import models
from sondematch.ingest.readers.base import InputFile
from sondematch.processor.errors import FeedError
from tests.support import launches, sonde_files
from tests.support.fetchers import Notes, fetcher, flight
from tests.support.light_services import COARSE, DAY, TODAY, LightServices, publish_igra, usual_times
from tests.support.mirrors import publish_gfs, publish_gruan
from tests.support.nightly import configure, cycle, rs92
from tests.support.servers import ftp_server
from tests.support.shared import shared

THE_DAY = TODAY - 3 * DAY
NOON = THE_DAY + timedelta(hours=10, minutes=45)
LIN = Scope(("LIN",), THE_DAY)


@pytest.fixture
def services(web):
    return LightServices(web, **COARSE)


def first_hour(services, tmp_path, launch, **options):
    with fetcher("gfs", services.sources["gfs"] | options) as gfs:
        item = next(gfs.plan([launch]))
        item.fetch(tmp_path)
    return item, tmp_path / item.files[0]


@pytest.mark.parametrize("place", [(51.5, -0.5), (-17.0, 179.5), (36.6, -97.5)])
def test_nomads_gives_an_area_that_holds_the_site_across_any_meridian(services, tmp_path, place):
    _, path = first_hour(services, tmp_path, flight(NOON, place))
    with InputFile(path) as file:
        entries = next(reader for reader in models.READERS if reader.recognises(file)).read(file)
    assert {(entry.source, entry.valid_time) for entry in entries} == {("gfs", NOON.replace(minute=0))}
    for entry in entries:
        assert entry.south + 2 < place[0] < entry.north - 2
        assert 2 < (place[1] - entry.west) % 360 < entry.width_deg - 2 < 12


def test_nomads_is_asked_no_faster_than_it_allows(services, tmp_path):
    services.nomads.least_interval_s = 0.1

    def three_hours(per_minute):
        with fetcher("gfs", services.sources["gfs"] | {"nomads_per_minute": per_minute}) as gfs:
            for item in list(gfs.plan([flight(NOON)]))[:3]:
                item.fetch(tmp_path)

    three_hours(500)
    assert len(services.nomads.queries) == 6
    services.nomads.least_interval_s = 60
    with pytest.raises(Unavailable, match="past its rate limit"):
        three_hours(1e6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"file": "gfs.t06z.pgrb2.0p25.f009"}, "another run or hour"),
        ({"rightlon": "15"}, "does not cover the area"),
        ({"var_SPFH": None}, "lacks SPFH:2 m above ground, temperature or humidity on levels"),
    ],
)
def test_nomads_answer_to_another_question_is_refused(services, tmp_path, change, cause):
    services.nomads.tamper = lambda query: {key: value for key, value in (query | change).items() if value is not None}
    with pytest.raises(FeedError, match=cause):
        first_hour(services, tmp_path, flight(NOON))
    assert not list(tmp_path.glob("*.grib2"))


def test_the_bucket_serves_only_what_is_too_old_for_nomads(services, web, tmp_path):
    def from_bucket(days_ago, **options):
        web.requests.clear()
        publish_gfs(web.root / "bucket", TODAY - days_ago * DAY + timedelta(hours=6), [4])
        item, path = first_hour(services, tmp_path, flight(TODAY - days_ago * DAY + (NOON - THE_DAY)), **options)
        assert path.exists() and web.asked("bucket")
        return item.size_bytes > 50e6, bool(web.asked("filter"))

    assert from_bucket(10) == from_bucket(3, nomads=False) == (True, False)
    services.nomads.kept = DAY
    assert from_bucket(8) == (False, True), "NOMADS has dropped it a little early"
    with pytest.raises(Refused, match="403"):
        from_bucket(3)
    with pytest.raises(Missing, match="404"):
        from_bucket(3, nomads_address=f"{web.address}/misspelt")
    with pytest.raises(NotYet):
        first_hour(services, tmp_path, flight(TODAY + 2 * DAY))


def test_cloudnet_waits_for_its_file_and_takes_a_revision_once(user, services, web, tmp_path):
    user.ingest(rs92(tmp_path, NOON), rs92(tmp_path, NOON, site="SGP", latitude=36.6, longitude=-97.5))
    services.cloudnet.publish("LIN", THE_DAY, model="ecmwf-open")
    configure(user, {"cloudnet": services.sources["cloudnet"]}, tries=1)
    cycle(user)
    ((site, reason),) = user.rows("SELECT site, reason FROM report.waiting WHERE feed = 'cloudnet'")
    assert (site, reason) == ("LIN", f"Cloudnet has no IFS file for lindenberg on {THE_DAY:%Y-%m-%d} yet.")

    services.cloudnet.publish("LIN", THE_DAY)
    cycle(user)
    compared = "SELECT tb_source_k FROM report.departures WHERE channel = 8 AND source = 'cloudnet-ifs'"
    first_k = user.value(compared)
    user.ingest(rs92(tmp_path, NOON + timedelta(hours=6)))
    assert "Downloads: 0" in cycle(user).err, "the day's file is in the cache"

    services.cloudnet.publish("LIN", THE_DAY, warmer_k=1.0)
    services.cloudnet.publish("LIN", THE_DAY - 30 * DAY)
    user.execute("UPDATE archive.feed_note SET value = '2020-01-01' WHERE feed = 'cloudnet'")
    web.fail("ecmwf.nc", 500)
    cycle(user, status=1)
    assert "Downloads: 1 " in cycle(user).err
    assert user.value(f"{compared} ORDER BY launch_time LIMIT 1") == pytest.approx(first_k + 1.0, abs=0.1)
    assert "Downloads: 0" in cycle(user).err
    assert {query["site"] for query in services.cloudnet.queries} == {"lindenberg"}


def test_cloudnet_takes_two_days_for_a_midnight_flight_and_one_wrong_site_costs_no_other(services):
    services.publish("LIN", [THE_DAY])
    options = services.sources["cloudnet"] | {"site_ids": {"70027": "no-such-site"}}
    flights = [flight(NOON, site="BAR"), flight(THE_DAY - timedelta(minutes=75))]
    planned = []
    with fetcher("cloudnet", options, Scope(("BAR", "LIN"))) as cloudnet, pytest.raises(Missing, match="no-such-site"):
        planned += cloudnet.plan(flights)
    assert [item.key for item in planned] == [f"{day:%Y%m%d}_lindenberg_ecmwf.nc" for day in (THE_DAY - DAY, THE_DAY)]


@pytest.mark.parametrize("fault", [403, 404, 500, 503, "page", "empty", "silent cut"])
@pytest.mark.parametrize("years_ago", [0, 1])
def test_igra_is_found_without_its_listing(services, web, tmp_path, fault, years_ago):
    path = publish_igra(web.root / "igra", "LIN", [THE_DAY], year=THE_DAY.year - years_ago)
    web.fail("/$", fault, times=9)
    with fetcher("igra", services.sources["igra"], LIN) as igra:
        (item,), (again,) = igra.plan([]), igra.plan([])
        item.fetch(tmp_path)
    assert (item.size_bytes, item.version) == (path.stat().st_size, again.version)
    assert next(tmp_path.glob("GMM00010393-*.txt")).read_text().count("#") == 1


def test_igra_remembers_the_id_of_a_station_and_asks_for_it_otherwise(services, web):
    path = publish_igra(web.root / "igra", "LIN", [THE_DAY])
    path.with_name(path.name.replace("GMM00010393", "USM00072471")).write_bytes(path.read_bytes())
    notes, scope = Notes(), Scope(("LIN", "BOU"), THE_DAY)

    def keys():
        with fetcher("igra", services.sources["igra"], scope, notes) as igra:
            return [item.key[:11] for item in igra.plan([])]

    listed = keys()
    web.fail("/$", 403, times=9)
    assert keys() == listed == ["GMM00010393", "USM00072471"]
    notes.clear()
    with pytest.raises(FeedError, match=r"403.*BOU was not found\. Write its IGRA id"):
        keys()


def test_a_dry_run_expects_the_launches_that_a_station_has_made(services, web):
    new_year = datetime(THE_DAY.year - 1, 1, 1, tzinfo=UTC)
    times = [*usual_times("LIN", new_year, new_year + DAY), THE_DAY + timedelta(hours=9)]
    daily = publish_igra(web.root / "igra", "LIN", times)
    (web.root / "igra/data-por").mkdir()
    (web.root / "igra/data-por/GMM00010393-data.txt.zip").write_bytes(daily.read_bytes())
    with fetcher("igra", services.sources["igra"], Scope(("LIN",), new_year - 28 * DAY)) as igra:
        recent, earlier = (list(item.launches()) for item in igra.plan([]))
    assert [launch.launch_time for launch in recent] == [time - timedelta(minutes=75) for time in times]
    assert {(launch.ascent, launch.position) for launch in recent} == {(timedelta(minutes=100), (52.21, 14.12))}
    assert [launch.launch_time + 28 * DAY for launch in earlier] == [launch.launch_time for launch in recent[:8]]
    assert web.asked("zip$") == [f"/igra/data-y2d/{daily.name}"]


def test_the_launches_of_a_real_station_file_are_those_that_ingest_finds():
    path = shared("data/sondes/igra/USM00070026-data.txt.zip")
    expected, read = [launch for _, launch in launches_in(path, "BAR")], sonde_files.read(path).soundings
    assert len(expected) >= len(read) > 1
    by_time = {launch.launch_time: launch for launch in expected}
    for sounding in read:
        launch = by_time[sounding.launch_time]
        assert launch.position == pytest.approx((sounding.latitude, sounding.longitude))
        assert launch.ascent.total_seconds() == pytest.approx(np.nanmax(sounding.elapsed_s), rel=0.1)


@pytest.mark.parametrize("over", ["ftp", "web"])
def test_gruan_takes_a_login_and_zips_of_any_product(web, tmp_path, over):
    real = next(shared("data/sondes/gruan").glob("LIN*RS41*"))
    folder = publish_gruan(web.root, real).parents[2]
    zips = ["LIN/2017/2017.zip", "LIN/RS41_2016-2018.zip", "LIN/all.zip", "LIN_2017.zip", "PAY/2017.zip"]
    for name in [*zips, "LIN/2015.zip", "POT_2017.zip", "LIN/2017/README.txt"]:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(name)
    web.login = login = ("me@example.org", "p@ss/word#1")
    with ftp_server(web.root, login=login) as ftp:
        options = {"address": {"ftp": ftp, "web": web}[over].address, "products": ["RS41-GDP.1"]}
        scope = Scope(("LIN", "PAY"), datetime(2017, 1, 1, tzinfo=UTC))
        with fetcher("gruan", options | {"user": login[0], "password": login[1]}, scope) as gruan:
            (into := tmp_path / "into").mkdir()
            for item in gruan.plan([]):
                item.fetch(into)
        with fetcher("gruan", options, scope) as gruan, pytest.raises(FeedError, match=r"401|refuses the login"):
            list(gruan.plan([]))
    assert sorted(path.read_text() for path in into.glob("*.zip")) == sorted(zips)
    assert (into / real.name).read_bytes() == real.read_bytes()


def test_gruans_zips_are_ingested_and_its_password_is_kept_secret(user, web, tmp_path):
    (folder := web.root / "RS92-GDP/version-002/LIN").mkdir(parents=True)
    with zipfile.ZipFile(folder / "2020.zip", "w") as bundle:
        for days in (0, 1):
            bundle.write(file := rs92(tmp_path, launches.NOON + days * DAY), file.name)
    web.login = ("me", "hunter 2")
    configure(user, {"gruan": {"address": web.address, "user": "me", "password": "hunter 2"}}, sites=["LIN"], tries=1)
    web.fail("zip$", 500)
    said = cycle(user, status=1).err
    stored = [user.rows(f"SELECT t::text FROM archive.{table} t") for table in ("feed_item", "cycle", "alert")]
    assert "500" in said and "hunter" not in said + str(stored)
    assert "Launches added: 2," in cycle(user).err


@pytest.mark.parametrize(
    ("options", "awaited"),
    [
        ({}, "NOAA-20, NOAA-21"),
        ({"last_day": {"NOAA-20": date(2026, 11, 30)}}, "NOAA-21"),
        ({"last_day": {"S-NPP": date(2999, 1, 1)}, "first_day": {"NOAA-21": date(2999, 1, 1)}}, "S-NPP, NOAA-20"),
    ],
)
def test_a_launch_waits_only_for_the_satellites_of_its_time(web, options, awaited):
    for code in ("snpp", "n20", "n21"):
        web.routes[f"/noaa-nesdis-{code}-pds"] = lambda _: (200, b"<ListBucketResult/>")
    with fetcher("noaa_atms", {"address": web.address, "patience_days": 36600} | options) as atms:
        launch = flight(datetime(2026, 12, 1, 11, tzinfo=UTC))
        assert list(atms.plan([launch])) == [
            Waiting(launch, f"The bucket does not yet have all the granules of {awaited}.")
        ]
    assert len(set(web.requests)) == len(awaited.split())
