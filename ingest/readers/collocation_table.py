"""The table of collocations between two instruments: one row for each collocation and channel."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sondematch.ingest.readers.tables import Column, read_table, refuse_rows, unread_columns
from sondematch.processor.errors import InputError
from sondematch.processor.intercalibration.band import Band, find_band
from sondematch.processor.intercalibration.collocations import Collocations, aligned, simultaneous
from sondematch.processor.intercalibration.options import Criteria

_RADIANCES = ["monitored_radiance", "reference_radiance"]
_ZENITHS = ["monitored_zenith_deg", "reference_zenith_deg"]
_VALUES = [*_RADIANCES, "monitored_std"]
_COLUMNS = (
    Column("time", "time", aliases=("monitored_time",)),
    Column("channel", "text"),
    *(Column(name, "number", allow_empty=True) for name in _RADIANCES),
    Column("monitored_std", "number", allow_empty=True, limits=(0.0, 1000.0)),
    Column("reference_time", "time", required=False, needs_clock=True),
    *(Column(name, "number", required=False, limits=(-89.0, 89.0)) for name in _ZENITHS),
)
_FROM_STANDARD_K = 80.0
"""An assumption: a channel's median scene is nearer than this to its standard scene, or the unit is wrong."""
_HOTTEST_K = 400.0
_NEGATIVE_SHARE = 0.1
"""Noise can take a cold scene's radiance below zero, but not by this share of the standard scene's."""


@dataclass(frozen=True)
class CollocationTable:
    channels: tuple[Collocations, ...]
    notes: tuple[str, ...]


def _numbered(rows: pd.DataFrame, bands: Sequence[Band], name: str) -> pd.DataFrame:
    found = {given: find_band(given, bands) for given in rows.channel.unique()}
    if unknown := [given for given, band in found.items() if band is None]:
        raise InputError(
            f"{name}, line {(rows.channel == unknown[0]).idxmax()}: the channel {unknown[0]!r} is not one of "
            f"{', '.join(band.name for band in bands)}. Correct it, or describe the channels with --bands."
        )
    return rows.assign(channel=rows.channel.map({given: band.number for given, band in found.items() if band}))


def _check_radiances(rows: pd.DataFrame, band: Band, name: str) -> None:
    for column in _RADIANCES:
        values = rows[column]
        if not abs(band.tb_k(values.median()) - band.standard_tb_k) < _FROM_STANDARD_K:
            raise InputError(
                f"{name}: {column} of channel {band.name} is typically {values.median():g}, but the standard scene's "
                f"is {band.standard_radiance:.4g}. Give radiances in mW m-2 sr-1 cm, not temperatures."
            )
        wrong = ~values.between(-_NEGATIVE_SHARE * band.standard_radiance, float(band.radiance(_HOTTEST_K)))
        if wrong.any():
            line = values.index[wrong][0]
            raise InputError(f"{name}, line {line}: {column} is {values[line]:g}. If that is a fill value, empty it.")


def _collocations(rows: pd.DataFrame, band: Band, name: str) -> Collocations:
    """The weight comes from the monitored pixels' spatial variance and the channel's noise."""
    _check_radiances(rows, band, name)
    rows = rows.sort_values(["time", *_VALUES])
    variance = rows.monitored_std**2 + (band.noise_k * band.standard_radiance_per_k) ** 2
    refuse_rows(variance <= 0, name, "monitored_std is 0, so --bands must give a noise_k.")
    day = (rows.time - pd.Timestamp(0, tz="UTC")).dt.days
    monitored, reference = rows[_RADIANCES].to_numpy().T
    return Collocations(band, np.asarray(day, np.int64), reference, monitored, variance.to_numpy())


def _screened(rows: pd.DataFrame, criteria: Criteria, name: str) -> tuple[pd.DataFrame, list[str]]:
    """A row that lacks what a criterion needs fails it, unless the whole table does."""
    notes = []
    tests = {
        "with an empty radiance or monitored_std": rows[_VALUES].notna().all(axis=1).to_numpy(),
        "that repeat an earlier row": ~rows.duplicated().to_numpy(),
    }
    if rows.reference_time.notna().any():
        gap_s = (rows.time - rows.reference_time).dt.total_seconds().to_numpy()
        tests[f"not within {criteria.max_seconds:g} s"] = simultaneous(gap_s, criteria)
    else:
        notes.append("The table has no reference_time, so the time criterion was not applied.")
    if rows[_ZENITHS].notna().any().all():
        monitored_deg, reference_deg = rows[_ZENITHS].to_numpy().T
        label = f"with paths not within {100 * criteria.max_path_difference:g} %"
        tests[label] = aligned(monitored_deg, reference_deg, criteria)
    else:
        notes.append(f"The table lacks {' or '.join(_ZENITHS)}, so the geometry criterion was not applied.")
    kept, counts = np.ones(len(rows), dtype=bool), []
    for label, passed in tests.items():
        if failed := int((kept & ~passed).sum()):
            counts.append(f"{failed} {label}")
        kept &= passed
    if counts:
        notes.append(f"Of {len(rows)} rows, these were left out: {'; '.join(counts)}.")
    if not kept.any():
        raise InputError(f"{name}: no collocation is left. {notes[-1]}")
    return rows[kept], notes


def read_collocations(path: Path, bands: Sequence[Band], criteria: Criteria) -> CollocationTable:
    """The order of the rows does not matter."""
    table = read_table(path, _COLUMNS)
    rows, notes = _screened(_numbered(table, bands, path.name), criteria, path.name)
    notes += unread_columns(table, path.name)
    own = ((rows[rows.channel == band.number], band) for band in sorted(bands, key=lambda band: band.number))
    return CollocationTable(tuple(_collocations(*each, path.name) for each in own if len(each[0])), tuple(notes))
