"""What can be fitted, and how. Importing this loads nothing heavy."""

from dataclasses import dataclass
from enum import StrEnum

HEIGHT = "height"
"""As a covariate, it lets the intercept vary with height."""
INTERCEPT = "intercept"


class Variable(StrEnum):
    TEMPERATURE = "temperature"
    HUMIDITY = "humidity"
    MIXING_RATIO = "mixing-ratio"
    LN_HUMIDITY = "ln-humidity"
    WIND_EAST = "wind-east"
    WIND_NORTH = "wind-north"

    @property
    def quantity(self) -> str:
        return _QUANTITIES[self][0]

    @property
    def unit(self) -> str:
        return _QUANTITIES[self][1]

    @property
    def is_humidity(self) -> bool:
        return self in (Variable.HUMIDITY, Variable.MIXING_RATIO, Variable.LN_HUMIDITY)

    @property
    def is_wind(self) -> bool:
        return self in (Variable.WIND_EAST, Variable.WIND_NORTH)


_QUANTITIES = {
    Variable.TEMPERATURE: ("temperature_k", "K"),
    Variable.HUMIDITY: ("relative_humidity_percent", "% RH"),
    Variable.MIXING_RATIO: ("mixing_ratio_g_kg", "g/kg"),
    Variable.LN_HUMIDITY: ("ln_humidity", "ln q"),
    Variable.WIND_EAST: ("wind_east_m_s", "m/s"),
    Variable.WIND_NORTH: ("wind_north_m_s", "m/s"),
}


class Pairing(StrEnum):
    """Which profiles are compared."""

    SITES = "sites"
    SUCCESSIVE = "successive"
    TWINS = "twins"
    MODEL = "model"


class VarianceModel(StrEnum):
    LOG_LINEAR = "log-linear"
    """Eq. 5."""
    LINEAR = "linear"
    """Eq. 4."""


@dataclass(frozen=True)
class FitOptions:
    mean: tuple[str, ...] | None = None
    """Covariates of the mean (Eq. 3). None has them chosen."""
    variance: tuple[str, ...] | None = None
    variance_model: VarianceModel = VarianceModel.LOG_LINEAR
    basis_size: int = 20
    """Cubic B-splines for each coefficient curve."""


@dataclass(frozen=True)
class Heights:
    """Above sea level. An end that is None follows the soundings."""

    bottom_m: float | None = None
    top_m: float | None = None
    step_m: float = 100.0
