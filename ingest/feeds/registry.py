"""The kinds of source, and the [sources] table of the settings that is built from them."""

import importlib
import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, create_model, model_validator

from sondematch.ingest.feeds import kinds
from sondematch.ingest.feeds.base import Fetcher
from sondematch.ingest.feeds.options import FeedOptions
from sondematch.processor.options.section import Section


def _discover() -> dict[str, type[Fetcher[Any]]]:
    modules = (
        importlib.import_module(f"{kinds.__name__}.{each.name}") for each in pkgutil.iter_modules(kinds.__path__)
    )
    found = sorted((module.FETCHER for module in modules), key=lambda fetcher: (fetcher.follows_launches, fetcher.kind))
    return {fetcher.kind: fetcher for fetcher in found}


KINDS = _discover()
"""By their key in the settings, in the order in which a cycle asks them: those that bring launches come first."""


@dataclass(frozen=True)
class Feed:
    """One source of the settings."""

    name: str
    fetcher: type[Fetcher[Any]]
    options: FeedOptions


class _Sources(Section):
    def _all(self) -> Iterator[Feed]:
        for kind, fetcher in KINDS.items():
            yield from (Feed(options.name or fetcher.kind, fetcher, options) for options in getattr(self, kind))

    def feeds(self) -> list[Feed]:
        return [feed for feed in self._all() if feed.options.enabled]

    @model_validator(mode="after")
    def _named_apart(self) -> Self:
        names = [feed.name.lower() for feed in self._all()]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two sources are named {twice}. Give each a `name` of its own")
        return self


def _one_or_many(options: Any) -> Any:
    return Annotated[tuple[options, ...], BeforeValidator(lambda given: [given] if isinstance(given, dict) else given)]


if TYPE_CHECKING:
    Sources = _Sources
else:
    Sources = create_model(
        "Sources",
        __base__=_Sources,
        __module__=__name__,
        __doc__="Each source is a table named after its kind. For several of one kind, write [[sources.KIND]].",
        **{kind: (_one_or_many(fetcher.options_type), ()) for kind, fetcher in KINDS.items()},
    )
