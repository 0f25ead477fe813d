"""What the processor needs for a launch, and what it returns."""

import json
from collections.abc import Collection, Mapping

from sqlalchemy import Connection, any_, delete, literal, select

from sondematch.archive.database.bulk import copy_encoded, copy_rows
from sondematch.archive.database.statements import statement
from sondematch.archive.launches.model_columns import load_columns
from sondematch.archive.launches.profiles import load_profiles
from sondematch.archive.launches.swath_extracts import load_swath_extracts
from sondematch.archive.results.processing import Processing
from sondematch.archive.results.rows import ResultRows
from sondematch.archive.tables.columns import BIGS
from sondematch.archive.tables.launches import LAUNCH, SOUNDING
from sondematch.archive.tables.results import COMPARISON, RESULT
from sondematch.processor.launch import LaunchInputs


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


def _store_by_instrument(connection: Connection, by_sounding: Mapping[int, ResultRows]) -> None:
    encoded = [rows for each in by_sounding.values() for rows in each.by_instrument]
    # The other tables refer to the comparisons, so those go first.
    copy_encoded(connection, sorted(encoded, key=lambda rows: rows.table != COMPARISON.name))


def store_results(connection: Connection, processing: Processing, by_sounding: Mapping[int, ResultRows]) -> None:
    """Replaces all the results of these soundings, so storing them twice changes nothing."""
    connection.execute(delete(RESULT).where(RESULT.c.sounding_id == any_(literal([*by_sounding], BIGS))))
    heads = (
        {
            "sounding_id": sounding_id,
            "processing_id": processing.processing_id,
            "forward_models": each.forward_models,
            "config_ids": processing.config_ids(each.forward_models),
            "uncertainty_basis": each.uncertainty_basis,
            "qcflags": each.qcflags,
        }
        for sounding_id, each in by_sounding.items()
    )
    copy_rows(connection, RESULT, heads)
    copy_encoded(connection, (each.level_differences for each in by_sounding.values()))
    _store_by_instrument(connection, by_sounding)


def extend_results(connection: Connection, processing: Processing, by_sounding: Mapping[int, ResultRows]) -> None:
    """Adds the results of further instruments to those that the same configuration has made."""
    heads = [
        {"id": key, "models": json.dumps(each.forward_models), "configs": processing.config_ids(each.forward_models)}
        for key, each in by_sounding.items()
    ]
    if heads:
        connection.execute(statement("extend_result"), heads)
        _store_by_instrument(connection, by_sounding)
