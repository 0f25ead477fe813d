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
from sondematch.processor.model.along_track.levels import Levels, top_needed_hpa
from sondematch.processor.model.catalogue import ModelCatalogueEntry


class NotWhatItSeems(InputError):
    """A sound file that must not be compared as it is, such as a time mean or a model without a name.

    If it was catalogued before, as release 0.1.0 may have done, the comparisons made from it are withdrawn.
    """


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


class LeftOut(NamedTuple):
    """A field that the file has, and that we cannot use."""

    field: str
    cause: str
    """A whole sentence, with the remedy."""
    misleading: bool = False
    """It could pass for usable, as a time mean does."""

    def refusal(self, file_name: str) -> InputError:
        return (NotWhatItSeems if self.misleading else InputError)(f"{file_name}: {self.cause}")


@dataclass(frozen=True)
class Inventory:
    stacks: Sequence[Stack]
    single_variable: bool
    """Whether the file holds one variable only, counting those of no use here."""
    ignored: Sequence[str] = ()
    """What else it holds, to tell the user if nothing is of use."""
    left_out: Sequence[LeftOut] = ()
    notes: Sequence[str] = ()
    """Sentences for the user, without the file's name."""
    one_level: bool = False
    """Each of its stacks is one level of a field, whose other levels come in other files."""


class ModelFile(NamedTuple):
    entries: tuple[ModelCatalogueEntry, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Format:
    name: str
    recognises: Callable[[InputFile], bool]
    inventory: Callable[[InputFile], AbstractContextManager[Inventory]]
    """Reads headers, and at most a sample of values. Stacks can be loaded until the context ends."""

    def survey(self, file: InputFile) -> ModelFile:
        """What the file holds. Raises InputError, with the true cause, if that is of no use."""
        with self.inventory(file) as inventory:
            _refuse_if_useless(file.name, inventory)
            found = tuple(entries(inventory))
            usable = {field for entry in found for field in entry.fields}
            lost = [f"Left out: {each.cause}" for each in inventory.left_out if each.field not in usable]
            return ModelFile(found, tuple(dict.fromkeys([*inventory.notes, *lost, *_unapplied_name(file, found)])))

    def catalogue(self, file: InputFile) -> tuple[ModelCatalogueEntry, ...]:
        return self.survey(file).entries


def _unapplied_name(file: InputFile, found: Sequence[ModelCatalogueEntry]) -> list[str]:
    stated, own = file.stated.source, sorted({entry.source for entry in found})
    if stated is None or any(name == stated or name.startswith(f"{stated}-") for name in own):
        return []
    return [f"It names itself {own[0]}, so the name {stated} was not applied to it."]


def _shortfall(stack: Stack) -> str | None:
    return None if stack.levels is None else stack.levels.shortfall(top_needed_hpa(stack.field))


def _refuse_if_useless(name: str, inventory: Inventory) -> None:
    roles = {"temperature": fields.ANY_TEMPERATURE, "humidity": fields.ANY_HUMIDITY, "pressure": fields.ANY_PRESSURE}
    found = {word: [stack for stack in inventory.stacks if stack.field in role] for word, role in roles.items()}
    # A field that is there but of no use comes first, so that it is never called missing.
    for word, role in roles.items():
        unusable = [each for each in inventory.left_out if each.field in role]
        if unusable and not any(inventory.one_level or _shortfall(stack) is None for stack in found[word]):
            raise unusable[0].refusal(name)
    if not inventory.stacks:
        if inventory.left_out:
            raise inventory.left_out[0].refusal(name)
        held = f" (it has {', '.join(inventory.ignored[:8])})" if inventory.ignored else ""
        raise InputError(
            f"{name}: no usable field{held}. We use temperature and humidity on model or pressure levels, and surface "
            "fields; docs/models.md says how they are recognised."
        )
    if inventory.one_level:
        return
    faults = []
    for word, stacks in found.items():
        if stacks and all(map(_shortfall, stacks)):
            deepest = max(stacks, key=lambda stack: len(stack.levels or ()))
            faults.append(f"too shallow: {word} has {_shortfall(deepest)}")
            break
    if found["temperature"] and not found["humidity"] and (faults or not inventory.single_variable):
        others = f" (we make no use of its {', '.join(inventory.ignored[:8])})" if inventory.ignored else ""
        faults.append(f"no humidity on levels with its temperature{others}")
    if faults:
        raise InputError(
            f"{name}: {'; and '.join(faults)}. Fetch temperature and specific humidity on all levels, together or as "
            "one variable to a file."
        )


def entries(inventory: Inventory) -> dict[ModelCatalogueEntry, dict[str, Stack]]:
    """Each catalogue entry with its stacks by field.

    Surface fields join the levels of the same time and area, unless those are a single level.
    """
    # Orography is timeless only in a file of its own. Otherwise every forecast file would be a candidate for every
    # launch on record.
    timeless = all(stack.field in fields.UNCHANGING for stack in inventory.stacks)
    groups: dict[tuple[Origin, Area, float | None], dict[str, dict[str, Stack]]] = {}
    for stack in inventory.stacks:
        if inventory.one_level or _shortfall(stack) is None:
            origin = stack.origin
            if timeless:
                origin = origin._replace(run_time=origin.valid_time, valid_time=None)
            level_hpa = float(stack.levels.nominal_hpa[0]) if inventory.one_level and stack.levels else None
            by_vertical = groups.setdefault((origin, stack.grid.area, level_hpa), {})
            by_vertical.setdefault(stack.vertical, {})[stack.field] = stack
    found: dict[ModelCatalogueEntry, dict[str, Stack]] = {}
    for (origin, area, level_hpa), by_vertical in groups.items():
        surface = by_vertical.pop(fields.SURFACE, {})
        for vertical, on_levels in (by_vertical or {fields.SURFACE: {}}).items():
            stacks = on_levels | surface
            levels = next((stacks[field].levels for field in fields.ON_LEVELS if field in stacks), None)
            depth = 0 if levels is None else len(levels.unbroken())
            source, run_time, valid_time, preliminary = origin
            names = tuple(sorted(stacks))
            entry = ModelCatalogueEntry(
                source, run_time, valid_time, *area, names, depth, vertical, preliminary, level_hpa
            )
            found[entry] = stacks
    return found
