"""GSICS correction files, in the NetCDF convention that EUMETSAT's and JMA's follow."""

import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from sondematch.ingest.libraries import netCDF4
from sondematch.ingest.readers import limits, netcdf
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.satellites.platforms import platform_name
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.intercalibration.band import Band, channel_key
from sondematch.processor.intercalibration.correction import ChannelCorrections, Comparands, Corrections, Published
from sondematch.processor.intercalibration.options import Mode
from sondematch.processor.intercalibration.seviri import SEVIRI, meteosat_name, seviri_number
from sondematch.processor.intercalibration.windows import Windows
from sondematch.processor.text import printable_text

_BY_DATE = ("date", "chan")
_FILL = -999999.0
_MODES = {"5": Mode.REANALYSIS, "4": Mode.NEAR_REAL_TIME}
"""By WMO data subcategory. The title cannot be trusted: near-real-time files call themselves re-analyses."""
_RADIANCE_UNITS = ("mwm2sr1cm11", "mwm2sr1cm")
_DISAGREEMENT_K = 0.1
"""An assumption. EUMETSAT's stated biases are within 0.02 K of what their coefficients give."""


def _recognises(file: InputFile) -> bool:
    return file.is_netcdf and {"slope", "offset", "date", "channel_name"} <= set(file.netcdf.variables)


def _numbers(file: InputFile, name: str, dimensions: tuple[str, ...]) -> Floats:
    variable = netcdf.variable(file, name)
    if variable.dimensions != dimensions:
        raise InputError(f"{file.name}: {name} must have the dimensions ({', '.join(dimensions)}).")
    limits.check_count(int(variable.size), limits.MAX_ROWS, f"values of {name}", file.name)
    return netcdf.floats_by_fill_value(file, variable, _FILL)


def _optional(file: InputFile, name: str, dimensions: tuple[str, ...] = _BY_DATE) -> Floats:
    if name in file.netcdf.variables:
        return _numbers(file, name, dimensions)
    return np.full([len(file.netcdf.dimensions[each]) for each in dimensions], np.nan)


def _days(file: InputFile, name: str, dimensions: tuple[str, ...]) -> Floats:
    days = netcdf.seconds_since_1970(file, netcdf.variable(file, name), _numbers(file, name, dimensions)) / 86400.0
    if not ((days >= 0) & (days < 100_000)).all():
        raise InputError(f"{file.name}: {name} holds a fill value or an impossible time. Fetch the file again.")
    return np.asarray(days)


def _windows(file: InputFile) -> Windows:
    """A validity period ends at the midnight after its last day."""
    day = np.floor(_days(file, "date", ("date",))).astype(np.int64)
    start, end = _days(file, "validity_period", ("date", "validity")).T
    if np.unique(day).size < day.size or (end <= start).any():
        raise InputError(f"{file.name}: a date comes twice, or a validity period ends before it begins.")
    return Windows(day, np.floor(start).astype(np.int64), np.ceil(end).astype(np.int64) - 1)


def _channel_numbers(names: list[str], instrument: str) -> list[int]:
    """The instrument's own where they are known, else the places in the file."""
    known = [seviri_number(name) if instrument == SEVIRI else None for name in names]
    own = [int(key) if re.fullmatch(r"[0-9]{1,5}", key) else None for key in map(channel_key, names)]
    for numbers in (known, own):
        if None not in numbers:
            return [number or 0 for number in numbers]
    return list(range(1, len(names) + 1))


def _bands(file: InputFile, instrument: str) -> list[Band]:
    variable = netcdf.variable(file, "channel_name")
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    raw = np.asarray(variable[:])
    names = [_printable(name) for name in (netCDF4.chartostring(raw) if raw.ndim == 2 else raw)]
    if len(set(map(channel_key, names))) < len(names):
        raise InputError(f"{file.name}: two channels have the same name.")
    columns = np.array([_numbers(file, name, ("chan",)) for name in ("wnc", "std_scene_tb", "alpha", "beta")])
    if not ((columns.T > [0, 50, 0.5, -20]) & (columns.T < [5000, 400, 1.5, 20])).all():
        raise InputError(f"{file.name}: wnc, std_scene_tb, alpha or beta holds a fill value or an impossible one.")
    rows = zip(_channel_numbers(names, instrument), names, columns.T.tolist(), strict=True)
    return [Band(number, name, *values) for number, name, values in rows]


def _check_units(file: InputFile) -> None:
    """JMA's layout labels the offset "1" and the slope as per radiance, though both mean what they do for others."""
    offset, slope = (str(getattr(file.netcdf[name], "units", _RADIANCE_UNITS[0])) for name in ("offset", "slope"))
    offset_key, slope_key = (re.sub(r"[\W_]", "", units.lower()) for units in (offset, slope))
    is_jma_layout = offset.strip() == "1" and slope_key.removesuffix("1") in _RADIANCE_UNITS
    if offset_key not in _RADIANCE_UNITS and not is_jma_layout:
        raise InputError(f"{file.name}: the offset is in {offset!r}. Only mW m-2 sr-1 (cm-1)-1 is read.")


def _channels(file: InputFile, instrument: str) -> Iterator[ChannelCorrections]:
    _check_units(file)
    names = ("offset", "slope", "offset_se", "slope_se", "covariance")
    values = [_numbers(file, name, _BY_DATE) for name in names]
    values += [
        _optional(file, name) for name in ("std_scene_tb_bias", "std_scene_tb_bias_se", "number_of_collocations")
    ]
    fitted = np.isfinite(values[0]) & (values[1] > 0)
    table = np.where(fitted, values, np.nan)
    for index, band in enumerate(_bands(file, instrument)):
        offset, slope, u_offset, u_slope, covariance, bias_k, u_k, count = table[:, :, index]
        pairs: Ints = np.nan_to_num(count, nan=-1).astype(np.int64)
        reasons = tuple(None if good else "a fill value in the file" for good in fitted[:, index])
        quoted = np.stack([u_offset**2, covariance, u_slope**2], axis=1)
        yield ChannelCorrections(band, pairs, offset, slope, quoted, reasons, file_bias_k=bias_k, file_u_k=u_k)


def _printable(value: object) -> str:
    return " ".join(printable_text(str(value)).split())


def _party(attributes: dict[str, str], key: str, name: str) -> tuple[str, str]:
    """Platform and instrument, from "MSG3 SEVIRI" or "MSG3+SEVIRI"."""
    if not attributes.get(key):
        raise InputError(f"{name}: this GSICS correction file lacks the attribute {key}.")
    platform, _, instrument = attributes[key].replace("+", " ").rpartition(" ")
    return platform_name(meteosat_name(platform)), instrument


def _mode(attributes: dict[str, str], name: str) -> Mode:
    if attributes.get("correction_mode") == Mode.WHOLE_PERIOD:
        return Mode.WHOLE_PERIOD
    if mode := _MODES.get(attributes.get("wmo_international_data_subcategory", "")):
        return mode
    raise InputError(f"{name}: wmo_international_data_subcategory must be 5 (re-analysis) or 4 (near real time).")


def _produced_at(attributes: dict[str, str]) -> datetime | None:
    return netcdf.parse_time(attributes.get("date_modified", "")) or netcdf.parse_time(
        attributes.get("date_created", "")
    )


def _notes(channels: tuple[ChannelCorrections, ...], attributes: dict[str, str]) -> Iterator[str]:
    if comment := attributes.get("comment"):
        yield f"The file says: {comment}"
    apart = (
        each for each in channels if (np.abs(each.bias_k() - np.asarray(each.file_bias_k)) > _DISAGREEMENT_K).any()
    )
    if names := ", ".join(each.band.name for each in apart):
        yield f"In {names} the file's own bias is over {_DISAGREEMENT_K:g} K from what its coefficients give."


def _read(file: InputFile) -> Published:
    attributes = {key: _printable(value) for key, value in file.netcdf.__dict__.items()}
    platform, instrument = _party(attributes, "monitored_instrument", file.name)
    reference = " ".join(_party(attributes, "reference_instrument", file.name)).strip()
    windows, channels = _windows(file), tuple(_channels(file, instrument))
    if not any(channel.fitted.any() for channel in channels):
        raise Skipped(f"{file.name}: holds no correction, only fill values.")
    comparands, notes = Comparands(platform, instrument, reference), tuple(_notes(channels, attributes))
    return Published(
        Corrections(comparands, _mode(attributes, file.name), windows, channels, notes),
        attributes.get("institution", ""),
        _produced_at(attributes),
        attributes,
        _optional(file, "alert", ("date",)) > 0,
    )


READER = Reader("GSICS correction", _recognises, _read)
