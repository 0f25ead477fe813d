"""Removing a source's period, and undoing that."""

from pathlib import Path

from sondematch.archive.launches import removals
from sondematch.archive.launches.removals import Loss, Period
from sondematch.archive.ledger.swath_catalogue import queue_searches
from sondematch.ingest.intake.files import Intake
from sondematch.ingest.pipeline import complete_work
from sondematch.ingest.run import Run


def remove(run: Run, period: Period) -> Loss:
    with run.connection.begin():
        lost = removals.remove(run.connection, period)
    complete_work(run)
    return lost


def undo(run: Run, period: Period) -> tuple[int, int]:
    """Ends the removals within the period. Returns their number, and that of their files which are no longer there."""
    with run.connection.begin():
        ended = removals.within(run.connection, period)
        paths = {path: Path(path).exists() for each in ended for path in removals.paths_of(run.connection, each)}
        gone = [path for path, there in paths.items() if not there]
        for removal_id, removed in ended.items():
            sounding_ids = removals.lift(run.connection, removal_id, removed, gone)
            queue_searches(run.connection, sounding_ids, run.config.options.satellite)
    Intake(run, by_hand=False).take_in([Path(path) for path, there in paths.items() if there])
    complete_work(run)
    return len(ended), len(gone)
