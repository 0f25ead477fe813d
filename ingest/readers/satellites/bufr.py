"""Sounder radiances in BUFR: ATMS (WMO sequence 3 10 061), and AMSU-A, AMSU-B and MHS (3 10 008 to 3 10 010)."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sondematch.ingest.readers import bufr
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.satellites.contents import SwathFile
from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.instruments import builtin_instruments
from sondematch.processor.swaths.swath import Quantity, Swath, concatenate

_CATEGORIES = (3, 21)
"""In BUFR table A: vertical soundings from satellites, and radiances."""
_TABLES = 11
"""The category of messages that hold tables."""

_PLATFORMS = {
    3: "Metop-B", 4: "Metop-A", 5: "Metop-C", 206: "NOAA-15", 207: "NOAA-16", 208: "NOAA-17", 209: "NOAA-18",
    223: "NOAA-19", 224: "S-NPP", 225: "NOAA-20", 226: "NOAA-21", 784: "Aqua",
}  # fmt: skip
"""WMO common code table C-5."""

_ATOVS_SENSORS = {3: ("AMSU-A", 28), 4: ("AMSU-B", 43), 11: ("MHS", 43)}
"""The instrument and the number of its first channel, by code table 0 02 048."""

# The bits of flag tables 0 33 030 to 033, 080 and 081 that rule a value out: no or doubtful time, calibration or
# position. Mere cautions pass.
_ATOVS_SCAN_STATUS = (1, 2, 4, 5)
_ATOVS_SCAN_QUALITY = (2, 5, 7, 10, 11, 12, 13, 14, 16, 17)
_ATOVS_CHANNEL_QUALITY = (1, 2, 3)
_ATOVS_VIEW_MISSING = 22
_ATMS_SCAN_QUALITY = (14, 16, 17, 18, 19)
_ATMS_CHANNEL_QUALITY = (3, 4, 6, 7)


@dataclass(frozen=True)
class _Views:
    """A message, each of whose subsets is a view."""

    message: bufr.Message

    def values(self, key: str, rank: int = 1) -> Floats:
        """That occurrence of the key in each view."""
        if self.message.is_compressed:
            return np.broadcast_to(self.message.numbers(f"#{rank}#{key}"), self.message.subsets)
        return self.message.numbers(key).reshape(self.message.subsets, -1)[:, rank - 1]

    def by_channel(self, key: str, count: int) -> Floats:
        return np.column_stack([self.values(key, rank) for rank in range(1, count + 1)])


@dataclass(frozen=True)
class _Values:
    instrument: str
    quantity: Quantity
    tb_k: Floats
    nedt_k: Floats | None = None


def _any_bit(flags: Floats, width: int, bits: tuple[int, ...]) -> Mask:
    """WMO counts the bits of a flag table from the left, starting at 1. Missing flags raise nothing."""
    return np.asarray(np.nan_to_num(flags).astype(np.int64) & sum(1 << (width - bit) for bit in bits) != 0)


def _check_order(numbers: Floats, first: int) -> None:
    if (numbers != first + np.arange(numbers.shape[1])).any():
        raise ValueError("its channels are not all there in their usual order")


def _atovs(views: _Views) -> _Values | None:
    """Its values are brightness temperatures only if it names a version of the antenna correction."""
    sensor = views.values("satelliteSensorIndicator")
    if sensor[0] not in _ATOVS_SENSORS:
        return None
    instrument, first = _ATOVS_SENSORS[int(sensor[0])]
    count = len(builtin_instruments()[instrument].channels)
    _check_order(views.by_channel("tovsOrAtovsOrAvhrrInstrumentationChannelNumber", count), first)
    view_flags = views.values("fieldOfViewQualityFlagsForAtovs")
    bad = _any_bit(views.by_channel("channelQualityFlagsForAtovs", count), 24, _ATOVS_CHANNEL_QUALITY)
    bad |= np.column_stack([_any_bit(view_flags, 24, (2 + column, _ATOVS_VIEW_MISSING)) for column in range(count)])
    bad |= _any_bit(views.by_channel("scanLineStatusFlagsForAtovs", 1), 24, _ATOVS_SCAN_STATUS)
    bad |= _any_bit(views.by_channel("scanLineQualityFlagsForAtovs", 1), 24, _ATOVS_SCAN_QUALITY)
    corrected = (views.values("satelliteAntennaCorrectionsVersionNumber") > 0).all()
    tb_k = np.where(bad, np.nan, views.by_channel("brightnessTemperature", count))
    return _Values(instrument, "brightness" if corrected else "antenna", tb_k)


def _atms(views: _Views) -> _Values:
    """A brightness temperature that is missing, or only repeats the antenna temperature, was never corrected."""
    _check_order(views.by_channel("channelNumber", 22), 1)
    brightness, antenna = (views.by_channel(key, 22) for key in ("brightnessTemperature", "antennaTemperature"))
    corrected = (np.isfinite(brightness) & (brightness != antenna)).any()
    bad = _any_bit(views.by_channel("channelDataQualityFlags", 22), 12, _ATMS_CHANNEL_QUALITY)
    bad |= _any_bit(views.by_channel("scanLevelQualityFlags", 1), 20, _ATMS_SCAN_QUALITY)
    bad |= views.by_channel("geolocationQuality", 1) > 0
    tb_k = np.where(bad, np.nan, brightness if corrected else antenna)
    nedt_k = views.by_channel("noiseEquivalentDeltaTemperatureWhileViewingWarmTarget", 22)
    return _Values("ATMS", "brightness" if corrected else "antenna", tb_k, nedt_k)


_SEQUENCES: dict[int, Callable[[_Views], _Values | None]] = {310061: _atms} | dict.fromkeys(
    (310008, 310009, 310010), _atovs
)


def _times_s(views: _Views) -> Floats:
    year, month, day, hour, minute, second = map(views.values, ("year", "month", "day", "hour", "minute", "second"))
    months = (year - 1970) * 12 + month - 1
    days = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return np.where(np.isnan(months), np.nan, (days + day - 1) * 86400.0 + hour * 3600.0 + minute * 60.0 + second)


def _swaths(message: bufr.Message) -> Iterator[Swath]:
    views, sequence = _Views(message), int(message.descriptors[0])
    values = _SEQUENCES[sequence](views) if sequence in _SEQUENCES else None
    if values is None:
        return
    channels = np.array(builtin_instruments()[values.instrument].numbers)
    line, view = (np.nan_to_num(views.values(key)).astype(np.int64) for key in ("scanLineNumber", "fieldOfViewNumber"))
    latitude, longitude, zenith = (
        views.by_channel(key, 1) for key in ("latitude", "longitude", "satelliteZenithAngle")
    )
    whole = Swath(
        "", values.instrument, values.quantity, channels, _times_s(views), line, view, latitude, longitude, zenith,
        np.zeros_like(channels), values.tb_k, values.nedt_k,
    )  # fmt: skip
    satellites = views.values("satelliteIdentifier")
    for number in np.unique(satellites[np.isfinite(satellites)]).astype(int).tolist():
        yield replace(whole.take(satellites == number), platform=_PLATFORMS.get(number, f"WMO satellite {number}"))


def _read(file: InputFile) -> SwathFile:
    pieces: dict[tuple[str, str, str], list[Swath]] = defaultdict(list)
    for where, data in bufr.messages(file):
        with bufr.opened(where, data) as message:
            for swath in _swaths(message):
                pieces[swath.platform, swath.instrument, swath.quantity].append(swath)
    if not pieces:
        raise Skipped(f"{file.name}: is satellite BUFR, but not of ATMS (sequence 310061), AMSU or MHS (310008).")
    return SwathFile(tuple(concatenate(pieces[key]) for key in sorted(pieces)))


def _is_ncep_dump(file: InputFile) -> bool:
    """Such a file begins with its own tables, which name its kinds of message. Those of radiances are NC021…"""
    return bufr.data_category(file) == _TABLES and re.search(rb"NC021\d{3} ", file.head) is not None


def _refuse_ncep_dump(file: InputFile) -> SwathFile:
    raise InputError(
        f"{file.name}: is an NCEP BUFR dump of satellite radiances, which uses NCEP's own tables and is not read. "
        "Decode it, for example with NCEPLIBS-bufr, into a table of views: a CSV file with the columns platform, "
        "instrument, time, latitude, longitude, zenith_deg, channel and tb_k. Most dumps hold antenna temperatures: "
        "say so in the column quantity. docs/satellites.md describes the table."
    )


READER = Reader("satellite BUFR", lambda file: bufr.data_category(file) in _CATEGORIES, _read)
NCEP_DUMP = Reader("NCEP BUFR dump", _is_ncep_dump, _refuse_ncep_dump)
