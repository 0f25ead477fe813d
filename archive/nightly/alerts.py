"""The facts that alerts rest on, and the alerts themselves."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy import Connection, func, insert, select, update

from sondematch.archive.database.identity import digest
from sondematch.archive.database.statements import statement
from sondematch.archive.tables.operations import ALERT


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
class RecentBias:
    source: str
    site: str
    instrument: str
    channel: int
    daytime: bool
    first_day: date
    last_day: date
    pairs: int
    mean_k: float
    std_k: float
    u_mean_k: float
    """With the scatter's standard error in place of the budget's random part, where that is larger."""
    before_pairs: int | None
    """None, like the rest, without three earlier months."""
    before_mean_k: float
    before_std_k: float
    lowest_month_k: float
    highest_month_k: float


@dataclass(frozen=True)
class QuietFeed:
    feed: str
    delivered_at: datetime | None
    added_at: datetime
    error: str | None


def quiet_feeds(connection: Connection, days: Mapping[str, float]) -> list[QuietFeed]:
    rows = connection.execute(statement("operations/quiet_feeds"), {"feeds": list(days), "days": list(days.values())})
    return [QuietFeed(*row) for row in rows]


def quiet_sites(connection: Connection, sites: Collection[str], days: float) -> dict[str, datetime | None]:
    """Those without a launch in this many days, each with its last launch if it has one."""
    rows = connection.execute(statement("operations/quiet_sites"), {"sites": list(sites), "days": days})
    return {row.site: row.last_launch for row in rows}


def state_of_departures(connection: Connection) -> str:
    """Changes when any statistic can have, and costs one row per year and channel."""
    return digest(*connection.execute(statement("operations/state_of_departures")).one())


def recent_biases(connection: Connection, days: int, months: int, min_pairs: int) -> list[RecentBias]:
    parameters = {"days": days, "months": months, "min_pairs": min_pairs}
    return [RecentBias(*row) for row in connection.execute(statement("operations/recent_biases"), parameters)]


def settle(
    connection: Connection, topics: Collection[str], seen: Sequence[Alert], lingering: Sequence[Alert] = ()
) -> list[Alert]:
    """Raises what is seen for the first time, and returns it. Clears what is neither seen nor lingering."""
    active = ALERT.c.cleared_at.is_(None) & ALERT.c.topic.in_(topics)
    before = set(connection.scalars(select(ALERT.c.key).where(active)))
    if gone := before - {alert.key for alert in (*seen, *lingering)}:
        connection.execute(update(ALERT).where(active, ALERT.c.key.in_(gone)).values(cleared_at=func.now()))
    if new := [alert for alert in seen if alert.key not in before]:
        connection.execute(insert(ALERT), [vars(alert) | {"key": alert.key} for alert in new])
    return new


def unposted(connection: Connection) -> dict[int, Alert]:
    columns = (ALERT.c[name] for name in Alert.__dataclass_fields__)
    query = select(ALERT.c.alert_id, *columns).where(ALERT.c.cleared_at.is_(None), ALERT.c.posted_at.is_(None))
    return {alert_id: Alert(*rest) for alert_id, *rest in connection.execute(query.order_by(ALERT.c.alert_id))}


def mark_posted(connection: Connection, alert_ids: Collection[int]) -> None:
    connection.execute(update(ALERT).where(ALERT.c.alert_id.in_(alert_ids)).values(posted_at=func.now()))
