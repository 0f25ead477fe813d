"""Satellite files are catalogued here, by time and area, and searched for views of the launches that are in by now."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sondematch.archive.ledger.swath_catalogue import (
    Entry,
    queue_launches_near_swaths,
    searches_due,
    store_entries,
    target_at,
    withdraw_overwritten,
)
from sondematch.ingest.intake.kind import Arrival, Kind, Preparation, Stored
from sondematch.ingest.matching.swaths import cut_views, store_views
from sondematch.ingest.readers import satellites
from sondematch.ingest.run import Run
from sondematch.processor.errors import SettingsError
from sondematch.processor.instruments import find_instrument
from sondematch.processor.swaths.search import Target, segments_of
from sondematch.processor.swaths.swath import Swath


@dataclass(frozen=True)
class _Catalogued:
    entries: tuple[Entry, ...]
    channels: tuple[frozenset[int], ...]
    views: tuple[Mapping[Target, Swath], ...]
    notes: tuple[str, ...]


def _views(swath: Swath, preparation: Preparation) -> dict[Target, Swath]:
    """Saves decoding the file again. What is left out here, `match_swaths` finds."""
    if not swath or swath.holds != "all" or not (preparation.releases and preparation.releases.exists()):
        return {}
    options, releases = preparation.options.satellite, np.load(preparation.releases, mmap_mode="r")
    window_s = target_at((0.0, 0.0, 0.0, 0.0), options).window_s
    first, last = np.searchsorted(releases[:, 2], [swath.time_s.min() - window_s, swath.time_s.max() + window_s])
    targets = [target_at(release, options) for release in releases[first:last].tolist()]
    return dict(zip(targets, cut_views(swath, targets), strict=True))


def _prepare(contents: satellites.SwathFile, name: str, preparation: Preparation) -> _Catalogued:
    good = satellites.good_swaths(contents, name, preparation.options.satellite.reading)
    return _Catalogued(
        tuple(
            Entry(each.platform, each.instrument, each.quantity, each.holds, segments_of(each)) for each in good.swaths
        ),
        tuple(frozenset(each.channels.tolist()) for each in good.swaths),
        tuple(_views(each, preparation) for each in good.swaths),
        good.notes,
    )


def _match(run: Run, file_id: int, views: tuple[Mapping[Target, Swath], ...]) -> None:
    options = run.config.options.satellite
    near = queue_launches_near_swaths(run.connection, [file_id], options)
    if near and any(views):
        own = [each for each in searches_due(run.connection, near, options) if each.file_id == file_id]
        store_views(
            run, {each: views[each.position][each.target] for each in own if each.target in views[each.position]}
        )


def _store(run: Run, arrival: Arrival, catalogued: _Catalogued) -> Stored:
    entries = []
    for entry, channels in zip(catalogued.entries, catalogued.channels, strict=True):
        try:
            instrument = find_instrument(entry.instrument, run.config.instruments)
        except SettingsError as error:
            return Stored("failed", f"{arrival.name}: {error} The setting instruments_file adds your own.")
        if unknown := channels - {*instrument.numbers}:
            return Stored(
                "failed",
                f"{arrival.name}: {instrument.name} has no channel {min(unknown)}. "
                f"Its channels are {min(instrument.numbers)} to {max(instrument.numbers)}.",
            )
        entries.append(replace(entry, instrument=instrument.name))
    store_entries(run.connection, arrival.file_id, entries)
    if arrival.replaces:
        withdraw_overwritten(run.connection, arrival.replaces, arrival.file_id)
    _match(run, arrival.file_id, catalogued.views)
    return Stored("revised" if arrival.replaces else "new", " ".join(catalogued.notes) or None)


SATELLITES = Kind("satellite", satellites.READERS, _prepare, _store, needs_releases=True)
