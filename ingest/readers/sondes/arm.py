"""Soundings of the US DOE ARM user facility (datastream sondewnpn)."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.sondes.assembly import Launch, Samples, assemble
from sondematch.ingest.readers.sondes.contents import SondeFile
from sondematch.ingest.readers.sondes.launches import completed
from sondematch.ingest.readers.sondes.netcdf import SondeDataset, names
from sondematch.ingest.readers.sondes.unread import unread_format
from sondematch.processor.errors import InputError


def _recognises(file: InputFile) -> bool:
    found = names(file)
    # NCAR's dropsonde files have the same variables, but no site.
    return {"base_time", "time_offset", "pres", "tdry"} <= found and ("site_id" in found or not unread_format(file))


def _read(file: InputFile) -> SondeFile:
    data = SondeDataset(file, axis="time_offset")
    # The base is midnight in new files and the launch in old ones; the sum is right in both.
    seconds = data.numbers("base_time") + data.numbers("time_offset")
    try:
        time = datetime.fromtimestamp(seconds[0], UTC)
    except (IndexError, ValueError, OverflowError, OSError) as error:
        if not (seconds.size and file.stated.launch_time):
            raise InputError(
                f"{file.name}: there is no first sample with a valid time. Fetch it again, or give `ingest` its "
                "--launch-time."
            ) from error
        time = file.stated.launch_time
    # In older files `alt` is the station's, a single number, and `calc_alt` is the sonde's.
    altitude_m = data.values("alt", "m", required=False)
    follows_sonde = np.unique(altitude_m[np.isfinite(altitude_m)]).size > 1
    height_m = data.values("calc_alt", "m") if "calc_alt" in data and not follows_sonde else altitude_m
    samples = Samples(
        pressure_hpa=data.values("pres", "hPa"),
        temperature_k=data.values("tdry", "K"),
        relative_humidity=data.values("rh", "fraction", required="dp" not in data),
        dew_point_k=data.values("dp", "K", required=False),
        elapsed_s=seconds - seconds[0],
        latitude=data.values("lat", "degree"),
        longitude=data.values("lon", "degree"),
        # Called altitude, but it follows the hypsometric equation: it is geopotential height.
        height_m=height_m,
        wind_east_m_s=data.values("u_wind", "m/s", required=False),
        wind_north_m_s=data.values("v_wind", "m/s", required=False),
    )
    facility = data.attributes.get("facility_id", "").partition(":")[0].strip()
    site = data.attributes.get("site_id", "").strip() + facility
    notes: list[str] = []
    launch = completed(
        file, file.name, Launch(site, "ARM", time, altitude_m=float(altitude_m[0])), samples, notes.append
    )
    return SondeFile((replace(assemble(file.name, launch, samples), metadata=data.attributes),), notes=tuple(notes))


READER = Reader("ARM sonde", _recognises, _read)
