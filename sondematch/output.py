"""Tables to standard output, messages to standard error."""

import codecs
import csv
import io
import json
import math
import shutil
import sys
import textwrap
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from sondematch.processor.text import printable_text

if TYPE_CHECKING:
    import pandas as pd

_NARROWEST_NOTE, _WIDEST_NOTE = 40, 110
"""In characters."""


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[
    Format, typer.Option("--format", help="Print a table to read, or CSV or JSON with every column and digit.")
]


def allow_any_character() -> None:
    """An ASCII locale is taken for an unset one, and gets UTF-8. In another, what it lacks is shown as an escape."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_ascii = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding="utf-8" if is_ascii else stream.encoding, errors="backslashreplace")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _hanging(label: str, text: str, stream: TextIO) -> str:
    """On a terminal, long text is broken between words. Elsewhere it stays on one line, which is easier to search."""
    if not stream.isatty():
        return label + text
    width = max(min(shutil.get_terminal_size().columns, _WIDEST_NOTE), _NARROWEST_NOTE)
    return textwrap.fill(
        label + text, width, subsequent_indent=" " * len(label), break_long_words=False, break_on_hyphens=False
    )


def say_note(note: str) -> None:
    say(_hanging("Note: ", note, sys.stderr))


def _plain(value: object) -> object:
    """The value as JSON can hold it; anything not a number is null."""
    if isinstance(value, Decimal):
        value = int(value) if value.is_finite() and value == value.to_integral_value() else float(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime | date):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, int | str | dict) else str(value)


def _cell(value: object) -> str:
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False)
    return "" if value is None else str(value)


def _rounded(name: str, values: Sequence[object]) -> list[str]:
    """One column for the eye: three decimals, or four digits where all values are smaller than that can show.

    A column that is headed as a percentage, such as "% <1u", gets one decimal.
    """
    numbers = [value for value in values if isinstance(value, float)]
    are_tiny = all(abs(number) < 0.01 for number in numbers) and any(number != round(number, 3) for number in numbers)
    pattern = ".4g" if are_tiny else ".3f"
    if name.startswith("% "):
        pattern = ".1f"
    cells = [format(value, pattern) if isinstance(value, float) else _cell(value) for value in values]
    return [printable_text(cell) for cell in cells]


def _print_aligned(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Never wraps or shortens a cell, however narrow the terminal: a cut number is a wrong number."""
    blocks = []
    for index, name in enumerate(columns):
        values = [row[index] for row in rows]
        cells = _rounded(name, values)
        width = max(map(len, [name, *cells]))
        numeric = any(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
        blocks.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in (name, "-" * width, *cells)])
    for line in zip(*blocks, strict=True):
        print("  ".join(line).rstrip())


def print_rows(columns: Sequence[str], rows: Sequence[Sequence[object]], output: Format) -> None:
    """CSV and JSON keep every digit."""
    plain = [[_plain(value) for value in row] for row in rows]
    if output is Format.JSON:
        needs_escapes = codecs.lookup(sys.stdout.encoding or "utf-8").name != "utf-8"
        print(json.dumps([dict(zip(columns, row, strict=True)) for row in plain], indent=1, ensure_ascii=needs_escapes))
    elif output is Format.CSV:
        csv.writer(sys.stdout, lineterminator="\n").writerows([columns, *([_cell(v) for v in row] for row in plain)])
    else:
        _print_aligned(columns, plain)


def print_with_footnotes(columns: Sequence[str], rows: Sequence[Sequence[object]], *, longer_than: int = 0) -> None:
    """A table for the eye. The sentences of its column `reason` would make every row too wide, so they go below it."""
    marks: dict[str, str] = {}
    marked = [list(row) for row in rows]
    if "reason" in columns:
        place = columns.index("reason")
        for row in marked:
            if isinstance(reason := row[place], str) and len(reason) > longer_than:
                row[place] = marks.setdefault(reason, f"({len(marks) + 1})")
    print_rows(columns, marked, Format.TABLE)
    for reason, mark in marks.items():
        print(_hanging(f"{mark} ", printable_text(reason), sys.stdout))


def print_frame(frame: "pd.DataFrame", output: Format) -> None:
    cells = frame.set_axis(range(frame.shape[1]), axis="columns")
    rows = cells.astype(object).where(cells.notna(), None).to_dict("split")["data"]
    print_rows([str(name) for name in frame.columns], rows, output)
