"""What the stages of one ingest share, and what they report."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import Connection

from sondematch.archive.ledger.files import OUTCOMES, Outcome
from sondematch.ingest.parallel.workers import Workers
from sondematch.processor.config import ProcessingConfig


class Observer:
    """Told how the work goes. This one says nothing; an exception from `advance` stops the work between two steps."""

    def stage(self, name: str, total: int) -> None: ...

    def advance(self, steps: int = 1) -> None: ...

    def note(self, message: str) -> None: ...

    def failure(self, message: str) -> None: ...


@dataclass
class Tally:
    files: Counter[Outcome] = field(default_factory=Counter)
    new_launches: int = 0
    revised_launches: int = 0
    simulated: int = 0
    comparisons: int = 0
    failed_steps: int = 0

    @property
    def failed(self) -> bool:
        return bool(self.files["failed"] or self.failed_steps)

    def why_nothing_was_stored(self) -> str | None:
        """For an ingest. None if it did store something."""
        if self.files["new"] or self.files["revised"] or self.new_launches or self.revised_launches:
            return None
        if not self.files.total():
            return "no files were found there."
        unread = self.files["failed"] + self.files["skipped"]
        if self.files["unchanged"] and self.simulated:
            return None
        if not unread:
            return "the archive already has all that these files hold."
        which = "the files that the archive lacks" if self.files["unchanged"] else "all the files"
        again = " `--reread` tries skipped files again." if self.files["skipped"] else ""
        return f"{which} were skipped or failed. The SQL view report.files keeps the reasons.{again}"

    def __str__(self) -> str:
        files = ", ".join(f"{self.files[outcome]} {outcome}" for outcome in OUTCOMES)
        steps = f" Steps that did not succeed: {self.failed_steps}." if self.failed_steps else ""
        return (
            f"Files: {files}.\nLaunches added: {self.new_launches}, replaced: {self.revised_launches}, "
            f"simulated: {self.simulated}. Comparisons: {self.comparisons}.{steps}"
        )


@dataclass(frozen=True)
class Run:
    connection: Connection
    """Holds the writer's lock."""
    config: ProcessingConfig
    instruments: tuple[str, ...]
    workers: Workers
    scratch: Path
    """A folder that the workers can read, for files taken out of containers."""
    observer: Observer = field(default_factory=Observer)
    tally: Tally = field(default_factory=Tally)

    def step_failed(self, message: str) -> None:
        self.tally.failed_steps += 1
        self.observer.failure(message)
