"""Model and satellite bias against reference radiosondes.

The names in `__all__` are the public Python interface. Every other module may change in any release.
"""

import importlib
from typing import TYPE_CHECKING

from sondematch.processor.errors import ArchiveError, InputError, SettingsError, SondematchError

if TYPE_CHECKING:
    from sondematch.api import Archive, open_archive, pairs_needed, simulate

    __version__: str

__all__ = [
    "Archive",
    "ArchiveError",
    "InputError",
    "SettingsError",
    "SondematchError",
    "__version__",
    "open_archive",
    "pairs_needed",
    "simulate",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Loads a name on first use, since every command imports this package."""
        if name == "__version__":
            return importlib.import_module("sondematch.processor.version").VERSION
        if name in __all__:
            return getattr(importlib.import_module("sondematch.api"), name)
        raise AttributeError(f"module 'sondematch' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
