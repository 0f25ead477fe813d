"""What the uncertainty is made of."""

from typing import TYPE_CHECKING

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import report
from sondematch.analytics.reports.options import ByDaytime, BySite, MaxFlights

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive

_PARTS_LEGEND = (
    "Each part is a standard uncertainty of one pair, and they add in quadrature to u_total_k. T, q, P and Surf stand "
    "for temperature, humidity, pressure and the surface; _rs for the radiosonde, _m for the model, and _m_int for the "
    "model's vertical resolution."
)


def _parts_across(frame: "pd.DataFrame") -> "pd.DataFrame":
    rows = ["site", "channel", "daytime", "pairs", "u_total_k"]
    keys = [name for name in rows if frame[name].notna().any()]
    # To the millikelvin, so that a negligible part is not printed with more digits than the main ones.
    parts = frame.assign(part=frame.part + "_k", u_k=frame.u_k.round(3))
    table = parts.pivot(index=keys, columns="part", values="u_k")
    largest_first = table.max().sort_values(ascending=False).index
    return table[largest_first].reset_index()


def _matrices(frame: "pd.DataFrame") -> "pd.DataFrame":
    kinds = frame.rename(columns={"budget_correlation": "budget", "observed_correlation": "observed"})
    long = kinds.melt(["channel_a", "channel_b"], ["budget", "observed"], var_name="correlation")
    long = long.rename(columns={"channel_a": "channel"})
    return long.pivot(index=["correlation", "channel"], columns="channel_b", values="value").reset_index()


def _few_pairs(frame: "pd.DataFrame") -> list[str]:
    return ["An observed correlation needs 10 pairs, and is empty with fewer."] if frame.reason.notna().any() else []


@report("budget", _parts_across, _PARTS_LEGEND)
def budget(
    archive: "Archive",
    selection: Selection,
    *,
    by_site: BySite = False,
    by_daytime: ByDaytime = False,
    max_flights: MaxFlights = None,
) -> Answer:
    """What the uncertainty of one pair is made of.

    Each part is averaged over the pairs, as in Figs. 6 to 9 of Carminati et al. (2019).
    """
    return ask(archive, "budget", selection, by_site=by_site, by_daytime=by_daytime, max_flights=max_flights)


@report("channel-correlation", _matrices)
def channel_correlation(archive: "Archive", selection: Selection, *, max_flights: MaxFlights = None) -> Answer:
    """How errors are correlated between channels, in the budget and as observed."""
    return ask(archive, "channel_correlation", selection, remarks=_few_pairs, max_flights=max_flights)
