"""The uncertainty of Tb that comes from the absorption model's parameters, and from where the passbands lie.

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
    """R such that R Rᵀ is the repaired covariance."""
    covariance = published_covariance()[1]
    deviation = np.sqrt(np.diag(covariance))
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
    root = vectors * np.sqrt(np.maximum(eigenvalues, 0.0))
    return np.asarray(root * (deviation / np.linalg.norm(root, axis=1))[:, None])


def _thinned(scene: Scene) -> Path:
    """On fewer levels, with the same water in each part of the column: an uncertainty needs only a few per cent."""
    check_profiles(scene)
    fine = subdivide(scene, 1.0)[0]
    height, pressure = -fine.ln_p, np.exp(fine.ln_p)
    # Half of the levels are spread evenly in pressure, and half in ln p.
    progress = (height - height[0]) / max(np.ptp(height), 1e-12) + 1.0 - pressure / pressure[0]
    kept = np.interp(np.linspace(0.0, progress[-1], _LEVELS), progress, height)
    dense = np.interp(np.linspace(0.0, _LEVELS - 1, 8 * _LEVELS - 7), np.arange(_LEVELS), kept)
    q, kernel = np.exp(np.interp(dense, height, np.log(fine.specific_humidity))), np.array([0.5, *[1.0] * 7, 0.5]) / 8
    q = np.convolve(np.pad(q, 4, mode="reflect", reflect_type="even"), kernel, mode="valid")[::8]
    t, ozone = (np.interp(kept, height, values) for values in (fine.temperature_k, fine.ozone_vmr))
    return Path(-kept, t, q, ozone, fine.altitude_km)


def _gas_derivatives(gas: str, names: set[str], air: Air, f: Floats, by_absorption: Floats) -> dict[str, Floats]:
    """For each parameter, dTb per unit of it: (line, node) for a column of the line table, else (node,).

    A line's parameters touch no other line, so one nudge of a whole column gives all of its derivatives.
    """
    base: Parameters = getattr(rosenkranz_2019(), gas)

    def of_lines(parameters: Parameters) -> Floats:
        return np.array([np.einsum("ln,ln->n", line, by_absorption) for line in _LINES[gas](parameters, air, f)])

    def of_smooth(parameters: Parameters) -> Floats:
        return np.asarray((_SMOOTH[gas](parameters, air, f) * by_absorption).sum(axis=0))

    lines, smooth, derivatives = of_lines(base), of_smooth(base), {}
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
    """dTb per unit of each parameter, as (channel, parameter) in the order of `published_covariance`."""
    nodes, path, spectroscopy = rough_nodes(instrument), _thinned(scene), rosenkranz_2019()
    sight = Sight(spectroscopy, nodes, path, view_of(instrument, scene), scene.surface.skin_temperature_k)
    air, f, by_absorption = path.air, nodes.frequency_ghz, sight.transfer.sensitivity().extinction * sight.slant_km
    # Where line mixing takes oxygen's absorption below zero, the model holds it at zero.
    weights = {"water": by_absorption, "oxygen": by_absorption * (absorption.oxygen_np_km(spectroscopy, air, f) > 0.0)}
    parameters = [name.split(".") for name in published_covariance()[0]]
    found = {
        gas: _gas_derivatives(gas, {name for of, name, *_ in parameters if of == gas}, air, f, weight)
        for gas, weight in weights.items()
    }
    return nodes.mean(np.array([found[gas][name][tuple(int(n) - 1 for n in line)] for gas, name, *line in parameters]))


def spectroscopy_covariance_k2(instrument: Instrument, scene: Scene) -> Floats:
    """The covariance of Tb between channels, in K². It is shared by all matchups, and never averages down."""
    spread = parameter_jacobian(instrument, scene) @ covariance_root()
    return spread @ spread.T


def shifted(instrument: Instrument, shift_mhz: float) -> Instrument:
    """The instrument with every passband moved up in frequency."""
    channels = tuple(replace(each, centre_ghz=each.centre_ghz + shift_mhz / 1000.0) for each in instrument.channels)
    return replace(instrument, channels=channels)


def frequency_shift_k(instrument: Instrument, scene: Scene, shift_mhz: float) -> Floats:
    """The change of Tb when every passband moves up by that much, line by line on few levels."""
    path, view, skin_k = _thinned(scene), view_of(instrument, scene), scene.surface.skin_temperature_k
    before, after = (
        nodes.mean(Sight(rosenkranz_2019(), nodes, path, view, skin_k).transfer.tb_k)
        for nodes in map(converged_nodes, (instrument, shifted(instrument, shift_mhz)))
    )
    return after - before
