"""How many more pairs it takes."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.planning.pairs import check_kelvin
from sondematch.analytics.registry import report, showing
from sondematch.analytics.reports.options import ByDaytime, BySite

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive

_STALE = timedelta(days=90)


def _layout(frame: "pd.DataFrame") -> "pd.DataFrame":
    table = showing("pairs_in_hand pairs_paper pairs_needed floor_k autocorrelation u_mean_basis reached reached_on")(
        frame
    )
    return table[table.pairs_in_hand > 0]


def _remarks(frame: "pd.DataFrame") -> Iterator[str]:
    yield f"The target is to know the bias to {frame.target_k.iloc[0]:g} K, at k=2."
    if (frame.u_sites_k > 0).any():
        yield "In some channels the sites' biases clearly differ. That is in floor_k, and only more sites lower it."
    if (frame.last_time[frame.reached_on.notna()] < datetime.now(UTC) - _STALE).any():
        yield "Some series end over 90 days ago. Their reached_on supposes that launches went on from the last pair."


@report("pairs-needed", _layout)
def pairs_needed(
    archive: "Archive",
    selection: Selection,
    *,
    target_k: Annotated[float, "Half-width of the 95 % interval wanted for the bias, in K.", "--target"] = 0.2,
    by_site: BySite = False,
    by_daytime: ByDaytime = False,
) -> Answer:
    """Pairs needed to know the bias to a target, pairs in hand, and when there will be enough."""
    check_kelvin(target_k, "target")
    return ask(
        archive,
        "pairs_needed",
        selection,
        remarks=_remarks,
        target_k=target_k,
        by_site=by_site,
        by_daytime=by_daytime,
    )
