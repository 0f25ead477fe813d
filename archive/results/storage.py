"""What the processor needs for a launch, and what it returns."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
from sqlalchemy import Connection, any_, delete, literal, select

from sondematch.archive.database.bulk import copy_rows
from sondematch.archive.database.identity import row_id
from sondematch.archive.database.statements import statement
from sondematch.archive.launches.model_columns import load_columns
from sondematch.archive.launches.profiles import load_profiles
from sondematch.archive.launches.swath_extracts import load_swath_extracts, store_overpasses
from sondematch.archive.results.processing import Processing
from sondematch.archive.tables import results as tables
from sondematch.archive.tables.columns import BIGS
from sondematch.archive.tables.launches import LAUNCH, SOUNDING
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
from sondematch.processor.launch import LaunchInputs

Row = dict[str, object]


def load_inputs(connection: Connection, sounding_ids: Collection[int]) -> dict[int, LaunchInputs]:
    profiles, columns = load_profiles(connection, sounding_ids), load_columns(connection, sounding_ids)
    instruments = connection.execute(
        select(SOUNDING.c.sounding_id, LAUNCH.c.instruments)
        .join_from(SOUNDING, LAUNCH, SOUNDING.c.launch_id == LAUNCH.c.launch_id)
        .where(SOUNDING.c.sounding_id.in_(sounding_ids))
    ).all()
    swath_extracts = load_swath_extracts(connection, sounding_ids)
    return {
        key: LaunchInputs(profiles[key], tuple(names), tuple(columns[key]), tuple(swath_extracts[key]))
        for key, names in instruments
    }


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


def _store_by_instrument(connection: Connection, by_sounding: Mapping[int, LaunchResults]) -> None:
    own = (
        row
        for sounding_id, results in by_sounding.items()
        for each in results.own
        for row in _own_rows(sounding_id, each, int(results.flags))
    )
    compared = [
        (_comparison_id(sounding_id, each), sounding_id, each)
        for sounding_id, results in by_sounding.items()
        for each in results.comparisons
    ]
    copy_rows(connection, tables.SONDE_TB, own)
    copy_rows(connection, tables.COMPARISON, (_comparison_row(*each) for each in compared))
    copy_rows(connection, tables.DEPARTURE, (row for key, _, each in compared for row in _departure_rows(key, each)))
    copy_rows(connection, tables.BUDGET, (_budget_row(key, each.parts) for key, _, each in compared))
    store_overpasses(connection, {key: each.overpass for key, _, each in compared if each.overpass})


def store_results(connection: Connection, processing: Processing, by_sounding: Mapping[int, LaunchResults]) -> None:
    """Replaces all the results of these soundings, so storing them twice changes nothing."""
    connection.execute(delete(tables.RESULT).where(tables.RESULT.c.sounding_id == any_(literal([*by_sounding], BIGS))))
    heads = (
        {
            "sounding_id": sounding_id,
            "processing_id": processing.processing_id,
            "forward_models": dict(results.forward_models),
            "config_ids": processing.config_ids(results.forward_models),
            "uncertainty_basis": results.uncertainty_basis,
            "qcflags": int(results.flags),
        }
        for sounding_id, results in by_sounding.items()
    )
    levels = (
        {name: value for name, value in vars(each).items() if name != "flags"}
        | {"sounding_id": sounding_id, "qcflags": int(each.flags), "usable": not each.flags & BLOCKING}
        for sounding_id, results in by_sounding.items()
        for each in results.level_differences
    )
    copy_rows(connection, tables.RESULT, heads)
    copy_rows(connection, tables.LEVEL_DIFFERENCE, levels)
    _store_by_instrument(connection, by_sounding)


def extend_results(connection: Connection, processing: Processing, by_sounding: Mapping[int, LaunchResults]) -> None:
    """Adds the results of further instruments to those that the same configuration has made."""
    heads = [
        {"id": key, "models": json.dumps(each.forward_models), "configs": processing.config_ids(each.forward_models)}
        for key, each in by_sounding.items()
    ]
    if heads:
        connection.execute(statement("extend_result"), heads)
        _store_by_instrument(connection, by_sounding)
