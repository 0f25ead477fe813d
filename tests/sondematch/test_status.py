"""`status`, its health check, and the views behind them."""

import json
import os
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from tests.support import launches, rows
from tests.support.nightly import configure, cycle, rs92
from tests.support.rows import Comparison, Launch

START = datetime(2020, 1, 1, tzinfo=UTC)


def section(user, name, *columns):
    printed = json.loads(user.run("status", "--format", "json").out)
    return [tuple(row[column] for column in columns) for row in printed if row["section"] == name]


@pytest.mark.servers
def test_it_works_on_an_empty_home_and_loads_nothing_heavy(tmp_path):
    script = f"""
import sys
from sondematch.cli import run
assert run(["--home", {str(tmp_path / "new")!r}, "status"]) == 0
print(sorted({{"numba", "xarray", "streamlit", "pandas", "eccodes"}} & sys.modules.keys()))"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "holds no launches" in done.stdout
    assert done.stdout.splitlines()[-1] == "[]"


def test_holdings_freshness_and_gaps(user, archive):
    """Daily flights with a pause from day 10 to 20. The model misses day 5 and the last two."""
    days = [*range(11), *range(20, 31)]
    flights = [
        Launch(START + timedelta(days=day), [Comparison()] * (day not in (5, 29, 30)), flight=day) for day in days
    ]
    twin = Launch(START + timedelta(days=3, seconds=5), product="RS92-GDP.2", flight=3)
    rows.store(archive, [*flights, twin])
    assert section(user, "launches", "product", "launches") == [("RS41-GDP.1", 22), ("RS92-GDP.2", 1)]
    assert section(user, "comparisons", "source", "launches", "last_time") == [("MODEL", 19, "2020-01-29T00:00:00Z")]
    fresh = "SELECT last_launch - last_comparison FROM report.freshness WHERE source = 'MODEL'"
    assert user.value(fresh) == timedelta(days=2)
    gaps = "SELECT source, gap_start::date::text, days, flights_missed FROM report.gaps ORDER BY 1"
    assert user.rows(gaps) == [("MODEL", "2020-01-05", 2.0, 1), ("RS41-GDP.1", "2020-01-11", 10.0, 0)]


def test_six_hundred_sites_fit_one_screen(user, archive):
    rows.store(archive, [Launch(START, [Comparison()], f"S{number:03}") for number in range(600)])
    printed = user.run("status").out
    assert len(printed.splitlines()) <= 30
    assert re.search(r"RS41-GDP.1 +600 +600 ", printed)
    assert re.search(r"model +MODEL +600 +600 ", printed)
    assert "S599" not in printed
    assert re.search(r"S599 +model +MODEL +1 ", user.run("status", "--by-site").out)
    assert len(section(user, "launches", "site")) == 600


@pytest.mark.parametrize("encoding", ["ascii", "latin-1"])
def test_a_name_that_the_locale_lacks_gives_no_traceback(user, archive, encoding):
    rows.store(archive, [Launch(START, site="Łeba")])
    command = [sys.executable, "-m", "sondematch", "--home", user.home, "--database", user.url, "status"]
    locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": encoding}
    table, as_json = (subprocess.check_output([*command, "--format", form], env=locale) for form in ("table", "json"))
    assert b"eba" in table
    assert json.loads(as_json)[0]["site"] == "Łeba"


def test_failures_waiting_launches_and_other_settings_are_named(user, tmp_path):
    (broken := tmp_path / "broken.nc").write_text("no")
    early = launches.forecast(tmp_path / "early.grib", steps_h=(0,))
    user.ingest(rs92(tmp_path), broken, early, status=1)
    ((subject, reason),) = section(user, "failures", "subject", "reason")
    assert (subject, "no format" in reason) == ("broken.nc", True)
    assert section(user, "backlog", "step", "state", "launches") == [("model", "waiting", 1)]
    assert "The nearest fields are of 2020-07-01 00:00" in section(user, "waiting", "reason")[0][0]
    assert section(user, "outdated", "subject") == []
    assert user.run("status", "--check").status == 1

    user.ingest(launches.forecast(tmp_path / "ifs.grib"))
    user.settings("[simulation]\nzenith_deg = 30\n[collocation]\ndrift = false\n[fetch]\ntries = 1")
    assert section(user, "outdated", "subject", "launches") == [
        ("[collocation] settings", 1),
        ("[simulation] settings", 1),
    ]
    assert user.run("reprocess", "--from-files").status == 0
    assert section(user, "outdated", "subject") == []

    assert user.run("retry").status == 1
    broken.unlink()
    assert user.run("retry").status == 0
    assert user.run("status", "--check").status == 0


def test_failed_steps_are_tried_again(user, archive, tmp_path):
    user.ingest(rs92(tmp_path / "incoming"))
    configure(user, {"folder": {"path": tmp_path / "incoming", "settle_s": 0}}, max_attempts=3)
    fail = "INSERT INTO archive.work SELECT launch_id, 'simulate', '', 'failed', 'crashed', :n FROM archive.launch"
    rows.execute(archive, fail, n=2)
    assert "simulated: 1" in cycle(user).err
    rows.execute(archive, fail, n=3)
    assert "simulated: 0" in cycle(user).err
    assert section(user, "failures", "stage", "subject") == [("simulate", "LIN 2020-07-01 10:45")]
    assert "simulated: 1" in user.run("retry").err


def test_the_check_notices_a_daemon_that_is_not_running_and_one_that_was_killed(user, archive, tmp_path):
    (tmp_path / "incoming").mkdir()
    configure(user, {"folder": {"path": tmp_path / "incoming"}})
    assert "No cycle has run" in user.run("status", "--check").out
    cycle(user)
    assert user.run("status", "--check").status == 0
    rows.execute(archive, "UPDATE archive.cycle SET started_at = now() - interval '31 hours'")
    late = user.run("status", "--check")
    assert (late.status, "03:30 UTC has not run" in late.out) == (1, True)
    cycle(user)
    rows.execute(archive, "INSERT INTO archive.cycle (cause, whole, backend_pid) VALUES ('schedule', true, 0)")
    assert user.run("status", "--check", "--format", "csv").out == "problem\nThe last cycle was interrupted.\n"
