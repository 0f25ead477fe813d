"""One feed's part of a cycle: fetch a batch without the writer's lock, ingest it, note how each item ended."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from sondematch.archive.ledger import files
from sondematch.archive.nightly import pending_fetches
from sondematch.archive.nightly.feeds import FeedLedger, ItemRecord, State
from sondematch.ingest.feeds.base import Fetcher
from sondematch.ingest.feeds.errors import NotYet, Transient, Unavailable, halts_feed
from sondematch.ingest.intake.pending_files import printable
from sondematch.ingest.nightly.cache import MB
from sondematch.ingest.nightly.planning import Plan, Task, ends_cycle, make_plan
from sondematch.ingest.nightly.state import CycleState
from sondematch.ingest.parallel.workers import cause_of
from sondematch.ingest.stored_files import stamp_of

_BATCH_ITEMS = 500
_BATCH_BYTES = 250 * MB
_FAULTS_IN_A_ROW = 10
"""After this many, each with all its tries, the service is taken to be down."""
_RESTS_UNTIL = "rests until"


@dataclass(frozen=True)
class _Fetched:
    task: Task
    paths: Sequence[Path]


class Delivery:
    def __init__(self, cycle: CycleState, fetcher: Fetcher[Any], ledger: FeedLedger) -> None:
        self._cycle, self._fetcher, self._ledger = cycle, fetcher, ledger
        self._log, self._options = cycle.setup.log, cycle.setup.options.fetch
        self._network = fetcher.context.network
        self._plan = Plan()
        self._items_left: Counter[int] = Counter()
        self._faults_in_a_row = 0
        self._error: str | None = None
        self._halted: str | None = None
        """Why nothing more is downloaded in this cycle."""
        self._last_fault: str | None = None
        """Of the server, as against one of a single item's data."""
        self._downloads = 0

    def run(self) -> None:
        until = self._ledger.recall(_RESTS_UNTIL)
        if until and datetime.fromisoformat(until) > datetime.now(UTC):
            self._log.event("source rests", "warning", feed=self._ledger.feed, until=until)
            self._ledger.rested()
            return
        try:
            self._plan = make_plan(self._cycle.setup, self._fetcher, self._ledger, self._cycle.cache)
            if self._plan.error:
                self._feed_failed(self._plan.error, halt=halts_feed(self._plan.error))
            self._items_left.update(flight.sounding_id for task in self._plan.tasks for flight in task.item.flights)
            self._work_through(self._plan.tasks)
            self._close()
        finally:
            self._cycle.counts.downloaded_bytes += self._network.received_bytes

    def _feed_failed(self, error: Exception, *, halt: bool) -> None:
        self._error = self._log.redacted(cause_of(error))
        self._cycle.failed("source failed", self._error, feed=self._ledger.feed)
        if isinstance(error, Transient) and error.wait_s:
            until = datetime.now(UTC) + timedelta(seconds=error.wait_s)
            self._ledger.remember(_RESTS_UNTIL, until.isoformat())
        if halt:
            self._halted = self._error

    def _work_through(self, tasks: Sequence[Task]) -> None:
        batch: list[_Fetched] = []
        size_bytes = 0
        for task in tasks:
            self._log.advance()
            if (paths := self._obtain(task)) is not None:
                batch.append(_Fetched(task, paths))
                size_bytes += 0 if isinstance(task.item.fetch, Path) else sum(path.stat().st_size for path in paths)
            if len(batch) >= _BATCH_ITEMS or size_bytes > min(_BATCH_BYTES, self._options.cache_limit_mb * MB):
                self._ingest(batch)
                batch, size_bytes = [], 0
        if batch:
            self._ingest(batch)

    def _record(self, task: Task, state: State, attempts: int, reason: str | None, paths: Sequence[Path]) -> None:
        names = [printable(str(path)) for path in paths]
        self._ledger.record(ItemRecord(task.item.key, task.item.version, state, attempts, reason, names))

    def _hold(self, task: Task, reason: str) -> None:
        self._plan.waiting |= {flight.sounding_id: reason for flight in task.item.flights}

    def _item_failed(self, task: Task, cause: str, paths: Sequence[Path] = ()) -> None:
        reason, attempts = self._log.redacted(cause), task.attempts + 1
        state: State = "set aside" if attempts >= self._options.max_attempts else "failed"
        self._record(task, state, attempts, reason, paths)
        self._hold(task, reason)
        self._cycle.failed(f"item {state}", reason, feed=self._ledger.feed, item=task.item.key, attempts=attempts)

    def _obtain(self, task: Task) -> Sequence[Path] | None:
        item, feed, cache = task.item, self._ledger.feed, self._cycle.cache
        sounding_ids = [flight.sounding_id for flight in item.flights]
        if isinstance(item.fetch, Path):
            return task.at_hand
        if not self._halted and self._network.received_bytes > self._options.max_gb_per_cycle * 1000 * MB:
            self._halted = "The last cycle reached fetch.max_gb_per_cycle; the next goes on."
            self._log.event("enough for one cycle", feed=feed)
        # Asked again, because an earlier batch may have pushed them out of the cache.
        if paths := cache.holds(feed, [path.name for path in task.at_hand]):
            for path in paths:
                cache.note(feed, path, path.stat().st_size, sounding_ids)
        elif self._halted:
            self._hold(task, self._halted)
            return None
        else:
            with cache.staging() as folder:
                try:
                    item.fetch(folder)
                except Exception as error:
                    if ends_cycle(error):
                        raise
                    self._fetch_failed(task, error)
                    return None
                paths = cache.publish(feed, folder, sounding_ids)
            self._faults_in_a_row = 0
            self._downloads += 1
            self._cycle.counts.downloads += 1
            self._log.event("fetched", feed=feed, item=item.key, files=len(paths))
        self._record(task, "fetched", task.attempts, None, paths)
        return paths

    def _fetch_failed(self, task: Task, error: Exception) -> None:
        cause = self._log.redacted(cause_of(error))
        if isinstance(error, NotYet):
            self._log.event("not yet", feed=self._ledger.feed, item=task.item.key, reason=cause)
            self._hold(task, cause)
        elif isinstance(error, Unavailable):
            self._feed_failed(error, halt=True)
            self._hold(task, cause)
        else:
            self._item_failed(task, cause)
            self._faults_in_a_row += isinstance(error, Transient)
            if isinstance(error, Transient) or not self._network.received_bytes:
                self._last_fault = cause
            if self._faults_in_a_row >= _FAULTS_IN_A_ROW or halts_feed(error):
                self._feed_failed(error, halt=True)

    def _problems(self, path: Path) -> list[str]:
        """Read after the matching, since a model file is decoded only then."""
        with self._ledger.connection.begin():
            known = files.files_at(self._ledger.connection, printable(str(path)))
        try:
            stamp = stamp_of(path)
        except OSError:
            stamp = None
        if "" not in known or known[""][0] != stamp:
            return [f"{printable(path.name)}: could not be read, or changed while it was."]
        return [str(record.reason) for _, record in known.values() if record.outcome == "failed"]

    def _ingest(self, batch: Sequence[_Fetched]) -> None:
        if self._cycle.ingest([path for fetched in batch for path in fetched.paths], self._fetcher.stated):
            self._ledger.delivered()
        complete = []
        for fetched in batch:
            if problems := [problem for path in fetched.paths for problem in self._problems(path)]:
                more = f" {len(problems) - 1} more of its files failed." if problems[1:] else ""
                self._item_failed(fetched.task, problems[0] + more, fetched.paths)
                continue
            self._record(fetched.task, "done", 0, None, fetched.paths)
            for flight in fetched.task.item.flights:
                self._items_left[flight.sounding_id] -= 1
                if not self._items_left[flight.sounding_id]:
                    complete.append(flight.sounding_id)
        self._serve(complete)
        self._cycle.after_batch()

    def _serve(self, sounding_ids: Sequence[int]) -> None:
        """Never from a plan that was cut short: a flight may need items that it did not get to."""
        served = [each for each in sounding_ids if each not in self._plan.waiting]
        if served and not self._plan.error:
            with self._ledger.connection.begin():
                pending_fetches.served(self._ledger.connection, self._ledger.feed, served)

    def _close(self) -> None:
        plan, ledger, whole = self._plan, self._ledger, self._cycle.setup.whole
        flights = [flight.sounding_id for flight in plan.flights]
        self._serve([*plan.served_elsewhere, *(each for each in flights if each not in self._items_left)])
        reasons = dict.fromkeys(flights, str(self._error)) if plan.error else {}
        with ledger.connection.begin():
            pending_fetches.explain(ledger.connection, ledger.feed, reasons | plan.waiting)
            if whole:
                pending_fetches.wait_only_for(ledger.connection, ledger.feed, flights)
            if whole and not plan.error:
                ledger.keep_open_only([item.key for item in plan.items])
            ledger.checked(self._error, None if self._downloads else self._error or self._last_fault)
