"""GRIB 1 and 2: any centre's fields on pressure levels, on hybrid levels, or on ICON's height levels."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from mmap import ACCESS_READ, mmap
from typing import TypeVar

import numpy as np

from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models import grib_decoding
from sondematch.ingest.readers.models.grib_decoding import Geometry, Producer
from sondematch.ingest.readers.models.grib_messages import MAX_HEADING_BYTES, Damaged, Message, PastLimit, messages
from sondematch.ingest.readers.models.inventory import Inventory, LeftOut, Origin, Stack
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
from sondematch.processor.model.along_track.levels import STANDARD_HPA, Levels

T = TypeVar("T")

GROUND, ISOBARIC, ABOVE_GROUND, HYBRID, GENERAL_HEIGHT, SEA_ICE_TOP = 1, 100, 103, 105, 150, 174
_VERTICALS = {ISOBARIC: fields.PRESSURE_LEVELS, HYBRID: fields.HYBRID, GENERAL_HEIGHT: fields.HYBRID_HEIGHT}
_PRESSURE = (0, 3, 0)
_LOWEST_LID_HPA = 30.0

# Keyed by WMO parameter, or by ECMWF's table 128 under discipline 192.
_ON_LEVELS: dict[tuple[int, int, int], tuple[str, Convert]] = {
    parameter: meaning
    for parameters, meaning in {
        ((0, 0, 0), (192, 128, 130)): (fields.TEMPERATURE, as_given),
        ((0, 1, 0), (192, 128, 133)): (fields.HUMIDITY, as_given),
        ((0, 1, 1), (192, 128, 157)): (fields.RH_UNSTATED, from_percent),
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
    ((0, 3, 6), GROUND, 0): (fields.OROGRAPHY, as_given),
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
    if message.level_type == GENERAL_HEIGHT and message.parameter == _PRESSURE:
        return fields.PRESSURE, from_pa, fields.HYBRID_HEIGHT
    if message.level_type in _VERTICALS and message.parameter in _ON_LEVELS:
        return *_ON_LEVELS[message.parameter], _VERTICALS[message.level_type]
    single = _SINGLE.get((message.parameter, message.level_type, message.level))
    return single and (*single, fields.SURFACE)


def _not_an_instant(field: str, period: str) -> LeftOut:
    what = f"its {field.replace('_', ' ')} is a time mean, such as a monthly mean, or another statistic of a period"
    return LeftOut(field, f"{what} ({period}). A sonde can be compared only with instants.", misleading=True)


def _is_one_level(stacks: Sequence[Stack], producers: Iterable[Producer]) -> bool:
    """DWD and ECCC publish one level to a file. ECMWF delivers model levels together, so a lone one is a mistake."""
    on_levels = [stack for stack in stacks if stack.levels is not None]
    if any(stack.vertical == fields.HYBRID for stack in on_levels) and any(each.is_ecmwf for each in producers):
        return False
    return bool(on_levels) and all(len(stack.levels or ()) == 1 for stack in on_levels)


class _UnknownLevels(Exception):
    """The pressure of a field's levels cannot be known. The file's other fields may still be of use."""


def _hybrid_levels(numbers: Floats, pv: Floats) -> Levels:
    """`pv` is a in Pa on every half level, and then b."""
    if len(pv) % 2 or len(pv) < 2 * (numbers.max() + 1) or not np.isfinite(pv).all():
        raise _UnknownLevels(
            "its hybrid levels come without their a and b coefficients (pv), so their pressure is unknown. Fetch it "
            "again without removing them, or on pressure levels."
        )
    a_pa, b = pv.reshape(2, -1)
    steps_pa = np.diff(a_pa + b * 100.0 * STANDARD_HPA)
    if b.max() > 1.001 or not ((steps_pa > 0).all() or (steps_pa < 0).all()):
        raise _UnknownLevels(
            "the coefficients (pv) of its hybrid levels are not laid out as ECMWF's are, with a in Pa on every half "
            "level and then b. Fetch it on pressure levels."
        )
    return Levels.of_hybrid(numbers, a_pa / 100.0, b)


def _height_levels(numbers: Floats, description: bytes) -> Levels:
    """ICON's layers, counted from the top. Their true pressure is a field; this only names and orders them.

    The description begins with the number of half levels. Heights grow about as the square of the count from the
    ground, up to a lid that is at `_LOWEST_LID_HPA` or higher.
    """
    half_levels = float(np.frombuffer(description[:4].ljust(4, b"\0"), ">f4")[0])
    if not numbers.max() < half_levels < 1000:
        raise _UnknownLevels("its height levels do not say how many there are (nlev). Fetch it on pressure levels.")
    from_the_ground = (half_levels - 0.5 - numbers) / (half_levels - 1.0)
    return Levels.of_pressure(STANDARD_HPA * (_LOWEST_LID_HPA / STANDARD_HPA) ** (from_the_ground**2))


class _Grib:
    def __init__(self, file: InputFile, data: mmap) -> None:
        self.name, self.stated_source, self.data = file.name, file.stated.source, data

    def geometry(self, message: Message) -> Geometry:
        return _remembered(_GEOMETRIES, message.grid, grib_decoding.geometry, self.data, message)

    def producer(self, message: Message) -> Producer:
        return _remembered(_PRODUCERS, message.producer, grib_decoding.producer, self.data, message)

    def unsupported(self, kind: str) -> InputError:
        cause = (
            "its fields are spectral (spherical harmonics)" if kind == "sh" else f"its grid ({kind}) is not supported"
        )
        return InputError(f"{self.name}: {cause}. Fetch or regrid them on a latitude-longitude or Gaussian grid.")

    def inventory(self) -> Inventory:
        groups: dict[tuple[str, Producer, object], dict[float, Message]] = {}
        variables: dict[tuple[object, ...], Message] = {}
        left_out: dict[LeftOut, None] = {}
        for message in messages(self.data):
            variables.setdefault((message.parameter, message.level_type), message)
            if (meaning := _meaning(message)) is None or (message.step is None and message.period is None):
                continue
            if period := message.period or self.producer(message).period:
                left_out[_not_an_instant(meaning[0], period)] = None
            else:
                alike = (meaning, message.reference_time, message.step, message.grid)
                groups.setdefault((meaning[0], self.producer(message), alike), {})[message.level] = message
        stacks = []
        for (field, _, _), group in groups.items():
            try:
                stacks.append(self.stack(list(group.values())))
            except _UnknownLevels as unknown:
                left_out[LeftOut(field, str(unknown))] = None
        producers = {producer for _, producer, _ in groups}
        one_level = _is_one_level(stacks, producers)
        held = {stack.field for stack in stacks}
        lacks_humidity = fields.TEMPERATURE in held and held.isdisjoint(fields.ANY_HUMIDITY) and len(variables) > 1
        ignored = self.unused(variables.values()) if lacks_humidity or not stacks else []
        return Inventory(stacks, len(variables) == 1, ignored, list(left_out), self.notes(producers), one_level)

    def unused(self, variables: Collection[Message]) -> list[str]:
        """The variables that we make no use of, as ecCodes names them."""
        unused = [message for message in variables if _meaning(message) is None or message.step is None]
        if len(unused) == len(variables) and any(self.geometry(message).kind == "sh" for message in unused):
            raise self.unsupported("sh")
        return [grib_decoding.short_name(self.data, message) for message in unused]

    def notes(self, producers: Iterable[Producer]) -> list[str]:
        labels = sorted({each.model for each in producers if not (each.names_itself or each.is_ecmwf)})
        if self.stated_source or not labels:
            return []
        return [f"It is called {labels[0]}, after its centre and process. --source NAME gives it a better name."]

    def stack(self, group: Sequence[Message]) -> Stack:
        first = group[0]
        meaning = _meaning(first)
        assert meaning is not None and first.step is not None
        field, convert, vertical = meaning
        producer, geometry = self.producer(first), self.geometry(first)
        if field == fields.RH_UNSTATED:
            field = producer.relative_humidity
        if geometry.grid is None:
            raise self.unsupported(geometry.kind)
        model = producer.model if producer.names_itself else self.stated_source or producer.model
        run_time = None if producer.is_analysis and not first.step else first.reference_time
        origin = Origin(model + producer.member, run_time, first.reference_time + first.step, producer.preliminary)
        load = partial(self.load, group, geometry.size, convert)
        levels = None if vertical == fields.SURFACE else self.levels(group, geometry)
        return Stack(origin, field, geometry.grid, load, vertical, levels, producer.model_version)

    def levels(self, group: Sequence[Message], geometry: Geometry) -> Levels:
        numbers, own = np.array([message.level for message in group]), group[0].coefficients
        if numbers.min() <= 0:
            raise Damaged("a field lies on a level numbered zero")
        if group[0].level_type == ISOBARIC:
            return Levels.of_pressure(numbers / 100.0)
        if group[0].level_type == GENERAL_HEIGHT:
            return _height_levels(numbers, own)
        return _hybrid_levels(numbers, np.frombuffer(own, ">f4").astype(np.float64) if own else geometry.coefficients)

    def load(self, group: Sequence[Message], size: int, convert: Convert, columns: Ints) -> Floats:
        return convert(grib_decoding.values_at(self.data, group, size, columns))


@contextmanager
def inventory(file: InputFile) -> Iterator[Inventory]:
    with file.path.open("rb") as stream, mmap(stream.fileno(), 0, access=ACCESS_READ) as data:
        try:
            yield _Grib(file, data).inventory()
        except (Damaged, OverflowError) as error:
            raise InputError(f"{file.name}: the GRIB file is truncated or damaged: {error}. Fetch it again.") from error
        except PastLimit as error:
            raise InputError(
                f"{file.name}: {error}. If it is sound, fetch a smaller area or a coarser grid."
            ) from error
