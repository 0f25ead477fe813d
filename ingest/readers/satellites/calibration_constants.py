"""Putting the rows of users' calibration tables into a file's counts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from sondematch.ingest.libraries import pd
from sondematch.ingest.readers.satellites.calibration_tables import (
    BY_TEMPERATURE,
    CORRECTIONS,
    VALUES,
    covariance_of,
    read_antenna,
    read_constants,
    read_harmonisation,
)
from sondematch.processor.calibration.counts import COEFFICIENTS, Counts, at_temperature


def _with_antenna(counts: Counts, rows: pd.DataFrame, origin: str, _: int) -> Counts:
    for name, column in (("antenna", "g_space"), ("platform", "g_platform")):
        counts = counts.with_constant(
            name, rows.pivot(index="fov", columns="channel", values=column).to_numpy(), origin
        )
    return counts


def _with_constants(counts: Counts, rows: pd.DataFrame, origin: str, space_view: int) -> Counts:
    for quantity, own in rows.sort_values("number").groupby("quantity"):
        values, numbers = own[VALUES].to_numpy(), own.number.to_numpy()
        if quantity == "prt_weights":
            counts = replace(counts, sounder=replace(counts.sounder, prt_weights=tuple(values[0])))
        elif quantity in BY_TEMPERATURE and len(own) > 1:
            by_scan = at_temperature(counts.instrument_k, np.tile(numbers, (len(VALUES), 1)), values.T)
            counts = counts.with_constant(CORRECTIONS[str(quantity)], by_scan, origin)
        elif (chosen := np.isnan(numbers) | (numbers == space_view) | (quantity in BY_TEMPERATURE)).any():
            counts = counts.with_constant(CORRECTIONS[str(quantity)], values[chosen][0], origin)
    return counts


def _with_harmonisation(counts: Counts, rows: pd.DataFrame, origin: str, _: int) -> Counts:
    channels = counts.sounder.channels.tolist()
    values, covariance = np.full((3, len(channels)), np.nan), np.zeros((len(channels), 3, 3))
    for channel, own in rows.groupby("channel"):
        column, which = channels.index(channel), [COEFFICIENTS.index(name) for name in own.coefficient]
        values[which, column], covariance[column][np.ix_(which, which)] = own.value, covariance_of(own)
    for name, value in zip(COEFFICIENTS, values, strict=True):
        counts = counts.with_constant(name, value, origin)
    return replace(counts, harmonisation=covariance)


TABLES: dict[str, tuple[Callable[[Path], pd.DataFrame], Callable[[Counts, pd.DataFrame, str, int], Counts]]] = {
    "antenna_file": (read_antenna, _with_antenna),
    "constants_file": (read_constants, _with_constants),
    "harmonisation_file": (read_harmonisation, _with_harmonisation),
}
"""By setting, how a table is read and how one sounder's rows are applied. Later tables win."""
