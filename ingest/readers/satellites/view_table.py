"""The table of views: sondematch's own plain format for satellite data, with one row per view and channel."""

from __future__ import annotations

from typing import cast

import numpy as np

from sondematch.ingest.libraries import pd
from sondematch.ingest.readers import limits
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.satellites.contents import SwathFile
from sondematch.ingest.readers.satellites.platforms import platform_name
from sondematch.ingest.readers.tables import Column, has_columns, quantities, read_table, refuse_rows, unread_columns
from sondematch.processor.arrays import Floats
from sondematch.processor.instruments import name_key
from sondematch.processor.swaths.quality import STEEPEST_ZENITH_DEG, TB_LIMITS_K
from sondematch.processor.swaths.swath import QUANTITIES, SEVEN_LINES, Quantity, Swath, ViewErrors

_CLASSES = ["u_independent_k", "u_structured_k", "u_common_k"]
_COLUMNS = (
    Column("platform", "text", aliases=("satellite",)),
    Column("instrument", "text"),
    Column("time", "time", needs_clock=True),
    quantities.latitude("latitude"),
    quantities.longitude("longitude"),
    Column("zenith_deg", "number", limits=(-STEEPEST_ZENITH_DEG, STEEPEST_ZENITH_DEG)),
    Column("channel", "integer", limits=(1, 99_999)),
    Column("tb_k", "number", allow_empty=True, limits=TB_LIMITS_K, allow_outliers=True, mistakes=(quantities.CELSIUS,)),
    Column("quantity", "text", required=False),
    Column("scan_line", "integer", required=False, limits=(0, 2**31 - 1)),
    Column("view", "integer", required=False, limits=(0, 99_999)),
    *(Column(name, "number", required=False, limits=(0.0, 50.0)) for name in ("nedt_k", *_CLASSES)),
)


def _recognises(file: InputFile) -> bool:
    """By two of its own columns, so that a table that lacks another is told which."""
    return any(has_columns(file.head, ("tb_k", name)) for name in ("platform", "satellite", "latitude", "lat"))


def _checked(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    quantity = rows.quantity.str.lower().replace("", "brightness")
    refuse_rows(~quantity.isin(QUANTITIES), name, f"quantity must be one of {', '.join(QUANTITIES)}.")
    numbered = rows.scan_line.notna() & rows.view.notna()
    rows = rows.assign(
        platform=rows.platform.map({given: platform_name(given) for given in rows.platform.unique()}),
        instrument_key=rows.instrument.map({given: name_key(given) for given in rows.instrument.unique()}),
        quantity=quantity,
        time_s=(rows.time - pd.Timestamp(0, tz="UTC")).dt.total_seconds(),
        scan_line=rows.scan_line.fillna(0),
        view=rows.view.fillna(0),
        # With its two numbers a view is known without its place, and each channel may have its own.
        north=rows.latitude.where(~numbered, 0.0),
        east=rows.longitude.where(~numbered, 0.0),
    )
    return rows.drop_duplicates()


def _errors(rows: pd.DataFrame, u_k: Floats, name: str) -> ViewErrors | None:
    """A table has no room for correlations, so channels are taken to be independent."""
    if rows[_CLASSES].isna().all(axis=None):
        return None
    lacking = rows[_CLASSES].isna().any(axis=1) & rows.tb_k.notna()
    refuse_rows(lacking, name, f"give all of {', '.join(_CLASSES)} on every row of this instrument, or on none.")
    return ViewErrors(u_k, np.tile(np.eye(u_k.shape[2]), (3, 1, 1)), SEVEN_LINES)


def _swath(rows: pd.DataFrame, name: str) -> Swath:
    key = ["time_s", "scan_line", "view", "north", "east"]
    refuse_rows(rows.duplicated([*key, "channel"]), name, "this view and channel come twice, with different values.")
    row = rows.groupby(key).ngroup().to_numpy()
    channels, column = np.unique(rows.channel.to_numpy(np.int64), return_inverse=True)
    limits.check_count(int(row.max() + 1) * channels.size, 4 * limits.MAX_ROWS, "views times channels", name)
    first = rows.iloc[np.unique(row, return_index=True)[1]]

    def grid(label: str) -> Floats:
        values = np.full((len(first), channels.size), np.nan)
        values[row, column] = rows[label].to_numpy(np.float64)
        return values

    return Swath(
        platform=str(rows.platform.iloc[0]),
        instrument=str(rows.instrument.iloc[0]),
        quantity=cast(Quantity, rows.quantity.iloc[0]),
        channels=channels,
        time_s=first.time_s.to_numpy(np.float64),
        scan_line=first.scan_line.to_numpy(np.int64),
        view=first.view.to_numpy(np.int64),
        latitude=grid("latitude"),
        longitude=grid("longitude"),
        zenith_deg=grid("zenith_deg"),
        band=np.arange(channels.size),
        tb_k=grid("tb_k"),
        nedt_k=grid("nedt_k") if rows.nedt_k.notna().any() else None,
        errors=_errors(rows, np.array([grid(label) for label in _CLASSES]), name),
    )


def _read(file: InputFile) -> SwathFile:
    notes: list[str] = []
    table = read_table(file.path, _COLUMNS, name=file.name, tell=notes.append)
    notes += unread_columns(table, file.name)
    rows = _checked(table, file.name)
    swaths = tuple(_swath(own, file.name) for _, own in rows.groupby(["platform", "instrument_key", "quantity"]))
    if outside := int((rows.tb_k.notna() & ~rows.tb_k.between(*TB_LIMITS_K)).sum()):
        notes.append(
            f"{file.name}: {outside} value(s) outside {TB_LIMITS_K[0]:g} to {TB_LIMITS_K[1]:g} K are left out."
        )
    return SwathFile(swaths, tuple(notes))


READER = Reader("table of views", _recognises, _read)
