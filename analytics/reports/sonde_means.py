"""The sondes alone: the Tb that a satellite would see from them."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import report
from sondematch.analytics.reports.options import BySite, Period

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive

_HOW_TO_READ = (
    "u_sonde_k and u_fill_k are the uncertainties of one launch's Tb: from the sonde, and from the standard atmosphere "
    "that fills in where it did not measure. std_k is mostly the weather."
)
_UNUSABLE = "Channels that mostly see what the sondes did not measure are left out. --include-unusable shows them."


def _layout(frame: "pd.DataFrame") -> "pd.DataFrame":
    table = frame[frame.launches > 0].drop(columns=["left_out_unusable", "sonde_fraction"])
    return table.drop(columns="period_start") if table.period_start.isna().all() else table


@report("sonde-means", _layout)
def sonde_means(
    archive: "Archive",
    selection: Selection,
    *,
    period: Annotated[Period | None, "Give a series, with a mean for each such period in UTC."] = None,
    by_site: BySite = False,
) -> Answer:
    """Mean Tb of the sondes alone, with its uncertainty. It needs no model or satellite."""
    return ask(
        archive,
        "sonde_means",
        replace(selection, sources=()),
        topics=(),
        remarks=lambda frame: [_HOW_TO_READ, *([_UNUSABLE] if (frame.launches == 0).any() else [])],
        empty="No launch matches. Widen the filters, or add sonde files with `sondematch ingest`.",
        period=period,
        by_site=by_site,
    )
