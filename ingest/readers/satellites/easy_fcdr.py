"""FIDUCEO's easy climate data records: a variable for each channel (release 1), or `btemps` for all (release 2).

Release 1's names and flags are those that FIDUCEO's programs write. Of release 2 only the names are known, and its
flags are taken to mean the same. This reader has met no real file.
"""

import re
from dataclasses import replace

import numpy as np

from sondematch.ingest.readers import netcdf
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.satellites.contents import SwathFile
from sondematch.ingest.readers.satellites.platforms import platform_name
from sondematch.ingest.readers.satellites.scan_variables import along, has_variable, values_of
from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.calibration.effects import CLASSES
from sondematch.processor.calibration.sounders import SOUNDERS
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.instruments import Instrument, builtin_instruments, name_key
from sondematch.processor.swaths.swath import SEVEN_LINES, ViewErrors, from_scans

_FILE_NAME = re.compile(r"FCDR_L1C_([^_]+)_([^_]+)_")
_CAUTION, _OTHER_CHANNELS_MISSING = 2, 128
"""In quality_pixel_bitmask. FIDUCEO raises the first with the second, which says nothing against a channel's value."""
_OWN_CAUTIONS = 8 | 32
"""The other causes of caution, in data_quality_bitmask: a suspect warm target, and the Moon."""
_ZENITH = ("Satellite_zenith_angle", "satellite_zenith_angle")


def _identity(file: InputFile) -> tuple[str, Instrument]:
    named = _FILE_NAME.search(file.name)
    sensor = netcdf.attribute(file, "instrument", "sensor") or (named[1] if named else "")
    platform = netcdf.attribute(file, "satellite", "platform") or (named[2] if named else "")
    if not sensor or not platform:
        raise InputError(f"{file.name}: does not name its satellite and instrument. Give it its original name.")
    for instrument in builtin_instruments().values():
        if name_key(instrument.name) == name_key(sensor):
            return platform_name(platform), instrument
    raise Skipped(f"{file.name}: is a climate record of {sensor}, whose channels sondematch does not know.")


class _Record:
    """Either layout, as arrays by (scan, view, channel)."""

    def __init__(self, file: InputFile, instrument: Instrument) -> None:
        self.file, self.variables = file, file.netcdf.variables
        self.time = netcdf.variable(file, "Time", "time", "acquisition_time")
        place = netcdf.variable(file, "latitude").dimensions
        self.axes = sorted(place, key=lambda name: name not in self.time.dimensions[:1])
        self.numbers = sorted(int(found[1]) for name in self.variables if (found := re.fullmatch(r"Ch(\d+)_BT", name)))
        whole = self.variables["btemps"].dimensions if "btemps" in self.variables else ()
        self.channel_axis = [name for name in whole if name not in place]
        if len(place) != 2 or not (self.numbers or len(self.channel_axis) == 1):
            raise InputError(f"{file.name}: its temperatures do not lie along scans, views and channels.")
        self.channels = np.array(self.numbers) if self.numbers else self._listed_channels(instrument)

    def _listed_channels(self, instrument: Instrument) -> Ints:
        (axis,) = self.channel_axis
        if axis in self.variables and np.issubdtype(self.variables[axis].dtype, np.number):
            listed = values_of(self.file, axis)
            count_only = len(listed) < len(instrument.numbers) and np.array_equal(listed, np.arange(len(listed)) + 1)
            if np.isin(listed, instrument.numbers).all() and not count_only:
                return listed.astype(np.int64)
        if len(self.file.netcdf.dimensions[axis]) != len(instrument.numbers):
            raise InputError(f"{self.file.name}: does not say which of the channels of {instrument.name} it holds.")
        return np.array(instrument.numbers)

    def by_channel(self, each: str, together: str) -> Floats:
        if self.numbers:
            return np.dstack([along(self.file, each.format(number), self.axes) for number in self.numbers])
        return along(self.file, together, [*self.axes, *self.channel_axis], spread=True)

    def flagged(self) -> Mask:
        """Values that are merely suspect go too."""
        pixel = along(self.file, "quality_pixel_bitmask", self.axes, spread=True)
        good = np.isin(pixel, (0, _OTHER_CHANNELS_MISSING))
        if "data_quality_bitmask" in self.variables:
            causes = np.nan_to_num(along(self.file, "data_quality_bitmask", self.axes, spread=True), nan=_OWN_CAUTIONS)
            good |= (pixel == _CAUTION | _OTHER_CHANNELS_MISSING) & (causes.astype(np.int64) & _OWN_CAUTIONS == 0)
        bad = ~good[..., np.newaxis]
        if any(name.startswith("quality_issue_pixel") for name in self.variables):
            bad = bad | (self.by_channel("quality_issue_pixel_Ch{}_bitmask", "quality_issue_pixel_bitmask") != 0)
        return bad


def _channel_correlation(record: _Record, notes: list[str]) -> Floats:
    """Where the file gives none, only the common errors are taken to correlate, and those fully."""
    count, names = record.channels.size, [f"channel_correlation_matrix_{kind}" for kind in CLASSES]
    identity = np.eye(count, dtype=bool)
    assumed = np.array([identity, identity, np.ones((count, count))])
    if not all(name in record.variables for name in names):
        notes.append("has no correlation between channels: only its common errors are taken to correlate.")
        return assumed
    given = [values_of(record.file, name) for name in names]
    if any(each.shape != identity.shape or (np.abs(each) > 1.001).any() for each in given):
        raise InputError(f"{record.file.name}: its channel correlation matrices are damaged. Fetch it again.")
    return np.where(np.isfinite(given) & ~identity, given, assumed)


def _line_correlation(record: _Record) -> Floats:
    """The largest of any channel at each lag."""
    name = "cross_line_correlation_coefficients"
    if name not in record.variables:
        return np.asarray(SEVEN_LINES)
    given = values_of(record.file, name)
    axes = record.variables[name].dimensions
    largest = np.fmax.reduce(given, axis=tuple(axis for axis, each in enumerate(axes) if "chan" in each))
    if np.isnan(largest).all():
        return np.asarray(SEVEN_LINES)
    if largest.ndim != 1 or not np.isclose(largest[0], 1.0, atol=0.01) or (np.abs(largest) > 1.001).any():
        raise InputError(f"{record.file.name}: {name} is damaged. Fetch the file again.")
    return np.asarray(np.nan_to_num(largest))


def _zenith_deg(record: _Record, instrument: Instrument, views: int, notes: list[str]) -> Floats:
    sounder = SOUNDERS.get(instrument.name)
    if sounder is None or sounder.views != views or any(name in record.variables for name in _ZENITH):
        return along(record.file, netcdf.variable(record.file, *_ZENITH).name, record.axes)
    notes.append("has no zenith angles: they are taken from the scan angles and the nominal altitude.")
    sine = np.sin(np.radians(np.abs(sounder.earth_angle_deg))) * (1 + instrument.altitude_km / EARTH_RADIUS_KM)
    return np.asarray(np.degrees(np.arcsin(sine))[np.newaxis])


def _read(file: InputFile) -> SwathFile:
    platform, instrument = _identity(file)
    record = _Record(file, instrument)
    notes: list[str] = []
    tb_k = np.where(record.flagged(), np.nan, record.by_channel("Ch{}_BT", "btemps"))
    u_k = np.array([record.by_channel(f"u_{kind}_Ch{{}}_BT", f"u_{kind}_btemps") for kind in CLASSES])
    times = along(file, record.time.name, record.axes, spread=True)
    swath = from_scans(
        platform,
        instrument.name,
        "brightness",
        record.channels,
        time_s=netcdf.seconds_since_1970(file, record.time, times, assumed_units=netcdf.UNIX_TIME),
        latitude=along(file, "latitude", record.axes),
        longitude=along(file, "longitude", record.axes),
        zenith_deg=_zenith_deg(record, instrument, tb_k.shape[1], notes),
        tb_k=tb_k,
    )
    errors = ViewErrors(
        u_k.reshape(3, *swath.tb_k.shape), _channel_correlation(record, notes), _line_correlation(record)
    )
    swath = replace(swath, errors=errors, calibration="FIDUCEO climate record")
    return SwathFile((swath,), tuple(f"{file.name}: {note}" for note in notes))


READER = Reader("FIDUCEO easy FCDR", lambda file: has_variable(file, "btemps", "Ch3_BT", "Ch18_BT"), _read)
