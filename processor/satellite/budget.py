"""The parts of a matchup's budget that follow from the scene (Cimini et al. 2024, sections 3.3 to 3.9 and 4).

Covariances are between channels, in K². Each serves a real matchup and a planned one alike.
"""

from dataclasses import replace

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.climatology import spread_covariance
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.atmosphere.vertical import carry_mask, interpolate
from sondematch.processor.comparison.results import BudgetPart
from sondematch.processor.comparison.sonde_tb import SimulatedSonde
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.errors import SettingsError
from sondematch.processor.instruments import Instrument, find_instrument, name_key
from sondematch.processor.model.background import Band
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.options.satellite import BudgetOptions
from sondematch.processor.radiative.interface import Scene
from sondematch.processor.radiative.spectroscopy_errors import frequency_shift_k, spectroscopy_covariance_k2

_AGAINST_LINE_BY_LINE_K = {"built-in": 0.05, "line-by-line": 0.01, "rttov": 0.1}
"""The built-in model's tested bound, the reference's own convergence, and RTTOV's bound in the paper's section 3.4."""

_SHARED_CLIMATOLOGY = 0.5
"""An assumption: half of a standard atmosphere's error variance is the site's climate, and half is weather."""


def _coherent(*responses: Floats) -> Floats:
    """Of independent errors, each of which moves all channels together."""
    return np.asarray(sum(np.outer(response, response) for response in responses))


def fill_part(sonde: SimulatedSonde, model: tuple[MergedProfile, Band] | None) -> BudgetPart:
    """B on the levels that a model filled, and the climatological spread on those left to a standard atmosphere."""
    merged = sonde.merged
    by_t = sonde.jacobians.temperature * ~merged.own_temperature
    by_q = sonde.jacobians.ln_humidity * ~merged.own_humidity
    modelled = np.zeros((by_t.shape[0],) * 2)
    if model:
        profile, band = model
        for jacobian, own, errors in (
            (by_t, profile.own_temperature, band.temperature),
            (by_q, profile.own_humidity, band.ln_humidity),
        ):
            levels = carry_mask(profile.pressure_hpa, own, merged.pressure_hpa) & jacobian.any(axis=0)
            if levels.any():
                modelled += jacobian[:, levels] @ errors.at(merged.pressure_hpa[levels]) @ jacobian[:, levels].T
                jacobian[:, levels] = 0.0
    standard = spread_covariance(merged.pressure_hpa, by_t, by_q)
    return BudgetPart("fill", modelled + (1 - _SHARED_CLIMATOLOGY) * standard, _SHARED_CLIMATOLOGY * standard)


def _humidity_variation(sonde: SimulatedSonde) -> Floats:
    """The Jacobian of a change of ln q that is 1 above 500 hPa and 0.4 below 850 hPa.

    An assumption, after the spread of real MHS and AMSU-A views at 183 and 23.8 GHz: the moist layer varies less.
    """
    return np.asarray(sonde.jacobians.ln_humidity * np.interp(sonde.merged.pressure_hpa, [500.0, 850.0], [1.0, 0.4]))


def assumed_spread(sonde: SimulatedSonde, options: BudgetOptions) -> Floats:
    """In place of the views' spread: the whole column is warmer, or moister, in one part of the area than another."""
    return _coherent(
        sonde.jacobians.temperature.sum(axis=1) * options.single_view_temperature_k,
        _humidity_variation(sonde).sum(axis=1) * options.single_view_ln_humidity,
    )


def geolocation_part(spread_k2: Floats, scatter_km2: float, options: BudgetOptions) -> BudgetPart:
    """A field that varies by `spread_k2` over places with mean square distance `scatter_km2` from their centre has
    a gradient, which a misplaced swath turns into an error. It is never more than the spread itself."""
    error_km2 = options.geolocation_km**2
    return BudgetPart.only_random("geolocation", spread_k2 * min(error_km2 / max(scatter_km2, 1e-6), 1.0))


def time_part(sonde: SimulatedSonde, gap_h: Floats, column: ModelColumn | None, options: BudgetOptions) -> BudgetPart:
    """The change of Tb between each level's crossing and the overpass. It is counted as uncertainty, not corrected."""
    by_t, by_q = sonde.jacobians.temperature, sonde.jacobians.ln_humidity
    if column is None or column.temperature_change_k_h is None or column.ln_humidity_change_per_h is None:
        assumed = (by_t * options.temperature_change_k_h, _humidity_variation(sonde) * options.ln_humidity_change_per_h)
        return BudgetPart.only_random("time_mismatch", _coherent(*(rate @ np.abs(gap_h) for rate in assumed)))
    warming, moistening = (
        np.nan_to_num(interpolate(column.pressure_hpa, rate, sonde.merged.pressure_hpa)) * gap_h
        for rate in (column.temperature_change_k_h, column.ln_humidity_change_per_h)
    )
    return BudgetPart.only_random("time_mismatch", _coherent(by_t @ warming + by_q @ moistening))


def _forward_model_k(instrument: Instrument, config: ProcessingConfig) -> Floats:
    chosen, given = config.options.forward_model, config.options.satellite.budget.forward_model_k
    if given is not None:
        return np.full(len(instrument.channels), given)
    tables = chosen.rttov_line_by_line_k if chosen.model == "rttov" else {}
    stated = {name_key(name): table for name, table in tables.items()}.get(name_key(instrument.name), {})
    return np.array(
        [stated[n][1] if n in stated else _AGAINST_LINE_BY_LINE_K[chosen.model] for n in instrument.numbers]
    )


def _every_second_level(scene: Scene) -> Scene:
    keep = np.unique(np.append(np.arange(0, scene.pressure_hpa.size, 2), scene.pressure_hpa.size - 1))
    return replace(
        scene,
        pressure_hpa=scene.pressure_hpa[keep],
        temperature_k=scene.temperature_k[keep],
        specific_humidity=scene.specific_humidity[keep],
        ozone_vmr=None if scene.ozone_vmr is None else scene.ozone_vmr[keep],
    )


def check_budget_keys(config: ProcessingConfig) -> None:
    """A misspelt instrument or channel would leave its uncertainty out without a word."""
    options = config.options.satellite.budget
    for name in options.calibration_by_instrument_k:
        find_instrument(name, config.instruments)
    for key in options.frequency_shift_mhz:
        name, _, channel = key.partition(":")
        named = find_instrument(name, config.instruments)
        if channel and channel.strip() not in map(str, named.numbers):
            raise SettingsError(f"frequency_shift_mhz names {key!r}, but {named.name} has no channel {channel}.")


def _shifts_mhz(instrument: Instrument, config: ProcessingConfig) -> Floats:
    own = {
        key.partition(":")[2].strip(): shift_mhz
        for key, shift_mhz in config.options.satellite.budget.frequency_shift_mhz.items()
        if name_key(key.partition(":")[0]) == name_key(instrument.name)
    }
    return np.array([own.get(str(number), own.get("", 0.0)) for number in instrument.numbers])


def _spectral_response_part(scene: Scene, instrument: Instrument, config: ProcessingConfig) -> BudgetPart:
    """The passbands' shape, and their place: the mean square change of Tb for a shift up and one down.

    Both are needed where passbands lie on either side of a line, since Tb then moves the same way for each.
    """
    shifts_mhz = _shifts_mhz(instrument, config)
    variance_k2 = np.full(shifts_mhz.size, config.options.satellite.budget.spectral_response_k**2)
    for shift_mhz in np.unique(shifts_mhz[shifts_mhz > 0]):
        up, down = (frequency_shift_k(instrument, scene, sign * float(shift_mhz)) for sign in (1, -1))
        variance_k2 += np.where(shifts_mhz == shift_mhz, (up**2 + down**2) / 2, 0.0)
    return BudgetPart.only_shared("spectral_response", np.diag(variance_k2))


def simulation_parts(sonde: SimulatedSonde, instrument: Instrument, config: ProcessingConfig) -> tuple[BudgetPart, ...]:
    """Discretisation is the change of Tb on half the levels, which exceeds the error that is left on all of them."""
    halved = config.forward_model.simulate(instrument, _every_second_level(sonde.scene)).tb_k
    return (
        BudgetPart.only_shared("forward_model", np.diag(_forward_model_k(instrument, config) ** 2)),
        BudgetPart.only_shared("spectroscopy", spectroscopy_covariance_k2(instrument, sonde.scene)),
        _spectral_response_part(sonde.scene, instrument, config),
        BudgetPart.only_random("discretisation", _coherent(halved - sonde.tb.tb_k)),
    )


def surface_parts(sonde: SimulatedSonde, instrument: Instrument, options: BudgetOptions) -> tuple[BudgetPart, ...]:
    """One emissivity serves every flight from a site, so its error is shared.

    Between channels it is assumed to correlate as the ratio of their frequencies, the lower over the higher.
    """
    at_sea = sonde.scene.surface.kind == "sea"
    emissivity = sonde.jacobians.emissivity * (options.sea_emissivity if at_sea else options.land_emissivity)
    skin = sonde.jacobians.skin_temperature * (options.sea_skin_k if at_sea else options.land_skin_k)
    f_ghz = np.array([channel.centre_ghz for channel in instrument.channels])
    correlation = np.minimum.outer(f_ghz, f_ghz) / np.maximum.outer(f_ghz, f_ghz)
    return (
        BudgetPart.only_shared("emissivity", _coherent(emissivity) * correlation),
        BudgetPart.only_random("skin_temperature", _coherent(skin)),
    )
