"""Values in CCSDS packing (GRIB 2 template 5.42), straight from libaec, the library that ecCodes uses for them.

For a small extract, ecCodes takes several times longer to open a message than libaec to unpack it. And libaec can stop
at the last value that is wanted. Whatever is unusual is left to ecCodes.
"""

import ctypes
import struct
from collections.abc import Callable
from functools import cache
from mmap import mmap

import numpy as np

from sondematch.ingest.readers.models.grib_messages import Damaged, Message, signed
from sondematch.processor.arrays import Floats, Ints

_TEMPLATE, _SECTION_BYTES, _NO_BITMAP = 42, 25, 255
_BLOCK_SIZES, _LONGEST_INTERVAL = (8, 16, 32, 64), 4096
"""All that the standard allows (CCSDS 121.0-B)."""
_THREE_BYTES, _BIG_ENDIAN, _PREPROCESSED = 2, 4, 8
"""Flags of libaec. The first two say only how the unpacked integers are laid out in memory."""


class _Stream(ctypes.Structure):
    """`struct aec_stream` of libaec.h."""

    _fields_ = (
        ("next_in", ctypes.c_char_p),
        ("avail_in", ctypes.c_size_t),
        ("total_in", ctypes.c_size_t),
        ("next_out", ctypes.c_void_p),
        ("avail_out", ctypes.c_size_t),
        ("total_out", ctypes.c_size_t),
        ("bits_per_sample", ctypes.c_uint),
        ("block_size", ctypes.c_uint),
        ("rsi", ctypes.c_uint),
        ("flags", ctypes.c_uint),
        ("state", ctypes.c_void_p),
    )


@cache
def _decoder() -> Callable[..., int] | None:
    """`aec_buffer_decode` of the libaec that ecCodes is linked to. None if it was built without, or hides it."""
    import eccodes

    try:
        return ctypes.CDLL(eccodes.codes_get_library_path()).aec_buffer_decode
    except (OSError, AttributeError):
        return None


def _integers(packed: bytes, count: int, bits: int, flags: int, block_size: int, interval: int) -> Ints | None:
    """The first `count` of them. None without libaec."""
    decode = _decoder()
    if decode is None:
        return None
    integers = np.empty(count, ">u1" if bits <= 8 else ">u2" if bits <= 16 else ">u4")
    stream = _Stream(packed, len(packed), 0, integers.ctypes.data, integers.nbytes, 0, bits, block_size, interval)
    stream.flags = flags & _PREPROCESSED | _BIG_ENDIAN
    # ecCodes does not notice data that end too soon, and gives whatever was in memory for the rest.
    if decode(ctypes.byref(stream)) or stream.avail_out:
        raise Damaged("the packed data of a message are broken, or end too soon")
    return integers


def values_at(data: mmap, message: Message, size: int, columns: Ints) -> Floats | None:
    """Y = (R + X 2^E) / 10^D (WMO regulation 92.9.4) at those columns of a grid of `size` points.

    None unless the message is in CCSDS packing with the usual options, and has no bitmap.
    """
    if len(message.spans) == 1:
        return None
    packing, (bitmap, _), (start, end) = data[slice(*message.spans[5])], *message.spans[6:]
    if len(packing) != _SECTION_BYTES or data[bitmap + 5] != _NO_BITMAP:
        return None
    count, template, reference, bits, flags, block_size, interval = struct.unpack_from(">IHf4xBxBBH", packing, 5)
    binary, decimal = signed(packing[15:17]), signed(packing[17:19])
    is_usual = (
        (template, count) == (_TEMPLATE, size)
        and 0 < bits <= 32
        and max(abs(binary), abs(decimal)) <= 127
        and not flags & ~(_THREE_BYTES | _BIG_ENDIAN | _PREPROCESSED)
        and block_size in _BLOCK_SIZES
        and 0 < interval <= _LONGEST_INTERVAL
    )
    if not is_usual:
        return None
    integers = _integers(data[start + 5 : end], int(columns.max(initial=0)) + 1, bits, flags, block_size, interval)
    return None if integers is None else np.asarray((reference + integers[columns] * 2.0**binary) / 10.0**decimal)
