"""Station files of the Integrated Global Radiosonde Archive, version 2 (NCEI, igra2-data-format.txt)."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.sondes.assembly import Launch, Samples, assemble_report, wind_components
from sondematch.ingest.readers.sondes.contents import SondeFile, collect
from sondematch.ingest.readers.sondes.launches import Tell, completed
from sondematch.ingest.readers.text import decode_head, decode_text, text_bytes
from sondematch.processor.atmosphere.constants import ZERO_CELSIUS_K
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.sonde.sounding import Sounding

_START = r"#(?P<station>[A-Z]{2}[A-Z0-9-]{9}) (?P<date>\d{4} \d\d \d\d) (?P<hour>\d\d) (?P<release>\d{4}) "
_HEADER = re.compile(
    _START + r"(?P<levels>[ \d]{3}\d) .{8} .{8} (?=.{7} .{8}\s*$) *(?P<latitude>-?\d+) +(?P<longitude>-?\d+)\s*",
    re.ASCII,
)
_DERIVED_HEADER_LENGTH = 150
# Fields touch one another, so each is taken by its columns. A letter after a value tells which checks it passed.
_LEVEL = re.compile(
    r"[123]([012]) ([ \d-]{4}\d) ([ \d-]{5}\d)[ AB]([ \d-]{4}\d)[ AB]([ \d-]{4}\d)[ AB]"
    r"([ \d-]{4}\d) ([ \d-]{4}\d) ([ \d-]{4}\d) ([ \d-]{4}\d)\s*",
    re.ASCII,
)
_MISSING = (-9999, -8888)
_UNKNOWN = 99


def _recognises(file: InputFile) -> bool:
    return re.search("^" + _START, decode_head(file.head[:4096]), re.MULTILINE) is not None


def _read(file: InputFile) -> SondeFile:
    notes: list[str] = []
    return collect(file.name, _builders(file, notes.append), notes)


def _builders(file: InputFile, tell: Tell) -> Iterator[Callable[[], Sounding]]:
    text, line = decode_text(text_bytes(file.path, file.name), file.name), 1
    for block in re.finditer(r"(?:^#|\A)[^\n]*\n?(?:[^#\n][^\n]*\n?|\n)*+", text, re.MULTILINE):
        # Above the first header there may be a title, or the levels of a sounding that has lost its own.
        if block[0].startswith("#") or any(map(_LEVEL.fullmatch, block[0].split("\n"))):
            yield partial(_sounding, file, block[0], line, tell)
        line += block[0].count("\n")


def _sounding(file: InputFile, block: str, first_line: int, tell: Tell) -> Sounding:
    name = file.name
    where = f"{name}, line {first_line}"
    first, *rest = block.split("\n")
    rows = [(number, row) for number, row in enumerate(rest, start=first_line + 1) if row.strip()]
    header = _HEADER.fullmatch(first)
    if header is None:
        started = re.match(_START, first)
        if started and len(first) > _DERIVED_HEADER_LENGTH:
            raise Skipped(f"{name}: holds IGRA's derived parameters, which are not read. Use the -data.txt file.")
        if not rows and not re.match(r"#[A-Z]{2}[A-Z0-9]\d", first):
            raise Skipped(f"{where}: a comment.")
        raise InputError(f"{where}: the sounding's header is missing or damaged. Fetch the file again.")
    if header["levels"].strip() != str(len(rows)):
        raise InputError(
            f"{where}: the header announces {header['levels'].strip()} levels but {len(rows)} follow, so the "
            "sounding is cut short or damaged. Fetch the file again."
        )
    fields = np.array([_fields(row, name, number) for number, row in rows], dtype=np.float64).reshape(-1, 9)
    fields[np.isin(fields, _MISSING)] = np.nan
    kind, minutes_seconds, pascals, height_m, temperature, humidity, depression, direction, speed = fields.T
    temperature_k = temperature / 10.0 + ZERO_CELSIUS_K
    east, north = wind_components(speed / 10.0, direction)
    samples = Samples(
        pressure_hpa=pascals / 100.0,
        temperature_k=temperature_k,
        relative_humidity=humidity / 1000.0,
        dew_point_k=temperature_k - depression / 10.0,
        elapsed_s=minutes_seconds // 100 * 60 + minutes_seconds % 100,
        height_m=height_m,
        wind_east_m_s=east,
        wind_north_m_s=north,
    )
    is_surface = kind == 1
    time, flags = _launch_time(header, where)
    known_hour = int(header["hour"]) != _UNKNOWN
    launch = Launch(
        site=header["station"],
        product="IGRA",
        time=time,
        latitude=int(header["latitude"]) / 1e4,
        longitude=int(header["longitude"]) / 1e4,
        altitude_m=float(np.append(height_m[is_surface], np.nan)[0]),
        # The release time may be filled in later; the scheduled hour stays.
        key=f"{header['date'].replace(' ', '-')}T{header['hour']}" if known_hour else None,
    )
    launch = completed(file, where, launch, samples, tell)
    return replace(assemble_report(where, launch, samples, is_surface), flags=flags)


def _fields(row: str, name: str, line: int) -> list[int]:
    try:
        if found := _LEVEL.fullmatch(row):
            return list(map(int, found.groups()))
    except ValueError:
        pass
    raise InputError(f"{name}, line {line}: the level does not fit IGRA's fixed columns. Fetch the file again.")


def _launch_time(header: re.Match[str], where: str) -> tuple[datetime, Flag]:
    hour = int(header["hour"])
    release_hour, release_minute = divmod(int(header["release"]), 100)
    if hour == release_hour == _UNKNOWN:
        raise Skipped(f"{where}: the sounding has no time of day.")
    try:
        day = datetime.strptime(header["date"], "%Y %m %d").replace(tzinfo=UTC)
        if release_hour == _UNKNOWN:
            return day.replace(hour=hour), Flag.NOMINAL_TIME
        release = day.replace(hour=release_hour, minute=0 if release_minute == _UNKNOWN else release_minute)
        if hour != _UNKNOWN:
            # The date is that of the scheduled hour: a release at 23:03 for 00 UTC was on the day before.
            release += timedelta(days=round((day.replace(hour=hour) - release) / timedelta(days=1)))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{where}: the date or time is impossible ({error}). Fetch the file again.") from error
    return release, Flag.NOMINAL_TIME if release_minute == _UNKNOWN else CLEAN


READER = Reader("IGRA v2", _recognises, _read)
