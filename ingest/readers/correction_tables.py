"""The user's own tables for `intercalibrate`: an instrument's bands, and the processes of a budget."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import cast, get_args

import pandas as pd

from sondematch.ingest.readers.tables import Column, quantities, read_table, refuse_rows
from sondematch.processor.errors import InputError
from sondematch.processor.intercalibration.band import Band, channel_key
from sondematch.processor.intercalibration.collocations import DILUTION, Distribution, Kind
from sondematch.processor.intercalibration.sensitivities import ProcessRow, ProcessTable

_BAND_COLUMNS = (
    Column("channel", "text"),
    Column("wavenumber_per_cm", "number", limits=(0.03, 4000.0), aliases=("wavenumber_cm-1", "wnc")),
    quantities.temperature_k("standard_tb_k"),
    Column("alpha", "number", required=False, limits=(0.9, 1.1)),
    Column("beta_k", "number", required=False, limits=(-15.0, 15.0)),
    Column("noise_k", "number", required=False, limits=(0.0, 20.0)),
)
_PROCESS_COLUMNS = (
    Column("process", "text"),
    Column("kind", "text"),
    Column("perturbation", "number", limits=(-1e9, 1e9)),
    Column("remarks", "text", required=False, aliases=("source", "note", "notes", "comment")),
    *(Column(name, "text", required=False) for name in ("perturbation_unit", "distribution", "sensitivity_in", "side")),
)


def _one_of(words: "pd.Series[str]", allowed: Collection[str], name: str) -> "pd.Series[str]":
    """An empty cell is the first that is allowed."""
    chosen = words.str.lower().replace("", next(iter(allowed)))
    refuse_rows(~chosen.isin(allowed), name, f"{words.name} must be {' or '.join(allowed)}.")
    return chosen


def read_bands(path: Path) -> tuple[Band, ...]:
    """Channels whose names are not all numbers are numbered in the table's order."""
    rows = read_table(path, _BAND_COLUMNS).fillna({"alpha": 1.0, "beta_k": 0.0, "noise_k": 0.0})
    keys = rows.channel.map(channel_key)
    refuse_rows(keys.duplicated(), path.name, "this channel comes twice.")
    numbered = all(re.fullmatch(r"[0-9]{1,5}", key) for key in keys)
    numbers = map(int, keys) if numbered else range(1, len(rows) + 1)
    values = rows[["wavenumber_per_cm", "standard_tb_k", "alpha", "beta_k", "noise_k"]].to_numpy().tolist()
    return tuple(Band(number, name, *row) for number, name, row in zip(numbers, rows.channel, values, strict=True))


def read_processes(path: Path) -> ProcessTable:
    """Laid out as Tables 1 and 3 of the GSICS report: every other column holds a channel's sensitivities."""
    name, rows = path.name, read_table(path, _PROCESS_COLUMNS, other_numbers=True)
    sensitivities = rows.drop(columns=[column.name for column in _PROCESS_COLUMNS]).rename(columns=channel_key)
    if sensitivities.columns.duplicated().any():
        raise InputError(f"{name}: two columns name the same channel. Remove one.")
    refuse_rows(sensitivities.abs().gt(1e9).any(axis=1), name, "a sensitivity looks like a fill value.")
    rows = rows.assign(
        kind=_one_of(rows.kind, get_args(Kind), name),
        distribution=_one_of(rows.distribution, get_args(Distribution), name),
        sensitivity_in=_one_of(rows.sensitivity_in, ("radiance", "kelvin"), name),
        side=_one_of(rows.side, ("monitored", "reference"), name),
    )
    refuse_rows(rows.duplicated(["process", "kind"]), name, "this process comes twice.")
    refuse_rows(rows.process.isin(["total", DILUTION]), name, "the budget keeps this name for itself. Choose another.")
    processes = (
        ProcessRow(
            row["process"],
            cast(Kind, row["kind"]),
            row["perturbation"],
            {str(key): value for key, value in own.items() if pd.notna(value)},
            cast(Distribution, row["distribution"]),
            in_kelvin=row["sensitivity_in"] == "kelvin",
            on_reference=row["side"] == "reference",
        )
        for row, (_, own) in zip(rows.to_dict("records"), sensitivities.iterrows(), strict=True)
    )
    return ProcessTable(name, tuple(processes))
