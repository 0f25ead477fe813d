"""Runs command lines in processes that are killed at a chosen moment, or that find their disk full.

A moment is a count of the things that a process does to the outside: SQL statements, commits, and operations on files
and sockets. So it falls in the same place however busy the machine is. Each process is a fork of one that has loaded
everything, which saves seconds every time.
"""

import json
import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

_OUTSIDE = ("os.rename", "os.remove", "os.mkdir", "shutil.rmtree", "socket.connect", "ftplib.sendcmd", "open")


def _live(arguments, kill_at, file_limit_bytes):
    from sqlalchemy import Engine, event

    from tests.support.cli import sondematch

    moments = 0

    def tick(*_, **__):
        nonlocal moments
        moments += 1
        if moments == kill_at:
            os.kill(os.getpid(), signal.SIGKILL)

    for name in ("before_cursor_execute", "commit"):
        event.listen(Engine, name, tick)
    # Opening counts only for writing: libraries read many files of their own.
    sys.addaudithook(lambda name, given: name in _OUTSIDE and (name != "open" or given[2] & os.O_CREAT) and tick())
    if file_limit_bytes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit_bytes, file_limit_bytes))
    outcome = sondematch(*arguments)
    return {"status": outcome.status, "err": outcome.err, "moments": moments}


def _serve():
    import eccodes  # noqa: F401
    import h5py  # noqa: F401
    import httpx  # noqa: F401
    import netCDF4  # noqa: F401
    import pandas  # noqa: F401
    import zarr  # noqa: F401

    import sondematch.ingest.nightly.daemon
    import sondematch.workflows.nightly  # noqa: F401
    from tests.support import cli, launches

    cli.sondematch("--version")
    launches.process(launches.sounding(100), launches.column())
    for line in sys.stdin:
        if (child := os.fork()) == 0:
            try:
                print(json.dumps(_live(*json.loads(line))), flush=True)
                os._exit(0)
            except BaseException:
                sys.excepthook(*sys.exc_info())
                os._exit(70)
        if status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
            print(json.dumps({"status": status}), flush=True)


@contextmanager
def mortals():
    """Yields run(user, *arguments, kill_at=None, file_limit_bytes=None), which returns status, err and moments."""
    command, root = [sys.executable, "-m", __name__], Path(__file__).parents[2]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=root) as parent:

        def run(user, *arguments, kill_at=None, file_limit_bytes=None):
            line = ["--home", str(user.home), "--database", user.url, *map(str, arguments)]
            print(json.dumps([line, kill_at, file_limit_bytes]), file=parent.stdin, flush=True)
            return json.loads(parent.stdout.readline())

        yield run


if __name__ == "__main__":
    _serve()
