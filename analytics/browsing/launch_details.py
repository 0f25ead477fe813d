"""Everything about one launch, for the dashboard."""

import io
import threading
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sondematch.analytics.asking.answer import Answer
from sondematch.analytics.asking.choices import is_synthetic
from sondematch.analytics.asking.frames import read_frame
from sondematch.analytics.browsing.lookups import stored_query
from sondematch.analytics.exports.recomputing import Recomputed, recompute
from sondematch.archive.database.connection import Archive
from sondematch.processor.config import ProcessingConfig

_ONE_AT_A_TIME = threading.Lock()
"""Each reader has a thread, and neither the NetCDF library nor a forward model may be entered by two."""


@dataclass(frozen=True)
class LaunchDetails:
    launch: Answer
    sonde_profile: Answer
    model_profiles: Answer
    level_differences: Answer
    track: Answer
    sonde_tb: Answer
    departures: Answer
    flags: Answer
    provenance: Answer
    comparisons: Answer


def launch_details(archive: Archive, launch_id: int) -> LaunchDetails | None:
    """From one snapshot. None if the archive has no such launch."""

    def rows(view: str, order: str) -> str:
        return f"SELECT * FROM report.{view} WHERE launch_id = {launch_id:d} ORDER BY {order}"

    queries = (
        rows("launches", "launch_id"),
        rows("sonde_profiles", "level"),
        rows("model_profiles", "source, pressure_hpa DESC"),
        rows("level_differences", "source, level"),
        rows("tracks", "elapsed_s"),
        rows("sonde_tb", "instrument, channel"),
        rows("departures", "instrument, channel, kind, source, source_time"),
        stored_query("launch_flags", launch_id=f"{launch_id:d}"),
        rows("provenance", "instrument"),
        stored_query("launch_comparisons", launch_id=f"{launch_id:d}"),
    )
    with archive.reading() as connection:
        synthetic = is_synthetic(connection)
        details = LaunchDetails(*(Answer(read_frame(connection, query), query, (), synthetic) for query in queries))
    return None if details.launch.frame.empty else details


def simulations(archive: Archive, launch_id: int, config: ProcessingConfig, instrument: str) -> list[Recomputed]:
    """The launch alone, then against each model."""
    with _ONE_AT_A_TIME, archive.reading() as connection:
        return recompute(connection, launch_id, config, instrument)


def weighting_functions(alone: Recomputed, profile: Answer) -> Answer:
    """The Jacobians above the surface, each over its level's thickness in ln p, so that the grid leaves no mark."""
    pressure_hpa, jacobians = alone.sonde.scene.pressure_hpa, alone.sonde.jacobians
    thickness = -np.gradient(np.log(pressure_hpa))
    channels = [row["channel"] for row in alone.channels]
    humid = np.abs(jacobians.ln_humidity).sum(axis=1) > np.abs(jacobians.temperature).sum(axis=1)
    frame = pd.DataFrame(
        {
            "instrument": alone.instrument.name,
            "channel": np.repeat(channels, len(pressure_hpa) - 1),
            "senses_mainly": np.repeat(np.where(humid, "humidity", "temperature"), len(pressure_hpa) - 1),
            "pressure_hpa": np.tile(pressure_hpa[1:], len(channels)),
            "temperature_weight_per_ln_p": (jacobians.temperature / thickness)[:, 1:].ravel(),
            "humidity_weight_k_per_ln_p": (jacobians.ln_humidity / thickness)[:, 1:].ravel(),
        }
    )
    sql = f"-- Weighting functions: not stored, but computed by the forward model from this profile:\n{profile.sql}"
    return Answer(frame, sql, (), profile.synthetic)


def netcdf_bundle(results: Sequence[Recomputed], *, synthetic: bool) -> bytes:
    """A zip of the files that `sondematch export` writes."""
    from sondematch.analytics.exports.launch_netcdf import netcdf_files

    content = io.BytesIO()
    with _ONE_AT_A_TIME, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as bundle:
        for result in [result for result in results if result.comparison] or results:
            for name, data in netcdf_files(result, synthetic=synthetic):
                bundle.writestr(name, data)
    return content.getvalue()
