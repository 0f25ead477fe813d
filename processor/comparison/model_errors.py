"""A model's errors, and those of its interpolation to the grid, carried into Tb (Carminati et al. 2019, Eq. 25, 28)."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import linalg

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.comparison.merging import GriddedModel, Interpolation
from sondematch.processor.comparison.results import BudgetPart
from sondematch.processor.model.background import Band, LevelCovariance, carry_covariance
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
    """
    rows = matrix @ np.diag(coarse_covariance) > 0
    if not rows.any():
        return lambda jacobian: np.zeros((jacobian.shape[0],) * 2)
    fine = carry_covariance(coarse_covariance, matrix[rows])
    fine[np.diag_indices_from(fine)] *= 1 + _CONDITIONING
    root = linalg.cholesky(fine.T, lower=True, overwrite_a=True, check_finite=False)
    whitened = linalg.solve_triangular(root, matrix[rows], lower=True, check_finite=False)
    reflectors, _, scales, _, _ = linalg.lapack.dgeqp3(whitened, overwrite_a=True)
    strengths = np.abs(np.diag(reflectors))
    rank = np.count_nonzero(strengths > _INDISTINCT * strengths[0])

    def to_tb(jacobian: Floats) -> Floats:
        response = (jacobian[:, rows] @ root).T
        rotated = linalg.lapack.dormqr("L", "T", reflectors[:, :rank], scales[:rank], response, len(jacobian))[0]
        return np.asarray(rotated[rank:].T @ rotated[rank:])

    return to_tb


@lru_cache(maxsize=4)
def _on_levels(interpolation: Interpolation, errors: LevelCovariance) -> tuple[Floats, _ToTb]:
    """A third of the work on a launch, and the same for each of its instruments."""
    coarse = errors.at(interpolation.coarse_hpa)
    return coarse, interpolation_covariance(interpolation.tangent, coarse)


def _profile_parts(
    name: str, jacobian: Floats, interpolation: Interpolation, errors: LevelCovariance
) -> tuple[BudgetPart, BudgetPart, Floats]:
    """The model part, the interpolation part, and the Jacobian of the 2 m value."""
    coarse, interpolation_errors = _on_levels(interpolation, errors)
    carried = jacobian @ interpolation.tangent
    at_2m = carried[:, 0] * interpolation.has_2m
    carried[:, 0] -= at_2m
    return (
        BudgetPart.only_random(name, carried @ coarse @ carried.T),
        BudgetPart.only_random(f"{name}_int", interpolation_errors(jacobian)),
        at_2m,
    )


def model_parts(
    model: GriddedModel, jacobians: Jacobians, band: Band, compared_temperature: Mask, compared_humidity: Mask
) -> tuple[BudgetPart, ...]:
    """Surf_m, T_m, q_m, T_m_int and q_m_int. Levels that were not compared are in both profiles, and cancel."""
    t_model, t_grid, t_2m = _profile_parts(
        "T_m", jacobians.temperature * compared_temperature, model.temperature, band.temperature
    )
    q_model, q_grid, q_2m = _profile_parts(
        "q_m", jacobians.ln_humidity * compared_humidity, model.humidity, band.ln_humidity
    )
    surface = np.column_stack([t_2m, q_2m, jacobians.skin_temperature, jacobians.pressure[:, 0]])
    return BudgetPart.only_random("Surf_m", surface @ band.surface @ surface.T), t_model, q_model, t_grid, q_grid
