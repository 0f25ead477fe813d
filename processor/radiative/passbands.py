"""Frequencies and weights whose sum is the mean over a channel's rectangular passbands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import SettingsError
from sondematch.processor.instruments import HIGHEST_MICROWAVE_GHZ, Channel, Instrument
from sondematch.processor.radiative.spectroscopy import rosenkranz_2019

# A line's core this narrow, in GHz, holds too little of any passband to need resolving.
_CORE_GHZ = {"water": 5e-4, "oxygen": 1e-4, "ozone": 2e-3}


@dataclass(frozen=True)
class Nodes:
    """The frequencies at which an instrument's channels are computed, and their weights. Each field is (node,)."""

    frequency_ghz: Floats
    weight: Floats
    """A channel's weights add up to one."""
    channel: Ints
    """The position of each node's channel in the instrument."""

    @classmethod
    def join(cls, by_channel: Sequence[tuple[Floats, Floats]]) -> "Nodes":
        """From the frequencies in GHz and the weights of each channel in turn."""
        frequencies, weights = zip(*by_channel, strict=True)
        channel = np.repeat(np.arange(len(by_channel), dtype=np.int64), [len(part) for part in weights])
        return cls(np.concatenate(frequencies), np.concatenate(weights), channel)

    def mean(self, values: Floats) -> Floats:
        """Each channel's weighted mean, from (..., node) to (channel, ...). The nodes must be in channel order."""
        starts = np.flatnonzero(np.diff(self.channel, prepend=-1))
        return np.ascontiguousarray(np.moveaxis(np.add.reduceat(values * self.weight, starts, axis=-1), -1, 0))


def require_passbands(instrument: Instrument) -> None:
    """Raises SettingsError unless the passbands are known and in the microwave, as the built-in models need."""
    if not instrument.passbands_known or any(c.centre_ghz > HIGHEST_MICROWAVE_GHZ for c in instrument.channels):
        raise SettingsError(
            f"The built-in models need microwave passbands, which {instrument.name} does not have. "
            'Describe its channels in an instrument table, or set model = "rttov".'
        )


@cache
def _lines() -> tuple[Floats, Floats]:
    """The centre of every absorption line, and the width of its core, in GHz."""
    centres = [getattr(rosenkranz_2019(), gas)["centre_ghz"] for gas in _CORE_GHZ]
    return np.concatenate(centres), np.repeat(list(_CORE_GHZ.values()), [len(part) for part in centres])


def _panels(low: float, high: float) -> Iterator[tuple[float, float]]:
    """Pieces of a band, none wider than twice its distance from a line, so that Tb is smooth within each."""
    centres, cores = _lines()
    distance = np.maximum(np.maximum(low - centres, centres - high), 0.0) + cores
    if high - low <= 2.0 * distance.min():
        yield low, high
        return
    nearest = centres[distance.argmin()]
    third = (high - low) / 3.0
    cut = low + third if nearest < (low + high) / 2.0 else high - third
    yield from _panels(low, cut)
    yield from _panels(cut, high)


def _bands(channel: Channel) -> list[tuple[float, float]]:
    """The lower and upper edge of each passband, in GHz."""
    half = channel.bandwidth_mhz / 2000.0
    return [(centre - half, centre + half) for centre in channel.passband_centres_ghz]


def _gauss(panels: Sequence[tuple[float, float]], order: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre frequencies, `order` to a panel, and weights that add up to one over all the panels.

    A channel without a bandwidth gets one frequency for each passband.
    """
    low, high = np.array(panels).T[:, :, None]
    if np.all(low == high):
        return low.ravel(), np.full(len(panels), 1.0 / len(panels))
    points, weights = np.polynomial.legendre.leggauss(order)
    spread = ((high - low) * weights).ravel()
    return (low + (high - low) * (points + 1.0) / 2.0).ravel(), spread / spread.sum()


def converged_quadrature(channel: Channel) -> tuple[Floats, Floats]:
    """One channel's frequencies in GHz and their weights, each (node,).

    They are Gauss-Legendre points on panels that narrow towards every line in or near the passbands.
    """
    centres = np.sort(_lines()[0])
    panels = []
    for low, high in _bands(channel):
        for start, end in pairwise([low, *centres[(centres > low) & (centres < high)], high]):
            panels += list(_panels(start, end))
    return _gauss(panels, 3 if len(panels) > len(_bands(channel)) else 4)


@lru_cache(maxsize=64)
def converged_nodes(instrument: Instrument) -> Nodes:
    """Frequencies and weights that integrate Tb over every channel's passbands, resolving each absorption line.

    A channel's Tb is Σ weight × Tb(frequency), the mean over rectangular passbands of equal response. The line-by-line
    model uses these nodes, and the fast model's are chosen to reproduce them.

    Returns:
        The nodes in the order of the channels. `Nodes.mean` takes the sum.
    """
    require_passbands(instrument)
    return Nodes.join([converged_quadrature(channel) for channel in instrument.channels])


@lru_cache(maxsize=64)
def rough_nodes(instrument: Instrument) -> Nodes:
    """Two frequencies in every passband: enough for a sensitivity, not for a Tb."""
    require_passbands(instrument)
    return Nodes.join([_gauss(_bands(channel), 2) for channel in instrument.channels])
