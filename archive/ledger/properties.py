"""Facts about the archive as a whole."""

from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from sondematch.archive.tables.ledger import PROPERTY


def mark_synthetic(connection: Connection, made_by: str) -> None:
    """Every report and page then says that the data are made up."""
    connection.execute(insert(PROPERTY).values(name="synthetic", value=made_by).on_conflict_do_nothing())


def is_marked_synthetic(connection: Connection) -> bool:
    return connection.scalar(select(PROPERTY.c.name).where(PROPERTY.c.name == "synthetic")) is not None
