"""Walks a GRIB file by the fixed octets of its sections (WMO Manual on Codes, FM 92, editions 1 and 2).

ecCodes takes as long to open a message as to decode a small extract, and a forecast has hundreds for each time. So
the few octets that tell messages apart are read here, and ecCodes is asked once for each distinct grid and producer.
"""

import struct
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from mmap import mmap
from typing import NamedTuple

_UNIT_S = {0: 60, 1: 3600, 2: 86400, 10: 10800, 11: 21600, 12: 43200}
_UNIT_S_1 = _UNIT_S | {13: 900, 14: 1800, 254: 1}
_UNIT_S_2 = _UNIT_S | {13: 1}
_INSTANT_TEMPLATES = (0, 1, 2)
_PERIOD_TEMPLATES = (8, 11, 12)
"""The same three, for a mean, accumulation or extreme over a period."""
_LAYERED_LEVELS = (105, 150)
"""Model levels, which some centres write as the layer between two half levels."""
_WMO_PARAMETERS_1 = {1: (0, 3, 0), 6: (0, 3, 4), 7: (0, 3, 5), 11: (0, 0, 0), 17: (0, 0, 6), 33: (0, 2, 2)}
_WMO_PARAMETERS_1 |= {34: (0, 2, 3), 51: (0, 1, 0), 52: (0, 1, 1), 81: (2, 0, 0), 91: (10, 2, 0)}
"""Edition 1's code table 2, as edition 2 has it. Versions 1 to 3 are the WMO's, which NCEP uses."""
_JRA55_TABLE = (34, 200)
"""Centre and version. It has the same numbers."""
_LEVEL_TYPES_1 = {1: (1, 1), 100: (100, 100), 210: (100, 1), 105: (103, 1), 109: (105, 1)}
"""Edition 1 level type: its edition 2 type, and the factor to that type's unit."""
MAX_HEADING_BYTES = 256
"""A bulletin's heading may stand before a message. Anything longer is a message whose start is damaged."""

_MOST_PADDING_BYTES = 2**20
"""Zeros may follow a message. More of them are room that a download never filled."""

Span = tuple[int, int]


class Damaged(ValueError):
    """The bytes do not make whole messages."""


class PastLimit(ValueError):
    """A message declares more than `ingest.readers.limits` allows."""


class Message(NamedTuple):
    """One field. Level types and units are those of edition 2."""

    parameter: tuple[int, int, int]
    """Discipline, category and number. For a local table of edition 1: 192, table and number, as ECMWF has it."""
    level_type: int
    level: float
    reference_time: datetime
    step: timedelta | None
    """None unless the field is of one instant."""
    period: str | None
    """For a mean, accumulation or extreme over a period: the code that says so."""
    producer: bytes
    """Equal for messages with the same centre, model, experiment and member."""
    grid: bytes
    coefficients: bytes
    """The hybrid coefficients of edition 2. In edition 1 they are part of `grid`."""
    spans: tuple[Span, ...]
    """The whole message (edition 1), or its sections 0 to 7 (edition 2)."""


def signed(octets: bytes) -> int:
    """GRIB keeps the sign in the first bit."""
    value, sign = int.from_bytes(octets), 1 << (8 * len(octets) - 1)
    return sign - value if value & sign else value


@lru_cache(maxsize=1024)
def _time(year: int, rest: bytes) -> datetime:
    month, day, hour, minute, second = rest.ljust(5, b"\0")
    try:
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError as error:
        raise Damaged(f"a message has an impossible date: {error}") from error


def _length_1(data: mmap, start: int) -> int:
    length = int.from_bytes(data[start + 4 : start + 7])
    if length & 0x800000:
        # ECMWF counts messages over 8 MB in units of 120 octets, and puts the remainder in the data section's length.
        at = start + 8
        for present in (True, data[start + 15] & 0x80, data[start + 15] & 0x40):
            at += int.from_bytes(data[at : at + 3]) if present else 0
        if (remainder := int.from_bytes(data[at : at + 3])) < 120:
            return (length & 0x7FFFFF) * 120 - remainder + 4
    return length


def _edition_1(data: mmap, start: int, end: int) -> Iterator[Message]:
    at = start + 8 + int.from_bytes(data[start + 8 : start + 11])
    product = data[start + 8 : at]
    grid = data[at : at + int.from_bytes(data[at : at + 3])] if product[7] & 0x80 else b""
    level_type, factor = _LEVEL_TYPES_1.get(product[9], (0, 1))
    count = {0: product[18], 1: 0, 10: int.from_bytes(product[18:20])}.get(product[20])
    unit_s = _UNIT_S_1.get(product[17])
    is_wmo_table = product[3] <= 3 or (product[4], product[3]) == _JRA55_TABLE
    yield Message(
        (is_wmo_table and _WMO_PARAMETERS_1.get(product[8])) or (192, product[3], product[8]),
        level_type,
        int.from_bytes(product[10:12]) * factor,
        _time((product[24] - 1) * 100 + product[12], product[13:17]),
        None if count is None or unit_s is None else timedelta(seconds=count * unit_s),
        f"time range indicator {product[20]}" if count is None else None,
        product[4:6] + product[25:26] + product[40:],
        grid or product[4:5] + product[6:7],  # Without a grid section, the centre's number for the grid.
        b"",
        ((start, end),),
    )


def _field_2(data: mmap, spans: list[Span]) -> Message:
    identity, local, grid, product = (data[first:last] for first, last in spans[1:5])
    coefficient_count, template, category, number = struct.unpack_from(">HHBB", product, 5)
    own = len(product) - 4 * coefficient_count
    if own < 9:
        raise Damaged(f"the message at byte {spans[0][0]} has a broken section")
    step, level_type, level = None, 0, 0.0
    if template in _INSTANT_TEMPLATES and product[17] in _UNIT_S_2:
        step = timedelta(seconds=signed(product[18:22]) * _UNIT_S_2[product[17]])
    if template in (*_INSTANT_TEMPLATES, *_PERIOD_TEMPLATES):
        is_layer = product[22] == product[28] and product[22] not in _LAYERED_LEVELS
        level_type = 0 if is_layer else product[22]
        if product[23] != 255 and product[24:28] != b"\xff" * 4:
            level = int.from_bytes(product[24:28]) / 10.0 ** signed(product[23:24])
    return Message(
        (data[spans[0][0] + 6], category, number),
        level_type,
        level,
        _time(int.from_bytes(identity[12:14]), identity[14:19]),
        step,
        f"product template 4.{template}" if template in _PERIOD_TEMPLATES else None,
        identity[5:12] + identity[19:] + local + product[7:9] + product[11:14] + product[34:own],
        grid,
        product[own:],
        tuple(spans),
    )


def _edition_2(data: mmap, start: int, end: int) -> Iterator[Message]:
    """A message may repeat its later sections to hold several fields, as NCEP's winds do."""
    spans = [(start, start + 16), *[(0, 0)] * 7]
    at = start + 16
    while at < end - 4:
        length, number = struct.unpack_from(">IB", data, at)
        if length < 5 or at + length > end - 4 or not 1 <= number <= 7:
            raise Damaged(f"the message at byte {start} has a broken section")
        if not (number == 6 and data[at + 5] == 254):  # 254 keeps the bitmap before it
            spans[number] = (at, at + length)
        at += length
        if number == 7:
            yield _field_2(data, spans)


def messages(data: mmap) -> Iterator[Message]:
    end = 0
    while True:
        start = data.find(b"GRIB", end, end + _MOST_PADDING_BYTES)
        if start < 0 and len(data) > end + _MOST_PADDING_BYTES:
            raise Damaged(f"what follows byte {end} is not a message")
        between = data[end : start if start >= 0 else len(data)].strip(b"\0")
        if len(between) > MAX_HEADING_BYTES or b"7777" in between or between in (b"G", b"GR", b"GRI"):
            raise Damaged(f"what follows byte {end} is not a message")
        if start < 0:
            return
        try:
            edition = data[start + 7]
            end = start + (_length_1(data, start) if edition == 1 else int.from_bytes(data[start + 8 : start + 16]))
            if edition not in (1, 2) or not start + 20 < end <= len(data) or data[end - 4 : end] != b"7777":
                raise Damaged(f"the message at byte {start} is cut short")
            yield from (_edition_1 if edition == 1 else _edition_2)(data, start, end)
        except (IndexError, OverflowError, struct.error) as error:
            raise Damaged(f"the message at byte {start} is cut short") from error


def whole(data: mmap, message: Message) -> bytes:
    """The field as a message of its own, for ecCodes."""
    head, *sections = (data[first:last] for first, last in message.spans)
    if not sections:
        return head
    return b"".join([head[:8], (20 + sum(map(len, sections))).to_bytes(8), *sections, b"7777"])
