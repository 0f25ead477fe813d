"""The archive's comparisons with one model, made again with the covariance of each part, which is not stored."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from sondematch.analytics.asking.frames import call, read_frame
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.exports.recomputing import SAME_TB_K
from sondematch.archive.database.identity import row_id
from sondematch.archive.launches.selection import LaunchFilter, select_launches
from sondematch.archive.results.storage import load_inputs
from sondematch.processor.budget_fit.likelihood import Flights
from sondematch.processor.comparison.results import Comparison
from sondematch.processor.comparison.with_model import compare_with_model, pair_up
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.errors import InputError
from sondematch.processor.flags import CLEAN
from sondematch.processor.instruments import find_instrument

_BLOCK = pd.Timedelta(days=10)
"""Flights of one site within such a period may have alike errors."""
_LAUNCHES_AT_ONCE = 200


@dataclass(frozen=True)
class GatheredFlights:
    flights: Flights
    comparison_ids: list[int]
    stated_is_shared: bool
    """The soundings state an uncertainty of temperature, and nearly all of it counts as shared between flights."""


def each_model(connection: Connection, selection: Selection) -> list[Selection]:
    """One selection for each model that has a pair, with the instrument in which it has most."""
    bias = call("bias", selection.arguments() | {"by_daytime": False})
    query = (
        f"SELECT DISTINCT ON (source) source, instrument FROM ({bias}) b WHERE kind = 'model' AND pairs > 0"
        " GROUP BY source, instrument ORDER BY source, sum(pairs) DESC, instrument"
    )
    found = read_frame(connection, query).itertuples(index=False)
    return [replace(selection, sources=(source,), instruments=(instrument,)) for source, instrument in found]


def _compared_again(
    connection: Connection, launch_ids: list[int], selection: Selection, config: ProcessingConfig
) -> list[Comparison]:
    (source,), instrument = selection.sources, find_instrument(selection.instruments[0], config.instruments)
    sounding_ids = select_launches(connection, LaunchFilter(launch_ids=tuple(launch_ids)))
    inputs = load_inputs(connection, sounding_ids.values())
    comparisons = []
    for launch in (inputs[sounding_ids[launch_id]] for launch_id in launch_ids):
        (column,) = (filed.column for filed in launch.columns if filed.column.source == source)
        comparisons.append(compare_with_model(pair_up(launch.profile, column, CLEAN, config), (), instrument, config))
    return comparisons


def gather_flights(
    connection: Connection, selection: Selection, config: ProcessingConfig, max_flights: int, rescales_stated: bool
) -> GatheredFlights:
    """The selection is one of `each_model`, and `config` applies no fit. Each flight counts as in any report."""
    pairs = read_frame(connection, call("pairs", selection.arguments() | {"max_flights": max_flights}))
    pairs = pairs[pairs.kind == "model"]
    launches = pairs.drop_duplicates("launch_id").sort_values(["launch_time", "launch_id"])
    launch_ids, comparisons = launches.launch_id.tolist(), []
    for first in range(0, len(launch_ids), _LAUNCHES_AT_ONCE):
        comparisons += _compared_again(connection, launch_ids[first : first + _LAUNCHES_AT_ONCE], selection, config)

    stored = pairs.pivot(index="launch_id", columns="channel", values="difference_k")
    stored_k = stored.reindex(index=launch_ids, columns=comparisons[0].sonde.channels).to_numpy(np.float64)
    today_k = np.array([each.tb_source_k - each.sonde.tb_k for each in comparisons])
    if (np.abs(today_k - stored_k) > SAME_TB_K).any():
        raise InputError("its stored results were made otherwise than they would be today. Run `sondematch reprocess`")
    periods = (launches.launch_time - launches.launch_time.min()) // _BLOCK
    block = np.array([row_id(site, period) for site, period in zip(launches.site, periods, strict=True)])
    flights = Flights.of(comparisons, np.isfinite(stored_k), block, rescales_stated=rescales_stated)
    stated = [part for each in comparisons for part in each.parts if (part.name, part.shared_by) == ("T_rs", "product")]
    shared_k2, total_k2 = (sum(np.trace(getattr(part, share)) for part in stated) for share in ("shared", "total"))
    return GatheredFlights(flights, launches.comparison_id.tolist(), bool(shared_k2 > 0.9 * total_k2))
