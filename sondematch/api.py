"""What `import sondematch` offers. Each call gives the numbers of the command of the same name."""

import inspect
import warnings
import weakref
from collections.abc import Sequence
from dataclasses import fields
from datetime import datetime
from numbers import Integral
from os import PathLike, environ
from pathlib import Path
from typing import Any, Self, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import TypeAdapter, ValidationError

from sondematch.analytics.asking.answer import SYNTHETIC
from sondematch.analytics.asking.choices import choices
from sondematch.analytics.asking.selection import Selection, parse_channels, parse_day, split_names
from sondematch.analytics.planning.pairs import pairs_for_target
from sondematch.analytics.registry import all_reports
from sondematch.archive.database.connection import Archive as Database
from sondematch.archive.database.user_queries import run_query
from sondematch.archive.ledger.files import OUTCOMES
from sondematch.ingest.pipeline import ingest_paths
from sondematch.ingest.readers.stated import stated_by_user
from sondematch.ingest.readers.tables import Column, quantities
from sondematch.ingest.run import Observer
from sondematch.output import say
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.instruments import builtin_instruments, find_instrument
from sondematch.processor.options.forward_model import ForwardOptions
from sondematch.processor.radiative.backends import forward_model
from sondematch.processor.radiative.interface import Scene, Surface
from sondematch.session import Session
from sondematch.workflows.writing import writing_run

_LOWEST_SURFACE_HPA = 300.0


class _Messages(Observer):
    def __init__(self) -> None:
        self.failures: list[str] = []

    def note(self, message: str) -> None:
        say(message)

    def failure(self, message: str) -> None:
        self.failures.append(message)


def _as_type(name: str, kind: Any, value: object) -> Any:
    """Lets a list stand for a tuple, one name for several, and text for a date or a choice."""
    if ... in get_args(kind) and np.isscalar(value):
        value = [value]
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        raise SettingsError(f"{name} cannot be {value!r}: {error.errors()[0]['msg']}.") from None


def _as_the_command_reads_it(name: str, value: object, archive: Database) -> object:
    """A filter in one of the command's forms, such as "2015", "8-12,18" or "LIN,PAY". Any other value is unchanged."""
    if name in ("from_date", "to_date") and isinstance(value, str | Integral) and len(str(value)) <= len("2016-01-31"):
        return parse_day(str(value), last=name == "to_date")
    if name == "channels":
        items = list(value) if isinstance(value, list | tuple) else [value]
        if any(isinstance(item, str) for item in items):
            return parse_channels(",".join(map(str, items)))
    elif name in ("sites", "sources", "products", "instruments") and isinstance(value, str) and "," in value:
        is_one_name = value.casefold() in map(str.casefold, getattr(choices(archive), name))
        return value if is_one_name else split_names([value])
    return value


class Archive:
    """Made by `open_archive`. Close it, or use `with`, so that the embedded server can stop.

    Otherwise the server stops when the last reference to the archive goes, or when Python exits.
    """

    def __init__(self, _session: Session) -> None:
        self._session = _session
        self._closed = False
        weakref.finalize(self, _session.close)

    def _reopen_if_closed(self) -> None:
        if self._closed:
            self._closed = False
            warnings.warn(
                "This Archive was closed, and is now opened again. It stays open until it is closed again or Python "
                "exits. To avoid that, use it inside its `with` block.",
                stacklevel=3,
            )

    def ingest(
        self,
        *paths: str | PathLike[str],
        instruments: Sequence[str] = (),
        workers: int = 0,
        source: str | None = None,
        station: str | int | None = None,
        latitude: float | None = None,
        longitude: float | None = None,
        launch_time: datetime | str | None = None,
    ) -> dict[str, int]:
        """Takes in files, folders and zips, and returns how many were new, unchanged, revised and skipped.

        If any fails, the others are still stored, and then InputError names each failure. With `workers` above 0 a
        script needs the usual `if __name__ == "__main__":`.

        `source` names the model of files that do not name themselves. `station`, `latitude` and `longitude` (degrees
        north and east) and `launch_time` (UTC, unless it has a zone) serve soundings that lack them. They are kept with
        each file, and stating something new of a known file reads it again.
        """
        stated = stated_by_user(source, station, latitude, longitude, launch_time)
        self._reopen_if_closed()
        names = _as_type("instruments", tuple[str, ...], instruments) or self._session.settings.instruments
        messages = _Messages()
        with writing_run(self._session, names, workers, messages) as run:
            ingest_paths(run, [Path(path).expanduser() for path in paths], stated=stated)
        if run.tally.failed:
            raise InputError("\n".join([*messages.failures, str(run.tally)]))
        return {outcome: run.tally.files[outcome] for outcome in OUTCOMES if outcome != "failed"}

    def report(self, name: str, /, **options: object) -> pd.DataFrame:
        """The rows of `sondematch report NAME`. `attrs` holds the `notes` that go with them, and `synthetic`.

        The filters are named as in SQL: sites, sources, products, instruments, channels, from_date, to_date, daytime
        and include_unusable. They take Python's own values, or the command's forms: `from_date="2015"`,
        `to_date="2016-03"` (to the end of March), `channels="8-12,18"`, `sites="LIN,PAY"`. A wrong option is answered
        with the report's own.
        """
        self._reopen_if_closed()
        reports = {each.name: each.ask for each in all_reports()}
        if (ask := reports.get(name.replace("_", "-"))) is None:
            raise SettingsError(f"There is no report {name!r}. Choose from {', '.join(reports)}.")
        parameters = [each for each in inspect.signature(ask).parameters.values() if each.kind is each.KEYWORD_ONLY]
        filters = {field.name: field.type for field in fields(Selection)}
        kinds = filters | {each.name: get_args(each.annotation)[0] for each in parameters}
        if unknown := sorted(options.keys() - kinds.keys()):
            raise SettingsError(f"The report {name} has no option {unknown[0]}. It takes {', '.join(kinds)}.")
        if lacking := [each.name for each in parameters if each.default is each.empty and each.name not in options]:
            raise SettingsError(f"The report {name} needs the option {lacking[0]}.")
        archive = self._session.archive
        read = {key: _as_the_command_reads_it(key, value, archive) for key, value in options.items()}
        values = {key: _as_type(key, kinds[key], value) for key, value in read.items()}
        selection = Selection(**{key: values.pop(key) for key in filters if key in values})
        answer = ask(archive, selection, **values)
        answer.frame.attrs.update(notes=answer.notes, synthetic=answer.synthetic)
        return answer.frame

    def sql(self, query: str) -> pd.DataFrame:
        """The rows of one read-only query, with `attrs` as for `report`."""
        self._reopen_if_closed()
        found = run_query(self._session.archive, query)
        frame = pd.DataFrame(found.rows, columns=list(found.columns), dtype=object)
        for place, (_, values) in enumerate(frame.items()):
            # Ids need all 64 bits, which a column of floats would lose wherever one is null.
            is_whole = pd.api.types.infer_dtype(values) == "integer" and values.hasnans
            frame.isetitem(place, (values.astype("Int64") if is_whole else values.infer_objects()).array)
        frame.attrs.update(notes=(SYNTHETIC,) if found.synthetic else (), synthetic=found.synthetic)
        return frame

    def close(self) -> None:
        """Lets the embedded server stop, unless another command or program is using it."""
        self._closed = True
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_archive(home: str | PathLike[str] | None = None, *, database_url: str | None = None) -> Archive:
    """The archive that the commands use with the same `--home` and `--database`, or their environment variables."""
    folder = home or environ.get("SONDEMATCH_HOME")
    return Archive(Session(Path(folder) if folder else None, database_url or environ.get("SONDEMATCH_DATABASE_URL")))


def _levels(column: Column, given: ArrayLike) -> Floats:
    values = np.ma.filled(np.ma.asarray(given, dtype=np.float64), np.nan)
    if values.ndim != 1 or values.size < 2 or not np.isfinite(values).all():
        raise InputError(f"{column.name} must be one profile of two or more levels, with no missing value.")
    if fault := column.fault(values):
        raise InputError(f"At index {fault[0]}, {fault[1]}")
    return np.asarray(values)


def simulate(
    pressure_hpa: ArrayLike,
    temperature_k: ArrayLike,
    specific_humidity_kg_kg: ArrayLike,
    *,
    instrument: str = "ATMS",
    emissivity: float = 0.95,
    zenith_deg: float | None = None,
) -> "pd.Series[float]":
    """Clear-sky Tb in K by channel, from the built-in forward model, for one profile with its levels in any order.

    The lowest level is the ground, and no air is added above the highest. Ozone is the U.S. standard atmosphere's.
    The zenith angle is by default nadir, or a conical scanner's own.
    """
    pressure = _levels(quantities.pressure_hpa("pressure_hpa"), pressure_hpa)
    temperature = _levels(quantities.temperature_k("temperature_k"), temperature_k)
    humidity = _levels(quantities.specific_humidity("specific_humidity_kg_kg"), specific_humidity_kg_kg)
    if not np.unique(pressure).size == pressure.size == temperature.size == humidity.size:
        raise InputError("Give each pressure once, with one temperature and one humidity.")
    if pressure.max() < _LOWEST_SURFACE_HPA:
        raise InputError(f"The lowest level, the ground, is at {pressure.max():g} hPa. Check the unit.")
    chosen, upward = find_instrument(instrument, builtin_instruments()), np.argsort(-pressure)
    ground = Surface("land", float(temperature[upward[0]]), emissivity)
    angles = np.array(chosen.incidence_deg or 0.0) if zenith_deg is None else zenith_deg
    scene = Scene(pressure[upward], temperature[upward], humidity[upward], ground, angles)
    result = forward_model(ForwardOptions()).simulate(chosen, scene)
    return pd.Series(result.tb_k, index=pd.Index(result.channels, name="channel"), name="tb_k")


def pairs_needed(
    uncertainty_k: float, target_k: float, *, shared_k: float = 0.0, autocorrelation: float = 0.0
) -> int | None:
    """Pairs needed to know a bias to `target_k` at k=2 (Cimini et al. 2024, Eq. 4), as `sondematch plan` gives them.

    `shared_k` is the part of `uncertainty_k` that all pairs share. None means that it puts the target out of reach.
    """
    return pairs_for_target(uncertainty_k, target_k, shared_k, autocorrelation)
