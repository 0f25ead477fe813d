"""All the work on one launch, as a pure function of what the archive keeps."""

import math
from dataclasses import dataclass
from itertools import groupby

from sondematch.processor.atmosphere.climatology import atmosphere_for
from sondematch.processor.atmosphere.humidity import relative_from_specific
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.comparison.gross_errors import GrossErrors
from sondematch.processor.comparison.merging import fill_from_standard
from sondematch.processor.comparison.results import Comparison, LaunchResults, LevelDifference, OwnTb, deviations
from sondematch.processor.comparison.sonde_errors import SondeErrors, sonde_errors, uncertainty_basis
from sondematch.processor.comparison.sonde_tb import SimulatedSonde, simulate_sonde
from sondematch.processor.comparison.surfaces import surface_under
from sondematch.processor.comparison.with_model import Pair, compare_with_model, level_difference, pair_up
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.errors import InputError
from sondematch.processor.flags import BLOCKING, Flag
from sondematch.processor.instruments import Instrument, find_instrument
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.options.processing import ScreeningOptions
from sondematch.processor.radiative.interface import Surface
from sondematch.processor.satellite.matchup import compare_with_satellite
from sondematch.processor.satellite.simulation import Model, ranked_models
from sondematch.processor.satellite.target_areas import target_centres
from sondematch.processor.sonde.profile import SondeProfile
from sondematch.processor.swaths.overpasses import SwathExtract, overpasses_of


@dataclass(frozen=True)
class FiledColumn:
    column: ModelColumn
    file_ids: tuple[int, ...]


@dataclass(frozen=True)
class LaunchInputs:
    profile: SondeProfile
    instruments: tuple[str, ...]
    columns: tuple[FiledColumn, ...] = ()
    swath_extracts: tuple[SwathExtract, ...] = ()


def standard_filled(profile: SondeProfile) -> MergedProfile:
    return fill_from_standard(profile, atmosphere_for(profile.latitude, profile.track.launch_time))


def sonde_flags(profile: SondeProfile, config: ProcessingConfig) -> Flag:
    """The sounding's own flags, and those that depend on settings."""
    merged = standard_filled(profile)
    return _flags(profile, merged, sonde_errors(profile, merged, config.options.uncertainty), config.options.screening)


def _flags(profile: SondeProfile, merged: MergedProfile, errors: SondeErrors, screening: ScreeningOptions) -> Flag:
    relative = relative_from_specific(merged.specific_humidity, merged.temperature_k, merged.pressure_hpa)
    aloft = (merged.own_humidity & merged.own_temperature)[1:]
    raised = {
        Flag.ASSUMED_UNCERTAINTY: errors.assumed,
        Flag.LOW_BURST: profile.top_pressure_hpa > screening.low_burst_hpa,
        Flag.CLOUD_SUSPECTED: bool((relative[1:][aloft] >= screening.cloud_relative_humidity).any()),
    }
    return profile.flags | sum(flag for flag, found in raised.items() if found)


def own_surface(profile: SondeProfile, merged: MergedProfile, config: ProcessingConfig) -> Surface:
    """With no model to give the skin temperature, the sonde's own first temperature stands for it."""
    air_k = merged.temperature_k[0] if math.isnan(profile.lowest_temperature_k) else profile.lowest_temperature_k
    return surface_under(config.launch_surface(profile), air_k, config.options.simulation)


def simulate_alone(profile: SondeProfile, instrument: Instrument, config: ProcessingConfig) -> SimulatedSonde:
    """Filled from a standard atmosphere, so that it never depends on which models have arrived."""
    merged = standard_filled(profile)
    surface = own_surface(profile, merged, config)
    return simulate_sonde(profile, merged, surface, instrument, config.zenith_deg(instrument), config)


def _own_tb(
    profile: SondeProfile,
    merged: MergedProfile,
    errors: SondeErrors,
    instrument: Instrument,
    flags: Flag,
    config: ProcessingConfig,
) -> OwnTb:
    """As `simulate_alone`, for a caller that has filled the profile and worked out its errors."""
    surface, zenith_deg = own_surface(profile, merged, config), config.zenith_deg(instrument)
    simulated = simulate_sonde(profile, merged, surface, instrument, zenith_deg, config, errors=errors)
    usable = simulated.standard.usable_channels(simulated.tb.sonde_fraction, config.options.screening)
    usable &= not flags & BLOCKING
    return OwnTb(simulated.tb, deviations(simulated.fill_covariance()), usable)


def _sounder(swath_extract: SwathExtract) -> tuple[str, str]:
    return swath_extract.views.platform, swath_extract.views.instrument


def _sondes_fault(pairs: list[Pair]) -> GrossErrors:
    """The gross errors that every model sees. Where one model alone sees them, they are probably its own."""
    temperature, humidity = [pair.gross.temperature for pair in pairs], [pair.gross.humidity for pair in pairs]
    return GrossErrors(*(found[0] if found and all(found) else None for found in (temperature, humidity)))


def _against_satellites(
    inputs: LaunchInputs, pairs: list[Pair], flags: Flag, config: ProcessingConfig
) -> tuple[list[Comparison], list[str]]:
    """The comparisons, and the problems of those that could not be made."""
    profile, comparisons, problems = inputs.profile, [], []
    # A model that is broken where another is sound must not fill the sonde.
    sound = [pair for pair in pairs if not pair.gross.reason] or pairs
    models = ranked_models([Model(pair.column, pair.model) for pair in sound])
    gross = _sondes_fault(pairs)
    for (platform, name), swath_extracts in groupby(sorted(inputs.swath_extracts, key=_sounder), key=_sounder):
        instrument = find_instrument(name, config.instruments)
        centres, options = target_centres(profile, instrument, config), config.options.satellite
        for overpass in overpasses_of(list(swath_extracts), instrument, centres, profile.track, options):
            try:
                comparisons.append(compare_with_satellite(profile, overpass, models, flags, gross, instrument, config))
            except InputError as error:
                problems.append(f"{platform} {name}: {error}")
    return comparisons, problems


def process_launch(inputs: LaunchInputs, config: ProcessingConfig) -> LaunchResults:
    """All results of one launch. It reads and writes nothing, so any process can run it, and run it again.

    1. For each instrument, the sounding's own Tb, filled above burst from a standard atmosphere.
    2. For each model and instrument, model minus sonde with its budget (Carminati et al. 2019), and for each model the
       differences of temperature and humidity level by level.
    3. For each overpass, satellite minus sonde with its budget (Cimini et al. 2024).

    A source that cannot be compared is named in `problems`, and the other results stand.
    """
    profile = inputs.profile
    instruments = [find_instrument(name, config.instruments) for name in inputs.instruments]
    merged = standard_filled(profile)
    errors = sonde_errors(profile, merged, config.options.uncertainty)
    flags = _flags(profile, merged, errors, config.options.screening)
    comparisons: list[Comparison] = []
    differences: list[LevelDifference] = []
    problems: list[str] = []
    pairs: list[Pair] = []
    for filed in inputs.columns:
        try:
            pair = pair_up(profile, filed.column, flags, config)
            comparisons += [compare_with_model(pair, filed.file_ids, each, config) for each in instruments]
            differences.append(level_difference(pair))
            pairs.append(pair)
        except InputError as error:
            problems.append(f"{filed.column.source}: {error}")
    overpasses, unmatched = _against_satellites(inputs, pairs, flags, config)
    seen_by = [config.instruments[each.sonde.instrument] for each in overpasses]
    return LaunchResults(
        flags=flags,
        uncertainty_basis=uncertainty_basis(profile, errors, config.options.uncertainty),
        forward_models={each.name: config.forward_model.describe(each) for each in (*instruments, *seen_by)},
        own=tuple(_own_tb(profile, merged, errors, each, flags, config) for each in instruments),
        comparisons=(*comparisons, *overpasses),
        level_differences=tuple(differences),
        problems=(*problems, *unmatched),
    )
