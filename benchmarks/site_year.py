"""Ingest of a site-year against only decoding its files, and `reprocess` against that ingest. All in CPU time."""

from pathlib import Path

from benchmarks.figures import Figure
from benchmarks.metering import metered, sondematch
from benchmarks.site_files import SHARED, ingested, label, new_home, workspace, write_site

_B = SHARED / "models/bmatrix/metoffice_atovs_70_q.dat"
_SONDES_TIMED, _FORECASTS_TIMED = 60, 10


def _reprocessing_s(home: Path) -> dict[str, float]:
    """The new B is left out without ../shared."""
    seconds = {}
    settings = home / "sondematch.toml"
    if _B.exists():
        settings.write_text(f'[uncertainty]\nbackground_by_source = {{ecmwf-ifs = "{_B}"}}\n')
        seconds["a new B"] = sondematch(home, "reprocess").cpu_s
    seconds["a new instrument (MHS)"] = sondematch(home, "reprocess", "--instrument", "MHS").cpu_s
    return seconds


def _decoding_s(sondes: list[Path], forecasts: list[Path]) -> float:
    """The files of a kind are alike, so a sample is timed and scaled up. Start-up counts once."""
    start_s = metered("-m", "benchmarks.decoding").cpu_s
    seconds = start_s
    for files, sample in ((sondes, sondes[:_SONDES_TIMED]), (forecasts, forecasts[:_FORECASTS_TIMED])):
        seconds += (metered("-m", "benchmarks.decoding", *sample).cpu_s - start_s) * len(files) / len(sample)
    return seconds


def measure(product: str, packing: str, launches: int, target: str = "at most 2") -> list[Figure]:
    with workspace() as folder:
        files, home = write_site(folder / "files", product, launches, packing), new_home(folder / "home")
        decoding_s = _decoding_s(*files)
        ingest_s = ingested(home, folder / "files", launches).cpu_s
        again = _reprocessing_s(home)
    return [
        (f"Ingest of {launches} {label(product)} launches over decoding them", ingest_s / decoding_s, target),
        *((f"Reprocess for {what}, times faster than ingest", ingest_s / s, "at least 5") for what, s in again.items()),
        ("Decoding, ms a launch", 1e3 * decoding_s / launches, "none"),
        ("Ingest, ms a launch", 1e3 * ingest_s / launches, "none"),
        *((f"Reprocess for {what}, ms a launch", 1e3 * s / launches, "none") for what, s in again.items()),
    ]
