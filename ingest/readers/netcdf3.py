"""Finding truncation in classic NetCDF files, which the library opens without complaint and pads with zeros.

The header is walked as the NetCDF User's Guide lays it out under "File Format Specifications".
"""

import math
from pathlib import Path
from typing import BinaryIO

from sondematch.processor.errors import InputError

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def check_complete(path: Path, name: str) -> None:
    """Raise InputError if a NetCDF-3 file is shorter than its header says. Other files pass."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        magic = stream.read(4)
        if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return
        try:
            needed = _Header(stream, magic[3], size).data_end()
        except (EOFError, LookupError) as error:
            raise InputError(f"{name}: the NetCDF header is truncated or damaged. Fetch it again.") from error
    if size < needed:
        raise InputError(f"{name}: the NetCDF file is truncated: it has {size:,} of {needed:,} bytes. Fetch it again.")


class _Header:
    def __init__(self, stream: BinaryIO, version: int, file_bytes: int) -> None:
        self._stream = stream
        self._file_bytes = file_bytes
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def data_end(self) -> int:
        records = self._count()
        lengths = [self._dimension() for _ in self._entries()]
        self._skip_attributes()
        variables = [self._variable(lengths) for _ in self._entries()]
        slabs = [size for _, size, per_record in variables if per_record]
        record_bytes = slabs[0] if len(slabs) == 1 else sum(map(_padded, slabs))
        ends = (begin + size + (records - 1) * record_bytes * per_record for begin, size, per_record in variables)
        return max(ends, default=0)

    def _variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        """Where its data begin, their size (within one record, if it has records), and whether it has."""
        self._skip(self._count())
        shape = [lengths[self._count()] for _ in range(self._count())]
        self._skip_attributes()
        item_bytes = _TYPE_BYTES[self._integer(4)]
        self._count()
        size = item_bytes * math.prod(length for length in shape if length)
        return self._integer(self._offset_bytes), size, 0 in shape

    def _dimension(self) -> int:
        self._skip(self._count())
        return self._count()

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            self._skip(self._count())
            item_bytes = _TYPE_BYTES[self._integer(4)]
            self._skip(item_bytes * self._count())

    def _entries(self) -> range:
        self._integer(4)
        return range(self._count())

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _integer(self, size: int) -> int:
        data = self._stream.read(size)
        if len(data) < size:
            raise EOFError
        return int.from_bytes(data)

    def _skip(self, size: int) -> None:
        if size > self._file_bytes:
            raise EOFError
        self._stream.seek(_padded(size), 1)


def _padded(size: int) -> int:
    return -(-size // 4) * 4
