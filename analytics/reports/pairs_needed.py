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
_LEGEND = (
    "pairs_needed is N, the total with those in hand. No N reaches a target at or below floor_k, which is set by "
    "errors that all pairs share. pairs_paper ignores those, and the observed scatter (Cimini et al. 2024, Eq. 4)."
)


def _layout(frame: "pd.DataFrame") -> "pd.DataFrame":
    table = showing("pairs_in_hand pairs_needed reached reached_on floor_k pairs_paper")(frame)
    return table[table.pairs_in_hand > 0]


def _remarks(frame: "pd.DataFrame") -> Iterator[str]:
    yield f"The target is to know the bias to {frame.target_k.iloc[0]:g} K, with 95 % confidence (k=2)."
    if (frame.u_sites_k > 0).any():
        yield "In some channels the sites' biases clearly differ. That is in floor_k, and only more sites lower it."
    if (frame.last_time[frame.reached_on.notna()] < datetime.now(UTC) - _STALE).any():
        yield "Some series ended over 90 days ago. Their reached_on assumes that launches went on at the same rate."


@report("pairs-needed", _layout, _LEGEND)
def pairs_needed(
    archive: "Archive",
    selection: Selection,
    *,
    target_k: Annotated[
        float, "How well the bias must be known: ± this many K, with 95 % confidence.", "--target"
    ] = 0.2,
    by_site: BySite = False,
    by_daytime: ByDaytime = False,
) -> Answer:
    """How many pairs it takes to know the bias to a target.

    It gives that number, N, the pairs in hand, and the date when there will be enough at the recent rate of launches.

    Example: sondematch report pairs-needed --channel 20 --target 0.3
    """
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
