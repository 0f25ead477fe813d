"""The archive's Alembic history. Today's definitions are in `archive/schema`."""
