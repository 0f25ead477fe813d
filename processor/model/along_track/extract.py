"""The few grid columns of a model file that one flight needs."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.model.along_track.grids import Stencil
from sondematch.processor.model.along_track.levels import Levels


@dataclass(frozen=True)
class Patch:
    """One field at one time, around a track. Missing values are NaN."""

    file_name: str
    field: str
    valid_time: datetime | None
    levels: Levels | None
    """From the ground up; None for a surface field."""
    values: Floats
    """Shaped (level, column)."""
    stencil: Stencil
    """For each point of the track, its columns in `values`."""
    model_version: str | None = None

    def corners(self, rows: Ints | int, points: Ints | int) -> Floats:
        """The values in the four grid columns around points of the track.

        Args:
            rows: The levels, as rows of `values`; 0 for a surface field.
            points: Positions in the track. The two broadcast together.

        Returns:
            An array of the broadcast shape, with a last axis of four added.
        """
        return np.asarray(self.values[np.asarray(rows)[..., None], self.stencil.columns[points]])

    def blend(self, corners: Floats, points: Ints | int) -> Floats:
        """Interpolates `corners` to the points: the horizontal part of Eq. 5 of Carminati et al. (2019).

        The last axis, of four, is summed with its weights. A missing value matters only if its weight is not zero.
        """
        weights = self.stencil.weights[points]
        return np.asarray(np.where(weights > 0.0, corners * weights, 0.0).sum(axis=-1))

    def at(self, rows: Ints | int, points: Ints | int) -> Floats:
        """The field interpolated horizontally to points of the track. The arguments are those of `corners`."""
        return self.blend(self.corners(rows, points), points)

    def shares_columns(self, other: "Patch") -> bool:
        """Whether the two fields are on one grid, judged by their weights along the track."""
        return self.stencil is other.stencil or np.allclose(self.stencil.weights, other.stencil.weights, atol=1e-9)


@dataclass(frozen=True)
class Extract:
    """All that one flight takes from one file."""

    file_id: int
    patches: tuple[Patch, ...]
