"""Writing the demo's files and ingesting them, into a home that holds nothing else."""

import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.browsing.changes import known_changes
from sondematch.archive.database.connection import Archive
from sondematch.archive.database.embedded import EmbeddedServer
from sondematch.archive.database.identity import digest
from sondematch.archive.database.revisions import known_revisions
from sondematch.archive.ledger.properties import mark_synthetic
from sondematch.archive.results.known_changes import Change, add_change, remove_change
from sondematch.demo.episode import episodes
from sondematch.demo.forecasts import IFS, upgrade_date
from sondematch.demo.last_nights import CYCLE_DAYS, run_demo_cycle, watch_folder
from sondematch.demo.schedule import Launch
from sondematch.demo.weather import Weather
from sondematch.ingest.parallel.workers import Failure, Workers
from sondematch.ingest.pipeline import ingest_paths, start_run
from sondematch.ingest.run import Observer, Tally
from sondematch.output import say
from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.version import VERSION
from sondematch.session import Session
from sondematch.workflows.writing import ProgressBar, start_workers

_MARKER = "SYNTHETIC"
"""Marks a folder as the demo's own. Once the archive is whole, it holds the signature of what was generated."""


def _signature(launches: Sequence[Launch]) -> str:
    return digest(VERSION, known_revisions(), len(episodes()), launches)


def is_built(home: Path, launches: Sequence[Launch]) -> bool:
    return (home / _MARKER).is_file() and (home / _MARKER).read_text() == _signature(launches)


def clear(home: Path) -> None:
    """Removes an earlier demo, and nothing else."""
    if home.exists() and any(home.iterdir()):
        if not (home / _MARKER).is_file():
            raise SettingsError(f"{home} holds files that are not the demo's. Move them, or choose another --home.")
        server = EmbeddedServer(home)
        if server.data.exists():
            with server.running():
                server.keep_running(False)
        if (server.data / "postmaster.pid").exists():
            raise SettingsError(f"Another command is using the demo in {home}. Stop it first.")
        shutil.rmtree(home)
    home.mkdir(parents=True, exist_ok=True)
    (home / _MARKER).touch()


def _write_launch(launch: Launch, folder: Path) -> None:
    weather = Weather.of(launch)
    for episode in episodes():
        if episode.write:
            episode.write(launch, weather, folder)


def _write_files(workers: Workers, launches: Sequence[Launch], folder: Path, observer: Observer) -> None:
    folder.mkdir(exist_ok=True)
    for _, outcome in workers.map(partial(_write_launch, folder=folder), launches):
        if isinstance(outcome, Failure):
            raise InputError(f"The demo could not write its files in {folder}: {outcome.reason}")
        observer.advance()


def _declare_upgrade(archive: Archive, launches: Sequence[Launch]) -> None:
    """It replaces the real IFS cycles that every archive starts with, which mean nothing for a synthetic model."""
    for change_id in known_changes(archive, Selection()).frame.change_id:
        remove_change(archive, int(change_id))
    add_change(archive, Change(upgrade_date(launches), "Planted upgrade", (IFS.source,)))


def _ingest_record(
    session: Session, launches: Sequence[Launch], folder: Path, workers: Workers, observer: Observer
) -> Tally:
    with start_run(session.archive, session.config(), ["ATMS"], workers, session.home, observer) as run:
        with run.connection.begin():
            mark_synthetic(run.connection, "demo")
        observer.stage("Writing synthetic files", len(launches))
        _write_files(workers, launches, folder, observer)
        ingest_paths(run, [folder])
    return run.tally


def _run_last_nights(session: Session, launches: Sequence[Launch], workers: Workers, observer: Observer) -> None:
    watched = watch_folder(session.home)
    observer.stage("Running nightly cycles", len(CYCLE_DAYS))
    for day in CYCLE_DAYS:
        _write_files(workers, [launch for launch in launches if launch.day == day], watched, Observer())
        run_demo_cycle(session, workers)
        observer.advance()


def build(session: Session, launches: Sequence[Launch], *, keep_files: bool, workers: int | None) -> None:
    """Ingests most of the record at once, and then has a nightly cycle find each of the last days' files."""
    folder, bar = session.home / "files", ProgressBar()
    earlier = [launch for launch in launches if launch.day not in CYCLE_DAYS]
    _declare_upgrade(session.archive, launches)
    with bar.progress, ExitStack() as stack:
        pool = start_workers(session, workers, stack)
        tally = _ingest_record(session, earlier, folder, pool, bar)
        _run_last_nights(session, launches, pool, bar)
    say(f"{tally}\nOne file is corrupt on purpose. The last {len(CYCLE_DAYS)} days then arrived in nightly cycles.")
    if not keep_files:
        shutil.rmtree(folder)
    (session.home / _MARKER).write_text(_signature(launches))
