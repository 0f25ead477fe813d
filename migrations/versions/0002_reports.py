"""The statistics of schema report, and the summaries that keep them fast."""

from sondematch.migrations.scripts import run_scripts

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    run_scripts("0002_reports")
