"""GRIB 1 and 2: ECMWF's forecasts and ERA5 on model or pressure levels, and NCEP's GFS."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from mmap import ACCESS_READ, mmap
from typing import TypeVar

import numpy as np

from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models import grib_decoding
from sondematch.ingest.readers.models.grib_decoding import Geometry, Producer
from sondematch.ingest.readers.models.grib_messages import MAX_HEADING_BYTES, Damaged, Message, PastLimit, messages
from sondematch.ingest.readers.models.inventory import Inventory, Origin, Stack
from sondematch.ingest.readers.models.units import (
    Convert,
    as_given,
    from_geopotential,
    from_ln_pa,
    from_pa,
    from_percent,
)
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import InputError
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.levels import Levels

T = TypeVar("T")

GROUND, ISOBARIC, ABOVE_GROUND, HYBRID, SEA_ICE_TOP = 1, 100, 103, 105, 174
_VERTICALS = {ISOBARIC: fields.PRESSURE_LEVELS, HYBRID: fields.HYBRID}
_RELATIVE = "relative humidity"

# Keyed by WMO parameter, or by ECMWF's table 128 under discipline 192.
_ON_LEVELS: dict[tuple[int, int, int], tuple[str, Convert]] = {
    parameter: meaning
    for parameters, meaning in {
        ((0, 0, 0), (192, 128, 130)): (fields.TEMPERATURE, as_given),
        ((0, 1, 0), (192, 128, 133)): (fields.HUMIDITY, as_given),
        ((0, 1, 1), (192, 128, 157)): (_RELATIVE, from_percent),
    }.items()
    for parameter in parameters
}
_SINGLE: dict[tuple[tuple[int, int, int], int, float], tuple[str, Convert]] = {
    ((0, 3, 25), HYBRID, 1): (fields.LN_SURFACE_PRESSURE, from_ln_pa),
    ((0, 3, 25), GROUND, 0): (fields.LN_SURFACE_PRESSURE, from_ln_pa),
    ((0, 3, 0), GROUND, 0): (fields.SURFACE_PRESSURE, from_pa),
    ((0, 3, 4), HYBRID, 1): (fields.OROGRAPHY, from_geopotential),
    ((0, 3, 4), GROUND, 0): (fields.OROGRAPHY, from_geopotential),
    ((0, 3, 5), GROUND, 0): (fields.OROGRAPHY, as_given),
    ((0, 0, 17), GROUND, 0): (fields.SKIN, as_given),
    ((0, 0, 0), GROUND, 0): (fields.SKIN, as_given),
    ((0, 0, 0), ABOVE_GROUND, 2): (fields.TEMPERATURE_2M, as_given),
    ((0, 1, 0), ABOVE_GROUND, 2): (fields.HUMIDITY_2M, as_given),
    ((0, 0, 6), ABOVE_GROUND, 2): (fields.DEWPOINT_2M, as_given),
    ((0, 2, 2), ABOVE_GROUND, 10): (fields.WIND_U, as_given),
    ((0, 2, 3), ABOVE_GROUND, 10): (fields.WIND_V, as_given),
    ((2, 0, 0), GROUND, 0): (fields.LAND, as_given),
    ((10, 2, 0), GROUND, 0): (fields.SEA_ICE, as_given),
    ((10, 2, 0), SEA_ICE_TOP, 0): (fields.SEA_ICE, as_given),
    ((192, 128, 152), HYBRID, 1): (fields.LN_SURFACE_PRESSURE, from_ln_pa),
    ((192, 128, 152), GROUND, 0): (fields.LN_SURFACE_PRESSURE, from_ln_pa),
    ((192, 128, 134), GROUND, 0): (fields.SURFACE_PRESSURE, from_pa),
    ((192, 128, 129), HYBRID, 1): (fields.OROGRAPHY, from_geopotential),
    ((192, 128, 129), GROUND, 0): (fields.OROGRAPHY, from_geopotential),
    ((192, 128, 235), GROUND, 0): (fields.SKIN, as_given),
    ((192, 128, 167), GROUND, 0): (fields.TEMPERATURE_2M, as_given),
    ((192, 128, 167), ABOVE_GROUND, 2): (fields.TEMPERATURE_2M, as_given),
    ((192, 128, 168), GROUND, 0): (fields.DEWPOINT_2M, as_given),
    ((192, 128, 168), ABOVE_GROUND, 2): (fields.DEWPOINT_2M, as_given),
    ((192, 128, 165), GROUND, 0): (fields.WIND_U, as_given),
    ((192, 128, 165), ABOVE_GROUND, 10): (fields.WIND_U, as_given),
    ((192, 128, 166), GROUND, 0): (fields.WIND_V, as_given),
    ((192, 128, 166), ABOVE_GROUND, 10): (fields.WIND_V, as_given),
    ((192, 128, 172), GROUND, 0): (fields.LAND, as_given),
    ((192, 128, 31), GROUND, 0): (fields.SEA_ICE, as_given),
}

_START = re.compile(rb"[\t-\r -~\0\1\3]{0,%d}?GRIB...[\1\2]" % MAX_HEADING_BYTES, re.DOTALL)
_PRODUCERS: dict[bytes, Producer] = {}
_GEOMETRIES: dict[bytes, Geometry] = {}
_REMEMBERED = 256


def recognises(file: InputFile) -> bool:
    return _START.match(file.head) is not None


def _remembered(memory: dict[bytes, T], key: bytes, ask: Callable[[mmap, Message], T], data: mmap, of: Message) -> T:
    """An archive's files repeat a few grids and producers, so the answers outlive the file."""
    if (answer := memory.get(key)) is None:
        if len(memory) >= _REMEMBERED:
            memory.clear()
        answer = memory[key] = ask(data, of)
    return answer


def _meaning(message: Message) -> tuple[str, Convert, str] | None:
    """Field, conversion of units and kind of levels."""
    if message.step is None:
        return None
    if message.level_type in _VERTICALS and message.parameter in _ON_LEVELS:
        return *_ON_LEVELS[message.parameter], _VERTICALS[message.level_type]
    single = _SINGLE.get((message.parameter, message.level_type, message.level))
    return single and (*single, fields.SURFACE)


class _Grib:
    def __init__(self, name: str, data: mmap) -> None:
        self.name, self.data = name, data

    def geometry(self, message: Message) -> Geometry:
        return _remembered(_GEOMETRIES, message.grid, grib_decoding.geometry, self.data, message)

    def producer(self, message: Message) -> Producer:
        return _remembered(_PRODUCERS, message.producer, grib_decoding.producer, self.data, message)

    def unsupported(self, kind: str) -> InputError:
        cause = (
            "its fields are spectral (spherical harmonics)" if kind == "sh" else f"its grid ({kind}) is not supported"
        )
        return InputError(f"{self.name}: {cause}. Fetch them on a latitude-longitude or Gaussian grid.")

    def inventory(self) -> Inventory:
        groups: dict[tuple[object, ...], dict[float, Message]] = {}
        variables: dict[tuple[object, ...], Message] = {}
        for message in messages(self.data):
            variables.setdefault((message.parameter, message.level_type), message)
            if meaning := _meaning(message):
                key = (meaning, message.reference_time, message.step, self.producer(message), message.grid)
                groups.setdefault(key, {})[message.level] = message
        stacks = [stack for group in groups.values() if (stack := self.stack(list(group.values())))]
        ignored = []
        for message in [] if stacks else variables.values():
            if (geometry := self.geometry(message)).kind == "sh":
                raise self.unsupported(geometry.kind)
            ignored.append(grib_decoding.short_name(self.data, message))
        return Inventory(stacks, len(variables) == 1, ignored)

    def stack(self, group: Sequence[Message]) -> Stack | None:
        first = group[0]
        meaning = _meaning(first)
        assert meaning is not None and first.step is not None
        field, convert, vertical = meaning
        producer = self.producer(first)
        if field == _RELATIVE:
            if producer.relative_humidity is None:
                return None
            field = producer.relative_humidity
        geometry = self.geometry(first)
        if geometry.grid is None:
            raise self.unsupported(geometry.kind)
        run_time = None if producer.is_analysis and not first.step else first.reference_time
        origin = Origin(producer.source, run_time, first.reference_time + first.step, producer.preliminary)
        load = partial(self.load, group, geometry.size, convert)
        levels = None if vertical == fields.SURFACE else self.levels(group, geometry)
        return Stack(origin, field, geometry.grid, load, vertical, levels, producer.model_version)

    def levels(self, group: Sequence[Message], geometry: Geometry) -> Levels:
        numbers = np.array([message.level for message in group])
        if numbers.min() <= 0:
            raise Damaged("a field lies on a level numbered zero")
        if group[0].level_type == ISOBARIC:
            return Levels.of_pressure(numbers / 100.0)
        own = group[0].coefficients
        pv = np.frombuffer(own, ">f4").astype(np.float64) if own else geometry.coefficients
        if len(pv) % 2 or len(pv) < 2 * (numbers.max() + 1) or not np.isfinite(pv).all():
            raise InputError(
                f"{self.name}: its hybrid levels come without their a and b coefficients (pv), so their pressure is "
                "unknown. Fetch it again without removing them."
            )
        a_pa, b = pv.reshape(2, -1)
        return Levels.of_hybrid(numbers, a_pa / 100.0, b)

    def load(self, group: Sequence[Message], size: int, convert: Convert, columns: Ints) -> Floats:
        return convert(grib_decoding.values_at(self.data, group, size, columns))


@contextmanager
def inventory(file: InputFile) -> Iterator[Inventory]:
    with file.path.open("rb") as stream, mmap(stream.fileno(), 0, access=ACCESS_READ) as data:
        try:
            yield _Grib(file.name, data).inventory()
        except (Damaged, OverflowError) as error:
            raise InputError(f"{file.name}: the GRIB file is truncated or damaged: {error}. Fetch it again.") from error
        except PastLimit as error:
            raise InputError(
                f"{file.name}: {error}. If it is sound, fetch a smaller area or a coarser grid."
            ) from error
