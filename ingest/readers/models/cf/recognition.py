"""Whether a file is gridded model data. It claims those that we cannot use too, so that their refusal is true."""

import re
from typing import Any

from sondematch.ingest.readers import netcdf
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models import cloudnet
from sondematch.ingest.readers.models.cf.quantities import quantity_of

LATITUDE_NAMES = re.compile(r"x?lat(itude)?s?(_?\d+)?|g\d_lat_\d|nav_lat|grid_yt", re.IGNORECASE)
LONGITUDE_NAMES = re.compile(r"x?lon(g|gitude)?s?(_?\d+)?|g\d_lon_\d|nav_lon|grid_xt", re.IGNORECASE)
LEVEL_NAMES = re.compile(
    r"(\w+_)?(p|m)?lev(el)?s?(_?\d+)?|(air_)?pres(s|sure)?\d*|p|pfull|isobaric\w*|lv_\w+|hybrid\d*|sigma|bottom_top"
    r"|model_level_number",
    re.IGNORECASE,
)
_PROJECTED = re.compile(r"[xy]\d?|r(lat|lon)|grid_(latitude|longitude)|south_north|west_east|projection_\w+")


def _is_along(dataset: Any, dimension: str, names: re.Pattern[str], pattern: str) -> bool:
    """By the dimension's name, or by the attributes of its coordinate."""
    said = vars(dataset.variables[dimension]) if dimension in dataset.variables else {}
    words = [str(said.get(key, "")) for key in ("units", "standard_name", "axis")]
    return bool(names.fullmatch(dimension)) or any(re.fullmatch(pattern, word, re.IGNORECASE) for word in words)


def recognises(file: InputFile) -> bool:
    if file.is_zarr:
        return True
    if not file.is_netcdf or "cloudnet_file_type" in file.netcdf.ncattrs() or cloudnet.recognises(file):
        return False
    dataset = file.netcdf

    def dimensions(names: re.Pattern[str], pattern: str) -> set[str]:
        return {each for each in dataset.dimensions if _is_along(dataset, each, names, pattern)}

    northward = dimensions(LATITUDE_NAMES, r"degrees?_?n(orth)?|latitude")
    eastward = dimensions(LONGITUDE_NAMES, r"degrees?_?e(ast)?|longitude")
    projected = dimensions(_PROJECTED, r"projection_\w+|grid_l\w+")
    vertical = dimensions(LEVEL_NAMES, r"h?pa|millibars?|air_pressure|atmosphere_\w+|z")
    has_time = any(" since " in str(getattr(each, "units", "")) for each in dataset.variables.values())
    about = " ".join(netcdf.attribute(file, key) for key in ("title", "source", "featureType"))
    is_measured = re.search(r"sonde|sounding|trajectory", about, re.IGNORECASE) and not file.stated.source
    if "GRIB_centre" in dataset.ncattrs() or "grib_to_netcdf" in netcdf.attribute(file, "history"):
        return True
    for name, variable in dataset.variables.items():
        along = set(variable.dimensions)
        if along & northward and along & eastward:
            return True
        known = quantity_of(name, vars(variable), on_levels=bool(along & vertical)) and name not in along
        if known and len(along & projected) == 2:
            return True
        if known and has_time and not is_measured and (along & vertical or name in ("sp", "skt", "t2m", "lnsp")):
            return True
    return False
