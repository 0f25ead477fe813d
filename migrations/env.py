"""Runs the migrations on the connection that `archive.database.revisions.upgrade` hands over."""

from alembic import context

from sondematch.archive.database.revisions import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"], version_table=VERSION_TABLE, version_table_schema="public"
)
with context.begin_transaction():
    context.run_migrations()
