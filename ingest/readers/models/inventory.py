"""What every model format comes down to: stacks of levels that can be loaded. From them, the catalogue's entries."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sondematch.ingest.readers.base import InputFile
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import InputError
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.grids import Area, Grid
from sondematch.processor.model.along_track.levels import HUMIDITY_TOP_HPA, TEMPERATURE_TOP_HPA, Levels
from sondematch.processor.model.catalogue import ModelCatalogueEntry


class Origin(NamedTuple):
    source: str
    run_time: datetime | None
    valid_time: datetime | None
    preliminary: bool = False


@dataclass(frozen=True, eq=False)
class Stack:
    """One field at one time, on all its levels."""

    origin: Origin
    field: str
    grid: Grid
    load: Callable[[Ints], Floats]
    """Decodes the given columns of the grid: (level, column), in the units of `fields`, NaN where missing."""
    vertical: str = fields.SURFACE
    levels: Levels | None = None
    model_version: str | None = None


@dataclass(frozen=True)
class Inventory:
    stacks: Sequence[Stack]
    single_variable: bool
    """Whether the file holds one variable only, counting those of no use here."""
    ignored: Sequence[str] = ()
    """What else it holds, to tell the user if nothing is of use."""


@dataclass(frozen=True)
class Format:
    name: str
    recognises: Callable[[InputFile], bool]
    inventory: Callable[[InputFile], AbstractContextManager[Inventory]]
    """Reads headers only. Stacks can be loaded until the context ends."""

    def catalogue(self, file: InputFile) -> tuple[ModelCatalogueEntry, ...]:
        with self.inventory(file) as inventory:
            _refuse_if_useless(file.name, inventory)
            return tuple(entries(inventory))


def _shortfall(stack: Stack) -> str | None:
    top_hpa = HUMIDITY_TOP_HPA if stack.field in fields.ANY_HUMIDITY else TEMPERATURE_TOP_HPA
    return None if stack.levels is None else stack.levels.shortfall(top_hpa)


def _refuse_if_useless(name: str, inventory: Inventory) -> None:
    if not inventory.stacks:
        held = f" (it has {', '.join(inventory.ignored[:8])})" if inventory.ignored else ""
        raise InputError(
            f"{name}: no usable field{held}. Fetch temperature and humidity on model or pressure levels, with surface "
            "pressure, skin temperature and the 2 m fields."
        )
    faults = []
    roles = {"temperature": fields.ANY_TEMPERATURE, "humidity": fields.ANY_HUMIDITY, "pressure": fields.ANY_PRESSURE}
    found = {word: [stack for stack in inventory.stacks if stack.field in role] for word, role in roles.items()}
    for word, stacks in found.items():
        if stacks and all(map(_shortfall, stacks)):
            deepest = max(stacks, key=lambda stack: len(stack.levels or ()))
            faults.append(f"too shallow: {word} has {_shortfall(deepest)}")
            break
    if found["temperature"] and not found["humidity"] and (faults or not inventory.single_variable):
        faults.append("no humidity on levels with its temperature")
    if faults:
        raise InputError(
            f"{name}: {'; and '.join(faults)}. Fetch temperature and specific humidity on all levels, together or as "
            "one variable to a file."
        )


def entries(inventory: Inventory) -> dict[ModelCatalogueEntry, dict[str, Stack]]:
    """Each catalogue entry with its stacks by field. Surface fields join the levels of the same time and area."""
    # Orography is timeless only in a file of its own. Otherwise every forecast file would be a candidate for every
    # launch on record.
    timeless = all(stack.field in fields.UNCHANGING for stack in inventory.stacks)
    groups: dict[tuple[Origin, Area], dict[str, dict[str, Stack]]] = {}
    for stack in inventory.stacks:
        if _shortfall(stack) is None:
            origin = stack.origin
            if timeless:
                origin = origin._replace(run_time=origin.valid_time, valid_time=None)
            groups.setdefault((origin, stack.grid.area), {}).setdefault(stack.vertical, {})[stack.field] = stack
    found: dict[ModelCatalogueEntry, dict[str, Stack]] = {}
    for (origin, area), by_vertical in groups.items():
        surface = by_vertical.pop(fields.SURFACE, {})
        for vertical, on_levels in (by_vertical or {fields.SURFACE: {}}).items():
            stacks = on_levels | surface
            levels = next((stacks[field].levels for field in fields.ON_LEVELS if field in stacks), None)
            depth = 0 if levels is None else len(levels.unbroken())
            source, run_time, valid_time, preliminary = origin
            names = tuple(sorted(stacks))
            found[ModelCatalogueEntry(source, run_time, valid_time, *area, names, depth, vertical, preliminary)] = (
                stacks
            )
    return found
