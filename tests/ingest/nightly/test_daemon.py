"""The daemon, as a process of its own."""

import signal
from datetime import UTC, datetime

import psycopg
import pytest

from sondematch.ingest.nightly.log import Log
from sondematch.ingest.nightly.schedule import next_after
from tests.support.mirrors import publish_gruan
from tests.support.nightly import configure, contents, rs92
from tests.support.processes import Process, until
from tests.support.servers import ftp_server

NEVER = '[daemon]\nschedule = "0 0 29 2 *"\nretry_s = 0.2'


def daemon(user, *arguments):
    return Process("--home", user.home, "--database", user.url, "daemon", *arguments)


def test_a_scheduled_cycle_leads_to_a_bias_report_and_the_next_downloads_nothing(world, undisturbed, user):
    with psycopg.connect(user.url) as connection:
        # So that none counts as missed, and the first comes from the schedule.
        connection.execute(
            "INSERT INTO archive.cycle (cause, whole, outcome, started_at) VALUES ('run', true, 'ok', now() + '1 hour')"
        )
    world.configure(user, more='[daemon]\nschedule = "*/2 * * * * *"')
    with daemon(user) as process:
        first = process.wait_for("cycle finished")
        asked = len(world.ftp.asked(r"\.nc$")), len(world.web.requests)
        second = process.wait_for("cycle finished", 2)
        assert process.terminate() == 0
    assert [event["cause"] for event in process.events("cycle started")][:2] == ["schedule", "schedule"]
    assert (first["outcome"], first["launches"], second["outcome"], second["downloads"]) == ("ok", 6, "ok", 0)
    assert (len(world.ftp.asked(r"\.nc$")), len(world.web.requests)) == asked
    assert asked[0] == 5
    assert contents(user) == undisturbed[0]
    # The synthetic ERA5 is a standard atmosphere, which is a gross error on most real days.
    bias = user.run("report", "bias", "--include-unusable", "--format", "csv").table
    assert bias.query("source == 'era5' and channel == 9").pairs.sum() == 5, "six soundings on five balloons"


def test_a_missed_cycle_runs_at_start_a_second_daemon_waits_and_sigterm_stops_a_stalled_transfer(user, tmp_path):
    publish_gruan(tmp_path / "ftp", rs92(tmp_path))
    with ftp_server(tmp_path / "ftp", login=("someone", "hunter-2")) as ftp:
        address = ftp.address.replace("//", "//someone:hunter-2@")
        configure(user, {"gruan": {"address": address}}, NEVER, sites=["LIN"], timeout_s=300, tries=1)
        ftp.fail(r"\.nc$", "stall")
        ftp.fail(r"\.nc$", 550)
        with daemon(user) as first:
            assert ftp.stalling.wait(120)
            with daemon(user) as second:
                second.wait_for("waiting for another daemon")
                assert user.rows("SELECT cause, outcome FROM report.cycles") == [("catch-up", "running")]
                assert first.terminate() == 0
                assert first.events("stopped")
                assert "someone:***@" in second.wait_for("item failed")["reason"]
                second.wait_for("cycle finished")
                second.popen.send_signal(signal.SIGINT)
                assert second.finish() == 0
    assert user.rows("SELECT outcome FROM report.cycles ORDER BY cycle_id") == [("interrupted",), ("failed",)]
    assert not list(user.home.glob("cache/.*"))
    stored = user.rows("SELECT c::text FROM report.cycles c UNION ALL SELECT f::text FROM report.failures f")
    assert "hunter" not in "".join([*first.lines, *second.lines, str(stored)])


def test_it_follows_its_settings_and_outlives_a_mistake_in_them(user, tmp_path):
    often = '[daemon]\nschedule = "* * * * * *"\nretry_s = 0.2'
    (tmp_path / "empty").mkdir()
    configure(user, {"folder": {"path": tmp_path / "empty"}}, often)
    with daemon(user, "--workers", "1") as process:
        process.wait_for("cycle finished")
        user.settings("[fetch]\nstrat = 2020-01-01")
        until(lambda: any("fetch.start" in event["reason"] for event in process.events("cannot work")))
        configure(user, {"folder": {"path": rs92(tmp_path / "incoming").parent, "settle_s": 0}}, often)
        until(lambda: user.value("SELECT count(*) FROM report.sonde_tb") == 22)
        assert process.terminate() == 0


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        ("30 3 * * *", "2024-05-02T03:30"),
        ("0 */6 * * *", "2024-05-01T18:00"),
        ("0 4 * * 0", "2024-05-05T04:00"),
        ("0 4 * * 7", "2024-05-05T04:00"),
        ("0 4 * * 1", "2024-05-06T04:00"),
        ("0 4 * * 0-2", "2024-05-05T04:00"),
        ("0 4 * * fri-sun", "2024-05-03T04:00"),
        ("0 4 1 * *", "2024-06-01T04:00"),
    ],
)
def test_schedules_mean_what_they_mean_in_crontab(schedule, expected):
    wednesday = datetime(2024, 5, 1, 12, tzinfo=UTC)
    assert next_after(schedule, wednesday) == datetime.fromisoformat(f"{expected}Z")


@pytest.mark.parametrize("schedule", ["daily", "61 3 * * *", "0 3 * * 8", "0 3 1 * 1", "0 0 30 2 *"])
def test_a_wrong_schedule_is_refused(user, schedule):
    user.settings(f'[daemon]\nschedule = "{schedule}"')
    outcome = user.run("status")
    assert (outcome.status, "line 3: daemon.schedule" in outcome.err) == (2, True)


def test_secrets_are_hidden_wherever_they_show():
    log = Log("json")
    log.hide("abc-123-key")
    message = "postgresql://me:p@ss@host/db?password=other and abc-123-key at http://h/f?X-Amz-Signature=9f&n=1\x1b"
    assert (
        log.redacted(message)
        == "postgresql://me:***@host/db?password=*** and *** at http://h/f?X-Amz-Signature=***&n=1 "
    )
