"""One overpass against one sonde, with the whole budget (Cimini et al. 2024).

A row is usable if it has no blocking flag and the sonde measured enough of the channel. Unlike a model's row it may
see the surface, since emissivity and skin temperature are in its budget.
"""

from collections.abc import Iterator, Sequence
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
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.options.satellite import SatelliteOptions
from sondematch.processor.satellite import budget, screening
from sondematch.processor.satellite.averaging import covariance_of_views, errors_of, mean_of, radiometry
from sondematch.processor.satellite.clouds import CloudScreen, Sky, column_water_kg_m2, screen_views
from sondematch.processor.satellite.simulation import Model, at_each_angle, filled, model_beside
from sondematch.processor.satellite.target_areas import drifts_too_far, remaining_distance_km
from sondematch.processor.satellite.time_mismatch import TimeMismatch, has_rates, time_mismatch
from sondematch.processor.sonde.profile import SondeProfile
from sondematch.processor.swaths.footprints import land_in_views
from sondematch.processor.swaths.overpasses import Overpass
from sondematch.processor.swaths.search import unit_vectors
from sondematch.processor.swaths.swath import Swath

_BROKEN_K, _BROKEN_UNCERTAINTIES = 20.0, 5.0
"""An assumption: a clear difference beyond 20 K plus five uncertainties is a broken channel, not a bias."""
_EXPLAINS_GROSS = Flag.CLOUDY_VIEWS | Flag.LIQUID_CLOUD | Flag.MIXED_SURFACE | Flag.SEA_ICE_POSSIBLE
_SURFACE_DOMINATES_K = 1.0
"""With more than this from emissivity, a 95 % interval is ±2 K however many pairs there are: wider than most biases."""
_NO_DRIFT_KM = 0.01


@dataclass(frozen=True)
class _Seen:
    """An overpass beside the simulated sonde. Arrays are (view, channel)."""

    views: Swath
    used: Mask
    clear_k: Floats
    sonde: SimulatedSonde
    land: float
    other_surface: Floats
    """(channel,): the share of the footprints that is not of the surface that was simulated."""
    remaining_km: Floats
    """(channel,): how far the balloon was from the centre of the channel's area."""
    clouds: CloudScreen
    cloud_flags: Ints
    doubts: Flag

    @property
    def time_s(self) -> float:
        return float(self.views.time_s[self.used.any(axis=1)].mean())


def _see(
    profile: SondeProfile, overpass: Overpass, model: Model | None, instrument: Instrument, config: ProcessingConfig
) -> _Seen:
    """Simulates the sonde over the views' surface and at their angles, and screens the views for cloud."""
    views, chosen, options = overpass.views, overpass.chosen, config.options.satellite
    land_by_view = land_in_views(views, instrument)
    land = screening.land_of_overpass(mean_of(land_by_view, chosen), chosen.sum(axis=0) > 0, instrument)
    merged, surface = filled(profile, model, screening.surface_kind(land), config)
    other_by_view = 1.0 - land_by_view if surface.kind == "land" else land_by_view
    usual_deg = views.zenith_deg[chosen].mean()
    zenith = np.where(np.isfinite(views.zenith_deg), views.zenith_deg, usual_deg)
    scene = scene_of(profile, merged, surface, zenith[0])
    clear_k = at_each_angle(scene, zenith, instrument, config)

    doubts = screening.surface_doubts(profile.site, scene, model.column if model else None, config)
    water = column_water_kg_m2(merged.pressure_hpa, merged.specific_humidity)
    unmixed = other_by_view.max(axis=1) <= options.max_other_surface
    sky = Sky(instrument, views.tb_k, clear_k, zenith, None if doubts else surface.kind, water, unmixed)
    clouds = screen_views(sky, options.clouds)
    used, cloud_flags = screening.clear_views(chosen, clouds, options)

    mean_deg = np.where(used.any(axis=0), mean_of(zenith, used), usual_deg)
    sonde = simulate_sonde(profile, merged, surface, instrument, mean_deg, config)
    remaining_km = remaining_distance_km(profile.track, overpass.centres, sonde.standard)
    other_surface = mean_of(other_by_view, used)
    return _Seen(views, used, clear_k, sonde, land, other_surface, remaining_km, clouds, cloud_flags, doubts)


def _scatter_km2(seen: _Seen, options: SatelliteOptions) -> float:
    """The mean square distance of the views from their centre; with a single view, that of the whole area."""
    best = seen.used.sum(axis=0).argmax()
    rows = seen.used[:, best]
    points = unit_vectors(seen.views.latitude[rows, best], seen.views.longitude[rows, best]) * EARTH_RADIUS_KM
    return float(points.var(axis=0, ddof=1).sum()) if len(points) > 1 else options.radius_km**2 / 2


def _view_parts(seen: _Seen, instrument: Instrument, options: SatelliteOptions) -> Iterator[BudgetPart]:
    views, used = seen.views, seen.used
    radiometric = radiometry(errors_of(views, instrument, options.budget), views.scan_line, used)
    single, assumed = used.sum(axis=0) == 1, budget.assumed_spread(seen.sonde, options.budget)
    fallback, scatter_km2 = assumed * np.outer(single, single), max(_scatter_km2(seen, options), 1e-6)
    scene = covariance_of_views(views.tb_k - seen.clear_k, used, radiometric.scatter_k2) + fallback
    plain = covariance_of_views(views.tb_k, used) + fallback
    yield from radiometric.parts
    yield BudgetPart.only_random("collocation", plain if options.budget.collocation == "spread" else scene)
    yield budget.geolocation_part(scene, scatter_km2, options.budget)
    if options.target_area == "by-channel" and seen.remaining_km.max() > _NO_DRIFT_KM:
        # Views that lie close together, as on the track, would turn their noise into a steep gradient.
        area_km2 = options.radius_km**2 / 2
        yield budget.drift_part(scene / max(scatter_km2, area_km2 / 4), assumed / area_km2, seen.remaining_km)


def _time_mismatch(
    profile: SondeProfile, seen: _Seen, column: ModelColumn | None, options: SatelliteOptions
) -> TimeMismatch:
    track = profile.track
    crossed_s = interpolate(track.pressure_hpa, track.elapsed_s, seen.sonde.merged.pressure_hpa)
    gap_h = (seen.time_s - track.launch_time.timestamp() - crossed_s) / 3600.0
    return time_mismatch(seen.sonde, gap_h, column, options)


def _parts(
    profile: SondeProfile,
    seen: _Seen,
    model: Model | None,
    time_part: BudgetPart,
    instrument: Instrument,
    config: ProcessingConfig,
) -> tuple[BudgetPart, ...]:
    options, sonde = config.options.satellite, seen.sonde
    filler = (model.gridded.profile, config.background(model.column.source).band(profile.latitude)) if model else None
    return (
        *_view_parts(seen, instrument, options),
        *sonde.parts,
        budget.fill_part(sonde, filler, options.budget),
        time_part,
        *budget.simulation_parts(sonde, instrument, config),
        *budget.surface_parts(sonde, instrument, options.budget, seen.other_surface),
    )


def _flags(
    profile: SondeProfile, seen: _Seen, model: Model | None, instrument: Instrument, config: ProcessingConfig
) -> Ints:
    """Each channel's flags, but for those that depend on its difference or its budget."""
    options, surface = config.options.satellite, seen.sonde.scene.surface
    flags = screening.QUANTITY_FLAGS[seen.views.quantity]
    if model is None:
        flags |= Flag.NO_MODEL_SKIN | Flag.NO_MODEL_SEA_STATE * (surface.kind == "sea")
    else:
        flags |= missing_surface_flags(model.column, surface) & ~Flag.NO_MODEL_2M
    sees_surface = seen.sonde.standard.surface_transmittance >= options.surface_transmittance
    raised = (
        (seen.doubts, sees_surface),
        (Flag.MIXED_SURFACE, sees_surface & (seen.other_surface > options.max_other_surface)),
        (Flag.SINGLE_VIEW, seen.used.sum(axis=0) == 1),
        (Flag.DRIFT_BEYOND_RADIUS, drifts_too_far(profile.track, seen.remaining_km, options)),
        (Flag.LIQUID_CLOUD, screening.sees_liquid_cloud(seen.sonde, instrument, config)),
    )
    return np.asarray(int(flags) | seen.cloud_flags | np.bitwise_or.reduce([int(flag) * on for flag, on in raised]))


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
    overpass: Overpass,
    models: Sequence[Model],
    instrument: Instrument,
    config: ProcessingConfig,
) -> OverpassDetail:
    kept, sonde, clouds = seen.used.any(axis=0), seen.sonde, seen.clouds
    beside = [model_beside(profile, sonde, model, instrument, config) for model in models]
    return OverpassDetail(
        views=seen.views.only(overpass.chosen).on_channels(seen.views.channels[kept]),
        used=seen.used[:, kept],
        clear_k=np.where(overpass.chosen, seen.clear_k, np.nan)[:, kept],
        cloudy=clouds.failed,
        untested={test: ~ran for test, ran in clouds.ran.items()},
        skipped_tests=clouds.skipped,
        centre_latitude=overpass.centres.latitude[kept],
        centre_longitude=overpass.centres.longitude[kept],
        format=overpass.format,
        land_fraction=seen.land,
        filled_from=models[0].column.source if models else None,
        scan_angle_deg=np.array([instrument.scan_angle_deg(zenith) for zenith in sonde.tb.zenith_deg[kept]]),
        scan_position=mean_of(np.where(seen.views.view > 0, seen.views.view, np.nan)[:, np.newaxis], seen.used)[kept],
        u_sonde_random_k=deviations(np.sum([part.random for part in sonde.parts], axis=0))[kept],
        models=tuple(replace(each, difference_k=each.difference_k[kept], u_k=each.u_k[kept]) for each in beside),
    )


def _method(profile: SondeProfile, options: SatelliteOptions) -> str:
    correction = "time-corrected" if options.max_corrected_gap_h else "uncorrected"
    return f"{options.target_area}, {correction}, {profile.gridding.method}"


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
        models: the launch's models, the best first. That one fills the sonde above burst, and gives the surface. The
            best that has rates of change moves the sonde to the time of the overpass.
        against_models: the sonde's gross errors, as the models show them.

    Returns:
        Tb in K by channel, and the budget as (channel, channel) parts in K². A channel with no good view gets no row.
    """
    options, model = config.options.satellite, models[0] if models else None
    seen = _see(profile, overpass, model, instrument, config)
    changing = next((each.column for each in models if has_rates(each.column)), None)
    mismatch = _time_mismatch(profile, seen, changing, options)
    seen = replace(seen, clear_k=seen.clear_k + mismatch.correction_k)
    parts, kept = _parts(profile, seen, model, mismatch.part, instrument, config), seen.used.sum(axis=0) > 0
    observed_k = mean_of(seen.views.tb_k, seen.used)
    sonde = replace(seen.sonde.tb, tb_k=mean_of(seen.clear_k, seen.used))

    flags = _flags(profile, seen, model, instrument, config) | int(sonde_flags)
    flags |= 0 if changing else int(Flag.TIME_MISMATCH_ASSUMED)
    u_emissivity_k = deviations(next(part.total for part in parts if part.name == "emissivity"))
    flags |= np.where(u_emissivity_k > _SURFACE_DOMINATES_K, int(Flag.SURFACE_DOMINATED), 0)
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
        method=_method(profile, options),
        gross_error=why,
        source_time=time,
        occasion=time.isoformat(),
        background=config.background(model.column.source).label if model else None,
        sigma_source=f"views ({options.budget.collocation})",
        views=seen.used.sum(axis=0)[kept],
        time_correction_k=mismatch.correction_k[kept],
        overpass=_detail(profile, seen, overpass, models, instrument, config),
    )
