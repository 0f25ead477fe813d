"""The collocation uncertainty in one given situation (Fassò et al. 2014, Eq. 6)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sondematch.processor.collocation_fit.model import Link
from sondematch.processor.collocation_fit.options import HEIGHT, INTERCEPT, VarianceModel
from sondematch.processor.errors import SettingsError

_USUAL_STANDARD_DEVIATIONS = 3.0
_LARGEST_EXPONENT = 700.0


def conditional_uncertainty(
    curves: pd.DataFrame, profile: pd.DataFrame, variance_model: VarianceModel, situation: Mapping[str, float]
) -> pd.DataFrame:
    """The collocation uncertainty profile for given values x of the covariates (Fassò et al. 2014, Eq. 6).

        uncertainty²(h) = (β(h)'x)² + variance(h | x)

    Args:
        curves: The fit's table of coefficient curves, `CollocationFit.curves`.
        profile: Its table by height, `CollocationFit.profile`.
        variance_model: Whether the variance was fitted as linear (Eq. 4) or log-linear (Eq. 5).
        situation: The value of any of the covariates, in its own unit, for all heights. One that is not given takes its
            mean at each height.

    Returns:
        A row for each `height_m`. In the difference's unit, `drift` is β'x, `irreducible_std` the standard deviation
        about it, and `uncertainty` the two in quadrature. `extrapolated` marks the heights at which a given value is
        more than three standard deviations from the mean of the pairs.
    """
    used = [name for name in curves.covariate.unique() if name not in (INTERCEPT, HEIGHT)]
    if unknown := [name for name in situation if name not in used]:
        raise SettingsError(f"The fit does not use {unknown[0]!r}. Its covariates are: {', '.join(used) or 'none'}.")
    values = curves.covariate.map(dict(situation)).astype(float).fillna(curves.typical)
    effect = curves.estimate * (values - curves.centre) / curves.spread
    sums = effect.groupby([curves.height_m, curves.equation]).sum().unstack()
    unusual = (values - curves.typical).abs() > _USUAL_STANDARD_DEVIATIONS * curves.typical_std
    link = Link(variance_model, profile.variance_scale.to_numpy(), profile.variance_floor.to_numpy())
    drift, linear = sums["mean"].to_numpy(), sums["variance"].to_numpy()
    if variance_model is VarianceModel.LOG_LINEAR and linear.max() > _LARGEST_EXPONENT:
        raise SettingsError("That situation is far outside the pairs of the fit. Check the units of its values.")
    variance = link.variance(linear)
    return pd.DataFrame(
        {
            "height_m": profile.height_m.to_numpy(),
            "drift": drift,
            "irreducible_std": np.sqrt(variance),
            "uncertainty": np.hypot(drift, np.sqrt(variance)),
            "extrapolated": unusual.groupby(curves.height_m).any().to_numpy(),
        }
    )
