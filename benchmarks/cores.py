"""Ingest of a site-year on two cores against one, by the wall clock. PostgreSQL is confined to the same cores."""

import os
import shutil
from pathlib import Path
from statistics import median

from benchmarks.figures import Figure, median_and_spread
from benchmarks.metering import Cost
from benchmarks.site_files import SITE_YEAR, ingested, label, new_home, workspace, write_site

_ROUNDS = 3
"""Other work on a shared host slows a run by up to half. So the two take turns, and the median round counts."""


def _cost(folder: Path, launches: int, cores: int) -> Cost:
    home = new_home(folder / "home")
    # What was written before must not hold up the database's own writes.
    os.sync()
    cost = ingested(home, folder / "files", launches, cores=cores)
    shutil.rmtree(home)
    return cost


def run(launches: int = SITE_YEAR) -> list[Figure]:
    """With RS92 files, which leave the workers the least to share."""
    with workspace() as folder:
        write_site(folder / "files", "RS92", launches)
        rounds = [(_cost(folder, launches, 1), _cost(folder, launches, 2)) for _ in range(_ROUNDS)]
    ratios = [one.wall_s / two.wall_s for one, two in rounds]
    return [
        *median_and_spread(f"{launches} {label('RS92')} launches, times faster on two cores", ratios, "at least 1.7"),
        ("One core, s", median(one.wall_s for one, _ in rounds), "none"),
        ("Two cores, s", median(two.wall_s for _, two in rounds), "none"),
        ("Two cores, share of them that was busy, %", median(50 * two.cpu_s / two.wall_s for _, two in rounds), "none"),
    ]
