"""The pure functions on a dask.distributed cluster. Only the command itself talks to the database.

Each Dask thread hands its task to a process of its own. The decoders are not safe in threads, and a crash or hang
then costs that task, as it does locally, and never a worker of a cluster that others may share.
"""

import multiprocessing
import pickle
import socket
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from sondematch.ingest.parallel.workers import Failure, LocalProcesses, in_order
from sondematch.processor.errors import SettingsError, SondematchError
from sondematch.processor.version import VERSION

T = TypeVar("T")
R = TypeVar("R")

CONNECT_TIMEOUT_S = 15.0
_LOOK_EVERY_S = 2.0
_NOTHING_LOST = "Nothing is lost: run the command again, and it goes on from here."

_idle: dict[float, list[LocalProcesses]] = defaultdict(list)
"""On a Dask worker: its processes by time limit, kept warm between tasks. They end with the worker."""


@dataclass(frozen=True)
class _Parcel:
    """Pickled here, so that neither Dask nor a worker of another version looks inside."""

    work: bytes
    version: str
    timeout_s: float


def _call(work: bytes) -> bytes:
    function, task = pickle.loads(work)
    return pickle.dumps(function(task))


def _run_on_worker(parcel: _Parcel) -> bytes | Failure:
    host = socket.gethostname()
    if parcel.version != VERSION:
        raise SettingsError(
            f"The Dask worker on {host} has sondematch {VERSION}, and this command is {parcel.version}. "
            "Install the same version everywhere, and restart the workers."
        )
    # Python denies children to Dask's daemonic workers lest they be orphaned. Ours leave with their parent.
    multiprocessing.current_process().daemon = False
    try:
        process = _idle[parcel.timeout_s].pop()
    except IndexError:
        process = LocalProcesses(1, parcel.timeout_s)
    ((_, result),) = process.map(_call, [parcel.work])
    _idle[parcel.timeout_s].append(process)
    if isinstance(result, Failure) and result.reason.startswith(("unexpected FileNotFound", "unexpected Permission")):
        return replace(result, reason=f"{result.reason}. The Dask worker on {host} must be able to read that path")
    return result


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SettingsError("A scheduler needs Dask. In the clone, run: pip install '.[dask]'") from None
    is_file = address.endswith(".json")
    if is_file and not Path(address).is_file():
        raise SondematchError(f"There is no scheduler file {address}. Start the scheduler first.")
    try:
        place = {"scheduler_file" if is_file else "address": address}
        return Client(**place, timeout=CONNECT_TIMEOUT_S, set_as_default=False, name="sondematch")
    except (ValueError, TypeError, KeyError) as error:
        raise SettingsError(
            f"{address} is not a Dask scheduler's address ({error}). Write it as tcp://host:8786."
        ) from error
    except OSError as error:
        raise SondematchError(
            f"No Dask scheduler answers at {address}. Check that it runs, and that this machine can reach it."
        ) from error


class DaskCluster:
    """`address` is the scheduler's, or the path of its .json file. `note` is told of a wait for workers."""

    def __init__(self, address: str, timeout_s: float, note: Callable[[str], None]) -> None:
        self._address, self._timeout_s, self._note = address, timeout_s, note
        self._client = _connect(address)

    @contextmanager
    def _faults_explained(self) -> Iterator[None]:
        """A fault of the cluster ends the command. It must never be blamed on a file or a launch."""
        try:
            yield
        except SondematchError:
            raise
        except (Exception, CancelledError) as error:
            lost = isinstance(error, OSError | CancelledError) or self._client.status != "running"
            advice = "Check that it still runs." if lost else f"Its scheduler and workers need sondematch {VERSION}."
            raise SondematchError(
                f"The Dask cluster at {self._address} failed ({type(error).__name__}: {error}). "
                f"{advice} {_NOTHING_LOST}"
            ) from error

    def _await_workers(self) -> None:
        """A batch system may still have them in its queue."""
        if self._client.nthreads():
            return
        self._note(f"Waiting for workers to join the Dask cluster at {self._address}.")
        try:
            self._client.wait_for_workers(1, self._timeout_s)
        except TimeoutError:
            raise SondematchError(
                f"The Dask cluster at {self._address} has had no workers for {self._timeout_s:g} s "
                f"(setting: task_timeout_s). {_NOTHING_LOST}"
            ) from None

    def _submit(self, parcel: _Parcel) -> Any:
        with self._faults_explained():
            return self._client.submit(_run_on_worker, parcel, pure=False)

    def _awaited(self, future: Any) -> bytes | Failure | None:
        """Dask itself runs a lost worker's tasks elsewhere. None once it has given up on this one."""
        from distributed import KilledWorker

        with self._faults_explained():
            while True:
                try:
                    result: bytes | Failure = future.result(_LOOK_EVERY_S)
                    return result
                except TimeoutError:
                    self._await_workers()
                except KilledWorker:
                    return None

    def _result(self, future: Any, parcel: _Parcel) -> Any:
        # Dask gives up on all that was queued on workers that died, so each task gets another try by itself.
        result = self._awaited(future) or self._awaited(self._submit(parcel))
        if isinstance(result, bytes):
            return pickle.loads(result)
        return result or Failure("brought down every Dask worker that took it, perhaps for want of memory")

    def _schedule(self, function: Callable[[T], R], task: T) -> Callable[[], R | Failure]:
        parcel = _Parcel(pickle.dumps((function, task)), VERSION, self._timeout_s)
        return partial(self._result, self._submit(parcel), parcel)

    @property
    def count(self) -> int:
        with self._faults_explained():
            return int(sum(self._client.nthreads().values()))

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[tuple[T, R | Failure]]:
        return in_order(lambda task: self._schedule(function, task), tasks, max(4 * self.count, 32))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()
