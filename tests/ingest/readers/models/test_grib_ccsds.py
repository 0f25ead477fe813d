"""CCSDS packing, read without ecCodes, against ecCodes."""

from mmap import ACCESS_READ, mmap

import eccodes
import numpy as np
import pytest

from sondematch.ingest.readers.models import grib_ccsds, grib_decoding
from sondematch.ingest.readers.models.grib_messages import Damaged, messages

ROWS, ACROSS = 73, 131
SIZE = ROWS * ACROSS
"""More than two reference sample intervals, and no whole number of blocks."""
FIELD = 250.0 + 30.0 * np.sin(np.arange(SIZE) / 300.0) + np.random.default_rng(0).normal(0.0, 0.2, SIZE)


def packed(values, **keys):
    """The message, and its values as ecCodes unpacks them."""
    handle = eccodes.codes_grib_new_from_samples("GRIB2")
    for key, value in ({"Ni": ACROSS, "Nj": ROWS, "numberOfDataPoints": SIZE}).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, FIELD)
    for key, value in ({"packingType": "grid_ccsds", "bitsPerValue": 16} | keys).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, values)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    handle = eccodes.codes_new_from_message(message)
    assert eccodes.codes_get(handle, "packingType") == "grid_ccsds"
    unpacked = eccodes.codes_get_values(handle)
    eccodes.codes_release(handle)
    return message, unpacked


def read(tmp_path, content, columns):
    """Without ecCodes, and as ingest does it."""
    (tmp_path / "a.grib").write_bytes(content)
    with (tmp_path / "a.grib").open("rb") as stream, mmap(stream.fileno(), 0, access=ACCESS_READ) as data:
        (message,) = messages(data)
        direct = grib_ccsds.values_at(data, message, SIZE, columns)
        return direct, grib_decoding.values_at(data, [message], SIZE, columns)[0]


@pytest.mark.parametrize(
    "keys",
    [
        *({"bitsPerValue": bits} for bits in (1, 7, 8, 9, 12, 16, 17, 24, 25, 32)),
        {"decimalScaleFactor": 2},
        {"decimalScaleFactor": -1},
        {"ccsdsBlockSize": 8, "ccsdsRsi": 5},
        {"ccsdsBlockSize": 64},
        {"ccsdsFlags": 6},
    ],
    ids=str,
)
@pytest.mark.parametrize("offset", [0.0, -260.0])
def test_any_columns_are_those_of_eccodes(tmp_path, keys, offset):
    message, expected = packed(FIELD + offset, **keys)
    for columns in (np.arange(SIZE), np.array([0]), np.array([3, 4096, 4097, 5000])):
        direct, _ = read(tmp_path, message, columns)
        np.testing.assert_allclose(direct, expected[columns], rtol=1e-14, atol=1e-12)


def test_a_constant_field_and_one_with_holes_are_left_to_eccodes(tmp_path):
    columns = np.array([0, 7, SIZE - 1])
    assert read(tmp_path, packed(np.full(SIZE, 3.5))[0], columns)[1].tolist() == [3.5] * 3
    holed, expected = packed(np.where(np.arange(SIZE) == 7, 9999.0, FIELD), bitmapPresent=1)
    direct, values = read(tmp_path, holed, columns)
    assert direct is None
    np.testing.assert_array_equal(values, [expected[0], np.nan, expected[-1]])


def test_data_that_end_before_a_wanted_column_are_damage(tmp_path):
    message, _ = packed(FIELD)
    start, end = next(messages(message)).spans[7]
    length = (end - start) // 2
    body = message[16:start] + length.to_bytes(4) + message[start + 4 : start + length] + b"7777"
    with pytest.raises(Damaged):
        read(tmp_path, message[:8] + (16 + len(body)).to_bytes(8) + body, np.array([SIZE - 1]))
