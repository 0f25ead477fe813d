"""What a cloud of liquid water would do to Tb. It serves only to screen: every comparison is of clear skies."""

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.instruments import Instrument
from sondematch.processor.radiative.interface import Scene
from sondematch.processor.radiative.line_by_line import Sight
from sondematch.processor.radiative.passbands import rough_nodes
from sondematch.processor.radiative.path import subdivide
from sondematch.processor.radiative.spectroscopy import rosenkranz_2019
from sondematch.processor.radiative.transfer import Transfer
from sondematch.processor.radiative.view import view_of

_RAYLEIGH_PER_GHZ = 0.06287
"""6π / (c × the density of water), in Np/km per g/m³ and GHz."""
_ONLY_TO_KEEP_LAYERS = 0.0
"""A fineness at which `subdivide` leaves the scene's own levels, which are close enough for a difference of two Tb."""


def liquid_np_km_per_g_m3(temperature_k: Floats, f_ghz: Floats) -> Floats:
    """The absorption of droplets that are much smaller than the wavelength, (level, frequency).

    It is proportional to f × Im(-(ε - 1) / (ε + 2)). Water's permittivity ε has the two Debye terms of Liebe, Hufford
    and Manabe (1991), with the constants of ITU-R P.840.
    """
    cooling = 300.0 / temperature_k[:, np.newaxis] - 1.0
    static = 77.66 + 103.3 * cooling
    middle, optical = 0.0671 * static, 3.52
    first_ghz = 20.20 - 146.0 * cooling + 316.0 * cooling**2
    second_ghz = 39.8 * first_ghz
    permittivity = (
        (static - middle) / (1 + 1j * f_ghz / first_ghz) + (middle - optical) / (1 + 1j * f_ghz / second_ghz) + optical
    )
    return np.asarray(-_RAYLEIGH_PER_GHZ * f_ghz * ((permittivity - 1) / (permittivity + 2)).imag)


def liquid_effect_k(instrument: Instrument, scene: Scene, liquid_g_m3: Floats) -> Floats:
    """Tb with this liquid water on the scene's levels, less Tb without it, (channel,). Droplets do not scatter."""
    nodes, view, skin_k = rough_nodes(instrument), view_of(instrument, scene), scene.surface.skin_temperature_k
    path = subdivide(scene, _ONLY_TO_KEEP_LAYERS)[0]
    clear = Sight(rosenkranz_2019(), nodes, path, view, skin_k)
    droplets_np_km = liquid_g_m3[:, np.newaxis] * liquid_np_km_per_g_m3(path.temperature_k, nodes.frequency_ghz)
    extinction = (clear.absorption_np_km + droplets_np_km) * clear.slant_km
    emissivity = view.emissivity[nodes.channel]
    cloudy = Transfer(nodes.frequency_ghz, path.ln_p, path.temperature_k, extinction, skin_k, emissivity)
    return nodes.mean(cloudy.tb_k - clear.transfer.tb_k)
