import os
import pwd
import stat
import subprocess
import sys

import psycopg
import pytest

from sondematch.archive.database.embedded import EmbeddedServer
from tests.support.cli import sondematch
from tests.support.launches import table

pytestmark = pytest.mark.servers


def is_running(home):
    return (EmbeddedServer(home).data / "postmaster.pid").exists()


def start(home, *arguments):
    command = [sys.executable, "-m", "sondematch", "--home", home, *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_commands_that_start_at_once_share_one_new_server_and_the_last_stops_it(tmp_path):
    home = tmp_path / "home"
    tables = [table(tmp_path / f"{day}.csv", f"2020-07-0{day}T11:00Z") for day in (1, 2)]
    commands = [start(home, "ingest", *each, "--workers", "0") for each in (tables, tables[::-1])]
    commands.append(start(home, "sql", "SELECT 1"))
    for command in commands:
        _, err = command.communicate()
        assert command.returncode == 0, err
    assert not is_running(home)
    assert (
        sondematch("sql", "SELECT count(*) FROM report.departures", "--format", "csv", "--home", home).out
        == "count\n44\n"
    )


@pytest.fixture(params=["short", "a folder with spaces, accents é and a 'quote' " + "x" * 80])
def kept(request, tmp_path):
    home = tmp_path / request.param
    url = sondematch("--home", home, "db", "url").out.strip()
    yield home, url
    assert sondematch("--home", home, "db", "stop").status == 0
    assert not is_running(home)


def test_the_url_works_after_the_command_and_is_closed_to_other_users(kept):
    home, url = kept
    with psycopg.connect(url) as connection:
        assert connection.execute("SHOW listen_addresses").fetchone() == ("",)
        assert connection.info.server_version // 10000 == 18
    folder = EmbeddedServer(home).socket_folder
    assert stat.S_IMODE(folder.stat().st_mode) == stat.S_IMODE((folder / ".s.PGSQL.5432").stat().st_mode) == 0o700
    if os.geteuid() == 0:
        look = ["sh", "-c", 'test -S "$0"', folder / ".s.PGSQL.5432"]
        assert subprocess.run(look, check=False).returncode == 0
        assert subprocess.run(look, user=pwd.getpwnam("nobody").pw_uid, extra_groups=[], check=False).returncode == 1


def test_a_killed_server_starts_again_with_its_data(tmp_path):
    home = tmp_path / "home"
    sondematch("--home", home, "db", "url")
    assert sondematch("--home", home, "ingest", table(tmp_path / "a.csv"), "--workers", "0").status == 0
    os.kill(int((EmbeddedServer(home).data / "postmaster.pid").read_text().split()[0]), 9)
    assert (
        sondematch("--home", home, "sql", "SELECT count(*) FROM report.launches", "--format", "csv").out == "count\n1\n"
    )
    sondematch("--home", home, "db", "stop")


def test_data_of_another_major_version_are_refused_untouched(tmp_path):
    data = EmbeddedServer(tmp_path).data
    data.mkdir(parents=True)
    (data / "PG_VERSION").write_text("16\n")
    outcome = sondematch("--home", tmp_path, "sql", "SELECT 1")
    assert outcome.status == 1
    assert "version 16" in outcome.err
    assert [path.name for path in data.iterdir()] == ["PG_VERSION"]


def test_a_server_that_ingest_starts_early_is_stopped_even_if_the_command_never_uses_it(tmp_path):
    home, path = tmp_path / "home", table(tmp_path / "pair.csv", "2020-07-01T11:00Z")
    wrong = ("--home", home, "ingest", path, "--workers", "0", "--latitude", "200")
    assert sondematch(*wrong).status and not EmbeddedServer(home).data.exists()
    assert sondematch("--home", home, "sql", "SELECT 1").status == 0
    assert sondematch(*wrong).status and not is_running(home)
