"""Which of two sources is closer to the sondes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import report, showing
from sondematch.analytics.reports.options import ByDaytime, BySite, MaxFlights

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive

_READING = (
    "difference_k is source_a minus source_b, flight by flight, and interval_k its 95 % interval. The sonde's error "
    "cancels in it as far as both see the same levels of the sonde, but is in the means and the rms."
)


def _layout(frame: "pd.DataFrame") -> "pd.DataFrame":
    columns = "pairs mean_a_k mean_b_k rms_a_k rms_b_k difference_k interval_k significant closer_to_sondes"
    return frame[["source_a", "source_b", "instrument"]].join(showing(columns)(frame))


@report("compare", _layout)
def compare(
    archive: "Archive",
    selection: Selection,
    *,
    by_site: BySite = False,
    by_daytime: ByDaytime = False,
    max_flights: MaxFlights = None,
) -> Answer:
    """Any two models or satellites on the flights that both have: which is closer, and by how much they differ."""
    return ask(
        archive,
        "compare",
        selection,
        topics=("settings", "method", "lead_time", "flag"),
        remarks=lambda _: [_READING],
        empty="No selected flight is usable with two sources in the same channel of one instrument.",
        by_site=by_site,
        by_daytime=by_daytime,
        max_flights=max_flights,
    )


def compare_with(
    archive: "Archive", selection: Selection, reference: str, others: Sequence[str], max_flights: int | None
) -> Answer:
    """One question for each of `others`, since asking for all at once would also compare them with each other."""
    import pandas as pd

    answers = [
        compare(archive, replace(selection, sources=(reference, other)), max_flights=max_flights) for other in others
    ]
    filled = [answer for answer in answers if not answer.frame.empty] or answers[:1]
    return Answer(
        pd.concat([answer.frame for answer in filled], ignore_index=True),
        "\nUNION ALL\n".join(answer.sql for answer in filled),
        tuple(dict.fromkeys(note for answer in filled for note in answer.notes)),
        filled[0].synthetic,
    )
