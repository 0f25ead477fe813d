"""A model's errors, and those of its interpolation to the grid, carried into Tb (Carminati et al. 2019, Eq. 25, 28)."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.vertical import interpolate
from sondematch.processor.comparison.merging import GriddedModel, Interpolation
from sondematch.processor.comparison.results import BudgetPart
from sondematch.processor.model.background import Band, LevelCovariance, carry_covariance
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.model.drift_errors import drift_covariance
from sondematch.processor.radiative.interface import Jacobians

_CONDITIONING = 1e-6
"""This share of each variance is made uncorrelated before B is inverted: for T it is nearly singular."""
_INDISTINCT = 1e-10
"""A direction this much weaker than the strongest is one in which the grid cannot tell model levels apart."""

_ToTb = Callable[[Floats], Floats]
"""From a Jacobian to a covariance in Tb."""


def interpolation_covariance(matrix: Floats, coarse_covariance: Floats) -> _ToTb:
    """From H to H S_int Hᵀ, by Eq. 28 with W* of Eq. B3 and the fine-grid B of Eq. B8.

    With B = L Lᵀ, the matrix L⁻¹ W W* L is the orthogonal projection on the columns of L⁻¹ W. So (W W* - I) L is a
    least-squares residual, which stays well defined where the grid cannot tell two model levels apart. A pivoted QR
    factorisation gives it as the rows of Qᵀ beyond the rank.

    Args:
        matrix: W, (grid level, model level).
        coarse_covariance: B on the model's levels, in K² or for ln q without unit.
    """
    from scipy.linalg import blas, lapack  # Slow to load, and the process that writes the results does not need it.

    rows = matrix @ coarse_covariance.diagonal() > 0
    if not rows.any():
        return lambda jacobian: np.zeros((jacobian.shape[0],) * 2)
    weights = matrix[rows]
    fine = carry_covariance(coarse_covariance, weights)
    np.fill_diagonal(fine, fine.diagonal() * (1 + _CONDITIONING))
    # L is the lower triangle of `root`. SciPy's wrappers of these routines would copy and clear it, at twice the cost.
    root, failed = lapack.dpotrf(fine.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("B on the grid is not positive definite")
    whitened = blas.dtrsm(1.0, root, weights, lower=True)
    reflectors, _, scales, _, _ = lapack.dgeqp3(whitened, overwrite_a=True)
    strengths = np.abs(np.diag(reflectors))
    rank = np.count_nonzero(strengths > _INDISTINCT * strengths[0])

    def to_tb(jacobian: Floats) -> Floats:
        response = blas.dtrmm(1.0, root, jacobian[:, rows].T, lower=True, trans_a=True)
        rotated = lapack.dormqr("L", "T", reflectors[:, :rank], scales[:rank], response, len(jacobian))[0]
        return np.asarray(rotated[rank:].T @ rotated[rank:])

    return to_tb


@lru_cache(maxsize=4)
def _background_on(interpolation: Interpolation, errors: LevelCovariance) -> Floats:
    """Kept, like the next, since it is the same for each of a launch's instruments."""
    return errors.at(interpolation.coarse_hpa)


@lru_cache(maxsize=4)
def _interpolation_errors(interpolation: Interpolation, errors: LevelCovariance) -> _ToTb:
    return interpolation_covariance(interpolation.tangent, _background_on(interpolation, errors))


def _profile_part(
    name: str, jacobian: Floats, interpolation: Interpolation, errors: LevelCovariance
) -> tuple[BudgetPart, Floats]:
    """H W B Wᵀ Hᵀ for one variable, and apart from it the Jacobian of the 2 m value, which has errors of its own."""
    on_model_levels = jacobian @ interpolation.tangent
    at_2m = on_model_levels[:, 0] * interpolation.has_2m
    on_model_levels[:, 0] -= at_2m
    covariance = on_model_levels @ _background_on(interpolation, errors) @ on_model_levels.T
    return BudgetPart.only_random(name, covariance), at_2m


def where_compared(jacobians: Jacobians, temperature: Floats | Mask, humidity: Floats | Mask) -> Jacobians:
    """Weighted by how far each level was compared, from 0 to 1. The others are in both profiles, and cancel."""
    return replace(
        jacobians, temperature=jacobians.temperature * temperature, ln_humidity=jacobians.ln_humidity * humidity
    )


def model_parts(model: GriddedModel, jacobians: Jacobians, band: Band) -> tuple[BudgetPart, ...]:
    """Surf_m, T_m and q_m: the term H W B Wᵀ Hᵀ of Eq. 25, each (channel, channel) in K².

    Args:
        model: gives W, from the model's levels to the grid.
        jacobians: H of the model's scene, from `where_compared`.
        band: B at the launch's latitude.
    """
    temperature, t_2m = _profile_part("T_m", jacobians.temperature, model.temperature, band.temperature)
    humidity, q_2m = _profile_part("q_m", jacobians.ln_humidity, model.humidity, band.ln_humidity)
    surface = np.column_stack([t_2m, q_2m, jacobians.skin_temperature, jacobians.pressure[:, 0]])
    return BudgetPart.only_random("Surf_m", surface @ band.surface @ surface.T), temperature, humidity


def distance_parts(column: ModelColumn, model: GriddedModel, jacobians: Jacobians) -> tuple[BudgetPart, ...]:
    """For a single column, H C Hᵀ of the balloon's distance from it, in K². Nothing for a grid, which follows it."""
    if column.distance_km is None or not column.distance_km.any():
        return ()
    pressure_hpa = model.profile.pressure_hpa
    distance_km = interpolate(column.pressure_hpa, column.distance_km, pressure_hpa)
    of_t = jacobians.temperature @ drift_covariance("t", pressure_hpa, distance_km) @ jacobians.temperature.T
    of_q = jacobians.ln_humidity @ drift_covariance("lnq", pressure_hpa, distance_km) @ jacobians.ln_humidity.T
    return (BudgetPart.only_random("distance", of_t + of_q),)


def interpolation_parts(model: GriddedModel, jacobians: Jacobians, band: Band) -> tuple[BudgetPart, ...]:
    """T_m_int and q_m_int of the paper's plain difference: the term H S_int Hᵀ of Eq. 25. Arguments as above."""
    temperature = _interpolation_errors(model.temperature, band.temperature)(jacobians.temperature)
    humidity = _interpolation_errors(model.humidity, band.ln_humidity)(jacobians.ln_humidity)
    return BudgetPart.only_random("T_m_int", temperature), BudgetPart.only_random("q_m_int", humidity)
