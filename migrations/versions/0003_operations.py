"""What the nightly cycle remembers: downloads, cycles and alerts."""

from sondematch.migrations.scripts import run_scripts

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    run_scripts("0003_operations")
