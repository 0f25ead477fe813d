"""Finding the messages of a BUFR file (WMO Manual on Codes, FM 94, editions 2 to 4), and opening them with ecCodes."""

import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.base import InputFile
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import InputError

TABLES_CATEGORY = 11
"""In BUFR table A: a message that holds tables, not data."""
NCEP_BYTE_COUNT = 63000
"""The local descriptor with which NCEP's library begins each subset."""

_START = re.compile(rb"BUFR(...)([\x02\x03\x04])", re.DOTALL)
_HEADING_BYTES = 256
"""A bulletin's heading may stand before a message."""
_HEADING = re.compile(rb"[A-Z]{4}[0-9]{2} [A-Z]{4} [0-9]{6}(?: CC([A-X]))?")
"""As in the WMO Manual on the GTS. CCA marks the first correction of a bulletin, CCB the second, and so on."""
_CATEGORY_OFFSETS = {2: 16, 3: 16, 4: 18}
"""By edition."""
_MISSING_OCTET = 255


@dataclass(frozen=True)
class Bulletin:
    """A message as it lies in a file."""

    where: str
    """The file and the message's number, for errors."""
    data: bytes
    correction: int
    """By its heading: 1 for CCA, 2 for CCB, and 0 for an original or a message without a heading."""


def category_of(message: bytes) -> int | None:
    """By BUFR table A. None if the message is cut short before it."""
    offset = _CATEGORY_OFFSETS[message[7]]
    return message[offset] if offset < len(message) else None


def data_category(file: InputFile) -> int | None:
    """That of the first message. None if the file does not begin with BUFR."""
    start = _START.search(file.head[:_HEADING_BYTES])
    return category_of(file.head[start.start() :]) if start else None


def data_categories(file: InputFile) -> set[int]:
    """Those of all the messages. A file from the GTS may begin with bulletins in any code, and have BUFR further on."""
    first = data_category(file)
    found = set() if first is None else {first}
    may_hold_bufr = not file.is_netcdf and (_START.search(file.head) or _HEADING.search(file.head[:_HEADING_BYTES]))
    if may_hold_bufr and file.path.stat().st_size <= limits.MAX_TEXT_BYTES:
        with file.path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
            whole = (start for start, end in _spans(data) if data[end - 4 : end] == b"7777")
            found |= {category for start in whole if (category := category_of(data[start : start + 20])) is not None}
    return found


def _spans(data: bytes | mmap.mmap) -> Iterator[tuple[int, int]]:
    """Where each message starts and ends. Of a damaged one there is only its first section."""
    position = 0
    while start := _START.search(data, position):
        end = start.start() + int.from_bytes(start[1])
        # A message that does not end where it says may have the next one inside it.
        position = end if start.end() + 4 <= end and data[end - 4 : end] == b"7777" else start.end()
        yield start.start(), position


def bulletins(file: InputFile) -> Iterator[Bulletin]:
    """The messages are cut out here, since ecCodes stops at a damaged one."""
    limits.check_size(file.path.stat().st_size, file.name, limits.MAX_TEXT_BYTES)
    data, last_end = file.path.read_bytes(), 0
    for number, (start, end) in enumerate(_spans(data), start=1):
        letters = _HEADING.findall(data[max(last_end, start - _HEADING_BYTES) : start])
        correction = letters[-1][0] - ord("A") + 1 if letters and letters[-1] else 0
        yield Bulletin(f"{file.name}, message {number}", data[start:end], correction)
        last_end = end


def messages(file: InputFile) -> Iterator[tuple[str, bytes]]:
    """Each message's place, for errors, and its bytes."""
    return ((bulletin.where, bulletin.data) for bulletin in bulletins(file))


@dataclass
class Message:
    """An open message. Its data are unpacked when they are first asked for."""

    eccodes: Any
    handle: int
    descriptors: Ints
    subsets: int
    is_compressed: bool
    _is_unpacked: bool = False

    @property
    def subcategory(self) -> int | None:
        """The international one, which only edition 4 has."""
        key = "internationalDataSubCategory"
        return self.eccodes.codes_get(self.handle, key) if self.eccodes.codes_is_defined(self.handle, key) else None

    @property
    def update_number(self) -> int:
        """0 for an original message, and one more for each correction. A real report of KNMI counts from 100."""
        number: int = self.eccodes.codes_get(self.handle, "updateSequenceNumber")
        return 0 if number >= _MISSING_OCTET else number % 100

    def typical_time(self, near: datetime) -> datetime | None:
        """The time in section 1, or None if it is impossible. Edition 3 has no century, so `near` gives it."""
        keys = ("typicalYear", "typicalMonth", "typicalDay", "typicalHour", "typicalMinute")
        year, month, day, hour, minute = (self.eccodes.codes_get(self.handle, key) for key in keys)
        try:
            return datetime(year + 100 * round((near.year - year) / 100), month, day, hour, minute, tzinfo=UTC)
        except (ValueError, OverflowError):
            return None

    def has(self, key: str) -> bool:
        self._unpack()
        return bool(self.eccodes.codes_is_defined(self.handle, key))

    def numbers(self, key: str) -> Floats:
        """NaN where missing."""
        self._unpack()
        values = self.eccodes.codes_get_double_array(self.handle, key)
        return np.where(values == self.eccodes.CODES_MISSING_DOUBLE, np.nan, values)

    def text(self, key: str) -> str:
        """Empty if the message lacks it."""
        return re.sub(r"[^ -~]", "", self.eccodes.codes_get_string(self.handle, key)).strip() if self.has(key) else ""

    def subset(self, number: int) -> bytes:
        """As a message of its own, counted from 1."""
        self._unpack()
        self.eccodes.codes_set(self.handle, "extractSubset", number)
        self.eccodes.codes_set(self.handle, "doExtractSubsets", 1)
        return bytes(self.eccodes.codes_get_message(self.handle))

    def _unpack(self) -> None:
        if not self._is_unpacked:
            self.eccodes.codes_set(self.handle, "skipExtraKeyAttributes", 1)
            self.eccodes.codes_set(self.handle, "unpack", 1)
            self._is_unpacked = True


@contextmanager
def opened(where: str, data: bytes) -> Iterator[Message]:
    import eccodes  # slow to load, and most runs meet no BUFR

    if not data.endswith(b"7777"):
        raise InputError(f"{where}: the BUFR message is truncated. Fetch the file again.")
    handle = None
    try:
        handle = eccodes.codes_new_from_message(data)
        subsets = eccodes.codes_get(handle, "numberOfSubsets")
        # Compression lets a few bytes stand for any number of equal subsets, but real ones differ in place or time.
        if subsets > len(data):
            raise InputError(
                f"{where}: declares {subsets:,} subsets, more than the limit of one for each of its {len(data):,} "
                "bytes, so it is damaged. Fetch the file again."
            )
        descriptors = eccodes.codes_get_array(handle, "unexpandedDescriptors")
        yield Message(eccodes, handle, descriptors, subsets, bool(eccodes.codes_get(handle, "compressedData")))
    except (eccodes.CodesInternalError, ValueError, IndexError, OverflowError) as error:
        raise InputError(f"{where}: the BUFR message cannot be decoded ({error}). Fetch the file again.") from error
    finally:
        if handle is not None:
            eccodes.codes_release(handle)
