"""A user whose sources are servers on loopback."""

import json
import shutil
import zipfile
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

from sondematch.demo.sonde_files import write_rs92
from tests.support import launches
from tests.support.mirrors import ArcoStore, hours_from, publish_gfs, publish_gruan
from tests.support.servers import ftp_server, web_server
from tests.support.shared import shared

GFS_RUN = datetime(2021, 3, 2, 12, tzinfo=UTC)
_REAL_FLIGHTS = ("2011-03-01T04", "2016-01-07T17", "2017-07-11T22", "2017-10-24T11", "2021-03-02T18")


def configure(user, sources, more="", **fetch):
    """No test waits between tries, and none can fall back on a default address: each source is given its own."""
    values = {"backoff_s": 0, "timeout_s": 20, "min_free_mb": 0} | fetch
    lines = [f"{key} = {json.dumps(value)}" for key, value in values.items()]
    for kind, options in sources.items():
        assert "path" in options or "@127.0.0.1" in options["address"] or "//127.0.0.1" in options["address"]
        assert not options.get("nomads") or "//127.0.0.1" in options["nomads_address"]
        lines += [f"[sources.{kind}]", *(f"{key} = {json.dumps(value, default=str)}" for key, value in options.items())]
    user.settings("\n".join(["[fetch]", *lines, more]))


def cycle(user, *arguments, status=0):
    return user.do("run", *arguments, status=status)


def _rounded(rows):
    return sorted(str([f"{value:.9f}" if isinstance(value, float) else value for value in row]) for row in rows)


def contents(user):
    """All that an archive says about its data, and all that it has left to do."""
    views = ("provenance", "backlog", "failures", "waiting")
    files = user.rows("SELECT file_name, sha256, outcome, kind FROM report.files ORDER BY 1, 2")
    more = {view: user.rows(f"SELECT v::text FROM report.{view} v ORDER BY 1") for view in views}
    # Rows are compared to the last bit. A sum over them depends on their order in its last digits.
    sums = {view: _rounded(user.rows(f"SELECT * FROM report.{view}")) for view in ("bias", "series", "consistency")}
    return (
        user.reports()
        | sums
        | more
        | {"files": files, "soundings": user.value("SELECT count(*) FROM archive.sounding")}
    )


def rs92(folder, launch_time=launches.NOON, **changes):
    """A small synthetic GRUAN file."""
    folder.mkdir(parents=True, exist_ok=True)
    changes = {"key": f"{launch_time:%y%m%d%H}/A"} | changes
    return write_rs92(launches.timed_sounding(launch_time=launch_time, **changes), folder)


def publish_real_files(root):
    """The real RS92 files in GRUAN's tree, a real RS41 file in a bundle, and synthetic ERA5 and GFS around them."""
    real = shared("data/sondes/gruan")
    for file in real.glob("*RS92*"):
        publish_gruan(root / "gruan", file, days_ago=30)
    (root / "incoming").mkdir()
    with zipfile.ZipFile(root / "incoming" / "rs41.zip", "w") as bundle:
        (file,) = real.glob("PAY*RS41*")
        bundle.write(file, file.name)
    ArcoStore(root / "arco").write([hour for first in _REAL_FLIGHTS for hour in hours_from(first, 4)]).announce()
    publish_gfs(root / "gfs", GFS_RUN, (6, 7, 8))


@dataclass
class World:
    root: object
    ftp: object
    web: object

    def configure(self, user, *, over="ftp", without=None, more="", **fetch):
        sources = {
            "gruan": {"address": f"{getattr(self, over).address}/gruan"},
            "folder": {"path": self.root / "incoming", "settle_s": 0},
            "arco": {"address": f"{self.web.address}/arco"},
            "gfs": {"address": f"{self.web.address}/gfs", "max_age_days": 36600},
        }
        sources.pop(without, None)
        configure(user, sources, more, **{"sites": ["LIN", "PAY", "POT"]} | fetch)


@contextmanager
def serving(root, copy_to=None):
    if copy_to:
        root = shutil.copytree(root, copy_to)
    with ftp_server(root) as ftp, web_server(root) as web:
        yield World(root, ftp, web)
