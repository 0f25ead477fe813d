"""The parts of a matchup's budget that follow from the scene (Cimini et al. 2024, sections 3.3 to 3.9 and 4).

Each part is a covariance of Tb, (channel, channel) in K², split into a random share, which averages down over flights,
and a shared one, which does not. The parts are independent of each other, so they add (Eq. 1 and section 3.10). The
argument `sonde` is the sonde's profile with its simulated Tb and Jacobians. The same functions serve a real matchup and
a planned one.
"""

from dataclasses import replace

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.climatology import spread_covariance
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.atmosphere.vertical import carry_mask
from sondematch.processor.comparison.results import BudgetPart
from sondematch.processor.comparison.sonde_tb import SimulatedSonde
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.errors import SettingsError
from sondematch.processor.instruments import Instrument, find_instrument, name_key
from sondematch.processor.model.background import Band
from sondematch.processor.options.satellite import BudgetOptions
from sondematch.processor.radiative.interface import Scene
from sondematch.processor.radiative.spectroscopy_errors import frequency_shift_k, spectroscopy_covariance_k2

_AGAINST_LINE_BY_LINE_K = {"built-in": 0.05, "line-by-line": 0.01, "rttov": 0.1}
"""The built-in model's tested bound, the reference's own convergence, and RTTOV's bound in the paper's section 3.4."""

_SHARED_CLIMATOLOGY = 0.5
"""An assumption: half of a standard atmosphere's error variance is the site's climate, and half is weather."""

_LAND_LESS_SEA_EMISSIVITY = 0.4
"""An assumption for all frequencies: it is about 0.55 at 24 GHz and 0.25 at 183 GHz."""


def coherent(*responses: Floats) -> Floats:
    """The covariance Σ r rᵀ of independent errors, each of which changes Tb by its response r, (channel,) in K."""
    return np.asarray(sum(np.outer(response, response) for response in responses))


def fill_part(sonde: SimulatedSonde, model: tuple[MergedProfile, Band] | None, options: BudgetOptions) -> BudgetPart:
    """The part `fill`: the error of the levels that the sonde did not measure, but that the satellite sees.

    It is H B Hᵀ on the levels that a model filled, with H the Jacobian and B the model's error covariance. On those
    left to a standard atmosphere, the spread of the standard atmospheres takes the place of B.

    Args:
        sonde: The simulation of the filled profile.
        model: The profile and the B of the model that filled it, or None if none did.
        options: The settings `[satellite.budget]`, for the model's assumed bias, which is the same on all those levels.

    Returns:
        B as random, the model's bias as shared, and the error of the standard atmosphere as half of each.
    """
    merged = sonde.merged
    by_t = sonde.jacobians.temperature * ~merged.own_temperature
    by_q = sonde.jacobians.ln_humidity * ~merged.own_humidity
    modelled, biased = np.zeros((2, by_t.shape[0], by_t.shape[0]))
    if model:
        profile, band = model
        for jacobian, own, errors, bias in (
            (by_t, profile.own_temperature, band.temperature, options.fill_bias_k),
            (by_q, profile.own_humidity, band.ln_humidity, options.fill_bias_ln_humidity),
        ):
            levels = carry_mask(profile.pressure_hpa, own, merged.pressure_hpa) & jacobian.any(axis=0)
            if levels.any():
                modelled += jacobian[:, levels] @ errors.at(merged.pressure_hpa[levels]) @ jacobian[:, levels].T
                biased += coherent(bias * jacobian[:, levels].sum(axis=1))
                jacobian[:, levels] = 0.0  # This leaves in by_t and by_q only the standard atmosphere's levels.
    standard = spread_covariance(merged.pressure_hpa, by_t, by_q)
    return BudgetPart("fill", modelled + (1 - _SHARED_CLIMATOLOGY) * standard, biased + _SHARED_CLIMATOLOGY * standard)


def humidity_variation(sonde: SimulatedSonde) -> Floats:
    """The humidity Jacobian, (channel, level) in K, weighted by 1 above 500 hPa and by 0.4 below 850 hPa.

    An assumption, after the spread of real MHS and AMSU-A views at 183 and 23.8 GHz: the moist layer varies less.
    """
    return np.asarray(sonde.jacobians.ln_humidity * np.interp(sonde.merged.pressure_hpa, [500.0, 850.0], [1.0, 0.4]))


def assumed_spread(sonde: SimulatedSonde, options: BudgetOptions) -> Floats:
    """The collocation covariance in K² where there are too few views to measure it, or none yet.

    The whole column is taken to be warmer by `single_view_temperature_k` in one part of the area than in another, and,
    independently, moister by `single_view_ln_humidity`.
    """
    return coherent(
        sonde.jacobians.temperature.sum(axis=1) * options.single_view_temperature_k,
        humidity_variation(sonde).sum(axis=1) * options.single_view_ln_humidity,
    )


def geolocation_part(spread_k2: Floats, scatter_km2: float, options: BudgetOptions) -> BudgetPart:
    """The part `geolocation`: the error of Tb from misplaced views (Cimini et al. 2024, section 3.8).

    The spread of Tb over the area implies a gradient, which an error of position turns into one of Tb. So the
    covariance is spread × (`geolocation_km`² / scatter), but never more than the spread itself. It is random.

    Args:
        spread_k2: The covariance of Tb across the area, (channel, channel).
        scatter_km2: The mean square distance of the views from their centre.
        options: The settings `[satellite.budget]`.
    """
    error_km2 = options.geolocation_km**2
    return BudgetPart.only_random("geolocation", spread_k2 * min(error_km2 / max(scatter_km2, 1e-6), 1.0))


def drift_part(gradient_k2_km2: Floats, assumed_k2_km2: Floats, remaining_km: Floats) -> BudgetPart:
    """The part `drift`: the balloon was not at the centre of a channel's area in all the layers that the channel sees.

    It is the horizontal gradient of Tb times that distance, and is random. A few noisy views often show no gradient,
    so it is never taken as less than the assumed one.

    Args:
        gradient_k2_km2: The views' spread over their mean square distance from their centre, (channel, channel).
        assumed_k2_km2: The same for the assumed spread over the whole area.
        remaining_km: The balloon's root mean square distance from the centre, (channel,).
    """
    excess_k2_km2 = np.diag(np.maximum(np.diag(gradient_k2_km2 - assumed_k2_km2), 0.0))
    return BudgetPart.only_random("drift", (assumed_k2_km2 + excess_k2_km2) * np.outer(remaining_km, remaining_km))


def _forward_model_k(instrument: Instrument, config: ProcessingConfig) -> Floats:
    """The forward model's error against line-by-line, (channel,): the setting, else RTTOV's rmse, else the default."""
    chosen, given = config.options.forward_model, config.options.satellite.budget.forward_model_k
    if given is not None:
        return np.full(len(instrument.channels), given)
    tables = chosen.rttov_line_by_line_k if chosen.model == "rttov" else {}
    stated = {name_key(name): table for name, table in tables.items()}.get(name_key(instrument.name), {})
    return np.array(
        [stated[n][1] if n in stated else _AGAINST_LINE_BY_LINE_K[chosen.model] for n in instrument.numbers]
    )


def _every_second_level(scene: Scene) -> Scene:
    """The scene on half its levels, including the lowest and the highest."""
    keep = np.unique(np.append(np.arange(0, scene.pressure_hpa.size, 2), scene.pressure_hpa.size - 1))
    return replace(
        scene,
        pressure_hpa=scene.pressure_hpa[keep],
        temperature_k=scene.temperature_k[keep],
        specific_humidity=scene.specific_humidity[keep],
        ozone_vmr=None if scene.ozone_vmr is None else scene.ozone_vmr[keep],
    )


def check_budget_keys(config: ProcessingConfig) -> None:
    """Raises SettingsError for an unknown instrument or channel, whose uncertainty would be left out unnoticed."""
    options = config.options.satellite.budget
    for name in options.calibration_by_instrument_k:
        find_instrument(name, config.instruments)
    for key in options.frequency_shift_mhz:
        name, _, channel = key.partition(":")
        named = find_instrument(name, config.instruments)
        if channel and channel.strip() not in map(str, named.numbers):
            raise SettingsError(f"frequency_shift_mhz names {key!r}, but {named.name} has no channel {channel}.")


def _shifts_mhz(instrument: Instrument, config: ProcessingConfig) -> Floats:
    """The stated uncertainty of each channel's frequency, (channel,): its own, else the instrument's, else zero."""
    own = {
        key.partition(":")[2].strip(): shift_mhz
        for key, shift_mhz in config.options.satellite.budget.frequency_shift_mhz.items()
        if name_key(key.partition(":")[0]) == name_key(instrument.name)
    }
    return np.array([own.get(str(number), own.get("", 0.0)) for number in instrument.numbers])


def _spectral_response_part(scene: Scene, instrument: Instrument, config: ProcessingConfig) -> BudgetPart:
    """The error from the passbands' shape, which is a setting, and from their place.

    The second is the mean square change of Tb for a shift up and a shift down. Both are needed where the passbands lie
    on either side of a line, since Tb then moves the same way for each.
    """
    shifts_mhz = _shifts_mhz(instrument, config)
    variance_k2 = np.full(shifts_mhz.size, config.options.satellite.budget.spectral_response_k**2)
    for shift_mhz in np.unique(shifts_mhz[shifts_mhz > 0]):
        up, down = (frequency_shift_k(instrument, scene, sign * float(shift_mhz)) for sign in (1, -1))
        variance_k2 += np.where(shifts_mhz == shift_mhz, (up**2 + down**2) / 2, 0.0)
    return BudgetPart.only_shared("spectral_response", np.diag(variance_k2))


def simulation_parts(sonde: SimulatedSonde, instrument: Instrument, config: ProcessingConfig) -> tuple[BudgetPart, ...]:
    """The four parts that come from the radiative transfer (Cimini et al. 2024).

    Returns:
        `forward_model` (section 3.4), `spectroscopy` (3.5) and `spectral_response` (3.6), which are shared; and
        `discretisation` (3.7), which is random. The last is the change of Tb when every second level is dropped, which
        exceeds the error that is left on all the levels.
    """
    halved = config.forward_model.simulate(instrument, _every_second_level(sonde.scene)).tb_k
    return (
        BudgetPart.only_shared("forward_model", np.diag(_forward_model_k(instrument, config) ** 2)),
        BudgetPart.only_shared("spectroscopy", spectroscopy_covariance_k2(instrument, sonde.scene)),
        _spectral_response_part(sonde.scene, instrument, config),
        BudgetPart.only_random("discretisation", coherent(halved - sonde.tb.tb_k)),
    )


def surface_parts(
    sonde: SimulatedSonde, instrument: Instrument, options: BudgetOptions, other_surface: Floats | float = 0.0
) -> tuple[BudgetPart, ...]:
    """The two parts that come from the surface, each its Jacobian times the settings' uncertainty for sea or land.

    Args:
        other_surface: The share of each channel's footprints that is sea though land was simulated, or the reverse.

    Returns:
        `emissivity` (Cimini et al. 2024, section 3.9), which is shared, since one value serves every flight from a
        site. Between channels it is assumed to correlate as the lower frequency over the higher. Then
        `skin_temperature` (named in section 4), which is random, and the same error in every channel.
    """
    at_sea = sonde.scene.surface.kind == "sea"
    own = options.sea_emissivity if at_sea else options.land_emissivity
    emissivity = sonde.jacobians.emissivity * np.hypot(own, _LAND_LESS_SEA_EMISSIVITY * other_surface)
    skin = sonde.jacobians.skin_temperature * (options.sea_skin_k if at_sea else options.land_skin_k)
    f_ghz = np.array([channel.centre_ghz for channel in instrument.channels])
    correlation = np.minimum.outer(f_ghz, f_ghz) / np.maximum.outer(f_ghz, f_ghz)
    return (
        BudgetPart.only_shared("emissivity", coherent(emissivity) * correlation),
        BudgetPart.only_random("skin_temperature", coherent(skin)),
    )
