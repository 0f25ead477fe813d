"""Makes processor/data/drift_errors.csv from real model fields: `python -m tests.support.drift_errors`.

Balloons are flown through each field, on its own winds. At every level, the model where the balloon is, less the model
above its launch, is what a single column gets wrong. The fields are read with ecCodes and SciPy, not by the product.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import eccodes
import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import gaussian_filter

from tests.support.shared import shared

TABLE = Path(__file__).resolve().parents[2] / "processor/data/drift_errors.csv"
LEVELS_HPA = np.array(
    [*range(925, 749, -25), *range(700, 249, -50), *range(225, 99, -25), 70, 50, 30, 20, 10.0],
)
KM_PER_DEG, ASCENT_M_S, SCALE_HEIGHT_M = 111.2, 5.0, 7000.0
SMOOTHING_LNP = 0.25
"""Two days of weather put a front or a tropopause at one height. Variances are smoothed over this much of ln p."""
CHANNEL_DEPTH_LNP = {"t": 1.5, "ln_q": 0.7}
"""About the depth of air that a channel at 55 GHz sees, and one at 183 GHz."""


@dataclass(frozen=True)
class Field:
    """T in K, ln q, and winds in m/s, each (latitude, longitude, level) on `LEVELS_HPA`."""

    latitude: np.ndarray
    longitude: np.ndarray
    values: dict

    def at(self, name, latitude, longitude):
        """(flight, level), for positions that are (flight, level). NaN outside the field."""
        axes = (self.latitude, self.longitude, np.arange(len(LEVELS_HPA)))
        inside = RegularGridInterpolator(axes, self.values[name], bounds_error=False)
        return inside(np.stack(np.broadcast_arrays(latitude, longitude, axes[2]), axis=-1))


def _messages(name):
    """The axes, rising; any hybrid coefficients; and the fields by name and level."""
    found, pv = {}, None
    with shared(f"data/models/{name}").open("rb") as stream:
        while handle := eccodes.codes_grib_new_from_file(stream):
            shape = eccodes.codes_get(handle, "Nj"), eccodes.codes_get(handle, "Ni")
            if not found:
                latitude = eccodes.codes_get_array(handle, "latitudes").reshape(shape)[::-1, 0]
                longitude = np.unwrap(eccodes.codes_get_array(handle, "longitudes")[: shape[1]], period=360.0)
                pv = eccodes.codes_get_array(handle, "pv") if eccodes.codes_get(handle, "NV") else None
            by_level = found.setdefault(
                (eccodes.codes_get(handle, "shortName"), eccodes.codes_get(handle, "levtype")), {}
            )
            by_level[eccodes.codes_get(handle, "level")] = eccodes.codes_get_values(handle).reshape(shape)[::-1]
            eccodes.codes_release(handle)
    return latitude, longitude, pv, found


@cache
def europe():
    """The IFS on 137 levels at 1.5°, 2018-11-15 12 UTC."""
    latitude, longitude, pv, found = _messages("ecmwf_ml/ifs_L137_europe_20181115T12.grib2")
    a_pa, b = pv.reshape(2, -1)
    half_hpa = (a_pa + b * np.exp(found["lnsp", "ml"][1])[..., None]) / 100
    ln_p = np.log((half_hpa[..., 1:] + half_hpa[..., :-1]) / 2)

    def on_levels(name, convert=np.asarray):
        stack = convert(np.stack([found[name, "ml"][level] for level in range(1, 138)], axis=-1))
        columns = zip(ln_p.reshape(-1, 137), stack.reshape(-1, 137), strict=True)
        moved = [np.interp(np.log(LEVELS_HPA), *column, right=np.nan) for column in columns]
        return np.reshape(moved, (*stack.shape[:2], -1))

    values = {name: on_levels(name) for name in ("t", "u", "v")}
    return Field(latitude, longitude, values | {"ln_q": on_levels("q", lambda q: np.log(np.maximum(q, 1e-7)))})


@cache
def japan():
    """ERA5 on pressure levels at 0.25°, 2011-01-17 14 UTC. It has no winds, so they are geostrophic."""
    latitude, longitude, _, found = _messages("era5/pl_japan_20110117T14.grib1")
    t, q, z = (np.stack([found[name, "pl"][level] for level in LEVELS_HPA], axis=-1) for name in "tqz")
    step_m, angle = 0.25 * KM_PER_DEG * 1000, np.radians(latitude)[:, None, None]
    northward, eastward = np.gradient(gaussian_filter(z, (3, 3, 0), mode="nearest"), step_m, axis=(0, 1))
    coriolis = 2 * 7.292e-5 * np.sin(angle)
    winds = {"u": -northward / coriolis, "v": eastward / np.cos(angle) / coriolis}
    return Field(latitude, longitude, {"t": t, "ln_q": np.log(np.maximum(q, 1e-7))} | winds)


@dataclass(frozen=True)
class Flights:
    """Positions are (flight, level); those of the launch are (flight, 1)."""

    field: Field
    launch_latitude: np.ndarray
    launch_longitude: np.ndarray
    east_km: np.ndarray
    north_km: np.ndarray

    @property
    def distance_km(self):
        return np.hypot(self.east_km, self.north_km)

    def above_launch(self, name):
        return self.field.at(name, self.launch_latitude, self.launch_longitude)

    def met(self, name, at_km=None):
        """What the balloon meets. With `at_km`, what it would meet at that distance in the direction of its drift."""
        scale = 1.0 if at_km is None else at_km / self.distance_km
        east_deg = scale * self.east_km / KM_PER_DEG / np.cos(np.radians(self.launch_latitude))
        return self.field.at(
            name, self.launch_latitude + scale * self.north_km / KM_PER_DEG, self.launch_longitude + east_deg
        )


def fly(field, count, seed):
    """Launches at random places, which drift with the winds above the launch."""
    random = np.random.default_rng(seed)
    latitude, longitude = (random.uniform(axis[0], axis[-1], (count, 1)) for axis in (field.latitude, field.longitude))
    seconds = -np.diff(np.log(LEVELS_HPA), prepend=np.log(1000.0)) * SCALE_HEIGHT_M / ASCENT_M_S
    east_km, north_km = (np.cumsum(field.at(wind, latitude, longitude) * seconds, axis=1) / 1000 for wind in "uv")
    return Flights(field, latitude, longitude, east_km, north_km)


def differences(flights, name, distance_km):
    found = flights.met(name, distance_km) - flights.above_launch(name)
    return found[np.isfinite(found).all(axis=1)]


def _smoothed(values):
    weights = np.exp(-0.5 * (np.subtract.outer(np.log(LEVELS_HPA), np.log(LEVELS_HPA)) / SMOOTHING_LNP) ** 2)
    return weights @ values / weights.sum(axis=1)


def _correlation_lengths(covariance, sigma, depth_lnp):
    """At each level, the L for which exp(-|Δ ln p| / L) gives the mean over a layer around it its true variance."""
    ln_p = np.log(LEVELS_HPA)
    apart = np.abs(np.subtract.outer(ln_p, ln_p))
    layers = (apart <= depth_lnp / 2) * np.abs(np.gradient(ln_p))
    lengths = np.geomspace(0.05, 1.0, 200)

    def of_layers(matrix):
        return np.einsum("ij,jk,ik->i", layers, matrix, layers)

    given = np.array([of_layers(np.exp(-apart / each) * np.outer(sigma, sigma)) for each in lengths])
    found = [np.interp(wanted, row, lengths) for wanted, row in zip(of_layers(covariance), given.T, strict=True)]
    return np.exp(_smoothed(np.log(found)))


def derive(fields):
    """For T and for ln q: the rms difference at 100 km by level, its power of distance, and its correlation length."""
    every = [fly(field, 4000, seed=1) for field in fields]
    found = {}
    for name in ("t", "ln_q"):
        samples = {km: [differences(flights, name, km) for flights in every] for km in (50.0, 100.0, 200.0)}
        moments = {km: np.mean([each.T @ each / len(each) for each in samples[km]], axis=0) for km in samples}
        power = np.log(np.trace(moments[200.0]) / np.trace(moments[50.0])) / np.log(4.0) / 2
        sigma = np.sqrt(_smoothed(np.diag(moments[100.0])))
        found[name] = sigma, power, _correlation_lengths(moments[100.0], sigma, CHANNEL_DEPTH_LNP[name])
    return found


def table():
    (t, t_power, t_lengths), (q, q_power, q_lengths) = derive([europe(), japan()]).values()
    rows = [
        f"{p:g},{t_k:.2f},{t_power:.2f},{t_length:.2f},{ln_q:.3f},{q_power:.2f},{q_length:.2f}"
        for p, t_k, t_length, ln_q, q_length in zip(LEVELS_HPA, t, t_lengths, q, q_lengths, strict=True)
    ]
    return "\n".join(
        [
            "# How a model differs 100 km downwind: rms, its power of distance, and its correlation length in ln p.",
            "# Made by tests/support/drift_errors.py from one IFS forecast over Europe (ECMWF) and one hour of",
            "# ERA5 around Japan (contains modified Copernicus Climate Change Service information).",
            "pressure_hpa,t_k,t_power,t_length_lnp,lnq,lnq_power,lnq_length_lnp",
            *rows,
            "",
        ]
    )


if __name__ == "__main__":
    TABLE.write_text(table(), encoding="utf-8")
