"""The tables of constants that ship in `processor/data`."""

import csv
from importlib.resources import files


def packaged_rows(file_name: str) -> list[dict[str, str]]:
    """The rows of a CSV table. Lines that begin with # name its source."""
    text = files("sondematch.processor").joinpath("data", file_name).read_text(encoding="utf-8")
    return list(csv.DictReader(line for line in text.splitlines() if not line.startswith("#")))
