"""A variable's grid: rows of latitude by columns of longitude, perhaps about a rotated pole, or a single point."""

import re
from dataclasses import dataclass

import numpy as np

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.models.cf.axes import Gridded, Unusable
from sondematch.ingest.readers.models.cf.recognition import LATITUDE_NAMES, LONGITUDE_NAMES
from sondematch.processor.arrays import Floats
from sondematch.processor.model.along_track.grids import RectangularGrid

_ROTATED_LATITUDE, _ROTATED_LONGITUDE = re.compile("rlat|grid_latitude"), re.compile("rlon|grid_longitude")
_WRF_PROJECTIONS = {"1": "Lambert conformal", "2": "polar stereographic", "3": "Mercator"}
REGRID = "Regrid it to latitude and longitude, as `cdo remapbil` does."


@dataclass(frozen=True)
class Horizontal:
    grid: RectangularGrid
    row_dimension: str | None
    column_dimension: str | None
    """Either is None where its coordinate is a scalar."""
    latitude: Floats
    longitude: Floats
    """Of the rows and of the columns, in degrees; rotated ones on a rotated grid."""

    @property
    def dimensions(self) -> set[str]:
        return {dimension for dimension in (self.row_dimension, self.column_dimension) if dimension}


def _mapping(gridded: Gridded, variable: str) -> str | None:
    """The variable that describes its projection. Tools often drop the attribute that points to it."""
    named = gridded.attribute(variable, "grid_mapping").partition(":")[0]
    described = [name for name in gridded.variables if gridded.attribute(name, "grid_mapping_name")]
    return named if named in described else next(iter(described), None)


def unsupported_grid(gridded: Gridded, variable: str) -> Unusable:
    """Names the projection, if the file does."""
    mapping = _mapping(gridded, variable)
    projection = (
        (mapping and gridded.attribute(mapping, "grid_mapping_name"))
        or gridded.attribute(variable, "GRIB_gridType")
        or _WRF_PROJECTIONS.get(str(gridded.dataset.attrs.get("MAP_PROJ")))
    )
    if projection and projection not in ("latitude_longitude", "regular_ll", "regular_gg"):
        return Unusable(f"its grid ({projection}) is not supported. {REGRID}")
    latitudes = [name for name in gridded.named(LATITUDE_NAMES, "latitude") if gridded.applies(name, variable)]
    longitudes = [name for name in gridded.named(LONGITUDE_NAMES, "longitude") if gridded.applies(name, variable)]
    if not latitudes or not longitudes:
        return Unusable(
            f"its {variable} has no coordinate of {'longitude' if latitudes else 'latitude'} that we can find. Call "
            "them latitude and longitude, or give them the units degrees_north and degrees_east."
        )
    if len(gridded.dimensions(latitudes[0])) == 1:
        return Unusable(f"its {variable} is on a list of points, not on a grid. Select one point. Or: {REGRID}")
    return Unusable(f"its grid is curvilinear: latitude and longitude change along both of its axes. {REGRID}")


def _axis(gridded: Gridded, variable: str, candidates: list[str]) -> tuple[str | None, Floats] | None:
    """The dimension along which a coordinate changes, and its values. None unless that is one dimension at most."""
    for name in sorted(candidates, key=lambda name: len(gridded.dimensions(name))):
        if not gridded.applies(name, variable):
            continue
        values, dimensions = gridded.floats(name), gridded.dimensions(name)
        changing = [axis for axis in range(values.ndim) if np.ptp(values, axis=axis).max() > 1e-5]
        if not changing:
            return (dimensions[0] if values.shape == (1,) else None), values.ravel()[:1]
        if len(changing) == 1:
            along = tuple(slice(None) if axis in changing else 0 for axis in range(values.ndim))
            return dimensions[changing[0]], values[along]
    return None


def horizontal_of(gridded: Gridded, variable: str) -> Horizontal:
    """Raises Unusable, naming the kind of grid, for any that we cannot interpolate on."""
    mapping, pole = _mapping(gridded, variable), None
    northward, eastward = gridded.named(LATITUDE_NAMES, "latitude"), gridded.named(LONGITUDE_NAMES, "longitude")
    if mapping and gridded.attribute(mapping, "grid_mapping_name") == "rotated_latitude_longitude":
        said = gridded.variables[mapping].attrs
        keys = ("grid_north_pole_latitude", "grid_north_pole_longitude")
        if not said.keys() >= set(keys) or float(said.get("north_pole_grid_longitude", 0.0)):
            raise unsupported_grid(gridded, variable)
        rotated = gridded.named(_ROTATED_LATITUDE, "Y"), gridded.named(_ROTATED_LONGITUDE, "X")
        if all(any(gridded.dimensions(name) for name in names) for names in rotated):
            pole, (northward, eastward) = (float(said[keys[0]]), float(said[keys[1]])), rotated
    rows, columns = _axis(gridded, variable, northward), _axis(gridded, variable, eastward)
    if rows is None or columns is None or (rows[0] == columns[0] and len(rows[1]) > 1):
        raise unsupported_grid(gridded, variable)
    (row_dimension, latitude), (column_dimension, longitude) = rows, columns
    if np.abs(latitude).max() > 90.001 or np.abs(longitude).max() > 720.0:
        raise Unusable(f"the latitudes or longitudes of its {variable} are not in degrees. {REGRID}")
    limits.check_count(latitude.size * longitude.size, limits.MAX_GRID_POINTS, "points in a field", gridded.file.name)
    if column_dimension == row_dimension:
        column_dimension = None
    return Horizontal(RectangularGrid(latitude, longitude, pole), row_dimension, column_dimension, latitude, longitude)
