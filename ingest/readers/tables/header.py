"""Finding a table's header and delimiter, and matching its headings to the expected columns."""

import csv
import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from sondematch.ingest.readers.tables.columns import Column
from sondematch.ingest.readers.text import decode_head
from sondematch.processor.errors import InputError

_DELIMITERS = (",", ";", "\t", "|")
_SEARCHED_LINES = 500
_SEARCHED_CHARACTERS = 65536
_MISSPELLING_SIMILARITY = 0.85
_UNIT = re.compile(r"(_(k|c|f|deg|degc|celsius|kelvin|h?pa|kpa|mb|mbar|g|kg|percent|pct|m|km|ft|s|h|min|kt|[gm]hz))+$")


class MissingColumns(InputError):
    """The header lacks required columns. A reader that can take them from elsewhere may say so."""

    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    headings: tuple[str, ...]


def normalised(heading: str) -> str:
    """`Pressure (hPa)` and `pressure_hpa` are one heading."""
    return re.sub(r"[\W_]+", "_", heading.lower().replace("%", "_percent")).strip("_")


def _letters(heading: str) -> str:
    return normalised(heading).replace("_", "")


def has_columns(head: bytes, names: Iterable[str]) -> bool:
    """Whether a file that starts with these bytes has a header with all these names."""
    wanted = {_letters(name) for name in names}
    text = decode_head(head)
    letters = re.sub(r"[\W_]+", "", text.lower().replace("%", "percent"))
    if not all(name in letters for name in wanted):
        return False
    return any(wanted <= set(map(_letters, header.headings)) for header in _candidates(text))


def find_header(text: str, columns: Sequence[Column], name: str) -> Header:
    """The line that names the most columns. A title or a comment above it may well name a few."""
    spellings = {_letters(spelling): column.name for column in columns for spelling in (column.name, *column.aliases)}
    required = {column.name for column in columns if column.required}
    best, best_score = None, (0, False)
    for header in _candidates(text):
        if best and header.line > best.line + 20 and best_score >= (len(required), True):
            break
        named = {spellings[key] for key in map(_letters, header.headings) if key in spellings}
        score = (len(named), not header.headings[0].startswith("#"))
        if named and score > best_score:
            best, best_score = header, score
    if best is None:
        expected = ", ".join(column.name for column in columns if column.required)
        cause = "no header line was found" if text.strip() else "the file is empty"
        raise InputError(f"{name}: {cause}. Expected a table with the columns {expected}.")
    return best


def _candidates(text: str) -> Iterator[Header]:
    for number, line in enumerate(text[:_SEARCHED_CHARACTERS].split("\n")[:_SEARCHED_LINES], start=1):
        present = [delimiter for delimiter in _DELIMITERS if delimiter in line]
        for delimiter in present or ([",", " "] if " " in line.strip() else [","]):
            bare = line.strip(" ").removeprefix("# ") if delimiter == " " else line
            if cells := next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True)):
                yield Header(number, delimiter, tuple(cell.strip() for cell in cells))


def positions(header: Header, columns: Sequence[Column], name: str, *, check_spelling: bool) -> dict[str, int]:
    """Where each column that is present stands in a row."""
    where = f"{name}, line {header.line}"
    keys = [_letters(heading) for heading in header.headings]
    found: dict[str, int] = {}
    for column in columns:
        aliases = set(map(_letters, column.aliases))
        matches = [i for i, key in enumerate(keys) if key == _letters(column.name)]
        matches = matches or [i for i, key in enumerate(keys) if key in aliases]
        if len(matches) > 1:
            raise InputError(f"{where}: the column {column.name} appears twice. Remove or rename one.")
        if matches:
            found[column.name] = matches[0]
    absent = [column for column in columns if column.name not in found]
    for index, heading in enumerate(header.headings):
        if check_spelling and index not in found.values() and (meant := _meant(heading, absent)):
            raise InputError(
                f"{where}: the column {heading!r} is not known. If it is {meant}, name it so and give it in that "
                "unit; if not, remove it."
            )
    if missing := [column.name for column in absent if column.required]:
        error = MissingColumns(f"{where}: the header lacks {', '.join(missing)}. Add or rename the column.")
        error.names = tuple(missing)
        raise error
    return found


def _meant(heading: str, absent: Sequence[Column]) -> str | None:
    """The absent column that this heading misspells, or gives with another unit or none."""
    given = normalised(heading)
    names = {normalised(column.name): column for column in absent}
    same_quantity = [name for name in names if _UNIT.sub("", name) == _UNIT.sub("", given)]
    same_quantity += [name for name, column in names.items() if column.resembles and re.search(column.resembles, given)]
    # One slip in a short word costs more similarity than in a long one.
    cutoff = _MISSPELLING_SIMILARITY if len(given) > 7 else 0.75
    close = same_quantity or difflib.get_close_matches(given, names, n=1, cutoff=cutoff)
    return names[close[0]].name if close else None
