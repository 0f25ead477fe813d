"""Stand-ins for the sources that `init` chooses: IGRA, Cloudnet and NOMADS, all of one synthetic atmosphere.

Cloudnet's files are a real one with other values in it, so they have its layout and its size.
"""

import hashlib
import json
import re
import shutil
import time
import zipfile
from datetime import UTC, date, datetime, timedelta
from functools import cache
from types import SimpleNamespace

import netCDF4
import numpy as np

from sondematch.processor.model.along_track.levels import Levels, ecmwf_l137
from tests.support.model_files import GFS_LEVELS_HPA, gfs_messages, smooth_atmosphere
from tests.support.shared import shared

TODAY = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
DAY = timedelta(days=1)
SURFACE_HPA = 1013.25
STATIONS = {
    "LIN": SimpleNamespace(igra="GMM00010393", cloudnet="lindenberg", place=(52.21, 14.12), hours=(0, 6, 12, 18)),
    "PAY": SimpleNamespace(igra="SZM00006610", cloudnet="payerne", place=(46.81, 6.95), hours=(0, 12)),
}
FILTER = "/cgi-bin/filter_gfs_0p25_1hr.pl"


def igra_sounding(site, nominal):
    """It leaves 75 minutes early and climbs for 100, in a west wind of 15 m/s that carries it 90 km."""
    station, release = STATIONS[site], nominal - timedelta(minutes=75)
    pressure_hpa, elapsed_s = np.geomspace(SURFACE_HPA, 7.0, 100), np.linspace(0.0, 6000.0, 100).round()
    latitude, longitude = station.place
    longitudes = longitude + 15.0 * elapsed_s / 111_200 / np.cos(np.radians(latitude))
    temperature_k, humidity = smooth_atmosphere(nominal, latitude, longitudes, pressure_hpa)
    # Magnus's formula, solved for the dew point.
    exponent = np.log(humidity * pressure_hpa / 0.622 / 6.112)
    depression_k = temperature_k - 273.15 - 243.12 * exponent / (17.62 - exponent)
    header = f"#{station.igra} {nominal:%Y %m %d %H} {release:%H%M}  100 ncdc-gts          "
    lines = [f"{header}{latitude * 1e4:7.0f} {longitude * 1e4:8.0f}"]
    for level, (p, s, t, d) in enumerate(zip(pressure_hpa, elapsed_s, temperature_k, depression_k, strict=True)):
        clock, height_m = f"{s // 60:.0f}{s % 60:02.0f}", 7000 * np.log(SURFACE_HPA / p)
        lines.append(
            f"2{int(level == 0)} {clock:>5} {100 * p:6.0f}B{height_m:5.0f}B{10 * (t - 273.15):5.0f}B"
            f"-9999 {10 * d:5.0f}   270   150 "
        )
    return "\n".join([*lines, ""])


def publish_igra(root, site, times, year=None):
    """The station's daily file, with a sounding for each nominal time."""
    name = f"{STATIONS[site].igra}-data-beg{year or min(times).year}.txt"
    (root / "data-y2d").mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path := root / "data-y2d" / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as bundle:
        bundle.writestr(name, "".join(igra_sounding(site, nominal) for nominal in times))
    return path


def usual_times(site, *days):
    return [day + timedelta(hours=hour) for day in days for hour in STATIONS[site].hours]


class Cloudnet:
    """The portal's listing of model files, and the files."""

    def __init__(self, server):
        self.server, self.entries, self.queries = server, {}, []
        self.address = f"{server.address}/cloudnet"
        server.routes["/cloudnet/model-files"] = self._list

    def publish(self, site, day, warmer_k=0.0, model="ecmwf"):
        station = STATIONS[site]
        path = self.server.root / "download" / f"{day:%Y%m%d}_{station.cloudnet}_{model}.nc"
        path.parent.mkdir(exist_ok=True)
        shutil.copyfile(shared("data/models/ecmwf_ml/cloudnet_ifs_munich_20211120.nc"), path)
        levels_hpa = Levels.of_hybrid(np.arange(1, 138), *ecmwf_l137()).hybrid_pressure_hpa(np.array(SURFACE_HPA))
        pressure_hpa = np.append(SURFACE_HPA, np.sort(levels_hpa.ravel())[::-1])
        hours = [smooth_atmosphere(day + timedelta(hours=hour), *station.place, pressure_hpa) for hour in range(25)]
        temperature_k, humidity = (np.array(each) for each in zip(*hours, strict=True))
        temperature_k += warmer_k
        layers_m = 29.27 * (temperature_k[:, 1:] + temperature_k[:, :-1]) / 2 * -np.diff(np.log(pressure_hpa))
        values = {
            "latitude": station.place[0], "longitude": station.place[1], "pressure": 100 * pressure_hpa[1:],
            "temperature": temperature_k[:, 1:], "q": humidity[:, 1:], "height": layers_m.cumsum(axis=1),
            "sfc_pressure": 100 * SURFACE_HPA, "sfc_temp_2m": temperature_k[:, 0], "sfc_q_2m": humidity[:, 0],
            "sfc_skin_temp": temperature_k[:, 0], "sfc_height_amsl": 0.0, "sfc_geopotential": 0.0,
        }  # fmt: skip
        with netCDF4.Dataset(path, "a") as dataset:
            dataset["time"].units = f"hours since {day:%Y-%m-%d} 00:00:00 +00:00"
            dataset.setncatts({"year": f"{day:%Y}", "month": f"{day:%m}", "day": f"{day:%d}", "history": "synthetic"})
            dataset.initialization_time = f"{day:%Y-%m-%d} 00:00:00 +00:00"
            for name, value in values.items():
                dataset[name][...] = np.broadcast_to(value, dataset[name].shape)
        self.announce(path, station.cloudnet, day, model)
        return path

    def announce(self, path, site_id, day, model="ecmwf"):
        self.entries[path.name] = {
            "site": {"id": site_id},
            "model": {"id": model, "optimumOrder": 0},
            "measurementDate": f"{day:%Y-%m-%d}",
            "updatedAt": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}.000Z",
            "checksum": hashlib.sha256(path.read_bytes()).hexdigest(),
            "size": str(path.stat().st_size),
            "volatile": True,
            "filename": path.name,
            "downloadUrl": f"{self.server.address}/download/{path.name}",
        }

    def _list(self, query):
        self.queries.append(query)
        if unknown := query.keys() - {"site", "model", "dateFrom", "dateTo", "updatedAtFrom"}:
            return 400, json.dumps({"errors": [f"Unknown query parameters: {unknown}"]}).encode()
        if query["site"] not in {station.cloudnet for station in STATIONS.values()}:
            return 404, b'{"errors": ["One or more of the specified sites were not found"]}'
        found = [
            entry
            for entry in self.entries.values()
            if (entry["site"]["id"], entry["model"]["id"]) == (query["site"], query.get("model", entry["model"]["id"]))
            and query.get("dateFrom", "") <= entry["measurementDate"] <= query.get("dateTo", str(date.max))
            and entry["updatedAt"] >= query.get("updatedAtFrom", "")
        ]
        return 200, json.dumps(found).encode()


@cache
def _gfs(run, step_h, edges, spacing_deg, levels_hpa):
    south, north, west, east = edges
    axes = (np.arange(first, last + spacing_deg / 2, spacing_deg) for first, last in ((south, north), (west, east)))
    area = SimpleNamespace(mesh=np.meshgrid(*axes, indexing="ij"), spacing_deg=spacing_deg)
    return gfs_messages(smooth_atmosphere, area, run, step_h, levels_hpa=levels_hpa)


class Nomads:
    """NCEP's filter. Past its rate limit it sends an empty file, and for a run that it has dropped it answers 403."""

    def __init__(self, server, spacing_deg=0.25, levels_hpa=GFS_LEVELS_HPA):
        self.address, self.spacing_deg, self.levels_hpa = server.address + FILTER, spacing_deg, levels_hpa
        self.kept, self.least_interval_s = timedelta(days=9), 0.0
        self.times_s, self.queries = [], []
        self.tamper = lambda query: query
        """Makes it answer another question than was asked."""
        server.routes[FILTER] = self._cut

    def _cut(self, query):
        self.queries.append(query)
        self.times_s.append(time.monotonic())
        if len(self.times_s) > 4 and self.times_s[-1] - self.times_s[-5] < 4 * self.least_interval_s:
            return 200, b""
        query = self.tamper(query)
        path = re.fullmatch(
            r"/gfs\.(\d{8}/(\d\d))/atmos/gfs\.t\2z\.pgrb2\.0p25\.f(\d{3})", f"{query['dir']}/{query['file']}"
        )
        run = path and datetime.strptime(f"{path[1]}Z", "%Y%m%d/%H%z")
        if not run or run > datetime.now(UTC):
            return 404, b"<html><title>data file is not present</title></html>"
        if run < datetime.now(UTC) - self.kept:
            return 403, b"Forbidden"
        edges = tuple(float(query[key]) for key in ("bottomlat", "toplat", "leftlon", "rightlon"))
        return 200, b"".join(
            message
            for name, level, message in _gfs(run, int(path[3]), edges, self.spacing_deg, self.levels_hpa)
            if f"var_{name}" in query and f"lev_{level.replace(' ', '_')}" in query
        )


class LightServices:
    """All three on one server, with a bucket for GFS that is empty until a test fills it."""

    def __init__(self, server, **nomads):
        self.server, self.cloudnet, self.nomads = server, Cloudnet(server), Nomads(server, **nomads)
        self.sources = {
            "igra": {"address": f"{server.address}/igra"},
            "cloudnet": {"address": self.cloudnet.address},
            "gfs": {
                "address": f"{server.address}/bucket",
                "nomads": True,
                "nomads_address": self.nomads.address,
                "nomads_per_minute": 1e6,
            },
        }

    def publish(self, site, times):
        """The launches, and Cloudnet's files for them."""
        publish_igra(self.server.root / "igra", site, times)
        for day in {(each - timedelta(hours=early)).replace(hour=0) for each in times for early in (0, 2)}:
            self.cloudnet.publish(site, day)


COARSE = {"spacing_deg": 1.0, "levels_hpa": GFS_LEVELS_HPA[::2]}
"""For the tests that do not count bytes."""
