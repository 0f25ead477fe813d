"""The shared filters as they stand in a URL, by the names that the command line gives them."""

from collections.abc import Mapping
from datetime import date

from sondematch.analytics.asking.choices import Choices, site_called
from sondematch.analytics.asking.selection import Selection, format_channels, parse_channels
from sondematch.processor.errors import SettingsError

Parameters = dict[str, list[str]]

FILTERS = ("site", "source", "product", "instrument", "channel", "from", "to", "light", "unusable")
EARLIEST, LATEST = date(1900, 1, 1), date(2199, 12, 31)

_LIGHT = {"day": True, "night": False}
_LONGEST_ECHO = 40


class _Reader:
    def __init__(self, parameters: Mapping[str, list[str]]) -> None:
        self._parameters = parameters
        self.ignored: list[str] = []

    def ignore(self, name: str, value: str) -> None:
        shown = value if len(value) <= _LONGEST_ECHO else f"{value[:_LONGEST_ECHO]}…"
        self.ignored.append(f"{name} {shown!r}")

    def names(self, name: str, known: tuple[str, ...]) -> tuple[str, ...]:
        spelling = {item.casefold(): item for item in known}
        found = []
        for value in filter(None, self._parameters.get(name, ())):
            if value in known or value.casefold() in spelling:
                found.append(value if value in known else spelling[value.casefold()])
            else:
                self.ignore(name, value)
        return tuple(dict.fromkeys(found))

    def channels(self, known: set[int]) -> tuple[int, ...]:
        if not (text := ",".join(self._parameters.get("channel", ()))):
            return ()
        try:
            wanted = set(parse_channels(text))
        except SettingsError:
            self.ignore("channel", text)
            return ()
        if wanted - known:
            self.ignore("channel", format_channels(tuple(wanted - known)))
        return tuple(sorted(wanted & known))

    def day(self, name: str) -> date | None:
        for text in filter(None, self._parameters.get(name, [])[-1:]):
            try:
                if EARLIEST <= (day := date.fromisoformat(text)) <= LATEST:
                    return day
            except ValueError:
                pass
            self.ignore(name, text)
        return None


def read_filters(parameters: Mapping[str, list[str]], choices: Choices) -> tuple[Selection, list[str]]:
    """The selection, and the values that had to be ignored: a link can be stale, or from another archive."""
    named = [site_called(name, choices.sites, choices.other_site_names) for name in parameters.get("site", ())]
    reader = _Reader({**parameters, "site": named})
    sites, sources = reader.names("site", choices.sites), reader.names("source", choices.sources)
    products, instruments = reader.names("product", choices.products), reader.names("instrument", choices.instruments)
    channels = reader.channels({c.channel for c in choices.channels if not instruments or c.instrument in instruments})
    first, last = reader.day("from"), reader.day("to")
    if first and last and first > last:
        reader.ignored.append(f"the end {last}, which is before the start")
        last = None
    light = reader.names("light", tuple(_LIGHT))
    daytime = _LIGHT[light[0]] if len(light) == 1 else None
    unusable = "1" in reader.names("unusable", ("0", "1"))
    return Selection(sites, sources, products, instruments, channels, first, last, daytime, unusable), reader.ignored


def write_filters(selection: Selection) -> Parameters:
    """The inverse of `read_filters`, with only the filters that are set."""
    values = (
        selection.sites,
        selection.sources,
        selection.products,
        selection.instruments,
        [format_channels(selection.channels)] if selection.channels else [],
        [selection.from_date.isoformat()] if selection.from_date else [],
        [selection.to_date.isoformat()] if selection.to_date else [],
        [name for name, daytime in _LIGHT.items() if daytime == selection.daytime],
        ["1"] if selection.include_unusable else [],
    )
    return {name: list(value) for name, value in zip(FILTERS, values, strict=True) if value}


def describe_filters(selection: Selection) -> str:
    given = write_filters(selection)
    words = [f"{name} {', '.join(values)}" for name, values in given.items() if name not in ("light", "unusable")]
    words += [f"{light} only" for light in given.get("light", ())]
    words += ["unusable pairs included"] * selection.include_unusable
    return "; ".join(words)
