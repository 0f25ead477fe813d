"""Sonde files: each sounding is gridded, and stored unless the archive has it."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from sondematch.archive.launches.soundings import IncomingSounding, SoundingOutcome, store_sounding
from sondematch.archive.ledger.model_catalogue import queue_models_near
from sondematch.archive.ledger.swath_catalogue import queue_searches
from sondematch.ingest.intake.content_hash import model_column_hash, sounding_hash
from sondematch.ingest.intake.kind import Arrival, Kind, Preparation, Stored
from sondematch.ingest.readers import sondes
from sondematch.ingest.run import Run
from sondematch.processor.errors import InputError
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.model.level_types import level_type_of_table
from sondematch.processor.sonde.gridding import grid_sounding
from sondematch.processor.sonde.quality import checked_column
from sondematch.processor.sonde.sounding import Sounding

_PROBLEMS_NAMED = 3


@dataclass(frozen=True)
class _Gridded:
    soundings: tuple[IncomingSounding, ...]
    problems: tuple[str, ...]
    notes: tuple[str, ...]


def _with_level_type(column: ModelColumn, sounding: Sounding) -> ModelColumn:
    """Told here, while the sounding's own levels are at hand."""
    sounding_hpa = sounding.pressure_hpa[np.isfinite(sounding.temperature_k)]
    return replace(column, level_type=column.level_type or level_type_of_table(column.pressure_hpa, sounding_hpa))


def _incoming(sounding: Sounding, preparation: Preparation) -> IncomingSounding:
    options = preparation.options.gridding
    return IncomingSounding(
        profile=grid_sounding(replace(sounding, site=preparation.sites.code(sounding.site)), options),
        key=sounding.key,
        content_hash=sounding_hash(sounding),
        data_version=sounding.data_version,
        produced_at=sounding.produced_at,
        metadata={name: value.replace("\0", "") for name, value in sounding.metadata.items()},
        settings={"gridding": options.model_dump(mode="json")},
        models={
            model_column_hash(column): _with_level_type(checked_column(column), sounding) for column in sounding.models
        },
    )


def _prepare(contents: sondes.SondeFile, name: str, preparation: Preparation) -> _Gridded:
    soundings, problems = [], list(contents.problems)
    for sounding in contents.soundings:
        try:
            soundings.append(_incoming(sounding, preparation))
        except InputError as error:
            problems.append(f"{name}: {error}.")
    return _Gridded(tuple(soundings), tuple(problems), contents.notes)


def _verdict(outcomes: Counter[SoundingOutcome], gridded: _Gridded, name: str) -> Stored:
    remarks = list(gridded.problems[:_PROBLEMS_NAMED])
    if more := len(gridded.problems[_PROBLEMS_NAMED:]):
        remarks.append(f"{more} more soundings are damaged.")
    if gridded.problems and outcomes:
        remarks.append(f"Its other {outcomes.total()} soundings were kept.")
    if count := outcomes["revised by arrival"]:
        remarks.append(f"{name}: replaced {count} sounding(s) because it came last; no version or timestamp decides.")
    if count := outcomes["superseded"]:
        remarks.append(f"{name}: {count} sounding(s) are superseded by a version that the archive already has.")
    reason = " ".join([*remarks, *gridded.notes]) or None
    if gridded.problems:
        return Stored("failed", reason)
    if outcomes["revised"] or outcomes["revised by arrival"]:
        return Stored("revised", reason)
    if outcomes["new"] or outcomes["extended"]:
        return Stored("new", reason)
    return Stored("skipped" if outcomes["superseded"] else "unchanged", reason)


def _store(run: Run, arrival: Arrival, gridded: _Gridded) -> Stored:
    outcomes: Counter[SoundingOutcome] = Counter()
    to_match = []
    for incoming in gridded.soundings:
        outcome, changed = store_sounding(
            run.connection, arrival.file_id, incoming, run.instruments, arrives=arrival.arrives
        )
        outcomes[outcome] += 1
        if changed:
            to_match.append(incoming.sounding_id)
    if to_match:
        queue_models_near(run.connection, to_match)
        queue_searches(run.connection, to_match, run.config.options.satellite)
    run.tally.new_launches += outcomes["new"]
    run.tally.revised_launches += outcomes["revised"] + outcomes["revised by arrival"]
    return _verdict(outcomes, gridded, arrival.name)


SONDES = Kind("sonde", sondes.READERS, _prepare, _store)
