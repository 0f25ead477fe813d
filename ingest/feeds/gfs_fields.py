"""The fields of GFS that a comparison needs, under NCEP's names, and where a .idx file says that they lie."""

import re
from collections.abc import Collection, Iterator

from sondematch.ingest.feeds.grib_cutting import IndexedField

# WMO discipline, category and number.
PARAMETERS = {
    "TMP": (0, 0, 0),
    "SPFH": (0, 1, 0),
    "RH": (0, 1, 1),
    "PRES": (0, 3, 0),
    "HGT": (0, 3, 5),
    "UGRD": (0, 2, 2),
    "VGRD": (0, 2, 3),
    "LAND": (2, 0, 0),
    "ICEC": (10, 2, 0),
}
# WMO type of surface, and its value.
SURFACES = {"surface": (1, 0.0), "2 m above ground": (103, 2.0), "10 m above ground": (103, 10.0)}
ISOBARIC = 100

_REQUIRED = ("PRES:surface", "HGT:surface", "TMP:surface", "TMP:2 m above ground", "SPFH:2 m above ground")
_OPTIONAL = ("UGRD:10 m above ground", "VGRD:10 m above ground", "LAND:surface", "ICEC:surface")
AT_SURFACE = (*_REQUIRED, *_OPTIONAL)
_FEWEST_LEVELS = 20

_ROW = re.compile(
    r"(?P<number>\d+)(?P<part>\.\d+)?:(?P<start>\d+):d=\d{10}:(?P<name>[^:]*):(?P<level>[^:]*):(?P<step>[^:]*):.*"
)
_INSTANT = re.compile(r"anl|\d+ hour fcst")
_PRESSURE = re.compile(r"(\d+(?:\.\d+)?) mb")


def _indexed(index: str) -> Iterator[IndexedField]:
    rows = [_ROW.fullmatch(line.strip()) for line in index.splitlines() if line.strip()]
    found = [row for row in rows if row]
    if len(found) < len(rows):
        raise ValueError("a line is not a row of an index")
    starts = sorted({int(row["start"]) for row in found})
    ends = dict(zip(starts, [*starts[1:], None], strict=False))
    for row in found:
        isobaric = _PRESSURE.fullmatch(row["level"])
        level = (ISOBARIC, float(isobaric[1]) * 100) if isobaric else SURFACES.get(row["level"])
        if level and row["name"] in PARAMETERS and not row["part"] and _INSTANT.fullmatch(row["step"]):
            start = int(row["start"])
            yield IndexedField(f"{row['name']}:{row['level']}", start, ends[start], PARAMETERS[row["name"]], *level)


def labels_needed(labels: Collection[str]) -> list[str]:
    """Of labels such as `TMP:500 mb`. Raises ValueError if any is lacking.

    Before March 2021 GFS gave only relative humidity aloft.
    """
    aloft = {
        name: [label for label in labels if label.startswith(f"{name}:") and label.endswith(" mb")]
        for name in ("TMP", "SPFH", "RH")
    }
    temperature, humidity = aloft["TMP"], aloft["SPFH"] or aloft["RH"]
    lacking = [label for label in _REQUIRED if label not in labels]
    if min(len(temperature), len(humidity)) < _FEWEST_LEVELS:
        lacking.append("temperature or humidity on levels")
    if lacking:
        raise ValueError(f"it lacks {', '.join(lacking)}")
    return [*temperature, *humidity, *(label for label in AT_SURFACE if label in labels)]


def fields_needed(index: str) -> list[IndexedField]:
    """In the order of the file. Raises ValueError if the index lacks any."""
    fields = {field.label: field for field in _indexed(index)}
    return sorted((fields[label] for label in labels_needed(fields)), key=lambda field: field.start)
