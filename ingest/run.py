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
