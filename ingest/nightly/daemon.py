"""Cycles on a schedule.

APScheduler only rings the bell. The cycle itself runs in the main thread, where a signal can stop it.
"""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, datetime

from apscheduler.schedulers.background import BackgroundScheduler
from sqlalchemy import Connection

from sondematch.archive.database.connection import Archive
from sondematch.archive.database.poolers import SharedSessions
from sondematch.archive.nightly import cycles
from sondematch.ingest.nightly.alerts import Breakdowns
from sondematch.ingest.nightly.cycle import explained, run_cycle
from sondematch.ingest.nightly.log import Log, Stopped
from sondematch.ingest.nightly.options import NightlyOptions
from sondematch.ingest.nightly.schedule import next_after, trigger
from sondematch.ingest.nightly.setup import Setup
from sondematch.ingest.nightly.upkeep import after_cycle
from sondematch.processor.errors import SondematchError

_LOOK_AROUND_S = 30.0
"""How often an idle daemon reads its settings and checks its lock."""
_MOST_DOUBLINGS = 4


@contextmanager
def stopping_on_signals(log: Log) -> Iterator[None]:
    """SIGTERM and SIGINT raise Stopped, once. The transaction in hand rolls back, and the rest is left in order."""

    def stop(number: int, frame: object) -> None:
        if not log.stopping:
            log.stopping = True
            raise Stopped

    numbers = (signal.SIGTERM, signal.SIGINT) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Daemon:
    """Keeps nothing between cycles: settings, tables, workers and connections are all made anew."""

    def __init__(
        self,
        archive: Callable[[], Archive],
        options: Callable[[], NightlyOptions],
        setup: Callable[[], AbstractContextManager[Setup]],
        log: Log,
    ) -> None:
        self._archive, self._read_options, self._setup, self._log = archive, options, setup, log
        self._options = options()
        self._scheduler = BackgroundScheduler(timezone=UTC)
        self._bell = threading.Event()
        self._setbacks = 0
        self._has_led = self._in_cycle = False
        self._breakdowns = Breakdowns(archive, log)

    def _schedule(self) -> None:
        cron = self._options.daemon.schedule
        self._scheduler.add_job(
            self._bell.set, trigger(cron), id="cycle", replace_existing=True, coalesce=True, misfire_grace_time=None
        )
        self._log.event("scheduled", schedule=cron, next=next_after(cron, datetime.now(UTC)).isoformat())

    def _follow_settings(self) -> None:
        before, self._options = self._options, self._read_options()
        self._log.hide(*self._options.secrets())
        self._log.style = self._options.daemon.log_format
        if self._options.daemon.schedule != before.daemon.schedule:
            self._schedule()

    def _missed(self, connection: Connection) -> bool:
        """APScheduler forgets what fell due while it was not running, so the archive is asked."""
        with connection.begin():
            last = cycles.last_complete_start(connection)
        return last is None or next_after(self._options.daemon.schedule, last) <= datetime.now(UTC)

    def _cycle(self, cause: str) -> None:
        self._in_cycle = True
        with self._setup() as setup:
            cycle = run_cycle(setup, cause)
            self._in_cycle = False
            after_cycle(setup, succeeded=not cycle.counts.failures)

    def _lead(self) -> None:
        """Runs cycles for as long as this is the archive's one daemon."""
        with self._archive().with_lock(
            cycles.DAEMON_LOCK, lambda: self._log.event("waiting for another daemon")
        ) as lock:
            self._log.event("in charge")
            self._has_led = True
            self._bell.clear()
            cause = "catch-up" if self._missed(lock) else None
            while True:
                if cause:
                    self._cycle(cause)
                    self._recovered()
                cause = "schedule" if self._bell.wait(_LOOK_AROUND_S) else None
                if cause:
                    self._bell.clear()
                self._log.advance()
                # Fails if the server has restarted, and so has dropped the lock.
                lock.exec_driver_sql("SELECT 1")
                lock.commit()
                self._follow_settings()
                if not cause:
                    self._recovered()

    def _recovered(self) -> None:
        self._setbacks = 0
        self._breakdowns.end()

    def _set_back(self, error: Exception) -> None:
        """Tells of the fault, and waits. A single one between cycles, as when the database restarts, is no alert."""
        self._log.advance()
        wait_s = self._options.daemon.retry_s * 2 ** min(self._setbacks, _MOST_DOUBLINGS)
        self._setbacks += 1
        self._log.event("cannot work", "error", reason=explained(error), retry_in_s=wait_s)
        with suppress(SondematchError, OSError):
            self._follow_settings()
        if self._in_cycle or self._setbacks > 1:
            self._breakdowns.report(error, explained(error), self._options)
        self._in_cycle = False
        time.sleep(wait_s)

    def run(self) -> None:
        """Returns after SIGTERM or SIGINT. Raises only for a database address that no daemon could use."""
        self._scheduler.start()
        try:
            self._schedule()
            while not self._log.stopping:
                try:
                    self._lead()
                except Exception as error:
                    if isinstance(error, SharedSessions) and not self._has_led:
                        raise
                    self._set_back(error)
        except Stopped:
            self._log.event("stopped")
        finally:
            self._scheduler.shutdown(wait=False)
