"""A plain NetCDF layout of counts: the way in for SSM/T-2, and for any of the sounders from another raw format."""

from dataclasses import replace
from functools import partial

import numpy as np

from sondematch.ingest.readers import netcdf
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.satellites.contents import SwathFile
from sondematch.ingest.readers.satellites.platforms import platform_name
from sondematch.ingest.readers.satellites.scan_variables import along, has_variable
from sondematch.processor.calibration.counts import Counts
from sondematch.processor.calibration.harmonisation import plausible
from sondematch.processor.calibration.lines import PRT_LIMITS_K
from sondematch.processor.calibration.sounders import SOUNDERS, Sounder
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.instruments import name_key
from sondematch.processor.options.calibration import CalibrationOptions

_CONSTANTS = {
    "warm_target": "warm_target_correction_k",
    "cold_space": "cold_space_correction_k",
    "nonlinearity": "nonlinearity",
    "polarisation": "polarisation",
}
_BY_SCAN_AND_CHANNEL = ("scan", "channel")


def _sounder(file: InputFile) -> Sounder:
    given = netcdf.attribute(file, "instrument")
    sounder = next((each for each in SOUNDERS.values() if name_key(each.name) == name_key(given)), None)
    if sounder is None:
        raise InputError(f"{file.name}: the attribute instrument is {given!r}. Give one of {', '.join(SOUNDERS)}.")
    if not netcdf.attribute(file, "platform"):
        raise InputError(f"{file.name}: lacks the attribute platform. Name the satellite in it, such as DMSP-F14.")
    lengths = {name: len(dimension) for name, dimension in file.netcdf.dimensions.items()}
    for name, wanted in (("view", sounder.views), ("prt", len(sounder.prt_weights))):
        if lengths.get(name) != wanted:
            raise InputError(f"{file.name}: {sounder.name} needs a dimension {name} of length {wanted}.")
    if not np.array_equal(along(file, "channel", ["channel"]), sounder.channels):
        raise InputError(f"{file.name}: channel must hold {sounder.channels[0]} to {sounder.channels[-1]}, in order.")
    if lengths.get("scan") == 0:
        raise Skipped(f"{file.name}: has no scans.")
    return sounder


def _with_optional(counts: Counts, file: InputFile) -> Counts:
    present = file.netcdf.variables
    if "bad" in present:
        counts = replace(counts, good=along(file, "bad", _BY_SCAN_AND_CHANNEL, spread=True) == 0)
    if "instrument_k" in present:
        counts = replace(counts, instrument_k=along(file, "instrument_k", _BY_SCAN_AND_CHANNEL, spread=True))
    for name, variable in _CONSTANTS.items():
        if variable in present:
            value = along(file, variable, _BY_SCAN_AND_CHANNEL, spread=True)[:, np.newaxis]
            if not plausible(name, value, counts.bands[0]):
                raise InputError(f"{file.name}: {variable} is far too large. Check its unit against the manual.")
            counts = counts.with_constant(name, value, "file")
    return counts


def read_counts(file: InputFile, _: CalibrationOptions) -> Counts:
    sounder = _sounder(file)
    time_s = netcdf.seconds_since_1970(file, netcdf.variable(file, "time"), along(file, "time", ["scan"]))
    prt_k = along(file, "prt_k", ["scan", "prt"])
    if not ((prt_k >= PRT_LIMITS_K[0]) & (prt_k <= PRT_LIMITS_K[1])).any():
        raise InputError(f"{file.name}: no value of prt_k is from 250 to 310. Give the thermometers in kelvin.")
    latitude, longitude, zenith_deg = (
        along(file, n, ["scan", "view"]) for n in ("latitude", "longitude", "zenith_deg")
    )
    shape = (time_s.size, sounder.channels.size)
    counts = Counts(
        platform=platform_name(netcdf.attribute(file, "platform")),
        sounder=sounder,
        time_s=time_s,
        scan_line=np.arange(1, time_s.size + 1),
        latitude=latitude,
        longitude=longitude,
        zenith_deg=zenith_deg,
        good=np.ones(shape, dtype=bool),
        earth=along(file, "earth_counts", ["scan", "view", "channel"]),
        space=along(file, "space_counts", ["scan", "calibration_view", "channel"]),
        warm=along(file, "warm_counts", ["scan", "calibration_view", "channel"]),
        prt_k=prt_k,
        instrument_k=np.full(shape, np.nan),
        bands=np.vstack([sounder.wavenumber_per_cm, sounder.band_corrections[:2]]),
        interference_corrected=netcdf.attribute(file, "interference_corrected").casefold() in ("yes", "true", "1"),
    )
    return _with_optional(counts, file)


READER = Reader(
    "plain counts",
    lambda file: has_variable(file, "earth_counts"),
    lambda file: SwathFile((), counts=partial(read_counts, file)),
)
