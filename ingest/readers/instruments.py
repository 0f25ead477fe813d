"""A user's table of instruments: one row for each channel."""

import math
from collections.abc import Hashable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, cast, get_args

import pandas as pd

from sondematch.ingest.readers.tables import Column, UnitMistake, read_table, refuse_rows
from sondematch.processor.errors import InputError
from sondematch.processor.instruments import (
    DEFAULT_ALTITUDE_KM,
    HIGHEST_MICROWAVE_GHZ,
    Channel,
    Instrument,
    Polarisation,
    builtin_instruments,
    name_key,
)

_MHZ = UnitMistake("MHz, not GHz", "Divide them by 1000", scale=1e-3)
_HZ = UnitMistake("Hz, not GHz", "Divide them by 1e9", scale=1e-9)
_OFFSET = r"offset|side_?band|^if\d?_"
_NARROWEST_MHZ = 1.0
"""The narrowest passband of the built-in instruments has 3 MHz."""
_COLUMNS = (
    Column("instrument", "text"),
    Column("channel", "integer", limits=(1, 32767)),
    Column("centre_ghz", "number", aliases=("center_ghz",), limits=(1.0, HIGHEST_MICROWAVE_GHZ), mistakes=(_MHZ, _HZ)),
    Column("offset1_ghz", "number", required=False, resembles=_OFFSET, limits=(0.0, 50.0), mistakes=(_MHZ,)),
    Column("offset2_ghz", "number", required=False, resembles=_OFFSET, limits=(0.0, 50.0), mistakes=(_MHZ,)),
    Column("bandwidth_mhz", "number", limits=(0.0, 20000.0)),
    Column("polarisation", "text", required=False, aliases=("polarization",)),
    Column("nedt_k", "number", required=False, limits=(1e-3, 50.0)),
    Column("footprint_km", "number", required=False, limits=(0.1, 1000.0)),
    Column("incidence_deg", "number", required=False, limits=(0.0, 80.0)),
    Column("altitude_km", "number", required=False, limits=(100.0, 40000.0)),
)


def _optional(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _channel(row: Mapping[Hashable, Any], where: str) -> Channel:
    polarisation = row["polarisation"].upper()
    if polarisation and polarisation not in get_args(Polarisation):
        raise InputError(f"{where}: the polarisation is {row['polarisation']!r}. Write V, H, QV or QH.")
    channel = Channel(
        number=int(row["channel"]),
        centre_ghz=float(row["centre_ghz"]),
        offsets_ghz=tuple(float(row[name]) for name in ("offset1_ghz", "offset2_ghz") if row[name] > 0.0),
        bandwidth_mhz=float(row["bandwidth_mhz"]),
        polarisation=cast(Polarisation, polarisation) or None,
        nedt_k=_optional(row["nedt_k"]),
        footprint_km=_optional(row["footprint_km"]),
        incidence_deg=_optional(row["incidence_deg"]),
    )
    if 0.0 < channel.bandwidth_mhz < _NARROWEST_MHZ:
        raise InputError(
            f"{where}: bandwidth_mhz is {channel.bandwidth_mhz:g}, which looks like GHz, not MHz. Multiply it by 1000, "
            "or write 0 for a single frequency."
        )
    centres, width = sorted(channel.passband_centres_ghz), channel.bandwidth_mhz / 1000.0
    if centres[0] - width / 2.0 < 0.5 or centres[-1] + width / 2.0 > HIGHEST_MICROWAVE_GHZ:
        raise InputError(f"{where}: the passbands reach outside 0.5 to 1000 GHz. Check the offsets and the width.")
    if any(high - low < width - 1e-9 for low, high in pairwise(centres)):
        raise InputError(f"{where}: the passbands overlap. bandwidth_mhz is the width of each, not of all together.")
    return channel


def _instrument(rows: pd.DataFrame, file_name: str) -> Instrument:
    name, altitude, no_incidence = rows["instrument"].iloc[0], rows["altitude_km"], rows["incidence_deg"].isna()
    stated = altitude.dropna()
    altitude_km = float(stated.iloc[0]) if len(stated) else DEFAULT_ALTITUDE_KM
    faults = (
        (rows["channel"].duplicated(), "has this channel twice. Give each channel one row"),
        (no_incidence & (not no_incidence.all()), "lacks incidence_deg here. Give it for all channels or for none"),
        (altitude.notna() & (altitude != altitude_km), "has two altitudes. Give it one"),
    )
    for wrong, cause in faults:
        refuse_rows(wrong, file_name, f"{name} {cause}.")
    by_line = rows.sort_values("channel").to_dict("index")
    return Instrument(name, tuple(_channel(row, f"{file_name}, line {n}") for n, row in by_line.items()), altitude_km)


def read_instruments(path: Path) -> Mapping[str, Instrument]:
    """One named like a built-in instrument, whatever its case and punctuation, gets that name and so replaces it."""
    table = read_table(path, _COLUMNS, without_totals=True)
    built_in = {name_key(name): name for name in builtin_instruments()}
    table["instrument"] = [built_in.get(name_key(name), name) for name in table["instrument"]]
    groups = table.groupby(table["instrument"].map(name_key), sort=False)
    return {instrument.name: instrument for instrument in (_instrument(rows, path.name) for _, rows in groups)}
