"""Dates at which a bias may step."""

from sondematch.archive.tables.columns import INT, TEXT, TEXTS, table
from sondematch.archive.tables.summaries import DATE

KNOWN_CHANGE = table(
    "known_change",
    "change_id",
    change_id=INT,
    change_date=DATE,
    description=TEXT,
    sources=TEXTS,
    sites=TEXTS,
    instruments=TEXTS,
)
