"""The sondes themselves: a daytime bias, a gap in the record, and a file that arrived cut short."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.reports.bias import bias, series
from sondematch.analytics.reports.options import Period
from sondematch.archive.database.user_queries import run_query
from sondematch.demo.episode import Episode, Finding
from sondematch.demo.expectation import TEMPERATURE_CHANNEL, tb_per_kelvin
from sondematch.demo.flights import DAYTIME_WARMING_K, fly
from sondematch.demo.forecasts import SECOND
from sondematch.demo.schedule import BELTSVILLE, LINDENBERG, MAIN_STATIONS, Launch
from sondematch.demo.sonde_files import write_rs41, write_rs92
from sondematch.demo.weather import Weather
from sondematch.session import Session

_WRITERS = {"RS41": write_rs41, "RS92": write_rs92}


def _write(launch: Launch, weather: Weather, folder: Path) -> None:
    path = _WRITERS[launch.station.product](fly(launch, weather), folder)
    if launch.station == LINDENBERG and launch.day == 0:
        path.with_name(f"cut-short_{path.name}").write_bytes(path.read_bytes()[:20_000])


def _day_minus_night(session: Session, launches: Sequence[Launch]) -> Finding:
    sites = tuple(station.code for station in MAIN_STATIONS)
    selection = Selection(sites, (SECOND.source,), channels=(TEMPERATURE_CHANNEL,))
    rows = bias(session.archive, selection).frame.set_index("daytime")
    # The model drifts, and the record ends with a run of night launches.
    main = [launch for launch in launches if launch.station in MAIN_STATIONS]
    by_day_k, by_night_k = (
        np.mean([SECOND.warmth_k(launch) for launch in main if launch.daytime == daytime]) for daytime in (True, False)
    )
    return Finding(
        f"day minus night, ATMS {TEMPERATURE_CHANNEL}",
        "K",
        float(by_day_k - by_night_k - DAYTIME_WARMING_K) * tb_per_kelvin(launches),
        float(rows.mean_k[True] - rows.mean_k[False]),
        1.96 * float(np.hypot(*rows.standard_error_k)),
    )


def _gap(session: Session, launches: Sequence[Launch]) -> Finding:
    planned = [launch.time.date() for launch in launches if launch.station == BELTSVILLE]
    days = series(session.archive, Selection((BELTSVILLE.code,), channels=(TEMPERATURE_CHANNEL,)), period=Period.DAY)
    planted, found = (
        max((later - earlier).days for earlier, later in pairwise(sorted(each)))
        for each in (planned, days.frame.period_start)
    )
    return Finding(f"longest gap at {BELTSVILLE.code}", "days", planted, found, 0)


def _findings(session: Session, launches: Sequence[Launch]) -> list[Finding]:
    rows = run_query(session.archive, "SELECT file_name FROM report.files WHERE outcome = 'failed'").rows
    return [
        _day_minus_night(session, launches),
        _gap(session, launches),
        Finding("corrupt files", "files", 1, len(rows), 0),
    ]


EPISODE = Episode(_findings, _write, place=10)
