"""AMSU-A and MHS level 1b in the EPS native format, in which EUMETSAT delivers Metop.

A file is a run of big-endian records, each with a header that gives its class, length and time. The offsets are those
of EUMETSAT's format specifications, version 10, as its MetopDatasets.jl tabulates them. AMSU-A's have met a real file,
and MHS's have not. EUMETSAT corrects these radiances for the antenna's pattern, so they give brightness temperatures.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.satellites.contents import SwathFile
from sondematch.ingest.readers.satellites.level1b_records import BAD_LINE, BAD_SCAN, NO_CALIBRATION_VIEW, Records
from sondematch.ingest.readers.satellites.platforms import platform_name
from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.constants import inverse_planck_k
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.instruments import GHZ_PER_WAVENUMBER, builtin_instruments
from sondematch.processor.swaths.swath import from_scans

_HEADER = struct.Struct(">BBBxI12x")
"""A record's class, instrument group, subclass and length; then its times."""
_MAIN_HEADER, _CONSTANTS, _MEASUREMENTS = 1, 5, 8
_LOST_SCANS = 13
"""The instrument group of a dummy record, which stands for scans that were lost."""
_RADIANCE_CONSTANTS, _MHS_BANDS_OFFSET = 2, 418
_EPOCH_2000_S = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
_BAD_TIME = 1 << 22
"""In the scan line's quality word. That word's other bits, and the quality indicator's, are those of NOAA level 1b."""


@dataclass(frozen=True)
class _Layout:
    """Of the record of one scan. All but the first three fields are offsets in bytes."""

    instrument: str
    record_bytes: int
    views: int
    radiances: int
    view_quality: int
    angles: int
    positions: int
    scan_quality: int


_LAYOUTS = {
    "AMSA": _Layout("AMSU-A", 3464, 30, 22, 1822, 1842, 2082, 2442),
    "MHSx": _Layout("MHS", 4316, 90, 83, 1883, 2598, 3318, 2352),
}


@dataclass(frozen=True)
class _Record:
    record_class: int
    group: int
    subclass: int
    data: bytes
    """With its header."""


def _recognises(file: InputFile) -> bool:
    return file.head[:1] == bytes([_MAIN_HEADER]) and file.head.startswith(b"PRODUCT_NAME ", _HEADER.size)


def _records(file: InputFile) -> Iterator[_Record]:
    limits.check_size(file.path.stat().st_size, file.name, limits.MAX_TEXT_BYTES)
    data, start = file.path.read_bytes(), 0
    while start < len(data):
        header = data[start : start + _HEADER.size].ljust(_HEADER.size, b"\0")
        record_class, group, subclass, size = _HEADER.unpack(header)
        if size < _HEADER.size or start + size > len(data):
            raise InputError(f"{file.name}: is truncated or damaged at byte {start:,}. Fetch it again.")
        yield _Record(record_class, group, subclass, data[start : start + size])
        start += size


def _layout(header: dict[str, str], name: str) -> _Layout:
    product, level = header.get("INSTRUMENT_ID", ""), header.get("PROCESSING_LEVEL", "")
    if product not in _LAYOUTS or level != "1B":
        raise Skipped(f"{name}: is EPS native {product} of level {level}. Only AMSU-A and MHS of level 1B are read.")
    if not header.get("SPACECRAFT_ID"):
        raise InputError(f"{name}: does not name its satellite (SPACECRAFT_ID).")
    return _LAYOUTS[product]


def _scans(records: list[_Record], layout: _Layout, name: str) -> Records:
    scans = [each.data for each in records if each.record_class == _MEASUREMENTS and each.group != _LOST_SCANS]
    if not scans:
        raise Skipped(f"{name}: has no scans.")
    if other := {len(scan) for scan in scans} - {layout.record_bytes}:
        raise InputError(
            f"{name}: has scans of {min(other)} bytes, where version 10 of the format has {layout.record_bytes} for "
            f"{layout.instrument}. No other version is read."
        )
    return Records(np.frombuffer(b"".join(scans), dtype=np.uint8).reshape(len(scans), -1))


def _bands(records: list[_Record], layout: _Layout, name: str) -> Floats:
    """Each channel's wavenumber in cm⁻¹, and the a and b with which Planck's function takes a + b T, as (3, channel).

    An MHS file has them. AMSU-A's are the nominal frequencies, with no correction.
    """
    nominal = np.array([each.centre_ghz for each in builtin_instruments()[layout.instrument].channels])
    nominal /= GHZ_PER_WAVENUMBER
    if layout.instrument != "MHS":
        return np.array([nominal, 0 * nominal, 0 * nominal + 1])
    for each in records:
        if (each.record_class, each.subclass) == (_CONSTANTS, _RADIANCE_CONSTANTS):
            words = each.data[_MHS_BANDS_OFFSET:].ljust(12 * nominal.size, b"\0")
            bands = np.frombuffer(words, ">i4", 3 * nominal.size).reshape(-1, 3).T * 1e-6
            if np.allclose([bands[0] / nominal, bands[1] + 1, bands[2]], 1.0, atol=0.02):
                return np.asarray(bands)
    raise InputError(f"{name}: lacks the record with MHS's wavenumbers, or that record is damaged. Fetch it again.")


def _good(scans: Records, layout: _Layout, channels: int) -> Mask:
    """(scan, view, channel): no quality flag speaks against the value.

    Bit n of a view's flags is for channel n. AMSU-A has one such word for a whole scan. MHS's bit 0 is for them all.
    """
    indicator, line = scans.words(layout.scan_quality, "u4", 2).T
    bad_scan = (indicator & BAD_SCAN) | (line & (BAD_LINE | _BAD_TIME))
    bad_channel = scans.words(layout.scan_quality + 8, "u2", channels) & NO_CALIBRATION_VIEW
    own_bits = 1 << np.arange(1, channels + 1)
    if layout.instrument == "MHS":
        bad_value = scans.words(layout.view_quality, "u4", layout.views)[..., np.newaxis] & (own_bits | 1)
    else:
        bad_value = scans.words(layout.view_quality, "u2")[..., np.newaxis] & own_bits
    return np.asarray((bad_scan[:, np.newaxis, np.newaxis] | bad_channel[:, np.newaxis] | bad_value) == 0)


def _produced_s(header: dict[str, str]) -> float:
    with suppress(ValueError):
        return datetime.strptime(header.get("PROCESSING_TIME_END", ""), "%Y%m%d%H%M%S%z").timestamp()
    return 0.0


def _read(file: InputFile) -> SwathFile:
    text = file.head[_HEADER.size : _HEADER.unpack_from(file.head)[-1]].decode("ascii", errors="replace")
    header = dict(re.findall(r"(\w+) *= *(\S+)", text))
    layout, records = _layout(header, file.name), list(_records(file))
    scans, channels = _scans(records, layout, file.name), builtin_instruments()[layout.instrument].numbers
    wavenumber_per_cm, band_offset_k, band_slope = _bands(records, layout, file.name)

    words = scans.words(layout.radiances, "i4", layout.views * len(channels)).reshape(-1, layout.views, len(channels))
    radiance = np.where(_good(scans, layout, len(channels)) & (words > 0), words * 1e-7, np.nan)
    places = scans.words(layout.positions, "i4", 2 * layout.views).reshape(-1, layout.views, 2)
    latitude, longitude = np.where(places.any(axis=2, keepdims=True), places * 1e-4, np.nan).transpose(2, 0, 1)
    day, milliseconds = scans.words(8, "u2")[:, 0], scans.words(10, "u4")[:, 0]
    swath = from_scans(
        platform_name(header["SPACECRAFT_ID"]),
        layout.instrument,
        "brightness",
        channels,
        time_s=_EPOCH_2000_S + day * 86400.0 + milliseconds / 1000.0,
        latitude=latitude,
        longitude=longitude,
        zenith_deg=scans.words(layout.angles, "i2", 4 * layout.views)[:, 1::4] / 100,
        tb_k=(inverse_planck_k(wavenumber_per_cm, radiance) - band_offset_k) / band_slope,
    )
    return SwathFile((replace(swath, produced_s=_produced_s(header)),))


READER = Reader("EPS native", _recognises, _read)
