"""A kind of input, such as sondes or models: its readers, and how what they read is prepared and stored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from sondematch.archive.ledger.files import Outcome
from sondematch.ingest.readers.base import Reader
from sondematch.ingest.readers.stated import NOTHING_STATED, Stated
from sondematch.ingest.run import Run
from sondematch.processor.geography.sites import SiteTable
from sondematch.processor.options.processing import ProcessorOptions

Contents = TypeVar("Contents")
Prepared = TypeVar("Prepared")


@dataclass(frozen=True)
class Preparation:
    """What a worker knows besides the file."""

    options: ProcessorOptions
    sites: SiteTable
    releases: Path | None = None
    """A NumPy file of each launch's place and time, from `swath_catalogue.releases`. None in the first pass."""
    stated: Stated = NOTHING_STATED
    in_parts: bool = False
    """There are too few files to keep the workers busy, so they share out the preparing of a large one."""


@dataclass(frozen=True)
class Arrival:
    """The file whose contents are being stored."""

    file_id: int
    name: str
    arrives: bool
    """False for a known file that is merely read again."""
    replaces: int | None
    """The id of a different file that was at its path before, unless that one had failed."""
    restated: bool = False
    """The file is known, and the user has stated something new of it. What it gave before may be wrong now."""


@dataclass(frozen=True)
class Stored:
    """How storing a file ended, with any message for the user."""

    outcome: Outcome
    reason: str | None = None


@dataclass(frozen=True)
class Parts(Generic[Contents, Prepared]):
    """How a large file's contents are prepared in parts: joined, they equal the whole prepared at once."""

    split: Callable[[Contents], Sequence[Contents]]
    join: Callable[[Sequence[Prepared]], Prepared]


@dataclass(frozen=True)
class Kind(Generic[Contents, Prepared]):
    """All that intake needs to know of one kind of input. `reading.KINDS` lists them."""

    name: str
    readers: Sequence[Reader[Contents]]
    prepare: Callable[[Contents, str, Preparation], Prepared]
    """Pure, and run by the worker that read the file. Its second argument is the file's name."""
    store: Callable[[Run, Arrival, Prepared], Stored]
    """Run in the file's transaction. It adds the work that the file causes."""
    needs_releases: bool = False
    """Such files are read last, when `Preparation.releases` is there."""
    store_new: Callable[[Run, Sequence[tuple[Arrival, Prepared]]], list[Stored]] | None = None
    """Does what `store` would for each of several files that the archive has never met, with far fewer statements."""
    parts: Parts[Contents, Prepared] | None = None
