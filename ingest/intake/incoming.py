"""From a reader's sounding to what the archive stores: gridded, hashed, and under its site's code."""

from dataclasses import replace

import numpy as np

from sondematch.archive.launches.profiles import encode_profile
from sondematch.archive.launches.soundings import IncomingSounding, ids_of, summary_of
from sondematch.ingest.intake.content_hash import model_column_hash, sounding_hash
from sondematch.processor.geography.sites import SiteTable, station_key
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.model.level_types import level_type_of_table
from sondematch.processor.options.processing import GriddingOptions
from sondematch.processor.sonde.gridding import grid_sounding
from sondematch.processor.sonde.quality import checked_column
from sondematch.processor.sonde.reports import Report
from sondematch.processor.sonde.sounding import Sounding


def _with_level_type(column: ModelColumn, sounding: Sounding) -> ModelColumn:
    """Told here, while the sounding's own levels are at hand."""
    sounding_hpa = sounding.pressure_hpa[np.isfinite(sounding.temperature_k)]
    return replace(column, level_type=column.level_type or level_type_of_table(column.pressure_hpa, sounding_hpa))


def incoming_sounding(sounding: Sounding, sites: SiteTable, options: GriddingOptions) -> IncomingSounding:
    """Raises InputError if the sounding has no possible level, or one of its models an impossible value."""
    profile = grid_sounding(replace(sounding, site=sites.code(sounding.site)), options)
    content_hash = sounding_hash(sounding)
    launch_id, sounding_id = ids_of(profile, sounding.key, content_hash)
    settings = {"gridding": options.model_dump(mode="json")}
    metadata = {name: value.replace("\0", "") for name, value in sounding.metadata.items()}
    return IncomingSounding(
        profile=profile,
        key=sounding.key,
        content_hash=content_hash,
        launch_id=launch_id,
        sounding_id=sounding_id,
        data_version=sounding.data_version,
        produced_at=sounding.produced_at,
        settings=settings,
        models={
            model_column_hash(column): _with_level_type(checked_column(column), sounding) for column in sounding.models
        },
        summary=summary_of(profile),
        profile_to_store=encode_profile(sounding_id, profile, settings, metadata),
    )


def incoming_report(report: Report, sites: SiteTable) -> Report:
    """A reader's report, with its hash and its site's code."""
    assert report.sounding is not None
    sounding = replace(report.sounding, site=sites.code(report.sounding.site))
    return replace(report, station=station_key(sounding.site), sounding=sounding, content_hash=sounding_hash(sounding))
