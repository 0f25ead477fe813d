"""Runs the SQL files of one migration."""

from importlib.resources import files

from alembic import op


def run_scripts(folder: str) -> None:
    """Every file of `migrations/sql/<folder>`, in order of name. A released file is never edited."""
    driver = op.get_bind().connection.driver_connection
    assert driver is not None
    for script in sorted((files("sondematch.migrations") / "sql" / folder).iterdir(), key=lambda entry: entry.name):
        if script.name.endswith(".sql"):
            driver.execute(script.read_text(encoding="utf-8"))
