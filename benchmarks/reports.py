"""The reports on a large synthetic archive, against a plain GROUP BY over the same rows, and the dashboard's pages."""

import time
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from statistics import median

import pandas as pd

from benchmarks.figures import Figure, median_and_spread
from benchmarks.reports_archive import add_corrections, add_launches, ingest_first_launch
from benchmarks.site_files import workspace
from sondematch.analytics.asking.choices import choices
from sondematch.analytics.asking.frames import read_frame
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.browsing.lookups import latest_launches
from sondematch.analytics.reports import bias, compare, robust
from sondematch.analytics.reports.options import INTERACTIVE_FLIGHTS
from sondematch.archive.database.bulk import driver_of
from sondematch.archive.database.connection import Archive, open_archive
from sondematch.archive.database.roles import read_only
from sondematch.archive.results.summaries import refresh_summaries
from sondematch.dashboard.document import DocumentSheet
from sondematch.dashboard.registry import Page, all_pages
from sondematch.dashboard.sheet import Context
from sondematch.processor.config import ProcessingConfig

_ROUNDS = 5

# The plain query is spared the choice among twins: the archive is built so that a product filter makes it.
_PLAIN = "SELECT {} FROM report.departures WHERE usable AND sonde_product = 'RS41-GDP.1' GROUP BY {} ORDER BY {}"
_U_MEAN = """sqrt(sum(u_random_k * u_random_k) + sum(u_shared_sonde_k) ^ 2
    + sum(sqrt(u_shared_k * u_shared_k - u_shared_sonde_k * u_shared_sonde_k)) ^ 2) / count(*) AS u_mean_budget_k"""
_MEANS = f"count(*) AS pairs, avg(difference_k) AS mean_k, stddev_samp(difference_k) AS std_k, {_U_MEAN}"
_SHARES = ", ".join(
    f"100.0 * count(*) FILTER (WHERE consistency = '{name}') / count(*) AS {name}_percent"
    for name in ("consistent", "agreement", "different", "inconsistent")
)
_N = """count(*) AS pairs_in_hand, sqrt(avg(u_total_k * u_total_k)) AS u_total_k,
    sqrt(avg(u_random_k * u_random_k)) AS u_random_k, ceil(100 * avg(u_total_k * u_total_k)) AS pairs_paper"""
_BY_SITE = "count(*) AS pairs, avg(difference_k) AS mean_k, stddev_samp(difference_k) AS std_k"
_MONTH = "date_trunc('month', launch_time)"
_RACES = {
    "summary": ("report.bias() WHERE pairs > 0", _MEANS, ", daytime"),
    "monthly series": ("report.series() WHERE pairs > 0", _MEANS, f", {_MONTH}"),
    "consistency": ("report.consistency() WHERE pairs > 0", f"{_MEANS}, {_SHARES}", ""),
    "N": ("report.pairs_needed() WHERE pairs_in_hand > 0", _N, ""),
    "sites": ("report.sites() ORDER BY kind, source, instrument, channel, site", _BY_SITE, ", site"),
}


def _seconds(work: Callable[[], object], rounds: int) -> list[float]:
    seconds = []
    for _ in range(rounds):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return seconds


def _wait(name: str, work: Callable[[], object]) -> list[Figure]:
    return median_and_spread(f"{name}, s", _seconds(work, _ROUNDS), "at most 1")


def _summarise(archive: Archive) -> float:
    with archive.writing() as connection:
        (seconds,) = _seconds(partial(refresh_summaries, connection), 1)
        connection.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql("VACUUM ANALYZE")
    return seconds


def _race(archive: Archive, ours: str, columns: str, keys: str) -> float:
    keys = f"kind, source, instrument, channel{keys}"
    queries = (_PLAIN.format(columns, keys, keys), f"SELECT * FROM {ours}")
    with archive.reading() as connection:
        plain, fast = (read_frame(connection, query) for query in queries)
        pd.testing.assert_frame_equal(fast[plain.columns], plain, check_dtype=False, rtol=1e-9, atol=1e-12)
        slow_s, fast_s = (
            median(_seconds(partial(driver_of(connection).execute, query.encode(), prepare=False), rounds))
            for query, rounds in zip(queries, (1, _ROUNDS), strict=True)
        )
    return slow_s / fast_s


def _draw(page: Page, context: Context, controls: dict[str, str]) -> None:
    """Fails if the page leaves something out: that would be quick."""
    sheet = DocumentSheet(context, controls)
    page.draw(sheet)
    if notices := [part for part in sheet.parts if "sm-notice" in part]:
        raise RuntimeError(f"The page {page.title} was not drawn in full: {notices[0]}")


def _waits(archive: Archive) -> dict[str, Callable[[], object]]:
    """A page is timed with its queries and figures, unfiltered and uncached, but without the browser."""
    known, cut = choices(archive), Selection(from_date=date(2015, 1, 16), to_date=date(2020, 6, 15))
    context = Context(archive, known, Selection(), ProcessingConfig)
    # Only the ingested launch has results that the forward model gives again, as the Launch page requires.
    controls = {"launch": str(latest_launches(archive, Selection(sites=("LIN",)), 1).frame.launch_id[0])}
    # The Collocation page reads one stored fit, whatever else the archive holds.
    pages = [page for page in all_pages() if page.name != "collocation"]
    return {
        "the filters' choices": partial(choices, archive),
        **{f"page {page.title}": partial(_draw, page, context, controls) for page in pages},
        "bias for a period that cuts two months": partial(bias.bias, archive, cut),
    }


def _reports_that_read_rows(archive: Archive) -> Iterator[Figure]:
    """A median or a paired difference cannot come from stored sums. So these are quick only on a sample."""
    for question in (compare.compare, robust.robust_bias, robust.outliers):
        name = f"report {question.__name__.replace('_', '-')}"
        of_sample = partial(question, archive, Selection(), max_flights=INTERACTIVE_FLIGHTS)
        yield from _wait(f"{name}, {INTERACTIVE_FLIGHTS} flights", of_sample)
        of_channel = partial(question, archive, Selection(channels=(8,)))
        yield f"{name}, all flights in one channel, s", _seconds(of_channel, 1)[0], "none"


def measure(archive: Archive) -> list[Figure]:
    races = [
        (f"Query: {name}, times faster than GROUP BY", _race(archive, *race), "at least 20")
        for name, race in _RACES.items()
    ]
    waits = _waits(read_only(archive))
    pages = [figure for name, work in waits.items() for figure in _wait(f"Dashboard: {name}", work)]
    return [*races, *pages, *_reports_that_read_rows(read_only(archive))]


def run(rows: int = 10_000_000) -> list[Figure]:
    """Name, figure and target. Fails if a report and its plain query disagree."""
    with workspace() as folder:
        home = folder / "home"
        ingest_first_launch(home, folder / "files")
        with open_archive(home) as archive:
            add_launches(archive, rows)
            upkeep = ("Upkeep of the summaries, ms per 1,000 rows", 1e6 * _summarise(archive) / rows, "none")
            add_corrections(archive, home)
            return [*measure(archive), upkeep]
