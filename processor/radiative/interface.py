"""What every forward model takes and returns."""

from dataclasses import dataclass
from typing import Literal, Protocol

from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.instruments import Instrument

SurfaceType = Literal["land", "sea", "ice"]


@dataclass(frozen=True)
class Surface:
    kind: SurfaceType
    skin_temperature_k: float
    emissivity: float | Floats | None
    """One value, or one per channel. None asks for the forward model's sea model."""
    wind_m_s: float = 7.0
    salinity_psu: float = 35.0


@dataclass(frozen=True)
class Scene:
    """A clear-sky column, from the ground up. Level 0 is the surface: its pressure and the 2 m values."""

    pressure_hpa: Floats
    temperature_k: Floats
    specific_humidity: Floats
    """kg/kg, positive."""
    surface: Surface
    zenith_deg: float | Floats = 0.0
    """The satellite's zenith angle at the surface: one value, or one per channel."""
    ozone_vmr: Floats | None = None
    """None takes the U.S. standard atmosphere's."""
    latitude: float = 45.0
    longitude: float = 0.0
    altitude_m: float = 0.0


@dataclass(frozen=True)
class Jacobians:
    """Derivatives of Tb in K. Profiles are (channel, level); column 0 is the Jacobian of the surface value."""

    temperature: Floats
    ln_humidity: Floats
    pressure: Floats
    """Per hPa, with each level keeping its temperature and humidity as it moves."""
    skin_temperature: Floats
    emissivity: Floats


@dataclass(frozen=True)
class Simulation:
    channels: Ints
    tb_k: Floats
    surface_transmittance: Floats
    emissivity: Floats
    """The one that was used, per channel."""
    jacobians: Jacobians | None
    radiance: Floats | None = None
    """In mW m⁻² sr⁻¹ cm, from a model that gives its own. `radiance.radiance_of` serves for every model."""


class ForwardModel(Protocol):
    def describe(self, instrument: Instrument) -> str:
        """Name, version and coefficients, for the provenance of a result."""

    def simulate(self, instrument: Instrument, scene: Scene, *, jacobians: bool = False) -> Simulation:
        """Tb of every channel of the instrument."""
