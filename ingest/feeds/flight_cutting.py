"""Cutting one station's flights out of the NetCDF table in which the Climate Data Store delivers soundings."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sondematch.processor.arrays import Ints
from sondematch.processor.errors import FeedError
from sondematch.processor.geography.sites import SiteTable

_STATION_COLUMNS = ("primary_station_id", "station_name")
_CHUNK_CACHE_BYTES = 2**16
"""Each column is written once and whole, and a month has over a hundred files open."""


@dataclass(frozen=True)
class Cutting:
    table: Path
    site: str
    sites: SiteTable
    prefix: Path
    """Each flight's file is this, followed by its report's number."""


def _labels(variable: Any) -> tuple[list[str], Ints]:
    """The distinct values of a column as text, and each row's place among them."""
    values = np.asarray(variable[:])
    if values.ndim == 2:
        values = np.ascontiguousarray(values).view(f"S{values.shape[1]}").ravel()
    distinct, places = np.unique(values, return_inverse=True)
    return [
        (each.decode(errors="replace") if isinstance(each, bytes) else str(each)).strip() for each in distinct
    ], places


def _rows_by_report(table: Any, station: Any, task: Cutting) -> dict[str, Ints]:
    stations, station_of_row = _labels(station)
    ours = np.flatnonzero(np.array([task.sites.code(each) == task.site for each in stations], bool)[station_of_row])
    if "report_id" not in table.variables:
        return {"all": ours} if ours.size else {}
    reports, report_of_row = _labels(table["report_id"])
    return {reports[number]: ours[report_of_row[ours] == number] for number in np.unique(report_of_row[ours])}


def _copy(variable: Any, values: Any, target: Any) -> None:
    attributes = dict(variable.__dict__)
    compression = None if variable.dtype is str else "zlib"
    fill = attributes.pop("_FillValue", None)
    copy = target.createVariable(
        variable.name, variable.dtype, variable.dimensions, compression, fill_value=fill, chunk_cache=_CHUNK_CACHE_BYTES
    )
    copy.setncatts(attributes)
    copy.set_auto_maskandscale(False)
    copy.set_auto_chartostring(False)
    copy[...] = values


def cut_flights(task: Cutting) -> int:
    """Writes a file for each of the site's flights, in the table's own layout, and returns their number.

    A month of one site can be more than a reader takes at once. And the area that was asked for may hold a part of a
    neighbour's flight, which must not pass for a whole one.
    """
    import netCDF4

    try:
        table = netCDF4.Dataset(task.table)
    except OSError as error:
        raise FeedError(f"what the Climate Data Store sent is not sound NetCDF ({error.strerror}).") from None
    with table, ExitStack() as outputs:
        table.set_auto_maskandscale(False)
        table.set_auto_chartostring(False)
        station = next((table[name] for name in _STATION_COLUMNS if name in table.variables), None)
        if station is None:
            raise FeedError(f"what the Climate Data Store sent has no {' or '.join(_STATION_COLUMNS)}.")
        row_axis, flights = station.dimensions[0], []
        for report, rows in _rows_by_report(table, station, task).items():
            name = re.sub(r"[^A-Za-z0-9]", lambda sign: f"-{ord(sign[0]):x}", report)
            flight = outputs.enter_context(netCDF4.Dataset(f"{task.prefix}_{name}.nc", "w"))
            # The store notes the time of the request, which would make every answer a new file.
            flight.setncatts(
                {key: value for key, value in table.__dict__.items() if key not in ("history", "creation_date")}
            )
            for axis, dimension in table.dimensions.items():
                flight.createDimension(axis, rows.size if axis == row_axis else len(dimension))
            flights.append((flight, rows))
        for variable in table.variables.values() if flights else ():
            values = variable[...]
            for flight, rows in flights:
                _copy(variable, values[rows] if variable.dimensions[:1] == (row_axis,) else values, flight)
    return len(flights)
