"""The University of Wyoming's TEXT:LIST: a saved page or its text, of the old or the new service.

Each sounding is a table in columns of seven characters. A title above it names the station and the synoptic hour, and
the position stands either under the title or in a block below the table. People often keep only the table.
"""

import html
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial

import numpy as np

from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.sondes.assembly import Samples, assemble_report, wind_components
from sondematch.ingest.readers.sondes.contents import SondeFile, collect
from sondematch.ingest.readers.sondes.launches import Tell, check_against_header, identify_launch
from sondematch.ingest.readers.sondes.units import Unit, convert
from sondematch.ingest.readers.text import decode_head, decode_text, text_bytes
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.geography.sites import station_text, wmo_number
from sondematch.processor.sonde.sounding import MOVING_PLATFORM, Sounding

_PRODUCT = "Wyoming-list"
"""Not the CSV's product: that gives the time of release, and the two must be able to join as one flight."""

_COLUMN_WIDTH = 7
_USUAL_UNITS = {"PRES": "hPa", "HGHT": "m", "TEMP": "C", "DWPT": "C", "DRCT": "deg", "SKNT": "knot", "SPED": "m/s"}
_PAGE_HEAD_BYTES = 1 << 20
"""A browser may save a page with long styles and scripts above the table."""

_HEADINGS = re.compile(r"\bPRES[ \t\xa0]+HGHT[ \t\xa0]+TEMP[ \t\xa0]+DWPT\b")
_TAG = re.compile(r"<[/!]?[A-Za-z][^<>]*>")
_OLD_TITLE = r"(?P<station>\w+)[^\n]*? Observations at (?P<hour>\d\d)Z"
_NEW_TITLE = r"Observations for Station (?P<station>[\w-]+) at (?P<hour>\d\d) ?(?:UTC|Z)"
_DATE = r" (?P<day>\d\d?) (?P<month>[A-Za-z]{3})\w* (?P<year>\d{4})"
_TITLES = tuple(re.compile(title + _DATE) for title in (r"^\W*" + _OLD_TITLE, _NEW_TITLE))
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER = r"[-+]?\d+(?:\.\d*)?"
_CELL = re.compile(rf"{_NUMBER}|\*+")
_LEVEL = re.compile(r"\s*\d+(?:[.,]\d+)?(?:\s+[-+\d*]|\s*$)")
_NO_STATION_NUMBER = ("00000", "99999")
_MISSING_AT_MOST = -999.0
_HIGHEST_STATION_HPA = 500.0


@dataclass(frozen=True)
class _Listing:
    """The lines of one sounding."""

    first_line: int
    """The number, in the file, of the line of headings."""
    above: Sequence[str]
    """From its title to its headings. Empty if it has no title."""
    table_and_below: Sequence[str]
    is_cut_short: bool


def _recognises(file: InputFile) -> bool:
    text = decode_head(file.head)
    if re.search("<html", text, re.IGNORECASE) and not _HEADINGS.search(text):
        with file.path.open("rb") as stream:
            text = decode_head(stream.read(_PAGE_HEAD_BYTES))
    return _HEADINGS.search(text.replace("&nbsp;", " ")) is not None


def _read(file: InputFile) -> SondeFile:
    listings = list(_listings(decode_text(text_bytes(file.path, file.name), file.name)))
    undated = [each for each in listings if not each.above and not _observation_time(each.table_and_below)]
    if len(undated) > 1:
        raise InputError(
            f"{file.name}: holds {len(undated)} soundings without their titles, which give the station and time. Save "
            "the whole page, or put each in a file of its own and give `ingest` its --station and --launch-time."
        )
    notes: list[str] = []
    return collect(file.name, (partial(_sounding, file, each, notes.append) for each in listings), notes)


def _listings(text: str) -> Iterator[_Listing]:
    # A page that ends inside its last table was cut off in the download.
    ends_in_table = text.lower().rfind("<pre") > text.lower().rfind("</pre")
    bare = _TAG.sub(lambda tag: " " + "\n" * tag[0].count("\n"), text)
    lines = html.unescape(bare).replace("\xa0", " ").split("\n")
    tables = [number for number, line in enumerate(lines) if _HEADINGS.search(line)]
    starts = []
    for before, table in zip([-1, *tables], tables, strict=False):
        titles = (number for number in range(table, before, -1) if _title(lines[number]))
        starts.append(next(titles, table))
    for start, table, end in zip(starts, tables, [*starts[1:], len(lines)], strict=True):
        is_cut = ends_in_table and end == len(lines) and not any(map(_ends_table, lines[table + 3 :]))
        yield _Listing(table + 1, lines[start:table], lines[table:end], is_cut)


def _title(line: str) -> re.Match[str] | None:
    return next(filter(None, (title.search(line) for title in _TITLES)), None) if "Observations" in line else None


def _ends_table(line: str) -> bool:
    return not _LEVEL.match(line) and re.search("[A-Za-z]{4}", line) is not None


def _stated_in(lines: Sequence[str], label: str, value: str = _NUMBER) -> str:
    """What follows a label, with or without a colon. Empty if no line has it."""
    found = re.search(rf"{label}\s*:?\s+({value})(?!\S)", "\n".join(lines), re.IGNORECASE)
    return found[1] if found else ""


def _number_in(lines: Sequence[str], label: str) -> float:
    value = float(_stated_in(lines, label) or "nan")
    return value if value > _MISSING_AT_MOST else math.nan


def _observation_time(lines: Sequence[str]) -> str:
    return _stated_in(lines, "Observation time", r"\d{6}/\d{4}")


def _time(where: str, title: re.Match[str] | None, lines: Sequence[str], tell: Tell) -> datetime | None:
    """The block's time has the minutes, and the title's the century."""
    titled = observed = None
    try:
        if title:
            month = _MONTHS.index(title["month"].lower()) + 1
            titled = datetime(int(title["year"]), month, int(title["day"]), int(title["hour"]), tzinfo=UTC)
        if digits := _observation_time(lines):
            observed = datetime.strptime(digits, "%y%m%d/%H%M").replace(tzinfo=UTC)
            if titled:
                observed = observed.replace(year=observed.year + 100 * round((titled.year - observed.year) / 100))
            check_against_header(where, observed, titled, tell)
    except ValueError as error:
        raise InputError(f"{where}: the sounding's date is impossible ({error}). Fetch the page again.") from error
    return observed or titled


def _station(title: re.Match[str] | None, lines: Sequence[str]) -> str:
    """Its WMO number, else its letters."""
    named = (
        _stated_in(lines, "Station number", r"\d+"),
        title["station"] if title else "",
        _stated_in(lines, "Station identifier", r"\w+"),
    )
    return next((station_text(name) for name in named if name and wmo_number(name) not in _NO_STATION_NUMBER), "")


def _level(line: str, columns: int, where: str) -> list[float]:
    """A missing value is blank, so a row that lacks some can be read only by where its numbers stand."""
    cells = list(re.finditer(r"\S+", line))
    if "\t" in line.strip():
        places = [line.count("\t", cells[0].start(), cell.start()) for cell in cells]
    elif len(cells) == columns:
        places = list(range(columns))
    else:
        offsets = [divmod(cell.end() - cells[0].end(), _COLUMN_WIDTH) for cell in cells]
        places = [columns if askew else place for place, askew in offsets]
    if max(places) >= columns or len(set(places)) < len(places) or not all(_CELL.fullmatch(cell[0]) for cell in cells):
        raise InputError(
            f"{where}: the row does not fit the list's columns of {_COLUMN_WIDTH} characters, so it was cut short or "
            "its spaces were changed. Save the page again, as it is."
        )
    values = [math.nan] * columns
    for place, cell in zip(places, cells, strict=True):
        values[place] = math.nan if "*" in cell[0] or float(cell[0]) <= _MISSING_AT_MOST else float(cell[0])
    return values


def _table(listing: _Listing, name: str) -> tuple[dict[str, Floats], dict[str, str]]:
    """The values and the unit of each column, by heading."""
    first, *rest = listing.table_and_below
    headings = first[first.index("PRES") :].split()
    units = dict(_USUAL_UNITS)
    levels: list[list[float]] = []
    ended_at = 0
    for number, line in enumerate(rest, start=listing.first_line + 1):
        if not line.strip(" \t-"):
            continue
        if not levels and line.split()[0].lower() in ("hpa", "mb") and len(line.split()) == len(headings):
            units = dict(zip(headings, line.split(), strict=True))
        elif _ends_table(line):
            ended_at = ended_at or number
        elif not ended_at:
            levels.append(_level(line, len(headings), f"{name}, line {number}"))
        elif len(line.split()) >= 3 and all(map(_CELL.fullmatch, line.split())):
            raise InputError(f"{name}, line {ended_at}: text interrupts the levels of the list. Save the page again.")
    if not levels or listing.is_cut_short:
        raise InputError(f"{name}, line {listing.first_line}: the list is cut short. Fetch the page again.")
    return dict(zip(headings, np.array(levels).T, strict=True)), units


def _samples(listing: _Listing, name: str) -> Samples:
    values, units = _table(listing, name)

    def column(heading: str, unit: Unit) -> Floats:
        if heading not in values:
            return np.full(values["PRES"].size, np.nan)
        return convert(values[heading], units[heading], unit, f"{name}, line {listing.first_line}: {heading}")

    east, north = wind_components(column("SKNT" if "SKNT" in values else "SPED", "m/s"), column("DRCT", "degree"))
    return Samples(
        pressure_hpa=column("PRES", "hPa"),
        temperature_k=column("TEMP", "K"),
        # Relative humidity and mixing ratio are rounded to zero aloft; the dew point is not.
        dew_point_k=column("DWPT", "K"),
        height_m=column("HGHT", "m"),
        wind_east_m_s=east,
        wind_north_m_s=north,
    )


def _sounding(file: InputFile, listing: _Listing, tell: Tell) -> Sounding:
    where = f"{file.name}, line {listing.first_line}"
    samples = _samples(listing, file.name)
    words = [line for line in (*listing.above, *listing.table_and_below) if not _LEVEL.match(line)]
    title = _title(listing.above[0]) if listing.above else None
    station = _station(title, words)
    latitude, longitude = _number_in(words, "latitude"), _number_in(words, "longitude")
    time = _time(where, title, words, tell)
    launch = identify_launch(
        file, where, _PRODUCT, tell, station=station, time=time, latitude=latitude, longitude=longitude
    )

    # Standard levels below the ground have a height but no temperature.
    measured = np.isfinite(samples.temperature_k) & (samples.pressure_hpa > _HIGHEST_STATION_HPA)
    is_lowest = measured & (samples.pressure_hpa == samples.pressure_hpa[measured].max(initial=0.0))
    height_m = samples.filled(samples.height_m)
    altitude_m = _number_in(words, "Station elevation")
    if math.isnan(altitude_m):
        altitude_m = float(np.append(height_m[is_lowest], np.nan)[0])
    is_surface = is_lowest & ~(np.abs(height_m - altitude_m) > 10.0)
    sounding = assemble_report(where, replace(launch, altitude_m=altitude_m), samples, is_surface)
    is_ship = bool(station) and not wmo_number(station) and len(station) >= 4 and not _names_a_place(title)
    return replace(
        sounding,
        flags=Flag.NOMINAL_TIME if launch.time.minute == launch.time.second == 0 else CLEAN,
        metadata=MOVING_PLATFORM if is_ship else {},
    )


def _names_a_place(title: re.Match[str] | None) -> bool:
    """A ship's title has only its call sign."""
    return title is not None and len(title[0].partition("Observations")[0].split()) > 1


READER = Reader("University of Wyoming TEXT:LIST", _recognises, _read)
