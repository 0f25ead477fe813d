"""Level 1b of EPS-SG's MWI, ICI and MWS, in the layout that satpy 0.60 reads. No real file has been tried.

satpy turns MWI's and ICI's radiances into temperatures and their tie points into positions. MWS needs neither.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sondematch.ingest.readers import netcdf
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.satellites.contents import SwathFile
from sondematch.ingest.readers.satellites.hdf import has_any
from sondematch.ingest.readers.satellites.platforms import platform_name
from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.errors import InputError
from sondematch.processor.instruments import builtin_instruments
from sondematch.processor.swaths.swath import from_scans

_EPOCH = "seconds since 2020-01-01"


def _times_s(file: InputFile, variable: Any) -> Floats:
    return netcdf.seconds_since_1970(file, variable, netcdf.floats(file, variable), assumed_units=_EPOCH)


def _mws_unflagged_k(file: InputFile) -> Floats:
    """The names of MWS's flags by channel are unconfirmed, so every processing flag that runs over channels counts."""
    tb_k = netcdf.floats(file, file.netcdf["data/calibration/mws_toa_brightness_temperature"])
    group = file.netcdf["data"].groups.get("processing_flags")
    for flag in group.variables.values() if group else ():
        if flag.shape in (tb_k.shape, tb_k.shape[::2]):
            tb_k = np.where(netcdf.floats(file, flag).reshape(len(tb_k), -1, tb_k.shape[-1]) != 0, np.nan, tb_k)
    return tb_k


def _mws(file: InputFile) -> dict[str, Any]:
    navigation = file.netcdf["data/navigation"]
    return {
        "time_s": _times_s(file, navigation["mws_scantime_utc"]),
        "latitude": netcdf.floats(file, navigation["mws_lat"]),
        "longitude": netcdf.floats(file, navigation["mws_lon"]),
        "zenith_deg": netcdf.floats(file, navigation["mws_satellite_zenith_angle"]),
        "tb_k": _mws_unflagged_k(file),
    }


def _satpy_handler(file: InputFile, reader_name: str) -> tuple[Any, dict[str, Any]]:
    """Made directly, since satpy's own search goes by a file's name."""
    try:
        from satpy.readers.core.config import configs_for_reader
        from satpy.readers.core.loading import load_reader

        config = load_reader(next(configs_for_reader(reader_name))).config
    except ImportError as error:
        raise InputError(f"{file.name}: it needs satpy ({error}). In the clone: pip install '.[satpy]'") from error
    (file_type,) = config["file_types"].values()
    times = {"sensing_start_time": None, "sensing_end_time": None}
    return file_type["file_reader"](str(file.path), times, file_type), config["datasets"]


def _conical(file: InputFile, instrument: str) -> dict[str, Any]:
    handler, datasets = _satpy_handler(file, f"{instrument.lower()}_l1b_nc")
    numbers = builtin_instruments()[instrument].numbers
    # satpy 0.60 gives ICI's channel 8 the index of channel 7, so each index is set here.
    wanted = [datasets[str(n)] | {"calibration": "brightness_temperature", "chan_index": n - 1} for n in numbers]
    with np.errstate(invalid="ignore", divide="ignore"):
        tb_k = np.dstack([handler.get_dataset({}, each).values for each in wanted])
    return {
        "time_s": _times_s(file, file.netcdf["data/navigation_data/time_start_scan_utc"]),
        "latitude": handler.latitude.values,
        "longitude": handler.longitude.values,
        "zenith_deg": handler.observation_zenith.values,
        "tb_k": tb_k,
        "band": [int(each["coordinates"][0].rpartition("_")[2]) - 1 for each in wanted],
    }


@dataclass(frozen=True)
class _Product:
    marker: str
    arrays: Callable[[InputFile], dict[str, Any]]
    flags: tuple[str, ...]
    """By scan, or by scan and channel. Any bit rules a value out, so their order does not matter."""


_QUALITY = "data/quality_information"
# MWS's flags are those on which NOAA's MiRS rejects a scan. Each bit of the imagers' flag is a fault (WMO flag tables
# 0 33 098 and 0 33 103), but its name in the file is unconfirmed.
_MWS_FLAGS = (f"{_QUALITY}/mws_navigation_status", "data/processing_flags/mws_scanline_quality")
_PRODUCTS = {
    "MWI": _Product(
        "data/navigation_data/mwi_oza", partial(_conical, instrument="MWI"), (f"{_QUALITY}/mwi_data_quality_flag",)
    ),
    "ICI": _Product(
        "data/navigation_data/ici_oza", partial(_conical, instrument="ICI"), (f"{_QUALITY}/ici_data_quality_flag",)
    ),
    "MWS": _Product("data/navigation/mws_lat", _mws, _MWS_FLAGS),
}


def _flagged(file: InputFile, names: tuple[str, ...], scans: int, channels: int) -> tuple[Mask, tuple[str, ...]]:
    """(scan, 1, channel), and a note for each flag that could not be used. A flag that is fill counts as raised."""
    bad, notes = np.zeros((scans, 1, channels), dtype=bool), []
    for name in names:
        if has_any(file, name) and file.netcdf[name].shape in ((scans,), (scans, channels)):
            bad |= netcdf.floats(file, file.netcdf[name]).reshape(scans, 1, -1) != 0
        else:
            notes.append(f"{file.name}: has no {name} by scan, so values that it would flag are kept.")
    return bad, tuple(notes)


def _read(file: InputFile) -> SwathFile:
    instrument = next(name for name, product in _PRODUCTS.items() if has_any(file, product.marker))
    channels = builtin_instruments()[instrument].numbers
    try:
        platform, arrays = platform_name(file.netcdf.spacecraft), _PRODUCTS[instrument].arrays(file)
    except (KeyError, IndexError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"{file.name}: is not laid out as {instrument} level 1b is expected to be ({error})."
        ) from error
    if arrays["tb_k"].shape[2:] != (len(channels),):
        raise InputError(f"{file.name}: does not hold the {len(channels)} channels of {instrument}.")
    bad, notes = _flagged(file, _PRODUCTS[instrument].flags, len(arrays["tb_k"]), len(channels))
    arrays["tb_k"] = np.where(bad, np.nan, arrays["tb_k"])
    return SwathFile((from_scans(platform, instrument, "brightness", channels, **arrays),), notes)


READER = Reader("EPS-SG level 1b", lambda file: has_any(file, *(each.marker for each in _PRODUCTS.values())), _read)
