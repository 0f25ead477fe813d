"""The report of sites, and faster statistics."""

from sondematch.migrations.scripts import run_scripts

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    run_scripts("0008_sites_and_speed")
