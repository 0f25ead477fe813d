"""The plain line-by-line model: the reference for the fast one, and its path for values outside the table."""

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
    """One path seen at an instrument's frequencies."""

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
        arguments = self._spectroscopy, path.air, self._nodes.frequency_ghz
        return moist_np_km(*arguments) + path.ozone_vmr[:, None] * ozone_np_km_per_vmr(*arguments)

    def jacobians(self, *, ozone_follows_pressure: bool) -> Jacobians:
        """On the path's own levels, with pressure per unit of ln p."""
        path, mean, partial = self._path, self._nodes.mean, self.transfer.sensitivity()
        by_absorption = partial.extinction * self.slant_km

        def through_absorption(nudged: Path) -> Floats:
            return mean(by_absorption * (self.absorption(nudged) - self.absorption_np_km)) / _NUDGE

        t, q, ln_p = path.temperature_k, path.specific_humidity, path.ln_p + _NUDGE
        ozone = standard_ozone_at(ln_p) if ozone_follows_pressure else path.ozone_vmr
        warmer = through_absorption(replace(path, temperature_k=t * (1.0 + _NUDGE)))
        moister = through_absorption(replace(path, specific_humidity=q * (1.0 + _NUDGE)))
        denser = through_absorption(replace(path, ln_p=ln_p, ozone_vmr=ozone))
        by_ln_scale, by_ln_p = _through_height(path, mean(by_absorption * self.absorption_np_km).T)
        return Jacobians(
            temperature=mean(partial.source_temperature) + (warmer + by_ln_scale.T) / t,
            ln_humidity=moister + by_ln_scale.T * VIRTUAL * q / (1.0 + VIRTUAL * q),
            pressure=mean(partial.ln_p) + denser + by_ln_p.T,
            skin_temperature=mean(partial.skin_temperature),
            emissivity=mean(partial.emissivity),
        )


def _through_height(path: Path, by_ln_length: Floats) -> tuple[Floats, Floats]:
    """Derivatives by ln of scale height and by ln p: a deeper layer also lifts all above it into weaker gravity."""
    scale = path.scale_height_km[:, None]
    by_height = by_ln_length * 2.0 / (EARTH_RADIUS_KM - path.geopotential_km[:, None])
    by_lift = np.cumsum(by_height[:0:-1], axis=0)[::-1]
    by_scale, by_thickness = by_lift * -np.diff(path.ln_p)[:, None] / 2.0, by_lift * (scale[1:] + scale[:-1]) / 2.0
    return by_ln_length + scale * onto_levels(by_scale, by_scale), onto_levels(by_thickness, -by_thickness)


def onto_given_levels(fine: Jacobians, place: Floats, scene: Scene, emissivity_per_k: Floats | float) -> Jacobians:
    """From the levels of `subdivide` and per unit of ln p, to the scene's levels and per hPa."""
    share, starts = place % 1.0, np.flatnonzero(place % 1.0 == 0.0)

    def gathered(values: Floats) -> Floats:
        kept, passed_up = (np.add.reduceat(values * part, starts, axis=1) for part in (1.0 - share, share))
        return np.asarray(kept + np.roll(passed_up, 1, axis=1))

    return Jacobians(
        temperature=gathered(fine.temperature),
        ln_humidity=gathered(fine.ln_humidity),
        pressure=gathered(fine.pressure) / scene.pressure_hpa,
        skin_temperature=fine.skin_temperature + fine.emissivity * emissivity_per_k,
        emissivity=fine.emissivity,
    )


class LineByLineModel:
    """Pass `rosenkranz_2019().perturbed(...)` to run with other spectroscopic parameters."""

    def __init__(self, spectroscopy: Spectroscopy | None = None) -> None:
        self._spectroscopy = spectroscopy or rosenkranz_2019()

    def describe(self, instrument: Instrument) -> str:
        changed = "" if self._spectroscopy is rosenkranz_2019() else ", with changed parameters"
        return f"line-by-line 1 (Rosenkranz 2019, ozone 2022{changed})"

    def simulate(self, instrument: Instrument, scene: Scene, *, jacobians: bool = False) -> Simulation:
        nodes = converged_nodes(instrument)
        check_profiles(scene)
        view, (path, place) = view_of(instrument, scene), subdivide(scene, _FINENESS)
        sight = Sight(self._spectroscopy, nodes, path, view, scene.surface.skin_temperature_k)
        fine = sight.jacobians(ozone_follows_pressure=scene.ozone_vmr is None) if jacobians else None
        return Simulation(
            channels=np.array(instrument.numbers, dtype=np.int64),
            tb_k=nodes.mean(sight.transfer.tb_k),
            surface_transmittance=nodes.mean(sight.transfer.transmittance),
            emissivity=view.emissivity,
            jacobians=fine and onto_given_levels(fine, place, scene, view.emissivity_per_k),
        )
