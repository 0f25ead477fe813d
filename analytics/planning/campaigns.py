"""Planning a vicarious calibration: each channel's budget, and the pairs that it takes, without an archive."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from sondematch.analytics.planning import pairs as planning
from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.comparison.results import deviations, total_covariance
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.errors import SettingsError
from sondematch.processor.instruments import Instrument
from sondematch.processor.satellite.planning import Campaign, forecast_budget


def _check(campaign: Campaign) -> None:
    for name, value, low, high in (
        ("zenith angle", campaign.zenith_deg, 0, 75),
        ("number of views", campaign.views, 1, 100_000),
        ("time gap", campaign.gap_h, 0, 12),
        ("burst pressure", campaign.burst_hpa, 0.1, 500),
    ):
        if value is not None and not low <= value <= high:
            raise SettingsError(f"The {name} must be from {low:g} to {high:g}, not {value:g}.")


def campaign_rows(
    instrument: Instrument,
    campaign: Campaign,
    config: ProcessingConfig,
    target_k: float,
    autocorrelation: float = 0.0,
    pairs_per_day: float | None = None,
) -> Iterator[dict[str, object]]:
    """One row for each standard atmosphere and channel, with a column u_PART_k for every part of the budget."""
    _check(campaign)
    for atmosphere in standard_atmospheres().values():
        forecast = forecast_budget(instrument, atmosphere, campaign, config)
        sizes = {part.name: deviations(part.total) for part in forecast.parts}
        total = deviations(total_covariance(forecast.parts))
        shared = np.minimum(deviations(np.sum([part.shared for part in forecast.parts], axis=0)), total)
        for index, channel in enumerate(instrument.channels):
            parts = {name: float(size[index]) for name, size in sizes.items()}
            plan = planning.plan(float(total[index]), target_k, float(shared[index]), autocorrelation, pairs_per_day)
            yield {
                "instrument": instrument.name,
                "atmosphere": atmosphere.name,
                "surface": campaign.surface,
                "channel": channel.number,
                "label": channel.label,
                "tb_k": float(forecast.tb_k[index]),
                "views": int(forecast.views[index]),
                "sonde_fraction": float(forecast.sonde_fraction[index]),
                "largest_part": max(parts, key=parts.__getitem__),
                **asdict(plan),
                **{f"u_{name}_k": size for name, size in parts.items()},
            }
