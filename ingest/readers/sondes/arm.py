"""Soundings of the US DOE ARM user facility (datastream sondewnpn)."""

from dataclasses import replace
from datetime import UTC, datetime

from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.sondes.assembly import Launch, Samples, assemble
from sondematch.ingest.readers.sondes.contents import SondeFile
from sondematch.ingest.readers.sondes.netcdf import SondeDataset, names
from sondematch.processor.errors import InputError


def _recognises(file: InputFile) -> bool:
    return {"base_time", "time_offset", "pres", "tdry"} <= names(file)


def _read(file: InputFile) -> SondeFile:
    data = SondeDataset(file, axis="time_offset")
    # The base is midnight in new files and the launch in old ones; the sum is right in both.
    seconds = data.numbers("base_time") + data.numbers("time_offset")
    try:
        time = datetime.fromtimestamp(seconds[0], UTC)
    except (IndexError, ValueError, OverflowError, OSError) as error:
        raise InputError(f"{file.name}: there is no first sample with a valid time. Fetch it again.") from error
    height_m = data.values("alt", "m", required=False)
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
    launch = Launch(data.attributes.get("site_id", "").strip() + facility, "ARM", time, altitude_m=float(height_m[0]))
    return SondeFile((replace(assemble(file.name, launch, samples), metadata=data.attributes),))


READER = Reader("ARM sonde", _recognises, _read)
