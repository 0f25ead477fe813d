"""Radiance per wavenumber, in mW m⁻² sr⁻¹ cm, which is RTTOV's unit."""

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.constants import planck
from sondematch.processor.errors import SettingsError
from sondematch.processor.instruments import GHZ_PER_WAVENUMBER, HIGHEST_MICROWAVE_GHZ, Instrument
from sondematch.processor.radiative.interface import Simulation


def planck_radiance(instrument: Instrument, tb_k: Floats) -> Floats:
    """Planck's function at each channel's centre. Channels are the last axis."""
    return planck(np.array([channel.centre_ghz for channel in instrument.channels]) / GHZ_PER_WAVENUMBER, tb_k)


def radiance_of(instrument: Instrument, simulation: Simulation) -> Floats:
    """Each channel's radiance: the forward model's own if it gives one, or else Planck's function of its Tb."""
    if simulation.radiance is not None:
        return simulation.radiance
    if any(channel.centre_ghz > HIGHEST_MICROWAVE_GHZ for channel in instrument.channels):
        raise SettingsError(
            f"This pyrttov gives no radiances, and those of {instrument.name} do not follow from Tb without its "
            "spectral response. Ask for Tb."
        )
    return planck_radiance(instrument, simulation.tb_k)
