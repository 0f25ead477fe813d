"""A launch's results as rows of the archive's tables. This needs no database, so the workers do it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Table

from sondematch.archive.database.bulk import EncodedRows, encode_columns, encode_rows
from sondematch.archive.database.identity import row_id
from sondematch.archive.launches.swath_extracts import encode_overpasses
from sondematch.archive.tables import results as tables
from sondematch.processor.arrays import Floats
from sondematch.processor.comparison.results import (
    BudgetPart,
    Comparison,
    LaunchResults,
    OwnTb,
    SondeTb,
    deviations,
    total_covariance,
)
from sondematch.processor.flags import BLOCKING

Row = dict[str, object]


@dataclass(frozen=True)
class ResultRows:
    """All results of one sounding, ready for the writer."""

    forward_models: Mapping[str, str]
    """By instrument."""
    uncertainty_basis: str
    qcflags: int
    level_differences: EncodedRows
    by_instrument: tuple[EncodedRows, ...]
    """The rest."""
    comparisons: int
    problems: tuple[str, ...]


def _by_channel(table: Table, sonde: SondeTb, columns: Mapping[str, object]) -> EncodedRows:
    """One row per channel, with the columns that own Tb and departures share. A value may be the same for all."""
    every = {
        "channel": sonde.channels,
        "zenith_deg": sonde.zenith_deg,
        "tb_sonde_k": sonde.tb_k,
        "u_sonde_k": sonde.u_sonde_k,
        "u_sonde_diagonal_k": sonde.u_diagonal_k,
        "u_gruan_bt_k": sonde.u_gruan_bt_k,
        "sonde_fraction": sonde.sonde_fraction,
        "surface_transmittance": sonde.surface_transmittance,
        **columns,
    }
    return encode_columns(table, sonde.channels.size, every)


def _own_rows(sounding_id: int, own: OwnTb, qcflags: int) -> EncodedRows:
    columns = {
        "sounding_id": sounding_id,
        "instrument": own.sonde.instrument,
        "u_sonde_shared_k": own.sonde.u_shared_k,
        "u_sonde_within_flight_k": own.sonde.u_within_flight_k,
        "u_fill_k": own.u_fill_k,
        "qcflags": qcflags,
        "usable": own.usable,
    }
    return _by_channel(tables.SONDE_TB, own.sonde, columns)


def _comparison_row(comparison_id: int, sounding_id: int, comparison: Comparison) -> Row:
    names: tuple[str, ...] = (
        "kind",
        "source",
        "occasion",
        "source_time",
        "lead_time_h",
        "surface",
        "background",
        "sigma_source",
    )
    names += ("method", "level_type", "gross_error", "budget_fit")
    return {name: getattr(comparison, name) for name in names} | {
        "comparison_id": comparison_id,
        "sounding_id": sounding_id,
        "instrument": comparison.sonde.instrument,
        "file_ids": sorted(comparison.file_ids),
        "channels": comparison.sonde.channels,
        "covariance_k2": total_covariance(comparison.parts),
    }


def _variances_k2(parts: Sequence[BudgetPart]) -> tuple[Floats, Floats]:
    """The random and the shared variance of each part, both (part, channel)."""
    return np.array([part.random.diagonal() for part in parts]), np.array([part.shared.diagonal() for part in parts])


def _deviation_k(variance_k2: Floats) -> Floats:
    return np.sqrt(np.maximum(variance_k2, 0.0))


def _departure_rows(comparison_id: int, comparison: Comparison) -> EncodedRows:
    parts = comparison.parts
    random, shared = _variances_k2(parts)
    shared_by = np.array([part.shared_by for part in parts])
    columns = {
        "comparison_id": comparison_id,
        "tb_source_k": comparison.tb_source_k,
        "u_random_k": _deviation_k(random.sum(axis=0)),
        "u_shared_k": _deviation_k(shared.sum(axis=0)),
        "u_shared_sonde_k": _deviation_k(shared[shared_by != "all"].sum(axis=0)),
        "u_shared_assumed_k": _deviation_k(shared[shared_by == "assumption"].sum(axis=0)),
        "u_calibration_k": next((deviations(part.shared) for part in parts if part.name == "calibration"), None),
        "time_correction_k": comparison.time_correction_k,
        "resolution_k": comparison.resolution_k,
        "u_total_k": _deviation_k((random + shared).sum(axis=0)),
        "u_surf_bt_k": comparison.u_surf_bt_k,
        "qcflags": comparison.flags,
        "views": comparison.views,
        "usable": comparison.usable,
    }
    return _by_channel(tables.DEPARTURE, comparison.sonde, columns)


def _comparison_id(sounding_id: int, each: Comparison) -> int:
    return row_id("comparison", sounding_id, each.kind, each.source, each.sonde.instrument, each.occasion)


def _budget_row(comparison_id: int, parts: Sequence[BudgetPart]) -> Row:
    random, shared = _variances_k2(parts)
    return {
        "comparison_id": comparison_id,
        "parts": [part.name for part in parts],
        "u_k": _deviation_k(random + shared).ravel(),
        "u_shared_k": _deviation_k(shared).ravel(),
    }


def result_rows(sounding_id: int, results: LaunchResults) -> ResultRows:
    qcflags = int(results.flags)
    compared = {_comparison_id(sounding_id, each): each for each in results.comparisons}
    levels = (
        {name: value for name, value in vars(each).items() if name != "flags"}
        | {"sounding_id": sounding_id, "qcflags": int(each.flags), "usable": not each.flags & BLOCKING}
        for each in results.level_differences
    )
    by_instrument = (
        *(_own_rows(sounding_id, each, qcflags) for each in results.own),
        encode_rows(tables.COMPARISON, (_comparison_row(key, sounding_id, each) for key, each in compared.items())),
        *(_departure_rows(key, each) for key, each in compared.items()),
        encode_rows(tables.BUDGET, (_budget_row(key, each.parts) for key, each in compared.items())),
        *encode_overpasses({key: each.overpass for key, each in compared.items() if each.overpass}),
    )
    return ResultRows(
        dict(results.forward_models),
        results.uncertainty_basis,
        qcflags,
        encode_rows(tables.LEVEL_DIFFERENCE, levels),
        by_instrument,
        len(compared),
        results.problems,
    )
