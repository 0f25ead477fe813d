"""The user's cache of absorption tables and compiled kernels. Anything in it can be deleted at any time."""

import contextlib
import fcntl
import hashlib
import os
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


def cache_folder() -> Path:
    return Path(os.environ.get("SONDEMATCH_CACHE") or platformdirs.user_cache_path("sondematch")).expanduser()


def fingerprint(package_files: Iterable[str], text: str = "") -> str:
    """Changes with the text, and with any of those files of the `processor` package."""
    digest = hashlib.sha256(text.encode())
    for name in package_files:
        digest.update(files("sondematch.processor").joinpath(name).read_bytes())
    return digest.hexdigest()[:24]


@contextlib.contextmanager
def taking_turns() -> Iterator[None]:
    """Workers start at once, and the others need only load what the first builds. Without a lock, each builds."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            cache_folder().mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((cache_folder() / "building.lock").open("a")), fcntl.LOCK_EX)
        yield


def _load(path: Path, key: str) -> Arrays | None:
    """None if the file is missing, was made from other inputs, or fails the checksums of its zip container."""
    try:
        with zipfile.ZipFile(path) as container:
            if container.testzip() is not None:
                return None
        with np.load(path) as stored:
            arrays = dict(stored)
        return arrays if str(arrays.pop("key")) == key else None
    except Exception:  # Damage shows as many kinds of error, and the cure for all is to build again.
        return None


def _store(path: Path, key: str, arrays: Arrays) -> None:
    """Renamed into place, so no reader sees half a file. Where nothing can be written, each process builds its own."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            content: dict[str, Any] = {"key": key, **arrays}
            np.savez(draft := Path(folder, path.name), **content)
            draft.replace(path)


def cached_arrays(key: str, build: Callable[[], Arrays]) -> Arrays:
    """`key` must change with every input of `build`."""
    path = cache_folder() / "absorption" / f"{key}.npz"
    if (arrays := _load(path, key)) is None:
        with taking_turns():
            if (arrays := _load(path, key)) is None:
                _store(path, key, arrays := build())
    return arrays
