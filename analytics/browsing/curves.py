"""Lines for the dashboard to draw through the results of `report.trend` and `report.pairs_needed`."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sondematch.analytics.asking.answer import Answer
from sondematch.analytics.asking.frames import literal
from sondematch.analytics.browsing.lookups import look_up, stored_query
from sondematch.archive.database.connection import Archive

SERIES = ["kind", "source", "instrument", "channel", "site", "daytime"]
_DECADE = pd.Timedelta(days=3652.5)
_LOWEST_TARGET_K = 0.01
_A_HANDFUL = 20


def is_significant(means: pd.DataFrame) -> pd.Series:
    """Whether each mean is over twice its whole uncertainty, as in `report.consistency`."""
    return means.mean_k.abs() > 2 * means.u_mean_k


def chosen_fits(trends: pd.DataFrame, *, with_steps: bool) -> pd.DataFrame:
    """One row of `report.trend` for each series: the fit with all its steps, or with none."""
    return trends.drop_duplicates(SERIES, keep="last" if with_steps else "first")


def trend_line(fit: Any, steps: pd.DataFrame, months: Sequence[date]) -> pd.DataFrame:
    """`time`, `fitted_k` and `interval_k` of one row of `report.trend`, without its seasonal cycle.

    `steps` are the fit's rows of `report.steps`, and `months` those with a pair. The interval is the slope's alone. A
    change of sonde product follows that product's share of each month and has no one date, so it stays averaged.
    """
    starts = pd.DatetimeIndex(list(months))
    ends = starts + pd.offsets.MonthBegin()
    dated = steps[(steps.origin != "sonde product") & steps.step_k.notna()]
    days = pd.DatetimeIndex(dated.change_date)
    centre = pd.Timestamp(fit.centre_date)
    times = pd.DatetimeIndex(sorted({starts.min(), centre, ends.max(), *days, *(days - pd.Timedelta(seconds=1))}))
    decades = np.asarray((times - centre) / _DECADE)
    fitted_k = fit.level_k + fit.trend_k_decade * decades
    for day, step_k in zip(days, dated.step_k, strict=True):
        share_after = np.clip(np.asarray((ends - day) / (ends - starts)), 0, 1).mean()
        fitted_k += step_k * ((times >= day) - share_after)
    return pd.DataFrame({"time": times, "fitted_k": fitted_k, "interval_k": fit.interval_k_decade * np.abs(decades)})


def opening_target_k(row: Any, offered_k: Sequence[float]) -> float:
    """A target worth asking about, for one row of `report.pairs_needed`: within reach, but not with a handful of pairs.

    N pairs reach the target sqrt(floor^2 + 4 u_pair^2 / N). The row's own target stays if it is such a one.
    """
    handful_k = math.hypot(row.floor_k, 2 * row.u_pair_k / math.sqrt(_A_HANDFUL))
    worth_asking = [target_k for target_k in offered_k if row.floor_k < target_k <= handful_k]
    if worth_asking:
        return float(row.target_k if row.target_k in worth_asking else max(worth_asking))
    return max(math.ceil(1000 * (row.floor_k + handful_k) / 2) / 1000, _LOWEST_TARGET_K)


def pairs_curve(archive: Archive, row: Any) -> Answer:
    """N against the target, for the uncertainties in one row of `report.pairs_needed`."""
    values = {
        "u_total_k": row.u_total_k,
        "u_pair_k": math.hypot(row.u_pair_k, row.floor_k / 2),
        "u_shared_k": row.floor_k / 2,
        "floor_k": row.floor_k,
        "target_k": row.target_k,
        "lowest_k": _LOWEST_TARGET_K,
    }
    return look_up(archive, stored_query("pairs_curve", **{name: literal(float(v)) for name, v in values.items()}))
