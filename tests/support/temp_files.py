"""BUFR TEMP reports of a synthetic ascent, whole or in parts, in WMO's sequence and in the older ones."""

from datetime import UTC, datetime

import eccodes
import numpy as np

RELEASE = datetime(2020, 7, 1, 11, 9, 56, tzinfo=UTC)
CAMBORNE = (50.2183, -5.3275)
SURFACE_HPA = 1008.0
PARTS = {
    "A": [SURFACE_HPA, 1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100],
    "B": [SURFACE_HPA, 960, 880, 790, 640, 560, 450, 340, 226, 170, 120, 100],
    "C": [70, 50, 30, 20, 10],
    "D": [88, 61, 42, 35, 24, 16, 12],
}
ALL_LEVELS = sorted({level for levels in PARTS.values() for level in levels}, reverse=True)


def dense(top_hpa=10.0, levels=700):
    """Pressures of a report in high resolution."""
    return np.round(np.geomspace(SURFACE_HPA, top_hpa, levels), 1)


def temperature_k(pressure_hpa):
    """The ICAO troposphere under an isothermal stratosphere, to the 0.1 K that every sequence can hold."""
    return np.round(np.maximum(288.15 * (np.asarray(pressure_hpa) / 1013.25) ** 0.1903, 216.65), 1)


def _put(handle, key, values):
    values = np.nan_to_num(np.atleast_1d(np.asarray(values, dtype=float)), nan=eccodes.CODES_MISSING_DOUBLE)
    eccodes.codes_set_double_array(handle, key, values)


def temp(
    pressure_hpa,
    *,
    warmer_k=0.0,
    station="03808",
    time=RELEASE,
    position=CAMBORNE,
    update=0,
    sequence=309052,
    heights=True,
    elapsed_s=np.nan,
    serial=None,
    is_release=True,
):
    """One message. `station` is a WMO number, a ship's call sign, or None; `position` and `time` may be None."""
    pressure = np.asarray(pressure_hpa, dtype=float)
    is_older = sequence not in (309052, 309053, 309056)
    handle = eccodes.codes_bufr_new_from_samples("BUFR3_local" if is_older else "BUFR4")
    header = {"dataCategory": 2, "compressedData": 0, "updateSequenceNumber": update}
    header |= {"masterTablesVersionNumber": 13 if is_older else 33}
    header |= {"bufrHeaderCentre": 98, "localTablesVersionNumber": 1} if is_older else {}
    typical = time or RELEASE
    header |= {"typicalYearOfCentury": typical.year % 100} if is_older else {"typicalYear": typical.year}
    header |= {"typicalMonth": typical.month, "typicalDay": typical.day, "typicalHour": typical.hour}
    for key, value in header.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_array(handle, "inputDelayedDescriptorReplicationFactor", [pressure.size if is_older else 0])
    if not is_older:
        eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [pressure.size])
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [1081, sequence] if serial else [sequence])

    each, at_surface = np.ones(pressure.size), pressure == SURFACE_HPA
    height_m = np.round(87.0 + 7000.0 * np.log(SURFACE_HPA / pressure)) * (1.0 if heights else np.nan)
    values = {"pressure": 100 * pressure, "airTemperature": temperature_k(pressure) + warmer_k}
    values |= {"windDirection": 270 * each, "windSpeed": 10 * each}
    if sequence == 309005:
        values["relativeHumidity"] = 40 * each
    else:
        values["dewpointTemperature"] = temperature_k(pressure) - np.where(pressure > 200, 10.0, 30.0)
    if is_older:
        values |= {"verticalSoundingSignificance": np.where(at_surface, 64, 4), "heightOfStation": 87}
        values["nonCoordinateGeopotential"] = 9.80665 * height_m
    else:
        values |= {
            "extendedVerticalSoundingSignificance": np.where(at_surface, 131072, 0),
            "timePeriod": elapsed_s * each,
        }
        values |= {"nonCoordinateGeopotentialHeight": height_m, "timeSignificance": 18 if is_release else np.nan}
    if time:
        values |= {
            key: getattr(time, key) for key in ("year", "month", "day", "hour", "minute", "second")[: 6 - is_older]
        }
    if position:
        values |= {"latitude": position[0], "longitude": position[1]}
    if station and station.isdigit():
        values |= {"blockNumber": int(station[:2]), "stationNumber": int(station[2:])}
    elif station:
        key = "mobileLandStationIdentifier" if sequence == 309195 else "shipOrMobileLandStationIdentifier"
        eccodes.codes_set(handle, key, station)
    if serial:
        eccodes.codes_set(handle, "radiosondeSerialNumber", serial)
    for key, value in values.items():
        _put(handle, key, value)
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def part(name, **changes):
    """Significant levels come without heights."""
    return temp(PARTS[name], **({"heights": name in "AC"} | changes))


def saved(folder, name, *messages):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(b"".join(messages))
    return folder / name
