"""Sonde files: each sounding is gridded, and stored unless the archive has it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from sondematch.archive.launches.site_names import (
    LaunchPlace,
    join_sites,
    note_places,
    queue_launches_at_sea,
    sites_by_name,
)
from sondematch.archive.launches.soundings import IncomingSounding, SoundingOutcome, StoredSounding, store_sounding
from sondematch.archive.launches.withdrawals import withdraw_other_launches
from sondematch.archive.ledger.model_catalogue import queue_models_near
from sondematch.archive.ledger.swath_catalogue import queue_searches
from sondematch.ingest.intake.incoming import incoming_report, incoming_sounding
from sondematch.ingest.intake.kind import Arrival, Kind, Preparation, Stored
from sondematch.ingest.intake.temp_reports import ReportMerger
from sondematch.ingest.readers import sondes
from sondematch.ingest.readers.sondes.contents import few_notes
from sondematch.ingest.run import Run
from sondematch.processor.errors import InputError
from sondematch.processor.sonde.quality import quality_controlled
from sondematch.processor.sonde.reports import Report
from sondematch.processor.sonde.sounding import MOVING_PLATFORM, Sounding

_PROBLEMS_NAMED = 3


@dataclass(frozen=True)
class _Gridded:
    soundings: tuple[IncomingSounding, ...]
    reports: tuple[Report, ...]
    """If there are any, it is they that are stored, and `soundings` only spare the writer some gridding."""
    places: frozenset[LaunchPlace]
    problems: tuple[str, ...]
    notes: tuple[str, ...]


def _place(sounding: Sounding, preparation: Preparation) -> LaunchPlace:
    is_ship = MOVING_PLATFORM.items() <= sounding.metadata.items()
    return LaunchPlace(preparation.sites.code(sounding.site), sounding.latitude, sounding.longitude, is_ship)


def _prepare(contents: sondes.SondeFile, name: str, preparation: Preparation) -> _Gridded:
    soundings, reports, places, problems = [], [], set(), list(contents.problems)
    for sounding in contents.soundings:
        try:
            soundings.append(incoming_sounding(sounding, preparation.sites, preparation.options.gridding))
            places.add(_place(sounding, preparation))
        except InputError as error:
            problems.append(f"{name}: {error}.")
    for report in contents.reports:
        assert report.sounding is not None
        try:
            quality_controlled(report.sounding)
            reports.append(incoming_report(report, preparation.sites))
            places.add(_place(report.sounding, preparation))
        except InputError as error:
            problems.append(f"{name}: {error}.")
    return _Gridded(tuple(soundings), tuple(reports), frozenset(places), tuple(dict.fromkeys(problems)), contents.notes)


def _verdict(outcomes: Counter[SoundingOutcome], gridded: _Gridded, name: str) -> Stored:
    remarks = list(gridded.problems[:_PROBLEMS_NAMED])
    if more := len(gridded.problems[_PROBLEMS_NAMED:]):
        remarks.append(f"{more} more soundings are damaged.")
    if gridded.problems and outcomes:
        remarks.append(f"Its other {outcomes.total()} soundings were kept.")
    if count := outcomes["revised by arrival"]:
        remarks.append(f"{name}: replaced {count} sounding(s) because it came last; no version or timestamp decides.")
    if count := outcomes["superseded"]:
        better = "a fuller report or a correction" if gridded.reports else "a version"
        remarks.append(f"{name}: {count} sounding(s) are superseded by {better} that the archive already has.")
    if gridded.reports and (count := outcomes["extended"]):
        remarks.append(f"{name}: was merged with the other reports of {count} ascent(s).")
    reason = " ".join([*remarks, *gridded.notes]) or None
    if gridded.problems:
        return Stored("failed", reason)
    if outcomes["revised"] or outcomes["revised by arrival"]:
        return Stored("revised", reason)
    if outcomes["new"] or outcomes["extended"]:
        return Stored("new", reason)
    return Stored("skipped" if outcomes["superseded"] else "unchanged", reason)


def join_and_tell(run: Run) -> None:
    """Joins the names that are one station, in the caller's transaction, and tells the user of each."""
    for sentence in few_notes(join_sites(run.connection, run.config)):
        run.observer.note(sentence)


def _store_each(run: Run, arrival: Arrival, gridded: _Gridded) -> Iterator[StoredSounding]:
    sites = sites_by_name(run.connection, {place.name for place in gridded.places})
    for incoming in gridded.soundings:
        at_its_site = replace(incoming, joined_site=sites[incoming.profile.site])
        yield store_sounding(run.connection, arrival.file_id, at_its_site, run.instruments, arrives=arrival.arrives)


def _store(run: Run, arrival: Arrival, gridded: _Gridded) -> Stored:
    connection, notes = run.connection, []
    if note_places(connection, gridded.places):
        join_and_tell(run)
    if gridded.reports:
        by_hash = {(each.profile.site, each.content_hash): each for each in gridded.soundings}
        merger = ReportMerger(run, arrival, gridded.reports, by_hash)
        stored = list(merger.store())
        notes += few_notes(merger.notes)
    else:
        stored = list(_store_each(run, arrival, gridded))
    outcomes = Counter(each.outcome for each in stored)
    to_match = [each.to_match for each in stored if each.to_match]

    if not arrival.arrives:
        queue_launches_at_sea(connection, run.config, [each.launch_id for each in stored])
    if arrival.restated and not gridded.problems:
        withdrawn, restored = withdraw_other_launches(connection, arrival.file_id, [each.launch_id for each in stored])
        join_and_tell(run)
        to_match += restored
        if withdrawn:
            notes.append(
                f"{arrival.name}: {withdrawn} launch(es) that rested on what was stated before were withdrawn."
            )
    if to_match:
        queue_models_near(connection, to_match)
        queue_searches(connection, to_match, run.config.options.satellite)
    run.tally.new_launches += outcomes["new"]
    run.tally.revised_launches += outcomes["revised"] + outcomes["revised by arrival"]
    return _verdict(outcomes, replace(gridded, notes=(*gridded.notes, *notes)), arrival.name)


SONDES = Kind("sonde", sondes.READERS, _prepare, _store)
