"""The rows of a table that belong to one sounding."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np

from sondematch.ingest.libraries import pd
from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.errors import InputError


@dataclass(frozen=True)
class Rows:
    """Plain arrays and an index into them, because slicing a DataFrame for each of thousands of soundings is slow."""

    file: str
    columns: Mapping[str, Any]
    lines: Ints
    index: Ints

    def __getitem__(self, column: str) -> Any:
        return self.columns[column][self.index]

    def only(self, selection: Mask | Ints) -> Self:
        return type(self)(self.file, self.columns, self.lines, self.index[selection])

    def where(self, row: int = 0) -> str:
        return f"{self.file}, line {self.lines[self.index[row]]}"

    def time(self, column: str) -> datetime:
        moment: datetime = self.columns[column][self.index[0]].astype("datetime64[us]").item()
        return moment.replace(tzinfo=UTC)

    def constant(self, column: str) -> float:
        """A value of the whole sounding, which may stand on one row or on all. NaN if on none."""
        values: Floats = self[column]
        given = (~np.isnan(values)).nonzero()[0]
        if not given.size:
            return math.nan
        if (differing := given[values[given] != values[given[0]]]).size:
            raise InputError(f"{self.where(differing[0])}: {column} changes within one sounding. Give one value.")
        return float(values[given[0]])


def grouped(frame: pd.DataFrame, keys: Sequence[str], file: str) -> Iterator[Rows]:
    """The groups in order of first appearance. Their rows need not be next to each other."""
    columns = {
        str(name): (values.dt.tz_localize(None) if values.dtype.kind == "M" else values).to_numpy()
        for name, values in frame.items()
    }
    group = frame.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy()
    order = np.argsort(group, kind="stable")
    lines = frame.index.to_numpy()
    for index in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        if index.size:
            yield Rows(file, columns, lines, index)
