"""One overpass against one sonde, with the whole budget (Cimini et al. 2024).

A row is usable if it has no blocking flag and the sonde measured enough of the channel. Unlike a model's row it may
see the surface, since emissivity and skin temperature are in its budget.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.atmosphere.vertical import interpolate
from sondematch.processor.comparison.gross_errors import GrossErrors
from sondematch.processor.comparison.results import BudgetPart, Comparison, OverpassDetail, deviations, total_covariance
from sondematch.processor.comparison.sonde_tb import SimulatedSonde, scene_of, simulate_sonde
from sondematch.processor.comparison.surfaces import missing_surface_flags
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.flags import BLOCKING, Flag
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.instruments import Instrument
from sondematch.processor.options.satellite import SatelliteOptions
from sondematch.processor.satellite import budget, screening
from sondematch.processor.satellite.averaging import covariance_of_views, errors_of, mean_of, radiometry
from sondematch.processor.satellite.clouds import Sky, cloudy_views, column_water_kg_m2
from sondematch.processor.satellite.simulation import Model, at_each_angle, filled, model_beside
from sondematch.processor.sonde.profile import SondeProfile
from sondematch.processor.swaths.overpasses import Overpass
from sondematch.processor.swaths.search import unit_vectors
from sondematch.processor.swaths.swath import Swath

_BROKEN_K, _BROKEN_UNCERTAINTIES = 20.0, 5.0
"""An assumption: a clear difference beyond 20 K plus five uncertainties is a broken channel, not a bias."""
_EXPLAINS_GROSS = Flag.CLOUDY_VIEWS | Flag.MIXED_SURFACE | Flag.SEA_ICE_POSSIBLE


@dataclass(frozen=True)
class _Seen:
    """An overpass beside the simulated sonde. Arrays are (view, channel)."""

    views: Swath
    used: Mask
    clear_k: Floats
    sonde: SimulatedSonde
    land: float
    cloudy: dict[str, Mask]
    flags: Flag
    doubts: Flag

    @property
    def time_s(self) -> float:
        return float(self.views.time_s[self.used.any(axis=1)].mean())


def _see(
    profile: SondeProfile, overpass: Overpass, model: Model | None, instrument: Instrument, config: ProcessingConfig
) -> _Seen:
    views, options = overpass.views, config.options.satellite
    land = screening.land_under(overpass, instrument)
    merged, surface = filled(profile, model, screening.surface_kind(land), config)
    usual_deg = views.zenith_deg[overpass.chosen].mean()
    zenith = np.where(np.isfinite(views.zenith_deg), views.zenith_deg, usual_deg)
    scene = scene_of(profile, merged, surface, zenith[0])
    clear_k = at_each_angle(scene, zenith, instrument, config)
    doubts = screening.surface_doubts(profile.site, scene, land, model.column if model else None, config)
    water = column_water_kg_m2(merged.pressure_hpa, merged.specific_humidity)
    sky = Sky(instrument, views.tb_k, clear_k, zenith, None if doubts else surface.kind, water)
    cloudy = cloudy_views(sky, options.clouds)
    used, flags = screening.clear_views(overpass.chosen, cloudy, options)
    mean_deg = np.where(used.any(axis=0), mean_of(zenith, used), usual_deg)
    sonde = simulate_sonde(profile, merged, surface, instrument, mean_deg, config)
    return _Seen(views, used, clear_k, sonde, land, cloudy, flags, doubts)


def _scatter_km2(seen: _Seen, options: SatelliteOptions) -> float:
    """The mean square distance of the views from their centre; with a single view, that of the whole area."""
    best = seen.used.sum(axis=0).argmax()
    rows = seen.used[:, best]
    points = unit_vectors(seen.views.latitude[rows, best], seen.views.longitude[rows, best]) * EARTH_RADIUS_KM
    return float(points.var(axis=0, ddof=1).sum()) if len(points) > 1 else options.radius_km**2 / 2


def _view_parts(seen: _Seen, instrument: Instrument, options: SatelliteOptions) -> tuple[BudgetPart, ...]:
    views, used = seen.views, seen.used
    radiometric = radiometry(errors_of(views, instrument, options.budget), views.scan_line, used)
    single = used.sum(axis=0) == 1
    fallback = budget.assumed_spread(seen.sonde, options.budget) * np.outer(single, single)
    scene = covariance_of_views(views.tb_k - seen.clear_k, used, radiometric.scatter_k2) + fallback
    plain = covariance_of_views(views.tb_k, used) + fallback
    return (
        *radiometric.parts,
        BudgetPart.only_random("collocation", plain if options.budget.collocation == "spread" else scene),
        budget.geolocation_part(scene, _scatter_km2(seen, options), options.budget),
    )


def _parts(
    profile: SondeProfile, seen: _Seen, model: Model | None, instrument: Instrument, config: ProcessingConfig
) -> tuple[BudgetPart, ...]:
    options, sonde, track = config.options.satellite, seen.sonde, profile.track
    crossed_s = interpolate(track.pressure_hpa, track.elapsed_s, sonde.merged.pressure_hpa)
    gap_h = (seen.time_s - track.launch_time.timestamp() - crossed_s) / 3600.0
    filler = (model.gridded.profile, config.background(model.column.source).band(profile.latitude)) if model else None
    return (
        *_view_parts(seen, instrument, options),
        *sonde.parts,
        budget.fill_part(sonde, filler),
        budget.time_part(sonde, gap_h, model.column if model else None, options.budget),
        *budget.simulation_parts(sonde, instrument, config),
        *budget.surface_parts(sonde, instrument, options.budget),
    )


def _flags(profile: SondeProfile, seen: _Seen, model: Model | None, options: SatelliteOptions) -> Ints:
    column = model.column if model else None
    flags = seen.flags | screening.drift_flag(profile, options) | screening.QUANTITY_FLAGS[seen.views.quantity]
    if column is None or column.temperature_change_k_h is None or column.ln_humidity_change_per_h is None:
        flags |= Flag.TIME_MISMATCH_ASSUMED
    if column is None:
        flags |= Flag.NO_MODEL_SKIN | Flag.NO_MODEL_SEA_STATE * (seen.sonde.scene.surface.kind == "sea")
    else:
        flags |= missing_surface_flags(column, seen.sonde.scene.surface) & ~Flag.NO_MODEL_2M
    single = np.where(seen.used.sum(axis=0) == 1, int(Flag.SINGLE_VIEW), 0)
    doubts = np.where(seen.sonde.standard.surface_transmittance >= options.surface_transmittance, int(seen.doubts), 0)
    return np.asarray(int(flags) | single | doubts)


def _gross_error(
    seen: _Seen, absolute_difference_k: Floats, against_models: GrossErrors, config: ProcessingConfig
) -> tuple[Mask, str | None]:
    """The channels that a broken sonde spoils, and why.

    Without a model's word, it shows in the temperature channels that do not see the surface. If only one of those is
    far off, the fault is probably that channel's, and the others stay.
    """
    standard, limits = seen.sonde.standard, config.options.screening
    opaque = ~standard.sounds_humidity & (standard.surface_transmittance <= limits.max_transmittance_temperature)
    far_off = opaque & (absolute_difference_k >= limits.gross_temperature_k)
    channels = against_models.in_channels(standard.sounds_humidity) | far_off | (np.count_nonzero(far_off) > 1)
    if against_models.reason:
        return channels, f"against every model, {against_models.reason}"
    if not far_off.any():
        return channels, None
    worst = np.where(far_off, absolute_difference_k, 0.0).argmax()
    return channels, f"Tb differs by {absolute_difference_k[worst]:.1f} K in channel {seen.sonde.tb.channels[worst]}"


def _detail(
    profile: SondeProfile,
    seen: _Seen,
    name: str,
    models: Sequence[Model],
    instrument: Instrument,
    config: ProcessingConfig,
) -> OverpassDetail:
    kept, sonde = seen.used.any(axis=0), seen.sonde
    beside = [model_beside(profile, sonde, model, instrument, config) for model in models]
    return OverpassDetail(
        views=seen.views.on_channels(seen.views.channels[kept]),
        used=seen.used[:, kept],
        clear_k=seen.clear_k[:, kept],
        cloudy=seen.cloudy,
        format=name,
        land_fraction=seen.land,
        filled_from=models[0].column.source if models else None,
        scan_angle_deg=np.array([instrument.scan_angle_deg(zenith) for zenith in sonde.tb.zenith_deg[kept]]),
        scan_position=mean_of(np.where(seen.views.view > 0, seen.views.view, np.nan)[:, np.newaxis], seen.used)[kept],
        u_sonde_random_k=deviations(np.sum([part.random for part in sonde.parts], axis=0))[kept],
        models=tuple(replace(each, difference_k=each.difference_k[kept], u_k=each.u_k[kept]) for each in beside),
    )


def compare_with_satellite(
    profile: SondeProfile,
    overpass: Overpass,
    models: Sequence[Model],
    sonde_flags: Flag,
    against_models: GrossErrors,
    instrument: Instrument,
    config: ProcessingConfig,
) -> Comparison:
    """The mean of the clear views minus the sonde's Tb at those views' angles, with its budget (section 3, Eq. 1).

    Args:
        models: the launch's models, the best first. That one fills the sonde above burst, and gives the surface.
        against_models: the sonde's gross errors, as the models show them.

    Returns:
        Tb in K by channel, and the budget as (channel, channel) parts in K². A channel with no good view gets no row.
    """
    model = models[0] if models else None
    seen = _see(profile, overpass, model, instrument, config)
    parts, kept = _parts(profile, seen, model, instrument, config), seen.used.sum(axis=0) > 0
    observed_k = mean_of(seen.views.tb_k, seen.used)
    sonde = replace(seen.sonde.tb, tb_k=mean_of(seen.clear_k, seen.used))
    flags = _flags(profile, seen, model, config.options.satellite) | int(sonde_flags)
    sees_the_sonde = sonde.sonde_fraction >= config.options.screening.min_sonde_fraction
    unexplained_k = np.where(flags & int(_EXPLAINS_GROSS) == 0, np.abs(observed_k - sonde.tb_k), 0.0)
    u_total_k = deviations(total_covariance(parts))
    broken = unexplained_k > _BROKEN_K + _BROKEN_UNCERTAINTIES * u_total_k
    flags |= np.where(broken, int(Flag.BAD_CHANNEL), 0)
    gross, why = _gross_error(seen, np.where(sees_the_sonde & ~broken, unexplained_k, 0.0), against_models, config)
    flags |= np.where(gross, int(Flag.GROSS_ERROR), 0)
    usable = sees_the_sonde & (flags & int(BLOCKING) == 0)
    time, block = datetime.fromtimestamp(round(seen.time_s), UTC), np.ix_(kept, kept)
    return Comparison(
        kind="satellite",
        source=seen.views.platform,
        file_ids=overpass.file_ids,
        sonde=sonde.take(kept),
        tb_source_k=observed_k[kept],
        parts=tuple(replace(part, random=part.random[block], shared=part.shared[block]) for part in parts),
        flags=flags[kept],
        usable=usable[kept],
        surface=seen.sonde.scene.surface.kind,
        method=profile.gridding.method,
        gross_error=why,
        source_time=time,
        occasion=time.isoformat(),
        background=config.background(model.column.source).label if model else None,
        sigma_source=f"views ({config.options.satellite.budget.collocation})",
        views=seen.used.sum(axis=0)[kept],
        overpass=_detail(profile, seen, overpass.format, models, instrument, config),
    )
