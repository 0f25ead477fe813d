"""Cells to numbers, with either decimal mark and the usual spellings of a missing value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sondematch.ingest.libraries import pa, pc
from sondematch.ingest.readers.tables.cells import Cells
from sondematch.ingest.readers.tables.columns import Column
from sondematch.processor.arrays import Floats

_DASHES = ("-", "--", "---", "–", "—")
MISSING_TEXT = ("", "na", "n/a", "#n/a", "#nv", "<na>", "nan", "null", "\\n")
MISSING = (*MISSING_TEXT, "-nan", "nat", "none", "nil", "missing", "n.a.", *_DASHES, "?", ".")
LEFT_OUT = (*MISSING_TEXT, *_DASHES, "-999", "-9999")
"""Missing in a column of text that is optional. In one that is required, these could be names."""

_FILL_VALUES = (-999.0, -999.9, -999.99, -8888.0, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
_FILL_VALUES_IF_IMPLAUSIBLE = (-99.0, -99.9, -99.99, 999.0, 999.9, 9999.0, 9999.9, 99999.0, 999999.0, 1e20, -1e30)
_NETCDF_FILL = (9.9e36, 1e37)
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_AMBIGUOUS = (
    "is ambiguous: the table uses both commas and points in numbers, or a separator for thousands. "
    "Use one decimal mark and no other separator."
)
_GROUP_SPACE = "[ '’\u00a0\u202f\u2009]"


def _grouped(separator: str, tail: str = "") -> str:
    return rf"^[+-]?[1-9]\d{{0,2}}({separator}\d{{3}})+{tail}$"


def decimal_marks(columns: Sequence[Cells], delimiter: str) -> dict[str, str]:
    """Each column's decimal mark. A cell such as 1,013 proves nothing, since the comma may group thousands.

    A column that proves nothing follows the others, if they agree.
    """
    if not any(pc.any(pc.match_substring(cells.text, ",")).as_py() for cells in columns):
        return {cells.column: "." for cells in columns}
    proven = {cells.column: next((mark for mark in ",." if _proves(cells, mark)), "") for cells in columns}
    used = set(proven.values()) - {""} or {"," if delimiter == ";" else "."}
    for cells in columns:
        if len(used) > 1 and not proven[cells.column]:
            cells.refuse(cells.matches(_grouped("[.,]")), _AMBIGUOUS)
    return {column: mark or max(used) for column, mark in proven.items()}


def refuse_unproven_marks(columns: Mapping[Column, Cells], delimiter: str) -> None:
    """Refuses 1.013 or 1,013 where it may be either number, and nothing in the table shows its decimal mark."""
    if delimiter == ",":
        return
    doubtful = []
    for column, cells in columns.items():
        if any(_proves(cells, mark) for mark in ",."):
            return
        grouped = cells.matches(_grouped("[.,]"))
        as_thousands = pc.cast(pc.replace_substring_regex(cells.text.filter(grouped), "[.,]", ""), pa.float64())
        if column.outside(np.asarray(as_thousands)).any():
            return
        doubtful.append((cells, grouped))
    for cells, grouped in doubtful:
        cells.refuse(grouped, _AMBIGUOUS)


def _proves(cells: Cells, mark: str) -> bool:
    return bool((cells.matches(rf"[{mark}]\d+([eE].*)?$") & ~cells.matches(_grouped(f"[{mark}]"))).any())


def parse_numbers(cells: Cells, column: Column, mark: str) -> Floats:
    missing = cells.among(MISSING)
    text = cells.text
    if not (missing | cells.matches(_NUMBER)).all() or mark == ",":
        text = _plain(replace(cells, text=pc.if_else(missing, "", text)), mark)
        cells.refuse(~missing & ~replace(cells, text=text).matches(_NUMBER), "is not a number. Correct or empty it.")
    values = np.array(pc.cast(pc.if_else(missing, "nan", text), pa.float64()), dtype=np.float64)
    cells.refuse(np.isinf(values), "is too large to be a number. Correct or empty it.")
    is_fill = np.isin(values, _FILL_VALUES) | ((values > _NETCDF_FILL[0]) & (values < _NETCDF_FILL[1]))
    values[is_fill | (column.outside(values) & np.isin(values, _FILL_VALUES_IF_IMPLAUSIBLE))] = np.nan
    if column.kind == "integer":
        cells.refuse(
            ((values != np.floor(values)) & ~np.isnan(values)) | (np.abs(values) > 2**53), "is not a whole number."
        )
    return values


def _plain(cells: Cells, mark: str) -> pa.Array:
    """The same numbers with a decimal point, no grouping, and an ASCII minus sign and exponent."""
    cells = replace(cells, text=pc.replace_substring(cells.text, "−", "-"))
    text = cells.text
    other, decimals = ("[.]", r"(,\d*)") if mark == "," else (",", r"(\.\d*)")
    if cells.matches(f"{other}|{_GROUP_SPACE}").any():
        grouped = cells.matches(_grouped(other, decimals)) | cells.matches(_grouped(_GROUP_SPACE, f"{decimals}?"))
        cells.refuse(
            cells.matches(rf"^[+-]?[\d.,]*{other}[\d.,]*([eE][+-]?\d+)?$") & ~grouped,
            _AMBIGUOUS,
        )
        text = pc.if_else(grouped, pc.replace_substring_regex(text, f"{other}|{_GROUP_SPACE}", ""), text)
    for old, new in ((mark, "."), ("D", "e"), ("d", "e")):
        text = pc.replace_substring(text, old, new)
    return text
