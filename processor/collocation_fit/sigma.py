"""Stored fits as the source of a site's collocation term: K C K', with C the mismatch's covariance in height."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.atmosphere.vertical import interpolate
from sondematch.processor.collocation_fit.mismatch import Mismatch
from sondematch.processor.collocation_fit.options import Pairing, Variable
from sondematch.processor.errors import InputError
from sondematch.processor.radiative.interface import Jacobians
from sondematch.processor.sonde.profile import SondeProfile


def unsuitable(pairing: Pairing | None, variable: Variable | None) -> str | None:
    """Why such a fit cannot give sigma, if it cannot. `pairing` is None for a table."""
    if pairing is Pairing.MODEL:
        return "it compares a sonde with a model, so the model's error would be counted twice. Fit pairs of sondes"
    if variable is None:
        return "its table's variable is unknown. Fit it again with --variable"
    if variable.is_wind:
        return "wind has no Jacobian. Fit temperature or humidity"
    if pairing is None and variable not in (Variable.TEMPERATURE, Variable.LN_HUMIDITY):
        return (
            f"a table of differences in {variable} does not tell how to turn them into ln q. Give them as ln-humidity"
        )
    return None


@dataclass(frozen=True)
class SigmaFit:
    """A stored fit of one variable, as far as a comparison needs it."""

    name: str
    fit_id: int
    pairing: Pairing | None
    variable: Variable | None
    mismatch: Mismatch
    """In K² for temperature, and in ln q for every humidity."""

    @property
    def is_humidity(self) -> bool:
        return self.variable is not None and self.variable.is_humidity

    @property
    def label(self) -> str:
        bottom_m, top_m = self.mismatch.height_m[[0, -1]]
        return f"fit {self.name} #{self.fit_id} ({self.variable}, {bottom_m:g} to {top_m:g} m, held beyond)"


def _heights_m(profile: SondeProfile, pressure_hpa: Floats) -> Floats:
    """The height of the sonde's surface and of each grid level above it, interpolated where the sounding has none."""
    heights = interpolate(pressure_hpa, profile.from_surface(profile.height_m, profile.altitude_m), pressure_hpa)
    if np.isnan(heights).any():
        raise InputError("The sounding has no heights and its site no altitude, so sigma_fits cannot be applied to it.")
    return heights


@dataclass(frozen=True)
class FittedSigma:
    """A site's collocation term, from fits of temperature and humidity, which are taken as independent."""

    fits: Sequence[SigmaFit]

    @property
    def label(self) -> str:
        kinds = {fit.is_humidity for fit in self.fits}
        lacking = [
            f"{name} left out" for name, kind in (("temperature", False), ("humidity", True)) if kind not in kinds
        ]
        return "; ".join([*(fit.label for fit in self.fits), *lacking])

    def covariance(self, profile: SondeProfile, merged: MergedProfile, jacobians: Jacobians) -> Floats:
        """The collocation term of one comparison: Σ K C K' over the fits, as (channel, channel) in K².

        Only levels that the sonde measured count: those filled from the model cancel against it.

        Args:
            profile: The sounding, for the heights of its levels.
            merged: Its filled profile, which tells the levels that it measured.
            jacobians: K, on the levels of `merged`.
        """
        height_m = _heights_m(profile, merged.pressure_hpa)
        total = np.zeros((len(jacobians.temperature),) * 2)
        for fit in self.fits:
            own = merged.own_humidity if fit.is_humidity else merged.own_temperature
            jacobian = (jacobians.ln_humidity if fit.is_humidity else jacobians.temperature)[:, own]
            total += jacobian @ fit.mismatch.at(height_m[own]) @ jacobian.T
        return total
