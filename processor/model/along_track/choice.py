"""Which run, times and files of one model serve a flight. Decided from the catalogue, before any file is opened."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from sondematch.processor.geography.track import Track
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.fields import Role
from sondematch.processor.model.along_track.grids import Area
from sondematch.processor.model.along_track.split_levels import join_entries
from sondematch.processor.model.catalogue import FiledCatalogueEntry, ModelCatalogueEntry
from sondematch.processor.model.lead_times import source_at_lead
from sondematch.processor.options.along_track import MAX_TIME_GAP_H, CollocationOptions

HOUR = timedelta(hours=1)


def _area(entry: ModelCatalogueEntry) -> Area:
    return Area(entry.south, entry.north, entry.west, entry.width_deg)


@dataclass(frozen=True)
class FieldRequest:
    """One field that must be read from a model file, for the time and levels of one catalogue entry."""

    file_id: int
    entry: ModelCatalogueEntry
    field: str
    along_track: bool
    """False if it is read only at the launch."""


@dataclass(frozen=True)
class ForecastChoice:
    """The run, times and fields of one model from which a flight's profile is to be made."""

    source: str
    vertical: str
    """The kind of levels, one of the keys of `fields.REQUIRED`."""
    run_time: datetime
    """Start of the forecast, or time of the analysis nearest the launch."""
    lead_time_h: float
    times: tuple[datetime, ...]
    """The model times that the profile is made from, rising."""
    time_held: bool
    """The model's times do not bracket the flight, so the nearest stands in for part of it."""
    drift: bool
    """False to read the model straight above the launch, at the launch time."""
    needs: tuple[FieldRequest, ...]

    @property
    def single_column(self) -> bool:
        """Whether the fields on levels are of one point, so that they cannot follow the balloon."""
        return all(_area(need.entry).is_point for need in self.needs if need.field in fields.ON_LEVELS)

    @property
    def joins_runs(self) -> bool:
        """Whether its times come from more than one forecast."""
        entries = [need.entry for need in self.needs if need.field in fields.ON_LEVELS]
        return len({entry.run_time for entry in entries if entry.run_time not in (None, entry.valid_time)}) > 1

    @property
    def file_ids(self) -> tuple[int, ...]:
        return tuple(sorted({need.file_id for need in self.needs}))

    @property
    def preliminary(self) -> bool:
        """Whether any field that changes with time comes from a preliminary release."""
        return any(need.entry.preliminary for need in self.needs if need.field not in fields.UNCHANGING)

    def path(self, track: Track) -> Track:
        """The track along which the model is read."""
        return track if self.drift else track.without_drift()


@dataclass(frozen=True)
class Unmatched:
    """No profile can be made yet. The reason tells the user what is missing."""

    reason: str


class _EntryInReach(NamedTuple):
    """A catalogue entry whose area and time are near enough to the launch to be used."""

    filed: FiledCatalogueEntry
    area: Area
    outside_km: float
    """The furthest that the balloon drifts outside the area."""

    @property
    def entry(self) -> ModelCatalogueEntry:
        return self.filed.entry

    def along_track(self, field: str) -> list[FieldRequest]:
        """One request, or one for each level where each has a file of its own."""
        return [FieldRequest(part.file_id, part.entry, field, True) for part in self.filed.parts or [self.filed]]


class _Series(NamedTuple):
    """The catalogue entries of one run, by valid time. Successive analyses form a series with no run time."""

    run_time: datetime | None
    by_time: dict[datetime, list[_EntryInReach]]
    pieced: bool = False
    """It goes on with later runs, where this one's times end."""


class _Candidate(NamedTuple):
    """One possible choice. That with the lowest rank is taken."""

    rank: tuple[object, ...]
    series: _Series
    choice: ForecastChoice
    temperature: _EntryInReach
    """At its first time. Other fields are taken from the same grid and file, if they can be."""


def choose_forecast(
    track: Track, entries: Sequence[FiledCatalogueEntry], options: CollocationOptions, lead_time_h: int | None = None
) -> ForecastChoice | Unmatched:
    """Chooses the run, times and files of one model to compare with a flight.

    In order of importance it prefers: times that bracket the flight; an area that holds all of it; the shortest stretch
    of flight outside the model's times; a lead time of at least `min_lead_time_h`; the latest run, with analyses last;
    final data over preliminary; and more levels. Where no one run of a single column brackets the flight, two may.

    Args:
        track: The balloon's ascent.
        entries: What the model's files hold. Their order does not matter.
        options: The settings `[collocation]`.
        lead_time_h: One of `options.lead_times_h`. Only runs of about that age then count, and the nearest to it takes
            the place of the latest.

    Returns:
        The choice, or the reason why these entries make no profile.
    """
    flight = _Flight(track if options.drift else track.without_drift(), options, lead_time_h)
    joined, incomplete = join_entries([nearby.filed for nearby in flight.in_reach(entries)])
    in_range = flight.in_reach(joined)
    all_series = _series(in_range)
    if lead_time_h is None:
        all_series += flight.pieced_columns(all_series)
    else:
        all_series = [series for series in all_series if flight.is_of_the_lead_time(series, lead_time_h)]
    candidates = [candidate for series in all_series for candidate in flight.candidates(series)]
    if not candidates:
        return Unmatched(incomplete[0] if incomplete else flight.waits_for(all_series))
    return flight.with_surface(min(candidates, key=lambda candidate: candidate.rank), in_range)


def _series(in_range: Sequence[_EntryInReach]) -> list[_Series]:
    """Groups entries by run. An analysis also serves as step 0 of the run that starts from it, and the reverse."""
    runs: dict[datetime | None, dict[datetime, list[_EntryInReach]]] = {None: {}}
    runs |= {nearby.entry.run_time: {} for nearby in in_range if nearby.entry.valid_time}
    for nearby in in_range:
        run, valid = nearby.entry.run_time, nearby.entry.valid_time
        if valid is not None:
            for member_of in ({None, valid} if run in (None, valid) else {run}) & runs.keys():
                runs[member_of].setdefault(valid, []).append(nearby)
    return [_Series(run, by_time) for run, by_time in runs.items() if by_time]


class _Flight:
    """The steps of `choose_forecast`, for one flight."""

    def __init__(self, track: Track, options: CollocationOptions, lead_time_h: int | None) -> None:
        self.track, self.options, self.lead_time_h = track, options, lead_time_h
        self.launch, self.burst = track.launch_time, track.burst_time
        self._outside_km: dict[Area, tuple[float, float]] = {}
        """How far outside each area the balloon is at its launch, and at most."""

    def in_reach(self, entries: Sequence[FiledCatalogueEntry]) -> list[_EntryInReach]:
        """The entries within `MAX_TIME_GAP_H` of the flight, whose area is within `max_outside_km` of the launch."""
        earliest, latest = self.launch - MAX_TIME_GAP_H * HOUR, self.burst + MAX_TIME_GAP_H * HOUR
        in_range = []
        for filed in entries:
            held = filed.entry
            if held.valid_time and not earliest <= held.valid_time <= latest:
                continue
            area = _area(held)
            if area not in self._outside_km:
                outside_km = area.outside_km(self.track.latitude, self.track.longitude)
                self._outside_km[area] = float(outside_km[0]), float(outside_km.max())
            at_launch_km, furthest_km = self._outside_km[area]
            if at_launch_km <= self.options.reach_km:
                in_range.append(_EntryInReach(filed, area, furthest_km))
        return in_range

    def is_of_the_lead_time(self, series: _Series, lead_time_h: int) -> bool:
        """A run within the tolerance of two chosen lead times serves the nearer, so no forecast is counted in both."""
        if series.run_time is None:
            return False
        lead_h = (self.launch - series.run_time) / HOUR
        chosen_h = sorted({*self.options.lead_times_h, lead_time_h})
        nearest_h = min(chosen_h, key=lambda each_h: abs(each_h - lead_h))
        return nearest_h == lead_time_h and abs(lead_h - nearest_h) <= self.options.lead_time_tolerance_h

    def pieced_columns(self, all_series: Sequence[_Series]) -> list[_Series]:
        """Each run of a single column, continued by the next, since Cloudnet's files change run at midnight.

        A run that is fresh enough to have seen the flight continues none.
        """
        latest_start = self.launch - self.options.min_lead_time_h * HOUR
        runs = {
            series.run_time: series.by_time
            for series in all_series
            if series.run_time and series.run_time <= latest_start
            if all(nearby.area.is_point for in_range in series.by_time.values() for nearby in in_range)
        }
        pieced = []
        for run, next_run in pairwise(sorted(runs)):
            last = max(runs[run])
            later = {time: in_range for time, in_range in runs[next_run].items() if time > last}
            if later and last >= self.launch - self.options.max_step_h * HOUR and min(later) > self.launch:
                pieced.append(_Series(run, runs[run] | later, pieced=True))
        return pieced

    def span(self, times: Sequence[datetime], end: datetime) -> tuple[list[datetime], float] | None:
        """Chooses the model times that cover the period from launch to `end`, with no step over `max_step_h`.

        Returns:
            Those times, and the hours by which the period reaches beyond them at its worse end. None if no choice
            keeps that within `max_hold_h`.
        """
        chains: list[list[datetime]] = []
        for time in sorted(times):
            if not chains or time - chains[-1][-1] > self.options.max_step_h * HOUR:
                chains.append([])
            chains[-1].append(time)
        spans = []
        for chain in chains:
            first = max((time for time in chain if time <= self.launch), default=chain[0])
            last = min((time for time in chain if time >= end), default=chain[-1])
            held_h = max(0.0, (first - self.launch) / HOUR, (end - last) / HOUR)
            if held_h <= self.options.max_hold_h:
                spans.append(([time for time in chain if first <= time <= last], held_h))
        return min(spans, key=lambda span: span[1], default=None)

    def best(
        self, in_range: Sequence[_EntryInReach], role: Role, vertical: str, beside: _EntryInReach | None = None
    ) -> tuple[_EntryInReach, str] | None:
        """The entry and field that give a quantity at one time, if possible from the grid and file of `beside`."""

        def rank(pair: tuple[_EntryInReach, str]) -> tuple[object, ...]:
            nearby, held = pair[0], pair[0].entry
            return (
                nearby.outside_km > self.options.reach_km,
                held.preliminary,
                beside is not None and nearby.area != beside.area,
                role.index(pair[1]),
                beside is not None and nearby.filed.file_id != beside.filed.file_id,
                -held.levels,
                nearby.outside_km,
                (-len(held.fields), held.fields, held.width_deg, nearby.area, held.run_time is None),
                (-nearby.filed.arrival, -nearby.filed.file_id),
            )

        pairs = [(nearby, field) for nearby in in_range if (field := fields.offers(nearby.entry, role, vertical))]
        return pairs[0] if len(pairs) == 1 else min(pairs, key=rank, default=None)

    def profile(self, in_range: Sequence[_EntryInReach], vertical: str, depth: int) -> list[tuple[_EntryInReach, str]]:
        """The entry and name of each field that a profile needs at one time; an empty list if one is missing.

        Temperature comes first, and must be on at least `depth` levels.
        """
        first, *others = fields.REQUIRED[vertical]
        temperature = self.best([nearby for nearby in in_range if nearby.entry.levels >= depth], first, vertical)
        if temperature is None:
            return []
        rest = [pair for role in others if (pair := self.best(in_range, role, vertical, temperature[0]))]
        return [temperature, *rest] if len(rest) == len(others) else []

    def candidates(self, series: _Series) -> Iterator[_Candidate]:
        """One for each kind and number of levels on which this series covers the flight."""
        entries = [nearby.entry for in_range in series.by_time.values() for nearby in in_range]
        level_sets = {(entry.vertical, entry.levels) for entry in entries if entry.vertical in fields.REQUIRED}
        for vertical, depth in level_sets:
            profiles = {time: self.profile(in_range, vertical, depth) for time, in_range in series.by_time.items()}
            span = self.span([time for time, profile in profiles.items() if profile], self.burst)
            if span is None:
                continue
            times, held_h = span
            if series.pieced and held_h > 0:
                continue
            picks = [pair for time in times for pair in profiles[time]]
            run_time = series.run_time or min(times, key=lambda time: abs(time - self.launch))
            lead_h = max((self.launch - run_time) / HOUR, 0.0) if series.run_time else 0.0
            choice = ForecastChoice(
                source=source_at_lead(entries[0].source, self.lead_time_h),
                vertical=vertical,
                run_time=run_time,
                lead_time_h=lead_h,
                times=tuple(times),
                time_held=held_h > 0,
                drift=self.options.drift,
                needs=tuple(need for nearby, field in picks for need in nearby.along_track(field)),
            )
            leaves_area = any(nearby.outside_km > self.options.reach_km for nearby, _ in picks)
            run_age = self.launch - series.run_time if series.run_time else timedelta.max
            short_lead = lead_h < self.options.min_lead_time_h
            off_lead_h = 0.0 if self.lead_time_h is None else abs(lead_h - self.lead_time_h)
            of_the_run = (off_lead_h, short_lead, series.pieced, run_age)
            rank = (held_h > 0, leaves_area, held_h, *of_the_run, choice.preliminary, -depth, vertical)
            yield _Candidate(rank, series, choice, picks[0][0])

    def with_surface(self, candidate: _Candidate, in_range: Sequence[_EntryInReach]) -> ForecastChoice:
        """Adds each surface field that the same run has around the launch, and then orography and land cover."""
        choice, by_time = candidate.choice, candidate.series.by_time
        needs, time_held = list(choice.needs), choice.time_held
        beside = candidate.temperature
        for role in fields.AT_LAUNCH:
            if role in fields.REQUIRED[choice.vertical]:
                continue
            picks = {time: pair for time in by_time if (pair := self.best(by_time[time], role, fields.SURFACE, beside))}
            if span := self.span(list(picks), self.launch):
                times, held_h = span
                for time in times:
                    nearby, field = picks[time]
                    needs.append(FieldRequest(nearby.filed.file_id, nearby.entry, field, False))
                time_held |= held_h > 0
        opened = {need.file_id for need in needs}
        for field in fields.UNCHANGING:
            if having := [nearby for nearby in in_range if field in nearby.entry.fields]:
                nearest = min(self.remoteness(nearby, opened) for nearby in having)
                having = [nearby for nearby in having if self.remoteness(nearby, opened) == nearest]
                if pair := self.best(having, (field,), fields.SURFACE, beside):
                    needs.append(FieldRequest(pair[0].filed.file_id, pair[0].entry, field, False))
        return replace(choice, needs=tuple(needs), time_held=time_held)

    def remoteness(self, nearby: _EntryInReach, opened: set[int]) -> tuple[bool, timedelta, timedelta]:
        """Ranks entries of orography, which changes with a model's resolution: a file in use, else the nearest date."""
        date = nearby.entry.valid_time or nearby.entry.run_time
        apart = date - self.launch if date else timedelta.max
        return nearby.filed.file_id not in opened, abs(apart), apart

    def waits_for(self, all_series: Sequence[_Series]) -> str:
        """Tells the user why no series covers the flight."""
        start, end = self.launch, self.burst
        flight = f"{start:%Y-%m-%d %H:%M} to {end:%H:%M} UTC"
        at_times = [(time, in_range) for series in all_series for time, in_range in series.by_time.items()]
        if not at_times:
            place = f"{self.track.latitude[0]:.2f}° N, {self.track.longitude[0]:.2f}° E"
            of_lead = "" if self.lead_time_h is None else f" of a run that is {self.lead_time_h} h old"
            return f"No fields{of_lead} cover {place} near {flight}."
        _, missing, time = min(
            (max(abs(time - start), abs(time - end)), fields.lacking([nearby.entry for nearby in in_range]), time)
            for time, in_range in at_times
        )
        if missing:
            return f"The fields of {time:%Y-%m-%d %H:%M} UTC wait for {' and '.join(missing)}."
        return (
            f"The nearest fields are of {time:%Y-%m-%d %H:%M} UTC. The flight needs two times of one run, at most "
            f"{self.options.max_step_h:g} h apart, around {flight}, or one within {self.options.max_hold_h:g} h."
        )
