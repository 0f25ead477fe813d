"""The pages: every function marked `@page` in a module of `dashboard.pages`.

A page is `function(sheet) -> None`. It never calls Streamlit, so the same function draws the dashboard and the HTML
report. The first line of its docstring stands under its title.
"""

import importlib
import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass

from sondematch.dashboard.sheet import NothingToShow, Sheet

Draw = Callable[[Sheet], None]

EMPTY_ARCHIVE = (
    "The archive holds no launches yet. Add some with `sondematch ingest PATH` or `sondematch run`, "
    "or try `sondematch demo`."
)


@dataclass(frozen=True)
class Page:
    name: str
    """Its path in the URL."""
    title: str
    order: int
    needs_launches: bool
    by_channel: bool
    """True if it is all about one channel. The report then repeats it for each channel that is named."""
    function: Draw

    @property
    def purpose(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    def draw(self, sheet: Sheet) -> None:
        try:
            if self.needs_launches and sheet.choices.first_date is None:
                raise NothingToShow(EMPTY_ARCHIVE)
            with sheet.at_one_moment():
                self.function(sheet)
        except NothingToShow as nothing:
            sheet.notice(str(nothing))


_PAGES: dict[str, Page] = {}


def page(
    name: str, title: str, *, order: int, needs_launches: bool = True, by_channel: bool = False
) -> Callable[[Draw], Draw]:
    def register(function: Draw) -> Draw:
        if name in _PAGES:
            raise ValueError(f"Two pages are named {name}.")
        _PAGES[name] = Page(name, title, order, needs_launches, by_channel, function)
        return function

    return register


def all_pages() -> list[Page]:
    package = importlib.import_module("sondematch.dashboard.pages")
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")
    return sorted(_PAGES.values(), key=lambda item: (item.order, item.name))
