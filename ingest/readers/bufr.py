"""Finding the messages of a BUFR file (WMO Manual on Codes, FM 94, editions 3 and 4), and opening them with ecCodes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.base import InputFile
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import InputError

_START = re.compile(rb"BUFR(...)([\x03\x04])", re.DOTALL)
_HEADING_BYTES = 256
"""A bulletin's heading may stand before a message."""
_CATEGORY_OFFSETS = {3: 16, 4: 18}
"""By edition."""


def data_category(file: InputFile) -> int | None:
    """That of the first message, by BUFR table A. None if the file is not BUFR."""
    start = _START.search(file.head[:_HEADING_BYTES])
    offset = start.start() + _CATEGORY_OFFSETS[start[2][0]] if start else len(file.head)
    return file.head[offset] if offset < len(file.head) else None


def messages(file: InputFile) -> Iterator[tuple[str, bytes]]:
    """Each message's place, for errors, and its bytes. They are cut out here, since ecCodes stops at a damaged one."""
    limits.check_size(file.path.stat().st_size, file.name, limits.MAX_TEXT_BYTES)
    data, position, number = file.path.read_bytes(), 0, 0
    while start := _START.search(data, position):
        number += 1
        end = start.start() + int.from_bytes(start[1])
        # A message that does not end where it says may have the next one inside it.
        position = end if end <= len(data) and data.endswith(b"7777", start.end(), end) else start.end()
        yield f"{file.name}, message {number}", data[start.start() : position]


@dataclass
class Message:
    """An open message. Its data are unpacked when they are first asked for."""

    eccodes: Any
    handle: int
    descriptors: Ints
    subsets: int
    is_compressed: bool
    _is_unpacked: bool = False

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
