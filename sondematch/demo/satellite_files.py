"""Synthetic ATMS granules, laid out as NOAA's sensor data records."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np

from sondematch.ingest.readers.satellites.atms_sdr import EPOCH_1958_S, LEAP_SECONDS, POSITIONS, VALUES, VIEW_S
from sondematch.processor.arrays import Floats
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.swaths.search import unit_vectors

SCAN_S = 8 / 3
_ALTITUDE_KM = 829.0
_GROUND_SPEED_KM_S = 6.6
_SCAN_ANGLES = np.radians(1.11 * (np.arange(96) - 47.5))
_ZENITHS = np.arcsin((1 + _ALTITUDE_KM / EARTH_RADIUS_KM) * np.sin(_SCAN_ANGLES))
_ARCS = _ZENITHS - _SCAN_ANGLES
ZENITH_DEG = np.degrees(np.abs(_ZENITHS))
"""Of each view."""

_KELVIN_PER_CODE = np.float32(0.005036092)
_MISSING_CODE = 65534
_CODES = {"S-NPP": "npp", "NOAA-20": "j01", "NOAA-21": "j02"}


@dataclass(frozen=True)
class Granule:
    platform: str
    start_s: float
    latitude: Floats
    longitude: Floats
    """These two are (scan, view)."""
    tb_k: Floats
    """(scan, view, channel), with NaN where there is none."""
    nedt_k: Floats
    states: Floats | None = None
    """(scan, 6): the satellite's position in km and velocity in km/s at the start of each scan."""


def scan_lines(nadir: Floats, across: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude by (scan, view), from unit vectors by scan: up, and along the scan line."""
    x, y, z = (np.outer(nadir[:, axis], np.cos(_ARCS)) + np.outer(across[:, axis], np.sin(_ARCS)) for axis in range(3))
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def scans_over(latitude: float, longitude: float, view: float, heading_deg: float, scans: int) -> tuple[Floats, Floats]:
    """The middle of the granule passes over the place, at this position in the scan, counted from 0."""
    place, east = unit_vectors(latitude, longitude), unit_vectors(0.0, longitude + 90.0)
    ahead = np.cos(np.radians(heading_deg)) * np.cross(place, east) + np.sin(np.radians(heading_deg)) * east
    side, arc = np.cross(ahead, place), np.interp(view, np.arange(_ARCS.size), _ARCS)
    nadir, across = np.cos(arc) * place - np.sin(arc) * side, np.sin(arc) * place + np.cos(arc) * side
    flown = (np.arange(scans)[:, np.newaxis] - (scans - 1) / 2) * SCAN_S * _GROUND_SPEED_KM_S / EARTH_RADIUS_KM
    return scan_lines(np.cos(flown) * nadir + np.sin(flown) * ahead, np.tile(across, (scans, 1)))


def _datasets(granule: Granule) -> dict[str, dict[str, object]]:
    scans = len(granule.latitude)
    leap_s = max(seconds for start_s, seconds in LEAP_SECONDS if start_s <= granule.start_s)
    starts_s = granule.start_s + leap_s - EPOCH_1958_S + SCAN_S * np.arange(scans)
    clock = np.rint((starts_s[:, np.newaxis] + VIEW_S * np.arange(_ARCS.size)) * 1e6).astype(np.int64)
    codes = np.nan_to_num(np.rint(granule.tb_k / _KELVIN_PER_CODE), nan=_MISSING_CODE)
    states = np.full((scans, 6), -999.9) if granule.states is None else granule.states * 1000.0
    values: dict[str, object] = {
        "BeamTime": clock,
        "BrightnessTemperature": codes.astype(np.uint16),
        "BrightnessTemperatureFactors": np.array([_KELVIN_PER_CODE, 0.0], dtype=np.float32),
        "NEdTWarm": np.tile(granule.nedt_k, (scans, 1)).astype(np.float32),
        "QF19_SCAN_ATMSSDR": np.zeros(scans, dtype=np.uint8),
        "QF20_ATMSSDR": np.zeros((scans, granule.nedt_k.size), dtype=np.uint8),
    }
    places = {"Latitude": granule.latitude, "Longitude": granule.longitude}
    places |= {f"Beam{name}": np.dstack([angles] * 5) for name, angles in places.items()}
    places |= {"SatelliteZenithAngle": np.tile(ZENITH_DEG, (scans, 1))}
    places |= {"SCPosition": states[:, :3], "SCVelocity": states[:, 3:]}
    positions: dict[str, object] = {name: array.astype(np.float32) for name, array in places.items()}
    return {"SATMS": values, "GATMO": positions | {"StartTime": clock[:, 0], "MidTime": clock[:, 0]}}


def write_atms_sdr(granule: Granule, folder: Path, products: Sequence[str] = ("GATMO", "SATMS")) -> Path:
    """One file, with the positions, the temperatures or both."""
    ends_s = granule.start_s, granule.start_s + SCAN_S * len(granule.latitude) - 0.4
    start, end = (datetime.fromtimestamp(time_s, UTC) for time_s in ends_s)
    first, last = (f"{time:%H%M%S%f}"[:7] for time in (start, end))
    code, datasets = _CODES[granule.platform], _datasets(granule)
    path = (
        folder
        / f"{'-'.join(products)}_{code}_d{start:%Y%m%d}_t{first}_e{last}_b00000_c{end:%Y%m%d%H%M%S%f}_synt_dev.h5"
    )
    with h5py.File(path, "w") as root:
        root.attrs["Platform_Short_Name"] = np.array([[code.upper().encode()]])
        root.attrs["N_Dataset_Source"] = np.array([[b"synthetic"]])
        for product in products:
            group = root.create_group({"SATMS": VALUES, "GATMO": POSITIONS}[product])
            for name, array in datasets[product].items():
                group.create_dataset(name, data=array, track_times=False)
    return path
