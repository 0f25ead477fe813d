"""From a CF dataset to its inventory: each variable is understood by itself, and then the model is named."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models import units
from sondematch.ingest.readers.models.cf import naming
from sondematch.ingest.readers.models.cf.axes import Gridded, Unusable
from sondematch.ingest.readers.models.cf.horizontal import Horizontal, horizontal_of
from sondematch.ingest.readers.models.cf.means import sign_of_a_mean
from sondematch.ingest.readers.models.cf.quantities import AT_SURFACE, Quantity, plain_name, quantity_of
from sondematch.ingest.readers.models.cf.times import Moment, Timing, timing_of
from sondematch.ingest.readers.models.cf.values import Index, Loader, check_meaning
from sondematch.ingest.readers.models.cf.vertical import (
    Axis,
    Vertical,
    axis_of,
    formula_terms,
    height_above_ground_m,
    vertical_of,
)
from sondematch.ingest.readers.models.inventory import Inventory, LeftOut, Origin, Stack
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import Skipped
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.levels import HUMIDITY_TOP_HPA

_MEMBER_NAMES = re.compile(r"number|realization|member|ensemble(_member)?|ens|sample")
_FINAL, _PRELIMINARY = "0001", "0005"
_SURFACE_PRESSURE = next(each for each in AT_SURFACE if each.field == fields.SURFACE_PRESSURE)


@dataclass(frozen=True)
class _Layout:
    """What all variables with the same dimensions have in common."""

    horizontal: Horizontal
    timing: Timing
    members: dict[int | None, Index]
    """By number. The one key is None where there is no ensemble."""
    axis: Axis | None


@dataclass(frozen=True)
class _Field:
    quantity: Quantity
    layout: _Layout
    loader: Loader
    vertical: Vertical | None
    index: Index
    """Where a surface field lies along the levels, if it is filed among them."""


def _members(gridded: Gridded, variable: str) -> dict[int | None, Index]:
    marked = [name for name in gridded.variables if gridded.attribute(name, "standard_name") == "realization"]
    for name in (
        *marked,
        *gridded.named(_MEMBER_NAMES),
        *filter(_MEMBER_NAMES.fullmatch, gridded.dimensions(variable)),
    ):
        if name not in gridded.variables:
            dimensions, numbers = (name,), np.arange(gridded.variables[variable].sizes[name])
        elif gridded.applies(name, variable) and len(gridded.dimensions(name)) <= 1:
            dimensions, numbers = gridded.dimensions(name), np.atleast_1d(gridded.floats(name)).astype(int)  # type: ignore[assignment]
        else:
            continue
        if numbers.any():
            return {int(number): dict.fromkeys(dimensions, place) for place, number in enumerate(numbers)}
    return {None: {}}


def _experiment_label(value: object) -> str:
    """ECMWF's four characters, whether a tool has left them as text, bytes, an integer or a float."""
    text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
    return _FINAL if text in ("", "nan") else text.removesuffix(".0").zfill(4)


class _Reader:
    def __init__(self, file: InputFile) -> None:
        self.gridded = gridded = Gridded(file)
        self.names = [str(name) for name in gridded.dataset.data_vars if name not in gridded.bounds]
        self.names = [name for name in self.names if gridded.variables[name].dtype.kind in "fiu"]
        self._layouts: dict[tuple[str, ...], _Layout] = {}
        self._verticals: dict[Axis, Vertical] = {}
        self._ground_pressures = {
            term.partition(":")[2].split()[0]
            for name in gridded.variables
            for term in re.findall(r"\bps\s*:\s*\S+", gridded.attribute(name, "formula_terms"))
        }

    def layout(self, variable: str) -> _Layout:
        gridded, dimensions = self.gridded, self.gridded.dimensions(variable)
        if dimensions not in self._layouts:
            horizontal, timing = horizontal_of(gridded, variable), timing_of(gridded, variable)
            members = _members(gridded, variable)
            known = horizontal.dimensions | timing.dimensions | {"expver"} | set(next(iter(members.values())))
            self._layouts[dimensions] = _Layout(horizontal, timing, members, axis_of(gridded, variable, known))
        return self._layouts[dimensions]

    def meanings(self, variable: str) -> tuple[Quantity | None, Quantity | None]:
        """What the variable is if it is on levels, and what it is if it is not."""
        attributes = self.gridded.variables[variable].attrs
        height_m = height_above_ground_m(self.gridded, variable)
        at_surface = quantity_of(variable, attributes, on_levels=False, height_m=height_m)
        if at_surface is None and variable in self._ground_pressures:
            at_surface = _SURFACE_PRESSURE
        return quantity_of(variable, attributes, on_levels=True), at_surface

    def loader(self, variable: str, quantity: Quantity, layout: _Layout, level_dimension: str | None) -> Loader:
        given = self.gridded.attribute(variable, "units")
        if (convert := quantity.unit.conversion(given)) is None:
            raise Unusable(quantity.unit.unknown(variable, given))
        return Loader(self.gridded, variable, layout.horizontal, level_dimension, convert)

    def indices(self, layout: _Layout) -> list[Index]:
        """The places to sample: each time, in the old layout's two halves of `expver` too."""
        times = [moment.index for moment in layout.timing.moments] or [{}]
        return [*times, times[-1] | {"expver": -1}]

    def pressure_column_hpa(self, axis: Axis) -> Floats | None:
        """A column of the field of pressure on this axis. None if the file has none, or if the axis is pressure."""
        is_pressure = axis.name in self.gridded.variables and self.gridded.attribute(axis.name, "units") != ""
        if is_pressure and units.PASCAL.conversion(self.gridded.attribute(axis.name, "units")):
            return None
        for name in self.gridded.variables:
            quantity = quantity_of(name, self.gridded.variables[name].attrs, on_levels=True)
            along = self.gridded.dimensions(name)
            if quantity and quantity.field == fields.PRESSURE and axis.dimension in along and name != axis.name:
                layout = self.layout(name)
                column_hpa = self.loader(name, quantity, layout, axis.dimension).sample(self.indices(layout))
                if not (column_hpa > 0.0).all():
                    raise Unusable(f"its {name} has missing values, so the pressure of its levels is not known.")
                return column_hpa
        return None

    def vertical(self, variable: str, axis: Axis) -> Vertical:
        if axis not in self._verticals:
            has_formula = "ps" in formula_terms(self.gridded, axis.name)
            column_hpa = None if has_formula else self.pressure_column_hpa(axis)
            of_ecmwf = naming.is_from_ecmwf_archive(self.gridded)
            self._verticals[axis] = vertical_of(self.gridded, variable, axis, column_hpa, of_ecmwf=of_ecmwf)
        return self._verticals[axis]

    def ground_level(self, variable: str, axis: Axis) -> Index | None:
        """On model levels, ECMWF files lnsp and the ground's z under level 1. None for a z that is the levels' own."""
        if variable != "lnsp" and self.vertical(variable, axis).kind != fields.HYBRID:
            return None
        numbers = self.gridded.floats(axis.name) if axis.name in self.gridded.variables else np.ones(1)
        first = np.flatnonzero(numbers == 1)
        return {axis.dimension or axis.name: int(first[0])} if len(first) else None

    def field(self, variable: str) -> _Field | None:
        """None for a variable that we do not need. Raises Unusable for one that we need and cannot use."""
        aloft, at_surface = self.meanings(variable)
        layout = self.layout(variable)
        axis, index = layout.axis, {}
        if at_surface and axis and variable in ("lnsp", "z"):
            if (ground := self.ground_level(variable, axis)) is None:
                return None
            axis, index = None, ground
        elif at_surface and axis and axis.dimension is None:
            axis = None
        quantity = aloft if axis else at_surface
        known = {*layout.horizontal.dimensions, *layout.timing.dimensions, *next(iter(layout.members.values()))}
        known |= {"expver", *index, *([axis.dimension] if axis and axis.dimension else [])}
        sizes = self.gridded.variables[variable].sizes
        strange = [str(name) for name, size in sizes.items() if name not in known and size != 1]
        if strange and (quantity or (aloft and not axis)):
            raise Unusable(
                f"its {variable} has a dimension, {strange[0]}, that we cannot tell as one of time, lead time, level, "
                "latitude, longitude or ensemble member. Give it a CF coordinate, or select one value of it."
            )
        if quantity is None or (quantity.field == fields.THETA and self.has_temperature()):
            return None
        if quantity.field not in fields.UNCHANGING:
            if sign := sign_of_a_mean(self.gridded, variable, layout.timing):
                raise Unusable(
                    f"its {variable} is a time mean or another statistic of a period ({sign}). A sonde can be compared "
                    "only with instants, such as hourly fields.",
                    misleading=True,
                )
            if not layout.timing.moments:
                raise Unusable(f"its {variable} has no date. Give it a time in units like 'hours since 2020-01-01'.")
        vertical = self.vertical(variable, axis) if axis else None
        if vertical and quantity.field == fields.PRESSURE and vertical.kind != fields.HYBRID_HEIGHT:
            return None
        loader = self.loader(variable, quantity, layout, axis.dimension if axis else None)
        is_whole = vertical is not None and vertical.levels.shortfall(HUMIDITY_TOP_HPA) is None
        check_meaning(loader, quantity, [each | index for each in self.indices(layout)], is_whole_column=is_whole)
        return _Field(quantity, layout, loader, vertical, index)

    def has_temperature(self) -> bool:
        return any((aloft := self.meanings(name)[0]) and aloft.field == fields.TEMPERATURE for name in self.names)

    def experiments(self, found: _Field, moments: list[Moment]) -> Iterator[tuple[str, Index]]:
        """For each time, its experiment version. The old layout has a dimension for it, and fills one half."""
        expver = self.gridded.read("expver") if "expver" in self.gridded.variables else None
        for moment in moments:
            if expver is None:
                yield _FINAL, {}
            elif expver.dims != ("expver",):
                own = expver.isel({name: moment.index.get(str(name), 0) for name in expver.dims})
                yield _experiment_label(own.values.item()), {}
            else:
                halves = sorted((_experiment_label(value), place) for place, value in enumerate(expver.values.tolist()))
                filled = (
                    (label, place)
                    for label, place in halves
                    if np.isfinite(found.loader.sample([moment.index | found.index | {"expver": place}])).any()
                )
                label, place = next(filled, halves[0]) if len(halves) > 1 else halves[0]
                yield label, {"expver": place}

    def stacks(self, found: list[_Field], source: str) -> Iterator[Stack]:
        """A field without a time, such as orography, is filed under each time of the others."""
        timed = next((each for each in found if each.layout.timing.moments), found[0])
        of_ecmwf = source == naming.ERA5 or self.gridded.dataset.attrs.get("GRIB_centre") == "ecmf"
        experiments: dict[tuple[str, ...], list[tuple[str, Index]]] = {}
        for each in found:
            dated = each if each.layout.timing.moments else timed
            timing, members = dated.layout.timing, dated.layout.members
            limits.check_count(
                len(timing.moments) * len(members), limits.MAX_MODEL_TIMES, "times", self.gridded.file.name
            )
            if (key := tuple(timing.coordinates)) not in experiments:
                experiments[key] = list(self.experiments(dated, timing.moments))
            field = fields.RH_IFS if each.quantity.field == fields.RH_UNSTATED and of_ecmwf else each.quantity.field
            on = (each.vertical.kind, each.vertical.levels) if each.vertical else (fields.SURFACE, None)
            rows = each.vertical.rows if each.vertical else None
            for number, of_member in members.items():
                origins = self.origins(source, number, timing, experiments[key])
                for origin, index in origins or [(Origin(source, None, None), {})]:
                    load = partial(each.loader.load, index | of_member | each.index, rows)
                    yield Stack(origin, field, each.layout.horizontal.grid, load, *on)

    @staticmethod
    def origins(
        source: str, member: int | None, timing: Timing, experiments: list[tuple[str, Index]]
    ) -> list[tuple[Origin, Index]]:
        """Experiments and ensemble members must not share a statistic, so each has a name of its own."""
        is_era5, are_analyses = source == naming.ERA5, not timing.longest_lead_h
        of_member = "" if member is None else f"-enda-m{member}" if is_era5 else f"-m{member}"
        found = []
        for moment, (label, of_version) in zip(timing.moments, experiments, strict=True):
            of_experiment = f"-{label}" if is_era5 and label not in (_FINAL, _PRELIMINARY) else ""
            run_time = None if are_analyses else moment.run_time
            origin = Origin(source + of_experiment + of_member, run_time, moment.valid_time)
            found.append((origin._replace(preliminary=is_era5 and label == _PRELIMINARY), moment.index | of_version))
        return found

    def usable_fields(self) -> tuple[list[_Field], list[LeftOut]]:
        found, left_out = [], []
        for name in self.names:
            aloft, at_surface = self.meanings(name)
            quantity = at_surface or aloft
            try:
                if quantity and (field := self.field(name)):
                    found.append(field)
            except Unusable as unusable:
                # A z that cannot be placed is seldom the ground's, so its fault is no news.
                if quantity and (name != "z" or len(self.names) == 1):
                    left_out.append(LeftOut(quantity.field, str(unusable), unusable.misleading))
        return found, left_out

    @staticmethod
    def without_rivals(found: list[_Field]) -> tuple[list[_Field], list[str]]:
        """Where two variables give one field, that with the more usual name counts, and a note says which."""

        def rank(each: _Field) -> tuple[bool, int]:
            names, own = each.quantity.names.split(), plain_name(each.loader.variable)
            return each.quantity.unit is units.MIXING_RATIO, names.index(own) if own in names else len(names)

        kept: dict[tuple[object, ...], _Field] = {}
        notes = []
        for each in sorted(found, key=rank):
            axis = each.layout.axis if each.vertical else None
            first = kept.setdefault((each.quantity.field, axis, *each.layout.timing.coordinates), each)
            if first is not each:
                what = each.quantity.field.replace("_", " ")
                notes.append(f"Its {what} is taken from {first.loader.variable}, not from {each.loader.variable}.")
        return list(kept.values()), notes

    def inventory(self) -> Inventory:
        gridded = self.gridded
        found, left_out = self.usable_fields()
        used = {each.loader.variable for each in found}
        # Coefficients and the like do not count as variables.
        widest = max((len(gridded.dimensions(name)) for name in self.names), default=0)
        variables = [name for name in self.names if len(gridded.dimensions(name)) >= min(widest, 2)]
        on_levels = [name for name in variables if name not in self._ground_pressures]
        ignored = [name for name in variables if name not in used]
        inventory = Inventory([], len(on_levels) == 1, ignored, left_out)
        if not found:
            step_types = {gridded.attribute(name, "GRIB_stepType") or "instant" for name in variables}
            if not left_out and step_types and "instant" not in step_types:
                # The Climate Data Store puts these in a file of their own, zipped beside the fields that are of use.
                raise Skipped(
                    f"{gridded.file.name}: it holds only accumulated or averaged fields, which are not needed."
                )
            return inventory
        for role in (fields.ANY_TEMPERATURE, fields.ANY_HUMIDITY):
            # What no name would mend is said first.
            obstacles = [each for each in left_out if each.field in role]
            if obstacles and not any(each.quantity.field in role for each in found):
                raise obstacles[0].refusal(gridded.file.name)
        found, notes = self.without_rivals(found)
        source, of_the_name = naming.source_of(gridded, [self.evidence(each) for each in found])
        notes += [*of_the_name, *(note for vertical in self._verticals.values() for note in vertical.notes)]
        run_times = {moment.run_time for each in found if each.vertical for moment in each.layout.timing.moments}
        if source != naming.ERA5 and run_times == {None}:
            notes.append("It gives no lead time, so it is taken to be an analysis.")
        return replace(inventory, stacks=list(self.stacks(found, source)), notes=notes)

    def evidence(self, found: _Field) -> naming.Evidence:
        layout = found.layout
        highest_member = max(number or 0 for number in layout.members)
        has_era5_name = found.loader.variable == found.quantity.era5_name
        return naming.Evidence(found.loader.variable, has_era5_name, layout.timing, layout.horizontal, highest_member)


def inventory_of(file: InputFile) -> Inventory:
    return _Reader(file).inventory()
