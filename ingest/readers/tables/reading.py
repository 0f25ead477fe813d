"""From a file to a checked DataFrame."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from sondematch.ingest.libraries import pc, pd
from sondematch.ingest.readers import limits
from sondematch.ingest.readers.containers import unpacked
from sondematch.ingest.readers.tables.cells import Cells, Rows
from sondematch.ingest.readers.tables.columns import Column
from sondematch.ingest.readers.tables.header import Header, find_header, normalised, positions
from sondematch.ingest.readers.tables.numbers import (
    LEFT_OUT,
    MISSING,
    MISSING_TEXT,
    decimal_marks,
    parse_numbers,
    refuse_unproven_marks,
)
from sondematch.ingest.readers.tables.times import parse_times
from sondematch.ingest.readers.text import (
    UNREADABLE,
    UNREADABLE_CAUSE,
    code_page_note,
    decode_text,
    is_code_page,
    text_bytes,
)
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import InputError

_NUMERIC = ("number", "integer")
_FULL_WIDTH = re.compile(r"[\uff0d\uff0e\uff10-\uff19\uff21-\uff3a\uff41-\uff5a]+")
"""What East Asian keyboards type for a minus, a point, digits and Latin letters."""
_log = logging.getLogger(__name__)


def read_table(
    path: Path,
    columns: Sequence[Column],
    *,
    name: str | None = None,
    other_numbers: bool = False,
    check_spelling: bool = True,
    check_limits: bool = True,
    without_totals: bool = False,
    tell: Callable[[str], None] = _log.warning,
) -> pd.DataFrame:
    """The table's columns under their listed names, indexed by line number. Raises InputError, naming the line.

    Text is `str`, "" where empty; numbers are float64 with NaN; integers are int64, or nullable Int64 if the column may
    be empty; times are UTC with NaT. An optional column that is absent comes back empty. `other_numbers` adds the
    unlisted columns as numbers, under normalised (lower-case) headings; otherwise `attrs["ignored"]` lists them.
    An unlisted heading that resembles an absent column is refused, unless `check_spelling` is off: that is for
    formats which a program writes. With `check_limits` off, the caller applies `refuse_fault` itself.
    `without_totals` leaves out rows labelled "Total" and the like: for tables in which one could pass for an entry.
    `tell` gets what the user should know, which by default goes to standard error.
    """
    name = name or path.name
    text, in_code_page = _text(path, name)
    header = find_header(text, columns, name)
    found = positions(header, columns, name, check_spelling=check_spelling)
    rows = Rows(text, header, name, without_totals=without_totals)
    for line in rows.total_lines:
        tell(f"{name}, line {line}: is a row of totals, and was left out.")
    if not rows.lines.size:
        raise InputError(f"{name}: there are no rows under the header on line {header.line}.")
    others = {
        index: heading for index, heading in enumerate(header.headings) if heading and index not in found.values()
    }
    if other_numbers:
        extra = _other_positions(others, header, name)
        columns, found = [*columns, *(Column(key, "number", required=False) for key in extra)], found | extra

    cells = {key: rows.column(position, key) for key, position in found.items()}
    numeric = {column: cells[column.name] for column in columns if column.kind in _NUMERIC and column.name in cells}
    _refuse_row_of_units([*numeric.values()])
    refuse_unproven_marks(numeric, header.delimiter)
    marks = decimal_marks([*numeric.values()], header.delimiter)
    values = {
        column.name: _values(cells[column.name], column, marks.get(column.name, "."))
        if column.name in cells
        else _absent(column, rows)
        for column in columns
    }
    frame = pd.DataFrame(values, index=pd.Index(rows.lines, name="line"), copy=False)
    for column in columns:
        if check_limits and column.name in marks:
            refuse_fault(column, frame[column.name].to_numpy(np.float64, na_value=np.nan), rows.lines, name)
    if in_code_page:
        _tell_of_letters([cells[each.name] for each in columns if each.kind == "text" and each.name in cells], tell)
    frame.attrs["ignored"] = () if other_numbers else tuple(others.values())
    return frame


def refuse_fault(column: Column, values: Floats, lines: Ints, name: str) -> None:
    if fault := column.fault(values):
        raise InputError(f"{name}, line {lines[fault[0]]}: {fault[1]}")


def refuse_rows(wrong: pd.Series[bool], name: str, cause: str) -> None:
    """Raise for the first row that is wrong, if any is. `wrong` has the index that `read_table` gave."""
    if wrong.any():
        raise InputError(f"{name}, line {wrong.idxmax()}: {cause}")


def unread_columns(frame: pd.DataFrame, name: str) -> list[str]:
    """A note that lists the table's unknown columns, if it has any."""
    ignored = frame.attrs["ignored"]
    return [f"{name}: these columns are not known and were not read: {', '.join(ignored)}."] if ignored else []


def _tell_of_letters(columns: Sequence[Cells], tell: Callable[[str], None]) -> None:
    """Of each column, the first cell whose letters depend on the code page."""
    for cells in columns:
        if (accented := cells.matches(r"[^\x00-\x7f]") & ~cells.among(LEFT_OUT)).any():
            row = int(accented.argmax())
            tell(code_page_note(f"{cells.file}, line {cells.lines[row]}", cells.text[row].as_py()))


def _text(path: Path, name: str) -> tuple[str, bool]:
    """The text of the file, or of the one file that it packs, and whether it was in a code page."""
    content = b""
    with closing(unpacked(path)) as members:
        for index, member in enumerate(members):
            if member.path is None:
                raise member.error or InputError(f"{name}: cannot be read.")
            if index:
                raise InputError(f"{name}: is a zip of several files, not one table. Save it as CSV.")
            content = text_bytes(member.path, name, limits.MAX_ROWS, "rows")
    text = decode_text(content, name)
    if not text.isascii():
        text = _FULL_WIDTH.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)
    return text, is_code_page(content)


def _refuse_row_of_units(numeric: Sequence[Cells]) -> None:
    """Skipping it would be a guess that its units are the ones in the headings."""
    first = [text for cells in numeric if (text := cells.text[0].as_py()).lower() not in MISSING]
    if first and len(numeric) > 1 and not any(re.search(r"^\W*\d", text) for text in first):
        raise InputError(
            f"{numeric[0].file}, line {numeric[0].lines[0]}: this looks like a row of units ({', '.join(first[:3])}). "
            "The headings set the units: check that they agree, and remove the row."
        )


def _other_positions(others: dict[int, str], header: Header, name: str) -> dict[str, int]:
    if any(UNREADABLE in heading for heading in others.values()):
        raise InputError(f"{name}, line {header.line}: a heading {UNREADABLE_CAUSE}")
    keys = [normalised(heading) for heading in others.values()]
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{name}, line {header.line}: the column {repeated[0]} appears twice. Remove or rename one.")
    return dict(zip(keys, others, strict=True))


def _absent(column: Column, rows: Rows) -> Any:
    if column.kind == "number":
        return np.full(rows.lines.size, np.nan)
    return _values(rows.empty_column(column.name), column, ".")


def _values(cells: Cells, column: Column, mark: str) -> Any:
    values: Any
    if column.kind == "text":
        cells.refuse(cells.matches(UNREADABLE), UNREADABLE_CAUSE)
        if column.required:
            cells.refuse(cells.matches(r"\p{Cc}"), "has a control character in it, such as a tab. Retype it.")
        empty = cells.among(MISSING_TEXT if column.required else LEFT_OUT)
        # ="06610" and '06610 are how spreadsheets are made to keep leading zeros.
        bare = pc.replace_substring_regex(cells.text, r"""^(?:="(.*)"|'(\d+))$""", r"\1\2")
        values = pc.if_else(empty, "", bare).to_pandas().array
    else:
        values = parse_times(cells, column) if column.kind == "time" else _numbers(cells, column, mark)
        empty = np.asarray(pd.isna(values))
    must_be_filled = column.required and not column.allow_empty
    cells.refuse(empty & must_be_filled, "is empty or missing, but every row needs it. Fill it in or remove the row.")
    if column.kind == "integer":
        return values.astype(np.int64) if must_be_filled else pd.array(values, dtype="Int64")
    return values


def _numbers(cells: Cells, column: Column, mark: str) -> Any:
    values = parse_numbers(cells, column, mark)
    if column.is_longitude:
        # Rounding makes 351.73 the very number that -8.27 is, so both spellings give one content hash.
        east = (values >= 180.0) & (values <= 360.0)
        values[east] = np.round(values[east] - 360.0, 12)
    return values
