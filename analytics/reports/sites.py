"""Where the bias is, and which stations stand apart."""

from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import report, showing
from sondematch.analytics.reports.options import ByDaytime

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive

STANDS_APART, SUSPECT, REGIONAL, TOO_FEW, IN_LINE = VERDICTS = (
    "stands apart", "suspect", "regional", "too few to judge", "in line",
)  # fmt: skip
"""The values of `verdict`, the gravest first."""

_HOW_TO_READ = (
    "offset_k is a site's mean less the median of its nearest 12 sites, or of all the others in a small network. It "
    "stands apart beyond limit_k, and is suspect beyond suspect_k. In line means only that the offset is smaller."
)
_OTHER_PERIODS = (
    "The sites' records start or end over a year apart, so a change of the source can look like an offset. "
    "To rule that out, choose a period that they all cover."
)


def _layout(frame: "pd.DataFrame") -> "pd.DataFrame":
    return showing("pairs mean_k u_mean_k neighbours_k offset_k suspect_k limit_k verdict")(frame)


def _remarks(frame: "pd.DataFrame") -> Iterator[str]:
    yield _HOW_TO_READ
    spans = frame.groupby(["source", "site"]).agg(first=("first_time", "min"), last=("last_time", "max"))
    if any((times.max() - times.min() > timedelta(days=365)).any() for _, times in spans.groupby("source")):
        yield _OTHER_PERIODS


@report("sites", _layout)
def sites(
    archive: "Archive",
    selection: Selection,
    *,
    marked: Annotated[bool, "List only the sites that stand apart or are suspect."] = False,
    by_daytime: ByDaytime = False,
) -> Answer:
    """Bias by site and channel, and which sites stand apart from their neighbours or the network.

    --site and --channel choose the rows that are shown. A site is always judged against all the others.
    """
    answer = ask(archive, "sites", selection, remarks=_remarks, by_daytime=by_daytime)
    if not marked or answer.frame.empty:
        return answer
    rows = answer.frame[answer.frame.verdict.isin([STANDS_APART, SUSPECT])].reset_index(drop=True)
    unjudged = int((answer.frame.verdict == TOO_FEW).sum())
    count = f"Of {len(answer.frame)} rows, {len(rows)} are marked, and {unjudged} have too few sites to judge."
    query = f"{answer.sql} WHERE verdict IN ('{STANDS_APART}', '{SUSPECT}')"
    return Answer(rows, query, (*answer.notes, count), answer.synthetic)
