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
    """An open archive of launches and their comparisons, as `open_archive` returns it.

    Close it, or use it in a `with` block, so that the embedded database server can stop.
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
        """Reads sonde, model and satellite files, and compares those that match, as `sondematch ingest` does.

        The last five arguments supply what a file does not say. They are stored with the file, and a known file is read
        again if you change one.

        Args:
            *paths: Files, folders and zips, in any order.
            instruments: The instruments to simulate, such as `["ATMS", "MHS"]`. By default, those of the settings.
            workers: The number of worker processes. With 0 the work runs in this process. With more, a script needs
                the usual `if __name__ == "__main__":`.
            source: A name for the model, for model files that do not name themselves.
            station: The WMO number or your own code, for soundings that lack one.
            latitude: Degrees north, for soundings that lack a position.
            longitude: Degrees east, for soundings that lack a position.
            launch_time: For a sounding that lacks it. It is in UTC unless it has a time zone.

        Returns:
            The number of files that were `new`, `unchanged`, `revised` and `skipped`, by those keys.

        Raises:
            InputError: If any file failed. The other files are stored first, and the message names each failure.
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
        """Runs one report, as `sondematch report NAME` does.

        Args:
            name: The report, such as `"bias"` or `"pairs-needed"`. `sondematch report --help` lists them.
            **options: Filters, and the report's own options, such as `by_site=True`. The filters are `sites`,
                `sources`, `products`, `instruments`, `channels`, `from_date`, `to_date`, `daytime` and
                `include_unusable`. They take lists, dates and booleans, or text as on the command line:
                `sites="LIN,PAY"`, `channels="8-12,18"`, `from_date="2015"`, `to_date="2016-03"` (to the end of March).

        Returns:
            The report's rows. `attrs["notes"]` holds the sentences to read before quoting them, and
                `attrs["synthetic"]` says whether the archive holds synthetic data.

        Raises:
            SettingsError: If the report or an option is wrong. The message lists those that exist.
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
        """Runs one query, in a transaction that cannot write.

        Args:
            query: One SQL statement, usually on the views and functions of schema `report`.

        Returns:
            The query's rows. `attrs["synthetic"]` says whether the archive holds synthetic data, and so does
                `attrs["notes"]`, in words.
        """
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
        """Lets the embedded server stop, unless another command or program is using it.

        Using the archive afterwards opens it again, with a warning.
        """
        self._closed = True
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_archive(home: str | PathLike[str] | None = None, *, database_url: str | None = None) -> Archive:
    """Opens the archive that the commands use.

    Args:
        home: The folder with the settings and the embedded database, like `--home`. By default `SONDEMATCH_HOME`, or
            else your user's data folder.
        database_url: An outside PostgreSQL server, like `--database`. By default `SONDEMATCH_DATABASE_URL`, or else the
            embedded database.

    Returns:
        The archive, best used in a `with` block.
    """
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
    """Computes the clear-sky brightness temperatures of one profile, with the built-in forward model.

    The lowest level is the ground, and no air is added above the highest. Ozone is the U.S. standard atmosphere's.
    No archive is needed, and no settings are read.

    Args:
        pressure_hpa: The pressure of each level, in hPa. Two or more levels, in any order.
        temperature_k: The temperature of each level, in K. That of the lowest is also the ground's.
        specific_humidity_kg_kg: The specific humidity of each level, in kg/kg.
        instrument: The name of a built-in instrument.
        emissivity: The ground's emissivity in every channel, from 0 to 1.
        zenith_deg: The satellite's zenith angle at the ground, in degrees. By default nadir, or a conical scanner's
            own angle.

    Returns:
        The brightness temperature in K, indexed by channel number.

    Raises:
        InputError: If a value is missing or impossible, as when it is in another unit.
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
    """Computes how many pairs it takes to know a bias to a target, as `sondematch plan` does.

    For independent errors this is N = (2 u / target)², Eq. 4 of Cimini et al. (2024).

    Args:
        uncertainty_k: The standard uncertainty u of one pair's difference, in K, all parts together.
        target_k: The half-width that you want for the bias's 95 % interval (k=2), in K.
        shared_k: The part of `uncertainty_k` that all pairs share, and that more pairs do not reduce, in K.
        autocorrelation: The correlation between the errors of successive pairs, between -1 and 1.

    Returns:
        The number of pairs, or None if no number is enough because the target is at most twice `shared_k`.
    """
    return pairs_for_target(uncertainty_k, target_k, shared_k, autocorrelation)
