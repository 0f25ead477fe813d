"""Small sonde files in every format, all describing one synthetic flight."""

import csv
from datetime import UTC, datetime

import eccodes
import netCDF4
import numpy as np

from sondematch.demo.sonde_files import write_rs41, write_rs92
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.containers import unpacked
from sondematch.ingest.readers.sondes import READERS
from sondematch.processor.sonde.sounding import Sounding, SurfaceObservation, Uncertainty

LAUNCH = datetime(2015, 1, 23, 11, 34, tzinfo=UTC)
LATITUDE, LONGITUDE = 36.6, -97.49
PRESSURE_HPA = np.array([980.0, 850.0, 700.0, 500.0, 300.0, 100.0])
CELSIUS = np.array([20.0, 10.0, 0.0, -20.0, -40.0, -60.0])
DEW_POINT_C = np.array([10.0, 0.0, -10.0, -30.0, -50.0, -80.0])
ELAPSED_S = np.array([0.0, 230.0, 540.0, 1060.0, 1780.0, 3200.0])
HEIGHT_M = np.array([320.0, 1500.0, 3050.0, 5650.0, 9250.0, 16300.0])
DRIFT_DEG = np.arange(6) * 0.05
WIND_FROM_DEG, WIND_M_S = 270.0, 10.0
U_TEMPERATURE_K, U_RELATIVE = 0.25, 0.02


def _saturation_hpa(celsius):
    """Murphy and Koop (2005), Eq. 10: another formula than the product's, within 0.4 % of it down to -40 °C."""
    t = celsius + 273.15
    tail = np.tanh(0.0415 * (t - 218.8)) * (53.878 - 1331.22 / t - 9.44523 * np.log(t) + 0.014025 * t)
    return np.exp(54.842763 - 6763.22 / t - 4.21 * np.log(t) + 0.000367 * t + tail) / 100


KELVIN = CELSIUS + 273.15
RELATIVE = _saturation_hpa(DEW_POINT_C) / _saturation_hpa(CELSIUS)
SPECIFIC = 0.622 * _saturation_hpa(DEW_POINT_C) / (PRESSURE_HPA - 0.378 * _saturation_hpa(DEW_POINT_C))


def read_all(path):
    """What the one reader that recognises it makes of each file in `path`."""
    contents = []
    for member in unpacked(path):
        if member.error:
            raise member.error
        with InputFile(member.path, member.name) as file:
            (reader,) = [reader for reader in READERS if reader.recognises(file)]
            contents.append(reader.read(file))
    return contents


def read(path):
    (contents,) = read_all(path)
    return contents


def read_one(path):
    contents = read(path)
    assert contents.problems == ()
    (sounding,) = contents.soundings
    return sounding


def _each(value):
    return np.full(PRESSURE_HPA.size, value)


def flight():
    return Sounding(
        site="SGP",
        product="synthetic",
        key="1/A",
        launch_time=LAUNCH,
        latitude=LATITUDE,
        longitude=LONGITUDE,
        altitude_m=320.0,
        pressure_hpa=PRESSURE_HPA,
        temperature_k=KELVIN,
        specific_humidity=SPECIFIC,
        elapsed_s=ELAPSED_S,
        track_latitude=_each(LATITUDE),
        track_longitude=LONGITUDE + DRIFT_DEG,
        height_m=HEIGHT_M,
        wind_east_m_s=_each(WIND_M_S),
        wind_north_m_s=_each(0.0),
        u_temperature_k=Uncertainty.from_total(_each(U_TEMPERATURE_K), _each(0.2)),
        u_relative_humidity=Uncertainty.from_total(_each(U_RELATIVE)),
        u_pressure_hpa=Uncertainty.from_total(_each(0.5)),
        surface=SurfaceObservation(980.0, 293.15, 0.5),
    )


def write_csv(path, columns, above=""):
    size = max(np.size(values) for values in columns.values())
    with path.open("w", newline="") as stream:
        stream.write(above)
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*(np.broadcast_to(values, size).tolist() for values in columns.values()), strict=True))
    return path


def _changed(columns, changes):
    return {name: values for name, values in (columns | changes).items() if values is not None}


def table_columns(**changes):
    columns = {
        "site": "SGP",
        "launch_time": LAUNCH.isoformat(),
        "pressure_hpa": PRESSURE_HPA,
        "latitude": LATITUDE,
        "longitude": LONGITUDE + DRIFT_DEG,
        "sonde_temperature_k": KELVIN,
        "sonde_specific_humidity_kg_kg": SPECIFIC,
        "u_sonde_temperature_k": U_TEMPERATURE_K,
        "u_sonde_relative_humidity": U_RELATIVE,
        "elapsed_s": ELAPSED_S,
        "height_m": HEIGHT_M,
        "wind_east_m_s": WIND_M_S,
        "wind_north_m_s": 0.0,
    }
    return _changed(columns, changes)


def profile_table(folder, **changes):
    return write_csv(folder / "profiles.csv", table_columns(**changes))


def wyoming(folder, name="wyoming.csv", **changes):
    columns = {
        "time": f"{LAUNCH:%Y-%m-%d %H:%M:%S}",
        "longitude": LONGITUDE,
        "latitude": LATITUDE,
        "pressure_hPa": PRESSURE_HPA,
        "geopotential height_m": HEIGHT_M,
        "temperature_C": CELSIUS,
        "dew point temperature_C": DEW_POINT_C,
        "relative humidity_%": np.round(100 * RELATIVE),
        "mixing ratio_g/kg": np.round(1000 * SPECIFIC, 2),
        "wind direction_degree": WIND_FROM_DEG,
        "wind speed_m/s": WIND_M_S,
    }
    return write_csv(folder / name, _changed(columns, changes))


def wyoming_list_text(time=LAUNCH, station="74646"):
    """One sounding of the old service's page, with a standard level below the ground."""
    rule = "-" * 56
    rows = [f"{1000.0:7.1f}{150:7d}"] + [
        f"{p:7.1f}{z:7.0f}{t:7.1f}{dew:7.1f}{'':14}{WIND_FROM_DEG:7.0f}{WIND_M_S:7.1f}"
        for p, z, t, dew in zip(PRESSURE_HPA, HEIGHT_M, CELSIUS, DEW_POINT_C, strict=True)
    ]
    return "\n".join(
        [
            f"<H2>{station} LMN Lamont Observations at {time.hour + 1:02}Z {time:%d %b %Y}</H2>",
            "<PRE>",
            rule,
            "   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SPED",
            "    hPa     m      C      C      %    g/kg    deg    m/s",
            rule,
            *rows,
            "</PRE><H3>Station information and sounding indices</H3><PRE>",
            "         Station identifier: LMN",
            f"             Station number: {station}",
            f"           Observation time: {time:%y%m%d/%H%M}",
            f"           Station latitude: {LATITUDE}",
            f"          Station longitude: {LONGITUDE}",
            "          Station elevation: 320.0",
            "1000 hPa to 500 hPa thickness: 5500.00",
            "</PRE>\n",
        ]
    )


def wyoming_list(folder, text=None):
    (folder / "list.html").write_text(text or f"<HTML>\n{wyoming_list_text()}</HTML>\n")
    return folder / "list.html"


def igra_text(day="2015 01 23", hour=12, release=1134):
    lines = [f"#USM00074646 {day} {hour:02} {release:04}    6 ncdc-gts           366000  -974900"]
    for index, (p, t, dew, s, z) in enumerate(
        zip(PRESSURE_HPA, CELSIUS, DEW_POINT_C, ELAPSED_S, HEIGHT_M, strict=True)
    ):
        clock = f"{s // 60:.0f}{s % 60:02.0f}"
        lines.append(
            f"2{int(index == 0)} {clock:>5} {100 * p:6.0f}B{z:5.0f}B{10 * t:5.0f}B"
            f"-9999 {10 * (t - dew):5.0f}   270   100 "
        )
    return "\n".join(lines) + "\n"


def igra(folder, text=None):
    (folder / "igra.txt").write_text(text or igra_text())
    return folder / "igra.txt"


def arm(folder):
    midnight = LAUNCH.replace(hour=0, minute=0)
    with netCDF4.Dataset(folder / "arm.cdf", "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.setncatts({"site_id": "sgp", "facility_id": "C1: Lamont, Oklahoma"})
        dataset.createDimension("time", None)
        dataset.createVariable("base_time", "i4")[...] = midnight.timestamp()
        for name, units, values in (
            ("time_offset", "seconds", (LAUNCH - midnight).seconds + ELAPSED_S),
            ("pres", "hPa", PRESSURE_HPA),
            ("tdry", "degC", CELSIUS),
            ("rh", "%", 100 * RELATIVE),
            ("lat", "degree_N", _each(LATITUDE)),
            ("lon", "degree_E", LONGITUDE + DRIFT_DEG),
            ("alt", "m", HEIGHT_M),
            ("u_wind", "m/s", _each(WIND_M_S)),
            ("v_wind", "m/s", _each(0.0)),
        ):
            variable = dataset.createVariable(name, "f4", ("time",))
            variable.units, variable[:] = units, values
    return folder / "arm.cdf"


def bufr_message(sequence=309052, stations=(74646,), levels=6):
    """Edition 4, with one entry of wind shear after the levels, and a typical time that is not the launch."""
    count = len(stations)
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    for key, value in (("dataCategory", 2), ("numberOfSubsets", count), ("compressedData", 0), ("typicalHour", 12)):
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set(handle, "masterTablesVersionNumber", 33)
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [levels] * count)
    eccodes.codes_set_array(handle, "inputDelayedDescriptorReplicationFactor", [1] * count)
    eccodes.codes_set(handle, "unexpandedDescriptors", sequence)
    surface = [131072, 0, 0, 0, 0, 0]
    with_shear = {
        "pressure": (100 * PRESSURE_HPA, 25000),
        "timePeriod": (ELAPSED_S, 2000),
        "latitudeDisplacement": (_each(0.0), 0),
        "longitudeDisplacement": (DRIFT_DEG, 0.22),
        "extendedVerticalSoundingSignificance": (surface, 16384),
    }
    values = {key: [*ascent[:levels], shear] for key, (ascent, shear) in with_shear.items()} | {
        "airTemperature": KELVIN[:levels],
        "dewpointTemperature": DEW_POINT_C[:levels] + 273.15,
        "nonCoordinateGeopotentialHeight": HEIGHT_M[:levels],
        "windDirection": [WIND_FROM_DEG] * levels,
        "windSpeed": [WIND_M_S] * levels,
    }
    values |= {key: [getattr(LAUNCH, key)] for key in ("year", "month", "day", "hour", "minute", "second")}
    values |= {"latitude": [LATITUDE], "longitude": [LONGITUDE], "timeSignificance": [18]}
    if sequence == 309052:
        for key, one in values.items():
            eccodes.codes_set_double_array(handle, key, np.tile(np.asarray(one, dtype=float), count))
        eccodes.codes_set_array(handle, "blockNumber", [station // 1000 for station in stations])
        eccodes.codes_set_array(handle, "stationNumber", [station % 1000 for station in stations])
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def bufr(folder, data=None):
    (folder / "temp.bufr").write_bytes(data or b"\x01\r\r\n123\r\r\nIUSN01 KWBC 231200\r\r\n" + bufr_message())
    return folder / "temp.bufr"


def rs11g(folder):
    path = write_rs92(flight(), folder)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.setncatts({"g.Product.Code": "RS-11G-GDP", "g.Product.Version": "1"})
    return path


def ims100(folder):
    path = write_rs41(flight(), folder)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.setncatts({"g.Product.Key": "IMS-100-GDP", "g.Product.Version": "2"})
        dataset.renameVariable("temp_uc_tcor", "temp_uc_cor")
    return path


def cds_long_columns(gruan, **changes):
    """A block of rows for each variable. RHARM has pressure as its coordinate; GRUAN has altitude."""
    blocks = [
        ("air_temperature", "K", KELVIN, U_TEMPERATURE_K),
        ("relative_humidity", "%", 100 * RELATIVE, 100 * U_RELATIVE),
        ("geopotential_height", "m", HEIGHT_M, np.nan),
        ("wind_speed", "m s-1", _each(WIND_M_S), np.nan),
        ("wind_from_direction", "degree from north", _each(WIND_FROM_DEG), np.nan),
    ]
    if gruan:
        blocks += [("pressure", "Pa", 100 * PRESSURE_HPA, 50.0), ("time_since_launch", "s", ELAPSED_S, np.nan)]
    variables, units, values, totals = zip(*blocks, strict=True)
    columns = {
        "primary_station_id": "SGP" if gruan else "USM00074646",
        "report_id": "77",
        "report_timestamp": f"{LAUNCH:%Y-%m-%d %H:%M:%S}",
        "latitude": LATITUDE,
        "longitude": np.tile(LONGITUDE + DRIFT_DEG * gruan, len(blocks)),
        "z_coordinate": np.tile(HEIGHT_M if gruan else 100 * PRESSURE_HPA, len(blocks)),
        "z_coordinate_type": 0 if gruan else 1,
        "observed_variable": np.repeat(variables, 6),
        "observation_value": np.concatenate(values),
        "units": np.repeat(units, 6),
        "uncertainty_value1": 9.0,
        "uncertainty_value5": np.repeat(totals, 6),
        "uncertainty_units5": np.repeat(units, 6),
    }
    return _changed(columns, changes)


def cds_wide_columns(gruan, **changes):
    columns = {
        "station_name": "SGP" if gruan else "USM00074646",
        "report_id": "77",
        "report_timestamp": f"{LAUNCH:%Y-%m-%d %H:%M:%S}" if gruan else "2015-01-23 12:00:00+00",
        "actual_time": None if gruan else f"{LAUNCH:%Y-%m-%d %H:%M:%S}+00",
        "time_since_launch": ELAPSED_S if gruan else None,
        "latitude": LATITUDE,
        "longitude": LONGITUDE + DRIFT_DEG * gruan,
        "air_pressure": 100 * PRESSURE_HPA,
        "air_temperature": KELVIN,
        "air_temperature_total_uncertainty": U_TEMPERATURE_K,
        "air_temperature_random_uncertainty": 9.0,
        "relative_humidity": 100 * RELATIVE,
        "relative_humidity_total_uncertainty": 100 * U_RELATIVE,
        "geopotential_height": HEIGHT_M,
        "eastward_wind_component": WIND_M_S,
        "northward_wind_component": 0.0,
    }
    return _changed(columns, changes)


def cds_csv(folder, columns):
    return write_csv(folder / "cds.csv", columns, above="########\n# Synthetic, in the layout cdm-obs\n########\n")


def cds_netcdf(folder, columns):
    size = max(np.size(values) for values in columns.values())
    with netCDF4.Dataset(folder / "cds.nc", "w") as dataset:
        dataset.createDimension("index", None)
        dataset.createDimension("characters", 24)
        for name, given in columns.items():
            values = np.broadcast_to(given, size)
            if name == "report_timestamp":
                variable = dataset.createVariable(name, "i8", ("index",))
                variable.units = "seconds since 1900-01-01 00:00:00"
                variable[:] = (values.astype("datetime64[s]") - np.datetime64("1900-01-01")).astype(int)
            elif values.dtype.kind == "U":
                characters = values.astype("S24").view("S1").reshape(size, 24)
                dataset.createVariable(name, "S1", ("index", "characters"))[:] = characters
            else:
                dataset.createVariable(name, "f4", ("index",))[:] = values
    return folder / "cds.nc"


WRITERS = {
    "RS92": lambda folder: write_rs92(flight(), folder),
    "RS41": lambda folder: write_rs41(flight(), folder),
    "RS-11G": rs11g,
    "iMS-100": ims100,
    "table": profile_table,
    "IGRA": igra,
    "ARM": arm,
    "BUFR": bufr,
    "Wyoming": wyoming,
    "Wyoming list": wyoming_list,
    "CDS GRUAN long CSV": lambda folder: cds_csv(folder, cds_long_columns(gruan=True)),
    "CDS GRUAN long NetCDF": lambda folder: cds_netcdf(folder, cds_long_columns(gruan=True)),
    "CDS GRUAN wide CSV": lambda folder: cds_csv(folder, cds_wide_columns(gruan=True)),
    "CDS GRUAN wide NetCDF": lambda folder: cds_netcdf(folder, cds_wide_columns(gruan=True)),
    "CDS RHARM long CSV": lambda folder: cds_csv(folder, cds_long_columns(gruan=False)),
    "CDS RHARM long NetCDF": lambda folder: cds_netcdf(folder, cds_long_columns(gruan=False)),
    "CDS RHARM wide CSV": lambda folder: cds_csv(folder, cds_wide_columns(gruan=False)),
}
