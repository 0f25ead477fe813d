"""Behind a real PgBouncer."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.support.nightly import configure
from tests.support.processes import until
from tests.support.tcp_postgres import free_port
from tests.support.user import User

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
pytestmark = pytest.mark.skipif(not PGBOUNCER and not os.environ.get("CI"), reason="needs pgbouncer")


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


@contextmanager
def pooled(url, settings):
    """The URL of a pooler in front of the database."""
    server, port = conninfo_to_dict(url), free_port()
    with tempfile.TemporaryDirectory(prefix="pgbouncer-") as folder:
        Path(folder).chmod(0o755)
        (path := Path(folder) / "pgbouncer.ini").write_text(
            f"[databases]\npooled = host={server['host']} port=5432 dbname={server['dbname']} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = any\n{settings}\n"
        )
        # Like PostgreSQL it refuses to run as root, and only the server's owner can enter its socket's folder.
        command = [PGBOUNCER, *(["-u", "pgserver"] if os.geteuid() == 0 else []), path]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            try:
                until(lambda: listens(port), 30)
                yield f"postgresql://postgres@127.0.0.1:{port}/pooled"
            finally:
                process.kill()


@pytest.mark.parametrize(
    "settings",
    [
        "pool_mode = transaction",
        "pool_mode = transaction\nserver_round_robin = 1",
        "pool_mode = transaction\ndefault_pool_size = 1",
        "pool_mode = statement",
    ],
)
def test_writers_refuse_a_pooler_that_shares_sessions_and_leave_no_lock(user, tmp_path, settings):
    with pooled(user.url, settings) as url:
        if "round_robin" in settings:
            with psycopg.connect(url) as a, psycopg.connect(url) as b, psycopg.connect(url) as c:
                assert len({each.execute("SELECT pg_backend_pid()").fetchone() for each in (a, b, c)}) == 3
        behind = User(user.home, url)
        configure(behind, {"folder": {"path": tmp_path}})
        for command in (["run"], ["ingest", tmp_path], ["db", "upgrade"], ["daemon"]):
            said = behind.do(*command, status=1).err
            assert "pool_mode = session" in said and "in charge" not in said
        assert "is a connection pooler in transaction" in behind.do("doctor", status=1).out
        assert user.value("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'") == 0
        assert user.rows("SELECT FROM archive.cycle UNION ALL SELECT FROM archive.alert") == []
        if "transaction" in settings:
            behind.do("status")


def test_a_pooler_in_session_mode_serves_writers(user, tmp_path):
    (tmp_path / "empty").mkdir()
    with pooled(user.url, "pool_mode = session") as url:
        behind = User(user.home, url)
        configure(behind, {"folder": {"path": tmp_path / "empty"}})
        behind.do("run")
    assert user.rows("SELECT outcome FROM report.cycles") == [("ok",)]


def test_a_report_does_not_wait_for_a_second_connection_from_a_full_pool(user):
    with pooled(user.url, "pool_mode = transaction\ndefault_pool_size = 1\nquery_wait_timeout = 0") as url:
        said = User(user.home, url).do("report", "bias", "--from", "2020-01-16")
    assert "Nothing matches" in said.out + said.err
