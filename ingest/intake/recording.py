"""How a file that was read enters the archive: whole or not at all, as new, unchanged, revised, skipped or failed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from sondematch.archive.database.identity import row_id
from sondematch.archive.launches import removals
from sondematch.archive.ledger import files
from sondematch.archive.ledger.files import FileRecord, Location
from sondematch.archive.ledger.model_catalogue import queue_launches_near_files
from sondematch.ingest.intake.kind import Arrival, Stored
from sondematch.ingest.intake.pending_files import PendingFile, printable
from sondematch.ingest.intake.reading import KINDS, Reading
from sondematch.ingest.readers.stated import Stated
from sondematch.ingest.readers.zarr_stores import size_of
from sondematch.ingest.run import Run
from sondematch.ingest.stored_files import checksum, stamp_of

ReadFile = tuple[PendingFile, Reading]


def _file_id(location: Location, reading: Reading) -> int:
    """It comes from the checksum, so a copy under another name is the same file."""
    return row_id("file", reading.sha256 or [location.path, location.member])


def _new_record(arrival: Arrival, reading: Reading) -> FileRecord:
    return FileRecord(
        arrival.file_id, reading.sha256, arrival.name, reading.size_bytes, reading.kind, reading.format, "new", None
    )


def can_share_a_transaction(pending: PendingFile, reading: Reading) -> bool:
    """Whether it is a plain file that was read well, of a kind that can be stored in bulk."""
    kind = KINDS.get(str(reading.kind))
    return bool(kind and kind.store_new and not (reading.failed or reading.skipped or pending.location.member))


class Recorder:
    """Stores what was read, and keeps the ledger of files.

    A known file is stored again only if it failed before, if it restores something that was removed, if it takes
    another file's place at its path, if something new is stated of it, or with `reread`.
    """

    def __init__(self, run: Run, *, reread: bool, by_hand: bool, stated: Stated) -> None:
        self._run, self._connection, self._reread, self._stated = run, run.connection, reread, stated
        with self._connection.begin():
            self._any_removal = removals.any_removal(self._connection)
            self._to_reingest = removals.files_to_reingest(self._connection)
            self._stated_before = files.stated_by_size(self._connection)
        self._may_readmit = by_hand and self._any_removal

    def with_earlier_statements(self, pending: PendingFile) -> PendingFile:
        """Adds what was stated of this file before, wherever it lay then. Only a file of a likely size is hashed."""
        candidates = pending.plain and self._stated_before and self._stated_before.get(size_of(pending.plain))
        if not (pending.plain and candidates):
            return pending
        earlier = Stated.from_json(candidates.get(checksum(pending.plain), {}))
        return replace(pending, preparation=replace(pending.preparation, stated=self._stated.over(earlier)))

    def _is_restated(self, record: FileRecord) -> bool:
        earlier = Stated.from_json(record.stated)
        return self._stated.over(earlier).concerning(record.kind) != earlier

    def known_members(self, paths: Sequence[Path]) -> Iterator[list[FileRecord] | None]:
        """For each path, the ledger's records of the files at it, or None if the path must be read.

        It must be read if it is new or has changed on disk, or if any of its files must be stored again.
        """
        names = [printable(str(path)) for path in paths]
        with self._connection.begin():
            known = set() if self._reread else files.known_paths(self._connection, names)
        for path, name in zip(paths, names, strict=True):
            yield self._unchanged_members(path) if name in known else None

    def _unchanged_members(self, path: Path) -> list[FileRecord] | None:
        try:
            stamp = stamp_of(path)
        except OSError:
            return None
        with self._connection.begin():
            known = files.files_at(self._connection, printable(str(path)))
        records = [record for _, record in known.values()]
        if "" not in known or any(seen != stamp for seen, _ in known.values()):
            return None
        if any(each.outcome == "failed" or each.file_id in self._to_reingest for each in records):
            return None
        if any(map(self._is_restated, records)):
            return None
        if self._may_readmit and self._bring_back(records):
            return None
        return [each for each in records if each.kind != "container"]

    def _bring_back(self, records: Sequence[FileRecord]) -> bool:
        """Whether storing these files again would restore something that was removed.

        If so, the trial is rolled back: each file is readmitted only in the transaction that stores it again.
        """
        with self._connection.begin() as transaction:
            needed = [removals.readmit(self._connection, record.file_id) for record in records]
            if any(needed):
                transaction.rollback()
        return any(needed)

    def _readmit(self, file_id: int) -> bool:
        """Lifts any removal of a file that may return. Returns whether the file must therefore be stored again."""
        if owed := file_id in self._to_reingest:
            removals.mark_reingested(self._connection, file_id)
        return (self._may_readmit and removals.readmit(self._connection, file_id)) or owed

    def record(self, read: Sequence[ReadFile]) -> Iterator[tuple[int, Stored]]:
        """Stores the files in this order. Yields each one's id and outcome, once that is committed.

        Files that are new to the archive share a transaction. Every other has its own.
        """
        new = self._never_met(read)
        for (is_new, _), group in groupby(read, lambda each: (each[0].location in new, each[1].kind)):
            alike = list(group)
            yield from self._record_new(alike) if is_new else (self._record_one(*each) for each in alike)

    def _never_met(self, read: Sequence[ReadFile]) -> set[Location]:
        """Where those files lie whose contents and paths are unknown, and that no removal can concern."""
        ids = {pending.location: _file_id(pending.location, reading) for pending, reading in read}
        places = [pending.location for pending, reading in read if can_share_a_transaction(pending, reading)]
        if self._any_removal or not places:
            return set()
        with self._connection.begin():
            met = files.known_ids(self._connection, ids.values()).union(self._to_reingest)
            taken = files.known_paths(self._connection, [place.path for place in places])
        met.update(file_id for file_id, copies in Counter(ids.values()).items() if copies > 1)
        return {place for place in places if ids[place] not in met and place.path not in taken}

    def _record_new(self, read: Sequence[ReadFile]) -> list[tuple[int, Stored]]:
        """They are all of one kind."""
        records, arrivals = {}, []
        for pending, reading in read:
            arrival = Arrival(_file_id(pending.location, reading), pending.name, arrives=True, replaces=None)
            stated = pending.preparation.stated.concerning(reading.kind).to_json()
            records[pending.location] = replace(_new_record(arrival, reading), stated=stated)
            arrivals.append((arrival, reading.prepared))
        store_new = KINDS[str(read[0][1].kind)].store_new
        assert store_new is not None
        with self._connection.begin():
            files.record_new_files(self._connection, records)
            ids = [record.file_id for record in records.values()]
            outcomes = list(zip(ids, store_new(self._run, arrivals), strict=True))
            for file_id, stored in outcomes:
                if stored != Stored("new"):
                    self._set_outcome(file_id, stored)
        return outcomes

    def _set_outcome(self, file_id: int, stored: Stored) -> None:
        reason = stored.reason and printable(stored.reason).replace("\0", "")
        files.set_outcome(self._connection, file_id, stored.outcome, reason)

    def _record_one(self, pending: PendingFile, reading: Reading) -> tuple[int, Stored]:
        """Stores one file's contents, unless the archive has them, and notes where the file lies."""
        connection, location = self._connection, pending.location
        file_id = _file_id(location, reading)
        with connection.begin():
            known = files.find_file(connection, file_id)
            stamp, before = files.files_at(connection, location.path, location.member).get(location.member, ("", None))
            replaces = before.file_id if before and before.file_id != file_id and before.outcome != "failed" else None
            restated = known is not None and self._is_restated(known)
            asked_again = self._reread or restated
            if known is None or self._readmit(file_id) or known.outcome == "failed" or replaces or asked_again:
                arrival = Arrival(file_id, pending.name, known is None or bool(replaces), replaces, restated)
                stored = self._store(arrival, reading, known)
                # A statement that a sound file cannot be read with is not kept, so the file stays as it was.
                if not (restated and reading.failed and known and known.outcome != "failed"):
                    files.set_stated(connection, file_id, pending.preparation.stated.concerning(reading.kind).to_json())
            else:
                stored = Stored("skipped" if known.outcome == "skipped" else "unchanged")
                if known.kind == "model" and (before is None or before.file_id != file_id or stamp != location.stamp):
                    # Launches may be waiting for a file that had gone missing.
                    queue_launches_near_files(connection, [file_id])
            files.record_location(connection, location, file_id)
        return file_id, stored

    def _store(self, arrival: Arrival, reading: Reading, known: FileRecord | None) -> Stored:
        """Enters the file in the ledger, stores its contents, and records the outcome of a new or once failed file."""
        record = _new_record(arrival, reading)
        if arrival.arrives:
            files.record_file(self._connection, record)
        if known is None:
            self._readmit(arrival.file_id)
        stored = self._store_contents(arrival, reading)
        failed_before = known if known and known.outcome == "failed" else None
        if failed_before and stored.outcome != "failed":
            files.record_file(self._connection, replace(record, attempts=failed_before.attempts + 1))
        # An earlier release may have skipped a file that is read now.
        read_anew = arrival.restated or (known is not None and known.outcome == "skipped")
        is_settled_anew = read_anew and stored.outcome in ("new", "revised")
        # A model file that is read again may be renamed, or refused and withdrawn.
        is_settled_anew |= reading.kind == "model" and not reading.failed and stored.outcome in ("revised", "failed")
        if arrival.arrives or failed_before or is_settled_anew:
            self._set_outcome(arrival.file_id, stored)
        return stored

    def _store_contents(self, arrival: Arrival, reading: Reading) -> Stored:
        """Hands the contents to their kind's `store`, leaving out launches that lie in a removed period."""
        if reading.failed or reading.skipped:
            return Stored("failed" if reading.failed else "skipped", reading.failed or reading.skipped)
        kind = KINDS.get(str(reading.kind))
        if kind is None:
            return Stored("new")
        if not self._any_removal or kind.name != "sonde":
            return kind.store(self._run, arrival, reading.prepared)
        with removals.keeping_removals(self._connection, arrival.file_id) as dropped:
            stored = kind.store(self._run, arrival, reading.prepared)
        self._run.tally.new_launches -= len(dropped)
        note = f"{arrival.name}: {len(dropped)} launch(es) lie in a removed period, and were left out."
        return replace(stored, reason=" ".join(filter(None, [stored.reason, note]))) if dropped else stored
