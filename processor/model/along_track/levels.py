"""A model's levels, and whether there are enough of them to make a profile."""

from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.model.along_track import fields

STANDARD_HPA = 1013.25
SCALE_HEIGHT_M = 7000.0

# Assumptions. The coarsest level set in common use, ECMWF's open data, steps from 50 to 10 hPa.
GROUND_HPA = 850.0
TEMPERATURE_TOP_HPA = 50.0
HUMIDITY_TOP_HPA = 300.0
MAX_GAP_RATIO = 5.0
MAX_GAP_HPA = 250.0


def top_needed_hpa(field: str) -> float:
    """The pressure up to which a field must reach, to be part of a profile."""
    return HUMIDITY_TOP_HPA if field in fields.ANY_HUMIDITY else TEMPERATURE_TOP_HPA


@dataclass(frozen=True)
class Levels:
    """The vertical coordinate of a field. Arrays are (level,)."""

    nominal_hpa: Floats
    """Pressure over a sea-level surface in a standard atmosphere. It names a level across files and formats."""
    b: Floats
    """d(pressure)/d(surface pressure) of hybrid levels; zero on other kinds."""
    loosely_named: bool = False
    """True for a whole set of levels whose nominal pressures differ a little from file to file."""

    @classmethod
    def of_pressure(cls, pressure_hpa: ArrayLike) -> "Levels":
        nominal_hpa = np.asarray(pressure_hpa, dtype=np.float64)
        return cls(nominal_hpa, np.zeros_like(nominal_hpa))

    @classmethod
    def of_height(cls, height_m: ArrayLike) -> "Levels":
        """Levels of fixed height, named by the pressure there in an atmosphere with a scale height of 7 km."""
        return cls.of_pressure(STANDARD_HPA * np.exp(-np.asarray(height_m, dtype=np.float64) / SCALE_HEIGHT_M))

    @classmethod
    def of_column(cls, pressure_hpa: Floats) -> "Levels":
        """Levels whose pressure follows the ground and the weather, named by that in one column, moved to sea level."""
        lowest_hpa = pressure_hpa.max()
        nominal_hpa = pressure_hpa + (STANDARD_HPA - lowest_hpa) * (pressure_hpa / lowest_hpa) ** 3
        return cls(nominal_hpa, np.zeros_like(nominal_hpa), loosely_named=True)

    @classmethod
    def of_hybrid(cls, numbers: ArrayLike, half_a_hpa: Floats, half_b: Floats) -> "Levels":
        """ECMWF's full levels, each midway in pressure between two half levels (IFS documentation, part III).

        Args:
            numbers: The levels' numbers, counted from 1 at the top.
            half_a_hpa, half_b: The coefficients of p = a + b p_surface on every half level, from the top down.
        """
        k = np.asarray(numbers, dtype=np.int64)
        b = (half_b[k - 1] + half_b[k]) / 2
        return cls((half_a_hpa[k - 1] + half_a_hpa[k]) / 2 + b * STANDARD_HPA, b)

    def __len__(self) -> int:
        return len(self.nominal_hpa)

    def take(self, rows: Ints) -> "Levels":
        return Levels(self.nominal_hpa[rows], self.b[rows], self.loosely_named)

    def hybrid_pressure_hpa(self, surface_hpa: Floats) -> Floats:
        """The levels' pressure, a + b p_surface, shaped (level, *surface_hpa.shape)."""
        nominal_hpa = self.nominal_hpa.reshape(-1, *[1] * surface_hpa.ndim)
        return np.asarray(nominal_hpa + np.multiply.outer(self.b, surface_hpa - STANDARD_HPA))

    def rows_of(self, wanted: "Levels") -> Ints:
        """Where each wanted level is among these, or -1. Formats round the same level slightly differently."""
        if (self.loosely_named and len(self) == len(wanted)) or np.array_equal(self.nominal_hpa, wanted.nominal_hpa):
            return np.arange(len(self))
        rows = np.abs(wanted.nominal_hpa[:, None] - self.nominal_hpa).argmin(axis=1)
        return np.where(np.isclose(self.nominal_hpa[rows], wanted.nominal_hpa, rtol=1e-4, atol=1e-4), rows, -1)

    def unbroken(self) -> Ints:
        """Rows from the ground up, as far as the first gap that is too wide to interpolate."""
        return self._unbroken

    @cached_property
    def _unbroken(self) -> Ints:
        # Kept, since a year of forecasts asks it of the same levels 100,000 times.
        rows = np.argsort(-self.nominal_hpa)
        below, above = self.nominal_hpa[rows[:-1]], self.nominal_hpa[rows[1:]]
        gaps = np.flatnonzero((below > above * MAX_GAP_RATIO * 1.001) | (below - above > MAX_GAP_HPA))
        return rows[: gaps[0] + 1] if len(gaps) else rows

    def shortfall(self, top_hpa: float) -> str | None:
        """Why these levels cannot make a profile that reaches `top_hpa`, or None if they can."""
        column_hpa = self.nominal_hpa[self.unbroken()]
        if column_hpa[0] >= GROUND_HPA and column_hpa[-1] <= top_hpa:
            return None
        if len(self) == 1:
            have = f"only one level, near {column_hpa[0]:.4g} hPa"
        else:
            have = f"{len(self)} levels, from {column_hpa[0]:.4g} to {self.nominal_hpa.min():.4g} hPa"
        if len(column_hpa) < len(self):
            resumes_hpa = self.nominal_hpa[self.nominal_hpa < column_hpa[-1]].max()
            have += f" but none between {column_hpa[-1]:.4g} and {resumes_hpa:.4g} hPa"
        return f"{have}, where a profile needs them unbroken from {GROUND_HPA:g} up to {top_hpa:g} hPa"


def _table(name: str) -> Floats:
    lines = files("sondematch.processor").joinpath("data", name).read_text(encoding="utf-8").splitlines()
    return np.loadtxt(lines, delimiter=",", unpack=True)


@cache
def ecmwf_l137() -> tuple[Floats, Floats]:
    """a in hPa and b on ECMWF's 138 half levels, from the top down as in GRIB."""
    a_hpa, b = _table("ecmwf_l137.csv")
    return a_hpa[::-1], b[::-1]


@cache
def metoffice_l70() -> tuple[Floats, Floats]:
    """Height in m and orography factor of the Unified Model's 70 theta levels, from the ground up."""
    height_m, c = _table("metoffice_l70.csv")
    return height_m, c
