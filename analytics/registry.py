"""The reports: every function marked `@report` in a module of `analytics.reports`.

A report is `function(archive, selection, *, option: Annotated[type, "help"] = default) -> Answer`. Its keyword options
become options of `sondematch report NAME`, and its docstring the help. The modules load for every `--help`, so they
import pandas and the archive only under TYPE_CHECKING or inside a function.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from sondematch.analytics.asking.answer import Answer

if TYPE_CHECKING:
    import pandas as pd

Question = TypeVar("Question", bound=Callable[..., Answer])
Layout = Callable[["pd.DataFrame"], "pd.DataFrame"]


@dataclass(frozen=True)
class Report:
    name: str
    ask: Callable[..., Answer]
    layout: Layout | None
    """Rearranges one source's rows for a terminal. CSV and JSON always give the rows as they are."""
    legend: str
    """Says how to read the columns, under the table in a terminal."""


_REPORTS: dict[str, Report] = {}


def report(name: str, layout: Layout | None = None, legend: str = "") -> Callable[[Question], Question]:
    def register(function: Question) -> Question:
        if name in _REPORTS:
            raise ValueError(f"Two reports are named {name}.")
        _REPORTS[name] = Report(name, function, layout, legend)
        return function

    return register


def showing(columns: str) -> Layout:
    """A layout that keeps only these columns, after any that tell the rows apart."""
    wanted = ["site", "channel", "daytime", *columns.split(), "reason"]
    return lambda frame: frame[[name for name in dict.fromkeys(wanted) if name in frame]]


def all_reports() -> list[Report]:
    package = importlib.import_module("sondematch.analytics.reports")
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")
    return sorted(_REPORTS.values(), key=lambda item: item.name)
