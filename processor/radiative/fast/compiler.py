"""Numba's settings, and its machine code kept in the user's cache."""

import shutil
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from sondematch.processor.radiative.fast.cache import cache_folder, fingerprint, taking_turns

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "fastmath": {"arcp", "contract"}, "no_cfunc_wrapper": True}

# Numba checks only the file of the function it caches, so the folder's name covers all that the function draws on.
_SOURCE_FILES = (
    *(f"radiative/fast/{name}.py" for name in ("compiler", "kernel", "lanes", "layers", "levels", "table")),
    *("radiative/path.py", "radiative/transfer.py", "atmosphere/humidity.py", "atmosphere/constants.py"),
)


def part(function: F) -> F:
    """A piece of a kernel, which only compiled code can call. It allocates nothing, so it counts no references."""
    return cast(F, numba.njit(function, no_cpython_wrapper=True, forceinline=True, _nrt=False, **_OPTIONS))


def _folder() -> Path:
    return cache_folder() / "kernels" / fingerprint(_SOURCE_FILES)


def is_built(name: str) -> bool:
    """Whether the user's cache holds the machine code of the function with this name."""
    return any(_folder().rglob(f"*.{name}-*.nbc"))


def compiled(function: F, *arguments: Any) -> F:
    """Compiles for those Numba types, or loads the result of an earlier process."""
    folder = _folder()
    # Where it cannot write there, Numba falls back on folders of its own, so the file's name must cover as much.
    function.__qualname__ = f"v{folder.name}.{function.__name__}"
    others_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        with nullcontext() if is_built(function.__name__) else taking_turns():
            return cast(F, numba.njit(arguments, cache=True, **_OPTIONS)(function))
    except Exception:  # The cache is damaged or there is nowhere to write. A fault in the code is raised again below.
        shutil.rmtree(folder, ignore_errors=True)
        return cast(F, numba.njit(arguments, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = others_folder


def array(dtype: str, dimensions: int, *, written: bool = False) -> Any:
    """The Numba type of a contiguous array."""
    return numba.types.Array(getattr(numba.types, dtype), dimensions, "C", readonly=not written)
