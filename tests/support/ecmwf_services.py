"""Stand-ins for the Climate Data Store and MARS, with the protocols that their official clients speak.

Each answers a request with synthetic GRIB for exactly the area, times and parameters that it names.
"""

from datetime import UTC, datetime, timedelta

import eccodes
import numpy as np

from sondematch.demo.model_state import SEA_LEVEL, ModelState
from sondematch.processor.model.along_track.levels import ecmwf_l137
from tests.support.model_files import MODEL_LEVELS, box_keys, era5_fields, grib_levels, smooth_atmosphere, time_keys

_PARAMETERS = {
    130: ("t", "temperature"),
    133: ("q", "specific_humidity"),
    152: ("lnsp", ""),
    134: ("sp", "surface_pressure"),
    235: ("skt", "skin_temperature"),
    167: ("t2m", "2m_temperature"),
    168: ("d2m", "2m_dewpoint_temperature"),
    165: ("u10", "10m_u_component_of_wind"),
    166: ("v10", "10m_v_component_of_wind"),
    31: ("siconc", "sea_ice_cover"),
    172: ("lsm", "land_sea_mask"),
    129: ("z", "geopotential"),
}


class _Area:
    spacing_deg = 1.0

    def __init__(self, area):
        north, west, south, east = map(float, area.split("/") if isinstance(area, str) else area)
        self.mesh = np.meshgrid(np.arange(south, north + 1), np.arange(west, east + 1), indexing="ij")


def _grib(area, labels, run, step_h, parameters, levels):
    area = _Area(area)
    fields = era5_fields(ModelState(smooth_atmosphere, SEA_LEVEL, area.mesh, run + timedelta(hours=step_h)), levels)
    a_hpa, b = ecmwf_l137()
    messages = []
    for number in parameters:
        values = fields[_PARAMETERS[number][0]]
        keys = labels | box_keys(area) | time_keys(run, step_h) | {"paramId": number, "bitsPerValue": 24}
        if levels == MODEL_LEVELS:
            handle = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
            for key, value in (("setLocalDefinition", 1), ("typeOfLevel", "hybrid"), ("PVPresent", 1)):
                eccodes.codes_set(handle, key, value)
            eccodes.codes_set_array(handle, "pv", np.concatenate([a_hpa * 100, b]))
            template, numbers = eccodes.codes_get_message(handle), range(1, 138) if values.ndim == 3 else [1]
            eccodes.codes_release(handle)
        else:
            template, numbers = f"regular_ll_{'pl' if levels else 'sfc'}_grib1", levels or [0]
        messages += grib_levels(
            template, keys, [{"level": n} for n in numbers], values if values.ndim == 3 else [values]
        )
    return b"".join(messages)


def _numbers(text):
    return [int(word) for word in text.split("/")]


class DataStore:
    """Jobs stay accepted until `finish` is called, which first rejects those that came when `cap` were queued."""

    def __init__(self, server, key, cap=1000):
        self.server, self.key, self.jobs, self.licensed, self.cap = server, key, {}, True, cap
        self.at_once = False
        """Whether each job ends as soon as it is asked about."""
        self.gruan = None
        """From a request for GRUAN to its file's bytes, or None if it has no such flights."""
        self.thin = False
        """Gives only one field of each hour, which is quick."""
        self.bad_day = None
        """A job that asks for this day of a month fails."""
        server.api = self

    def finish(self, status="successful", expver="0001", hours=24):
        """`hours` is how many of each day's it has so far."""
        for name, job in self.jobs.items():
            if job["status"] != "accepted":
                continue
            asked, is_gruan = job["inputs"], "gruan" in job["dataset"]
            job["status"] = (
                "rejected" if job["beyond_cap"] else "failed" if self.bad_day in asked.get("day", ()) else status
            )
            if job["status"] == "successful":
                if data := self.gruan(asked) if is_gruan else self._data(asked, expver, hours):
                    (self.server.root / name).write_bytes(data)
                else:
                    job.update(status="failed", cause="No data was found, try a different parameter combination.")

    def _data(self, asked, expver, hours_out):
        assert asked["data_format"] == "grib"
        if asked.get("levtype") == "ml":
            days, hours, levels, parameters = (
                asked["date"].split("/"),
                asked["time"].split("/"),
                MODEL_LEVELS,
                _numbers(asked["param"]),
            )
        else:
            (year,), (month,), hours = asked["year"], asked["month"], asked["time"]
            days = [f"{year}-{month}-{day}" for day in asked["day"]]
            levels = [int(level) for level in asked.get("pressure_level", ())]
            by_name = {name: number for number, (_, name) in _PARAMETERS.items()}
            parameters = [by_name[name] for name in asked["variable"]]
        if self.thin:
            parameters, levels = parameters[:1], levels[:1]
        labels = {"marsClass": "ea", "marsType": "an", "marsStream": "oper", "experimentVersionNumber": expver}
        times = [datetime.fromisoformat(f"{day}T{hour}Z") for day in days for hour in hours[:hours_out]]
        return b"".join(_grib(asked["area"], labels, time, 0, parameters, levels) for time in times)

    def __call__(self, method, path, headers, body):
        if not path.startswith("/api/"):
            return None
        if path == "/api/catalogue/v1/messages":
            return 200, {"messages": []}, {}
        if headers["PRIVATE-TOKEN"] != self.key:
            return 401, {"title": f"Authentication failed for {headers['PRIVATE-TOKEN']}"}, {}
        kind, name, *rest = path.removeprefix("/api/retrieve/v1/").split("/")
        if kind == "processes" and not rest:
            return 200, {"id": name}, {}
        if kind == "processes":
            if not self.licensed:
                return 403, {"title": "required licences not accepted"}, {}
            queued = [job for job in self.jobs.values() if (job["dataset"], job["status"]) == (name, "accepted")]
            self.jobs[job := f"job-{len(self.jobs)}"] = {
                "status": "accepted",
                "dataset": name,
                "inputs": body["inputs"],
                "beyond_cap": len(queued) >= self.cap,
            }
            return 201, {"links": [{"rel": "monitor", "href": f"{self.server.address}/api/retrieve/v1/jobs/{job}"}]}, {}
        if method == "DELETE":
            self.jobs[name]["status"] = "dismissed"
        elif self.at_once:
            self.finish()
        status = self.jobs[name]["status"]
        if status == "expired":
            return 404, {"title": "job not found"}, {}
        if not rest:
            return 200, {"status": status, "links": [{"rel": "self", "href": self.server.address + path}]}, {}
        if status == "failed":
            return (
                400,
                {"title": "The job has failed", "traceback": self.jobs[name].get("cause", "the tape is damaged")},
                {},
            )
        if status == "rejected":
            cause = "Number queued requests for this dataset is temporarily limited."
            return 400, {"title": "The job has been rejected", "traceback": cause}, {}
        return (
            200,
            {"asset": {"value": {"href": f"/{name}", "file:size": (self.server.root / name).stat().st_size}}},
            {},
        )


class Mars:
    """A request is complete at the first time of asking, unless `stuck`."""

    def __init__(self, server, key):
        self.server, self.key, self.requests, self.stuck = server, key, [], False
        server.api = self

    def _data(self, asked):
        run = datetime.strptime(f"{asked['date']} {asked['time']}", "%Y-%m-%d %H").replace(tzinfo=UTC)
        labels = {
            "marsClass": asked["class"],
            "marsType": asked["type"],
            "marsStream": asked["stream"],
            "experimentVersionNumber": asked["expver"].zfill(4),
        }
        levels = MODEL_LEVELS if asked["levtype"] == "ml" else None
        return b"".join(
            _grib(asked["area"], labels, run, step, _numbers(asked["param"]), levels)
            for step in _numbers(asked["step"])
        )

    def __call__(self, method, path, headers, body):
        if not path.startswith("/v1/"):
            return None
        if headers["X-ECMWF-KEY"] != self.key:
            return 403, {"error": f"Invalid key {headers['X-ECMWF-KEY']}"}, {}
        if method == "POST":
            self.requests.append(body)
            name = f"request-{len(self.requests)}"
            return 202, {"name": name, "status": "queued"}, {"Location": f"{path}/{name}", "Retry-After": 0}
        if (name := path.rpartition("/")[2]).startswith("request-") and method == "GET":
            if self.stuck:
                return 202, {"status": "active"}, {"Location": path, "Retry-After": 1}
            size = (self.server.root / name).write_bytes(self._data(self.requests[int(name[8:]) - 1]))
            return 303, {"status": "complete", "href": f"/{name}", "size": size}, {"Location": f"/{name}"}
        return 200, {"uid": "test", "full_name": "", "info": {}, "news": ""}, {}
