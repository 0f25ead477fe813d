"""BUFR TEMP reports of ascents (WMO sequences 3 09 052 and 3 09 057), decoded by ecCodes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from sondematch.ingest.readers import bufr
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.sondes.assembly import Launch, Samples, assemble_report, wind_components
from sondematch.ingest.readers.sondes.contents import SondeFile, collect
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.sonde.sounding import Sounding

_SOUNDINGS_NOT_FROM_SATELLITES = 2
"""A data category of BUFR table A."""
_ASCENTS = {309052, 309057}
_SURFACE_BIT = 1 << 17
_LAUNCH_TIME_SIGNIFICANCE = 18


def _recognises(file: InputFile) -> bool:
    return bufr.data_category(file) == _SOUNDINGS_NOT_FROM_SATELLITES


def _read(file: InputFile) -> SondeFile:
    return collect(file.name, _builders(file))


def _builders(file: InputFile) -> Iterator[Callable[[], Sounding]]:
    for where, data in bufr.messages(file):
        try:
            ascents = _ascents(where, data)
        except (InputError, Skipped) as error:
            yield partial(_raise, error)
        else:
            yield from (partial(_sounding, where, ascent) for ascent in ascents)


def _raise(error: Exception) -> Sounding:
    raise error


def _ascents(where: str, data: bytes) -> list[bytes]:
    """One message for each."""
    with bufr.opened(where, data) as message:
        if _ASCENTS.isdisjoint(message.descriptors):
            raise Skipped(f"{where}: is not the TEMP report of an ascent (BUFR sequence 309052 or 309057).")
        return [data] if message.subsets <= 1 else [message.subset(n + 1) for n in range(message.subsets)]


class _Report:
    """A message of one ascent."""

    def __init__(self, message: bufr.Message) -> None:
        self._message = message
        self._levels = int(self.first("extendedDelayedDescriptorReplicationFactor"))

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


def _sounding(where: str, data: bytes) -> Sounding:
    with bufr.opened(where, data) as message:
        report = _Report(message)
        launch = _launch(report)
        east, north = wind_components(report.levels("windSpeed"), report.levels("windDirection"))
        samples = Samples(
            pressure_hpa=report.levels("pressure") / 100.0,
            temperature_k=report.levels("airTemperature"),
            dew_point_k=report.levels("dewpointTemperature"),
            elapsed_s=report.levels("timePeriod"),
            latitude=launch.latitude + report.levels("latitudeDisplacement"),
            longitude=launch.longitude + report.levels("longitudeDisplacement"),
            height_m=report.levels("nonCoordinateGeopotentialHeight"),
            wind_east_m_s=east,
            wind_north_m_s=north,
        )
        significance = np.nan_to_num(report.levels("extendedVerticalSoundingSignificance")).astype(np.int64)
        nominal = report.first("timeSignificance") != _LAUNCH_TIME_SIGNIFICANCE
        metadata = {"radiosondeSerialNumber": report.text("radiosondeSerialNumber")}
        metadata["radiosondeType"] = f"{report.first('radiosondeType'):.0f}"
    sounding = assemble_report(where, launch, samples, (significance & _SURFACE_BIT) != 0)
    # A flight is sent twice, at 100 hPa and after burst. Dating each report by its last sample lets the fuller win.
    produced_at = launch.time + timedelta(seconds=float(np.nanmax(np.append(sounding.elapsed_s, 0.0))))
    return replace(sounding, flags=Flag.NOMINAL_TIME if nominal else CLEAN, produced_at=produced_at, metadata=metadata)


def _launch(report: _Report) -> Launch:
    """The time is the report's own: the `typicalTime` of section 1 can be half an hour off."""
    year, month, day, hour = (int(report.first(key)) for key in ("year", "month", "day", "hour"))
    minute, second = (int(np.nan_to_num(report.first(key))) for key in ("minute", "second"))
    return Launch(
        site=_station(report),
        product="BUFR",
        time=datetime(year, month, day, hour, minute, second, tzinfo=UTC),
        latitude=round(report.first("latitude"), 5),
        longitude=round(report.first("longitude"), 5),
        altitude_m=report.first("heightOfStationGroundAboveMeanSeaLevel"),
    )


def _station(report: _Report) -> str:
    number = 1000 * report.first("blockNumber") + report.first("stationNumber")
    if number > 0:
        return f"{number:05.0f}"
    if local := report.text("wigosLocalIdentifierCharacter"):
        keys = ("wigosIdentifierSeries", "wigosIssuerOfIdentifier", "wigosIssueNumber")
        return "-".join([*(f"{report.first(key):.0f}" for key in keys), local])
    return report.text("shipOrMobileLandStationIdentifier")


READER = Reader("BUFR TEMP", _recognises, _read)
