"""R, the covariance of a sonde's errors, carried into Tb (Carminati et al. 2019, Eq. 26)."""

import math
from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.humidity import specific_per_relative
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.comparison.results import BudgetPart, SharedBy
from sondematch.processor.options.processing import SurfaceUncertainty, UncertaintyOptions
from sondematch.processor.radiative.interface import Jacobians
from sondematch.processor.sonde.profile import SondeProfile
from sondematch.processor.sonde.sounding import Uncertainty

_LARGEST_ASSUMED_PRESSURE_ERROR = 0.05


@dataclass(frozen=True)
class LevelErrors:
    """Standard uncertainty of one variable on a scene's levels: zero on the surface and on filled levels."""

    total: Floats
    uncorrelated: Floats
    within_flight: Floats
    between_flights: Floats
    assumed: bool
    """True if any level has the assumed uncertainty."""
    wholly_assumed: bool

    def scaled(self, factor: Floats) -> "LevelErrors":
        parts = (self.total, self.uncorrelated, self.within_flight, self.between_flights)
        total, uncorrelated, within, between = (part * factor for part in parts)
        return LevelErrors(total, uncorrelated, within, between, self.assumed, self.wholly_assumed)


@dataclass(frozen=True)
class SondeErrors:
    temperature_k: LevelErrors
    specific_humidity: LevelErrors
    pressure_hpa: LevelErrors

    @property
    def assumed(self) -> bool:
        return self.temperature_k.assumed or self.specific_humidity.assumed or self.pressure_hpa.assumed


def _level_errors(
    profile: SondeProfile, given: Uncertainty | None, own: Mask, assumed: Floats, options: UncertaintyOptions
) -> LevelErrors:
    share = options.assumed.shared_fraction
    parts = np.array([[1.0], [0.0], [math.sqrt(1 - share)], [math.sqrt(share)]]) * assumed
    aloft = own.copy()
    aloft[0] = False
    unknown: Mask | bool = True
    if given is not None:
        split = {
            "uncorrelated": given.uncorrelated,
            "within-flight": given.within_flight,
            "between-flights": given.between_flights,
        }
        split[options.unassigned] = np.hypot(split[options.unassigned], given.unassigned)
        stated = np.array([profile.from_surface(part) for part in (given.total, *split.values())])
        unknown = np.isnan(stated).any(axis=0)
        parts = np.where(unknown, parts, stated)
    total, uncorrelated, within, between = parts * aloft
    return LevelErrors(total, uncorrelated, within, between, bool((unknown & aloft).any()), given is None)


def sonde_errors(profile: SondeProfile, merged: MergedProfile, options: UncertaintyOptions) -> SondeErrors:
    """The product's own uncertainties, or the named assumption. u_q comes from u_RH at fixed T and p."""
    assumed, ones = options.assumed, np.ones(merged.pressure_hpa.size)
    u_pressure = np.minimum(assumed.pressure_hpa, _LARGEST_ASSUMED_PRESSURE_ERROR * merged.pressure_hpa)
    own_t, own_q = merged.own_temperature, merged.own_humidity
    relative = _level_errors(profile, profile.u_relative_humidity, own_q, assumed.relative_humidity * ones, options)
    return SondeErrors(
        _level_errors(profile, profile.u_temperature_k, own_t, assumed.temperature_k * ones, options),
        relative.scaled(specific_per_relative(merged.specific_humidity, merged.temperature_k, merged.pressure_hpa)),
        _level_errors(profile, profile.u_pressure_hpa, own_t | own_q, u_pressure, options),
    )


def uncertainty_basis(profile: SondeProfile, errors: SondeErrors, options: UncertaintyOptions) -> str:
    """In words, with each assumption named."""
    given = [u for u in (profile.u_temperature_k, profile.u_relative_humidity, profile.u_pressure_hpa) if u is not None]
    words = ["the product's own"] if given else []
    if any((u.unassigned > 0).any() for u in given):
        words.append(f"unsplit part counted as {options.unassigned}")
    if errors.assumed:
        words.append(f"assumed: {options.assumed.name}")
    return "; ".join(words)


def _independent(jacobian: Floats, u: Floats) -> Floats:
    """H diag(u²) Hᵀ: each level errs by itself."""
    if not np.count_nonzero(u):
        return np.zeros((len(jacobian), len(jacobian)))
    scaled = jacobian * u
    return scaled @ scaled.T


def _correlated(jacobian: Floats, u: Floats) -> Floats:
    """(H u)(H u)ᵀ: all levels err together."""
    response = jacobian @ u
    return response[:, np.newaxis] * response


@dataclass(frozen=True)
class SondeBudget:
    components: tuple[BudgetPart, ...]
    """T_rs, q_rs, P_rs and Surf_rs, from the product's uncorrelated, within-flight and between-flight parts."""
    diagonal: tuple[BudgetPart, ...]
    """The same four with the paper's diagonal R."""
    within_flight: Floats
    """The within-flight share of `components`: (channel, channel), in K²."""


def _surface_part(merged: MergedProfile, jacobians: Jacobians, u: SurfaceUncertainty) -> BudgetPart:
    q, t, p = merged.specific_humidity[0], merged.temperature_k[0], merged.pressure_hpa[0]
    u_ln_q = u.relative_humidity * float(specific_per_relative(q, t, p)) / q
    columns = (
        jacobians.skin_temperature,
        jacobians.temperature[:, 0],
        jacobians.ln_humidity[:, 0],
        jacobians.pressure[:, 0],
    )
    sizes = np.array([u.skin_temperature_k, u.temperature_k, u_ln_q, u.pressure_hpa])
    return BudgetPart.only_random("Surf_rs", _independent(np.column_stack(columns), sizes))


def sonde_budget(
    merged: MergedProfile, errors: SondeErrors, jacobians: Jacobians, surface: SurfaceUncertainty
) -> SondeBudget:
    """H R Hᵀ, the covariance of the sonde's Tb between channels (Eq. 26), as one part for each variable.

    The paper's R is diagonal: every level errs independently, by its total uncertainty. Ours adds errors that are
    fully correlated along the profile, of which some change from flight to flight and some do not.

    Args:
        merged: the measured profile. Its humidity turns the Jacobian of ln q into that of q.
        errors: standard uncertainties by level, in K, kg/kg and hPa.
        jacobians: H, (channel, level), with respect to the measured values.
        surface: standard uncertainties of the station's own values.

    Returns:
        Both forms, as (channel, channel) matrices in K².
    """
    variables = (
        ("T_rs", jacobians.temperature, errors.temperature_k),
        ("q_rs", jacobians.ln_humidity / merged.specific_humidity, errors.specific_humidity),
        ("P_rs", jacobians.pressure, errors.pressure_hpa),
    )
    components, diagonal, within_flight = [], [], []
    for name, jacobian, u in variables:
        within_flight.append(_correlated(jacobian, u.within_flight))
        random = _independent(jacobian, u.uncorrelated) + within_flight[-1]
        shared = _correlated(jacobian, u.between_flights)
        shared_by: SharedBy = "assumption" if u.wholly_assumed else "product"
        components.append(BudgetPart(name, random, shared, shared_by))
        diagonal.append(BudgetPart(name, _independent(jacobian, u.total), np.zeros(shared.shape), shared_by))
    surface_part = _surface_part(merged, jacobians, surface)
    return SondeBudget((*components, surface_part), (*diagonal, surface_part), np.add.reduce(within_flight))
