"""Sonde files: each sounding is gridded, and stored unless the archive has it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from sondematch.archive.launches.first_soundings import Offer, store_first_soundings, unknown_launches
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
from sondematch.ingest.intake.kind import Arrival, Kind, Parts, Preparation, Stored
from sondematch.ingest.intake.temp_reports import ReportMerger
from sondematch.ingest.parallel.batching import batches
from sondematch.ingest.readers import sondes
from sondematch.ingest.readers.sondes.contents import few_notes
from sondematch.ingest.run import Run
from sondematch.processor.errors import InputError
from sondematch.processor.sonde.quality import quality_controlled
from sondematch.processor.sonde.reports import Report
from sondematch.processor.sonde.sounding import MOVING_PLATFORM, Sounding

_PROBLEMS_NAMED = 3
_SOUNDINGS_PER_COPY = 250
_SOUNDINGS_PER_PART = 50


@dataclass(frozen=True)
class _Gridded:
    soundings: tuple[IncomingSounding, ...]
    reports: tuple[Report, ...]
    """If there are any, it is they that are stored, and `soundings` only spare the writer some gridding."""
    places: frozenset[LaunchPlace]
    problems: tuple[str, ...]
    notes: tuple[str, ...]


_Files = Sequence[tuple[Arrival, _Gridded]]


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


def _split(contents: sondes.SondeFile) -> list[sondes.SondeFile]:
    """The first part has the file's messages, and the last its reports, which keeps the problems in their order."""
    parts = [sondes.SondeFile(tuple(batch)) for batch in batches(contents.soundings, _SOUNDINGS_PER_PART)]
    if len(parts) < 2:
        return [contents]
    parts[0] = replace(parts[0], problems=contents.problems, notes=contents.notes)
    parts[-1] = replace(parts[-1], reports=contents.reports)
    return parts


def _join(parts: Sequence[_Gridded]) -> _Gridded:
    return _Gridded(
        soundings=tuple(each for part in parts for each in part.soundings),
        reports=tuple(each for part in parts for each in part.reports),
        places=frozenset(each for part in parts for each in part.places),
        problems=tuple(dict.fromkeys(each for part in parts for each in part.problems)),
        notes=tuple(each for part in parts for each in part.notes),
    )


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


def _store_soundings(run: Run, files: _Files) -> list[list[StoredSounding]]:
    """How each sounding of each file ended. Those of new launches are stored in bulk, and the rest one by one."""
    connection = run.connection
    sites = sites_by_name(connection, {place.name for _, gridded in files for place in gridded.places})
    unknown = unknown_launches(connection, [each.launch_id for _, gridded in files for each in gridded.soundings])
    first: list[Offer] = []

    def store(arrival: Arrival, incoming: IncomingSounding) -> StoredSounding:
        incoming = replace(incoming, joined_site=sites[incoming.profile.site])
        if incoming.launch_id not in unknown:
            return store_sounding(connection, arrival.file_id, incoming, run.instruments, arrives=arrival.arrives)
        first.append(Offer(arrival.file_id, incoming))
        return StoredSounding(incoming.launch_id, "new", incoming.sounding_id)

    stored = [[store(arrival, each) for each in gridded.soundings] for arrival, gridded in files]
    for offers in batches(first, _SOUNDINGS_PER_COPY):
        store_first_soundings(connection, offers, run.instruments)
    return stored


def _merge_reports(run: Run, arrival: Arrival, gridded: _Gridded) -> tuple[list[StoredSounding], list[str]]:
    """Stores a file of TEMP reports. Returns how each ascent ended, and notes for the user."""
    by_hash = {(each.profile.site, each.content_hash): each for each in gridded.soundings}
    merger = ReportMerger(run, arrival, gridded.reports, by_hash)
    return list(merger.store()), list(few_notes(merger.notes))


def _follow_up(run: Run, arrival: Arrival, gridded: _Gridded, stored: Sequence[StoredSounding]) -> list[str]:
    """For a known file that was read again: undoes what its earlier reading got wrong. Returns notes for the user."""
    launch_ids = [each.launch_id for each in stored]
    if not arrival.arrives:
        queue_launches_at_sea(run.connection, run.config, launch_ids)
    if not arrival.restated or gridded.problems:
        return []
    withdrawn, restored = withdraw_other_launches(run.connection, arrival.file_id, launch_ids)
    join_and_tell(run)
    _queue_matching(run, restored)
    note = f"{arrival.name}: {withdrawn} launch(es) that rested on what was stated before were withdrawn."
    return [note] if withdrawn else []


def _queue_matching(run: Run, sounding_ids: Sequence[int]) -> None:
    if sounding_ids:
        queue_models_near(run.connection, sounding_ids)
        queue_searches(run.connection, sounding_ids, run.config.options.satellite)


def _store_several(run: Run, files: _Files) -> list[Stored]:
    if note_places(run.connection, (place for _, gridded in files for place in gridded.places)):
        join_and_tell(run)
    verdicts, to_match = [], []
    for has_reports, group in groupby(files, lambda file: bool(file[1].reports)):
        alike = list(group)
        if has_reports:
            ended = [_merge_reports(run, arrival, gridded) for arrival, gridded in alike]
        else:
            ended = [(stored, []) for stored in _store_soundings(run, alike)]
        for (arrival, gridded), (stored, notes) in zip(alike, ended, strict=True):
            notes += _follow_up(run, arrival, gridded, stored)
            to_match += [each.to_match for each in stored if each.to_match]
            outcomes = Counter(each.outcome for each in stored)
            run.tally.new_launches += outcomes["new"]
            run.tally.revised_launches += outcomes["revised"] + outcomes["revised by arrival"]
            verdicts.append(_verdict(outcomes, replace(gridded, notes=(*gridded.notes, *notes)), arrival.name))
    _queue_matching(run, to_match)
    return verdicts


def _store(run: Run, arrival: Arrival, gridded: _Gridded) -> Stored:
    return _store_several(run, [(arrival, gridded)])[0]


SONDES = Kind("sonde", sondes.READERS, _prepare, _store, store_new=_store_several, parts=Parts(_split, _join))
