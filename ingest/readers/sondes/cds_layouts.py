"""The layouts in which the Climate Data Store delivers soundings, brought to one frame with a row per level.

Names and units follow the datasets' service definitions (ecmwf-projects/cads-obs-catalogue-manager).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sondematch.ingest.libraries import pd
from sondematch.ingest.readers import limits
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.sondes.netcdf import SondeDataset
from sondematch.ingest.readers.sondes.units import Unit, convert
from sondematch.ingest.readers.tables import Column, read_table
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError


@dataclass(frozen=True)
class _Quantity:
    name: str
    unit: Unit
    wide_unit: str
    """What the service definition gives; a wide CSV states no units."""
    aliases: tuple[str, ...] = ()

    @property
    def uncertainty_unit(self) -> Unit:
        return "K difference" if self.unit == "K" else self.unit


_WITH_UNCERTAINTY = (
    _Quantity("air_pressure", "hPa", "Pa", ("pressure",)),
    _Quantity("air_temperature", "K", "K"),
    _Quantity("relative_humidity", "fraction", "%"),
)
_QUANTITIES = (
    *_WITH_UNCERTAINTY,
    _Quantity("water_vapour_mixing_ratio", "fraction", "mol mol-1", ("water_vapor_volume_mixing_ratio",)),
    _Quantity("dew_point_depression", "K difference", "K", ("air_dewpoint_depression",)),
    _Quantity("geopotential_height", "m", "m"),
    _Quantity("time_since_launch", "s", "s"),
    _Quantity("eastward_wind_speed", "m/s", "m s-1", ("eastward_wind_component",)),
    _Quantity("northward_wind_speed", "m/s", "m s-1", ("northward_wind_component",)),
    _Quantity("wind_speed", "m/s", "m s-1"),
    _Quantity("wind_from_direction", "degree", "degree"),
)
# The "random" uncertainty, number 1, is left alone: in GRUAN's data it is scatter, not a part of the total.
_UNCERTAINTIES = {"total": 5, "systematic": 2}


def _number(name: str, *aliases: str) -> Column:
    return Column(name, "number", required=False, aliases=aliases)


_REPORT = (
    Column("primary_station_id", "text", aliases=("station_name",)),
    Column("report_id", "text", required=False),
    Column("report_timestamp", "time"),
    Column("actual_time", "time", required=False),
    Column("sensor_model", "text", required=False),
    Column("sensor_id", "text", required=False),
    _number("radiosonde_code"),
    _number("latitude", "location_latitude"),
    _number("longitude", "location_longitude"),
    _number("latitude|station_configuration"),
    _number("longitude|station_configuration"),
    _number("latitude|observations_table"),
    _number("longitude|observations_table"),
    _number("height_of_station_above_sea_level"),
)
_LONG = (
    Column("observed_variable", "text"),
    Column("observation_value", "number", allow_empty=True),
    Column("units", "text", allow_empty=True),
    Column("z_coordinate", "number", allow_empty=True),
    Column("z_coordinate_type", "text", required=False),
    *(_number(f"uncertainty_value{number}") for number in _UNCERTAINTIES.values()),
    *(Column(f"uncertainty_units{number}", "text", required=False) for number in _UNCERTAINTIES.values()),
)
_WIDE = (
    *(_number(quantity.name, *quantity.aliases) for quantity in _QUANTITIES),
    *(_number(f"{quantity.name}_{kind}_uncertainty") for quantity in _WITH_UNCERTAINTY for kind in _UNCERTAINTIES),
)


def read_wide(file: InputFile) -> pd.DataFrame:
    frame, data = _columns(file, (*_REPORT, *_WIDE))
    for quantity in _QUANTITIES:
        units = {quantity.name: quantity.unit}
        units |= {f"{quantity.name}_{kind}_uncertainty": quantity.uncertainty_unit for kind in _UNCERTAINTIES}
        for column in units.keys() & frame.columns:
            declared = data.attribute(column, "units") if data and column in data else ""
            values = frame[column].to_numpy()
            frame[column] = convert(values, declared or quantity.wide_unit, units[column], f"{file.name}: {column}")
    return frame


def read_long(file: InputFile) -> pd.DataFrame:
    """The rows of one report that share a vertical coordinate make one level."""
    rows, _ = _columns(file, (*_REPORT, *_LONG))
    rows = rows[rows["z_coordinate"].notna()]
    # Without a report number, the time has to tell the reports apart.
    moment = rows["report_timestamp"].where(rows["report_id"] == "")
    place = [rows["primary_station_id"], rows["report_id"], moment, rows["z_coordinate"]]
    repeat = rows.groupby([*place, rows["observed_variable"]], sort=False, dropna=False).cumcount()
    level = rows.groupby([*place, repeat], sort=False, dropna=False).ngroup().to_numpy()
    first_rows = rows.iloc[np.unique(level, return_index=True)[1]]
    values = {column.name: np.full(len(first_rows), np.nan) for column in _WIDE}
    for quantity in _QUANTITIES:
        chosen = rows["observed_variable"].isin([quantity.name, *quantity.aliases]).to_numpy()
        own, what = rows[chosen], f"{file.name}: {quantity.name}"
        values[quantity.name][level[chosen]] = _converted(own["observation_value"], own["units"], quantity.unit, what)
        for kind, number in _UNCERTAINTIES.items() if quantity in _WITH_UNCERTAINTY else ():
            units = own[f"uncertainty_units{number}"].where(own[f"uncertainty_units{number}"] != "", own["units"])
            converted = _converted(own[f"uncertainty_value{number}"], units, quantity.uncertainty_unit, what)
            values[f"{quantity.name}_{kind}_uncertainty"][level[chosen]] = converted
    if np.isnan(values["air_pressure"]).all():
        values["air_pressure"] = _pressure_coordinate_hpa(first_rows, file.name)
    return first_rows[[column.name for column in _REPORT]].assign(**values)


def _converted(values: pd.Series[float], units: pd.Series[str], unit: Unit, what: str) -> Floats:
    result: Floats = np.array(values, dtype=np.float64)
    for declared in units[values.notna()].unique():
        chosen = (units == declared).to_numpy()
        result[chosen] = convert(result[chosen], declared, unit, what)
    return result


def _pressure_coordinate_hpa(levels: pd.DataFrame, name: str) -> Floats:
    """The type is a word, or a code of the catalogue manager: 0 for altitude, 1 for pressure in Pa."""
    if not levels["z_coordinate_type"].str.lower().str.contains(r"pressure|^1(?:\.0)?$").all():
        raise InputError(
            f"{name}: there is no pressure, and z_coordinate_type does not say that the coordinate is one. "
            "Request air_pressure too."
        )
    return convert(levels["z_coordinate"].to_numpy(dtype=np.float64), "Pa", "hPa", name)


def _columns(file: InputFile, columns: Sequence[Column]) -> tuple[pd.DataFrame, SondeDataset | None]:
    if not file.is_netcdf:
        return read_table(file.path, columns, name=file.name, check_spelling=False), None
    data = SondeDataset(file, axis="report_timestamp", max_samples=limits.MAX_ROWS)
    frame = pd.DataFrame({column.name: _variable(data, column) for column in columns}, index=range(data.size))
    return frame, data


def _variable(data: SondeDataset, column: Column) -> Any:
    name = next((name for name in (column.name, *column.aliases) if name in data), column.name)
    if name not in data and not column.required:
        return {"text": "", "time": pd.DatetimeIndex([None], tz="UTC").repeat(data.size)}.get(column.kind, np.nan)
    return {"text": data.text, "time": data.times}.get(column.kind, data.numbers)(name)
