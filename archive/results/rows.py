"""A launch's results as rows of the archive's tables. This needs no database, so the workers do it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sondematch.archive.database.bulk import EncodedRows, encode_rows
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
    """The rest, each table before those that refer to it."""
    comparisons: int
    problems: tuple[str, ...]


def _by_channel(sonde: SondeTb, columns: Mapping[str, object]) -> Iterator[Row]:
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
    lists = [v.tolist() if isinstance(v, np.ndarray) else [v] * sonde.channels.size for v in every.values()]
    return (dict(zip(every, values, strict=True)) for values in zip(*lists, strict=True))


def _own_rows(sounding_id: int, own: OwnTb, qcflags: int) -> Iterator[Row]:
    columns = {
        "sounding_id": sounding_id,
        "instrument": own.sonde.instrument,
        "u_sonde_shared_k": own.sonde.u_shared_k,
        "u_sonde_within_flight_k": own.sonde.u_within_flight_k,
        "u_fill_k": own.u_fill_k,
        "qcflags": qcflags,
        "usable": own.usable,
    }
    return _by_channel(own.sonde, columns)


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


def _shared_k(parts: Sequence[BudgetPart], *shared_by: str) -> Floats:
    return deviations(np.sum([part.shared * (part.shared_by in shared_by) for part in parts], axis=0))


def _departure_rows(comparison_id: int, comparison: Comparison) -> Iterator[Row]:
    parts = comparison.parts
    columns = {
        "comparison_id": comparison_id,
        "tb_source_k": comparison.tb_source_k,
        "u_random_k": deviations(np.sum([part.random for part in parts], axis=0)),
        "u_shared_k": deviations(np.sum([part.shared for part in parts], axis=0)),
        "u_shared_sonde_k": _shared_k(parts, "product", "assumption"),
        "u_shared_assumed_k": _shared_k(parts, "assumption"),
        "u_calibration_k": next((deviations(part.shared) for part in parts if part.name == "calibration"), None),
        "time_correction_k": comparison.time_correction_k,
        "resolution_k": comparison.resolution_k,
        "u_total_k": deviations(total_covariance(parts)),
        "u_surf_bt_k": comparison.u_surf_bt_k,
        "qcflags": comparison.flags,
        "views": comparison.views,
        "usable": comparison.usable,
    }
    return _by_channel(comparison.sonde, columns)


def _comparison_id(sounding_id: int, each: Comparison) -> int:
    return row_id("comparison", sounding_id, each.kind, each.source, each.sonde.instrument, each.occasion)


def _budget_row(comparison_id: int, parts: Sequence[BudgetPart]) -> Row:
    return {
        "comparison_id": comparison_id,
        "parts": [part.name for part in parts],
        "u_k": np.concatenate([deviations(part.total) for part in parts]),
        "u_shared_k": np.concatenate([deviations(part.shared) for part in parts]),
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
        encode_rows(tables.SONDE_TB, (row for each in results.own for row in _own_rows(sounding_id, each, qcflags))),
        encode_rows(tables.COMPARISON, (_comparison_row(key, sounding_id, each) for key, each in compared.items())),
        encode_rows(tables.DEPARTURE, (row for pair in compared.items() for row in _departure_rows(*pair))),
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
