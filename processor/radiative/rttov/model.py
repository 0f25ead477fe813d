"""RTTOV 13 or 14 through pyrttov. It is tested against a strict double, and has never met a real RTTOV."""

import importlib
import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.instruments import Channel, Instrument, builtin_instruments, name_key
from sondematch.processor.options.forward_model import ForwardOptions
from sondematch.processor.radiative.interface import Jacobians, Scene, Simulation
from sondematch.processor.radiative.line_by_line import onto_given_levels
from sondematch.processor.radiative.path import check_profiles, subdivide
from sondematch.processor.radiative.radiance import planck_radiance
from sondematch.processor.radiative.rttov import runs
from sondematch.processor.radiative.rttov.session import RttovSession, entry_for
from sondematch.processor.radiative.rttov.versions import Batch, version_of
from sondematch.processor.radiative.view import check_surface, per_channel, zenith_angles

_FINENESS = 3.0
"""RTTOV gets layers at most a third as thick in ln p as the fast model's."""
_FREQUENCY_TOLERANCE = 0.01


def _import_pyrttov(options: ForwardOptions) -> Any:
    if options.rttov_wrapper is not None:
        # RTTOV keeps the compiled part of the wrapper in `lib`, beside the wrapper folder.
        folders = (str(options.rttov_wrapper), str(options.rttov_wrapper.parent / "lib"))
        sys.path.extend(folder for folder in folders if folder not in sys.path)
    try:
        return importlib.import_module("pyrttov")
    except ImportError as error:
        raise SettingsError(
            f"RTTOV was asked for, but pyrttov cannot be imported ({error}). It comes with RTTOV, which the NWP SAF "
            'licenses. Set rttov_wrapper to its wrapper folder, or set model = "built-in".'
        ) from error


def _check_names(options: ForwardOptions) -> None:
    """A misspelt name would leave an instrument without its ozone, channels or rmse, and say nothing."""
    for setting in ("rttov_channels", "rttov_ozone", "rttov_line_by_line_k"):
        for name in getattr(options, setting):
            if entry_for(name, options.rttov_coefficients) is None:
                raise SettingsError(f"{setting} names {name!r}, which has no file in rttov_coefficients. Correct one.")


def _positions(instrument: Instrument, centre_ghz: Floats) -> Ints:
    """Where the instrument's channels are among those loaded. A file for another instrument is refused."""
    count = len(instrument.channels)
    # RTTOV counts from 1 even where the instrument does not, as with AMSU-B's 16 to 20.
    positions = np.arange(count) if count == len(centre_ghz) else np.array(instrument.numbers) - 1
    for channel, position in zip(instrument.channels, positions, strict=True):
        found = centre_ghz[position] if 0 <= position < len(centre_ghz) else 0.0
        if abs(found / channel.centre_ghz - 1.0) > _FREQUENCY_TOLERANCE:
            raise SettingsError(
                f"The RTTOV coefficient file for {instrument.name} does not have channel {channel.number} at "
                f"{channel.label}. Correct the file in rttov_coefficients."
            )
    return positions


class RttovModel:
    """The `rttov` forward model. It loads each instrument's coefficient file on first use."""

    def __init__(self, options: ForwardOptions) -> None:
        _check_names(options)
        self._options, self._version = options, version_of(_import_pyrttov(options))
        self._sessions: dict[tuple[str, tuple[int, ...] | None], RttovSession] = {}

    def _session(self, name: str, channels: tuple[int, ...] | None) -> RttovSession:
        if (name, channels) not in self._sessions:
            self._sessions[name, channels] = RttovSession(self._version, self._options, name, channels)
        return self._sessions[name, channels]

    def _session_for(self, instrument: Instrument) -> RttovSession:
        listed = entry_for(instrument.name, self._options.rttov_channels)
        chosen = listed and not instrument.passbands_known
        return self._session(instrument.name, instrument.numbers if chosen else None)

    def own_instruments(self) -> Mapping[str, Instrument]:
        """One for each coefficient file whose name is not that of a built-in instrument."""
        taken, instruments = set(map(name_key, builtin_instruments())), {}
        for name in self._options.rttov_coefficients:
            if name_key(name) not in taken:
                chosen = tuple(sorted(set(entry_for(name, self._options.rttov_channels) or ()))) or None
                centres = self._session(name, chosen).centre_ghz.tolist()
                channels = tuple(map(Channel, chosen or range(1, len(centres) + 1), centres))
                instruments[name] = Instrument(name, channels, passbands_known=False)
        return instruments

    def describe(self, instrument: Instrument) -> str:
        description = self._session_for(instrument).description
        if statistics := entry_for(instrument.name, self._options.rttov_line_by_line_k):
            listed = ", ".join(f"{number}: {bias:g}/{rmse:g}" for number, (bias, rmse) in sorted(statistics.items()))
            return f"{description}; bias/rmse against line-by-line in K, by channel: {listed}"
        return description

    def simulate(self, instrument: Instrument, scene: Scene, *, jacobians: bool = False) -> Simulation:
        """The clear-sky Tb of a scene in every channel, with the same arguments and result as `FastModel.simulate`."""
        check_profiles(scene)
        check_surface(scene)
        if (np.diff(scene.pressure_hpa) == 0.0).any():
            raise InputError("RTTOV needs every level at its own pressure. Leave out the repeated one.")
        # RTTOV takes one angle for a profile, so each different angle is a run.
        angles, run_of = np.unique(zenith_angles(instrument, scene), return_inverse=True)
        runs = [self._at_angle(instrument, scene, angle, jacobians) for angle in angles.tolist()]

        def merged(name: str, parts: Sequence[object]) -> Any:
            if getattr(parts[0], name) is None:
                return None
            return np.array([getattr(part, name) for part in parts])[run_of, np.arange(len(run_of))]

        found = [run.jacobians for run in runs]
        return Simulation(
            **{field.name: merged(field.name, runs) for field in fields(Simulation) if field.name != "jacobians"},
            jacobians=Jacobians(*(merged(field.name, found) for field in fields(Jacobians))) if jacobians else None,
        )

    def _at_angle(self, instrument: Instrument, scene: Scene, zenith_deg: float, jacobians: bool) -> Simulation:
        """Every channel at one zenith angle. The surface transmittance is the radiance's response to a black skin."""
        session = self._session_for(instrument)
        own = _positions(instrument, session.centre_ghz)
        # Levels that came and went with T or q would show as steps in RTTOV's Tb.
        path, place = subdivide(scene, _FINENESS, by_pressure_alone=True)
        emissivity = np.full((1, len(session.centre_ghz)), -1.0 if scene.surface.emissivity is None else 1.0)
        if scene.surface.emissivity is not None:
            emissivity[0, own] = per_channel(instrument, "emissivity", scene.surface.emissivity, 0.0, 1.0)
        skin_k, pressure = scene.surface.skin_temperature_k, np.exp(path.ln_p)
        pressure[place % 1.0 == 0.0] = scene.pressure_hpa  # Rounding must not take a level past RTTOV's limits.
        column = pressure[None], path.temperature_k[None], path.specific_humidity[None]
        ozone = path.ozone_vmr[None] if session.takes_ozone else None
        batch = Batch(scene, zenith_deg, *column, ozone, np.array([skin_k], dtype=np.float64), emissivity)
        output, found = runs.direct_and_black(session, batch), None
        if jacobians:
            loaded = runs.jacobians(session, batch, output.emissivity[0])
            fine = Jacobians(*(getattr(loaded, field.name)[own] for field in fields(Jacobians)))
            found = onto_given_levels(fine, place, scene, 0.0)
        seen = np.diff(planck_radiance(instrument, output.tb_k[1:, own]), axis=0)[0]
        emitted = np.diff(planck_radiance(instrument, np.array([[skin_k], [skin_k + 1.0]])), axis=0)[0]
        return Simulation(
            channels=np.array(instrument.numbers, dtype=np.int64),
            tb_k=output.tb_k[0, own],
            surface_transmittance=np.clip(seen / emitted, 0.0, 1.0),
            emissivity=output.emissivity[0, own],
            jacobians=found,
            radiance=None if output.radiance is None else output.radiance[0, own],
        )
