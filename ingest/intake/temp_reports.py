"""Storing TEMP reports: each is merged with those of its ascent that the archive already has."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta

from sondematch.archive.launches import temp_reports
from sondematch.archive.launches.site_names import present_sites
from sondematch.archive.launches.soundings import (
    IncomingSounding,
    SoundingOutcome,
    StoredSounding,
    note_offer,
    store_sounding,
)
from sondematch.archive.launches.temp_reports import FiledReport, UnmergedLaunch, report_id
from sondematch.archive.launches.withdrawals import fold_launch
from sondematch.archive.ledger.files import stored_files
from sondematch.ingest.intake.content_hash import sounding_hash
from sondematch.ingest.intake.incoming import incoming_report, incoming_sounding
from sondematch.ingest.intake.kind import Arrival
from sondematch.ingest.readers.sondes import bufr
from sondematch.ingest.run import Run
from sondematch.ingest.stored_files import reopened
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.sonde.merging import Ascent, merge_reports
from sondematch.processor.sonde.reports import SAME_SCHEDULE, Report, Resolution, by_ascent
from sondematch.processor.sonde.sounding import Sounding

_NEIGHBOURHOOD = 3 * SAME_SCHEDULE + timedelta(minutes=30)
"""A new report can take one away from another ascent, all of whose reports must then be at hand."""


@dataclass
class ReportMerger:
    """Stores the reports of one file, in that file's transaction."""

    run: Run
    arrival: Arrival
    reports: Sequence[Report]
    gridded: Mapping[tuple[str, str], IncomingSounding]
    """What the file's reports give by themselves, by name and content hash. A worker has gridded these."""
    notes: list[str] = field(default_factory=list)
    _earlier_files: dict[int, Sequence[Report]] = field(default_factory=dict)

    def store(self) -> Iterator[StoredSounding]:
        """Yields what became of each ascent that the file has a report of, and of any other that it changed."""
        connection, file_id = self.run.connection, self.arrival.file_id
        if not self.arrival.arrives:
            temp_reports.forget_other_reports(connection, file_id, self.reports)
        order = temp_reports.arrival_of(connection, file_id)
        self._earlier_files[file_id] = [replace(report, arrival=order) for report in self.reports]
        for offered in by_ascent(self._earlier_files[file_id]):
            yield from self._store_among_neighbours(offered)

    def _store_among_neighbours(self, offered: Sequence[Report]) -> Iterator[StoredSounding]:
        """Sorts the station's reports of those hours into ascents anew, and stores each one that is not as it was."""
        connection, first = self.run.connection, offered[0]
        start, end = first.launch_time - _NEIGHBOURHOOD, first.launch_time + _NEIGHBOURHOOD
        known = {
            report_id(each.report): each for each in temp_reports.load_reports(connection, first.station, start, end)
        }
        unmerged = self._take_up_unmerged(first, known)
        new_ids = {report_id(report) for report in offered} - known.keys()
        for report in offered:
            known[report_id(report)] = self._offered(report, known.get(report_id(report)))

        offered_ids = {report_id(report) for report in offered}
        launches_before = {each.launch_id for each in known.values()} - {None}
        heirs: dict[int, int] = {}
        for reports in by_ascent([each.report for each in known.values()]):
            members = [known[report_id(report)] for report in reports]
            ids = {report_id(report) for report in reports}
            launches = {each.launch_id for each in members}
            lost_a_report = any(each.launch_id in launches and key not in ids for key, each in known.items())
            is_near = any(abs(report.launch_time - first.launch_time) <= 2 * SAME_SCHEDULE for report in reports)
            if ids & offered_ids or (is_near and (None in launches or len(launches) > 1 or lost_a_report)):
                stored = self._store_ascent(members, ids & offered_ids, ids & new_ids, unmerged)
                absorbed = launches | {each.launch_id for each in unmerged.values() if self._is_among(each, reports)}
                heirs |= {launch: stored.launch_id for launch in absorbed if launch and heirs.get(launch) != launch}
                heirs[stored.launch_id] = stored.launch_id
                took_over = stored.outcome == "new" and bool(absorbed & (launches_before | unmerged.keys()))
                yield replace(stored, outcome="revised") if took_over else stored
        for launch_id, heir in heirs.items():
            if heir != launch_id and not temp_reports.has_reports(connection, launch_id):
                fold_launch(connection, launch_id, heir)

    def _offered(self, report: Report, known: FiledReport | None) -> FiledReport:
        """A report that is sent again counts as the latest, unless its file is merely read again."""
        if known is None:
            return FiledReport(report, self.arrival.file_id)
        latest = report if self.arrival.arrives else known.report
        return replace(known, report=replace(report, arrival=latest.arrival, place_in_file=latest.place_in_file))

    def _take_up_unmerged(self, report: Report, known: dict[int, FiledReport]) -> dict[int, UnmergedLaunch]:
        """Adds to `known` the reports of nearby launches that release 0.1.0 stored, if their files are still there."""
        assert report.sounding is not None
        period = report.launch_time - SAME_SCHEDULE, report.launch_time + SAME_SCHEDULE
        unmerged = temp_reports.unmerged_launches(self.run.connection, report.sounding, *period)
        for launch in unmerged:
            for file_id in launch.file_ids:
                for each in self._reports_in(file_id):
                    if each.station == report.station and each.sounding and each.sounding.key == launch.key:
                        known.setdefault(report_id(each), FiledReport(each, file_id))
        return {launch.launch_id: launch for launch in unmerged}

    def _reports_in(self, file_id: int) -> Sequence[Report]:
        if file_id not in self._earlier_files:
            connection = self.run.connection
            try:
                with reopened(stored_files(connection, [file_id])[file_id]) as file:
                    reports = bufr.READER.read(file).reports
            except (InputError, Skipped):
                reports = ()
            order = temp_reports.arrival_of(connection, file_id)
            sites = self.run.config.sites
            self._earlier_files[file_id] = [replace(incoming_report(each, sites), arrival=order) for each in reports]
        return self._earlier_files[file_id]

    def _is_among(self, launch: UnmergedLaunch, reports: Sequence[Report]) -> bool:
        """Whether the report that release 0.1.0 stored for this launch is one of these."""
        its_own = {report_id(each) for each in self._earlier_files.get(launch.file_id, ())}
        return any(
            report.content_hash == launch.content_hash
            or (report_id(report) in its_own and report.sounding and report.sounding.key == launch.key)
            for report in reports
        )

    def _incoming(self, sounding: Sounding) -> IncomingSounding:
        config = self.run.config
        incoming = self.gridded.get((sounding.site, sounding_hash(sounding)))
        incoming = incoming or incoming_sounding(sounding, config.sites, config.options.gridding)
        return replace(incoming, joined_site=present_sites(self.run.connection, [sounding.site])[0])

    def _store_ascent(
        self,
        members: Sequence[FiledReport],
        offered_ids: set[int],
        new_ids: set[int],
        unmerged: Mapping[int, UnmergedLaunch],
    ) -> StoredSounding:
        connection, reports = self.run.connection, [each.report for each in members]
        ascent = merge_reports(reports)
        lead = next(each for each in members if report_id(each.report) == report_id(ascent.lead))
        is_held_back = False
        if ascent.sounding is None:
            assert lead.launch_id is not None
            stored = StoredSounding(lead.launch_id, "unchanged")
        else:
            incoming = self._incoming(ascent.sounding)
            earlier = unmerged.get(incoming.launch_id)
            is_held_back = bool(earlier and not self._is_among(earlier, reports) and not _surpasses(ascent, earlier))
            if is_held_back:
                self.notes.append(
                    f"{self.arrival.name}: could not be merged with the report of {_named(ascent.sounding)} that "
                    "release 0.1.0 stored, whose file is gone. Ingest that file with --reread, or `remove` the launch."
                )
                stored = StoredSounding(incoming.launch_id, "superseded")
            else:
                stored = store_sounding(
                    connection,
                    lead.file_id,
                    incoming,
                    self.run.instruments,
                    arrives=self.arrival.arrives,
                    is_merged=True,
                )
        temp_reports.store_reports(connection, stored.launch_id, members, keep_whole=is_held_back)
        if offered_ids:
            note_offer(connection, self.arrival.file_id, stored.launch_id)
        if strangers := [each for each in reports if not each.is_near(ascent.lead)]:
            self.notes.append(
                f"{self.arrival.name}: {strangers[0].station} has reports of {strangers[0].launch_time:%Y-%m-%d %H:%M} "
                "from places far apart, as if two ships shared the name. Only those of one place were used."
            )
        return replace(stored, outcome=self._outcome(stored.outcome, ascent, offered_ids, new_ids))

    def _outcome(
        self, stored: SoundingOutcome, ascent: Ascent, offered_ids: set[int], new_ids: set[int]
    ) -> SoundingOutcome:
        """What the user is told of a change that `store_sounding` calls a revision, or of none."""
        used = {report_id(report): report for report in ascent.used}
        if stored == "unchanged" and offered_ids and not offered_ids & used.keys():
            return "superseded"
        if stored != "revised" or not self.arrival.arrives:
            return stored
        if ascent.by_arrival:
            return "revised by arrival"
        adds_a_part = bool(used.keys() - new_ids) and not any(used[key].correction for key in new_ids & used.keys())
        return "extended" if adds_a_part else "revised"


def _surpasses(ascent: Ascent, earlier: UnmergedLaunch) -> bool:
    """With nothing known of an earlier report but its top, only one in high resolution that goes as high is better."""
    return ascent.lead.resolution > Resolution.LEVELS and ascent.lead.top_hpa <= earlier.top_hpa * 1.01


def _named(sounding: Sounding) -> str:
    return f"{sounding.site} at {sounding.launch_time:%Y-%m-%d %H:%M}"
