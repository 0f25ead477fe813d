"""Writing the demo's files and ingesting them, into a home that holds nothing else."""

import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from sondematch.archive.database.embedded import EmbeddedServer
from sondematch.archive.database.identity import digest
from sondematch.archive.database.revisions import known_revisions
from sondematch.archive.ledger.properties import mark_synthetic
from sondematch.demo.episode import episodes
from sondematch.demo.schedule import Launch
from sondematch.demo.weather import Weather
from sondematch.ingest.parallel.workers import Failure
from sondematch.ingest.pipeline import ingest_paths
from sondematch.ingest.run import Run
from sondematch.output import say
from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.version import VERSION
from sondematch.session import Session
from sondematch.workflows.writing import writing_run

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


def _write_files(run: Run, launches: Sequence[Launch], folder: Path) -> None:
    folder.mkdir()
    run.observer.stage("Writing synthetic files", len(launches))
    for _, outcome in run.workers.map(partial(_write_launch, folder=folder), launches):
        if isinstance(outcome, Failure):
            raise InputError(f"The demo could not write its files in {folder}: {outcome.reason}")
        run.observer.advance()


def build(session: Session, launches: Sequence[Launch], *, keep_files: bool, workers: int | None) -> None:
    folder = session.home / "files"
    with writing_run(session, ["ATMS"], workers) as run:
        with run.connection.begin():
            mark_synthetic(run.connection, "demo")
        _write_files(run, launches, folder)
        ingest_paths(run, [folder])
    say(f"{run.tally}\nOne file is corrupt on purpose.")
    if not keep_files:
        shutil.rmtree(folder)
    (session.home / _MARKER).write_text(_signature(launches))
