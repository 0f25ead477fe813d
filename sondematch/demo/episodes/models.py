"""The models: a step at an upgrade of one; a drift and a moist bias in the other."""

from collections.abc import Sequence
from pathlib import Path

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.reports.bias import bias
from sondematch.analytics.reports.trends import steps, trend
from sondematch.demo.episode import Episode, Finding
from sondematch.demo.expectation import HUMIDITY_CHANNEL, TEMPERATURE_CHANNEL, humidity_bias_k, tb_per_kelvin
from sondematch.demo.flights import DAYTIME_WARMING_K
from sondematch.demo.forecasts import DRIFT_K_DECADE, IFS, SECOND, STEP_K, upgrade_date, write_forecast
from sondematch.demo.schedule import MAIN_STATIONS, Launch
from sondematch.demo.weather import Weather
from sondematch.session import Session

_SITES = tuple(station.code for station in MAIN_STATIONS)


def _write(launch: Launch, weather: Weather, folder: Path) -> None:
    if launch.station == launch.centre:
        for model in (IFS, SECOND):
            write_forecast(model, launch, weather, folder)


def _temperature_findings(session: Session, launches: Sequence[Launch]) -> list[Finding]:
    response, upgrade = tb_per_kelvin(launches), upgrade_date(launches)
    ifs, second = (Selection(_SITES, (model.source,), channels=(TEMPERATURE_CHANNEL,)) for model in (IFS, SECOND))
    step = steps(session.archive, ifs).frame.set_index("change_date").loc[[upgrade]].iloc[0]
    drift = trend(session.archive, second).frame.set_index("fit").loc[["no steps"]].iloc[0]
    where = f"ATMS {TEMPERATURE_CHANNEL}"
    return [
        Finding(f"step of {IFS.source} on {upgrade}, {where}", "K", STEP_K * response, step.step_k, step.interval_k),
        Finding(
            f"drift of {SECOND.source}, {where}",
            "K/decade",
            DRIFT_K_DECADE * response,
            drift.trend_k_decade,
            drift.interval_k_decade,
        ),
    ]


def _findings(session: Session, launches: Sequence[Launch]) -> list[Finding]:
    main = [launch for launch in launches if launch.station == launch.centre]
    warmer_k = [SECOND.warmth_k(launch) - DAYTIME_WARMING_K * launch.daytime for launch in main]
    selection = Selection(_SITES, (SECOND.source,), channels=(HUMIDITY_CHANNEL,))
    moist = bias(session.archive, selection, by_daytime=False).frame.iloc[0]
    return [
        *_temperature_findings(session, main),
        Finding(
            f"moist bias of {SECOND.source}, ATMS {HUMIDITY_CHANNEL}",
            "K",
            humidity_bias_k(main, warmer_k, SECOND.moistness),
            moist.mean_k,
            1.96 * moist.u_mean_k,
        ),
    ]


EPISODE = Episode(_findings, _write, place=20)
