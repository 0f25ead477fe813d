"""ATMS data records in HDF5: brightness temperatures (SDR, files SATMS), antenna temperatures (TDR, files TATMS),
positions (files GATMO), or several of those in one file.
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from sondematch.ingest.libraries import h5py
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.satellites.contents import SwathFile
from sondematch.ingest.readers.satellites.hdf import has_any, is_hdf5, opened, text_of
from sondematch.ingest.readers.satellites.platforms import platform_name
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError
from sondematch.processor.swaths.swath import Quantity, Swath, from_scans

if TYPE_CHECKING:
    from sondematch.processor.swaths.orbit import State

VALUES, POSITIONS = "All_Data/ATMS-SDR_All", "All_Data/ATMS-SDR-GEO_All"
_ANTENNA_VALUES = "All_Data/ATMS-TDR_All"
_PRODUCTS: dict[str, tuple[Quantity, str]] = {
    VALUES: ("brightness", "BrightnessTemperature"),
    _ANTENNA_VALUES: ("antenna", "AntennaTemperature"),
}
"""By group, what it holds and the name of that dataset."""
CHANNELS = tuple(range(1, 23))
BANDS = (0, 1, *[2] * 13, 3, *[4] * 6)
"""K, Ka, V, W and G, in the order of BeamLatitude."""
VIEW_S = 0.018025
FIRST_FILL_CODE = 65528

EPOCH_1958_S = datetime(1958, 1, 1, tzinfo=UTC).timestamp()
LEAP_SECONDS = tuple(
    (datetime(year, month, 1, tzinfo=UTC).timestamp(), seconds)
    for year, month, seconds in ((2009, 1, 34), (2012, 7, 35), (2015, 7, 36), (2017, 1, 37))
)
"""TAI less UTC from each date on (IERS Bulletin C). The first ATMS was launched in 2011."""

_BAD_SCAN = 0b111101
"""In QF19: time out of sequence, too few thermometers, or the antenna out of position."""
_BAD_CHANNEL = 0b11011
"""In QF20: the Moon in the space view, a gain error, or too few calibration views.

WMO's flag tables 0 33 080 and 0 33 081 list these conditions in this order. That the bytes keep it, from their lowest
bit, is unconfirmed.
"""


def utc_s(microseconds: Any) -> Floats:
    """From the instrument's clock, which starts in 1958 and counts leap seconds. Its fill values are negative."""
    atomic_s = np.where(microseconds > 0, microseconds / 1e6 + EPOCH_1958_S, np.nan)
    starts, leaps = np.array(LEAP_SECONDS).T
    return np.asarray(atomic_s - leaps[(np.searchsorted(starts + leaps, atomic_s, side="right") - 1).clip(0)])


def _temperatures_k(group: Any, dataset: str, name: str) -> Floats:
    """Each granule has its own scale and offset, and a bad granule has fill values for them."""
    codes, factors = group[dataset][()], group[f"{dataset}Factors"][()].astype(np.float64)
    granules = factors.size // 2
    if codes.ndim != 3 or codes.shape[2] != len(CHANNELS) or not granules or len(codes) % granules:
        raise InputError(f"{name}: its temperatures {codes.shape} do not fit 22 channels in {granules} granule(s).")
    by_scan = np.repeat(factors[: 2 * granules].reshape(-1, 2), len(codes) // granules, axis=0)
    scale, offset = by_scan.T[:, :, np.newaxis, np.newaxis]
    flagged = (group["QF19_SCAN_ATMSSDR"][()][:, np.newaxis] & _BAD_SCAN) | (group["QF20_ATMSSDR"][()] & _BAD_CHANNEL)
    good = (codes < FIRST_FILL_CODE) & (scale > 0) & (flagged == 0)[:, np.newaxis]
    return np.where(good, codes * scale + offset, np.nan)


def _positions(group: Any) -> dict[str, Any]:
    """The file's one zenith angle is the G band's, and serves all five."""
    own = "BeamLatitude" in group
    places = {name.lower(): group[f"Beam{name}" if own else name][()] for name in ("Latitude", "Longitude")}
    if "QF1_ATMSSDRGEO" in group:
        # A gap in the orbit or attitude data. NOAA's MiRS rejects these scans too.
        for values in places.values():
            values[group["QF1_ATMSSDRGEO"][()] != 0] = np.nan
    return places | {"zenith_deg": group["SatelliteZenithAngle"][()], "band": BANDS if own else None}


def orbit_state(data: bytes) -> "State | None":
    """From the content of a geolocation file: its first scan at which the satellite is in a low orbit, if any."""
    from sondematch.processor.swaths.orbit import State  # loads an integrator, which no ingest needs

    with suppress(OSError, KeyError), h5py.File(io.BytesIO(data), "r") as root:
        group = root[POSITIONS]
        positions, velocities = (group[name][()].astype(np.float64) / 1000.0 for name in ("SCPosition", "SCVelocity"))
        for time_s, position, velocity in zip(utc_s(group["MidTime"][()]), positions, velocities, strict=False):
            if time_s > 0 and 7000 < np.linalg.norm(position) < 7400 and 7.2 < np.linalg.norm(velocity) < 7.8:
                return State(float(time_s), tuple(position.tolist()), tuple(velocity.tolist()))
    return None


def _produced_s(root: Any) -> float:
    with suppress(ValueError):
        stamp = text_of(root, "N_HDF_Creation_Date") + text_of(root, "N_HDF_Creation_Time")
        return datetime.strptime(stamp, "%Y%m%d%H%M%S.%f%z").timestamp()
    return 0.0


def _swaths(root: Any, name: str) -> Iterator[Swath]:
    """One for each kind of temperature in the file, or else one of positions alone."""
    platform, nowhere = platform_name(text_of(root, "Platform_Short_Name")), np.full((1, 1), np.nan)
    if not platform:
        raise InputError(f"{name}: does not name its satellite (attribute Platform_Short_Name).")
    places = dict.fromkeys(("latitude", "longitude", "zenith_deg"), nowhere)
    places = _positions(root[POSITIONS]) if POSITIONS in root else places
    held = [group for group in _PRODUCTS if group in root]
    for group in held:
        values, (quantity, dataset) = root[group], _PRODUCTS[group]
        tb_k, time_s = _temperatures_k(values, dataset, name), utc_s(values["BeamTime"][()])
        nedt_k = values["NEdTWarm"][()].astype(np.float64) if "NEdTWarm" in values else None
        yield replace(
            from_scans(platform, "ATMS", quantity, CHANNELS, time_s=time_s, tb_k=tb_k, **places),
            nedt_k=None if nedt_k is None else np.repeat(nedt_k, tb_k.shape[1], axis=0),
            holds="all" if POSITIONS in root else "values",
            produced_s=_produced_s(root),
        )
    if not held:
        start_s = utc_s(root[POSITIONS]["StartTime"][()])
        scans, views = places["zenith_deg"].shape
        time_s = start_s[:, np.newaxis] + VIEW_S * np.arange(views)
        tb_k = np.full((scans, views, len(CHANNELS)), np.nan)
        swath = from_scans(platform, "ATMS", "brightness", CHANNELS, time_s=time_s, tb_k=tb_k, **places)
        yield replace(swath, holds="positions")


def _read(file: InputFile) -> SwathFile:
    with opened(file) as root:
        return SwathFile(tuple(_swaths(root, file.name)))


def _recognises(file: InputFile) -> bool:
    """Also by its leading XML alone, so that a file cut short is refused as that."""
    is_named = re.search(rb"<N_Collection_Short_Name>ATMS-[ST]DR", file.head) is not None
    return (is_named and is_hdf5(file)) or has_any(file, *_PRODUCTS, POSITIONS)


READER = Reader("ATMS SDR", _recognises, _read)
