"""The state of the archive at one moment, in short tables. It loads neither pandas nor the processor's kernels."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, text

from sondematch.analytics.asking.choices import is_synthetic
from sondematch.archive.database.connection import Archive
from sondematch.archive.database.statements import sql_text
from sondematch.archive.nightly.cycles import last_complete_start
from sondematch.processor.options.processing import ProcessorOptions
from sondematch.processor.version import VERSION

_SECTIONS = {
    "launches": "SELECT site, source AS product, launches, first_time, last_launch AS last_time FROM report.freshness"
    " WHERE kind = 'sonde' ORDER BY site, source",
    "comparisons": "SELECT site, kind, source, launches, first_time, last_comparison AS last_time FROM report.freshness"
    " WHERE kind <> 'sonde' ORDER BY site, kind, source",
    "files": "SELECT kind, outcome, count(*) AS files FROM archive.file GROUP BY 1, 2 ORDER BY 1, 2",
    "sources": "SELECT feed AS source, checked_at, delivered_at, reason FROM report.feeds ORDER BY feed",
    "cycles": "SELECT started_at, finished_at, cause, outcome, downloads, launches, comparisons, failures, reason"
    " FROM report.cycles ORDER BY cycle_id DESC LIMIT 5",
    "backlog": "SELECT step, source, state, count(*) AS launches FROM report.backlog GROUP BY 1, 2, 3 ORDER BY 1, 2, 3",
    "waiting": sql_text("waiting_summary", "analytics").format(where="true"),
    "failures": "SELECT stage, feed AS source, subject, state, attempts, reason FROM report.failures"
    " ORDER BY failed_at DESC NULLS LAST, subject",
    "gaps": "SELECT site, source, count(*) AS gaps, max(days) AS longest_days, max(gap_end) AS last_time"
    " FROM report.gaps GROUP BY 1, 2 ORDER BY 1, 2",
    "alerts": "SELECT raised_at, topic, message AS reason FROM report.alerts WHERE active ORDER BY alert_id DESC",
    "stale corrections": "SELECT monitored AS source, correction_name AS subject FROM report.correction_runs"
    " WHERE stale ORDER BY 2",
    "stale fits": "SELECT fit_name AS subject, source, stale_because AS reason FROM report.budget_fits WHERE stale"
    " UNION SELECT fit_name, NULL, stale_because FROM report.collocation_fits WHERE stale AND is_current ORDER BY 1, 2",
    "removals": "SELECT source, sites, from_time AS first_time, to_time AS last_time FROM report.removals"
    " ORDER BY removed_at",
}
_OVER_ALL_SITES = {
    "launches": "SELECT source AS product, count(*) AS sites, sum(launches) AS launches, min(first_time) AS first_time,"
    " max(last_launch) AS last_time FROM report.freshness WHERE kind = 'sonde' GROUP BY 1 ORDER BY 1",
    "comparisons": "SELECT kind, source, count(*) AS sites, sum(launches) AS launches, min(first_time) AS first_time,"
    " max(last_comparison) AS last_time FROM report.freshness WHERE kind <> 'sonde' GROUP BY 1, 2 ORDER BY 1, 2",
    "waiting": "SELECT source, count(DISTINCT site) AS sites, count(*) AS launches, min(launch_time) AS first_time,"
    " max(launch_time) AS last_time, (array_agg(reason ORDER BY launch_time DESC))[1] AS reason"
    " FROM report.waiting GROUP BY 1 ORDER BY 1",
    "gaps": "SELECT source, count(DISTINCT site) AS sites, count(*) AS gaps, max(days) AS longest_days,"
    " max(gap_end) AS last_time FROM report.gaps GROUP BY 1 ORDER BY 1",
}
"""In place of the sections that have rows for each site."""


@dataclass(frozen=True)
class Section:
    name: str
    columns: tuple[str, ...]
    rows: list[tuple[Any, ...]]


@dataclass(frozen=True)
class Status:
    sections: list[Section]
    synthetic: bool
    sites_are_summed: bool = False


@dataclass(frozen=True)
class Health:
    problems: list[str]
    running: bool
    last_complete_start: datetime | None


def _section(connection: Connection, name: str, query: str, parameters: Mapping[str, object]) -> Section:
    result = connection.execute(text(query), parameters)
    return Section(name, tuple(result.keys()), [tuple(row) for row in result])


def status(archive: Archive, options: ProcessorOptions, max_sites: int | None = None) -> Status:
    """`options` are today's: results made with others count as outdated. Over `max_sites` sites are summed."""
    today = {
        "settings": json.dumps(options.model_dump(mode="json")),
        "on_a_grid": json.dumps(options.collocation.as_recorded(single_column=False)),
        "in_one_column": json.dumps(options.collocation.as_recorded(single_column=True)),
        "version": VERSION,
    }
    with archive.reading() as connection:
        sites = text("SELECT count(DISTINCT site) FROM archive.sounding WHERE is_current")
        summed = max_sites is not None and connection.execute(sites).scalar_one() > max_sites
        queries = _SECTIONS | _OVER_ALL_SITES if summed else _SECTIONS
        sections = [_section(connection, name, query, {}) for name, query in queries.items()]
        sections.append(_section(connection, "outdated", sql_text("outdated", "analytics"), today))
        return Status(sections, is_synthetic(connection), summed)


def health(archive: Archive) -> Health:
    with archive.reading() as connection:
        last = connection.scalar(text("SELECT outcome FROM report.cycles ORDER BY cycle_id DESC LIMIT 1"))
        problems = list(connection.scalars(text(sql_text("problems", "analytics"))))
        return Health(problems, last == "running", last_complete_start(connection))
