"""GSICS corrections of the demo's satellites. Their planted biases do not depend on the scene, so the slope is 1."""

from collections.abc import Sequence

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.fit_inputs.correction_matchups import each_satellite
from sondematch.analytics.reports.corrections import correction_runs, corrections
from sondematch.demo.episode import Episode, Finding
from sondematch.demo.expectation import HUMIDITY_CHANNEL, TEMPERATURE_CHANNEL
from sondematch.demo.schedule import Launch
from sondematch.processor.intercalibration.options import CorrectionOptions, Mode
from sondematch.session import Session
from sondematch.workflows import intercalibration

_RUNS = (
    # At night, when the demo's sondes have no bias of their own.
    intercalibration.Request(
        Selection(channels=(HUMIDITY_CHANNEL,), daytime=False), CorrectionOptions(Mode.WHOLE_PERIOD)
    ),
    # One launch in several days needs a far longer window than GSICS's two weeks.
    intercalibration.Request(
        Selection(channels=(TEMPERATURE_CHANNEL, HUMIDITY_CHANNEL)), CorrectionOptions(window_days=90)
    ),
)


def _store(session: Session, request: intercalibration.Request) -> None:
    with session.archive.reading() as connection:
        if not each_satellite(connection, request.selection):
            return
    for job in intercalibration.archive_jobs(session, request):
        intercalibration.run_job(session, job, request.options)


def _findings(session: Session, launches: Sequence[Launch]) -> list[Finding]:
    """A later run of the demo finds the corrections stored."""
    if correction_runs(session.archive, Selection()).frame.empty:
        for request in _RUNS:
            _store(session, request)
    rows = corrections(session.archive, Selection(channels=(HUMIDITY_CHANNEL,))).frame
    fullest = rows[(rows["mode"] == Mode.WHOLE_PERIOD) & rows.slope.notna()].sort_values("pairs").tail(1)
    return [
        Finding(
            f"GSICS slope, {row['monitored']} ATMS {HUMIDITY_CHANNEL}", "", 1.0, row["slope"], 1.96 * row["u_slope"]
        )
        for row in fullest.to_dict("records")
    ]


EPISODE = Episode(_findings, place=50)
