"""Which version of the schema a database has, and bringing it up to ours."""

from importlib.resources import files

from sqlalchemy import Connection, text

from sondematch.processor.errors import ArchiveError

VERSION_TABLE = "sondematch_version"
_MIGRATION_LOCK = 0x534F4E4445_00


def known_revisions() -> list[str]:
    """Oldest first. A migration's file name begins with its revision, so Alembic need not load to list them."""
    names = (entry.name for entry in (files("sondematch.migrations") / "versions").iterdir())
    return sorted(name.partition("_")[0] for name in names if name.endswith(".py") and name[0].isdigit())


def stored_revision(connection: Connection) -> str | None:
    with connection.begin():
        if connection.scalar(text(f"SELECT to_regclass('public.{VERSION_TABLE}')")) is None:
            return None
        revision: str | None = connection.scalar(text(f"SELECT version_num FROM public.{VERSION_TABLE}"))
        return revision


def _refuse_newer(revision: str | None) -> None:
    if revision is not None and revision not in known_revisions():
        raise ArchiveError(
            f"The archive has schema {revision}, which is newer than this sondematch knows ({known_revisions()[-1]}). "
            "`sondematch db upgrade` cannot go back: install the newer sondematch."
        )


def require_current(connection: Connection, address: str) -> None:
    revision = stored_revision(connection)
    _refuse_newer(revision)
    if revision != known_revisions()[-1]:
        found = f"has schema {revision}" if revision else "holds no sondematch archive yet"
        raise ArchiveError(f"{address} {found}; schema {known_revisions()[-1]} is needed. Run `sondematch db upgrade`.")


def upgrade(connection: Connection, target: str = "head") -> str | None:
    """Migrates in one transaction, and returns the revision that was there before."""
    before = stored_revision(connection)
    _refuse_newer(before)
    if before == known_revisions()[-1]:
        return before

    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("sondematch.migrations")).replace("%", "%%"))
    with connection.begin():
        connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})
        command.upgrade(config, target)
    return before
