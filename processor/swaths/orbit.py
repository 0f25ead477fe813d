"""When a cross-track sounder sees a place, predicted from one position and velocity of its satellite.

The orbit feels the Earth's oblateness and nothing smaller, which is good to a few seconds over a day.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from sondematch.processor.arrays import Floats
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.swaths.search import Target

# WGS 84 and EGM96.
_GM_KM3_S2 = 398600.4418
_J2 = 1.08262668e-3
_EQUATOR_KM = 6378.137
_ECCENTRICITY_2 = 6.69437999e-3
_SPIN = np.array([0.0, 0.0, 7.292115e-5])

_STEP_S = 4.0
_MARGIN_KM = 60.0
"""For the error of the prediction, and the way that the satellite goes during one scan."""


@dataclass(frozen=True)
class State:
    """A satellite's position and velocity as x, y and z, in the frame that turns with the Earth."""

    time_s: float
    position_km: tuple[float, ...]
    velocity_km_s: tuple[float, ...]


def _motion(_: float, state: Floats) -> list[float]:
    """The rate of change of position in km and velocity in km/s.

    The forces are gravity with J2, and the Coriolis and centrifugal terms (Vallado 2013, section 8.7).
    """
    x, y, z, u, v, w = state.tolist()
    spin = _SPIN[2]
    radius_squared = x * x + y * y + z * z
    gravity_per_km = -_GM_KM3_S2 / radius_squared**1.5
    oblateness = 1.5 * _J2 * _EQUATOR_KM**2 / radius_squared
    latitude_term = 5 * z * z / radius_squared
    equatorial_per_km = gravity_per_km * (1 + oblateness * (1 - latitude_term)) + spin**2
    polar_per_km = gravity_per_km * (1 + oblateness * (3 - latitude_term))
    return [u, v, w, equatorial_per_km * x + 2 * spin * v, equatorial_per_km * y - 2 * spin * u, polar_per_km * z]


def propagate(state: State, time_s: Floats) -> Floats:
    """Integrates the orbit forward or backward to the given times, (time,), in UTC seconds since 1970.

    Returns:
        (time, 6): position in km and velocity in km/s, in the frame that turns with the Earth.
    """
    elapsed, found = time_s - state.time_s, np.empty((time_s.size, 6))
    for side, end in ((elapsed >= 0, elapsed.max() + 1), (elapsed < 0, elapsed.min() - 1)):
        if side.any():
            start = [*state.position_km, *state.velocity_km_s]
            path = solve_ivp(_motion, (0.0, end), start, method="DOP853", dense_output=True, rtol=1e-9, atol=1e-9).sol
            assert path is not None
            found[side] = path(elapsed[side]).T
    return found


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def times_in_view(state: State, target: Target, half_swath_km: float) -> Floats:
    """The moments at which a cross-track scan may touch a target area.

    Args:
        state: The satellite's position and velocity, at a time within about a day of the target's.
        target: The area, and the window of time to search.
        half_swath_km: The distance on the ground from nadir to the edge of the scan.

    Returns:
        UTC seconds since 1970, on steps of four seconds. Empty if the satellite does not pass.
    """
    time_s = np.arange(
        target.time_s - target.window_s - _STEP_S, target.time_s + target.window_s + 2 * _STEP_S, _STEP_S
    )
    position, velocity = np.split(propagate(state, time_s), 2, axis=1)
    # The scan is square to the orbit in space, not to its track over the turning ground.
    across = _unit(np.cross(position, velocity + np.cross(_SPIN, position)))
    along = np.cross(across, _unit(position))
    phi, lam = np.radians([target.latitude, target.longitude])
    place = _unit(np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), (1 - _ECCENTRICITY_2) * np.sin(phi)]))
    ahead_km, aside_km = (np.abs(np.arcsin(axis @ place)) * EARTH_RADIUS_KM for axis in (along, across))
    reach_km = target.radius_km + _MARGIN_KM
    same_hemisphere = position @ place > 0
    return np.asarray(time_s[(ahead_km <= reach_km) & (aside_km <= half_swath_km + reach_km) & same_hemisphere])
