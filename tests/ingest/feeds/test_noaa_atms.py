"""NOAA's buckets, against a stand-in on loopback that flies a synthetic orbit."""

import re
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import h5py
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sondematch.demo.satellite_files import SCAN_S, Granule, scan_lines, write_atms_sdr
from sondematch.ingest.readers.satellites.atms_sdr import POSITIONS, orbit_state
from sondematch.processor.geography.geometry import distance_km
from sondematch.processor.swaths.orbit import propagate
from tests.support.matchups import clear_tb, launch_rows
from tests.support.nightly import configure, cycle
from tests.support.shared import shared

SITE = (67.37, 26.63)
LAUNCH = (datetime.now(UTC) - timedelta(days=1)).replace(hour=0, minute=20, second=0, microsecond=0)
START_S, GRANULES, PAGE = LAUNCH.timestamp() - 4 * 3600, 900, 50
SPIN = 7.292115e-5


def gravity(_, state):
    """In space, from the gradient of the potential with J2."""

    def potential(r):
        size = np.sqrt((r**2).sum())
        return 398600.44 / size * (1 - 1.08263e-3 * (6378.137 / size) ** 2 * (1.5 * (r[2] / size) ** 2 - 0.5))

    return [*state[3:], *(potential(state[:3] + 1e-20j * axis).imag / 1e-20 for axis in np.eye(3))]


def fly():
    """By scan, in the Earth's frame: position and velocity, and the normal of the orbit."""
    elapsed = SCAN_S * np.arange(12 * GRANULES)
    start = [0, 7200, 0, -7.44 * np.cos(np.radians(98.7)), 0, 7.44 * np.sin(np.radians(98.7))]
    position, velocity = np.split(solve_ivp(gravity, (0, elapsed[-1]), start, "DOP853", elapsed, rtol=1e-9).y.T, 2, 1)

    def turned(vectors):
        level = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(-1j * SPIN * elapsed)
        return np.column_stack([level.real, level.imag, vectors[:, 2]])

    ground_velocity = velocity - np.cross([0, 0, SPIN], position)
    return np.hstack([turned(position), turned(ground_velocity)]), turned(np.cross(position, velocity))


class Bucket:
    def __init__(self, folder):
        self.folder, self.fetched, self.withheld = folder, [], None
        self.lost = 0
        """This many of the next requests for a granule get 404."""
        self.states, normal = fly()
        units = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (self.states[:, :3], normal))
        self.latitude, self.longitude = scan_lines(*units)
        self.sizes = {product: len(self.content(product, 0)) for product in ("GATMO", "SATMS")}

    def content(self, product, number):
        scans = slice(12 * number, 12 * number + 12)
        places, tb_k = (self.latitude[scans], self.longitude[scans]), np.tile(clear_tb(), (12, 96, 1))
        granule = Granule("NOAA-20", START_S + 32 * number, *places, tb_k, np.ones(22), self.states[scans])
        return write_atms_sdr(granule, self.folder, [product]).read_bytes()

    def keys(self):
        for product, folder in (("GATMO", "ATMS-SDR-GEO"), ("SATMS", "ATMS-SDR")):
            for number in range(GRANULES * (product != self.withheld)):
                start, end = (datetime.fromtimestamp(START_S + 32 * number + later, UTC) for later in (0, 31))
                name = f"{product}_j01_d{start:%Y%m%d_t%H%M%S}0_e{end:%H%M%S}6_b{number:05}_c1_oeac_ops.h5"
                yield f"{folder}/{start:%Y/%m/%d}/{name}", self.sizes[product]

    def answer(self, path, query):
        assert path.startswith("/noaa-nesdis-n20-pds")
        if found := re.search(r"(GATMO|SATMS)_.*_b(\d+)_", path):
            if self.lost:
                self.lost -= 1
                return None
            self.fetched.append((found[1], int(found[2])))
            return self.content(*self.fetched[-1])
        first = int(query.get("continuation-token", ["0"])[0])
        listed = [each for each in self.keys() if each[0].startswith(query["prefix"][0])][first:]
        rows = "".join(f"<Contents><Key>{key}</Key><Size>{size}</Size></Contents>" for key, size in listed[:PAGE])
        more = f"<NextContinuationToken>{first + PAGE}</NextContinuationToken>" * (len(listed) > PAGE)
        return f'<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">{more}{rows}</ListBucketResult>'.encode()


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        parts = urlsplit(self.path)
        data = self.server.bucket.answer(parts.path, parse_qs(parts.query))
        self.send_response(200 if data else 404)
        self.send_header("Content-Length", str(len(data or b"")))
        self.end_headers()
        self.wfile.write(data or b"")


@pytest.fixture
def bucket(tmp_path, user):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.bucket = Bucket(tmp_path)
        configure(user, {"noaa_atms": {"address": f"http://127.0.0.1:{server.server_port}", "satellites": ["NOAA-20"]}})
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server.bucket
        server.shutdown()
        thread.join()


def test_only_the_granules_near_a_launch_are_fetched_and_none_is_missed(user, bucket, tmp_path):
    launch_rows("SOD", SITE, LAUNCH).to_csv(tmp_path / "launch.csv", index=False)
    user.ingest(tmp_path / "launch.csv")
    bucket.withheld = "SATMS"
    cycle(user)
    assert "does not yet have all the granules" in user.sql("SELECT reason FROM report.waiting").reason.item()
    bucket.withheld = None
    cycle(user)

    timely = np.abs(START_S + SCAN_S * np.arange(12 * GRANULES) - LAUNCH.timestamp()) <= 3 * 3600
    near = (distance_km(*SITE, bucket.latitude, bucket.longitude) <= 50) & timely[:, None]
    needed = set(np.nonzero(near)[0] // 12)
    overpasses = user.sql("SELECT * FROM report.overpasses")
    assert len(overpasses) == 1 + (np.diff(sorted(needed)) > 10).sum() >= 2
    assert overpasses.views.sum() == near.sum()
    values = [number for product, number in bucket.fetched if product == "SATMS"]
    assert needed <= set(values)
    assert len(values) <= 3 * len(overpasses)
    assert len(bucket.fetched) == 2 * len(values) + 1

    bucket.fetched.clear()
    cycle(user)
    assert not bucket.fetched


def test_a_lost_granule_leaves_the_orbit_to_the_next_one(user, bucket, tmp_path):
    launch_rows("SOD", SITE, LAUNCH).to_csv(tmp_path / "launch.csv", index=False)
    user.ingest(tmp_path / "launch.csv")
    bucket.lost = 1000
    assert "404" in cycle(user, "--dry-run", status=1).err
    bucket.lost, bucket.withheld = 0, "SATMS"
    assert "has no SATMS granules of NOAA-20" in user.do("doctor", status=1).out
    bucket.withheld = None
    assert "read the orbit" in user.do("doctor").out
    bucket.lost = 1
    assert "SATMS" in cycle(user, "--dry-run", "--format", "csv").out


def test_the_orbit_follows_the_real_satellite_through_its_granule():
    path = next(shared("data/satellites").glob("GATMO*"))
    with h5py.File(path) as root:
        real_km, clock = root[POSITIONS]["SCPosition"][()] / 1000, root[POSITIONS]["MidTime"][()]
    state = orbit_state(path.read_bytes())
    np.testing.assert_allclose(propagate(state, state.time_s + (clock - clock[0]) / 1e6)[:, :3], real_km, atol=0.002)
