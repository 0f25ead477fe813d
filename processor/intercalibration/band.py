"""A channel's conversion between radiance and brightness temperature, as GSICS files state it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.instruments import name_key

C1 = 1.19104e-5
"""mW m⁻² sr⁻¹ cm⁴. This and C2 are rounded as in EUMETSAT's correction files, whose coefficients depend on them."""
C2 = 1.43877
"""K cm."""


@dataclass(frozen=True)
class Band:
    """One channel. `alpha` and `beta_k` are its band correction: Planck's function takes alpha T + beta."""

    number: int
    name: str
    wavenumber_per_cm: float
    standard_tb_k: float
    """The scene at which the bias is quoted."""
    alpha: float = 1.0
    beta_k: float = 0.0
    noise_k: float = 0.0
    """Of one collocation at the standard scene, both instruments together."""

    def radiance(self, tb_k: Floats | float) -> Floats:
        """The radiance of a Tb: L = c1 k³ / (exp(c2 k / (alpha T + beta)) - 1), with k the wavenumber."""
        effective_k = self.alpha * np.asarray(tb_k) + self.beta_k
        return np.asarray(C1 * self.wavenumber_per_cm**3 / np.expm1(C2 * self.wavenumber_per_cm / effective_k))

    def tb_k(self, radiance: Floats | float) -> Floats:
        """The inverse of `radiance`. It is NaN where the radiance is not positive."""
        positive = np.where(np.asarray(radiance) > 0, radiance, np.nan)
        effective_k = C2 * self.wavenumber_per_cm / np.log1p(C1 * self.wavenumber_per_cm**3 / positive)
        return np.asarray((effective_k - self.beta_k) / self.alpha)

    def radiance_per_k(self, tb_k: Floats | float) -> Floats:
        """dL/dT at that Tb, which turns a small change in K into one of radiance."""
        effective_k = self.alpha * np.asarray(tb_k) + self.beta_k
        exponent = C2 * self.wavenumber_per_cm / effective_k
        return np.asarray(self.radiance(tb_k) * self.alpha * exponent / (effective_k * -np.expm1(-exponent)))

    @property
    def standard_radiance(self) -> float:
        return float(self.radiance(self.standard_tb_k))

    @property
    def standard_radiance_per_k(self) -> float:
        return float(self.radiance_per_k(self.standard_tb_k))


def channel_key(name: str) -> str:
    """The same for IR062, WV_062 and IR6.2; and for 8, ch8 and channel_8."""
    key = re.sub(r"^(?:ir|wv)0*(?=\d+$)", "ir", name_key(name))
    return re.sub(r"^(?:ch|channel)?0*(?=\d+$)", "", key)


def find_band(name: str, bands: Sequence[Band]) -> Band | None:
    """By its name, or else by its number."""
    known = {str(band.number): band for band in bands} | {channel_key(band.name): band for band in bands}
    return known.get(channel_key(name))
