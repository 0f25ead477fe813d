"""The rows under a header, cut into columns of text that remember their line numbers."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sondematch.ingest.libraries import pa, pc
from sondematch.ingest.readers import limits
from sondematch.ingest.readers.tables.header import Header
from sondematch.processor.arrays import Ints, Mask
from sondematch.processor.errors import InputError

_UNIT_SEPARATOR = "\x1f"
_COMMENT = re.compile(r" *#(?!N/[ADB]\b|NV\b|[A-ZÀ-Ü¡¿][A-ZÀ-Ü/0]+[!?]|#+[,;\t|])")
"""Spreadsheets begin their error values with the same sign, in any language: #N/A, #NUM!, #WERT!, ####."""
_TOTAL = re.compile(
    r"(?:(?i:(?:(?:grand|sub)[ -]?)?total(?:s|e|es|t|en)?|totaal|gesamt(?:summe|ergebnis)?"
    r"|summe|somme|average|итого|всего)|[Ss]um|[Mm]ean|[Cc]ount|合計|合计|总计|總計)"
    r"(?: (?i:general|général))?[ :]*(?:\(.*\)|\d+(?: \w+)?)?"
)
"""The labels of a row that sums up the others. In capitals, SUM is the code of Summit, Greenland."""


@dataclass(frozen=True)
class Cells:
    """One column as an Arrow array of trimmed text, which keeps a million rows out of Python's own loops."""

    file: str
    column: str
    lines: Ints
    text: Any

    def matches(self, pattern: str) -> Mask:
        return np.asarray(pc.match_substring_regex(self.text, pattern), dtype=np.bool_)

    def among(self, spellings: tuple[str, ...]) -> Mask:
        return np.asarray(pc.is_in(pc.ascii_lower(self.text), pa.array(spellings, self.text.type)), dtype=np.bool_)

    def refuse(self, wrong: Mask, cause: str) -> None:
        """Raise for the first cell that is wrong, if any is."""
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{self.file}, line {self.lines[row]}: {self.column} {self.text[row].as_py()[:60]!r} {cause}"
            )


class Rows:
    """The data rows. Empty rows, comments and repeats of the header are left out.

    So are rows of totals, if `without_totals` is set. Their lines are then in `total_lines`.
    """

    def __init__(self, text: str, header: Header, name: str, *, without_totals: bool = False) -> None:
        row_count = text.count("\n") - header.line
        limits.check_count(row_count, limits.MAX_ROWS, "rows", name)
        limits.check_count(row_count * len(header.headings), limits.MAX_CELLS, "cells", name)
        limits.check_count(len(header.headings), limits.MAX_COLUMNS, "columns", name)
        self._name = name
        lines = text.split("\n")
        limits.check_count(max(map(len, lines)), limits.MAX_ROW_CHARACTERS, "characters in one row", name)
        quoted = '"' in text or header.delimiter == " "
        delimiter = _UNIT_SEPARATOR if quoted else header.delimiter
        rows = _unquoted(lines, header, name) if quoted else enumerate(lines[header.line :], start=header.line + 1)
        heading_row = delimiter.join(header.headings) if quoted else lines[header.line - 1]
        blank, gaps = f" \t\xa0{delimiter}", len(header.headings) - 1
        numbers, kept = [], []
        self.total_lines: list[int] = []
        for number, row in rows:
            if without_totals and any(_TOTAL.fullmatch(cell.strip()) for cell in row.split(delimiter)):
                self.total_lines.append(number)
            elif row.strip(blank) and row != heading_row and not ("#" in row and _COMMENT.match(row)):
                if row.count(delimiter) != gaps:
                    row = _fitted(row, delimiter, header, f"{name}, line {number}")
                numbers.append(number)
                kept.append(row)
        self.lines: Ints = np.array(numbers, dtype=np.int64)
        self._cells = pc.split_pattern(pa.array(kept, pa.large_string()), delimiter)

    def column(self, position: int, name: str) -> Cells:
        return Cells(self._name, name, self.lines, pc.utf8_trim_whitespace(pc.list_element(self._cells, position)))

    def empty_column(self, name: str) -> Cells:
        return Cells(self._name, name, self.lines, pa.repeat(pa.scalar("", pa.large_string()), len(self.lines)))


def _unquoted(lines: list[str], header: Header, name: str) -> Iterator[tuple[int, str]]:
    """Each record with the line that it starts on. A quoted cell may run over several lines."""
    body = ("\n" if _COMMENT.match(line) else line.strip(" ") + "\n" for line in lines[header.line :])
    records = csv.reader(body, delimiter=header.delimiter, skipinitialspace=True)
    start = header.line + 1
    try:
        for record in records:
            end = header.line + records.line_num
            if end > start and any(cell.count(header.delimiter) >= len(header.headings) - 1 for cell in record):
                raise csv.Error("it swallows the rows below")
            yield start, _UNIT_SEPARATOR.join(record)
            start = end + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {start}: a quotation mark is not closed ({error}). Correct the row.") from error


def _fitted(row: str, delimiter: str, header: Header, where: str) -> str:
    """A row that differs from the header only by trailing delimiters. Any other difference may have shifted cells."""
    width = len(header.headings)
    named = max(index for index, heading in enumerate(header.headings) if heading) + 1
    count = row.count(delimiter) + 1
    if named <= count < width:
        return row + delimiter * (width - count)
    if count < named:
        raise InputError(
            f"{where}: the row has {count} cells but the header has {named}. The file may be cut short; complete "
            "the row, or start it with # if it is a comment."
        )
    *cells, rest = row.split(delimiter, width)
    if rest.strip(f" {delimiter}"):
        raise InputError(
            f"{where}: the row has {count} cells but the header has {named}. If numbers have decimal commas, "
            "separate the cells with semicolons; if text holds the separator, put it in quotation marks."
        )
    return delimiter.join(cells)
