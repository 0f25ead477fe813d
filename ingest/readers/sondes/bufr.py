"""BUFR TEMP reports of ascents, decoded by ecCodes: WMO's sequences, and the older ones that ECMWF archives."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import NoReturn

import numpy as np

from sondematch.ingest.readers import bufr
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.sondes.assembly import Launch, Samples, assemble_report, wind_components
from sondematch.ingest.readers.sondes.contents import SondeFile, build_each, few_notes
from sondematch.ingest.readers.sondes.launches import Tell, check_against_header, identify_launch
from sondematch.ingest.readers.sondes.unread import DROPSONDE, NCEP_BUFR, is_ncep_bufr, refusal
from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.constants import GRAVITY_M_S2
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.geography.sites import wmo_number
from sondematch.processor.sonde.merging import merge_reports
from sondematch.processor.sonde.reports import Report, by_ascent
from sondematch.processor.sonde.sounding import MOVING_PLATFORM

PRODUCT = "BUFR"

_SOUNDINGS_NOT_FROM_SATELLITES = 2
"""A data category of BUFR table A."""
_SHIP_OR_MOBILE = (5, 6)
"""Its international subcategories, by common code table C-13."""
_LAUNCH_TIME_SIGNIFICANCE = 18


@dataclass(frozen=True)
class _Layout:
    """The ecCodes keys in which two generations of TEMP differ."""

    level_count: str
    significance: str
    surface_bit: int
    height: str
    height_per_metre: float
    altitude: str


_WMO = _Layout(
    "extendedDelayedDescriptorReplicationFactor",
    "extendedVerticalSoundingSignificance",
    1 << 17,
    "nonCoordinateGeopotentialHeight",
    1.0,
    "heightOfStationGroundAboveMeanSeaLevel",
)
_OLDER = _Layout(
    "delayedDescriptorReplicationFactor",
    "verticalSoundingSignificance",
    1 << 6,
    "nonCoordinateGeopotential",
    GRAVITY_M_S2,
    "heightOfStation",
)
_LAYOUTS = {
    **dict.fromkeys((309052, 309057), _WMO),
    # From land, with relative humidity or dew point; then ECMWF's own for mobile stations and ships.
    **dict.fromkeys((309005, 309006, 309007, 309008, 309195, 309196, 309198), _OLDER),
}
_STATION_AND_SONDE, _LEVELS = 301111, (303054, 303056)
"""Some centres list the members of 309052 or 309057 in place of the sequence itself."""
_DESCENT, _DROPSONDES = 309056, (309053, 309194)
_WINDS_ONLY = (309001, 309002, 309003, 309004, 309050, 309051)


def _recognises(file: InputFile) -> bool:
    return not is_ncep_bufr(file) and _SOUNDINGS_NOT_FROM_SATELLITES in bufr.data_categories(file)


def holds_ascents(file: InputFile) -> bool:
    """Whether any message is the TEMP report of an ascent, and not merely of the same data category."""
    for bulletin in bufr.bulletins(file) if _recognises(file) else ():
        with suppress(InputError, Skipped), bufr.opened(bulletin.where, bulletin.data) as message:
            _layout(bulletin.where, set(message.descriptors.tolist()))
            return True
    return False


def _read(file: InputFile) -> SondeFile:
    notes: list[str] = []
    built, problems, skipped = build_each(file.name, _builders(file, notes.append))
    reports = tuple(replace(report, place_in_file=place) for place, report in enumerate(built))
    merged = (merge_reports(ascent).sounding for ascent in by_ascent(reports))
    return SondeFile(tuple(filter(None, merged)), problems, (*few_notes(notes), *skipped), reports)


def _builders(file: InputFile, tell: Tell) -> Iterator[Callable[[], Report]]:
    of_other_kinds = 0
    for bulletin in bufr.bulletins(file):
        try:
            layout, ascents = _ascents(bulletin.where, bulletin.data)
        except (InputError, Skipped) as error:
            if bufr.category_of(bulletin.data) in (_SOUNDINGS_NOT_FROM_SATELLITES, None):
                yield partial(_raise, error)
            else:
                of_other_kinds += 1
        else:
            for ascent in ascents:
                yield partial(_report, file, replace(bulletin, data=ascent), layout, tell)
    if of_other_kinds:
        tell(f"{file.name}: {of_other_kinds:,} BUFR message(s) of other kinds than soundings were left out.")


def _raise(error: Exception) -> NoReturn:
    raise error


def _layout(where: str, descriptors: set[int]) -> _Layout:
    if sequences := descriptors & _LAYOUTS.keys():
        return _LAYOUTS[min(sequences)]
    if _STATION_AND_SONDE in descriptors and not descriptors.isdisjoint(_LEVELS):
        return _WMO
    if not descriptors.isdisjoint(_DROPSONDES):
        raise Skipped(refusal(where, DROPSONDE))
    if bufr.NCEP_BYTE_COUNT in descriptors:
        raise InputError(refusal(where, NCEP_BUFR))
    if _DESCENT in descriptors:
        raise Skipped(f"{where}: is not the TEMP report of an ascent, but of the descent after burst.")
    if not descriptors.isdisjoint(_WINDS_ONLY):
        raise Skipped(f"{where}: is a PILOT report, which has winds but no temperature.")
    sequence = next((each for each in sorted(descriptors, reverse=True) if each // 1000 == 309), max(descriptors))
    raise Skipped(refusal(where, f"a sounding in the BUFR sequence {sequence:06d}"))


def _ascents(where: str, data: bytes) -> tuple[_Layout, list[bytes]]:
    """One message for each."""
    with bufr.opened(where, data) as message:
        layout = _layout(where, set(message.descriptors.tolist()))
        return layout, [data] if message.subsets <= 1 else [message.subset(n + 1) for n in range(message.subsets)]


class _Temp:
    """A message of one ascent."""

    def __init__(self, message: bufr.Message, layout: _Layout) -> None:
        self._message = message
        self._levels = int(self.first(layout.level_count))

    def first(self, key: str) -> float:
        return float(np.append(self._all(f"#1#{key}"), np.nan)[0])

    def levels(self, key: str) -> Floats:
        """A block of wind shear may follow the levels, and adds entries to some keys."""
        values = self._all(key)[: self._levels]
        return values if values.size == self._levels else np.full(self._levels, np.nan)

    def text(self, key: str) -> str:
        return self._message.text(f"#1#{key}")

    def _all(self, key: str) -> Floats:
        return self._message.numbers(key) if self._message.has(key) else np.empty(0)


def _report(file: InputFile, bulletin: bufr.Bulletin, layout: _Layout, tell: Tell) -> Report:
    where = bulletin.where
    with bufr.opened(where, bulletin.data) as message:
        temp = _Temp(message, layout)
        launch = _launch(file, where, temp, layout, tell)
        check_against_header(where, launch.time, message.typical_time(near=launch.time), tell)
        samples = _samples(temp, launch, layout)
        is_surface = (np.nan_to_num(temp.levels(layout.significance)).astype(np.int64) & layout.surface_bit) != 0
        # The older sequences do not say which time they give. One on the hour is taken to be the scheduled one.
        is_release = temp.first("timeSignificance") == _LAUNCH_TIME_SIGNIFICANCE
        nominal = not is_release if layout is _WMO else launch.time.minute == 0
        metadata = {"radiosondeSerialNumber": temp.text("radiosondeSerialNumber")}
        metadata["radiosondeType"] = f"{temp.first('radiosondeType'):.0f}"
        if not wmo_number(launch.site) and (_call_sign(temp) or message.subcategory in _SHIP_OR_MOBILE):
            metadata |= MOVING_PLATFORM
        correction = max(message.update_number, bulletin.correction)
    sounding = assemble_report(where, launch, samples, is_surface)
    produced_at = launch.time + timedelta(seconds=float(np.nanmax(np.append(sounding.elapsed_s, 0.0))))
    flags = Flag.NOMINAL_TIME if nominal else CLEAN
    return Report.of(replace(sounding, flags=flags, produced_at=produced_at, metadata=metadata), correction)


def _samples(temp: _Temp, launch: Launch, layout: _Layout) -> Samples:
    east, north = wind_components(temp.levels("windSpeed"), temp.levels("windDirection"))
    northward, eastward = temp.levels("latitudeDisplacement"), temp.levels("longitudeDisplacement")
    if np.isnan(temp.first("latitude") + temp.first("longitude")):
        # The point that they are counted from is unknown, so the release is put at the position that was taken.
        placed = np.isfinite(northward + eastward + temp.levels("airTemperature")) & (temp.levels("timePeriod") == 0)
        northward, eastward = (each - np.append(each[placed], 0.0)[0] for each in (northward, eastward))
    return Samples(
        pressure_hpa=temp.levels("pressure") / 100.0,
        temperature_k=temp.levels("airTemperature"),
        relative_humidity=temp.levels("relativeHumidity") / 100.0 if layout is _OLDER else None,
        dew_point_k=temp.levels("dewpointTemperature"),
        elapsed_s=temp.levels("timePeriod"),
        latitude=launch.latitude + northward,
        longitude=launch.longitude + eastward,
        height_m=temp.levels(layout.height) / layout.height_per_metre,
        wind_east_m_s=east,
        wind_north_m_s=north,
    )


def _launch(file: InputFile, where: str, temp: _Temp, layout: _Layout, tell: Tell) -> Launch:
    launch = identify_launch(
        file,
        where,
        PRODUCT,
        tell,
        station=_fixed_station(temp) or _call_sign(temp),
        time=_launch_time(temp),
        latitude=round(temp.first("latitude"), 5),
        longitude=round(temp.first("longitude"), 5),
    )
    return replace(launch, altitude_m=temp.first(layout.altitude))


def _launch_time(temp: _Temp) -> datetime | None:
    """The report's own: the `typicalTime` of section 1 can be half an hour off."""
    date_and_hour = [temp.first(key) for key in ("year", "month", "day", "hour")]
    if np.isnan(date_and_hour).any():
        return None
    year, month, day, hour = map(int, date_and_hour)
    minute, second = (int(np.nan_to_num(temp.first(key))) for key in ("minute", "second"))
    return datetime(year, month, day, hour, minute, second, tzinfo=UTC)


def _fixed_station(temp: _Temp) -> str:
    number = 1000 * temp.first("blockNumber") + temp.first("stationNumber")
    if number > 0:
        return f"{number:05.0f}"
    if local := temp.text("wigosLocalIdentifierCharacter"):
        keys = ("wigosIdentifierSeries", "wigosIssuerOfIdentifier", "wigosIssueNumber")
        return "-".join([*(f"{temp.first(key):.0f}" for key in keys), local])
    return ""


def _call_sign(temp: _Temp) -> str:
    return temp.text("shipOrMobileLandStationIdentifier") or temp.text("mobileLandStationIdentifier")


READER = Reader("BUFR TEMP", _recognises, _read)
