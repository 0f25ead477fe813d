"""What a command works with: the home folder, its settings and the archive, each opened on first use."""

from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import platformdirs
import typer

if TYPE_CHECKING:
    from sondematch.archive.database.connection import Archive
    from sondematch.processor.config import ProcessingConfig
    from sondematch.settings.model import Settings


class Session:
    def __init__(self, home: Path | None = None, database_url: str | None = None) -> None:
        self.home = (home or platformdirs.user_data_path("sondematch")).expanduser().resolve()
        self.database_url = database_url or None
        self._resources = ExitStack()

    @cached_property
    def settings(self) -> "Settings":
        from sondematch.settings.model import load_settings

        return load_settings(self.home)

    @cached_property
    def archive(self) -> "Archive":
        from sondematch.archive.database.connection import open_archive

        return self._resources.enter_context(open_archive(self.home, self.database_url))

    def start_database_early(self) -> None:
        """Lets the home's own server start while the command loads its libraries. It makes no new archive."""
        from sondematch.archive.database.embedded import EmbeddedServer

        server = EmbeddedServer(self.home)
        if self.database_url is None and server.data.exists():
            self._resources.enter_context(server.starting())

    def config(self, *, with_budget_fit: bool = True) -> "ProcessingConfig":
        """Built afresh each time, since the files and fits that the settings name may have changed."""
        from sondematch.settings.processing import build_config, with_budget_scales, with_fitted_sigma

        config = build_config(self.settings)
        if with_budget_fit and config.options.uncertainty.budget_fit:
            config = with_budget_scales(config, self.archive)
        fitted = any(own.sigma_fits for own in config.options.sites.values())
        return with_fitted_sigma(config, self.archive) if fitted else config

    def close(self) -> None:
        """A later use of `archive` opens it anew."""
        self.__dict__.pop("archive", None)
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def session_of(context: typer.Context) -> Session:
    session = context.find_root().obj
    assert isinstance(session, Session)
    return session
