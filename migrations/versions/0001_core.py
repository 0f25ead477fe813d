"""Files, soundings, collocations and results, with their views."""

from sondematch.migrations.scripts import run_scripts

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_scripts("0001_core")
