"""GPM level 1C files, whose temperatures are already intercalibrated against GMI."""

import re
from typing import Any

import numpy as np

from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.satellites.contents import SwathFile
from sondematch.ingest.readers.satellites.hdf import has_any, opened, text_of
from sondematch.ingest.readers.satellites.platforms import platform_name
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.swaths.swath import from_scans

_GROUPS = {
    "ATMS": ("ATMS", {"S1": [1], "S2": [2], "S3": [16], "S4": [17, 18, 19, 20, 21, 22]}),
    "MHS": ("MHS", {"S1": [1, 2, 3, 4, 5]}),
    "AMSUB": ("AMSU-B", {"S1": [16, 17, 18, 19, 20]}),
    "GMI": ("GMI", {"S1": [1, 2, 3, 4, 5, 6, 7, 8, 9], "S2": [10, 11, 12, 13]}),
}
"""The instrument and each group's channels, by the name in the file."""

_CHANNELS_MISSING = (-4, -5)
"""The values of Quality for one missing channel, and for several. Those channels hold the fill value."""


def _times_s(group: Any) -> Floats:
    year, day, second = (group[f"ScanTime/{name}"][()] for name in ("Year", "DayOfYear", "SecondOfDay"))
    days = (year.astype(np.int64) - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64) + day - 1
    return np.where((year > 0) & (day > 0) & (second >= 0), days * 86400.0 + second, np.nan)


def _temperatures_k(group: Any, count: int, name: str) -> Floats:
    """A negative Quality is an error and a positive one a warning, such as sun glint.

    There is one Quality for all of a view's channels. Where it says that some are missing, the others are kept.
    """
    tc_k, quality = group["Tc"][()], group["Quality"][()]
    if tc_k.shape[2:] != (count,):
        raise InputError(f"{name}: {group.name}/Tc has shape {tc_k.shape}, where {count} channel(s) are expected.")
    return np.where(np.isin(quality, (0, *_CHANNELS_MISSING))[..., np.newaxis], tc_k, np.nan)


def _read(file: InputFile) -> SwathFile:
    with opened(file) as root:
        header = dict(re.findall(r"(\w+)=([^;]*);", text_of(root, "FileHeader")))
        if (given := header["InstrumentName"]) not in _GROUPS:
            raise Skipped(f"{file.name}: is of {given}. Of GPM 1C files, those of {', '.join(_GROUPS)} are read.")
        instrument, layout = _GROUPS[given]
        groups = [root[key] for key in layout]
        swath = from_scans(
            platform_name(header["SatelliteName"]),
            instrument,
            "intercalibrated",
            [number for numbers in layout.values() for number in numbers],
            time_s=_times_s(groups[0]),
            latitude=np.dstack([group["Latitude"][()] for group in groups]),
            longitude=np.dstack([group["Longitude"][()] for group in groups]),
            zenith_deg=np.dstack([group["incidenceAngle"][:, :, 0] for group in groups]),
            tb_k=np.dstack([_temperatures_k(root[key], len(numbers), file.name) for key, numbers in layout.items()]),
            band=[band for band, numbers in enumerate(layout.values()) for _ in numbers],
        )
    return SwathFile((swath,))


READER = Reader("GPM 1C", lambda file: has_any(file, "S1/Tc"), _read)
