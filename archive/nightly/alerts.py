"""The facts that alerts rest on, and the alerts themselves."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date, datetime
from typing import Literal

from sqlalchemy import ColumnElement, Connection, func, select, update
from sqlalchemy.dialects.postgresql import insert

from sondematch.archive.database.identity import digest
from sondematch.archive.database.statements import statement
from sondematch.archive.launches.site_names import present_sites
from sondematch.archive.tables.operations import ALERT, FEED

Route = Literal["webhook", "email"]
_SENT_AT: dict[Route, str] = {"webhook": "posted_at", "email": "mailed_at"}


@dataclass(frozen=True)
class Alert:
    topic: str
    message: str
    source: str | None = None
    site: str | None = None
    instrument: str | None = None
    channel: int | None = None
    daytime: bool | None = None

    @property
    def key(self) -> str:
        return digest(self.topic, self.source, self.site, self.instrument, self.channel, self.daytime)[:32]


@dataclass(frozen=True)
class EarlierMonths:
    pairs: int
    mean_k: float
    std_k: float
    u_pair_k: float
    """The scatter with its autocorrelation: over the root of any number of pairs, the uncertainty of their mean."""
    lowest_month_k: float
    highest_month_k: float


@dataclass(frozen=True)
class RecentBias:
    """One series over the latest days, as `report bias` gives it."""

    source: str
    site: str
    instrument: str
    channel: int
    daytime: bool
    first_day: date
    last_day: date
    pairs: int
    mean_k: float
    u_mean_random_k: float
    u_mean_shared_k: float
    alike_pairs: int
    """This and the next two are of the pairs that have the method of the latest: as a rule, all."""
    alike_mean_k: float
    alike_std_k: float
    usual_u_pair_k: float | None
    """The `u_pair_k` of the earlier months, by any method. None without three of them."""
    before: EarlierMonths | None
    """By that same method. None without three such months."""


@dataclass(frozen=True)
class QuietFeed:
    feed: str
    delivered_at: datetime | None
    added_at: datetime
    error: str | None


def quiet_feeds(connection: Connection, days: Mapping[str, float]) -> list[QuietFeed]:
    rows = connection.execute(statement("operations/quiet_feeds"), {"feeds": list(days), "days": list(days.values())})
    return [QuietFeed(*row) for row in rows]


def unreached_feeds(connection: Connection, cycles: int) -> dict[str, str]:
    """Those that could not be used in this many cycles in a row, each with the latest cause."""
    query = select(FEED.c.feed, FEED.c.unreached_because).where(FEED.c.enabled, FEED.c.cycles_unreached >= cycles)
    return {row.feed: row.unreached_because for row in connection.execute(query.order_by(FEED.c.feed))}


def quiet_sites(connection: Connection, sites: Collection[str], days: float) -> dict[str, datetime | None]:
    """Those without a launch in this many days, each with its last launch if it has one."""
    present = sorted(set(present_sites(connection, list(sites))))
    rows = connection.execute(statement("operations/quiet_sites"), {"sites": present, "days": days})
    return {row.site: row.last_launch for row in rows}


def state_of_departures(connection: Connection) -> str:
    """Changes when any statistic can have, and costs one row per year and channel."""
    return digest(*connection.execute(statement("operations/state_of_departures")).one())


def recent_biases(connection: Connection, days: int, months: int, min_pairs: int) -> list[RecentBias]:
    parameters = {"days": days, "months": months, "min_pairs": min_pairs}
    rows = connection.execute(statement("operations/recent_biases"), parameters)
    own = len(fields(RecentBias)) - 1
    return [RecentBias(*row[:own], before=EarlierMonths(*row[own:]) if row[own] else None) for row in rows]  # type: ignore[misc]


def _is_open(topics: Collection[str]) -> ColumnElement[bool]:
    return ALERT.c.cleared_at.is_(None) & ALERT.c.topic.in_(topics)


def open_alerts(connection: Connection, topics: Collection[str]) -> list[Alert]:
    columns = (ALERT.c[name] for name in Alert.__dataclass_fields__)
    return [
        Alert(*row) for row in connection.execute(select(*columns).where(_is_open(topics)).order_by(ALERT.c.alert_id))
    ]


def clear(connection: Connection, gone: Sequence[Alert]) -> None:
    if gone:
        these = ALERT.c.cleared_at.is_(None) & ALERT.c.key.in_([alert.key for alert in gone])
        connection.execute(update(ALERT).where(these).values(cleared_at=func.now()))


def raise_alerts(connection: Connection, new: Sequence[Alert]) -> None:
    if new:
        # A breakdown is reported without the cycle's lock, so two commands may raise it at once.
        connection.execute(insert(ALERT).on_conflict_do_nothing(), [vars(alert) | {"key": alert.key} for alert in new])


def restate(connection: Connection, alert: Alert, now: Alert) -> None:
    """The same alert says something else, and is sent again."""
    this = ALERT.c.cleared_at.is_(None) & (ALERT.c.key == alert.key)
    connection.execute(update(ALERT).where(this).values(**vars(now), key=now.key, posted_at=None, mailed_at=None))


def settle(connection: Connection, topics: Collection[str], seen: Sequence[Alert]) -> list[Alert]:
    """Raises what is seen for the first time, and returns it. Clears what is no longer seen."""
    before = {alert.key: alert for alert in open_alerts(connection, topics)}
    clear(connection, [before[key] for key in before.keys() - {alert.key for alert in seen}])
    new = [alert for alert in seen if alert.key not in before]
    raise_alerts(connection, new)
    return new


def unsent(connection: Connection, route: Route) -> dict[int, Alert]:
    columns = (ALERT.c[name] for name in Alert.__dataclass_fields__)
    query = select(ALERT.c.alert_id, *columns).where(ALERT.c.cleared_at.is_(None), ALERT.c[_SENT_AT[route]].is_(None))
    return {alert_id: Alert(*rest) for alert_id, *rest in connection.execute(query.order_by(ALERT.c.alert_id))}


def mark_sent(connection: Connection, route: Route, alert_ids: Collection[int]) -> None:
    connection.execute(update(ALERT).where(ALERT.c.alert_id.in_(alert_ids)).values({_SENT_AT[route]: func.now()}))
