"""The one reader of tables, which takes them as people save them and refuses what is ambiguous."""

from sondematch.ingest.readers.tables.columns import Column, UnitMistake
from sondematch.ingest.readers.tables.header import MissingColumns, has_columns
from sondematch.ingest.readers.tables.reading import read_table, refuse_fault, refuse_rows, unread_columns

__all__ = [
    "Column",
    "MissingColumns",
    "UnitMistake",
    "has_columns",
    "read_table",
    "refuse_fault",
    "refuse_rows",
    "unread_columns",
]
