"""GRUAN, RHARM and IGRA soundings as the Copernicus Climate Data Store delivers them, in CSV or NetCDF."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import numpy as np

from sondematch.ingest.libraries import pd
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.sondes.assembly import (
    Launch,
    Samples,
    assemble,
    check_percent,
    split_uncertainty,
    wind_components,
)
from sondematch.ingest.readers.sondes.cds_layouts import read_long, read_wide
from sondematch.ingest.readers.sondes.contents import SondeFile, collect
from sondematch.ingest.readers.sondes.launches import Tell, check_against_header, completed
from sondematch.ingest.readers.sondes.netcdf import names
from sondematch.ingest.readers.sondes.rows import Rows, grouped
from sondematch.ingest.readers.tables import has_columns
from sondematch.ingest.readers.text import decode_head
from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.humidity import specific_from_vapour_pressure
from sondematch.processor.errors import InputError
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.sonde.sounding import Sounding, Uncertainty

_GRUAN, _RHARM, _IGRA = "GRUAN-CDS", "RHARM", "IGRA-CDS"
_GRUAN_CODE = re.compile("[A-Z]{3}")
_K1_RECORD_ENDS = datetime(2021, 1, 1, tzinfo=UTC)
"""Until then the store's GRUAN record is RS92 and RS-11G, at k=1. RS41 values, at k=2, go into the same columns."""
_COVERAGE_FACTORS = {r"RS.?41": 2.0, r"RS.?92|RS.?11": 1.0, r"IMS.?100": None}
"""By the product in `sensor_id`, whose values the store keeps as they are. That of the iMS-100 is unconfirmed."""


def _has(column: str, file: InputFile) -> bool:
    wanted = {"report_timestamp", column}
    return wanted <= names(file) if file.is_netcdf else has_columns(file.head, wanted)


def _read(layout: Callable[[InputFile], pd.DataFrame], file: InputFile) -> SondeFile:
    frame = layout(file)
    for needed in ("air_temperature", "air_pressure"):
        if frame[needed].isna().all():
            raise InputError(f"{file.name}: holds no {needed}. Request it too.")
    # Only RHARM has these, among the datasets whose stations have IGRA ids.
    marks = frame[["air_temperature_total_uncertainty", "radiosonde_code", "actual_time"]].notna().any(axis=None)
    harmonised = bool(marks) or (not file.is_netcdf and "IGRA_H" in decode_head(file.head[:4096]))
    frame["moment"] = frame["report_timestamp"].where(frame["report_id"] == "")
    reports = grouped(frame, ["primary_station_id", "report_id", "moment"], file.name)
    notes: list[str] = []
    return collect(file.name, (partial(_sounding, file, rows, harmonised, notes.append) for rows in reports), notes)


def _coverage_factor(metadata: Mapping[str, str], time: datetime) -> float | None:
    """Of a GRUAN flight's uncertainties. None if the file leaves it open."""
    for product, factor in _COVERAGE_FACTORS.items():
        if re.search(product, metadata.get("sensor_id", ""), re.IGNORECASE):
            return factor
    return None if "RS41" in metadata.get("sensor_model", "").upper() or time >= _K1_RECORD_ENDS else 1.0


def _sounding(file: InputFile, rows: Rows, harmonised: bool, tell: Tell) -> Sounding:
    station = rows["primary_station_id"][0]
    is_gruan = _GRUAN_CODE.fullmatch(station) or np.isfinite(rows["time_since_launch"]).any()
    product = _GRUAN if is_gruan else _RHARM if harmonised else _IGRA
    reported, released = _earliest(rows, "report_timestamp"), _earliest(rows, "actual_time")
    if reported is None:
        raise InputError(f"{rows.file}: a report of {station} has no report_timestamp. Fetch the file again.")
    time = released or reported
    where = f"{rows.file}, {station} at {time:%Y-%m-%d %H:%M}"
    check_against_header(where, time, reported, tell)
    check_percent(where, "relative_humidity", 100.0 * rows["relative_humidity"], rows["air_pressure"])
    heights = rows["height_of_station_above_sea_level"]
    launch = Launch(
        site=station,
        product=product,
        time=time,
        altitude_m=float(np.append(heights[np.isfinite(heights)], np.nan)[0]),
        # Two GRUAN sondes may share a balloon. Elsewhere report numbers are the store's own, and may be given anew.
        key=(rows["report_id"][0] or None) if is_gruan else f"{reported:%Y-%m-%dT%H:%M:%SZ}",
    )
    on_the_hour = released is None and reported.minute == reported.second == 0
    words = {key: next(filter(None, rows[key]), "") for key in ("report_id", "sensor_model", "sensor_id")}
    metadata = {key: word for key, word in words.items() if word}
    factor = _coverage_factor(metadata, time) if is_gruan else 1.0
    if factor is None:
        tell(
            f"{file.name}: uncertainties of RS41 and iMS-100 flights, and of all after 2020, were not read where the "
            "file does not show whether they are k=1 or k=2. GRUAN's own files do."
        )
    samples = _samples(rows, factor)
    sounding = assemble(where, completed(file, where, launch, samples, tell), samples)
    return replace(sounding, flags=Flag.NOMINAL_TIME if on_the_hour else CLEAN, metadata=metadata)


def _earliest(rows: Rows, column: str) -> datetime | None:
    timed = rows.only(~np.isnat(rows[column]))
    return timed.only(np.argsort(timed[column])).time(column) if timed.index.size else None


def _samples(rows: Rows, coverage_factor: float | None) -> Samples:
    pressure, temperature, relative = rows["air_pressure"], rows["air_temperature"], rows["relative_humidity"]
    east, north = wind_components(rows["wind_speed"], rows["wind_from_direction"])
    has_components = np.isfinite(rows["eastward_wind_speed"] + rows["northward_wind_speed"])
    # The mixing ratio is a mole fraction, e/p. It is derived from relative humidity, so it only fills in for that.
    with np.errstate(all="ignore"):
        from_mole_fraction = specific_from_vapour_pressure(rows["water_vapour_mixing_ratio"] * pressure, pressure)
    latitude, longitude = _positions(rows)
    return Samples(
        pressure_hpa=pressure,
        temperature_k=temperature,
        specific_humidity=np.where(np.isnan(relative), from_mole_fraction, np.nan),
        relative_humidity=relative,
        dew_point_k=temperature - rows["dew_point_depression"],
        elapsed_s=rows["time_since_launch"],
        latitude=latitude,
        longitude=longitude,
        height_m=rows["geopotential_height"],
        wind_east_m_s=np.where(has_components, rows["eastward_wind_speed"], east),
        wind_north_m_s=np.where(has_components, rows["northward_wind_speed"], north),
        u_temperature_k=_uncertainty(rows, "air_temperature", coverage_factor),
        u_relative_humidity=_uncertainty(rows, "relative_humidity", coverage_factor),
        u_pressure_hpa=_uncertainty(rows, "air_pressure", coverage_factor),
    )


def _positions(rows: Rows) -> tuple[Floats, Floats]:
    """Of the pairs of columns, the one that follows the balloon: the definitions leave open which."""
    ends = ("", "|station_configuration", "|observations_table")
    pairs = [(rows[f"latitude{end}"], rows[f"longitude{end}"]) for end in ends]
    return max(pairs, key=lambda pair: np.unique(pair[0][np.isfinite(pair[0])]).size)


def _uncertainty(rows: Rows, quantity: str, coverage_factor: float | None) -> Uncertainty | None:
    if coverage_factor is None:
        return None
    total, systematic = (rows[f"{quantity}_{kind}_uncertainty"] / coverage_factor for kind in ("total", "systematic"))
    return split_uncertainty(total, systematic)


LONG_READER = Reader("Climate Data Store, long", partial(_has, "observed_variable"), partial(_read, read_long))
WIDE_READER = Reader("Climate Data Store, wide", partial(_has, "air_pressure"), partial(_read, read_wide))
