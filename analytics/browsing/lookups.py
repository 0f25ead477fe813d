"""Reads the views of schema `report` for the dashboard: what the archive holds, and how its upkeep is going."""

from dataclasses import replace

from sondematch.analytics.asking.answer import SYNTHETIC, Answer
from sondematch.analytics.asking.choices import is_synthetic
from sondematch.analytics.asking.frames import literal, read_frame
from sondematch.analytics.asking.selection import Selection
from sondematch.archive.database.connection import Archive
from sondematch.archive.database.statements import sql_text

MOST_LISTED = 1000


def look_up(archive: Archive, query: str) -> Answer:
    with archive.reading() as connection:
        synthetic = is_synthetic(connection)
        return Answer(read_frame(connection, query), query, (SYNTHETIC,) if synthetic else (), synthetic)


def stored_query(name: str, **parts: str) -> str:
    """A query of `analytics/sql`. The parts are SQL, so values come through `frames.literal`."""
    return sql_text(name, "analytics").strip().format(**parts)


def _among(column: str, names: tuple[str, ...]) -> str:
    return f"{column} = ANY ({literal(names)})" if names else ""


def _all_of(*conditions: str) -> str:
    return " AND ".join(filter(None, conditions)) or "true"


def _sites_in(selection: Selection) -> str:
    return _all_of(_among("site", selection.sites))


def launches_in(selection: Selection) -> str:
    first, last = selection.from_date, selection.to_date
    return _all_of(
        _among("site", selection.sites),
        _among("sonde_product", selection.products),
        f"launch_time >= '{first} 00:00Z'" if first else "",
        f"launch_time < '{last} 24:00Z'" if last else "",
        "" if selection.daytime is None else f"daytime = {literal(selection.daytime)}",
    )


def _listed(archive: Archive, query: str, most: int = MOST_LISTED) -> Answer:
    answer = look_up(archive, f"{query} LIMIT {most}")
    cut = (f"Only the first {most} rows are read. The SQL without its LIMIT gives all.",)
    return replace(answer, notes=answer.notes + cut) if len(answer.frame) == most else answer


def site_summary(archive: Archive, selection: Selection) -> Answer:
    """Each site's launches, with the position of its latest."""
    return look_up(archive, stored_query("site_summary", where=launches_in(selection)))


def latest_launches(archive: Archive, selection: Selection, most: int) -> Answer:
    query = f"SELECT launch_id, site, launch_time, sonde_product FROM report.launches WHERE {launches_in(selection)}"
    return _listed(archive, f"{query} ORDER BY launch_time DESC, site, launch_id", most)


def source_freshness(archive: Archive, selection: Selection) -> Answer:
    """The latest launch of each sonde product, and the latest compared with each source. Only sites filter it."""
    return look_up(archive, stored_query("source_freshness", where=_sites_in(selection)))


def active_alerts(archive: Archive) -> Answer:
    return _listed(archive, "SELECT * FROM report.alerts WHERE active ORDER BY alert_id DESC")


def latest_cycles(archive: Archive, most: int) -> Answer:
    return _listed(archive, "SELECT * FROM report.cycles ORDER BY cycle_id DESC", most)


def failures(archive: Archive) -> Answer:
    return _listed(archive, "SELECT * FROM report.failures ORDER BY failed_at DESC NULLS LAST, stage, subject")


def file_outcomes(archive: Archive) -> Answer:
    columns = "kind, format, outcome, count(*) AS files, max(ingested_at) AS last_ingested_at"
    return look_up(archive, f"SELECT {columns} FROM report.files GROUP BY 1, 2, 3 ORDER BY 1, 2, 3")


def backlog_summary(archive: Archive, selection: Selection) -> Answer:
    return look_up(archive, stored_query("backlog_summary", where=_sites_in(selection)))


def waiting_summary(archive: Archive, selection: Selection) -> Answer:
    return _listed(archive, stored_query("waiting_summary", where=_sites_in(selection)))


def gaps(archive: Archive, selection: Selection) -> Answer:
    query = f"SELECT * FROM report.gaps WHERE {_sites_in(selection)}"
    return _listed(archive, f"{query} ORDER BY gap_end DESC, site, source")
