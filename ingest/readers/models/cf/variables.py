"""Understanding one variable: which field it is, on which axes and in which units, or why it cannot be used."""

import re
from dataclasses import dataclass

import numpy as np

from sondematch.ingest.readers.models.cf.axes import Gridded, Index, Unusable
from sondematch.ingest.readers.models.cf.horizontal import Horizontal, horizontal_of
from sondematch.ingest.readers.models.cf.means import sign_of_a_mean
from sondematch.ingest.readers.models.cf.naming import is_from_ecmwf_archive
from sondematch.ingest.readers.models.cf.origins import Members, members_of
from sondematch.ingest.readers.models.cf.quantities import AT_SURFACE, Quantity, quantity_of
from sondematch.ingest.readers.models.cf.times import Timing, timing_of
from sondematch.ingest.readers.models.cf.values import Loader, check_meaning
from sondematch.ingest.readers.models.cf.vertical import (
    Axis,
    Vertical,
    axis_of,
    formula_terms,
    height_above_ground_m,
    is_in_pressure_units,
    vertical_of,
)
from sondematch.processor.arrays import Floats
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.levels import HUMIDITY_TOP_HPA

_SURFACE_PRESSURE = next(each for each in AT_SURFACE if each.field == fields.SURFACE_PRESSURE)
_FILED_UNDER_LEVEL_1 = ("lnsp", "z")
"""On model levels, ECMWF files these surface fields among the levels."""


@dataclass(frozen=True)
class Layout:
    """What all variables with the same dimensions have in common."""

    horizontal: Horizontal
    timing: Timing
    members: Members
    axis: Axis | None
    other_dimensions: set[str]
    """Those of place, time, member and experiment."""

    @property
    def places_to_sample(self) -> list[Index]:
        """Each time, and the last one in the other half of the old layout's `expver` too."""
        times = [moment.index for moment in self.timing.moments] or [{}]
        return [*times, times[-1] | {"expver": -1}]


@dataclass(frozen=True)
class Variable:
    """A variable that we can use."""

    quantity: Quantity
    layout: Layout
    loader: Loader
    vertical: Vertical | None
    """None for a surface field."""
    index: Index
    """Where a surface field lies along the levels, if it is filed among them."""

    @property
    def name(self) -> str:
        return self.loader.variable


class Variables:
    """The data variables of one dataset. What several of them share is worked out once."""

    def __init__(self, gridded: Gridded) -> None:
        self.gridded = gridded
        numeric = [str(name) for name, each in gridded.dataset.data_vars.items() if each.dtype.kind in "fiu"]
        self.names = [
            name for name in numeric if name not in gridded.bounds and not name.endswith(("_bnds", "_bounds"))
        ]
        self.ground_pressures = {
            term
            for name in gridded.variables
            for term in re.findall(r"\bps\s*:\s*(\S+)", gridded.attribute(name, "formula_terms"))
        }
        """The variables that the formula of some levels names as its surface pressure."""
        self._layouts: dict[tuple[str, ...], Layout] = {}
        self._verticals: dict[Axis, Vertical] = {}

    def aloft(self, name: str) -> Quantity | None:
        """What the variable is, if it is on levels."""
        return quantity_of(name, self.gridded.variables[name].attrs, on_levels=True)

    def at_surface(self, name: str) -> Quantity | None:
        """What the variable is, if it is not."""
        height_m = height_above_ground_m(self.gridded, name)
        quantity = quantity_of(name, self.gridded.variables[name].attrs, on_levels=False, height_m=height_m)
        return quantity or (_SURFACE_PRESSURE if name in self.ground_pressures else None)

    def understand(self, name: str) -> Variable | None:
        """None for a variable that we do not need. Raises Unusable for one that we need and cannot use."""
        layout, at_surface = self._layout(name), self.at_surface(name)
        axis, index = layout.axis, {}
        if at_surface and axis and name in _FILED_UNDER_LEVEL_1:
            if (ground := self._ground_level(name, axis)) is None:
                return None
            axis, index = None, ground
        elif at_surface and axis and axis.dimension is None:
            axis = None
        level_dimension = axis.dimension if axis else None
        quantity = self.aloft(name) if axis else at_surface
        if quantity or not axis:
            self._check_dimensions(name, {*layout.other_dimensions, *index, level_dimension})
        if quantity is None:
            return None
        if quantity.field not in fields.UNCHANGING:
            self._check_is_an_instant(name, layout.timing)
        vertical = self._vertical(name, axis) if axis else None
        if vertical and quantity.field == fields.PRESSURE and vertical.kind != fields.HYBRID_HEIGHT:
            return None
        loader = self._loader(name, quantity, layout, level_dimension)
        is_whole_column = vertical is not None and vertical.levels.shortfall(HUMIDITY_TOP_HPA) is None
        places = [place | index for place in layout.places_to_sample]
        check_meaning(loader, quantity, places, is_whole_column=is_whole_column)
        return Variable(quantity, layout, loader, vertical, index)

    def _check_dimensions(self, name: str, known: set[str | None]) -> None:
        for dimension, size in self.gridded.variables[name].sizes.items():
            if dimension not in known and size != 1:
                raise Unusable(
                    f"its {name} has a dimension, {dimension}, that we cannot tell as one of time, lead time, level, "
                    "latitude, longitude or ensemble member. Give it a CF coordinate, or select one value of it."
                )

    def _check_is_an_instant(self, name: str, timing: Timing) -> None:
        if sign := sign_of_a_mean(self.gridded, name, timing):
            raise Unusable(
                f"its {name} is a time mean or another statistic of a period ({sign}). A sonde can be compared only "
                "with instants, such as hourly fields.",
                misleading=True,
            )
        if not timing.moments:
            raise Unusable(f"its {name} has no date. Give it a time in units like 'hours since 2020-01-01'.")

    def _layout(self, name: str) -> Layout:
        gridded, dimensions = self.gridded, self.gridded.dimensions(name)
        if dimensions not in self._layouts:
            horizontal, timing = horizontal_of(gridded, name), timing_of(gridded, name)
            members = members_of(gridded, name)
            others = {*horizontal.dimensions, *timing.dimensions, *next(iter(members.values())), "expver"}
            self._layouts[dimensions] = Layout(horizontal, timing, members, axis_of(gridded, name, others), others)
        return self._layouts[dimensions]

    def _loader(self, name: str, quantity: Quantity, layout: Layout, level_dimension: str | None) -> Loader:
        given = self.gridded.attribute(name, "units")
        if (convert := quantity.unit.conversion(given)) is None:
            raise Unusable(quantity.unit.unknown(name, given))
        return Loader(self.gridded, name, layout.horizontal, level_dimension, convert)

    def _vertical(self, name: str, axis: Axis) -> Vertical:
        gridded = self.gridded
        if axis not in self._verticals:
            is_known = "ps" in formula_terms(gridded, axis.name) or is_in_pressure_units(gridded, axis.name)
            column_hpa = None if is_known else self._pressure_column_hpa(axis)
            self._verticals[axis] = vertical_of(
                gridded, name, axis, column_hpa, of_ecmwf=is_from_ecmwf_archive(gridded)
            )
        return self._verticals[axis]

    def _pressure_column_hpa(self, axis: Axis) -> Floats | None:
        """A column of the field of pressure on this axis. None if the file has no such field."""
        for name in self.names:
            quantity = self.aloft(name)
            is_on_axis = axis.dimension in self.gridded.dimensions(name) and name != axis.name
            if quantity and quantity.field == fields.PRESSURE and is_on_axis:
                layout = self._layout(name)
                column_hpa = self._loader(name, quantity, layout, axis.dimension).sample(layout.places_to_sample)
                if not (column_hpa > 0.0).all():
                    raise Unusable(f"its {name} is missing or not positive, so the pressure of its levels is unknown.")
                return column_hpa
        return None

    def _ground_level(self, name: str, axis: Axis) -> Index | None:
        """None for a z that is the geopotential of the levels themselves."""
        if name == "z" and self._vertical(name, axis).kind != fields.HYBRID:
            return None
        numbers = self.gridded.floats(axis.name) if axis.name in self.gridded.variables else np.ones(1)
        first = np.flatnonzero(numbers == 1)
        return {axis.dimension or axis.name: int(first[0])} if len(first) else None
