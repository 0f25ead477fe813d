"""A whole home of release 0.1.0 goes on working: its embedded cluster, its download cache and its settings file.

The release itself makes the home. Its code comes from this repository's history, and runs on today's libraries.
"""

import json
import os
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import psycopg
import pytest

from sondematch.archive.database.embedded import EmbeddedServer
from tests.promises.archives import ask
from tests.promises.comparing import changed_answers
from tests.promises.released_code import RELEASE, unpack_release
from tests.promises.schema import definitions, differing
from tests.support import launches
from tests.support.cli import sondematch
from tests.support.matchups import view_rows
from tests.support.mirrors import ArcoStore, hours_from, publish_gruan
from tests.support.nightly import rs92
from tests.support.profile_pairs import saved
from tests.support.servers import web_server
from tests.support.user import User

pytestmark = pytest.mark.servers


def released_program(folder):
    """A function that runs the release's command line, and returns what it printed."""
    try:
        unpack_release(folder)
    except LookupError as error:
        pytest.skip(str(error))

    def run(*words):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), os.environ["PYTHONPATH"]])}
        command = [sys.executable, "-m", "sondematch", *map(str, words)]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def settings_for(written_by_init, address):
    """All that `init` wrote, but with sources on loopback in place of the real ones."""
    tables = written_by_init.replace("\n[", "\n\0[").split("\0")
    kept = "".join(table for table in tables if not table.startswith(("[sources", "[fetch]")))
    sources = "".join(f'[sources.{kind}]\naddress = "{address}/{kind}"\n' for kind in ("gruan", "arco"))
    return f'workers = 0\n{kept}\n[fetch]\nsites = ["LIN"]\nmin_free_mb = 0\n{sources}'


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = tmp_path_factory.mktemp("old-home")
    release, home, served, by_hand = (
        released_program(folder / "code"),
        folder / "home",
        folder / "web",
        folder / "files",
    )
    assert RELEASE in release("--version")
    publish_gruan(served / "gruan", rs92(folder / "made"), days_ago=30)
    ArcoStore(served / "arco").write(hours_from("2020-07-01T10", 4)).announce()
    for each in (home, by_hand):
        each.mkdir()
    launches.table(by_hand / "routine.csv", "2020-07-02T11:00Z", "2020-07-03T23:00Z", site="PAY")
    launches.forecast(by_hand / "model.grib")
    saved(view_rows((52.21, 14.12), launches.NOON), by_hand, "views.csv")

    with web_server(served) as web:
        (home / "sondematch.toml").write_text(settings_for(release("init", "--print"), web.address))
        url = release("--home", home, "db", "url").strip()
        try:
            release("--home", home, "run")
            release("--home", home, "ingest", by_hand)
            user = SimpleNamespace(url=url)
            with psycopg.connect(url) as connection:
                views = [
                    name for (name,) in connection.execute("SELECT viewname FROM pg_views WHERE schemaname = 'report'")
                ]
                connection.execute("CREATE VIEW public.own_view AS SELECT mean_k FROM report.bias(channels => '{9}')")
                connection.execute("CREATE VIEW public.own_rows AS TABLE report.departures")
            answers = [{"command": ("view", view), "rows": ask(user, ("view", view))} for view in views]
            printed = json.loads(release("--home", home, "report", "bias", "--format", "json"))
        finally:
            release("--home", home, "db", "stop")
        assert not (home / "postgres/data/postmaster.pid").exists()
        answers.append({"command": ("report", "bias"), "rows": printed})
        with EmbeddedServer(home).running():
            yield SimpleNamespace(user=Owner(home, url), answers=answers, web=web, by_hand=by_hand)


class Owner(User):
    """Uses the home as it is: its own server, and its own settings."""

    def __init__(self, home, url):
        self.home, self.url = home, url
        self.do("status")

    def run(self, *arguments):
        return sondematch("--home", self.home, *arguments)


def test_it_opens_with_todays_schema_and_gives_what_it_gave(old, declared):
    assert differing(definitions(old.user.url), declared) == []
    sources = old.user.rows("SELECT DISTINCT source FROM public.own_rows")
    assert {source for (source,) in sources} == {"era5", "ecmwf-ifs", "test-model", "NOAA-20"}
    assert len(old.user.rows("TABLE public.own_view")) == 5
    assert changed_answers(partial(ask, old.user), old.answers, RELEASE) == {}


def test_the_next_cycle_downloads_nothing(old):
    cached = sorted((old.user.home / "cache").rglob("*.nc"))
    assert len(cached) >= 2
    old.user.do("run")
    last = "SELECT outcome, downloads, comparisons FROM report.cycles ORDER BY cycle_id DESC LIMIT 1"
    assert old.user.rows(last) == [("ok", 0, 0)]
    assert sorted((old.user.home / "cache").rglob("*.nc")) == cached


def test_ingesting_its_files_again_revises_nothing(old):
    """The table has grown meanwhile, as a station's file does, so its launches are read and hashed again."""
    before = old.user.rows("TABLE report.departures")
    launches.table(
        old.by_hand / "routine.csv", "2020-07-02T11:00Z", "2020-07-03T23:00Z", "2020-07-05T11:00Z", site="PAY"
    )
    files = (old.by_hand, *(old.user.home / "cache").rglob("*.nc"))
    assert "Launches added: 1, replaced: 0, simulated: 1." in old.user.ingest(*files).err
    assert set(before) < set(old.user.rows("TABLE report.departures"))


def test_old_results_say_so_until_they_are_made_again(old):
    def methods():
        return {method for (method,) in old.user.rows("SELECT method FROM report.departures WHERE kind = 'model'")}

    assert "0.1.0" in methods()
    assert old.user.rows("SELECT DISTINCT resolution_k FROM report.departures WHERE method = '0.1.0'") == [(0.0,)]
    assert "results of release 0.1.0" in old.user.run("report", "bias").err
    assert "had a bias of its own" in old.user.run("status").out
    old.user.do("export", "--output", old.by_hand.parent / "exported")

    old.user.do("reprocess")
    assert "like-with-like, subsample" in methods() and "0.1.0" not in methods()
    assert "it needs the sonde files" in old.user.run("report", "bias").err
    assert "needs their source files" in old.user.run("status").out

    old.user.do("reprocess", "--from-files")
    assert methods() == {"like-with-like, conserve"}
    assert "reprocess" not in old.user.run("report", "bias").err + old.user.run("status").out


def test_nor_does_reading_every_file_again_revise_a_launch(old):
    files = (old.by_hand, *(old.user.home / "cache").rglob("*.nc"))
    assert "replaced: 0," in old.user.ingest(*files, "--reread").err
    assert old.user.value("SELECT count(*) FROM archive.sounding") == old.user.value(
        "SELECT count(*) FROM archive.launch"
    )
