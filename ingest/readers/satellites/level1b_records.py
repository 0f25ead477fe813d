"""The records of NOAA level 1b files of AMSU-A, AMSU-B and MHS, decoded but not calibrated.

The layouts are those of the NOAA KLM User's Guide, as NOAA CoastWatch's and FIDUCEO's readers have them. That of AMSU-A
has met real files; the other two have not.
"""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.base import InputFile
from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.instruments import GHZ_PER_WAVENUMBER, builtin_instruments

_DATA_SET = re.compile(rb"[A-Z]{3}\.(AMAX|AMBX|MHSX)\.")
_NAME_OFFSET = 22
_ARCHIVE_HEADER_BYTES = 512
_PLATFORMS = {
    4: "NOAA-15", 2: "NOAA-16", 6: "NOAA-17", 7: "NOAA-18", 8: "NOAA-19", 12: "Metop-A", 11: "Metop-B", 13: "Metop-C",
}  # fmt: skip

BAD_SCAN = sum(1 << bit for bit in (31, 30, 28, 27))
"""Do not use; time out of sequence; no calibration; no position."""
BAD_LINE = sum(1 << bit for bit in (15, 13, 10, 9, 8, 7, 6, 4, 3))
"""Not calibrated; antenna out of position; position missing or in doubt."""
NO_CALIBRATION_VIEW = 0b111000
"""A channel has no good warm view, space view or thermometer."""

_CHANNEL_12, _ITS_PEERS = 11, [8, 9, 10, 12, 13]
"""Indices of the AMSU-A channels that share a frequency and a warm target."""


@dataclass(frozen=True)
class _Views:
    """A block of views, each some other words and then one count for each of its channels."""

    offset: int
    channels: int
    other_words: int = 0


@dataclass(frozen=True)
class _Layout:
    instrument: str
    record_bytes: int
    views: int
    calibration_views: int
    scan_count: int
    wavenumbers: int
    coefficients: int
    coefficient_scales: tuple[float, float, float]
    angles: int
    positions: int
    earth: tuple[_Views, ...]
    space: tuple[_Views, ...]
    warm: tuple[_Views, ...]
    thermometers: tuple[tuple[int, int], ...]
    bad_time: int = 1 << 22
    """In the word of BAD_LINE. MHS has it a byte earlier than AMSU-A. AMSU-B's byte is unconfirmed, so both count."""


def _humidity_sounder(instrument: str, wavenumbers: int, thermometers: tuple[int, int], bad_time: int) -> _Layout:
    earth, space, warm = ((_Views(offset, 5, 1),) for offset in (1480, 2568, 2616))
    scales = (1e-16, 1e-10, 1e-6)
    return _Layout(
        instrument, 3072, 90, 4, 132, wavenumbers, 60, scales, 212, 752, earth, space, warm, (thermometers,), bad_time
    )


_LAYOUTS = {
    b"AMAX": _Layout(
        "AMSU-A", 2560, 30, 2, 144, 688, 80, (1e-19, 1e-13, 1e-9), 472, 652,
        earth=(_Views(2192, 2, 2), _Views(904, 13, 4)),
        space=(_Views(2436, 2), _Views(1932, 13)),
        warm=(_Views(2488, 2), _Views(2084, 13)),
        thermometers=((2054, 10), (2468, 7)),
    ),
    b"AMBX": _humidity_sounder("AMSU-B", 324, (2700, 7), 1 << 30 | 1 << 22),
    b"MHSX": _humidity_sounder("MHS", 416, (2750, 5), 1 << 30),
}  # fmt: skip


@dataclass(frozen=True)
class Records:
    """Big-endian records of one length."""

    data: NDArray[np.uint8]

    def words(self, offset: int, kind: str, count: int = 1) -> Ints:
        """(record, word), for a NumPy type such as "u2" or "i4"."""
        dtype = np.dtype(f">{kind}")
        return np.ascontiguousarray(self.data[:, offset : offset + count * dtype.itemsize]).view(dtype).astype(np.int64)


@dataclass(frozen=True)
class Level1b:
    """Counts are (scan, view, channel), and positions (scan, view)."""

    platform: str
    instrument: str
    channels: Ints
    scan_line: Ints
    time_s: Floats
    latitude: Floats
    longitude: Floats
    zenith_deg: Floats
    good: Mask
    """(scan, channel): no quality flag speaks against it."""
    earth_counts: Ints
    space_counts: Ints
    warm_counts: Ints
    prt_counts: Ints
    """(scan, thermometer) of the warm targets. For AMSU-A: five for channels 6, 7 and 9 to 15, five for 3, 4, 5 and 8,
    and seven for 1 and 2."""
    coefficients: Floats
    """(scan, channel, 3): the file's own a2, a1 and a0, from counts to mW m⁻² sr⁻¹ cm. NaN where they overflowed."""
    wavenumber_per_cm: Floats
    band_offset_k: Floats
    band_slope: Floats
    """By channel. Planck's function takes offset + slope × T."""
    header: Records
    scans: Records
    """These two are whole, for the constants and housekeeping words that only a new calibration needs."""


def _start(head: bytes) -> tuple[int, _Layout] | None:
    for start in (0, _ARCHIVE_HEADER_BYTES):
        if found := _DATA_SET.match(head, start + _NAME_OFFSET):
            return start, _LAYOUTS[found[1]]
    return None


def is_level1b(file: InputFile) -> bool:
    return _start(file.head) is not None


def _records(file: InputFile) -> tuple[_Layout, Records, Records]:
    found = _start(file.head)
    if found is None:
        raise InputError(f"{file.name}: is not a NOAA level 1b file of AMSU-A, AMSU-B or MHS.")
    start, layout = found
    limits.check_size(file.path.stat().st_size, file.name, limits.MAX_TEXT_BYTES)
    data = np.fromfile(file.path, dtype=np.uint8, offset=start)
    whole = data[: data.size - data.size % layout.record_bytes].reshape(-1, layout.record_bytes)
    if not len(whole):
        raise InputError(f"{file.name}: is truncated within its header. Fetch it again.")
    header = Records(whole[:1])
    expected, scans = header.words(layout.scan_count, "u2").item(), whole[max(header.words(14, "u2").item(), 1) :]
    if len(scans) < expected:
        raise InputError(f"{file.name}: is truncated: it has {len(scans)} of its {expected} scans. Fetch it again.")
    if not expected:
        raise Skipped(f"{file.name}: has no scans.")
    return layout, header, Records(scans[:expected])


def _counts(scans: Records, blocks: tuple[_Views, ...], views: int) -> Ints:
    widths = [block.other_words + block.channels for block in blocks]
    return np.concatenate(
        [
            scans.words(block.offset, "u2", views * width).reshape(-1, views, width)[..., block.other_words :]
            for block, width in zip(blocks, widths, strict=True)
        ],
        axis=2,
    )


def _times_s(scans: Records) -> Floats:
    year, day = scans.words(2, "u2", 2).T
    days = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64) + day - 1
    milliseconds = scans.words(8, "u4")[:, 0]
    sound = (day >= 1) & (day <= 366) & (milliseconds <= 86_401_000)
    return np.where(sound, days * 86400.0 + milliseconds / 1000.0, np.nan)


def _bands(layout: _Layout, header: Records, name: str) -> Floats:
    nominal = np.array([each.centre_ghz for each in builtin_instruments()[layout.instrument].channels])
    bands = header.words(layout.wavenumbers, "i4", 3 * nominal.size).reshape(-1, 3).T * 1e-6
    if not np.allclose([bands[0] * GHZ_PER_WAVENUMBER / nominal, bands[2]], 1.0, atol=0.02):
        raise InputError(f"{name}: the header's wavenumbers are not those of {layout.instrument}. It is damaged.")
    return np.asarray(bands, dtype=np.float64)


def _coefficients(layout: _Layout, scans: Records, warm_counts: Ints) -> Floats:
    """AMSU-A channel 12 has its a2 in 1e-19 in NOAA-15's files, but in 1e-18 by NOAA CoastWatch's record layout.

    Which files take which is unconfirmed. The right scale makes the warm target as bright as in the peer channels.
    """
    words = scans.words(layout.coefficients, "i4", 3 * warm_counts.shape[2]).reshape(len(warm_counts), -1, 3)
    coefficients = np.where(np.abs(words) < 2**31 - 1, words * layout.coefficient_scales, np.nan)
    if layout.instrument == "AMSU-A":
        (a2, a1, a0), counts = coefficients.transpose(2, 0, 1), warm_counts.mean(axis=1)
        radiance, tenfold = (a0 + counts * (a1 + counts * a2 * factor) for factor in (1.0, 10.0))
        peers = np.where(radiance > 0, radiance, np.nan)[:, _ITS_PEERS]
        miss, tenfold_miss = (np.abs(each[:, [_CHANNEL_12]] - peers) for each in (radiance, tenfold))
        if (tenfold_miss < miss).sum() > (miss < tenfold_miss).sum():
            coefficients[:, _CHANNEL_12, 0] *= 10.0
    return coefficients


def decode(file: InputFile) -> Level1b:
    layout, header, scans = _records(file)
    if (spacecraft := header.words(72, "u2").item()) not in _PLATFORMS:
        raise InputError(f"{file.name}: names spacecraft {spacecraft}, which is none of NOAA-15 to -19 or Metop.")
    channels = np.array(builtin_instruments()[layout.instrument].numbers)
    places = scans.words(layout.positions, "i4", 2 * layout.views).reshape(-1, layout.views, 2)
    # A scan that could not be placed has zeros.
    latitude, longitude = np.where(places.any(axis=2, keepdims=True), places * 1e-4, np.nan).transpose(2, 0, 1)
    bad_scan = (scans.words(24, "u4") & BAD_SCAN) | (scans.words(28, "u4") & (BAD_LINE | layout.bad_time))
    warm_counts = _counts(scans, layout.warm, layout.calibration_views)
    wavenumber_per_cm, band_offset_k, band_slope = _bands(layout, header, file.name)
    return Level1b(
        platform=_PLATFORMS[spacecraft],
        instrument=layout.instrument,
        channels=channels,
        scan_line=scans.words(0, "u2")[:, 0],
        time_s=_times_s(scans),
        latitude=latitude,
        longitude=longitude,
        zenith_deg=scans.words(layout.angles, "i2", 3 * layout.views)[:, 1::3] / 100,
        good=(bad_scan | (scans.words(32, "u2", channels.size) & NO_CALIBRATION_VIEW)) == 0,
        earth_counts=_counts(scans, layout.earth, layout.views),
        space_counts=_counts(scans, layout.space, layout.calibration_views),
        warm_counts=warm_counts,
        prt_counts=np.hstack([scans.words(offset, "u2", count) for offset, count in layout.thermometers]),
        coefficients=_coefficients(layout, scans, warm_counts),
        wavenumber_per_cm=wavenumber_per_cm,
        band_offset_k=band_offset_k,
        band_slope=band_slope,
        header=header,
        scans=scans,
    )
