"""RS41 files, which are slow to inflate, with CCSDS-packed forecasts, of which every message must be unpacked."""

from benchmarks.figures import Figure
from benchmarks.site_files import SITE_YEAR
from benchmarks.site_year import measure


def run(launches: int = SITE_YEAR // 10) -> list[Figure]:
    """A tenth of a site-year, since the whole takes 7 GB and a quarter of an hour."""
    return measure("RS41", "ccsds", launches, "at most 1.1")
