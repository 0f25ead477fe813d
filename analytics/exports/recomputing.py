"""A launch's simulations made again from what the archive keeps. Jacobians and W are not stored."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sqlalchemy import Connection, text

from sondematch.archive.launches.selection import LaunchFilter, select_launches
from sondematch.archive.launches.site_names import sites_by_name
from sondematch.archive.results.storage import load_inputs
from sondematch.processor.comparison.sonde_tb import SimulatedSonde
from sondematch.processor.comparison.with_model import Pair, SimulatedPair, pair_up, simulate_pair
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.errors import ArchiveError, InputError
from sondematch.processor.instruments import Instrument, find_instrument
from sondematch.processor.launch import LaunchInputs, simulate_alone, sonde_flags
from sondematch.processor.options.processing import ProcessorOptions

SAME_TB_K = 1e-3

Record = Mapping[str, Any]


@dataclass(frozen=True)
class Recomputed:
    """One instrument, for a launch alone or against one model. Records are rows of schema `report`."""

    instrument: Instrument
    inputs: LaunchInputs
    launch: Record
    """From `launches` and `provenance`."""
    channels: list[Record]
    """From `sonde_tb`, or with a model from `departures`."""
    sonde: SimulatedSonde
    comparison: Record | None = None
    pair: Pair | None = None
    simulated: SimulatedPair | None = None


def _records(connection: Connection, query: str, **parameters: object) -> list[Record]:
    return [dict(row) for row in connection.execute(text(query), parameters).mappings()]


def _checked(result: Recomputed) -> Recomputed:
    """Jacobians of one forward model must never be handed out beside the Tb of another."""
    stored = np.array([row["tb_sonde_k"] for row in result.channels])
    pairs = [(stored, result.sonde.tb.tb_k)]
    if result.simulated:
        pairs.append((np.array([row["tb_source_k"] for row in result.channels]), result.simulated.model.tb_k))
    if any(old.shape != new.shape or np.abs(old - new).max() > SAME_TB_K for old, new in pairs):
        raise ArchiveError(
            f"Launch {result.launch['launch_id']} no longer gives its stored {result.instrument.name} Tb: the "
            "software, a site or the instrument has changed since. Run `sondematch reprocess`."
        )
    return result


def _against_models(
    connection: Connection, alone: Recomputed, config: ProcessingConfig, source: str | None
) -> Iterator[Recomputed]:
    profile = alone.inputs.profile
    columns = {filed.column.source: filed.column for filed in alone.inputs.columns}
    for comparison in _records(
        connection,
        "SELECT * FROM report.comparisons WHERE launch_id = :launch AND instrument = :name AND kind = 'model'"
        " ORDER BY source",
        launch=alone.launch["launch_id"],
        name=alone.instrument.name,
    ):
        if source in (None, comparison["source"]):
            pair = pair_up(profile, columns[comparison["source"]], sonde_flags(profile, config), config)
            simulated = simulate_pair(pair, alone.instrument, config)
            query = "SELECT * FROM report.departures WHERE comparison_id = :id ORDER BY channel"
            rows = _records(connection, query, id=comparison["comparison_id"])
            yield Recomputed(
                alone.instrument, alone.inputs, alone.launch, rows, simulated.sonde, comparison, pair, simulated
            )


def recompute(
    connection: Connection,
    launch_id: int,
    config: ProcessingConfig,
    instrument: str | None = None,
    source: str | None = None,
) -> list[Recomputed]:
    """For each instrument, the launch alone and then against each model, with the settings that made its results.

    `config` gives only the tables of instruments and sites.
    """
    found = select_launches(connection, LaunchFilter(launch_ids=(launch_id,)))
    if not found:
        raise InputError(f"The archive has no launch {launch_id}. report.launches lists them.")
    inputs = load_inputs(connection, found.values())[found[launch_id]]
    config = config.with_joined_sites(sites_by_name(connection))
    wanted = find_instrument(instrument, config.instruments).name if instrument else None
    results: list[Recomputed] = []
    for launch in _records(
        connection,
        "SELECT * FROM report.launches JOIN report.provenance USING (launch_id, file_name, sha256)"
        " WHERE launch_id = :launch ORDER BY instrument",
        launch=launch_id,
    ):
        if wanted in (None, launch["instrument"]):
            then = replace(config, options=ProcessorOptions(**launch["settings"]))
            device = find_instrument(launch["instrument"], config.instruments)
            query = "SELECT * FROM report.sonde_tb WHERE launch_id = :launch AND instrument = :name ORDER BY channel"
            rows = _records(connection, query, launch=launch_id, name=device.name)
            alone = Recomputed(device, inputs, launch, rows, simulate_alone(inputs.profile, device, then))
            results += map(_checked, [alone, *_against_models(connection, alone, then, source)])
    return results
