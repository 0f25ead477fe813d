"""B, the covariance of a model's errors in T and ln q, on any levels (Carminati et al. 2019, appendices A and B)."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.vertical import Stencil, interpolate
from sondematch.processor.errors import InputError
from sondematch.processor.packaged import packaged_rows

GENERIC_LABEL = "generic default"

GENERIC_SURFACE = np.diag(np.array([1.64, 0.07, 2.27, 2.5]) ** 2)
"""From the northern band of the Met Office's 1D-Var test matrix. Its 1.45 for ln q at 2 m would be a factor of four,
so the lowest level's value stands for it."""


class LevelCovariance(Hashable, Protocol):
    def at(self, pressure_hpa: Floats) -> Floats: ...


def carry_covariance(covariance: Floats, matrix: Floats) -> Floats:
    """Eq. B4 to B8: correlations go through W and get back their unit diagonal; standard deviations go through W."""
    sigma = np.sqrt(np.diag(covariance))
    carried_sigma = matrix @ sigma
    scaled = matrix * np.divide(1.0, sigma, out=np.zeros_like(sigma), where=sigma > 0)
    scaled *= carried_sigma[:, np.newaxis]
    carried = scaled @ covariance @ scaled.T
    np.fill_diagonal(carried, carried_sigma**2)
    return carried


@dataclass(frozen=True, eq=False)
class TabulatedCovariance:
    """A matrix on levels of its own, from the ground up."""

    pressure_hpa: Floats
    matrix: Floats

    def at(self, pressure_hpa: Floats) -> Floats:
        weights = Stencil.between(self.pressure_hpa, pressure_hpa).matrix(self.pressure_hpa.size)
        return carry_covariance(self.matrix, weights)


@dataclass(frozen=True, eq=False)
class _ShapedCovariance:
    """Standard deviations and correlation lengths, with r the integral of d ln p / length between two levels."""

    pressure_hpa: Floats
    sigma: Floats
    length_lnp: Floats
    negative_lobe: bool
    """Temperature errors compensate in the vertical. Without the lobe, their effect on Tb is twice too large."""

    @cached_property
    def _integral(self) -> tuple[Floats, Floats]:
        """Pressures, and the integral up to each. Two far levels carry it past the table's ends."""
        levels = np.concatenate([[2000.0], self.pressure_hpa, [1e-5]])
        rate = 1 / np.pad(self.length_lnp, 1, mode="edge")
        return levels, np.concatenate([[0.0], np.cumsum(-np.diff(np.log(levels)) * (rate[1:] + rate[:-1]) / 2)])

    def at(self, pressure_hpa: Floats) -> Floats:
        position = interpolate(*self._integral, pressure_hpa)
        r = np.abs(position[:, np.newaxis] - position)
        if self.negative_lobe:
            r2 = np.minimum(r**2, 400.0)  # exp of a larger number underflows, which is slow
            correlation = 0.85 * (1 - 0.52 * r2) * np.exp(-0.26 * r2) + 0.15 * np.exp(-np.minimum(r2, 100.0))
        else:
            correlation = np.exp(-r)
        sigma = interpolate(self.pressure_hpa, self.sigma, pressure_hpa)
        return np.asarray(correlation * np.outer(sigma, sigma))


@dataclass(frozen=True)
class Band:
    south: float
    north: float
    temperature: LevelCovariance
    ln_humidity: LevelCovariance
    surface: Floats
    """Covariance of 2 m temperature (K), 2 m ln q, skin temperature (K) and surface pressure (hPa)."""


@dataclass(frozen=True)
class Background:
    """Temperature, humidity and the surface are independent of each other, as in the paper's budget."""

    label: str
    bands: tuple[Band, ...]

    def band(self, latitude: float) -> Band:
        for band in self.bands:
            if band.south <= latitude <= band.north:
                return band
        raise InputError(f"The background errors {self.label} have no band for latitude {latitude:.1f}. Add one.")


def _table() -> dict[str, Floats]:
    rows = packaged_rows("background_errors.csv")
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def met_office_levels_hpa() -> Floats:
    """The 70 levels of the Met Office's global model at standard surface pressure, from the ground up."""
    return _table()["pressure_hpa"]


@cache
def generic_background() -> Background:
    """Shaped after the northern band of a Met Office 1D-Var test matrix. It describes no model in particular."""
    table = _table()
    temperature = _ShapedCovariance(table["pressure_hpa"], table["sigma_t_k"], table["length_t_lnp"], True)
    humidity = _ShapedCovariance(table["pressure_hpa"], table["sigma_lnq"], table["length_lnq_lnp"], False)
    return Background(GENERIC_LABEL, (Band(-90.0, 90.0, temperature, humidity, GENERIC_SURFACE),))


def ensemble_covariance(pressure_hpa: Floats, members: Floats) -> TabulatedCovariance:
    """Eq. A1 and A2, for `members` of shape (member, level)."""
    if members.shape[0] <= members.shape[1]:
        raise InputError(f"an ensemble needs more members than levels; it has {members.shape[0]} on {members.shape[1]}")
    return TabulatedCovariance(pressure_hpa, np.atleast_2d(np.cov(members, rowvar=False)))
