"""A second connection may save time, but never changes an answer."""

from datetime import UTC, date, datetime, timedelta
from threading import Event

import psycopg
import pytest
from sqlalchemy import make_url

from sondematch.analytics.asking.frames import read_once
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.asking.snapshot import ask_ahead, snapshot
from sondematch.analytics.reports.bias import bias
from sondematch.archive.database.connection import Archive
from sondematch.archive.database.roles import provide_reader
from sondematch.processor.errors import ArchiveError
from tests.support.processes import until
from tests.support.rows import Comparison, Launch, execute, store

START = datetime(2020, 1, 20, tzinfo=UTC)
CUT = Selection(from_date=date(2020, 1, 16))


def value(archive, query):
    with archive.reading() as connection:
        return read_once(connection, query).iloc[0, 0]


def finish_ahead(held, question):
    """Returns once the helper has dealt with the question, in whichever way."""
    done = Event()
    ask_ahead(held, question)
    held.helper._thread.submit(done.set)
    assert done.wait(60)


def test_the_result_comes_from_the_second_connection(archive):
    def is_from_another():
        with snapshot(archive) as held:
            finish_ahead(held, lambda other: value(other, "SELECT pg_backend_pid() AS ahead"))
            return value(held, "SELECT pg_backend_pid() AS ahead") != value(held, "SELECT pg_backend_pid()")

    # Any commit on the server, as by autovacuum, makes the helper stand back. So it gets a few tries.
    assert any(is_from_another() for _ in range(5))


def test_a_later_state_of_the_archive_is_not_used(archive):
    store(archive, [Launch(START, [Comparison(1.0)])])
    with snapshot(archive) as held:
        assert value(held, "SELECT count(*) FROM report.launches") == 1
        store(archive, [Launch(START + timedelta(days=1), [Comparison(2.0)])])
        finish_ahead(held, lambda other: bias(other, CUT))
        assert bias(held, CUT).frame.mean_k.tolist() == [1.0]


def test_a_question_that_fails_fails_for_its_asker_alone(archive):
    store(archive, [Launch(START, [Comparison(1.0)])])
    with snapshot(archive) as held:
        finish_ahead(held, lambda other: value(other, "SELECT 1 / 0"))
        assert bias(held, CUT).frame.mean_k.tolist() == [1.0]
        with pytest.raises(psycopg.errors.DivisionByZero):
            value(held, "SELECT 1 / 0")


def test_a_question_that_nobody_waits_for_is_broken_off(archive):
    """Otherwise this would sleep until the test's time is up."""
    sleepers = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()"

    started = []
    while not started:  # until the helper finds the same state
        with snapshot(archive) as held:
            finish_ahead(held, started.append)
            if started:
                ask_ahead(held, lambda other: value(other, "SELECT pg_sleep(3600)"))
                until(lambda: value(archive, sleepers) == 1, 60)
    assert value(archive, sleepers) == 0


def test_a_login_with_one_connection_gets_its_numbers_and_notes(archive):
    store(
        archive, [Launch(START, [Comparison(1.0)]), Launch(START + timedelta(days=1), [Comparison(5.0, usable=False)])]
    )
    role = provide_reader(archive)
    execute(archive, f'ALTER ROLE "{role}" LOGIN CONNECTION LIMIT 1')
    limited = Archive(make_url(archive.url).set(username=role).render_as_string())
    with snapshot(limited) as held:
        with pytest.raises(ArchiveError, match="too many connections"), limited.reading():
            pass
        answer = bias(held, CUT)
    assert answer.frame.mean_k.tolist() == [1.0]
    assert any("rows left out" in note for note in answer.notes)


@pytest.mark.parametrize(
    ("first", "last", "cuts"),
    [
        (None, None, False),
        (date(2020, 2, 1), date(2020, 2, 29), False),
        (date(2020, 2, 2), None, True),
        (None, date(2020, 2, 28), True),
    ],
)
def test_which_periods_cut_a_month(first, last, cuts):
    assert Selection(from_date=first, to_date=last).cuts_a_month() is cuts
