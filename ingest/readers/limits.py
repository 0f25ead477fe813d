"""Limits on input. Each is well above real use, and input past one is refused before it can fill memory or disk."""

from sondematch.processor.errors import InputError

MIB = 1024**2
GIB = 1024**3

MAX_FILE_BYTES = 64 * GIB
"""Any one file. Model files are read a field at a time, so they may be far larger than memory."""
MAX_TEXT_BYTES = 1 * GIB
"""A text file, which is read whole."""
MAX_LINES = 25_000_000
"""In any text file. An IGRA station file of `MAX_TEXT_BYTES` has 20 million."""
MAX_UNPACKED_BYTES = 64 * GIB
"""All that one zip or gzip file holds, at every depth."""
MAX_EXPANSION = 200
FREE_EXPANSION_BYTES = 256 * MIB
"""Beyond this size, a container may unpack to at most `MAX_EXPANSION` times its own size."""
FREE_DECLARED_VALUES = 50_000_000
"""Beyond this count, an HDF5 or NetCDF-4 file may declare at most `MAX_EXPANSION` values for each of its bytes."""
MAX_NESTING = 4
"""Containers inside one another: a zip of jars is 2."""
MAX_MEMBERS = 200_000
MAX_LEVELS = 100_000
"""Samples in one sounding. A flight at 1 Hz has about 7,000."""
MAX_GRID_POINTS = 50_000_000
"""In one field of a model. The IFS at 9 km has 6.6 million."""
MAX_MODEL_TIMES = 500_000
"""Times, leads and members multiplied, in a NetCDF file or Zarr store. A year of WeatherBench forecasts has 30,000."""
MAX_GAUSSIAN_NUMBER = 8_000
"""Latitudes from pole to equator, whose computation takes a time that grows with their square. The IFS has 1,280."""
MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000
MAX_ROW_CHARACTERS = 1_000_000
MAX_CELLS = 120_000_000


def check_size(size_bytes: int, name: str, limit_bytes: int | None = None) -> None:
    limit_bytes = limit_bytes or MAX_FILE_BYTES
    if size_bytes > limit_bytes:
        raise InputError(f"{name}: larger than the limit of {limit_bytes // MIB:,} MiB. Split it into smaller files.")


def check_count(count: int, limit: int, things: str, name: str) -> None:
    if count > limit:
        raise InputError(f"{name}: {count:,} {things} are more than the limit of {limit:,}. Split or thin the data.")
