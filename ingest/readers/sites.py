"""A user's own table of sites."""

import re
from pathlib import Path

from sondematch.ingest.readers.tables import Column, quantities, read_table
from sondematch.processor.errors import InputError
from sondematch.processor.geography.sites import Site, station_key, station_text

_COLUMNS = (
    Column("code", "text", aliases=("site",)),
    Column("name", "text", required=False),
    quantities.latitude("latitude"),
    quantities.longitude("longitude"),
    Column("altitude_m", "number", required=False, limits=(-500.0, 9000.0)),
    Column("surface", "text", required=False),
    Column("identifiers", "text", required=False, aliases=("wmo", "wmo_id")),
)


def read_sites(path: Path) -> tuple[Site, ...]:
    """`identifiers` are separated by spaces, and an empty `surface` is left to the land mask."""
    sites = []
    claimed: dict[str, object] = {}
    for line, row in read_table(path, _COLUMNS, without_totals=True).iterrows():
        where = f"{path.name}, line {line}"
        surface = row["surface"].lower() or None
        if surface not in ("land", "sea", None):
            raise InputError(f"{where}: surface is {row['surface']!r}. Write land or sea.")
        code = station_text(row["code"])
        identifiers = tuple(station_text(part) for part in re.findall(r"[^\s,;|]+", row["identifiers"]))
        for identifier in (code, *identifiers):
            if (first := claimed.setdefault(station_key(identifier), line)) != line:
                raise InputError(f"{where}: {identifier} already names the site on line {first}. Keep one of them.")
        position = row["latitude"], row["longitude"], row["altitude_m"]
        sites.append(Site(code, row["name"] or code, *position, identifiers, surface))
    return tuple(sites)
