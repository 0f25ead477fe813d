"""The first stage of ingest: deciding which files must be read and in what order, and counting the outcomes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from sondematch.archive.ledger.files import Location, Outcome
from sondematch.archive.ledger.swath_catalogue import releases
from sondematch.ingest.disk import is_disk_full
from sondematch.ingest.intake.kind import Preparation
from sondematch.ingest.intake.pending_files import (
    PendingFile,
    discard,
    expand,
    pending_files_in,
    printable,
    read_pending_file,
    unreadable,
)
from sondematch.ingest.intake.practice_files import without_practice_files
from sondematch.ingest.intake.reading import KINDS, Reading
from sondematch.ingest.intake.recording import ReadFile, Recorder, can_share_a_transaction
from sondematch.ingest.parallel.batching import batches
from sondematch.ingest.parallel.workers import Failure
from sondematch.ingest.readers.stated import NOTHING_STATED, Stated
from sondematch.ingest.run import Run
from sondematch.ingest.stored_files import stamp_of

_Postponed = dict[Path, set[Location]]
"""By path, the members that are still to be read."""

_PATHS_PER_QUERY = 500
_FILES_PER_TRANSACTION, _BYTES_PER_TRANSACTION = 32, 64e6
"""At most. Their contents wait in memory, and are read again after a kill."""


@dataclass
class Intake:
    """Reads files into the archive. Each is stored whole or not at all."""

    run: Run
    reread: bool = False
    """Read known files again, as after a change of the gridding settings."""
    file_ids: set[int] = field(default_factory=set)
    """Filled by `take_in` with the id of every file that it found, including unchanged ones."""
    by_hand: bool = True
    """A user named these files, so they restore what `remove` took out. False where the program chose them."""
    stated: Stated = NOTHING_STATED
    """What the user says of these files. It is kept with each, and added to what was said of it before."""

    def take_in(self, paths: Sequence[Path]) -> None:
        """Reads and stores every new or changed file among these files and folders.

        Satellite files are put off to a second pass, when all the launches are known. So each is decoded only once,
        whatever the order of the paths.
        """
        run = self.run
        recorder = Recorder(run, reread=self.reread, by_hand=self.by_hand, stated=self.stated)
        found, problems = expand(paths, avoid=run.scratch.parent / "postgres")
        found, refusals = without_practice_files(run.connection, found)
        for problem in (*problems, *refusals):
            self._count("failed", problem)
        run.observer.stage("Reading files", len(found))
        in_parts = len(found) < run.workers.count
        preparation = Preparation(run.config.options, run.config.sites, stated=self.stated, in_parts=in_parts)
        unknown = self._pending_files(self._unknown(map(Path, found), recorder), preparation, {}, recorder)
        if postponed := self._read(unknown, recorder):
            preparation = replace(preparation, releases=run.scratch / "releases.npy")
            with run.connection.begin():
                np.save(str(preparation.releases), releases(run.connection))
            # With the stamp that it had then, a container that has changed since is read in full the next time.
            stamps = {path: min(each.stamp for each in members) for path, members in postponed.items()}
            self._read(_only(postponed, self._pending_files(postponed, preparation, stamps, recorder)), recorder)

    def _count(self, outcome: Outcome, reason: str | None) -> None:
        self.run.tally.files[outcome] += 1
        if reason:
            (self.run.observer.failure if outcome == "failed" else self.run.observer.note)(reason)

    def _unknown(self, paths: Iterable[Path], recorder: Recorder) -> Iterator[Path]:
        """Yields the paths that must be read. The files in the others are counted without being opened."""
        for batch in batches(paths, _PATHS_PER_QUERY):
            for path, members in zip(batch, recorder.known_members(batch), strict=True):
                if members is None:
                    yield path
                    continue
                for record in members:
                    self.file_ids.add(record.file_id)
                    self._count("skipped" if record.outcome == "skipped" else "unchanged", None)
                self.run.observer.advance()

    def _pending_files(
        self, paths: Iterable[Path], preparation: Preparation, stamps: Mapping[Path, str], recorder: Recorder
    ) -> Iterator[PendingFile]:
        """Unpacks each path into plain files. One that cannot be opened counts as failed, but a full disk is raised."""
        for path in paths:
            try:
                inside = pending_files_in(path, stamps.get(path) or stamp_of(path), preparation, self.run.scratch)
                yield from map(recorder.with_earlier_statements, inside)
            except OSError as error:
                if is_disk_full(error):
                    raise
                self._count("failed", f"{printable(path.name)}: cannot be read or unpacked ({error.strerror}).")
                self.run.observer.advance()

    def _read(self, pending_files: Iterable[PendingFile], recorder: Recorder) -> _Postponed:
        """Has the workers read the files, and stores each result. Returns those that wait for the second pass.

        A container is recorded only after all its members, so it waits too if any of them does.
        """
        postponed: _Postponed = defaultdict(set)
        waiting: list[ReadFile] = []
        for pending, answer in self.run.workers.map(read_pending_file, pending_files):
            reading = unreadable(pending, answer.reason) if isinstance(answer, Failure) else answer
            discard(pending)
            if reading.parts:
                reading = self._prepared(pending, reading)
            if reading.postponed or (not pending.location.member and pending.path in postponed):
                postponed[pending.path].add(pending.location)
                continue
            waiting.append((pending, reading))
            if not can_share_a_transaction(pending, reading) or _is_full(waiting):
                self._record(waiting, recorder)
                waiting = []
        self._record(waiting, recorder)
        return postponed

    def _prepared(self, pending: PendingFile, reading: Reading) -> Reading:
        """Has the workers prepare the parts of one file, and joins them. If a part fails, the whole file does."""
        kind = KINDS[str(reading.kind)]
        assert kind.parts is not None
        prepare = partial(_prepare_part, kind.name, pending.name, pending.preparation)
        prepared = [outcome for _, outcome in self.run.workers.map(prepare, reading.parts)]
        if failure := next((each for each in prepared if isinstance(each, Failure)), None):
            return replace(reading, parts=(), failed=f"{pending.name}: {failure.reason}.")
        return replace(reading, parts=(), prepared=kind.parts.join(prepared))

    def _record(self, read: Sequence[ReadFile], recorder: Recorder) -> None:
        for (pending, reading), (file_id, stored) in zip(read, recorder.record(read), strict=True):
            self.file_ids.add(file_id)
            if reading.kind != "container":
                self._count(stored.outcome, stored.reason)
            if not pending.location.member:
                self.run.observer.advance()


def _prepare_part(kind: str, name: str, preparation: Preparation, part: object) -> object:
    return KINDS[kind].prepare(part, name, preparation)


def _is_full(waiting: Sequence[ReadFile]) -> bool:
    size_bytes = sum(reading.size_bytes for _, reading in waiting)
    return len(waiting) >= _FILES_PER_TRANSACTION or size_bytes >= _BYTES_PER_TRANSACTION


def _only(postponed: _Postponed, pending_files: Iterable[PendingFile]) -> Iterator[PendingFile]:
    """Yields the postponed files, and discards the other members of their containers."""
    for pending in pending_files:
        if pending.location in postponed[pending.path]:
            yield pending
        else:
            discard(pending)
