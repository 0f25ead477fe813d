"""What a cycle does with late, revised and failing files, and how little it does when nothing is new."""

import os
import re
import shutil
import sys
import time
from datetime import UTC, datetime, timedelta

import netCDF4
import psycopg
import pytest

from sondematch.ingest.intake import files as intake
from tests.support import decoders, launches
from tests.support.mirrors import ArcoStore, hours_from, publish_gruan
from tests.support.nightly import configure, contents, cycle, rs92
from tests.support.processes import Process
from tests.support.servers import web_server
from tests.support.shared import shared

HOURS = hours_from("2020-07-01T10", 4)
DAY = timedelta(days=1)


@pytest.fixture
def publish(web, tmp_path):
    def one(launch_time=launches.NOON, days_ago=0, **changes):
        return publish_gruan(web.root / "gruan", rs92(tmp_path / "made", launch_time, **changes), days_ago=days_ago)

    return one


def gruan(user, web, *kinds, **fetch):
    sources = {kind: {"address": f"{web.address}/{kind}"} for kind in ("gruan", *kinds)}
    configure(user, sources, **{"sites": ["LIN", "PAY"]} | fetch)


def test_without_settings_nothing_is_fetched(user):
    (user.home / "sondematch.toml").unlink()
    for command in ("run", "daemon"):
        outcome = user.run(command)
        assert (outcome.status, "sondematch init" in outcome.err) == (2, True)


def test_sites_and_dates_are_checked_before_anything_is_asked(user, web):
    gruan(user, web, sites=[])
    assert "needs sites" in cycle(user, status=2).err
    gruan(user, web, sites=["LNI"])
    assert "LNI is not a site" in user.run("daemon").err
    gruan(user, web, start="2020-01-01")
    assert "Give --from too" in cycle(user, "--to", "2019-01-01", status=2).err
    assert web.requests == []


def test_site_and_dates_choose_what_is_fetched(user, web, publish):
    for days in (0, 1, 2):
        publish(launches.NOON + days * DAY)
        publish(launches.NOON + days * DAY, site="PAY")
    gruan(user, web, start="2020-07-03")
    cycle(user, "--site", "06610", "--from", "2020-07-02", "--to", "2020-07-02")
    held = "SELECT site, extract(day FROM launch_time)::int FROM report.launches ORDER BY 1, 2"
    assert user.rows(held) == [("PAY", 2)]
    cycle(user)
    assert user.rows(held) == [("LIN", 3), ("PAY", 2), ("PAY", 3)]


def test_a_midnight_launch_that_left_on_the_eve_of_the_first_day_gets_its_model(user, web, publish):
    file = publish(datetime(2020, 6, 30, 23, tzinfo=UTC))
    file.rename(file.with_name(re.sub(r"_\d{8}T\d{6}_", "_20200701T000000_", file.name)))
    ArcoStore(web.root / "arco").write(hours_from("2020-06-30T23", 4)).announce()
    gruan(user, web, "arco")
    cycle(user, "--from", "2020-07-01", "--to", "2020-07-01")
    assert user.rows("SELECT source FROM report.comparisons") == [("era5",)]


def test_a_dry_run_foretells_the_cycle_and_changes_nothing(user, web, publish):
    file = publish()
    ArcoStore(web.root / "arco").write(HOURS).announce()
    gruan(user, web, "arco")
    before = user.row_versions()
    outcome = cycle(user, "--dry-run", "--format", "csv")
    table = outcome.table
    assert table[table.feed == "gruan"].to_numpy().tolist() == [["gruan", file.name, "download", file.stat().st_size]]
    hours = table[table.feed == "arco"]
    assert len(hours) in (3, 4)
    assert set(hours.action) == {"download for a launch to come"}
    assert f"about {table.bytes.sum() / 1e6:.1f} MB" in outcome.err
    assert user.row_versions() == before
    assert not (user.home / "cache").exists()
    assert not web.asked(r"\.nc$|\d$")

    user.ingest(file)
    foretold = cycle(user, "--dry-run", "--format", "csv").table.item
    assert re.findall(r"item='?(.+?)'? files=", cycle(user).err) == list(foretold)
    assert cycle(user, "--dry-run", "--format", "csv").table.empty


def test_a_night_with_nothing_new_opens_no_data_file_and_lists_no_old_year(user, web, publish, tmp_path, monkeypatch):
    publish(days_ago=3)
    yesterday = datetime.now(UTC).replace(microsecond=0) - DAY
    publish(yesterday)
    dropped = rs92(tmp_path / "incoming", launches.NOON + DAY)
    configure(
        user,
        {"gruan": {"address": f"{web.address}/gruan"}, "folder": {"path": dropped.parent, "settle_s": 0}},
        sites=["LIN"],
    )
    cycle(user)
    cycle(user)
    web.requests.clear()
    opened, watching = [], [True]
    sys.addaudithook(lambda event, given: watching and event == "open" and opened.append(str(given[0])))
    monkeypatch.setattr(netCDF4, "Dataset", None)
    before = user.row_versions()
    try:
        assert "Downloads: 0" in cycle(user).err
    finally:
        watching.clear()
    assert any(name.endswith("sondematch.toml") for name in opened)
    assert not [name for name in opened if name.endswith(".nc")]
    assert not web.asked(r"\.nc$|/2020/$")
    assert web.asked(f"/{yesterday.year}/$")
    assert {table for table, rows in user.row_versions().items() if rows != before[table]} == {"cycle", "feed"}


def test_launches_published_years_late_are_found(user, web, publish):
    first = publish(days_ago=3)
    gruan(user, web)
    cycle(user)
    cycle(user)
    publish(launches.NOON - 100 * DAY, days_ago=2)
    assert "Launches added: 1" in cycle(user).err
    cycle(user)

    # Overwriting a file leaves its folder's date alone, so that is seen by the weekly listing.
    then = first.parent.stat().st_mtime
    publish(produced_at=datetime(2021, 1, 1, tzinfo=UTC), altitude_m=99.0)
    os.utime(first.parent, (then, then))
    assert "Downloads: 0" in cycle(user).err
    user.execute("UPDATE archive.feed_note SET noted_at = noted_at - interval '8 days'")
    assert "replaced: 1" in cycle(user).err


def test_a_revised_real_file_supersedes_and_the_older_one_arriving_later_does_not(user, web, tmp_path):
    (real,) = shared("data/sondes/gruan").glob("POT*")
    revised = shutil.copyfile(real, tmp_path / real.name)
    with netCDF4.Dataset(revised, "a") as dataset:
        dataset["temp"][:] = dataset["temp"][:] + 0.5
        dataset.setncattr("g.General.Timestamp", "2024-01-01T00:00:00")
    gruan(user, web, sites=["POT"])
    seen = []
    for days_ago, file in ((3, real), (2, revised), (1, real)):
        publish_gruan(web.root / "gruan", file, days_ago=days_ago)
        assert "Downloads: 1" in cycle(user).err
        seen += user.rows("SELECT launch_id, tb_sonde_k FROM report.sonde_tb WHERE channel = 8")
    original, newer, last = seen
    assert newer == (original[0], pytest.approx(original[1] + 0.5, abs=0.05))
    assert last == newer


def test_a_launch_waits_for_era5_then_gets_the_preliminary_then_the_final(user, web, publish):
    publish()
    store = ArcoStore(web.root / "arco").write(HOURS, warmer_k=1.0).announce("2020-03-31", "2020-06-30")
    gruan(user, web, "arco", cache_limit_mb=0)
    cycle(user)
    assert user.rows("SELECT source, reason FROM report.waiting") == [
        ("era5", "ERA5 is not out yet; it reaches 2020-06-30.")
    ]

    compared = """SELECT tb_source_k, 'preliminary_model' = ANY (report.flag_names(qcflags))
        FROM report.departures WHERE channel = 8"""
    store.announce("2020-03-31", "2020-07-01")
    cycle(user)
    ((preliminary_k, flagged),) = user.rows(compared)
    assert flagged
    assert not list(user.home.glob("cache/*/*"))
    assert "Downloads: 0" in cycle(user).err

    store.write(HOURS).announce("2020-07-01", "2020-10-01")
    cycle(user)
    assert user.rows(compared) == [(pytest.approx(preliminary_k - 1.0, abs=0.1), False)]
    assert user.rows("SELECT * FROM report.waiting") == []


def test_sites_share_a_download_and_a_launch_with_the_model_needs_none(user, web, publish, tmp_path):
    publish()
    publish(site="PAY", latitude=46.81, longitude=6.95)
    user.ingest(launches.table(tmp_path / "own.csv", "2020-07-05T12:00Z", model="era5"))
    ArcoStore(web.root / "arco").write(HOURS).announce()
    gruan(user, web, "arco")
    cycle(user)
    assert len(web.asked("/temperature/")) == 4
    assert len(list(user.home.glob("cache/arco/*.nc"))) == 8
    assert user.value("SELECT count(*) FROM report.comparisons WHERE source = 'era5'") == 3


def test_eviction_loses_no_work(user, other_user, web, publish):
    publish()
    ArcoStore(web.root / "arco").write(HOURS).announce()
    gruan(user, web, "arco", cache_limit_mb=0, tries=1)
    web.fail("/temperature/", 500)
    cycle(user, status=1)
    assert len(list(user.home.glob("cache/*/*"))) == 3, "the hours in hand stay while the launch waits for the fourth"
    assert "Downloads: 1 " in cycle(user).err
    assert not list(user.home.glob("cache/*/*"))

    # A second sonde on the balloon, and then other collocation settings, need the evicted hours again.
    publish(launches.NOON + timedelta(minutes=1), key="twin/B")
    cycle(user)
    changed = "\n[collocation]\nmax_outside_km = 40"
    gruan(user, web, "arco", cache_limit_mb=0, more=changed)
    assert user.run("reprocess", "--from-files").status == 1
    cycle(user)
    gruan(other_user, web, "arco", more=changed)
    cycle(other_user)
    assert user.value("SELECT count(*) FROM report.comparisons") == 2
    assert contents(user) == contents(other_user)

    assert "2 item(s)" in user.run("retry", "--evicted").err
    assert "Downloads: 2 " in cycle(user).err


def test_a_file_that_keeps_failing_is_set_aside_and_can_be_retried(user, web, publish):
    publish()
    broken = publish(launches.NOON + DAY)
    gruan(user, web, max_attempts=2, tries=1)
    web.fail(broken.name, 403, times=3)
    cycle(user, status=1)
    cycle(user, status=1)
    assert user.rows("SELECT subject, state, attempts FROM report.failures") == [(broken.name, "set aside", 2)]
    cycle(user)
    assert len(web.asked(broken.name)) == 2
    with_footnote = rf"{broken.name} +set aside +2 +(\(\d\))\n\1 .*403 Forbidden"
    assert re.search(with_footnote, user.run("status").out)

    user.execute("UPDATE archive.feed_item SET updated_at = updated_at - interval '31 days'")
    cycle(user, status=1)
    assert user.run("retry", "--feed", "nowhere").status == 2
    assert "1 item(s)" in user.run("retry").err
    cycle(user)
    assert user.rows("SELECT * FROM report.failures") == []
    assert user.value("SELECT count(*) FROM report.launches") == 2


def test_a_damaged_file_is_fetched_afresh_and_its_failure_goes_with_its_repair(user, web, publish):
    file = publish(days_ago=1)
    file.write_bytes(file.read_bytes()[:5000])
    gruan(user, web)
    cycle(user, status=1)
    cycle(user, status=1)
    ((stage, attempts, reason),) = user.rows("SELECT stage, attempts, reason FROM report.failures")
    assert (stage, attempts, "truncated" in reason, len(web.asked(r"\.nc$"))) == ("fetch", 2, True, 2)
    publish()
    cycle(user)
    assert user.rows("SELECT * FROM report.failures") == []


def test_one_source_down_stops_no_other_and_blames_no_file(user, web, publish):
    publish()
    with web_server(web.root) as gone:
        pass
    sources = {"gruan": {"address": f"{web.address}/gruan"}, "igra": {"address": gone.address}}
    ArcoStore(web.root / "arco").write(HOURS).announce()
    configure(user, sources | {"arco": {"address": f"{web.address}/arco"}}, sites=["LIN"], max_attempts=1, tries=2)
    web.fail("/temperature/", 503, times=2)
    cycle(user, status=1)
    assert user.rows("SELECT stage, feed FROM report.failures ORDER BY 2") == [("feed", "arco"), ("feed", "igra")]
    assert len(web.asked("/temperature/")) == 2
    cycle(user, status=1)
    assert user.value("SELECT count(*) FROM report.comparisons") == 1
    assert "igra cannot be used" in user.run("status", "--check").out


def test_a_long_retry_after_is_honoured_across_cycles(user, web, publish):
    publish()
    gruan(user, web)
    web.retry_after = "3600"
    web.fail(r"\.nc$", 429)
    cycle(user, status=1)
    web.requests.clear()
    assert "source rests" in cycle(user).err
    assert web.requests == []


def test_a_backlog_is_spread_over_cycles(user, web, publish):
    sizes = [publish(launches.NOON + days * DAY).stat().st_size for days in range(3)]
    gruan(user, web, max_gb_per_cycle=1.5 * sizes[0] / 1e9)
    assert ["Downloads: 2 " in cycle(user).err, "Downloads: 1 " in cycle(user).err] == [True, True]


def test_a_file_that_crashes_or_hangs_its_decoder_costs_only_itself(user, web, publish, monkeypatch):
    for days in range(4):
        publish(launches.NOON + days * DAY)
    gruan(user, web)
    monkeypatch.setattr(intake, "read_pending_file", decoders.crashing_decoder)
    monkeypatch.setattr(
        "sondematch.workflows.nightly.start_workers", lambda _, __, stack: stack.enter_context(decoders.Impatient())
    )
    cycle(user, status=1)
    crashed, hung = (reason for (reason,) in user.rows("SELECT reason FROM report.failures ORDER BY subject"))
    assert "crashed the process" in crashed
    assert "so it was stopped" in hung
    assert user.value("SELECT count(DISTINCT launch_id) FROM report.sonde_tb") == 2


def test_two_ingests_at_once_give_one_archive_and_block_no_report(user, other_user, published):
    files = (shared("data/sondes/gruan"), *published.glob("gfs/**/*.f00?"))
    other_user.ingest(*files)
    assert other_user.rows("SELECT source FROM report.comparisons") == [("gfs",)]
    with psycopg.connect(user.url) as report, psycopg.connect(user.url, autocommit=True) as quick:
        # A report that began before either ingest, and holds its locks on every view until both have ended.
        report.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        views = ("bias", "launches", "sonde_tb", "departures", "files", "freshness")
        everything = "; ".join(f"SELECT count(*) FROM report.{view}" for view in views)
        report.execute(everything)
        quick.execute("SET lock_timeout = '1ms'")
        command = ("--home", user.home, "--database", user.url, "ingest")
        with Process(*command, *files) as one, Process(*command, *reversed(files)) as other:
            while one.popen.poll() is None or other.popen.poll() is None:
                quick.execute(everything)
                time.sleep(0.05)
            assert (one.finish(), other.finish()) == (0, 0)
        assert report.execute("SELECT count(*) FROM report.launches").fetchone() == (0,)
    assert contents(user) == contents(other_user)
