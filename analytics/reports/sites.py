"""Where the bias is, and which stations stand apart."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import report, showing
from sondematch.analytics.reports.options import ByDaytime

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive

STANDS_APART, SUSPECT, REGIONAL, OTHER_PERIOD, TOO_FEW, IN_LINE = VERDICTS = (
    "stands apart", "suspect", "regional", "other period", "too few to judge", "in line",
)  # fmt: skip
"""The values of `verdict`, the gravest first."""

_HOW_TO_READ = (
    "offset_k is a site's mean less the median of its nearest 12 sites, or of all the others in a small network. "
    "Beyond suspect_k the site is suspect. Beyond limit_k it stands apart, which is graver; that limit is very wide "
    "for a site with few flights, since one odd flight proves little. In line means only that the offset is smaller."
)
_MOST_NAMED = 20


def _layout(frame: "pd.DataFrame") -> "pd.DataFrame":
    return showing("pairs mean_k u_mean_k neighbours_k offset_k suspect_k limit_k verdict")(frame)


def _narrowed(answer: Answer, kept: "pd.Series[bool]", condition: str) -> Answer:
    return replace(answer, frame=answer.frame[kept].reset_index(drop=True), sql=f"{answer.sql} WHERE {condition}")


def in_channel(answer: Answer, channel: int) -> Answer:
    return _narrowed(answer, answer.frame.channel == channel, f"channel = {channel:d}")


def only_marked(answer: Answer) -> Answer:
    """The rows that stand apart or are suspect. A note counts the rest, so that an empty list is not misread."""
    verdicts = answer.frame.verdict
    marked = verdicts.isin([STANDS_APART, SUSPECT])
    count = f"{marked.sum()} of {len(verdicts)} rows are marked, one row being a site in a channel."
    if unjudged := (verdicts == TOO_FEW).sum():
        count += f" For {unjudged} there are too few sites to judge."
    counted = replace(answer, notes=(*answer.notes, count))
    return _narrowed(counted, marked, f"verdict IN ('{STANDS_APART}', '{SUSPECT}')")


def _gross_errors(archive: "Archive", selection: Selection) -> Iterator[str]:
    """The worst flights are not counted, so their sites could pass for sound ones."""
    # Flights with a gross error are all listed, however small the sample in which other outliers are sought.
    flights = ask(archive, "outliers", selection, topics=(), max_flights=1).frame
    names = sorted(set(flights.site[flights.gross_error]))
    if names:
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        yield (
            f"Flights with gross errors are left out, and so count against no site. They are from "
            f"{', '.join(names[:_MOST_NAMED])}{more}. `sondematch report outliers` lists them."
        )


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
    remarks = [_HOW_TO_READ, *_gross_errors(archive, selection)]
    answer = ask(archive, "sites", selection, remarks=lambda _: remarks, by_daytime=by_daytime)
    return only_marked(answer) if marked and not answer.frame.empty else answer
