"""What differs between the pyrttov of RTTOV 13 and of RTTOV 14. Neither has been run against a real RTTOV."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.radiative.interface import Scene

_SPECIFIC_HUMIDITY_UNITS = 1
_OZONE_KG_PER_MOLE_FRACTION = 47.9982 / 28.9644
_FETCH_M = 100_000.0
_FASTEM_LAND = (3.0, 5.0, 15.0, 0.1, 0.3)
_SURFACE_TYPES = {"land": 0, "sea": 1, "ice": 2}
_OCEAN = 1
_ANY_DATE = (2020, 1, 1, 0, 0, 0)
"""Only sunlight and atlases depend on the date, and neither is used."""


@dataclass(frozen=True)
class Batch:
    """Variants of one scene for one call, as (variant, level from the ground up) and (variant, channel)."""

    scene: Scene
    zenith_deg: float
    pressure_hpa: Floats
    temperature_k: Floats
    specific_humidity: Floats
    ozone_vmr: Floats | None
    skin_temperature_k: Floats
    emissivity: Floats
    """Negative asks for RTTOV's own."""

    def table(self, *columns: Floats | float, dtype: type = np.float64) -> Any:
        """One row for each variant."""
        return np.column_stack([np.broadcast_to(each, self.skin_temperature_k.shape) for each in columns]).astype(dtype)

    def near_surface(self) -> Floats:
        """The wind's direction is not kept, so RTTOV always gets a westerly one, seen from azimuth 0."""
        wind = self.scene.surface.wind_m_s
        return np.asarray(self.table(self.temperature_k[:, 0], self.specific_humidity[:, 0], wind, 0.0, _FETCH_M))

    def skin(self) -> Floats:
        return np.asarray(self.table(self.skin_temperature_k, self.scene.surface.salinity_psu, 0.0, 0.0, *_FASTEM_LAND))

    def surface_type(self) -> Any:
        return self.table(_SURFACE_TYPES[self.scene.surface.kind], _OCEAN, dtype=np.int32)


def _top_first(values: Floats) -> Floats:
    return np.ascontiguousarray(values[:, ::-1])


class Version(ABC):
    number: ClassVar[int]
    options: ClassVar[Mapping[str, bool]]
    """Those without which the results would be wrong: interpolation, Jacobians in Tb, and RTTOV's checks."""
    ozone_option: ClassVar[str]
    sea_option: ClassVar[str]
    sea_models: ClassVar[Mapping[str, int]]
    sea_model_above_200_ghz: ClassVar[str]

    def __init__(self, pyrttov: Any) -> None:
        self.pyrttov = pyrttov

    def profiles(self, batch: Batch) -> Any:
        profiles, scene = self._column(batch), batch.scene
        profiles.GasUnits = _SPECIFIC_HUMIDITY_UNITS
        profiles.Angles = batch.table(batch.zenith_deg, 0.0, 0.0, 0.0)
        profiles.SurfGeom = batch.table(scene.latitude, scene.longitude, scene.altitude_m / 1000.0)
        profiles.DateTimes = batch.table(*_ANY_DATE, dtype=np.int32)
        profiles.T = _top_first(self._from_levels(batch.temperature_k))
        profiles.Q = _top_first(np.exp(self._from_levels(np.log(batch.specific_humidity))))
        if batch.ozone_vmr is not None:
            profiles.O3 = _top_first(self._from_levels(batch.ozone_vmr * _OZONE_KG_PER_MOLE_FRACTION))
        return profiles

    def profile_jacobians(self, rttov: Any, batch: Batch) -> tuple[Floats, Floats]:
        """By T and ln q on our levels, after a K run. Level 0 lacks the part that acts through the 2 m values."""
        humidity = np.exp(self._from_levels(np.log(batch.specific_humidity[:1])))
        by_t, by_q = (np.asarray(values)[0, :, ::-1] for values in (rttov.TK, rttov.QK))
        return self._to_levels(by_t), self._to_levels(by_q * humidity)

    @abstractmethod
    def _column(self, batch: Batch) -> Any: ...

    @abstractmethod
    def _from_levels(self, values: Floats) -> Floats: ...

    @abstractmethod
    def _to_levels(self, jacobian: Floats) -> Floats: ...

    @abstractmethod
    def set_emissivity(self, rttov: Any, emissivity: Floats) -> None: ...

    @abstractmethod
    def emissivity_used(self, rttov: Any) -> Floats: ...


def _planes(emissivity: Floats, count: int) -> Floats:
    """Emissivity, reflectances left to RTTOV, no specularity, and where there is a fifth, no skin of its own."""
    return np.stack([emissivity, *(np.full_like(emissivity, value) for value in (-1.0, -1.0, 0.0, -1.0))][:count])


class Version13(Version):
    number = 13
    options: ClassVar = {"AddInterp": True, "Switchrad": True, "DoCheckinput": True}
    ozone_option, sea_option = "OzoneData", "FastemVersion"
    sea_models: ClassVar = {"tessem2": 0, "fastem-5": 5, "fastem-6": 6, "surfem": 7}
    sea_model_above_200_ghz = "tessem2"

    def _column(self, batch: Batch) -> Any:
        profiles = self.pyrttov.Profiles(*batch.pressure_hpa.shape)
        profiles.P = _top_first(batch.pressure_hpa)
        profiles.S2m = np.column_stack([batch.pressure_hpa[:, 0], batch.near_surface()])
        profiles.Skin, profiles.SurfType = batch.skin(), batch.surface_type()
        return profiles

    def _from_levels(self, values: Floats) -> Floats:
        return values

    def _to_levels(self, jacobian: Floats) -> Floats:
        return jacobian

    def set_emissivity(self, rttov: Any, emissivity: Floats) -> None:
        try:
            rttov.SurfEmisRefl = _planes(emissivity, 5)
        except TypeError:  # Before 13.2.
            rttov.SurfEmisRefl = _planes(emissivity, 4)

    def emissivity_used(self, rttov: Any) -> Floats:
        return np.array(rttov.SurfEmisRefl[0])


class Version14(Version):
    """Our levels are its half levels, and its layers take the mean of their two sides."""

    number = 14
    options: ClassVar = {"EnableInterp": True, "ADKBT": True, "CheckProfiles": True}
    ozone_option, sea_option = "O3Data", "MwSeaEmisModel"
    sea_models: ClassVar = {"fastem-6": 2, "surfem": 3}
    sea_model_above_200_ghz = "surfem"

    def _column(self, batch: Batch) -> Any:
        profiles = self.pyrttov.Profiles(*batch.pressure_hpa.shape, 1)
        profiles.PHalf = _top_first(batch.pressure_hpa)
        profiles.NearSurface = batch.near_surface()[:, None]
        profiles.Skin, profiles.SurfType = batch.skin()[:, None], batch.surface_type()[:, None]
        return profiles

    def _from_levels(self, values: Floats) -> Floats:
        return (values[:, :-1] + values[:, 1:]) / 2.0

    def _to_levels(self, jacobian: Floats) -> Floats:
        return (np.pad(jacobian, ((0, 0), (0, 1))) + np.pad(jacobian, ((0, 0), (1, 0)))) / 2.0

    def set_emissivity(self, rttov: Any, emissivity: Floats) -> None:
        rttov.SurfEmisRefl = _planes(emissivity[:, None], 5)

    def emissivity_used(self, rttov: Any) -> Floats:
        used = np.array(rttov.SurfEmis if hasattr(rttov, "SurfEmis") else rttov.SurfEmisRefl[0])
        return used.reshape(len(used), -1)


def version_of(pyrttov: Any) -> Version:
    """pyrttov is not known to state its version, but 14 renamed the option that turns interpolation on."""
    return Version14(pyrttov) if hasattr(pyrttov.Rttov().Options, "EnableInterp") else Version13(pyrttov)
