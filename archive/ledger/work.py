"""The ledger of work. It lives in the database, so a killed command loses none of it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from sqlalchemy import Connection, any_, delete, literal, text, update

from sondematch.archive.database.transactions import transaction
from sondematch.archive.tables.columns import BIGS
from sondematch.archive.tables.ledger import WORK

Step = Literal["model", "satellite", "simulate"]

MAKE_DUE = "ON CONFLICT (launch_id, step, source) DO UPDATE SET state = 'due', reason = NULL, attempts = 0"
"""Ends an INSERT into archive.work: something new has come, so earlier waits and failures no longer hold."""


@dataclass(frozen=True)
class Job:
    launch_id: int
    sounding_id: int
    step: Step
    source: str
    launch: str
    """Site and time, for messages."""


def add(connection: Connection, launch_ids: Collection[int], step: Step, source: str = "") -> None:
    connection.execute(
        text(
            "INSERT INTO archive.work (launch_id, step, source)"
            f" SELECT DISTINCT unnest(CAST(:ids AS bigint[])), :step, :source {MAKE_DUE}"
        ),
        {"ids": list(launch_ids), "step": step, "source": source},
    )


_DUE = """
    FROM archive.work w JOIN archive.sounding s ON s.launch_id = w.launch_id AND s.is_current
    WHERE w.state = 'due' AND w.step = :step"""
_JOBS_PER_PAGE = 4000


def count_due(connection: Connection, step: Step) -> int:
    return int(connection.execute(text(f"SELECT count(*) {_DUE}"), {"step": step}).scalar_one())


def due(connection: Connection, step: Step) -> Iterator[Job]:
    """By source, then time. They are read a page at a time, so jobs may be finished while this goes on."""
    page = text(f"""
        SELECT w.launch_id, s.sounding_id, w.step, w.source,
            s.site || to_char(s.launch_time AT TIME ZONE 'UTC', ' YYYY-MM-DD HH24:MI') AS launch, s.launch_time
        {_DUE} AND (w.source, s.launch_time, w.launch_id) > (:source, :time, :launch_id)
        ORDER BY w.source, s.launch_time, w.launch_id LIMIT :most""")
    after: dict[str, object] = {"source": "", "time": datetime.min.replace(tzinfo=UTC), "launch_id": 0}
    while True:
        with transaction(connection):
            rows = connection.execute(page, {"step": step, "most": _JOBS_PER_PAGE, **after}).all()
        yield from (Job(row.launch_id, row.sounding_id, row.step, row.source, row.launch) for row in rows)
        if len(rows) < _JOBS_PER_PAGE:
            return
        after = {"source": rows[-1].source, "time": rows[-1].launch_time, "launch_id": rows[-1].launch_id}


def _change(connection: Connection, job: Job, values: dict[str, object]) -> None:
    this = (WORK.c.launch_id == job.launch_id, WORK.c.step == job.step, WORK.c.source == job.source)
    connection.execute(update(WORK).where(*this).values(values))


def finish(connection: Connection, jobs: Collection[Job]) -> None:
    for step, source in {(job.step, job.source) for job in jobs}:
        launch_ids = [job.launch_id for job in jobs if (job.step, job.source) == (step, source)]
        launches = WORK.c.launch_id == any_(literal(launch_ids, BIGS))
        connection.execute(delete(WORK).where(launches, WORK.c.step == step, WORK.c.source == source))


def wait(connection: Connection, job: Job, reason: str) -> None:
    """Until a new file makes it due again."""
    _change(connection, job, {"state": "waiting", "reason": reason})


def fail(connection: Connection, job: Job, reason: str) -> None:
    _change(connection, job, {"state": "failed", "reason": reason, "attempts": WORK.c.attempts + 1})


_LAUNCHES_OF_FILES = """
    SELECT launch_id FROM archive.file_launch WHERE file_id = ANY (CAST(:files AS bigint[]))
    UNION
    SELECT s.launch_id FROM archive.model_column c JOIN archive.sounding s USING (sounding_id)
    WHERE s.is_current AND c.file_ids && CAST(:files AS bigint[])
"""


def launches_of_files(connection: Connection, file_ids: Collection[int]) -> list[int]:
    """Those that the files hold, or have been compared with."""
    return list(connection.scalars(text(_LAUNCHES_OF_FILES), {"files": list(file_ids)}))


def retry_failed(
    connection: Connection,
    launch_ids: Collection[int] | None = None,
    *,
    step: Step | None = None,
    max_attempts: int | None = None,
) -> None:
    """Makes failed work due again. Each argument that is given narrows it down."""
    statement = update(WORK).where(WORK.c.state == "failed").values(state="due")
    if launch_ids is not None:
        statement = statement.where(WORK.c.launch_id == any_(literal(list(launch_ids), BIGS)))
    if step is not None:
        statement = statement.where(WORK.c.step == step)
    if max_attempts is not None:
        statement = statement.where(WORK.c.attempts < max_attempts)
    connection.execute(statement)


def is_left(connection: Connection, max_attempts: int) -> bool:
    """Whether any work is due, or has failed fewer times than this, or any summary is out of date."""
    query = """
        SELECT EXISTS (SELECT FROM archive.work WHERE state = 'due' OR (state = 'failed' AND attempts < :most))
            OR EXISTS (SELECT FROM archive.summary_cell WHERE dirty)"""
    return bool(connection.scalar(text(query), {"most": max_attempts}))


def add_instruments(connection: Connection, launch_ids: Collection[int], instruments: Sequence[str]) -> None:
    """A launch keeps every instrument that was ever asked of it."""
    changed = connection.scalars(
        text(
            "UPDATE archive.launch SET instruments ="
            " ARRAY(SELECT DISTINCT unnest(instruments || CAST(:names AS text[])) ORDER BY 1)"
            " WHERE launch_id = ANY (CAST(:ids AS bigint[])) AND NOT instruments @> CAST(:names AS text[])"
            " RETURNING launch_id"
        ),
        {"ids": list(launch_ids), "names": list(instruments)},
    ).all()
    if changed:
        add(connection, changed, "simulate")
