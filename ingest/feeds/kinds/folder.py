"""A watched folder."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import Field, field_validator

from sondematch.ingest.feeds.base import Fetcher, Flight, Item
from sondematch.ingest.feeds.options import FeedOptions
from sondematch.ingest.readers.stated import Stated, model_name
from sondematch.ingest.readers.zarr_stores import parts_of, size_of
from sondematch.processor.errors import FeedError, SettingsError

_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload", ".download", "~")


class FolderOptions(FeedOptions):
    """A folder that others fill: RS41 bundles from gruan.org, a centre's model extracts, satellite files.

    Files of any supported kind, at any depth, are read where they lie, and never moved or deleted.
    """

    path: Path
    """A relative path starts at the settings file."""
    pattern: str = Field("*", min_length=1)
    """Only files whose names match, such as "*.nc". Hidden files and names such as *.part or *.tmp never do."""
    settle_s: float = Field(30.0, ge=0)
    """A file has finished arriving once it has not changed for this long."""
    quiet_after_days: float = Field(0.0, ge=0)
    """Raise an alert when it has given nothing new for this long. 0: never."""
    source: str | None = None
    """The name of the model, for model files that do not name themselves. Changing it moves their comparisons."""

    @field_validator("source")
    @classmethod
    def _is_a_models_name(cls, source: str | None) -> str | None:
        try:
            return None if source is None else model_name(source)
        except SettingsError as error:
            raise ValueError(str(error)) from None


class Folder(Fetcher[FolderOptions]):
    kind = "folder"
    options_type = FolderOptions

    @property
    def stated(self) -> Stated:
        return Stated(source=self.options.source)

    def _item(self, path: Path) -> Item | None:
        from sondematch.ingest.intake.pending_files import printable
        from sondematch.ingest.stored_files import stamp_of

        try:
            version = " ".join(filter(None, [stamp_of(path), self.options.source]))
            return Item(printable(str(path)), size_of(path), path, version)
        except FileNotFoundError:
            return None

    def _wanted(self, path: Path) -> bool:
        return path.match(self.options.pattern) and not path.name.lower().endswith(_UNFINISHED)

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item]:
        from sondematch.ingest.intake.pending_files import expand

        paths, problems = expand([self.options.path])
        found = {path: item for path in map(Path, paths) if self._wanted(path) and (item := self._item(path))}
        done = self.context.memory.done([item.key for item in found.values()])
        fresh = {path: item for path, item in found.items() if done.get(item.key) != item.version}
        if fresh:
            # The change time, because copying tools put the modification time back.
            youngest_s = time.time() - max(_changed_at(path) for path in fresh)
            time.sleep(min(max(self.options.settle_s - youngest_s, 0.0), self.options.settle_s))
        yield from (item for path, item in fresh.items() if self._item(path) == item)
        if problems:
            raise FeedError(" ".join(problems[:3]))


def _changed_at(path: Path) -> float:
    try:
        return max(part.stat().st_ctime for part in parts_of(path))
    except FileNotFoundError:
        return 0.0


FETCHER = Folder
