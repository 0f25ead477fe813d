"""Ingest against that of release 0.1.0. The two take turns, so that a slow spell of the machine falls on both."""

import compileall
import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from benchmarks.figures import Figure, median_and_spread
from benchmarks.metering import WORKING_TREE, Cost, sondematch
from benchmarks.site_files import SHARED, ingested, label, new_home, workspace, write_site
from tests.promises.released_code import RELEASE, unpack_release

_ROUNDS = 3
_PAIRS = SHARED / "pairs/ncep_pairs_20201101T12.csv.gz"


@dataclass(frozen=True)
class _Round:
    """What one program took in one round."""

    site: Cost
    one_more: Cost
    pairs: Cost | None
    writer_ms: float
    """The command and PostgreSQL, for a launch with one model. What the single file cost counts as start-up."""


def _round(program: Path, folder: Path, launches: int) -> _Round:
    home = new_home(folder / "home", program)
    os.sync()
    site = ingested(home, folder / "files", launches, program=program)
    one_more = ingested(home, folder / "one more", 1, program=program)
    shutil.rmtree(home)
    pairs = None
    if _PAIRS.exists():
        pairs = ingested(new_home(home, program), _PAIRS, 559, program=program)
        shutil.rmtree(home)
    return _Round(site, one_more, pairs, 1e3 * (site.writer_cpu_s - one_more.writer_cpu_s) / (launches - 1))


def run(launches: int = 200) -> list[Figure]:
    with workspace() as folder:
        sondes, _ = write_site(folder / "files", "RS92", launches + 1)
        (folder / "one more").mkdir()
        shutil.move(sondes[-1], folder / "one more")
        release = unpack_release(folder / "release")
        compileall.compile_dir(release, quiet=1)
        # It builds its kernels and tables, as `workspace` has done for the working tree.
        sondematch(folder / "warm release", "ingest", sondes[0], program=release)
        rounds = [[_round(program, folder, launches) for program in (release, WORKING_TREE)] for _ in range(_ROUNDS)]

    def compared(what: str, target: str, unit: str, of: Callable[[_Round], float]) -> list[Figure]:
        ratios = median_and_spread(
            f"{what}, times less than {RELEASE}", [of(old) / of(new) for old, new in rounds], target
        )
        return [*ratios, median_and_spread(f"  Today, {unit}", [of(new) for _, new in rounds], "none")[0]]

    figures = [
        *compared(
            f"One {label('RS92')} file into an archive, wall clock", "at least 1.6", "s", lambda r: r.one_more.wall_s
        ),
        *compared("The writer and PostgreSQL for a launch, CPU time", "at least 3.5", "ms", lambda r: r.writer_ms),
        *compared(f"{launches} launches with one model, wall clock", "none", "s", lambda r: r.site.wall_s),
    ]
    if _PAIRS.exists():
        figures += compared("559 real pairs, wall clock", "at least 2", "s", lambda r: r.pairs.wall_s if r.pairs else 0)
    return figures
