"""Keeps the summaries behind the reports up to date.

Reports are exact without this: they read the rows under any summary that is out of date. It only makes them fast.
"""

from sqlalchemy import Connection, text

_DIRTY_YEARS = text("SELECT DISTINCT archive.period_start('year', month) FROM archive.summary_cell WHERE dirty")


def refresh_summaries(connection: Connection) -> None:
    """Called by the writer, outside any transaction, after a batch of changes. Each year is one transaction."""
    with connection.begin():
        years = sorted(connection.scalars(_DIRTY_YEARS))
    for year in years:
        with connection.begin():
            connection.execute(text("CALL archive.refresh_year(:year)"), {"year": year})
