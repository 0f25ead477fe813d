"""Ingest from end to end: take in files, match launches with sources, simulate.

Each stage leaves the next one's work in the database, so order of arrival never matters and any stage can be resumed.
"""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sondematch.archive.database.connection import Archive
from sondematch.archive.ledger import work
from sondematch.archive.ledger.swath_catalogue import queue_launches_near_swaths
from sondematch.archive.results.summaries import refresh_summaries
from sondematch.ingest.intake.files import Intake
from sondematch.ingest.matching.models import match_models
from sondematch.ingest.matching.swaths import match_swaths, note_incomplete
from sondematch.ingest.parallel.workers import Workers
from sondematch.ingest.run import Observer, Run
from sondematch.ingest.simulation import simulate_due
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.instruments import find_instrument


@contextmanager
def start_run(
    archive: Archive,
    config: ProcessingConfig,
    instruments: Sequence[str],
    workers: Workers,
    home: Path,
    observer: Observer,
) -> Iterator[Run]:
    """Waits until it is the archive's only writer."""
    known = [find_instrument(name, config.instruments) for name in instruments]
    for instrument in known:
        # A forward model that cannot run says so now, not once for every launch.
        config.forward_model.describe(instrument)
    names = tuple(dict.fromkeys(instrument.name for instrument in known))
    with archive.writing(note=observer.note) as writer:
        # One folder per archive: what a killed run left is cleared by the next, and never while in use.
        scratch = home / f"scratch-{archive.fingerprint}"
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
        try:
            yield Run(writer, config, names, workers, scratch, observer)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def complete_work(run: Run) -> None:
    """Does all that is due, whoever left it."""
    match_models(run)
    match_swaths(run)
    simulate_due(run)
    refresh_summaries(run.connection)


def ingest_paths(run: Run, paths: Sequence[Path], *, reread: bool = False) -> None:
    intake = Intake(run, reread)
    intake.take_in(paths)
    note_incomplete(run, intake.file_ids)
    match_models(run)
    with run.connection.begin():
        launches = work.launches_of_files(run.connection, intake.file_ids)
        work.add_instruments(run.connection, launches, run.instruments)
        work.retry_failed(run.connection, launches, step="simulate")
        # Launches may be waiting for a known file that had gone missing.
        queue_launches_near_swaths(run.connection, intake.file_ids, run.config.options.satellite)
    complete_work(run)
