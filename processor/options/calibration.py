"""The settings of the calibration from counts."""

from pathlib import Path

from pydantic import Field

from sondematch.processor.options.section import Section


class CalibrationOptions(Section):
    """Constants for the calibration from counts, beyond those in a file's header."""

    antenna_file: Path | None = None
    """A table of the antenna pattern's fractions. Without one, the result is an antenna temperature."""
    constants_file: Path | None = None
    """A table of MHS constants, which take the place of the header's."""
    harmonisation_file: Path | None = None
    """A table of harmonisation coefficients and their covariance, as `sondematch harmonise` writes it."""
    space_view: int = Field(0, ge=0, le=3)
    """Which of MHS's four space view positions was in use. An assumption: it is not read from the file."""
    checksums: dict[str, str] = Field(default_factory=dict)
    """SHA-256 of each table, by its setting. Filled in by itself, so that results from an edited table show as old."""
