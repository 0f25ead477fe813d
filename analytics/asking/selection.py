"""Which pairs a question is about, and the forms in which users write those filters."""

import calendar
import re
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import date
from itertools import groupby

from sondematch.processor.errors import SettingsError

_HIGHEST_CHANNEL = 99_999


@dataclass(frozen=True)
class Selection:
    """The filters of every function in schema `report`, by the same names. Empty means all."""

    sites: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    products: tuple[str, ...] = ()
    instruments: tuple[str, ...] = ()
    channels: tuple[int, ...] = ()
    from_date: date | None = None
    """First UTC day of launch."""
    to_date: date | None = None
    """Last UTC day of launch, included."""
    daytime: bool | None = None
    include_unusable: bool = False

    def __post_init__(self) -> None:
        for name in ("sites", "sources", "products", "instruments"):
            if isinstance(value := getattr(self, name), str):
                raise SettingsError(f"{name} takes a tuple of names, such as ({value!r},).")
        if self.from_date and self.to_date and self.from_date > self.to_date:
            raise SettingsError(f"The period starts on {self.from_date}, after it ends on {self.to_date}.")

    def cuts_a_month(self) -> bool:
        """Whether the period begins or ends inside a month, for which no sums are stored."""
        first, last = self.from_date, self.to_date
        return bool((first and first.day > 1) or (last and last.day < calendar.monthrange(last.year, last.month)[1]))

    def arguments(self) -> dict[str, object]:
        """The filters that are set."""
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}

    def as_sql_takes_it(self) -> dict[str, object]:
        """All the filters, with None for all."""
        return {key: (list(value) or None) if isinstance(value, tuple) else value for key, value in vars(self).items()}


def split_names(given: list[str] | None) -> tuple[str, ...]:
    """Of an option that may be repeated, or hold a list with commas."""
    return tuple(name.strip() for item in given or () for name in item.split(","))


def parse_day(text: str, *, last: bool = False) -> date:
    """A day; or the first or last day of a month or year."""
    if match := re.fullmatch(r"([0-9]{4})(?:-([0-9]{1,2})(?:-([0-9]{1,2}))?)?", text.strip()):
        year, month = int(match[1]), int(match[2] or (12 if last else 1))
        with suppress(ValueError):
            return date(year, month, int(match[3] or (calendar.monthrange(year, month)[1] if last else 1)))
    raise SettingsError(f"{text!r} is not a date. Write it like 2016-03-08, 2016-03 or 2016.")


def parse_channels(text: str) -> tuple[int, ...]:
    """`8-12,18` gives 8, 9, 10, 11, 12 and 18."""
    channels: set[int] = set()
    for item in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})(?:\s*-\s*([0-9]{1,9}))?\s*", item)
        if not match or not int(match[1]) <= int(match[2] or match[1]) <= _HIGHEST_CHANNEL:
            raise SettingsError(f"{text!r} is not a list of channels. Write it like 8-12,18.")
        channels.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return tuple(sorted(channels))


def format_channels(channels: tuple[int, ...]) -> str:
    """The inverse of `parse_channels`."""
    runs = groupby(enumerate(sorted(set(channels))), key=lambda item: item[1] - item[0])
    spans = ([channel for _, channel in run] for _, run in runs)
    return ",".join(str(span[0]) if len(span) == 1 else f"{span[0]}-{span[-1]}" for span in spans)
