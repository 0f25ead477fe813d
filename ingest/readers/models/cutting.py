"""Cuts the columns that flights need out of a file's stacks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sondematch.ingest.readers.models.inventory import Inventory, Stack, entries
from sondematch.processor.arrays import Ints
from sondematch.processor.errors import InputError
from sondematch.processor.geography.track import Track
from sondematch.processor.model.along_track import Extract, FieldRequest, ForecastChoice
from sondematch.processor.model.along_track.extract import Patch
from sondematch.processor.model.along_track.grids import Grid, Stencil
from sondematch.processor.model.catalogue import ModelCatalogueEntry


def _identity(entry: ModelCatalogueEntry) -> tuple[object, ...]:
    """Leaves out the area, whose last digits need not survive the catalogue."""
    return entry.source, entry.run_time, entry.valid_time, entry.vertical, entry.preliminary, entry.level_hpa


class _Finder:
    def __init__(self, name: str, inventory: Inventory) -> None:
        self._name = name
        self._stacks: dict[tuple[object, ...], list[Stack]] = {}
        for entry, stacks in entries(inventory).items():
            for field, stack in stacks.items():
                self._stacks.setdefault((*_identity(entry), field), []).append(stack)

    def __call__(self, need: FieldRequest) -> Stack:
        held = need.entry
        stacks = self._stacks.get((*_identity(held), need.field))
        if not stacks:
            raise InputError(f"{self._name}: it no longer holds the {need.field} that was catalogued. Ingest it again.")
        area = (held.south, held.north, held.west, held.width_deg)
        return min(stacks, key=lambda stack: sum(abs(a - b) for a, b in zip(stack.grid.area, area, strict=True)))


def _footprint(grid: Grid, track: Track, along_track: bool) -> tuple[Ints, Stencil]:
    """The grid's columns under a track, and the stencil that points into just those."""
    points = slice(None) if along_track else slice(1)
    stencil = grid.stencil(track.latitude[points], track.longitude[points])
    columns, places = np.unique(stencil.columns, return_inverse=True)
    return columns, replace(stencil, columns=places.reshape(stencil.columns.shape))


def cut(
    name: str, inventory: Inventory, file_id: int, requests: Sequence[tuple[Track, ForecastChoice]]
) -> list[Extract]:
    find = _Finder(name, inventory)
    wanted: dict[Stack, list[tuple[int, FieldRequest, Ints, Stencil]]] = {}
    for number, (track, choice) in enumerate(requests):
        footprints: dict[tuple[Grid, bool], tuple[Ints, Stencil]] = {}
        for need in choice.needs:
            if need.file_id == file_id:
                stack = find(need)
                key = (stack.grid, need.along_track)
                if key not in footprints:
                    footprints[key] = _footprint(stack.grid, choice.path(track), need.along_track)
                wanted.setdefault(stack, []).append((number, need, *footprints[key]))

    patches: list[list[Patch]] = [[] for _ in requests]
    for stack, takers in wanted.items():
        union = np.unique(np.concatenate([columns for _, _, columns, _ in takers]))
        values, levels = stack.load(union), stack.levels
        if levels is not None:
            rows = levels.unbroken()
            values, levels = values[rows], levels.take(rows)
        for number, need, columns, stencil in takers:
            own = values[:, np.searchsorted(union, columns)]
            patch = Patch(name, need.field, need.entry.valid_time, levels, own, stencil, stack.model_version)
            patches[number].append(patch)
    return [Extract(file_id, tuple(own)) for own in patches]
