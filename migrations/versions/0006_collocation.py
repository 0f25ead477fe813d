"""Fits of the collocation uncertainty."""

from sondematch.migrations.scripts import run_scripts

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    run_scripts("0006_collocation")
