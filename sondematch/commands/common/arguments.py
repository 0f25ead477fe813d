"""Options that several commands share."""

from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from sondematch.analytics.asking.selection import parse_day, split_names
from sondematch.processor.errors import SettingsError

if TYPE_CHECKING:
    from sondematch.archive.launches.selection import LaunchFilter
    from sondematch.session import Session

Sites = Annotated[list[str] | None, typer.Option("--site", help="Only these sites. Repeat it, or use commas.")]
From = Annotated[
    str | None,
    typer.Option("--from", metavar="DATE", help="The first day, month, year or time (UTC), such as 2024-03."),
]
To = Annotated[
    str | None,
    typer.Option(
        "--to", metavar="DATE", help="The last day, month or year, which is included; or a time to stop before."
    ),
]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", min=0, help="How many processes to work in. Default: one per core.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster: tcp://host:8786, or a .json file."),
]


def placement(workers: int | None, scheduler: str | None) -> int | str | None:
    """Where the work runs: a number of local processes, a scheduler's address, or None to leave it to the settings."""
    if workers is not None and scheduler is not None:
        raise SettingsError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    if scheduler is not None and not scheduler.strip():
        raise SettingsError("--scheduler is empty. Write the address as tcp://host:8786.")
    return scheduler or workers


def moment(text: str | None, *, end: bool = False) -> datetime | None:
    """A time, or the start of a day, month or year; with `end`, the end of that."""
    if text is None:
        return None
    if len(text.strip()) <= len("2016-01-31"):
        day = parse_day(text, last=end)
        return datetime(day.year, day.month, day.day, tzinfo=UTC) + timedelta(days=end and day < date.max)
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise SettingsError(f"{text!r} is not a date. Write it as 2016-01-31, or 2016-01-31T12:00.") from None
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def launch_filter(
    session: "Session", sites: list[str] | None, start: str | None, end: str | None, launches: list[int] | None = None
) -> "LaunchFilter":
    from sondematch.archive.launches.selection import LaunchFilter

    first, last = moment(start), moment(end, end=True)
    if first and last and first >= last:
        raise SettingsError("--from is after --to.")
    codes = tuple(session.settings.known_sites().code(site) for site in split_names(sites))
    return LaunchFilter(codes, first, last, tuple(launches or ()))
