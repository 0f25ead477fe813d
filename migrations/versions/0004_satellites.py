"""Swaths and the views selected from them."""

from sondematch.migrations.scripts import run_scripts

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    run_scripts("0004_satellites")
