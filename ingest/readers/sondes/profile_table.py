"""The profile table: one row per level, repeated for each model that is given beside the sonde."""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any, cast, get_args

import numpy as np

from sondematch.ingest.libraries import pd
from sondematch.ingest.readers import limits
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.sondes import profile_columns
from sondematch.ingest.readers.sondes.assembly import Launch, Samples, assemble, check_percent, specific_humidity
from sondematch.ingest.readers.sondes.contents import SondeFile, collect
from sondematch.ingest.readers.sondes.launches import POSITION_OPTIONS, STATION_OPTION, TIME_OPTION, Tell, completed
from sondematch.ingest.readers.sondes.rows import Rows, grouped
from sondematch.ingest.readers.tables import (
    Column,
    MissingColumns,
    has_columns,
    read_table,
    refuse_fault,
    unread_columns,
)
from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.humidity import specific_per_relative
from sondematch.processor.errors import InputError
from sondematch.processor.geography.sites import station_key, station_text
from sondematch.processor.model.column import LevelType, ModelColumn
from sondematch.processor.sonde.sounding import Sounding, SurfaceObservation, Uncertainty

_HUMIDITIES = ["sonde_specific_humidity_kg_kg", "sonde_relative_humidity", "sonde_relative_humidity_percent"]
_MEASURED = (
    "sonde_temperature_k",
    "sonde_specific_humidity_kg_kg",
    "sonde_relative_humidity",
    "sonde_relative_humidity_percent",
    "wind_east_m_s",
)
_OPTIONS = {
    "site": STATION_OPTION,
    "launch_time": TIME_OPTION,
    "latitude": POSITION_OPTIONS,
    "longitude": POSITION_OPTIONS,
}
_STRICT_MODEL_COLUMNS = [replace(column, allow_outliers=False) for column in profile_columns.MODEL[1:]]
_SECOND_PROFILE_SHARE = 0.3
_LEAST_U_PERCENT = 0.2
"""An assumption: no sonde knows humidity better throughout the lower troposphere. GRUAN's RS92 states 1 or more."""


def _recognises(file: InputFile) -> bool:
    # Either is enough, so that a table with a misspelt column is told which one.
    return has_columns(file.head, ["launch_time", "pressure_hpa"]) or has_columns(file.head, ["sonde_temperature_k"])


def _table(file: InputFile, tell: Tell) -> pd.DataFrame:
    """The columns of the launch may be left out if the user states them. So may the position of a known station."""
    stated = file.stated
    has_position = stated.latitude is not None or bool(stated.station and file.sites.get(stated.station))
    is_stated = {
        "site": stated.station,
        "launch_time": stated.launch_time,
        "latitude": has_position,
        "longitude": has_position,
    }
    absent = {name for name, value in is_stated.items() if value and not _has_column(file, name)}
    columns = [replace(each, required=False) if each.name in absent else each for each in profile_columns.COLUMNS]
    try:
        frame = read_table(file.path, columns, name=file.name, check_limits=False, tell=tell)
    except MissingColumns as error:
        if not set(error.names) <= _OPTIONS.keys():
            raise
        options = list(dict.fromkeys(_OPTIONS[name] for name in error.names))
        raise InputError(f"{error} Or ingest it with {' '.join(options)}.") from None
    for name, value in (("site", stated.station), ("launch_time", stated.launch_time)):
        if name in absent:
            frame[name] = value
    return frame


def _has_column(file: InputFile, name: str) -> bool:
    column = next(each for each in profile_columns.COLUMNS if each.name == name)
    return any(has_columns(file.head, [spelling]) for spelling in (name, *column.aliases))


def _read(file: InputFile) -> SondeFile:
    notes: list[str] = []
    frame = _table(file, notes.append)
    notes += unread_columns(frame, file.name)
    ignored = frame.attrs["ignored"]
    no_humidity = frame[_HUMIDITIES].isna().all(axis=None)
    if ignored and no_humidity:
        raise InputError(
            f"{file.name}: no humidity was found, and the column {ignored[0]!r} is not known. Give humidity as one of "
            f"{', '.join(_HUMIDITIES)}; if there is none, remove the unknown columns."
        )
    if no_humidity:
        notes.append(f"{file.name}: holds no humidity.")
    if (unplaced := frame.index[frame["pressure_hpa"].isna()]).size:
        notes.append(f"{file.name}: rows without pressure were left out ({unplaced.size:,}, from line {unplaced[0]}).")
    frame["site"] = _spelt_alike(frame["site"])
    frame["sonde_product"] = frame["sonde_product"].replace("", "table")
    launches = list(grouped(frame, [column.name for column in profile_columns.LAUNCH], file.name))
    numbers = [column for column in profile_columns.COLUMNS if column.kind == "number"]
    suspect = [column for column in numbers if column.outside(frame[column.name].to_numpy()).any()]
    for column in suspect:
        # A mistake in most soundings is in all of them, even in one whose values happen to look plausible.
        if sum(column.fault(rows[column.name]) is not None for rows in launches) > len(launches) / 2:
            refuse_fault(column, frame[column.name].to_numpy(), frame.index.to_numpy(), file.name)
    return collect(file.name, (partial(_sounding, file, rows, suspect, notes.append) for rows in launches), notes)


def _spelt_alike(sites: pd.Series[str]) -> pd.Series[str]:
    """Each station as it is first written, or a row typed `lin` or `LIN.` would part from the rest of LIN's."""
    written = set(sites.unique())
    sites = sites.replace({site: site[:-1] for site in written if site.endswith(".") and site[:-1] in written})
    first: dict[str, str] = {}
    return sites.map({site: first.setdefault(station_key(site), station_text(site)) for site in sites.unique()})


def _check(rows: Rows, column: Column) -> None:
    refuse_fault(column, rows[column.name], rows.lines[rows.index], rows.file)


def _sounding(file: InputFile, rows: Rows, suspect: list[Column], tell: Tell) -> Sounding:
    for column in suspect:
        _check(rows, column)
    models = rows["model"]
    by_model = {model: _once(rows.only(models == model)) for model in sorted(set(models))}
    kept = replace(rows, index=np.sort(np.concatenate([model_rows.index for model_rows in by_model.values()])))
    levels = _sonde_levels(kept) if len(by_model) > 1 else kept
    launch = Launch(
        rows["site"][0], rows["sonde_product"][0], rows.time("launch_time"), altitude_m=rows.constant("altitude_m")
    )
    surface = SurfaceObservation(
        rows.constant("surface_pressure_hpa"),
        rows.constant("surface_temperature_k"),
        rows.constant("surface_relative_humidity"),
    )
    # Rows that only a model fills are no part of the sounding, which is then the same beside any model.
    measured = np.logical_or.reduce([np.isfinite(levels[name]) for name in _MEASURED])
    samples = _samples(levels.only(measured) if measured.any() else levels)
    is_placed_by_user = file.stated.station or file.stated.latitude is not None
    launch = completed(file, rows.where(), launch, samples, tell) if is_placed_by_user else launch
    sounding = assemble(rows.where(), launch, samples)
    columns = (_model(model, model_rows, launch) for model, model_rows in by_model.items())
    return replace(sounding, surface=surface, models=tuple(column for column in columns if column))


def _once(rows: Rows) -> Rows:
    """One model's rows, less exact repeats. A second, different profile is refused: sorting would interleave them."""
    limits.check_count(rows.index.size, limits.MAX_LEVELS, "levels", rows.where())
    if np.unique(rows["pressure_hpa"]).size == rows.index.size:
        return rows
    columns = (*profile_columns.LEVEL, *profile_columns.MODEL[1:])
    rows = rows.only(~pd.DataFrame({column.name: rows[column.name] for column in columns}).duplicated().to_numpy())
    # A slow balloon repeats a pressure on the next row. Only a second profile comes back to most of them later.
    measured = rows.only(np.isfinite(rows["pressure_hpa"] + rows["sonde_temperature_k"]))
    pressure = pd.Series(measured["pressure_hpa"])
    moved = pressure.diff() != 0.0
    if (returns := (pressure.duplicated() & moved).to_numpy()).sum() > _SECOND_PROFILE_SHARE * moved.sum():
        raise InputError(
            f"{measured.where(int(returns.argmax()))}: the levels start again, as if two soundings had the same site "
            "and launch_time. Remove one, or tell them apart in a column called sonde_product."
        )
    return rows


def _sonde_levels(rows: Rows) -> Rows:
    """Each level once, however many models repeat it. A repeat may leave the sonde's cells empty, but not differ."""
    pressure = rows["pressure_hpa"]
    occurrence = pd.Series(pressure).groupby([rows["model"], pressure], dropna=False).cumcount()
    level = pd.Series(pressure).groupby([pressure, occurrence], sort=False, dropna=False).ngroup().to_numpy()
    first = np.unique(level, return_index=True)[1]
    merged = {}
    for column in profile_columns.LEVEL:
        values = rows[column.name]
        given = ~np.isnan(values)
        merged[column.name] = np.full(first.size, np.nan)
        merged[column.name][level[given][::-1]] = values[given][::-1]
        if (differs := given & (values != merged[column.name][level])).any():
            raise InputError(
                f"{rows.where(int(differs.argmax()))}: {column.name} differs from another model's row for the same "
                "launch and pressure. The sonde's values must be the same for every model."
            )
    return Rows(rows.file, merged, rows.lines[rows.index[first]], np.arange(first.size))


def _samples(rows: Rows) -> Samples:
    percent = rows["sonde_relative_humidity_percent"]
    check_percent(rows.where(), "sonde_relative_humidity_percent", percent, rows["pressure_hpa"])
    u_percent = rows["u_sonde_relative_humidity_percent"]
    check_percent(rows.where(), "u_sonde_relative_humidity_percent", u_percent, rows["pressure_hpa"], _LEAST_U_PERCENT)
    samples = Samples(
        pressure_hpa=rows["pressure_hpa"],
        temperature_k=rows["sonde_temperature_k"],
        specific_humidity=rows["sonde_specific_humidity_kg_kg"],
        relative_humidity=_either(rows["sonde_relative_humidity"], percent / 100.0),
        elapsed_s=rows["elapsed_s"],
        latitude=rows["latitude"],
        longitude=rows["longitude"],
        height_m=rows["height_m"],
        wind_east_m_s=rows["wind_east_m_s"],
        wind_north_m_s=rows["wind_north_m_s"],
        u_temperature_k=Uncertainty.from_total(rows["u_sonde_temperature_k"]),
        u_pressure_hpa=Uncertainty.from_total(rows["u_sonde_pressure_hpa"]),
    )
    u_relative = _either(rows["u_sonde_relative_humidity"], u_percent / 100.0)
    with np.errstate(all="ignore"):  # impossible values are for quality control to find
        if not np.isnan(u_specific := rows["u_sonde_specific_humidity_kg_kg"]).all():
            slope = specific_per_relative(specific_humidity(samples), samples.temperature_k, samples.pressure_hpa)
            u_relative = _either(u_relative, u_specific / slope)
        return replace(samples, u_relative_humidity=Uncertainty.from_total(u_relative))


def _either(preferred: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(preferred), otherwise, preferred)


def _level_type(rows: Rows) -> LevelType | None:
    """It may stand on one of the model's rows, or on all."""
    stated = {text.lower() for text in rows["model_level_type"] if text}
    if len(stated) > 1 or not stated <= set(get_args(LevelType)):
        raise InputError(
            f"{rows.where()}: model_level_type is {' and '.join(map(repr, sorted(stated)))}. For each model and "
            f"launch, give one of {', '.join(get_args(LevelType))}, or leave it empty."
        )
    return cast(LevelType, stated.pop()) if stated else None


def _model(name: str, rows: Rows, launch: Launch) -> ModelColumn | None:
    pressure = rows["pressure_hpa"]
    rows = rows.only(
        (pressure > 0.0) & ~profile_columns.LEVEL[0].outside(pressure) & ~np.isnan(rows["model_temperature_k"])
    )
    if not rows.index.size:
        return None
    if not name:
        raise InputError(f"{rows.where()}: the row has model values but no model. Name it in a column called model.")
    # Quality control covers only the sonde, so an impossible model value has to stop here.
    for column in _STRICT_MODEL_COLUMNS:
        _check(rows, column)
    scalars: dict[str, Any] = {
        column.name.removeprefix("model_"): value
        for column in profile_columns.MODEL_SCALARS
        if not math.isnan(value := rows.constant(column.name))
    }
    scalars["level_type"] = _level_type(rows)
    if "lead_time_h" in scalars:
        scalars["run_time"] = launch.time - timedelta(hours=scalars["lead_time_h"])
    # Sorting on temperature too picks the same row of a repeated pressure whichever way up the table is.
    rows = rows.only(np.lexsort((rows["model_temperature_k"], -rows["pressure_hpa"])))
    rows = rows.only(np.diff(rows["pressure_hpa"], prepend=np.inf) < 0.0)
    humidity = rows["model_specific_humidity_kg_kg"]
    return ModelColumn(
        source=name,
        pressure_hpa=rows["pressure_hpa"],
        temperature_k=rows["model_temperature_k"],
        specific_humidity=np.where(humidity > 0.0, humidity, np.nan),
        covered=np.ones(rows.index.size, dtype=np.bool_),
        **scalars,
    )


READER = Reader("profile table", _recognises, _read)
