"""What there is to filter on."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import date

from sqlalchemy import Connection, text

from sondematch.analytics.asking.selection import Selection, format_channels
from sondematch.archive.database.connection import Archive
from sondematch.processor.errors import SettingsError
from sondematch.processor.geography.sites import station_key
from sondematch.processor.text import printable_text

_NOUNS = {"sites": "site", "sources": "source", "products": "sonde product", "instruments": "instrument"}
_MOST_LISTED = 40
_SPAN = text(
    "SELECT archive.utc_date(min(launch_time)), archive.utc_date(max(launch_time)) "
    "FROM archive.sounding WHERE is_current"
)


@dataclass(frozen=True)
class Channel:
    instrument: str
    channel: int
    label: str
    centre_ghz: float | None = None


@dataclass(frozen=True)
class Choices:
    sites: tuple[str, ...]
    sources: tuple[str, ...]
    products: tuple[str, ...]
    instruments: tuple[str, ...]
    channels: tuple[Channel, ...]
    first_date: date | None
    """UTC day of the first launch; None in an empty archive."""
    last_date: date | None
    synthetic: bool
    other_site_names: tuple[tuple[str, str], ...] = ()
    """Each name that filters take for a site that is called otherwise, with that site."""


def has_only_sondes(connection: Connection) -> bool:
    query = "SELECT EXISTS (SELECT FROM report.sonde_tb) AND NOT EXISTS (SELECT FROM report.departures)"
    return bool(connection.scalar(text(query)))


def is_synthetic(connection: Connection) -> bool:
    return bool(connection.scalar(text("SELECT synthetic FROM report.archive")))


def _values(connection: Connection, argument: str) -> tuple[str, ...]:
    """Kept with the connection, as in `frames.read_once`, but without loading pandas."""
    known: dict[str, tuple[str, ...]] = connection.info.setdefault("filter_values", {})
    if argument not in known:
        query = text("SELECT value FROM report.filter_values WHERE argument = :argument")
        known[argument] = tuple(sorted(connection.scalars(query, {"argument": argument})))
    return known[argument]


def _other_site_names(connection: Connection) -> dict[str, str]:
    rows = connection.execute(text("SELECT name, site FROM archive.site_name WHERE name <> site ORDER BY name"))
    return {row.name: row.site for row in rows}


def site_called(name: str, sites: Collection[str], other_names: Iterable[tuple[str, str]]) -> str:
    """The site that a user means by any of its names, however its identifier is written. Else the name itself."""
    if name in sites:
        return name
    alike = (
        site
        for other, site in (*other_names, *zip(sites, sites, strict=True))
        if station_key(other) == station_key(name)
    )
    return next(alike, name)


def _channels(connection: Connection) -> tuple[Channel, ...]:
    rows = connection.execute(text("SELECT instrument, channel, label, centre_ghz FROM report.channels ORDER BY 1, 2"))
    return tuple(Channel(*row) for row in rows)


def choices(archive: Archive) -> Choices:
    with archive.reading() as connection:
        first, last = connection.execute(_SPAN).one()
        sites, sources, products, instruments = (_values(connection, argument) for argument in _NOUNS)
        channels, other_names = _channels(connection), tuple(_other_site_names(connection).items())
        return Choices(
            sites, sources, products, instruments, channels, first, last, is_synthetic(connection), other_names
        )


def _known_name(name: str, known: tuple[str, ...], noun: str) -> str:
    alike = [name] if name in known else [other for other in known if other.casefold() == name.casefold()]
    if len(alike) == 1:
        return alike[0]
    listed = ", ".join(known[:_MOST_LISTED]) or "none yet"
    if len(known) > _MOST_LISTED:
        listed += f" and {len(known) - _MOST_LISTED} more, which the view report.filter_values lists"
    raise SettingsError(f"The archive has no {noun} named {name!r}. It has: {printable_text(listed)}.")


def known_names(connection: Connection, argument: str, names: tuple[str, ...]) -> tuple[str, ...]:
    """The names as the archive spells them. One that it lacks is an error that lists those it has."""
    known = _values(connection, argument) if names else ()
    if argument == "sites" and not set(names) <= set(known):
        other_names = _other_site_names(connection).items()
        names = tuple(dict.fromkeys(site_called(name, known, other_names) for name in names))
    return tuple(_known_name(name, known, _NOUNS[argument]) for name in names)


def _check_channels(connection: Connection, selection: Selection) -> None:
    held: dict[str, tuple[int, ...]] = {}
    for item in _channels(connection):
        if not selection.instruments or item.instrument in selection.instruments:
            held[item.instrument] = (*held.get(item.instrument, ()), item.channel)
    if missing := set(selection.channels).difference(*held.values()):
        if not held:
            raise SettingsError("The archive has no results yet, and so no channels to choose from.")
        listed = "; ".join(f"{name} {format_channels(numbers)}" for name, numbers in held.items())
        raise SettingsError(f"There is no channel {format_channels(tuple(missing))}. There are: {listed}.")


def checked(connection: Connection, selection: Selection) -> Selection:
    """A misspelt filter would otherwise pass for an empty result, or be dropped from a list unnoticed."""
    sites, sources, products, instruments = (known_names(connection, name, getattr(selection, name)) for name in _NOUNS)
    selection = replace(selection, sites=sites, sources=sources, products=products, instruments=instruments)
    if selection.channels:
        _check_channels(connection, selection)
    return selection
