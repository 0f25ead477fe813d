"""GSICS corrections and harmonisation coefficients."""

from sondematch.migrations.scripts import run_scripts

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    run_scripts("0005_intercalibration")
