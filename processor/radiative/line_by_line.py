"""The line-by-line model: the reference for the fast one, which also passes it any scene outside its table."""

from dataclasses import replace

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.instruments import Instrument
from sondematch.processor.radiative.absorption import moist_np_km, ozone_np_km_per_vmr
from sondematch.processor.radiative.interface import Jacobians, Scene, Simulation
from sondematch.processor.radiative.passbands import Nodes, converged_nodes
from sondematch.processor.radiative.path import VIRTUAL, Path, check_profiles, standard_ozone_at, subdivide
from sondematch.processor.radiative.spectroscopy import Spectroscopy, rosenkranz_2019
from sondematch.processor.radiative.transfer import Transfer, onto_levels
from sondematch.processor.radiative.view import View, view_of

_FINENESS = 2.0
"""Layers are at most half as thick as the fast model's."""

_NUDGE = 1e-6
"""The relative step that gives the derivatives of absorption; those of the transfer are analytic."""


class Sight:
    """The absorption and the transfer along one path, at each of an instrument's frequencies.

    Args:
        spectroscopy: The parameters of the absorption model.
        nodes: The frequencies, with their weights and channels.
        path: The atmosphere, on thin layers.
        view: Each channel's zenith angle and surface emissivity.
        skin_k: The skin temperature.

    Attributes:
        absorption_np_km: Of all gases, (level, node).
        slant_km: The length of the line of sight per unit of ln p, (level, node).
        transfer: The solution, with Tb for each node.
    """

    def __init__(self, spectroscopy: Spectroscopy, nodes: Nodes, path: Path, view: View, skin_k: float) -> None:
        self._spectroscopy, self._nodes, self._path = spectroscopy, nodes, path
        self.absorption_np_km = self.absorption(path)
        self.slant_km = path.km_per_ln_p[:, None] / np.cos(np.radians(view.zenith_deg))[nodes.channel]
        self.transfer = Transfer(
            nodes.frequency_ghz,
            path.ln_p,
            path.temperature_k,
            self.absorption_np_km * self.slant_km,
            skin_k,
            view.emissivity[nodes.channel],
        )

    def absorption(self, path: Path) -> Floats:
        """The absorption of all gases in Np/km on this or a perturbed path, as (level, node)."""
        arguments = self._spectroscopy, path.air, self._nodes.frequency_ghz
        return moist_np_km(*arguments) + path.ozone_vmr[:, None] * ozone_np_km_per_vmr(*arguments)

    def jacobians(self, *, ozone_follows_pressure: bool) -> Jacobians:
        """The derivatives of each channel's Tb on the path's own levels, with that by pressure per unit of ln p.

        T, q and p each act through the absorption, which is differenced numerically, and through the length of the
        path. T also acts through Planck's function, and p through the thickness of the layers.

        Args:
            ozone_follows_pressure: True if ozone is the standard atmosphere's, and so changes with a level's pressure.
        """
        path = self._path
        channel_mean = self._nodes.mean
        partial = self.transfer.sensitivity()
        by_absorption = partial.extinction * self.slant_km

        def through_absorption(nudged: Path) -> Floats:
            """Per unit of the logarithm of whatever was nudged."""
            return channel_mean(by_absorption * (self.absorption(nudged) - self.absorption_np_km)) / _NUDGE

        t, q = path.temperature_k, path.specific_humidity
        nudged_ln_p = path.ln_p + _NUDGE
        nudged_ozone = standard_ozone_at(nudged_ln_p) if ozone_follows_pressure else path.ozone_vmr
        warmer = through_absorption(replace(path, temperature_k=t * (1.0 + _NUDGE)))
        moister = through_absorption(replace(path, specific_humidity=q * (1.0 + _NUDGE)))
        denser = through_absorption(replace(path, ln_p=nudged_ln_p, ozone_vmr=nudged_ozone))
        by_ln_length = channel_mean(by_absorption * self.absorption_np_km).T
        by_ln_scale, by_ln_p = _through_height(path, by_ln_length)
        return Jacobians(
            temperature=channel_mean(partial.source_temperature) + (warmer + by_ln_scale.T) / t,
            ln_humidity=moister + by_ln_scale.T * VIRTUAL * q / (1.0 + VIRTUAL * q),
            pressure=channel_mean(partial.ln_p) + denser + by_ln_p.T,
            skin_temperature=channel_mean(partial.skin_temperature),
            emissivity=channel_mean(partial.emissivity),
        )


def _through_height(path: Path, by_ln_length: Floats) -> tuple[Floats, Floats]:
    """The derivatives of Tb that act through the length of the path, `Path.km_per_ln_p`.

    A level's scale height sets its own length. With ln p it also sets the thickness of the layers on each side, and a
    thicker layer lifts all above it into weaker gravity, where a unit of ln p is longer.

    Args:
        by_ln_length: The derivative of Tb by ln of each level's length, (level, channel), in K.

    Returns:
        The derivatives by ln of the scale height and by ln p, each (level, channel), in K.
    """
    scale = path.scale_height_km[:, None]
    by_height = by_ln_length * 2.0 / (EARTH_RADIUS_KM - path.geopotential_km[:, None])
    by_layer_km = np.cumsum(by_height[:0:-1], axis=0)[::-1]  # For each layer, the sum over the levels above it.
    by_scale = by_layer_km * -np.diff(path.ln_p)[:, None] / 2.0
    by_thickness = by_layer_km * (scale[1:] + scale[:-1]) / 2.0
    return by_ln_length + scale * onto_levels(by_scale, by_scale), onto_levels(by_thickness, -by_thickness)


def onto_given_levels(fine: Jacobians, place: Floats, scene: Scene, emissivity_per_k: Floats | float) -> Jacobians:
    """Carries Jacobians from thin levels back to the scene's, by the transpose of the interpolation in `subdivide`.

    Args:
        fine: Jacobians as (channel, thin level), with that by pressure per unit of ln p.
        place: Each thin level's place among the scene's levels, from `subdivide`.
        scene: The scene that was subdivided.
        emissivity_per_k: The change of emissivity with skin temperature, which joins the skin's Jacobian.

    Returns:
        Jacobians as (channel, level of the scene), with that by pressure per hPa.
    """
    upper_share = place % 1.0
    given = np.flatnonzero(upper_share == 0.0)

    def gathered(values: Floats) -> Floats:
        to_lower = np.add.reduceat(values * (1.0 - upper_share), given, axis=1)
        to_upper = np.add.reduceat(values * upper_share, given, axis=1)
        return np.asarray(to_lower + np.roll(to_upper, 1, axis=1))

    return Jacobians(
        temperature=gathered(fine.temperature),
        ln_humidity=gathered(fine.ln_humidity),
        pressure=gathered(fine.pressure) / scene.pressure_hpa,
        skin_temperature=fine.skin_temperature + fine.emissivity * emissivity_per_k,
        emissivity=fine.emissivity,
    )


class LineByLineModel:
    """The `line-by-line` forward model: absorption summed over every line, at enough frequencies to converge.

    Pass `rosenkranz_2019().perturbed(...)` to run with other spectroscopic parameters.
    """

    def __init__(self, spectroscopy: Spectroscopy | None = None) -> None:
        self._spectroscopy = spectroscopy or rosenkranz_2019()

    def describe(self, instrument: Instrument) -> str:
        changed = "" if self._spectroscopy is rosenkranz_2019() else ", with changed parameters"
        return f"line-by-line 1 (Rosenkranz 2019, ozone 2022{changed})"

    def simulate(self, instrument: Instrument, scene: Scene, *, jacobians: bool = False) -> Simulation:
        """The clear-sky Tb of a scene in every channel: the mean of monochromatic Tb over the channel's passbands.

        Args:
            instrument: Its microwave passbands must be known.
            scene: The profiles from the ground up, the surface and the viewing angle.
            jacobians: Whether to compute the derivatives of Tb too.

        Returns:
            Tb in K, surface transmittance and emissivity, each (channel,), and the Jacobians on the scene's levels.
        """
        nodes = converged_nodes(instrument)
        check_profiles(scene)
        view = view_of(instrument, scene)
        path, place = subdivide(scene, _FINENESS)
        sight = Sight(self._spectroscopy, nodes, path, view, scene.surface.skin_temperature_k)
        fine = sight.jacobians(ozone_follows_pressure=scene.ozone_vmr is None) if jacobians else None
        return Simulation(
            channels=np.array(instrument.numbers, dtype=np.int64),
            tb_k=nodes.mean(sight.transfer.tb_k),
            surface_transmittance=nodes.mean(sight.transfer.transmittance),
            emissivity=view.emissivity,
            jacobians=fine and onto_given_levels(fine, place, scene, view.emissivity_per_k),
        )
