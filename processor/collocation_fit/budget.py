"""The five-part budget (Fassò et al. 2014, Eq. 12 and 13). All are variances, in the difference's unit squared."""

import numpy as np
import pandas as pd

from sondematch.processor.arrays import Floats
from sondematch.processor.collocation_fit.model import LAYER_M, Model
from sondematch.processor.collocation_fit.options import INTERCEPT
from sondematch.processor.collocation_fit.pairs import PairedProfiles, mean_by_height

PARTS = ("bias", "reducible", "irreducible", "sampling", "measurement")


def _binned(height_m: Floats, difference: Floats) -> Floats:
    """The usual estimate (Eq. 11): the mean square of differences (pair, height) within `LAYER_M` of each height."""
    near = np.abs(height_m[:, np.newaxis] - height_m) <= LAYER_M
    return np.asarray(near @ np.nansum(difference**2, axis=0) / (near @ np.isfinite(difference).sum(axis=0)))


def profile_budget(pairs: PairedProfiles, model: Model) -> pd.DataFrame:
    """The variance of the difference at each height, in five parts (Fassò et al. 2014, Eq. 12).

    Args:
        pairs: The pairs that were fitted.
        model: Their fit.

    Returns:
        A row for each `height_m`, with the number of `pairs` there and these variances. E is the mean over the pairs.

        - `bias`: β₀², the square of the constant intercept.
        - `reducible`: E((β'x)²) - β₀², what the covariates explain. As in appendix A2, it includes their cross term
          with the bias.
        - `irreducible`: the mean of the fitted variance (Eq. 10).
        - `sampling`: E(x' Var(β) x), from the uncertainty of the fitted curves.
        - `measurement`: what smoothing took out of the two profiles.
        - `total`: the sum of those five.
        - `observed`, `binned`: for comparison, the mean square of the unsmoothed difference at that height, and in a
          layer around it (Eq. 11).
    """

    def expected(values: Floats) -> Floats:
        return mean_by_height(np.where(pairs.known, values, np.nan))

    count = len(pairs.difference)
    drift, variance = model.predict(pairs.covariates, count)
    plain = np.where(pairs.known, pairs.difference if pairs.unsmoothed is None else pairs.unsmoothed, np.nan)
    bias = model.mean.curve(INTERCEPT) ** 2
    frame = pd.DataFrame(
        {
            "height_m": pairs.height_m,
            "pairs": pairs.known.sum(axis=0),
            "bias": bias,
            "reducible": expected(drift**2) - bias,
            "irreducible": expected(variance),
            "sampling": expected(model.mean.sampling_variance(pairs.covariates, count)),
            "measurement": pairs.measurement_variance,
        }
    )
    total = frame[list(PARTS)].sum(axis=1)
    return frame.assign(total=total, observed=expected(plain**2), binned=_binned(pairs.height_m, plain))


def column_mean(profile: pd.DataFrame, name: str) -> float:
    """The average over height of one column of `profile_budget`, by the trapezoidal rule."""
    height_m = profile["height_m"].to_numpy()
    return float(np.trapezoid(profile[name].to_numpy(), height_m) / np.ptp(height_m))


def column_budget(profile: pd.DataFrame) -> pd.DataFrame:
    """The budget of the whole column (Fassò et al. 2014, Eq. 13 and Table 1), from the result of `profile_budget`.

    Returns:
        A row for each part and for the total, named in `source`, with its `variance` and its `percent` of the total.
    """
    sources = [*PARTS, "total"]
    variance = np.array([column_mean(profile, source) for source in sources])
    return pd.DataFrame({"source": sources, "variance": variance, "percent": 100 * (variance / variance[-1])})
