"""Where the pure functions run: in worker processes, so that a crash or hang in a decoder costs one task."""

import importlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from typing import Protocol, Self, TypeVar

import pebble
from threadpoolctl import threadpool_limits

from sondematch.ingest.parallel.fork_server import FORWARD_MODEL, brings_forward_model, worker_context
from sondematch.processor.errors import SondematchError

T = TypeVar("T")
R = TypeVar("R")

# Pebble's threads notice a stop only after this many seconds. With its default, each command would end 0.1 s later.
pebble.CONSTS.sleep_unit = 0.02


@dataclass(frozen=True)
class Failure:
    reason: str
    timed_out: bool = False


def cause_of(error: BaseException) -> str:
    """In words. Our own errors explain themselves; any other is named too."""
    return str(error) if isinstance(error, SondematchError) else f"unexpected {type(error).__name__}: {error}"


def guarded(function: Callable[[T], R], task: T) -> R | Failure:
    """No input may end a batch, whatever a library makes of it."""
    try:
        return function(task)
    except Exception as error:
        return Failure(cause_of(error))


class Workers(Protocol):
    @property
    def count(self) -> int:
        """How many tasks can run at once."""

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[tuple[T, R | Failure]]:
        """Results in the order of the tasks, which are drawn only a few ahead."""


class InProcess:
    """No parallel work, and no shield against a decoder that crashes."""

    count = 1

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[tuple[T, R | Failure]]:
        return ((task, guarded(function, task)) for task in tasks)


def in_order(
    submit: Callable[[T], Callable[[], R | Failure]], tasks: Iterable[T], ahead: int
) -> Iterator[tuple[T, R | Failure]]:
    """`submit` starts a task and returns the call that waits for it."""
    pending: deque[tuple[T, Callable[[], R | Failure]]] = deque()

    def oldest() -> tuple[T, R | Failure]:
        task, wait = pending.popleft()
        return task, wait()

    for task in tasks:
        pending.append((task, submit(task)))
        if len(pending) > ahead:
            yield oldest()
    while pending:
        yield oldest()


def _start_worker() -> None:
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _load_forward_model() -> None:
    importlib.import_module(FORWARD_MODEL)
    threadpool_limits(1)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalProcesses:
    """Started only when there is a task."""

    def __init__(self, count: int, timeout_s: float, setting: str = "task_timeout_s") -> None:
        self.count = count
        self._timeout_s = timeout_s
        self._setting = setting
        self._pool: pebble.ProcessPool | None = None

    def _schedule(self, function: Callable[[T], R], task: T) -> Callable[[], R | Failure]:
        # Pebble gives a pool up when a worker dies while none has a task, as one may for want of memory.
        if self._pool is None or not self._pool.active:
            self._stop()
            self._pool = pebble.ProcessPool(self.count, initializer=_start_worker, context=worker_context())
        future: Future[R | Failure] = self._pool.schedule(guarded, [function, task], timeout=self._timeout_s)
        return lambda: self._result(future)

    def _result(self, future: "Future[R | Failure]") -> R | Failure:
        try:
            return future.result()
        except TimeoutError:
            return Failure(f"took more than {self._timeout_s:g} s, so it was stopped (setting: {self._setting})", True)
        except pebble.ProcessExpired as error:
            return Failure(f"crashed the process that worked on it (exit code {error.exitcode})")
        except BrokenProcessPool:
            raise SondematchError(
                "A worker process ended before it took its task, perhaps for want of memory. "
                "Nothing is lost: run the command again, with fewer --workers if it recurs."
            ) from None

    def _then_load_forward_model(self, tasks: Iterable[T]) -> Iterator[T]:
        """The workers that the last tasks leave idle do so. Nothing waits for them: a simulation can load it too."""
        yield from tasks
        if self._pool is not None and self._pool.active and not brings_forward_model():
            for _ in range(self.count):
                self._pool.schedule(_load_forward_model, timeout=self._timeout_s)

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[tuple[T, R | Failure]]:
        schedule = partial(self._schedule, function)
        return in_order(schedule, self._then_load_forward_model(tasks), 4 * self.count)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def _stop(self) -> None:
        if self._pool is not None:
            self._pool.stop()  # type: ignore[no-untyped-call]
            self._pool.join()
