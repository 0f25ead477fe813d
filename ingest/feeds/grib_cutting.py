"""Cutting boxes out of global GRIB 2 messages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sondematch.ingest.feeds.needs import Box
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import FeedError

_MISSING = 9e36
_BITS = 24
"""Finer than any field that NCEP packs, so repacking moves no value by more than 1e-7 of the field's range."""


@dataclass(frozen=True)
class IndexedField:
    """What an index says that a range of bytes holds."""

    label: str
    start: int
    end: int | None
    parameter: tuple[int, int, int]
    level_type: int
    level: float


@dataclass(frozen=True)
class Cutting:
    name: str
    folder: Path
    """Holds each message in a file named by its first byte."""
    fields: Sequence[IndexedField]
    run_time: datetime
    step_h: int
    boxes: Sequence[Box]


def is_whole_message(data: bytes) -> bool:
    return (
        data[:4] == b"GRIB" and data[7:8] == b"\2" and int.from_bytes(data[8:16]) == len(data) and data[-4:] == b"7777"
    )


def _is_as_indexed(eccodes: Any, handle: int, field: IndexedField, task: Cutting) -> bool:
    names = "discipline parameterCategory parameterNumber typeOfFirstFixedSurface dataDate dataTime forecastTime"
    found = [eccodes.codes_get(handle, name, int) for name in names.split()]
    times = [int(f"{task.run_time:%Y%m%d}"), task.run_time.hour * 100, task.step_h]
    if found != [*field.parameter, field.level_type, *times]:
        return False
    value, scale = (
        eccodes.codes_get(handle, f"{name}OfFirstFixedSurface", int) for name in ("scaledValue", "scaleFactor")
    )
    return not field.level or bool(np.isclose(value * 10.0**-scale, field.level))


def _axes(eccodes: Any, handle: int) -> tuple[Floats, Floats]:
    def get(key: str) -> Any:
        return eccodes.codes_get(handle, key)

    if get("gridType") != "regular_ll" or get("scanningMode") not in (0, 64):
        raise ValueError("its grid is not a plain one of latitude and longitude")
    ends = (get("latitudeOfFirstGridPointInDegrees"), get("latitudeOfLastGridPointInDegrees"))
    eastward = np.arange(get("Ni")) * get("iDirectionIncrementInDegrees")
    return np.linspace(*ends, get("Nj")), (get("longitudeOfFirstGridPointInDegrees") + eastward) % 360.0


def _repacked(eccodes: Any, handle: int, latitude: Floats, longitude: Floats, values: Floats) -> bytes:
    small = eccodes.codes_clone(handle, headers_only=True)
    try:
        keys = {
            "packingType": "grid_simple",
            "bitmapPresent": 0,
            "Ni": longitude.size,
            "Nj": latitude.size,
            "latitudeOfFirstGridPointInDegrees": latitude[0],
            "latitudeOfLastGridPointInDegrees": latitude[-1],
            "longitudeOfFirstGridPointInDegrees": longitude[0],
            "longitudeOfLastGridPointInDegrees": longitude[-1],
            "decimalScaleFactor": 0,
            "bitsPerValue": _BITS,
        }
        for key, value in keys.items():
            eccodes.codes_set(small, key, value)
        eccodes.codes_set_values(small, values.ravel())
        return bytes(eccodes.codes_get_message(small))
    finally:
        eccodes.codes_release(small)


def _pieces(eccodes: Any, handle: int, field: IndexedField, task: Cutting) -> Iterator[bytes]:
    if not _is_as_indexed(eccodes, handle, field, task):
        raise ValueError("its index is stale: the range holds another field")
    latitude, longitude = _axes(eccodes, handle)
    eccodes.codes_set(handle, "missingValue", _MISSING)
    values = eccodes.codes_get_values(handle).reshape(latitude.size, longitude.size)
    for box in task.boxes:
        rows, columns = box.rows(latitude), box.columns(longitude)
        piece = values[np.ix_(rows, columns)]
        if min(piece.shape) < 2 or not (np.abs(piece) < _MISSING).all():
            raise ValueError(f"it has no values in {box}")
        yield _repacked(eccodes, handle, latitude[rows], longitude[columns], piece)


def cut_boxes(task: Cutting) -> list[bytes]:
    """A GRIB file for each box. Each message is decoded once."""
    import eccodes

    messages = []
    for field in task.fields:
        try:
            handle = eccodes.codes_new_from_message((task.folder / str(field.start)).read_bytes())
            try:
                messages.append(list(_pieces(eccodes, handle, field, task)))
            finally:
                eccodes.codes_release(handle)
        except (ValueError, eccodes.GribInternalError) as error:
            raise FeedError(f"{task.name}, {field.label}: {error}.") from None
    return [b"".join(of_box) for of_box in zip(*messages, strict=True)]
