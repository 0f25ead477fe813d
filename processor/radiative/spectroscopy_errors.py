"""The uncertainty of Tb that comes from the absorption model's parameters, and from where the passbands lie.

These are sections 3.5 and 3.6 of Cimini et al. (2024). With K the derivatives of Tb by the parameters and C their
covariance, the covariance of Tb is K C Kᵀ.

The covariance of the 135 parameters (Gallucci et al. 2024) is not positive definite as published. The negative
eigenvalues of its correlation matrix are set to zero, and the matrix is rescaled to keep every published variance.
That moves no correlation by more than 0.1.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.instruments import Instrument
from sondematch.processor.packaged import packaged_rows
from sondematch.processor.radiative import absorption
from sondematch.processor.radiative.absorption import Air
from sondematch.processor.radiative.interface import Scene
from sondematch.processor.radiative.line_by_line import Sight
from sondematch.processor.radiative.passbands import converged_nodes, rough_nodes
from sondematch.processor.radiative.path import Path, check_profiles, subdivide
from sondematch.processor.radiative.spectroscopy import Parameters, rosenkranz_2019
from sondematch.processor.radiative.view import view_of

_LEVELS = 60
_NUDGE = 1e-6

_LINES: dict[str, Callable[[Parameters, Air, Floats], Iterator[Floats]]] = {
    "water": absorption.water_lines,
    "oxygen": absorption.oxygen_lines,
}
_SMOOTH = {"water": absorption.water_continuum, "oxygen": absorption.oxygen_nonresonant}
_SCALARS_IN_LINES = ("strength_percent", "n_width")


@cache
def published_covariance() -> tuple[tuple[str, ...], Floats]:
    """The parameters' names, as `Spectroscopy.perturbed` takes them, and their covariance."""
    rows = packaged_rows("spectroscopy_covariance.csv")
    names = tuple(row["parameter"] for row in rows)
    return names, np.array([[float(row[name]) for name in names] for row in rows])


@cache
def covariance_root() -> Floats:
    """A square root R of the repaired covariance C = R Rᵀ, with a row for each parameter."""
    covariance = published_covariance()[1]
    deviation = np.sqrt(np.diag(covariance))
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
    root = vectors * np.sqrt(np.maximum(eigenvalues, 0.0))
    return np.asarray(root * (deviation / np.linalg.norm(root, axis=1))[:, None])


def _thinned(scene: Scene) -> Path:
    """The scene on `_LEVELS` levels, which is enough for an uncertainty: that need be good to only a few per cent.

    Humidity is averaged around each level, not sampled at it, so that each part of the column keeps its water.
    """
    check_profiles(scene)
    fine = subdivide(scene, 1.0)[0]
    height = -fine.ln_p
    pressure = np.exp(fine.ln_p)
    # Half of the levels are spread evenly in pressure, and half in ln p.
    progress = (height - height[0]) / max(np.ptp(height), 1e-12) + 1.0 - pressure / pressure[0]
    kept = np.interp(np.linspace(0.0, progress[-1], _LEVELS), progress, height)

    # Humidity at eight points to a layer, then its trapezoidal mean over the half layer on each side of a level.
    dense = np.interp(np.linspace(0.0, _LEVELS - 1, 8 * _LEVELS - 7), np.arange(_LEVELS), kept)
    dense_q = np.exp(np.interp(dense, height, np.log(fine.specific_humidity)))
    window = np.array([0.5, *[1.0] * 7, 0.5]) / 8
    q = np.convolve(np.pad(dense_q, 4, mode="reflect", reflect_type="even"), window, mode="valid")[::8]
    t, ozone = (np.interp(kept, height, values) for values in (fine.temperature_k, fine.ozone_vmr))
    return Path(-kept, t, q, ozone, fine.altitude_km)


def _gas_derivatives(gas: str, names: set[str], air: Air, f: Floats, by_absorption: Floats) -> dict[str, Floats]:
    """The derivatives of monochromatic Tb by the parameters of one gas, with absorption differenced numerically.

    A line's parameters touch no other line, so one nudge of a whole column of the line table gives all its derivatives.

    Args:
        gas: "water" or "oxygen".
        names: The parameters, as in `Spectroscopy`.
        air: The state of the air on each level.
        f: The frequencies in GHz, (node,).
        by_absorption: The derivative of Tb by the absorption, (level, node), in K per Np/km.

    Returns:
        By name, K per unit of the parameter: (line, node) for a column of the line table, else (node,).
    """
    base: Parameters = getattr(rosenkranz_2019(), gas)

    def of_lines(parameters: Parameters) -> Floats:
        return np.array([np.einsum("ln,ln->n", line, by_absorption) for line in _LINES[gas](parameters, air, f)])

    def of_smooth(parameters: Parameters) -> Floats:
        return np.asarray((_SMOOTH[gas](parameters, air, f) * by_absorption).sum(axis=0))

    lines = of_lines(base)
    smooth = of_smooth(base)
    derivatives = {}
    for name in names:
        step = _NUDGE * np.where(base[name] == 0.0, 1.0, np.abs(base[name]))
        nudged = {**base, name: base[name] + step}
        if step.ndim:
            derivatives[name] = (of_lines(nudged) - lines) / step[:, None]
        else:
            in_lines = (of_lines(nudged) - lines).sum(axis=0) if name in _SCALARS_IN_LINES else 0.0
            derivatives[name] = (in_lines + of_smooth(nudged) - smooth) / step
    return derivatives


def parameter_jacobian(instrument: Instrument, scene: Scene) -> Floats:
    """The derivatives of Tb by the spectroscopic parameters, line by line on few levels and frequencies.

    Returns:
        K per unit of each parameter, as (channel, parameter), in the order of `published_covariance`.
    """
    nodes = rough_nodes(instrument)
    path = _thinned(scene)
    spectroscopy = rosenkranz_2019()
    sight = Sight(spectroscopy, nodes, path, view_of(instrument, scene), scene.surface.skin_temperature_k)
    air, f = path.air, nodes.frequency_ghz
    by_absorption = sight.transfer.sensitivity().extinction * sight.slant_km
    # Where line mixing takes oxygen's absorption below zero, the model holds it at zero.
    oxygen_absorbs = absorption.oxygen_np_km(spectroscopy, air, f) > 0.0

    # A name is "gas.parameter", or "gas.parameter.line" with the lines counted from 1.
    parameters = [name.split(".") for name in published_covariance()[0]]
    derivatives = {}
    for gas, by_gas in (("water", by_absorption), ("oxygen", by_absorption * oxygen_absorbs)):
        names = {name for of_gas, name, *_ in parameters if of_gas == gas}
        derivatives[gas] = _gas_derivatives(gas, names, air, f, by_gas)
    by_node = [derivatives[gas][name][tuple(int(n) - 1 for n in line)] for gas, name, *line in parameters]
    return nodes.mean(np.array(by_node))


def spectroscopy_covariance_k2(instrument: Instrument, scene: Scene) -> Floats:
    """The covariance of a scene's Tb from the absorption model, K C Kᵀ, as (channel, channel) in K².

    The same parameters serve every matchup, so this error never averages down.
    """
    spread = parameter_jacobian(instrument, scene) @ covariance_root()
    return spread @ spread.T


def shifted(instrument: Instrument, shift_mhz: float) -> Instrument:
    """The instrument with every passband moved up in frequency."""
    channels = tuple(replace(each, centre_ghz=each.centre_ghz + shift_mhz / 1000.0) for each in instrument.channels)
    return replace(instrument, channels=channels)


def frequency_shift_k(instrument: Instrument, scene: Scene, shift_mhz: float) -> Floats:
    """The change of Tb in K, (channel,), when every passband moves up by `shift_mhz`: line by line, on few levels."""
    path = _thinned(scene)
    view = view_of(instrument, scene)
    skin_k = scene.surface.skin_temperature_k
    before, after = (
        nodes.mean(Sight(rosenkranz_2019(), nodes, path, view, skin_k).transfer.tb_k)
        for nodes in map(converged_nodes, (instrument, shifted(instrument, shift_mhz)))
    )
    return after - before
