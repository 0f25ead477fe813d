"""Matching launches with satellite files that came before them, or whose values and positions came apart.

Each file is decoded once, for all the launches that it may have seen.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from sondematch.archive.launches.profiles import load_tracks
from sondematch.archive.launches.swath_extracts import store_swath_extract
from sondematch.archive.ledger import work
from sondematch.archive.ledger.files import StoredFile, stored_files
from sondematch.archive.ledger.swath_catalogue import MARGIN_KM, Search, incomplete_files, searches_due
from sondematch.archive.ledger.work import Job
from sondematch.archive.nightly import pending_fetches
from sondematch.ingest.parallel.batching import LARGEST_ROUND, batches
from sondematch.ingest.parallel.workers import Failure
from sondematch.ingest.readers import satellites
from sondematch.ingest.run import Run
from sondematch.ingest.stored_files import FileGone, gone_message, reopened
from sondematch.processor.instruments import find_instrument
from sondematch.processor.options.satellite import ReadingOptions
from sondematch.processor.swaths.search import Target, views_along, views_near, with_positions
from sondematch.processor.swaths.swath import Swath

_NAMED_AT_MOST = 3


@dataclass(frozen=True)
class _Task:
    """A worker's task: the searches of one satellite file, with any other files that hold its positions."""

    file_id: int
    files: Mapping[int, StoredFile]
    searches: Sequence[Search]
    options: ReadingOptions


def cut_views(swath: Swath, targets: Sequence[Target]) -> list[Swath]:
    """The views within each target area, with a position for each channel, as the archive keeps them."""
    return [swath.take(rows).on_channels(swath.channels) for rows in views_near(swath, targets)]


def _search(task: _Task) -> dict[Search, Swath] | StoredFile:
    """Decodes a task's files, and returns the views for each search; or else the file that is no longer on disk."""
    swaths: dict[int, Sequence[Swath]] = {}
    for file_id, stored in task.files.items():
        try:
            with reopened(stored) as file:
                swaths[file_id] = satellites.read_swaths(file, task.options)
        except FileGone:
            return stored
    together: dict[tuple[int, int], list[Search]] = defaultdict(list)
    for search in task.searches:
        together[search.position, search.partner_id].append(search)
    found: dict[Search, Swath] = {}
    for (position, partner_id), searches in together.items():
        swath = swaths[task.file_id][position]
        if partner_id != task.file_id:
            swath = with_positions(swath, swaths[partner_id][0])
        found |= dict(zip(searches, cut_views(swath, [each.target for each in searches]), strict=True))
    return found


def _tasks(run: Run, searches: Sequence[Search]) -> list[_Task]:
    """Groups the searches by file, so that each file is decoded once."""
    by_file: dict[int, list[Search]] = defaultdict(list)
    for search in searches:
        by_file[search.file_id].append(search)
    files = stored_files(run.connection, {*by_file, *(search.partner_id for search in searches)})
    options = run.config.options.satellite.reading
    return [
        _Task(file_id, {key: files[key] for key in {file_id, *(each.partner_id for each in own)}}, own, options)
        for file_id, own in by_file.items()
    ]


def store_views(run: Run, found: Mapping[Search, Swath]) -> None:
    """Stores the views that each search found, and queues for simulation the launches whose views changed.

    Of the circle that was searched, only the views along the balloon's track are kept.
    """
    changed, reach_km = [], run.config.options.satellite.radius_km + MARGIN_KM
    tracks = load_tracks(run.connection, {search.sounding_id for search, views in found.items() if views})
    for search, circle in found.items():
        views = circle.take(views_along(circle, tracks[search.sounding_id], reach_km)) if circle else circle
        named = replace(views, instrument=find_instrument(views.instrument, run.config.instruments).name)
        if store_swath_extract(run.connection, search, named, run.config.options.satellite.reading):
            changed.append(search.launch_id)
    if changed:
        work.add(run.connection, changed, "simulate")


def _set_aside(run: Run, task: _Task, cause: StoredFile | Failure, jobs: Sequence[Job]) -> None:
    """Leaves the jobs waiting if a file has gone, or marks them as failed if it could not be decoded."""
    if isinstance(cause, StoredFile):
        for job in jobs:
            work.wait(run.connection, job, gone_message(cause))
            pending_fetches.reopen(run.connection, job.sounding_id, [cause.file_id])
        run.observer.note(f"{gone_message(cause)} It may have views of {len(jobs)} launch(es).")
        return
    name = task.files[task.file_id].name
    reason = cause.reason if cause.reason.startswith(name) else f"{name}: {cause.reason}"
    for job in jobs:
        work.fail(run.connection, job, reason)
    run.step_failed(reason)


def match_swaths(run: Run) -> None:
    """Finds and stores the satellite views near each launch for which that is due.

    The catalogue tells which files may have seen a launch and have not yet been searched for it. A launch's job is
    finished once all those files have been searched.
    """
    for jobs in batches(work.due(run.connection, "satellite"), LARGEST_ROUND):
        _match_round(run, {job.sounding_id: job for job in jobs})


def _match_round(run: Run, jobs: Mapping[int, Job]) -> None:
    """The jobs are by sounding."""
    connection = run.connection
    with connection.begin():
        searches = searches_due(connection, jobs, run.config.options.satellite)
        tasks, left = _tasks(run, searches), Counter(search.sounding_id for search in searches)
        work.finish(connection, [job for sounding_id, job in jobs.items() if sounding_id not in left])
    if tasks:
        run.observer.stage("Searching swaths", len(tasks))
    for task, outcome in run.workers.map(_search, tasks):
        served = Counter(search.sounding_id for search in task.searches)
        with connection.begin():
            if isinstance(outcome, dict):
                store_views(run, outcome)
                left.subtract(served)
                work.finish(connection, [jobs[sounding_id] for sounding_id in served if not left[sounding_id]])
            else:
                _set_aside(run, task, outcome, [jobs[sounding_id] for sounding_id in served])
        run.observer.advance()


def note_incomplete(run: Run, file_ids: Collection[int]) -> None:
    """Tells the user which of these files hold only Tb or only positions, and still lack the other half.

    Call it once all the files are in, since the two halves may come in either order.
    """
    with run.connection.begin():
        waiting = incomplete_files(run.connection, file_ids)
    for name, holds in waiting[:_NAMED_AT_MOST]:
        half = "geolocation file (GATMO)" if holds == "values" else "file of temperatures (SATMS, or TATMS)"
        run.observer.note(f"{name}: waits for its {half}. Ingest that too.")
    if more := len(waiting[_NAMED_AT_MOST:]):
        run.observer.note(f"{more} more files wait for their other half; report.swaths lists them.")
