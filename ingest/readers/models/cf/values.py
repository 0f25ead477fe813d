"""Loading columns of a variable, and checking a sample of them against what its units say."""

from dataclasses import dataclass

import numpy as np

from sondematch.ingest.readers.models import units
from sondematch.ingest.readers.models.cf.axes import Gridded, Index, Unusable, finite
from sondematch.ingest.readers.models.cf.horizontal import Horizontal
from sondematch.ingest.readers.models.cf.quantities import Quantity
from sondematch.ingest.readers.models.inventory import NotWhatItSeems
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.one_time import DRIEST_COLUMN, LIMITS

_SLAB_VALUES = 4_000_000
"""A global field is read a few levels at a time."""
_CHUNK_CACHE_BYTES = 128 * 2**20
_DRIEST_COLUMN_KG_KG = 3e-5
"""What the moistest air on Earth becomes, if kg/kg is taken for g/kg."""


@dataclass(frozen=True)
class Loader:
    """Reads one variable, whatever the order of its dimensions."""

    gridded: Gridded
    variable: str
    horizontal: Horizontal
    level_dimension: str | None
    convert: units.Convert

    def _levels_at_once(self, points: int) -> int:
        """Compressed chunks span levels and times; none should be inflated twice."""
        variable, count = self.gridded.variables[self.variable], max(_SLAB_VALUES // points, 1)
        if not self.gridded.file.is_zarr and variable.encoding.get("chunksizes"):
            stored = self.gridded.file.netcdf[self.variable]
            if stored.get_var_chunk_cache()[0] < _CHUNK_CACHE_BYTES:
                stored.set_var_chunk_cache(size=_CHUNK_CACHE_BYTES)
        chunk = int(variable.encoding.get("preferred_chunks", {}).get(self.level_dimension, 1))
        return max(count // chunk, 1) * chunk

    def load(self, index: Index, rows: Ints | None, columns: Ints) -> Floats:
        """(level, column) in the units of `fields`. A dimension that `index` does not name is read at its start.

        Args:
            index: The time, member and so on.
            rows: The levels to keep; None for all.
            columns: Points of the grid, counted row by row.
        """
        sizes = self.gridded.variables[self.variable].sizes
        y, x = np.divmod(columns, len(self.horizontal.longitude))
        spans = {self.horizontal.row_dimension: y, self.horizontal.column_dimension: x}
        box = {name: slice(int(along.min()), int(along.max()) + 1) for name, along in spans.items() if name}
        height, width = int(np.ptp(y)) + 1, int(np.ptp(x)) + 1
        at = {str(name): index.get(str(name), 0) for name in sizes} | box
        order = [name for name in (self.level_dimension, *box) if name]
        step, parts = self._levels_at_once(height * width), []
        for start in range(0, sizes[self.level_dimension] if self.level_dimension else 1, step):
            levels = {self.level_dimension: slice(start, start + step)} if self.level_dimension else {}
            slab = self.gridded.read(self.variable, at | levels).transpose(*order).values
            parts.append(finite(slab.reshape(-1, height, width)[:, y - y.min(), x - x.min()]))
        values = np.concatenate(parts)
        return self.convert(values if rows is None else values[rows])

    def sample(self, indices: list[Index]) -> Floats:
        """The middle column, (level,), at the first of a few of these times at which it has any value."""
        middle = len(self.horizontal.latitude) // 2 * len(self.horizontal.longitude)
        column = np.array([middle + len(self.horizontal.longitude) // 2])
        for place in dict.fromkeys((0, len(indices) // 2, len(indices) - 1)):
            if np.isfinite(values := self.load(indices[place], None, column)[:, 0]).any():
                break
        return values


def check_meaning(loader: Loader, quantity: Quantity, indices: list[Index], *, is_whole_column: bool) -> None:
    """Raises an error if a sample shows that the values are not in the units that the file gives or implies.

    Values in the usual unit are not sampled, since a wrong one shows as impossible values along a flight. Relative
    humidity always is: a fraction is a possible percentage.
    """
    name, given = loader.variable, loader.gridded.attribute(loader.variable, "units")
    is_relative = quantity.field in fields.ANY_RELATIVE_HUMIDITY
    if quantity.field not in LIMITS or (loader.convert is quantity.unit.conversion("") and not is_relative):
        return
    values = loader.sample(indices)
    if not len(values := values[np.isfinite(values)]):
        return
    low, high = LIMITS[quantity.field]
    if is_whole_column and is_relative and 0.0 < values.max() < DRIEST_COLUMN and loader.convert is units.from_percent:
        raise Unusable(
            f"its relative humidity {name} is a fraction, not percent: it reaches only {100 * values.max():.2g} in a "
            "whole column. Give it the units '1', or multiply it by 100.",
            misleading=True,
        )
    too_dry = is_whole_column and quantity.field == fields.HUMIDITY and values.max() < _DRIEST_COLUMN_KG_KG
    if too_dry or not low <= np.median(values) <= high:
        raise NotWhatItSeems(
            f"{loader.gridded.file.name}: its {name} is in {given or quantity.unit.usual} by its units, but its values "
            "are not. Correct the units."
        )
