"""From release 0.1.0 to 0.2.0."""

from sondematch.migrations.scripts import run_scripts

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    run_scripts("0007_release_0_2")
