"""What a user states about the files being ingested, for those that do not say it themselves."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class Stated:
    """The options of one `ingest`. A file's own word always outranks them."""

    source: str | None = None
    """The name of the model."""
    station: str | None = None
    """Where a sounding was launched: a WMO number, or any code of the user's."""
    latitude: float | None = None
    """Of the launch, in degrees north."""
    longitude: float | None = None
    """Of the launch, in degrees east."""
    launch_time: datetime | None = None
    """In UTC, with its time zone set."""


NOTHING_STATED = Stated()
