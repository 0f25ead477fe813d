"""Runs a user's SQL so that it can read and do nothing else.

A read-only transaction alone is not enough: it lets a superuser run programs and write files, and lets anyone take the
writer's lock. So the text must be a single query that names no function with side effects, and on the embedded server
it runs under a role that could not do those things anyway.
"""

import re
from dataclasses import dataclass
from typing import Any

import psycopg
from psycopg import errors

from sondematch.archive.database.bulk import driver_of
from sondematch.archive.database.connection import Archive
from sondematch.archive.database.roles import read_only
from sondematch.archive.database.statements import sql_text
from sondematch.processor.errors import ArchiveError, SettingsError

_ONLY_READS = "`sql` is read-only: it runs one SELECT, WITH, TABLE, VALUES, EXPLAIN or SHOW"
_START = r"\A(?:\s|--[^\n\r]*[\n\r])*"
"""White space and comment lines."""
_SHOW = re.compile(_START + r"show\b", re.IGNORECASE)
_EXPLAIN = re.compile(_START + r"explain\b\s*(\([\w\s,]*\)|(analy[sz]e\s+)?(verbose\s+)?)", re.IGNORECASE)
_NOT_A_QUERY = re.compile(
    r'at or near "(insert|update|delete|merge|truncate|create|alter|drop|grant|revoke|copy|do|call|set|lock|begin)"'
    r"|multiple commands|DECLARE CURSOR|INTO is not allowed",
    re.IGNORECASE,
)
_HARMLESS = re.compile(
    r"random(_normal)?|setseed|gen_random_uuid|uuidv\d|array_(sample|shuffle)|clock_timestamp|timeofday|pg_sleep"
    r"|pg_(database|table|indexes|relation|total_relation)_size|pg_is_in_recovery|pg_blocking_pids"
)


@dataclass(frozen=True)
class Rows:
    columns: tuple[str, ...]
    rows: list[tuple[Any, ...]]
    synthetic: bool


def _refuse_side_effects(driver: psycopg.Connection[Any], query: str) -> None:
    """Looks at every word, in strings and comments too, which needs no parser to be safe."""
    lowered = query.lower()
    if 'u&"' in lowered:
        raise ArchiveError(f"{_ONLY_READS}. Write names without Unicode escapes.")
    for (name,) in driver.execute(sql_text("roles/volatile_functions").encode()):
        if name in lowered and not _HARMLESS.fullmatch(name) and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", lowered):
            raise ArchiveError(f"{_ONLY_READS}, and the function {name} can change things. Use psql for that.")


def _fetch(driver: psycopg.Connection[Any], query: str) -> psycopg.Cursor[Any]:
    """A prepared statement cannot hold a second one, and a cursor can be declared for nothing but a query."""
    try:
        if not _SHOW.match(query):
            # Declaring does not run it, and running it directly lets it use several cores. What is explained is
            # checked too: EXPLAIN ANALYZE SELECT INTO makes a table even in a read-only transaction.
            with driver.transaction(force_rollback=True):
                driver.execute(f"DECLARE checked CURSOR FOR\n{_EXPLAIN.sub('', query)}".encode(), prepare=True)
        return driver.execute(query.encode(), prepare=True)
    except errors.Error as error:
        raise ArchiveError(_explain(error)) from error


def _explain(error: errors.Error) -> str:
    cause = str(error.diag.message_primary or error)
    if _NOT_A_QUERY.search(cause):
        return f"{_ONLY_READS}. The database said: {cause}."
    return " ".join(filter(None, [f"The database said: {cause}.", error.diag.message_hint]))


def run_query(archive: Archive, query: str) -> Rows:
    if not query.strip(" \t\r\n;"):
        raise SettingsError('The query is empty. Try "SELECT * FROM report.launches".')
    if "\0" in query or any("\ud800" <= letter <= "\udfff" for letter in query):
        raise SettingsError("The query holds bytes that are not text. Save it as UTF-8.")
    with read_only(archive).reading() as connection:
        synthetic = bool(connection.exec_driver_sql("SELECT synthetic FROM report.archive").scalar())
        driver = driver_of(connection)
        driver.execute("SET LOCAL search_path = public, report")
        _refuse_side_effects(driver, query)
        cursor = _fetch(driver, query)
        answer = Rows(tuple(column.name for column in cursor.description or ()), cursor.fetchall(), synthetic)
        connection.rollback()
    return answer
