"""The upkeep of the archive."""

import pandas as pd

from sondematch.analytics.browsing import lookups
from sondematch.dashboard.markup import Tile
from sondematch.dashboard.registry import EMPTY_ARCHIVE, page
from sondematch.dashboard.sheet import Sheet
from sondematch.dashboard.wording import at_least, headed

_CYCLES_SHOWN = 30
_SPAN = {"launches": "Launches", "first_time": "First launch (UTC)", "last_time": "Last launch (UTC)"}
_CYCLES = {
    "started_at": "Started (UTC)",
    "cause": "Started by",
    "outcome": "Outcome",
    "took": "Took (s)",
    "downloads": "Downloads",
    "launches": "Launches",
    "comparisons": "Comparisons",
    "failures": "Failures",
    "reason": "Cause",
}
_FAILURES = {
    "subject": "What",
    "stage": "Stage",
    "state": "State",
    "attempts": "Tries",
    "failed_at": "When (UTC)",
    "reason": "Cause",
}
_BACKLOG = {"step": "Step", "source": "Source", "state": "State", **_SPAN, "example_reason": "One of the causes"}
_WAITING = {"site": "Site", "source": "Waiting for", **_SPAN, "reason": "Why"}
_GAPS = {
    "site": "Site",
    "source": "Source",
    "gap_start": "Last before (UTC)",
    "gap_end": "First after (UTC)",
    "days": "Days",
    "flights_missed": "Flights missed",
}
_FILES = {
    "kind": "Content",
    "format": "Format",
    "outcome": "Outcome",
    "files": "Files",
    "last_ingested_at": "Latest (UTC)",
}


def _cycles(rows: pd.DataFrame) -> pd.DataFrame:
    seconds = (rows.finished_at - rows.started_at).dt.total_seconds()
    return headed(rows.assign(took=seconds.round().astype("Int64")), _CYCLES)


def _gaps(rows: pd.DataFrame) -> pd.DataFrame:
    days, missed = rows.days.map("{:.1f}".format), rows.flights_missed.replace(0, None)
    return headed(rows.assign(days=days, flights_missed=missed), _GAPS)


@page("operations", "Operations", order=90, needs_launches=False)
def draw(sheet: Sheet) -> None:
    """The nightly cycles, the work that is left, and what failed. Of the filters, only the sites apply."""
    archive, selection = sheet.archive, sheet.selection
    if sheet.choices.first_date is None:
        sheet.notice(EMPTY_ARCHIVE)
    cycles, files = lookups.latest_cycles(archive, _CYCLES_SHOWN), lookups.file_outcomes(archive)
    failures, backlog = lookups.failures(archive), lookups.backlog_summary(archive, selection)
    failed = len(failures.frame)
    taken = ~files.frame.outcome.isin(["failed", "skipped"]) & (files.frame.kind != "container")
    sheet.tiles(
        Tile("Files ingested", f"{files.frame.files[taken].sum():,}"),
        Tile("Failures", at_least(failed, lookups.MOST_LISTED), alarm=failed > 0),
        Tile("Tasks in the backlog", f"{backlog.frame.launches.sum():,}"),
    )
    caption = "Mend the cause, then run `sondematch retry`." if failed else ""
    sheet.table("Failures", headed(failures.frame, _FAILURES), failures, caption=caption, empty="Nothing has failed.")
    empty = "No cycle has run yet. `sondematch run` runs one, and `sondematch daemon` one every night."
    sheet.table("Latest cycles", _cycles(cycles.frame), cycles, empty=empty)
    sheet.table("Backlog", headed(backlog.frame, _BACKLOG), backlog, empty="No work is outstanding.")
    waiting = lookups.waiting_summary(archive, selection)
    caption = (
        "" if waiting.frame.empty else "Add model files for them with `sondematch ingest PATH`, or `sondematch run`."
    )
    table = headed(waiting.frame, _WAITING)
    sheet.table("Launches waiting for a model", table, waiting, caption=caption, empty="None is waiting.")
    gaps = lookups.gaps(archive, selection)
    sheet.table("Gaps in the record", _gaps(gaps.frame), gaps, empty="No site's record has a gap.")
    sheet.table("Files", headed(files.frame, _FILES), files, empty="No file has been ingested yet.")
