"""Ingest from end to end: read files, match launches with models and satellites, simulate and compare.

Each stage records the next one's work in the database, so the order in which files arrive never matters, and an
interrupted run can be resumed.
"""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sondematch.archive.database.connection import Archive
from sondematch.archive.ledger import work
from sondematch.archive.ledger.home import adopt_home
from sondematch.archive.ledger.swath_catalogue import queue_launches_near_swaths
from sondematch.archive.results.summaries import refresh_summaries
from sondematch.ingest.intake.files import Intake
from sondematch.ingest.intake.sondes import join_and_tell
from sondematch.ingest.matching.models import match_models
from sondematch.ingest.matching.swaths import match_swaths, note_incomplete
from sondematch.ingest.parallel.workers import Workers
from sondematch.ingest.readers.stated import NOTHING_STATED, Stated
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
    """Becomes the archive's only writer, waiting for any other to finish, and yields the `Run` that the stages share.

    Args:
        archive: The archive to write to.
        config: The settings and tables that results depend on.
        instruments: The names of the instruments to simulate. Each is checked before anything is written.
        workers: Where files are decoded and launches are simulated.
        home: The folder in which a scratch folder is made, and removed again at the end.
        observer: Is told of progress, notes and failures.
    """
    known = [find_instrument(name, config.instruments) for name in instruments]
    for instrument in known:
        # A forward model that cannot run says so now, not once for every launch.
        config.forward_model.describe(instrument)
    names = tuple(dict.fromkeys(instrument.name for instrument in known))
    with archive.writing(note=observer.note) as writer:
        adopt_home(writer, home)
        # One folder per archive: what a killed run left is cleared by the next, and never while in use.
        scratch = home / f"scratch-{archive.fingerprint}"
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
        try:
            run = Run(writer, config, names, workers, scratch, observer)
            with writer.begin():
                # The site table may have changed, and an upgraded archive has never had its names joined.
                join_and_tell(run)
            yield run
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def complete_work(run: Run) -> None:
    """Does all the matching and simulation that is due, including any that an interrupted run left.

    It ends by bringing the reports' monthly sums up to date.
    """
    match_models(run)
    match_swaths(run)
    simulate_due(run)
    refresh_summaries(run.connection)


def ingest_paths(run: Run, paths: Sequence[Path], *, reread: bool = False, stated: Stated = NOTHING_STATED) -> None:
    """Reads sonde, model and satellite files into the archive, and compares those that match.

    A file that cannot be read is reported to the run's observer, and the others go on. The counts are in `run.tally`.
    Naming a known file again adds the run's instruments to its launches, and retries their failed simulations.

    Args:
        run: From `start_run`.
        paths: Files, containers such as zip files, and folders, which are searched to any depth.
        reread: Read files again even if the archive has them, as after a change of the gridding settings.
        stated: What the user says of files that lack a model's name, or a station, position or time.
    """
    intake = Intake(run, reread, stated=stated)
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
