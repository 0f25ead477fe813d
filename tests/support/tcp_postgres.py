"""A PostgreSQL server as an administrator would run one: on a TCP port of loopback, with passwords."""

import os
import pwd
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from sondematch.archive.database.embedded import program

BINARIES = {18: program("postgres").parent, 16: program("postgres").parents[2] / "pginstall" / "bin"}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class TcpPostgres:
    def __init__(self, binaries, folder):
        self.binaries, self.folder, self.port = binaries, folder, free_port()
        # The embedded server's stand-in for root, which the `databases` fixture has made.
        self.owner = pwd.getpwnam("pgserver") if os.geteuid() == 0 else None

    def run(self, name, *arguments):
        identity = {"user": self.owner.pw_uid, "group": self.owner.pw_gid} if self.owner else {}
        command = [self.binaries / name, "-D", self.folder / "data", *arguments]
        subprocess.run(command, cwd=self.folder, check=True, stdout=subprocess.DEVNULL, timeout=120, **identity)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k '' -c fsync=off"
        self.run("pg_ctl", "start", "--wait", "-l", "log", "-o", options)

    def crash(self):
        self.run("pg_ctl", "stop", "--wait", "--mode=immediate")


@contextmanager
def tcp_postgres(version, user, password):
    """`user` is its superuser. POSTGRES_BINARIES names other programs to try, such as those of version 15."""
    folder = Path(tempfile.mkdtemp(prefix="tcp-postgres-"))
    server = TcpPostgres(Path(os.environ.get("POSTGRES_BINARIES", BINARIES[version])), folder)
    try:
        (folder / "password").write_text(password)
        for path in (folder, folder / "password") if server.owner else ():
            os.chown(path, server.owner.pw_uid, server.owner.pw_gid)
        server.run(
            "initdb", "--no-sync", "--auth=scram-sha-256", "--pwfile=password", "-U", user, "-E", "UTF8", "--locale=C"
        )
        server.start()
        try:
            yield server
        finally:
            server.crash()
    finally:
        shutil.rmtree(folder)
