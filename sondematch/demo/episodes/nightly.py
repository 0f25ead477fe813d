"""The nightly cycles of the last days. They find that the planted biases at Lindenberg are beyond their uncertainty."""

from collections.abc import Sequence

from sondematch.archive.database.user_queries import run_query
from sondematch.demo.episode import Episode, Finding
from sondematch.demo.last_nights import CYCLE_DAYS
from sondematch.demo.schedule import Launch
from sondematch.session import Session


def _findings(session: Session, launches: Sequence[Launch]) -> list[Finding]:
    arrived = sum(launch.day in CYCLE_DAYS for launch in launches)
    ((added,),) = run_query(session.archive, "SELECT coalesce(sum(launches), 0) FROM report.cycles").rows
    alerted = run_query(session.archive, "SELECT alert_id FROM report.alerts WHERE topic LIKE 'bias%'").rows
    return [
        Finding("launches added by nightly cycles", "launches", arrived, int(str(added)), 0),
        Finding("alert on a planted bias", "1 if any", 1, int(bool(alerted)), 0),
    ]


EPISODE = Episode(_findings, place=70)
