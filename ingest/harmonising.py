"""Fitting harmonisation coefficients to stored matchups, whose counts are read again from their files.

The archive keeps only temperatures. Starting from the counts also makes the fit the same whichever calibration,
or earlier harmonisation, the matchups were stored with.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sondematch.archive.fits.harmonisations import Matchup, counted_matchups, store_harmonisation
from sondematch.archive.ledger.files import StoredFile, stored_files
from sondematch.ingest.parallel.workers import Failure
from sondematch.ingest.readers.satellites.recalibration import FORMATS, counts_of
from sondematch.ingest.run import Run
from sondematch.ingest.stored_files import reopened
from sondematch.processor.arrays import Floats
from sondematch.processor.calibration.effects import sizes_of
from sondematch.processor.calibration.equation import Measurement
from sondematch.processor.calibration.harmonisation import MatchedViews, Pair, harmonise, matched_views
from sondematch.processor.calibration.inputs import NO_VALUE, inputs_of
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.options.satellite import ReadingOptions

_SAME_SCAN_S = 0.5
Channel = tuple[str, str, int]


@dataclass(frozen=True)
class _Task:
    file: StoredFile
    matchups: Sequence[Matchup]
    options: ReadingOptions


def _reread(task: _Task) -> list[tuple[MatchedViews, Floats]]:
    """For each matchup, the views that this file has and can calibrate, with the sonde's Tb at each."""
    with reopened(task.file) as file:
        counts = counts_of(file, task.options.fiduceo.model_copy(update={"harmonisation_file": None}))
    inputs = inputs_of(counts, task.options.max_noise_k)
    sizes = sizes_of(counts, inputs.terms, inputs.noise)
    good = (inputs.quality & int(NO_VALUE) == 0) & np.isfinite(Measurement(inputs.terms).tb_k)
    found = []
    for matchup in task.matchups:
        column, views = counts.sounder.channels.tolist().index(matchup.channel), np.array(matchup.views) - 1
        same = np.abs(np.array(matchup.times_s)[:, np.newaxis] - counts.time_s) <= _SAME_SCAN_S
        same &= good[:, views, column].T
        here = same.any(axis=1)
        index = same.argmax(axis=1)[here], views[here], column
        found.append((matched_views(inputs.terms, sizes, index), np.array(matchup.tb_sonde_k)[here]))
    return found


def _pair(matchup: Matchup, views: MatchedViews, sonde_k: Floats) -> Pair:
    """With fewer views than were stored, the random error is at most that much larger."""
    shared = {"simulation": matchup.u_shared_other_k, f"sonde {matchup.error_group}": matchup.u_shared_sonde_k}
    return Pair(views, float(sonde_k.mean()), matchup.u_random_k * (len(matchup.views) / sonde_k.size) ** 0.5, shared)


def _pairs(run: Run, matchups: Sequence[Matchup], files: Mapping[int, StoredFile]) -> dict[tuple[int, int], Pair]:
    """By comparison and channel. An overpass that spans files takes the one with most of its views."""
    by_file: dict[int, list[Matchup]] = defaultdict(list)
    for matchup in matchups:
        for file_id in matchup.file_ids:
            by_file[file_id].append(matchup)
    tasks = [_Task(files[key], own, run.config.options.satellite.reading) for key, own in sorted(by_file.items())]
    pairs: dict[tuple[int, int], Pair] = {}
    most: Counter[tuple[int, int]] = Counter()
    run.observer.stage("Reading counts", len(tasks))
    for task, outcome in run.workers.map(_reread, tasks):
        if isinstance(outcome, Failure):
            run.step_failed(f"{outcome.reason} Its matchups are left out.")
        else:
            for matchup, (views, sonde_k) in zip(task.matchups, outcome, strict=True):
                if sonde_k.size > most[key := (matchup.comparison_id, matchup.channel)]:
                    pairs[key], most[key] = _pair(matchup, views, sonde_k), sonde_k.size
        run.observer.advance()
    return pairs


def _with_counts(run: Run, filters: Mapping[str, object]) -> tuple[list[Matchup], dict[int, StoredFile]]:
    with run.connection.begin():
        counted = counted_matchups(run.connection, filters)
        matchups = [each for each in counted if each.format in FORMATS]
        files = stored_files(run.connection, {file_id for each in matchups for file_id in each.file_ids})
    if not matchups:
        raise InputError(
            "No usable matchup that is selected comes from a file with counts. Ingest NOAA level 1b files "
            "with their launches; report.overpasses says why an overpass is not usable."
        )
    if others := {each.comparison_id for each in counted if each.format not in FORMATS}:
        run.observer.note(f"{len(others)} overpass(es) are left out: their files have no counts.")
    return matchups, files


def harmonise_archive(run: Run, filters: Mapping[str, object], names: Sequence[str]) -> list[Channel]:
    """Fits and stores each channel that `filters`, the arguments of `report.pairs`, select. Returns those fitted."""
    matchups, files = _with_counts(run, filters)
    pairs = _pairs(run, matchups, files)
    by_channel: dict[Channel, list[Matchup]] = {(m.source, m.instrument, m.channel): [] for m in matchups}
    for matchup in matchups:
        if (matchup.comparison_id, matchup.channel) in pairs:
            by_channel[matchup.source, matchup.instrument, matchup.channel].append(matchup)
    if lost := len(matchups) - len(pairs):
        run.observer.note(f"{lost} of {len(matchups)} pairs are left out: their counts cannot be calibrated.")
    effects = {size.effect for pair in pairs.values() for size in pair.views.sizes}
    if any((effect.correction, effect.case) == ("antenna", "skipped") for effect in effects):
        run.observer.note(
            "With no antenna_file the fit absorbs the antenna pattern's effect. Fit again if you add one."
        )
    settings = {
        "filters": {name: list(value) if isinstance(value, tuple) else str(value) for name, value in filters.items()},
        "reading": run.config.options.satellite.reading.model_dump(mode="json"),
    }
    fitted = []
    with run.connection.begin():
        for (source, instrument, channel), own in by_channel.items():
            try:
                fit = harmonise([pairs[each.comparison_id, channel] for each in own], names)
            except Skipped as skip:
                run.observer.note(f"{source} {instrument} channel {channel} is not fitted: {skip}.")
                continue
            sha256 = {files[file_id].sha256 for each in own for file_id in each.file_ids}
            store_harmonisation(run.connection, fit, own, list(sha256), settings)
            fitted.append((source, instrument, channel))
    return fitted
