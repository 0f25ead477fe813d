"""The global attributes of GRUAN data products: all text, in two generations of names."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sondematch.ingest.readers.netcdf import parse_time
from sondematch.ingest.readers.sondes.assembly import Launch
from sondematch.ingest.readers.sondes.units import Unit, convert
from sondematch.processor.errors import InputError
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.sonde.sounding import SurfaceObservation

# The name in RS41-style files (GRUAN-TN-13), then in RS92-style ones (GRUAN-TD-4).
_NAMES = {
    "product": ("g.Product.Key", "g.Product.Code"),
    "product version": ("g.Product.Version",),
    "status": ("g.Product.Status",),
    "site": ("g.Site.Key", "g.General.SiteCode"),
    "event": ("g.Measurement.Id", "g.Ascent.ID"),
    "serial number": ("g.MainSonde.SerialNumber", "g.Instrument.SerialNumber"),
    "launch time": ("g.Measurement.StartTime", "g.Ascent.StartTime"),
    "latitude": ("g.MeasurementSystem.Latitude", "g.MeasuringSystem.Latitude"),
    "longitude": ("g.MeasurementSystem.Longitude", "g.MeasuringSystem.Longitude"),
    "altitude": ("g.MeasurementSystem.Altitude", "g.MeasuringSystem.Altitude"),
    "data version": ("g.Measurement.Version",),
    "timestamp": ("g.File.Timestamp", "g.General.Timestamp"),
    "pressure": ("g.SurfaceObs.Pressure",),
    "temperature": ("g.SurfaceObs.Temperature",),
    "humidity": ("g.SurfaceObs.RelativeHumidity",),
}
PRODUCT_ATTRIBUTES = _NAMES["product"]
_APPROVED = ("data_approved", "completed", "")
_FILE_NAME = re.compile(r"\w{3}-RS-\d\d_2_.+_\d{8}T\d{6}_\d-\d{3}-(\d{3})\.nc")
_QUANTITY = re.compile(r"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)\s*(.*)")


@dataclass(frozen=True)
class GruanAttributes:
    file: str
    attributes: Mapping[str, str]

    @property
    def product(self) -> str:
        return f"{self._text('product')}.{self._text('product version').lstrip('0')}".upper()

    @property
    def flags(self) -> Flag:
        return CLEAN if self._text("status").lower() in _APPROVED else Flag.PRODUCER_REJECTED

    @property
    def data_version(self) -> int | None:
        """RS92-style files carry it only in their name. Renamed, they leave the decision to their timestamp."""
        named = _FILE_NAME.fullmatch(self.file)
        version = self._text("data version") or (named[1] if named else "")
        return int(version) if re.fullmatch("[0-9]{1,6}", version) else None

    @property
    def produced_at(self) -> datetime | None:
        return parse_time(self._text("timestamp"))

    @property
    def surface(self) -> SurfaceObservation:
        return SurfaceObservation(
            self._quantity("pressure", "hPa"),
            self._quantity("temperature", "K"),
            self._quantity("humidity", "fraction"),
        )

    @property
    def launch(self) -> Launch:
        time = parse_time(self._text("launch time"))
        if time is None:
            raise InputError(f"{self.file}: its StartTime attribute is missing or is not a time. Fetch it again.")
        # Reprocessing may move the launch time, but keeps the event. The serial number parts the sondes of one rig.
        event = self._text("event") or f"{time:%Y-%m-%dT%H:%M:%SZ}"
        return Launch(
            site=self._text("site"),
            product=self.product,
            time=time,
            latitude=self._degrees("latitude"),
            longitude=self._degrees("longitude"),
            altitude_m=self._quantity("altitude", "m"),
            key=f"{event}/{self._text('serial number')}",
        )

    def _text(self, item: str) -> str:
        values = (self.attributes.get(name, "").strip() for name in _NAMES[item])
        return next((value for value in values if value not in ("", "nil")), "")

    def _quantity(self, item: str, unit: Unit) -> float:
        found = _QUANTITY.fullmatch(self._text(item))
        if not found:
            return math.nan
        return float(convert(np.array(float(found[1])), found[2], unit, f"{self.file}: the launch site's {item}"))

    def _degrees(self, item: str) -> float:
        found = _QUANTITY.fullmatch(self._text(item))
        if not found:
            return math.nan
        return -abs(float(found[1])) if found[2].endswith(("S", "W")) else float(found[1])
