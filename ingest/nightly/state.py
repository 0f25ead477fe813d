"""What the steps of one cycle share: its cache, its counts, and the way to ingest what was fetched."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Connection

from sondematch.archive.ledger import work
from sondematch.archive.ledger.swath_catalogue import queue_launches_near_swaths
from sondematch.archive.nightly import cycles
from sondematch.ingest.intake.files import Intake
from sondematch.ingest.nightly.cache import Cache
from sondematch.ingest.nightly.setup import Setup
from sondematch.ingest.pipeline import complete_work, start_run
from sondematch.ingest.readers.stated import Stated
from sondematch.ingest.run import Run, Tally


class CycleState:
    def __init__(self, setup: Setup, connection: Connection, cycle_id: int) -> None:
        self.setup, self.connection, self._cycle_id = setup, connection, cycle_id
        self.cache = Cache(setup.home, setup.archive.fingerprint, connection, setup.options.fetch)
        self.counts, self.tally = cycles.Counts(), Tally()

    def failed(self, event: str, reason: str, **fields: object) -> None:
        self.counts.failures += 1
        self.counts.reason = self.counts.reason or reason
        self.setup.log.event(event, "error", **fields, reason=reason)

    @contextmanager
    def _writing(self) -> Iterator[Run]:
        setup, tally = self.setup, self.tally
        self.cache.require_room()
        with start_run(setup.archive, setup.config, setup.instruments, setup.workers, setup.home, setup.log) as run:
            try:
                yield replace(run, tally=tally)
            finally:
                self.counts.launches = tally.new_launches + tally.revised_launches
                self.counts.comparisons = tally.comparisons

    def ingest(self, paths: Sequence[Path], stated: Stated) -> bool:
        """Returns whether any file was new or revised."""
        before = self.tally.files["new"] + self.tally.files["revised"] + self.tally.new_launches
        with self._writing() as run:
            intake = Intake(run, by_hand=False, stated=stated)
            intake.take_in(paths)
            with run.connection.begin():
                # Launches may be waiting for a swath that had left the cache.
                queue_launches_near_swaths(run.connection, intake.file_ids, run.config.options.satellite)
            complete_work(run)
        return self.tally.files["new"] + self.tally.files["revised"] + self.tally.new_launches > before

    def after_batch(self) -> None:
        self.cache.trim()
        cycles.report(self.connection, self._cycle_id, "running", self.counts)

    def resume(self) -> None:
        """What a killed command left, and what failed and may be tried again."""
        most = self.setup.options.fetch.max_attempts
        with self.connection.begin():
            left = work.is_left(self.connection, most)
        if left:
            with self._writing() as run:
                with run.connection.begin():
                    work.retry_failed(run.connection, max_attempts=most)
                complete_work(run)
