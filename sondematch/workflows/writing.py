"""Starting a command that changes the archive: its workers, its progress bar and its closing count."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import typer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TaskID

from sondematch.ingest.parallel.cluster import DaskCluster
from sondematch.ingest.parallel.workers import InProcess, LocalProcesses, Workers, usable_cores
from sondematch.ingest.pipeline import start_run
from sondematch.ingest.run import Observer, Run, Tally
from sondematch.output import say
from sondematch.session import Session
from sondematch.settings.processing import unmatched_names


class ProgressBar(Observer):
    """On standard error. Where that is no terminal, each stage's bar is printed once, at the end."""

    def __init__(self) -> None:
        console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self.progress = Progress(
            *Progress.get_default_columns(),
            MofNCompleteColumn(),
            console=console,
            redirect_stdout=False,
            auto_refresh=console.is_terminal,
            refresh_per_second=4,
        )
        self._task: TaskID | None = None

    def stage(self, name: str, total: int) -> None:
        self._task = self.progress.add_task(name, total=total)

    def advance(self, steps: int = 1) -> None:
        if self._task is not None:
            self.progress.advance(self._task, steps)

    def note(self, message: str) -> None:
        self.progress.console.print(message)

    def failure(self, message: str) -> None:
        self.progress.console.print(f"Failed: {message}")


def start_workers(session: Session, place: int | str | None, stack: ExitStack) -> Workers:
    """`place` is a number of local processes or a Dask scheduler's address. None leaves it to the settings."""
    settings = session.settings
    place = (settings.scheduler or settings.workers) if place is None else place
    if isinstance(place, str):
        return stack.enter_context(DaskCluster(place, settings.task_timeout_s, say))
    if place == 0:
        return InProcess()
    return stack.enter_context(LocalProcesses(place or usable_cores(), settings.task_timeout_s))


@contextmanager
def writing_run(
    session: Session, instruments: Sequence[str], workers: int | str | None = None, observer: Observer | None = None
) -> Iterator[Run]:
    """With a progress bar, unless another observer is given."""
    with ExitStack() as stack:
        config, archive = session.config(), session.archive
        if observer is None:
            observer = ProgressBar()
            stack.enter_context(observer.progress)
        pool = start_workers(session, workers, stack)
        yield stack.enter_context(start_run(archive, config, instruments, pool, session.home, observer))
        for sentence in unmatched_names(config, archive):
            observer.note(sentence)


def close_with(tally: Tally, *, of_ingest: bool = False) -> None:
    """Prints the counts, and exits with 1 if anything failed. An ingest that stored nothing says so last."""
    say(str(tally))
    if of_ingest and (why := tally.why_nothing_was_stored()):
        say(f"Nothing was stored: {why}")
    if of_ingest and tally.new_launches and not tally.comparisons and not tally.failed:
        say("No model or satellite covers these launches yet. `sondematch report sonde-means` shows the sondes alone.")
    if tally.failed:
        raise typer.Exit(1)
