"""A table of differences between paired profiles: one row for each pair and height, and any covariates."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sondematch.ingest.readers.tables import Column, read_table, refuse_rows
from sondematch.processor.arrays import Floats
from sondematch.processor.collocation_fit.options import HEIGHT, INTERCEPT
from sondematch.processor.collocation_fit.pairs import MOST_HEIGHTS, PairedProfiles
from sondematch.processor.errors import InputError

_COLUMNS = (
    Column("pair", "text"),
    Column("height_m", "number", limits=(-500.0, 100_000.0)),
    Column("difference", "number", allow_empty=True),
)
_NUMBER = r"[-+−]?[0-9.,]+([eE][-+]?[0-9]+)?"
_SHALLOWEST_M = 60.0
"""A table that ends lower than this is in kilometres."""
_LARGEST_VALUE = 1e30
_MOST_CELLS = 100_000_000


def _read(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """The table without its columns of text, and their names. One bad cell among numbers is still an error."""
    try:
        return read_table(path, _COLUMNS, other_numbers=True), []
    except InputError:
        trial = partial(read_table, path, tell=lambda _: None)
        others = [Column(name, "text", required=False) for name in trial(_COLUMNS).attrs["ignored"]]
        cells = trial([*_COLUMNS, *others])
        text = [each for each in others if not cells[each.name].str.fullmatch(_NUMBER).any()]
        names = [each.name for each in text]
        return read_table(path, [*_COLUMNS, *text], other_numbers=True).drop(columns=names), names


def _levels(table: pd.DataFrame, name: str) -> Floats:
    """The table's heights; or, if its pairs each have their own, even ones with the usual spacing."""
    heights = np.unique(table.height_m.to_numpy())
    steps = table.sort_values("height_m").groupby("pair").height_m.diff().dropna()
    if heights.size > 1 and len(steps) and np.median(np.diff(heights)) < 0.75 * steps.median():
        step = float(f"{steps.median():.2g}")
        heights = step * np.unique(np.round(heights / step))
    if heights.size > MOST_HEIGHTS:
        spans = table.groupby("pair").height_m
        apart = spans.min().max() > spans.max().min()
        remedy = "Some profiles do not overlap: use pairs of one layer." if apart else "Thin or average them."
        raise InputError(f"{name}: has {heights.size} heights, and the limit is {MOST_HEIGHTS}. {remedy}")
    return heights


def _check(table: pd.DataFrame, name: str) -> None:
    if reserved := [column for column in (HEIGHT, INTERCEPT, "none") if column in table]:
        raise InputError(f"{name}: no covariate may be called {reserved[0]!r}. Rename the column.")
    if (repeated := table.duplicated(["pair", "height_m"])).any():
        line = int(table.index[repeated][0])
        raise InputError(
            f"{name}, line {line}: pair {table.pair[line]} has the height {table.height_m[line]:g} m twice. "
            "Give each height once, and each pair its own name."
        )
    if table.height_m.max() < _SHALLOWEST_M:
        raise InputError(f"{name}: height_m ends at {table.height_m.max():g}, which looks like km. Give it in metres.")
    huge = (table.drop(columns="pair").abs() > _LARGEST_VALUE).any(axis=1)
    refuse_rows(huge, name, "a value looks like a fill value. Leave the cell empty.")


def read_profile_pairs(path: Path) -> PairedProfiles:
    """Pairs come in the order of their names, numbers as numbers, so the order of the rows does not matter."""
    table, text = _read(path)
    _check(table, path.name)
    levels, given = _levels(table, path.name), table.height_m.to_numpy()
    names = sorted(table.pair.unique(), key=lambda pair: (len(pair), pair))
    if len(names) * levels.size * table.shape[1] > _MOST_CELLS:
        raise InputError(f"{path.name}: {len(names)} pairs on {levels.size} heights are too many. Is `pair` right?")
    level = np.searchsorted((levels[1:] + levels[:-1]) / 2, given)
    moved = np.abs(given - levels[level])
    cells = pd.DataFrame({"pair": pd.Categorical(table.pair, names).codes, "level": level, "moved": moved, "at": given})
    cells = cells.sort_values(["moved", "at"]).drop_duplicates(["pair", "level"])

    def gridded(column: str) -> Floats:
        values = np.full((len(names), levels.size), np.nan)
        values[cells.pair, cells.level] = table[column].to_numpy()[cells.index]
        return values

    covariates = {name: gridded(name) for name in sorted(set(table.columns) - {column.name for column in _COLUMNS})}
    pairs = PairedProfiles(levels, gridded("difference"), covariates)
    if missing := int(table.drop(columns="pair").isna().any(axis=1).sum()):
        pairs = pairs.noting(f"{missing} rows have an empty cell or a code for missing, such as -9999.")
    if text:
        pairs = pairs.noting(f"Ignored the columns without numbers: {', '.join(text)}.")
    if not moved.any():
        return pairs
    return pairs.noting(
        f"The pairs are not on the same heights. Each row went to the nearest of {levels.size} common ones, at most "
        f"{moved.max():.0f} m away; {len(table) - len(cells)} rows that met a nearer one of their pair were left out."
    )
