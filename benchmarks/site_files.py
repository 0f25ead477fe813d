"""Input files at real size: Lindenberg's four launches a day, and two synthetic L137 forecasts a day to serve them.

The sondes are copies of one real GRUAN file with its time and identity rewritten, so they are as heavy to decode as
real ones. Without ../shared they are synthetic, uncompressed, and much lighter.
"""

import math
import shutil
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks.metering import WORKING_TREE, Cost, sondematch
from sondematch.demo.grib_files import write_ecmwf_grib
from sondematch.demo.model_state import Box, Ground
from sondematch.demo.sonde_files import write_rs41, write_rs92
from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.climatology import values_at
from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.sonde.sounding import Sounding
from tests.support.launches import sounding, split
from tests.support.model_files import rewrite_grib

SITE_YEAR = 1160
"""Launches in Carminati et al. (2019)."""
FIRST_RUN = datetime(2016, 1, 1, tzinfo=UTC)
LINDENBERG = 52.21, 14.12
EXTRACT = Box(52.25, 14.0, size_deg=10.0, spacing_deg=0.25)
STEPS_H = (3, 6, 9, 12, 15)
"""The two flights that a forecast serves need every one."""

SHARED = Path(__file__).parents[2] / "shared/data"
_GRUAN = SHARED / "sondes/gruan"
_REAL = {
    "RS92": _GRUAN / "LIN-RS-01_2_RS92-GDP_002_20110301T060000_1-000-001.nc",
    "RS41": _GRUAN / "LIN-RS-01_2_RS41-GDP_001_20170303T120000_1-004-002.nc",
}
_EVENT_AND_START = {
    "RS92": ("g.Ascent.ID", "g.Ascent.StartTime"),
    "RS41": ("g.Measurement.Id", "g.Measurement.StartTime"),
}
_SYNTHETIC = {"RS92": write_rs92, "RS41": write_rs41}
_ROWS = 6000


def label(product: str) -> str:
    return product if _REAL[product].exists() else f"synthetic {product}"


def launch_time(number: int) -> datetime:
    return FIRST_RUN + timedelta(hours=6 * number + 4, minutes=50)


def atmosphere(time: datetime, latitude: Floats, longitude: Floats, pressure_hpa: Floats) -> tuple[Floats, Floats]:
    temperature_k, humidity = values_at(standard_atmospheres()["midlatitude_winter"], pressure_hpa.ravel())
    wave = np.sin(latitude) * np.cos(longitude + time.hour)
    return temperature_k.reshape(wave.shape) + wave, humidity.reshape(wave.shape) * (1 + 0.1 * wave)


def synthetic_sounding(time: datetime, site: str = "LIN", place: tuple[float, float] = LINDENBERG) -> Sounding:
    return sounding(
        _ROWS,
        site=site,
        key=f"{site} {time}",
        launch_time=time,
        latitude=place[0],
        longitude=place[1],
        elapsed_s=np.arange(float(_ROWS)),
        track_latitude=np.full(_ROWS, place[0]),
        track_longitude=place[1] + np.linspace(0.0, 1.0, _ROWS),
        u_temperature_k=split(_ROWS, 0.1, 0.05, 0.1),
        u_relative_humidity=split(_ROWS, 0.01, 0.0, 0.02),
        u_pressure_hpa=split(_ROWS, 0.1, 0.0, 0.2),
    )


def write_sondes(folder: Path, product: str, launches: int) -> list[Path]:
    folder.mkdir(parents=True)
    if not _REAL[product].exists():
        return [_SYNTHETIC[product](synthetic_sounding(launch_time(n)), folder) for n in range(launches)]
    paths = [folder / f"copy_{product}_{number:05}.nc" for number in range(launches)]
    event, start = _EVENT_AND_START[product]
    for number, path in enumerate(paths):
        time = f"{launch_time(number):%Y-%m-%dT%H:%M:%S}"
        with netCDF4.Dataset(shutil.copyfile(_REAL[product], path), "a") as copy:
            copy.setncatts({event: f"{number:03}", start: time})
            copy["time"].units = f"seconds since {time}"
    return paths


def _octets(time: datetime) -> bytes:
    """A GRIB 2 message's reference time, with the octets on either side."""
    return struct.pack(">BH5BBB", 1, *time.timetuple()[:6], 0, 1)


def write_forecasts(folder: Path, launches: int, packing: str = "simple") -> list[Path]:
    """GRIB 2 in 16 bits, with `simple` or `ccsds` packing: one forecast, dated anew for each run."""
    folder.mkdir(parents=True)
    runs = [FIRST_RUN + timedelta(hours=12 * number) for number in range(math.ceil(launches / 2))]
    paths = [folder / f"synthetic_{run:%Y%m%d%H}.grib2" for run in runs]
    ground = Ground(1000.0, orography_m=100.0)
    with tempfile.TemporaryDirectory() as drafts:
        draft = write_ecmwf_grib(Path(drafts, "simple"), atmosphere, EXTRACT, FIRST_RUN, STEPS_H, ground)
        if packing != "simple":
            draft = rewrite_grib(draft, Path(drafts, packing), {"packingType": f"grid_{packing}"})
        first = draft.read_bytes()
    for run, path in zip(runs, paths, strict=True):
        path.write_bytes(first.replace(_octets(FIRST_RUN), _octets(run)))
    return paths


def write_site(folder: Path, product: str, launches: int, packing: str = "simple") -> tuple[list[Path], list[Path]]:
    """The sondes and the forecasts."""
    return write_sondes(folder / "sondes", product, launches), write_forecasts(folder / "forecasts", launches, packing)


def new_home(folder: Path, program: Path = WORKING_TREE) -> Path:
    """With an empty database."""
    sondematch(folder, "status", program=program)
    return folder


@contextmanager
def workspace() -> Iterator[Path]:
    """A scratch folder. The kernels and tables that an installation builds once are in the user's cache by then."""
    with tempfile.TemporaryDirectory(prefix="sondematch-bench-") as name:
        folder = Path(name)
        sonde = write_rs92(synthetic_sounding(launch_time(0)), folder)
        sondematch(folder / "warm", "ingest", sonde, "--instrument", "ATMS", "--instrument", "MHS")
        yield folder


def ingested(
    home: Path, folder: Path, comparisons: int, *, cores: int = 2, memory: bool = False, program: Path = WORKING_TREE
) -> Cost:
    """Fails unless that many comparisons were made: an ingest that matches nothing is quick."""
    cost = sondematch(home, "ingest", folder, cores=cores, memory=memory, program=program)
    if f"Comparisons: {comparisons}." not in cost.messages:
        raise RuntimeError(f"Expected {comparisons} comparisons, and ingest said:\n{cost.messages}")
    return cost
