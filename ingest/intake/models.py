"""Model files are only catalogued here. Their fields are decoded when a launch needs them."""

from collections.abc import Sequence
from functools import partial

from sondematch.archive.launches.model_columns import forget_signatures
from sondematch.archive.ledger import model_catalogue
from sondematch.ingest.intake.kind import Arrival, Kind, Preparation, Stored
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.models import FORMATS
from sondematch.ingest.readers.models.inventory import Format, ModelFile, NotWhatItSeems
from sondematch.ingest.run import Run
from sondematch.processor.model.along_track import what_is_missing

_Contents = ModelFile | str
"""What a file holds, or why it must not be compared. That refusal is stored too, since it undoes earlier readings."""


def _read(kind: Format, file: InputFile) -> _Contents:
    try:
        return kind.survey(file)
    except NotWhatItSeems as refusal:
        return str(refusal)


def _prepare(contents: _Contents, name: str, preparation: Preparation) -> _Contents:
    return contents


def _notes(arrival: Arrival, contents: ModelFile, first: str | None = None) -> str | None:
    notes = " ".join(filter(None, [first, *contents.notes, what_is_missing(contents.entries)]))
    return f"{arrival.name}: {notes}" if notes else None


def _store(run: Run, arrival: Arrival, contents: _Contents) -> Stored:
    """A known file that now has another name, or is refused, takes its comparisons away from the name that it had."""
    connection, file_id = run.connection, arrival.file_id
    entries = () if isinstance(contents, str) else contents.entries
    sources, before = {entry.source for entry in entries}, model_catalogue.sources_of_file(connection, file_id)
    former = sorted(before - sources)
    launches = model_catalogue.withdraw_from_sources(connection, file_id, former) if former else 0
    model_catalogue.store_model_entries(connection, {file_id: entries})
    if isinstance(contents, str):
        undone = f" Its comparisons with {launches} launch(es), as {', '.join(former)}, were withdrawn."
        return Stored("failed", contents + undone * bool(launches))
    if arrival.restated and before == sources:
        return Stored("unchanged", " ".join(f"{arrival.name}: {note}" for note in contents.notes) or None)
    if not arrival.arrives:
        forget_signatures(connection, file_id)
    model_catalogue.queue_launches_near_files(connection, [file_id])
    moved = f"It is now {', '.join(sorted(sources))}, no longer {', '.join(former)}." if former else None
    return Stored("revised" if arrival.replaces or former else "new", _notes(arrival, contents, moved))


def _store_new(run: Run, files: Sequence[tuple[Arrival, _Contents]]) -> list[Stored]:
    entries = {arrival.file_id: contents.entries for arrival, contents in files if not isinstance(contents, str)}
    model_catalogue.store_model_entries(run.connection, entries)
    model_catalogue.queue_launches_near_files(run.connection, entries)
    return [
        Stored("failed", contents) if isinstance(contents, str) else Stored("new", _notes(arrival, contents))
        for arrival, contents in files
    ]


_READERS = [Reader(kind.name, kind.recognises, partial(_read, kind)) for kind in FORMATS]
MODELS = Kind("model", _READERS, _prepare, _store, store_new=_store_new)
