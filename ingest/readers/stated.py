"""What a user states about the files being ingested, for those that do not say it themselves."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from numbers import Integral, Real
from typing import Any

from sondematch.processor.errors import SettingsError

_MODEL_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,62}")
_LONGEST_STATION = 64
_LAUNCH_YEARS = range(1900, 2201)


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

    def over(self, earlier: "Stated") -> "Stated":
        """What was stated earlier of a file stands, except where this states something else."""
        return replace(earlier, **{name: value for name, value in vars(self).items() if value is not None})

    def concerning(self, kind: str | None) -> "Stated":
        """The part that can matter to a kind of file: all of it while the kind is not known."""
        if kind == "model":
            return Stated(source=self.source)
        if kind == "sonde":
            return replace(self, source=None)
        return self if kind is None else Stated()

    def to_json(self) -> dict[str, Any]:
        """As the ledger keeps it."""
        values = vars(self) | {"launch_time": self.launch_time and self.launch_time.isoformat()}
        return {name: value for name, value in values.items() if value is not None}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> "Stated":
        time = values.get("launch_time")
        return cls(**{**values, "launch_time": time and datetime.fromisoformat(time)})


NOTHING_STATED = Stated()


def stated_by_user(
    source: object = None,
    station: object = None,
    latitude: object = None,
    longitude: object = None,
    launch_time: object = None,
) -> Stated:
    """Checks the options of `ingest`, as typed or as given in Python. Raises SettingsError for any that is wrong."""
    if (latitude is None) != (longitude is None):
        raise SettingsError("Give the latitude and the longitude together.")
    east = None if longitude is None else _degrees("longitude", longitude, -180.0, 360.0)
    return Stated(
        source=None if source is None else model_name(source),
        station=None if station is None else _station(station),
        latitude=None if latitude is None else _degrees("latitude", latitude, -90.0, 90.0),
        longitude=east - 360.0 if east is not None and east > 180.0 else east,
        launch_time=None if launch_time is None else _launch_time(launch_time),
    )


def model_name(name: object) -> str:
    """A comma would split the name in a filter, and a plus sign marks a lead time."""
    if not isinstance(name, str) or not _MODEL_NAME.fullmatch(name):
        raise SettingsError(
            f"The source {name!r} cannot name a model. Use up to 63 letters, digits, dots, hyphens and underscores, "
            "beginning with a letter or digit, such as aurora-0.25."
        )
    return "era5" if name.lower() == "era5" else name


def _station(station: object) -> str:
    if isinstance(station, Integral) and not isinstance(station, bool) and int(station) > 0:
        return f"{int(station):05d}"
    code = station.strip() if isinstance(station, str) else ""
    if not code or len(code) > _LONGEST_STATION or not code.isprintable():
        raise SettingsError(
            f"The station {station!r} is no code of a site. Give a WMO number such as 10393, or a code of your own of "
            f"up to {_LONGEST_STATION} characters."
        )
    return code


def _degrees(name: str, value: object, lowest: float, highest: float) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not lowest <= float(value) <= highest:
        raise SettingsError(f"The {name} must be a number of degrees from {lowest:g} to {highest:g}, not {value!r}.")
    return float(value)


def _launch_time(given: object) -> datetime:
    """A date alone is refused, since midnight would be a guess. A time without a zone is in UTC."""
    text = given.isoformat() if isinstance(given, datetime) else str(given).strip()
    try:
        time = datetime.fromisoformat(text) if re.search(r"\d[T ]\d\d", text) else None
    except ValueError:
        time = None
    if time is None or time.year not in _LAUNCH_YEARS:
        raise SettingsError(f"The launch time {text!r} is not a date with its time. Write it as 2016-01-31T11:15.")
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
