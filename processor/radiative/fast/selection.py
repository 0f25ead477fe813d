"""A few frequencies for each channel whose weighted Tb is the mean over its passbands.

The idea is that of optimal spectral sampling (Moncet et al. 2008): choose nodes, and positive weights that add up to
one, until they reproduce the converged mean on synthetic atmospheres more varied than real ones.
"""

from collections.abc import Iterator

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.standard import StandardAtmosphere, standard_atmospheres
from sondematch.processor.instruments import Channel, Instrument
from sondematch.processor.radiative.absorption import dry_np_km, ozone_np_km_per_vmr, water_np_km
from sondematch.processor.radiative.passbands import Nodes, converged_quadrature
from sondematch.processor.radiative.path import Path
from sondematch.processor.radiative.spectroscopy import rosenkranz_2019
from sondematch.processor.radiative.transfer import Transfer

STEEPEST_DEG = 72.0
"""The largest zenith angle that the nodes are chosen for."""

_TOLERANCE_K = 0.025
"""The largest error allowed on any training scene."""

_MOST_NODES = 24
_EVEN_CANDIDATES = 25
_VARIANTS = 14
_LN_P = np.log(np.concatenate([np.geomspace(1080.0, 100.0, 20, endpoint=False), np.geomspace(100.0, 0.008, 30)]))


def _waves(random: np.random.Generator) -> Floats:
    """A smooth random profile on the levels `_LN_P`: three sine waves, scaled to a variance of about one."""
    wavenumber = random.uniform(0.3, 4.0, (3, 1))
    phase = random.uniform(0.0, 2.0 * np.pi, (3, 1))
    return np.asarray(np.sin(wavenumber * _LN_P + phase).sum(axis=0) / np.sqrt(1.5))


def _varied(atmosphere: StandardAtmosphere, warming_k: float, random: np.random.Generator) -> Path:
    """A standard atmosphere on the levels `_LN_P`, warmed by `warming_k` and with random waves of 6 K added."""
    t, q, ozone = (
        np.interp(-_LN_P, -np.log(atmosphere.pressure_hpa), values)
        for values in (atmosphere.temperature_k, atmosphere.specific_humidity, atmosphere.ozone_vmr)
    )
    return Path(_LN_P, t + warming_k + 6.0 * _waves(random), q, ozone, 0.0)


def _variants(path: Path, f: Floats, random: np.random.Generator) -> Iterator[Floats]:
    """Tb in K at the frequencies `f` in GHz, for each of `_VARIANTS` random scenes made from one path.

    They differ in gas amounts, emitting temperature, angle and surface, but share one costly calculation of absorption.
    """
    arguments = rosenkranz_2019(), path.air, f
    dry = dry_np_km(*arguments)
    water = water_np_km(*arguments)
    ozone = ozone_np_km_per_vmr(*arguments)
    for _ in range(_VARIANTS):
        water_factor = np.exp(0.6 - 4.5 * random.uniform() ** 2 + 0.5 * _waves(random))
        ozone_vmr = path.ozone_vmr * random.uniform(0.0, 1.7) * np.exp(0.2 * _waves(random))
        secant = 1.0 / np.cos(np.radians(random.uniform(0.0, STEEPEST_DEG)))
        absorption_np_km = dry + water_factor[:, None] * water + ozone_vmr[:, None] * ozone
        extinction = absorption_np_km * (secant * path.km_per_ln_p[:, None])
        above_ground = slice(int(8 * random.uniform() ** 2), None)
        temperature_k = (path.temperature_k + 5.0 * _waves(random))[above_ground]
        skin_k = temperature_k[0] + random.uniform(-10.0, 15.0)
        emissivity = np.full(len(f), min(random.uniform(0.25, 1.2), 1.0))
        yield Transfer(f, _LN_P[above_ground], temperature_k, extinction[above_ground], skin_k, emissivity).tb_k


def _training_tb(f: Floats) -> Floats:
    """Monochromatic Tb in K of the training scenes at the frequencies `f` in GHz, as (scene, frequency).

    The seed is fixed, so every channel has the same scenes and its nodes do not depend on the other channels.
    """
    random = np.random.default_rng(2019)
    paths = [_varied(each, warming, random) for each in standard_atmospheres().values() for warming in (-15.0, 10.0)]
    return np.array([tb for path in paths for tb in _variants(path, f, random)])


def _weights(errors: Floats) -> Floats:
    """The weights, adding up to one, that minimise the squared error of some nodes. `errors` is (scene, node), in K."""
    others = np.linalg.lstsq(errors[:, 1:] - errors[:, :1], -errors[:, 0], rcond=None)[0]
    return np.append(1.0 - others.sum(), others)


def _best_addition(errors: Floats, chosen: list[int]) -> int | None:
    """The candidate that lowers the squared error most when added to `chosen`, while all weights stay positive.

    `errors` is (scene, candidate), in K. The result is None if none of the 40 best keeps the weights positive.
    """
    if not chosen:
        return int(np.argmin((errors**2).sum(axis=0)))
    # Moving weight from the first node to another changes the error along that node's direction.
    directions = errors - errors[:, chosen[:1]]
    residual = errors[:, chosen[0]]
    # Take out what the chosen nodes can fit already.
    basis = np.linalg.qr(directions[:, chosen[1:]])[0]
    directions = directions - basis @ (basis.T @ directions)
    residual = residual - basis @ (basis.T @ residual)
    gain = -(residual @ directions) / np.sqrt((directions**2).sum(axis=0) + 1e-14)
    candidates = (int(node) for node in np.argsort(-gain)[:40] if node not in chosen)
    return next((node for node in candidates if _weights(errors[:, [*chosen, node]]).min() > 0.0), None)


def _choose(tb: Floats, full_weights: Floats) -> tuple[list[int], Floats]:
    """Adds nodes to one channel until their weighted Tb is within `_TOLERANCE_K` of the true mean on every scene.

    Args:
        tb: Monochromatic Tb in K, (scene, candidate).
        full_weights: The weights that give the true mean over the passbands, (candidate,).

    Returns:
        The chosen candidates and their weights; or the whole quadrature, if no `_MOST_NODES` or fewer will do.
    """
    errors = tb - (tb @ full_weights)[:, None]
    chosen: list[int] = []
    while len(chosen) < _MOST_NODES and (node := _best_addition(errors, chosen)) is not None:
        chosen.append(node)
        # An early choice is seldom the best once others have been added, so each is dropped and made again in turn.
        for _ in range(3 * len(chosen)):
            again = _best_addition(errors, chosen[1:])
            chosen = [*chosen[1:], chosen[0] if again is None else again]
        weights = _weights(errors[:, chosen])
        if np.abs(errors[:, chosen] @ weights).max() <= _TOLERANCE_K:
            return chosen, weights
    return np.flatnonzero(full_weights).tolist(), full_weights[full_weights > 0.0]


def _candidates(channel: Channel) -> tuple[Floats, Floats]:
    """The frequencies in GHz that a channel's nodes are chosen from, and their weights in the true mean.

    They are those of the converged quadrature, and evenly spaced ones of zero weight that widen the choice.
    """
    frequencies, weights = converged_quadrature(channel)
    across = np.linspace(-0.5, 0.5, _EVEN_CANDIDATES) * channel.bandwidth_mhz / 1000.0
    even = np.unique(np.add.outer(channel.passband_centres_ghz, across))
    return np.append(frequencies, even), np.append(weights, np.zeros(len(even)))


def select_nodes(instrument: Instrument) -> Nodes:
    """Chooses the frequencies at which the fast model computes each channel, and their weights.

    The weighted sum of monochromatic Tb at a channel's nodes is within 0.025 K of the mean over its passbands on 168
    synthetic scenes: 14 variants of a cold and a warm form of each of the six standard atmospheres.

    Returns:
        The nodes, in the order of the channels. A channel's weights are positive and add up to one.
    """
    candidates = Nodes.join([_candidates(channel) for channel in instrument.channels])
    distinct_ghz, position = np.unique(candidates.frequency_ghz, return_inverse=True)
    pieces = np.array_split(distinct_ghz, len(distinct_ghz) // 400 + 1)
    tb = np.concatenate([_training_tb(piece) for piece in pieces], axis=1)
    selected = []
    for index in range(len(instrument.channels)):
        in_channel = candidates.channel == index
        chosen, weights = _choose(tb[:, position[in_channel]], candidates.weight[in_channel])
        selected.append((candidates.frequency_ghz[in_channel][chosen], weights))
    return Nodes.join(selected)
