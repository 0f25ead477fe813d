"""Sonde files: each sounding is gridded, and stored unless the archive has it."""

from collections import Counter
from dataclasses import dataclass, replace

from archive.holdings import queue_models_near
from archive.soundings import Fate, Submission, store_sounding
from archive.swaths import queue_searches
from ingest.intake.content_hash import model_column_hash, sounding_hash
from ingest.intake.kind import Arrival, Kind, Preparation, Stored
from ingest.readers import sondes
from ingest.run import Run
from processor.errors import InputError
from processor.gridding import grid_sounding
from processor.quality import controlled_column
from processor.sounding import Sounding

_PROBLEMS_NAMED = 3


@dataclass(frozen=True)
class _Gridded:
    submissions: tuple[Submission, ...]
    problems: tuple[str, ...]
    notes: tuple[str, ...]


def _submission(sounding: Sounding, preparation: Preparation) -> Submission:
    options = preparation.options.gridding
    return Submission(
        profile=grid_sounding(replace(sounding, site=preparation.sites.code(sounding.site)), options),
        key=sounding.key,
        content_hash=sounding_hash(sounding),
        data_version=sounding.data_version,
        produced_at=sounding.produced_at,
        metadata={name: value.replace("\0", "") for name, value in sounding.metadata.items()},
        settings={"gridding": options.model_dump(mode="json")},
        models={model_column_hash(column): controlled_column(column) for column in sounding.models},
    )


def _prepare(contents: sondes.SondeFile, name: str, preparation: Preparation) -> _Gridded:
    submissions, problems = [], list(contents.problems)
    for sounding in contents.soundings:
        try:
            submissions.append(_submission(sounding, preparation))
        except InputError as error:
            problems.append(f"{name}: {error}.")
    return _Gridded(tuple(submissions), tuple(problems), contents.notes)


def _verdict(fates: Counter[Fate], gridded: _Gridded, name: str) -> Stored:
    remarks = list(gridded.problems[:_PROBLEMS_NAMED])
    if more := len(gridded.problems[_PROBLEMS_NAMED:]):
        remarks.append(f"{more} more soundings are damaged.")
    if gridded.problems and fates:
        remarks.append(f"Its other {fates.total()} soundings were kept.")
    if count := fates["revised by arrival"]:
        remarks.append(f"{name}: replaced {count} sounding(s) because it came last; no version or timestamp decides.")
    if count := fates["superseded"]:
        remarks.append(f"{name}: {count} sounding(s) are superseded by a version that the archive already has.")
    reason = " ".join([*remarks, *gridded.notes]) or None
    if gridded.problems:
        return Stored("failed", reason)
    if fates["revised"] or fates["revised by arrival"]:
        return Stored("revised", reason)
    if fates["new"] or fates["extended"]:
        return Stored("new", reason)
    return Stored("skipped" if fates["superseded"] else "unchanged", reason)


def _store(run: Run, arrival: Arrival, gridded: _Gridded) -> Stored:
    fates: Counter[Fate] = Counter()
    to_match = []
    for submission in gridded.submissions:
        fate, changed = store_sounding(
            run.connection, arrival.file_id, submission, run.instruments, arrives=arrival.arrives
        )
        fates[fate] += 1
        if changed:
            to_match.append(submission.sounding_id)
    if to_match:
        queue_models_near(run.connection, to_match)
        queue_searches(run.connection, to_match, run.recipe.options.satellite)
    run.tally.new_launches += fates["new"]
    run.tally.revised_launches += fates["revised"] + fates["revised by arrival"]
    return _verdict(fates, gridded, arrival.name)


SONDES = Kind("sonde", sondes.READERS, _prepare, _store)
