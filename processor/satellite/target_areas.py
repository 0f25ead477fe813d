"""Following the balloon channel by channel.

Cimini et al. (2024, section 3.3) take one circle around the launch, and drop a flight that leaves it, as over half of
all real flights do. But a channel sees only some layers, and the balloon crosses those within a short way. So each
channel gets its own circle, centred where the balloon then was.

What a channel sees is judged in a standard atmosphere, so that the choice of views never depends on the sonde's errors.
"""

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.vertical import Stencil
from sondematch.processor.comparison.screening import StandardView, standard_view
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.geography.track import Track
from sondematch.processor.instruments import Instrument
from sondematch.processor.options.satellite import SatelliteOptions
from sondematch.processor.sonde.profile import SondeProfile
from sondematch.processor.swaths.overpasses import Centres
from sondematch.processor.swaths.search import unit_vectors


def _shares(view: StandardView) -> Floats:
    """Each level's share of a channel's absolute Jacobian, in T and ln q together, (channel, level)."""
    weight = view.temperature_weight + view.humidity_weight
    return np.asarray(weight / weight.sum(axis=1, keepdims=True))


def _places_km(track: Track, pressure_hpa: Floats) -> Floats:
    """Where the balloon crossed each level, (level, 3), as x, y and z. Above burst a model fills in from that place."""
    points_km = unit_vectors(track.latitude, track.longitude) * EARTH_RADIUS_KM
    return Stencil.between(track.pressure_hpa, pressure_hpa).apply(points_km.T).T


def target_centres(profile: SondeProfile, instrument: Instrument, config: ProcessingConfig) -> Centres:
    """For each channel, the point of the track nearest the balloon's mean position, weighted by the Jacobian.

    A horizontal gradient that is the same at all heights then changes the sonde's Tb and the views' alike.
    """
    track = profile.track
    if config.options.satellite.target_area == "launch":
        return Centres.at_launch(track, len(instrument.channels))
    view = standard_view(profile, config.launch_surface(profile), instrument, config.zenith_deg(instrument), config)
    mean_km = _shares(view) @ _places_km(track, view.scene.pressure_hpa)
    nearest = (mean_km @ unit_vectors(track.latitude, track.longitude).T).argmax(axis=1)
    return Centres(track.latitude[nearest], track.longitude[nearest])


def remaining_distance_km(track: Track, centres: Centres, view: StandardView) -> Floats:
    """The balloon's root mean square distance from each centre, over the layers that the channel sees, (channel,)."""
    centres_km = unit_vectors(centres.latitude, centres.longitude) * EARTH_RADIUS_KM
    apart_km2 = ((_places_km(track, view.scene.pressure_hpa) - centres_km[:, np.newaxis]) ** 2).sum(axis=2)
    return np.asarray(np.sqrt((_shares(view) * apart_km2).sum(axis=1)))


def drifts_too_far(track: Track, remaining_km: Floats, options: SatelliteOptions) -> Mask:
    """(channel,): by the channel's own remaining distance, or by the whole flight's under the paper's rule."""
    if options.max_drift_km or options.target_area == "launch":
        return np.full(remaining_km.size, track.drift_km.max() > (options.max_drift_km or options.radius_km))
    return remaining_km > options.radius_km
