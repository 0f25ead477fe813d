"""Satellite matchups with sondes as collocations: the sonde's Tb is the reference."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.instruments import GHZ_PER_WAVENUMBER
from sondematch.processor.intercalibration.band import Band
from sondematch.processor.intercalibration.collocations import Collocations, Process

_RADIOMETER_PARTS = ("noise", "noise_structured", "calibration")
"""An assumption: every other random part is an error of the reference, which overstates the dilution if anything."""
_MEASURED_PART = "calibration"
"""The radiometer's common error is what a correction measures and removes, so it is no error of the correction."""


@dataclass(frozen=True)
class Matchups:
    """One channel's matchups. Arrays have one value for each flight, in order of time."""

    channel: int
    centre_ghz: float
    day: Ints
    tb_sonde_k: Floats
    tb_source_k: Floats
    parts: Mapping[str, tuple[Floats, Floats]]
    """By name, each matchup's uncertainty in K, and how much of it is shared between flights."""


def _processes(matchups: Matchups, per_k: Floats) -> Iterator[Process]:
    """Splits each part of the budget into a systematic and a random process. `per_k` is dL/dT of each matchup."""
    for name, (u_k, shared_k) in sorted(matchups.parts.items()):
        variance_k2 = u_k**2 - shared_k**2
        # Rounding can leave a trace of a part that is wholly shared.
        random_k = np.sqrt(np.where(variance_k2 > 1e-12 * u_k**2, variance_k2, 0.0))
        if shared_k.any() and name != _MEASURED_PART:
            yield Process(name, "systematic", shared_k * per_k)
        if random_k.any():
            yield Process(name, "random", random_k * per_k, on_reference=name not in _RADIOMETER_PARTS)


def as_collocations(matchups: Matchups, standard_tb_k: float | None = None) -> Collocations:
    """Turns one channel's matchups from Tb into radiance, and the parts of their budget into processes.

    The shared share of a part is a systematic process, which moves all matchups at once and never averages away. The
    rest is a random process, and the random processes together set the weights.

    Args:
        matchups: The sonde's Tb becomes the reference, and the satellite's the monitored radiance.
        standard_tb_k: The scene at which the bias is quoted; by default the sondes' median Tb, to the nearest kelvin.
    """
    scene_k = standard_tb_k or float(np.round(np.median(matchups.tb_sonde_k)))
    band = Band(matchups.channel, str(matchups.channel), matchups.centre_ghz / GHZ_PER_WAVENUMBER, scene_k)
    processes = tuple(_processes(matchups, band.radiance_per_k(matchups.tb_sonde_k)))
    variance = sum((each.variance for each in processes if each.kind == "random"), np.zeros(matchups.day.size))
    reference, monitored = band.radiance(matchups.tb_sonde_k), band.radiance(matchups.tb_source_k)
    return Collocations(band, matchups.day, reference, monitored, variance, processes)
