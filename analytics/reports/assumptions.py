"""Tells the reader where the uncertainty of a mean rests on our assumption for routine sondes, and not on the data."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from sondematch.analytics.asking.selection import format_channels

if TYPE_CHECKING:
    import pandas as pd


def _channels(rows: "pd.DataFrame") -> str:
    return format_channels(tuple(rows.channel))


def assumption_remarks(frame: "pd.DataFrame") -> Iterator[str]:
    """A note for each source whose means owe over half their variance to the assumption, or their verdict.

    Args:
        frame: rows of `report.bias` or `report.consistency`.
    """
    means = frame[frame.u_mean_assumed_k > 0]
    without_k = (means.u_mean_k**2 - means.u_mean_assumed_k**2).clip(lower=0) ** 0.5
    size_k = means.mean_k.abs()
    means = means.assign(decides=(size_k >= 2 * without_k) & (size_k < 2 * means.u_mean_k))
    means = means[means.decides | (means.u_mean_assumed_k > without_k)]
    for (source, instrument), rows in means.groupby(["source", "instrument"]):
        from sondematch.processor.options.processing import AssumedUncertainty

        default = AssumedUncertainty()
        note = (
            f"{source} {instrument}: in channel {_channels(rows)}, much of the uncertainty of the mean is assumed, not "
            "measured. These sondes state no uncertainty, so the settings [uncertainty.assumed] apply: by default "
            f"{default.temperature_k:g} K and {100 * default.relative_humidity:g} % RH, with "
            f"{100 * default.shared_fraction:g} % of the variance common to all soundings. u_mean_assumed_k is that "
            "common part."
        )
        if rows.decides.any():
            note += f" Without it, a bias in channel {_channels(rows[rows.decides])} would be significant."
        yield note
