"""Fields that come with one level to a file, as DWD and ECCC publish them, put together again."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sondematch.processor.errors import InputError
from sondematch.processor.model.along_track.extract import Patch
from sondematch.processor.model.along_track.levels import Levels, top_needed_hpa
from sondematch.processor.model.catalogue import FiledCatalogueEntry, ModelCatalogueEntry


def join_entries(entries: Sequence[FiledCatalogueEntry]) -> tuple[list[FiledCatalogueEntry], list[str]]:
    """Replaces the entries of single levels by one for each field, run, time and area, which lists them as its parts.

    Where a level is there twice, the later arrival counts.

    Returns:
        The entries, and a sentence for each field that is left out because its levels make no profile yet.
    """
    joined, incomplete = [], []
    by_field: dict[ModelCatalogueEntry, dict[float, FiledCatalogueEntry]] = defaultdict(dict)
    for filed in sorted(entries, key=lambda filed: (filed.arrival, filed.file_id)):
        if filed.entry.level_hpa is None:
            joined.append(filed)
            continue
        for field in filed.entry.fields:
            by_field[replace(filed.entry, fields=(field,), level_hpa=None)][filed.entry.level_hpa] = filed
    for entry, by_level in by_field.items():
        (field,), levels, files = entry.fields, Levels.of_pressure(list(by_level)), list(by_level.values())
        if shortfall := levels.shortfall(top_needed_hpa(field)):
            when = f"{entry.valid_time:%Y-%m-%d %H:%M} UTC"
            incomplete.append(f"The {field.replace('_', ' ')} of {when} waits for more levels: it has {shortfall}.")
            continue
        parts = tuple(files[row] for row in levels.unbroken())
        latest = max(parts, key=lambda part: part.arrival)
        joined.append(replace(latest, entry=replace(entry, levels=len(parts)), parts=parts))
    return joined, sorted(incomplete)


def _stacked(patches: Sequence[Patch]) -> Patch:
    first = patches[0]
    if len(patches) == 1:
        return first
    if other := next((patch for patch in patches if not patch.shares_columns(first)), None):
        raise InputError(f"{first.file_name} and {other.file_name} are on different grids. Fetch all levels on one.")
    each = [patch.levels for patch in patches if patch.levels is not None]
    levels = Levels(np.concatenate([own.nominal_hpa for own in each]), np.concatenate([own.b for own in each]))
    upward = levels.unbroken()
    values = np.concatenate([patch.values for patch in patches])[upward]
    holed = [patch.file_name for patch in patches if np.isnan(patch.values).any()]
    name = f"{min(holed or [patch.file_name for patch in patches])} (one of {len(patches)} levels)"
    return replace(first, file_name=name, levels=levels.take(upward), values=values)


def join_patches(patches: Sequence[Patch]) -> list[Patch]:
    """Stacks the levels of each field and time, from the ground up."""
    on_levels: dict[tuple[object, ...], list[Patch]] = defaultdict(list)
    for patch in patches:
        if patch.levels is not None:
            on_levels[patch.field, patch.valid_time].append(patch)
    return [*map(_stacked, on_levels.values()), *(patch for patch in patches if patch.levels is None)]
