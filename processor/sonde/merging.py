"""Making one sounding of the TEMP reports of an ascent.

The result depends on the set of reports, not on their order. There is one exception: of two versions of a report that
differ in their values and in nothing else, the later one ingested wins.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.vertical import interpolate
from sondematch.processor.sonde.reports import Report, Resolution
from sondematch.processor.sonde.sounding import Sounding

SAMPLE_FIELDS = (
    "pressure_hpa", "temperature_k", "specific_humidity", "height_m", "wind_east_m_s", "wind_north_m_s",
    "elapsed_s", "track_latitude", "track_longitude",
)  # fmt: skip
"""The rows of a table of samples. A TEMP report has no uncertainties."""
_PRESSURE, _TEMPERATURE = 0, 1
_MEASURED = slice(1, 6)
_OTHER_PROFILE_K = 1.0
"""Significant levels are chosen so that interpolation between them is right to about this."""


@dataclass(frozen=True)
class Ascent:
    """What came of an ascent's reports."""

    lead: Report
    """The report that gives the launch its time and place, and so its identity."""
    used: tuple[Report, ...]
    """Those that were not corrected or outranked."""
    sounding: Sounding | None
    """None if it is the lead's own, and the lead came without its samples."""
    by_arrival: bool = False
    """Only the order of ingest told a report that is used from another version of it."""


def sample_table(sounding: Sounding) -> Floats:
    """(field, sample), with the rows of `SAMPLE_FIELDS`."""
    return np.array([getattr(sounding, name) for name in SAMPLE_FIELDS])


def _sounding_of(report: Report) -> Sounding:
    assert report.sounding is not None, "only a whole report comes without samples, and it is never merged"
    return report.sounding


def _by_level(table: Floats) -> Floats:
    """One column for each pressure, from the ground up. In each field the first value that is given counts."""
    pressures, level = np.unique(-table[_PRESSURE], return_inverse=True)
    levels = np.full((len(table), pressures.size), np.nan)
    for field, values in zip(levels, table, strict=True):
        given = np.flatnonzero(np.isfinite(values))
        filled, first = np.unique(level[given], return_index=True)
        field[filled] = values[given[first]]
    return levels


def _levels(report: Report) -> Floats:
    return _by_level(sample_table(_sounding_of(report)))


def _merit(report: Report) -> tuple[int, int, float, int]:
    return report.resolution, report.correction, -report.top_hpa, report.levels


def _rank(report: Report) -> tuple[object, ...]:
    """Among versions of one report."""
    return *_merit(report), report.arrival, report.place_in_file


def _disagree(one: Report, other: Report) -> bool:
    """Whether they give different values for a level, or levels that do not lie on one profile."""
    ours, theirs = _levels(one), _levels(other)
    _, here, there = np.intersect1d(ours[_PRESSURE], theirs[_PRESSURE], return_indices=True)
    ours_shared, theirs_shared = ours[_MEASURED, here], theirs[_MEASURED, there]
    if (np.abs(ours_shared - theirs_shared) > 1e-6 * np.abs(theirs_shared) + 1e-12).any():
        return True
    inside = _inside(theirs[_PRESSURE], one) & np.isfinite(theirs[_TEMPERATURE])
    if one.parts != other.parts or not inside.any():
        return False
    between = interpolate(ours[_PRESSURE], ours[_TEMPERATURE], theirs[_PRESSURE, inside])
    return bool(np.median(np.abs(between - theirs[_TEMPERATURE, inside])) > _OTHER_PROFILE_K)


def _inside(pressure_hpa: Floats, report: Report) -> Mask:
    return (pressure_hpa >= report.top_hpa) & (pressure_hpa <= report.bottom_hpa)


def _replaces(new: Report, old: Report) -> bool:
    """A report replaces one whose parts it holds too, if it is marked as a correction or has other values."""
    if new.resolution != old.resolution or not set(old.parts) <= set(new.parts) or _rank(new) <= _rank(old):
        return False
    shared_ln_p = np.log(min(new.bottom_hpa, old.bottom_hpa) / max(new.top_hpa, old.top_hpa))
    if shared_ln_p < np.log(old.bottom_hpa / old.top_hpa) / 2:
        return False
    return new.correction > old.correction or _disagree(new, old)


def _combined(reports: Sequence[Report]) -> tuple[Floats, list[Report]]:
    """The levels of reports that are in order of merit, and the reports that gave any.

    Where one in high resolution has measured, no other adds a level.
    """
    tables: list[Floats] = []
    used: list[Report] = []
    for report in reports:
        table = sample_table(_sounding_of(report))
        for better in (each for each in used if each.resolution > Resolution.LEVELS):
            table = table[:, ~_inside(table[_PRESSURE], better)]
        if np.isfinite(table[_TEMPERATURE]).any():
            tables.append(table)
            used.append(report)
    return _by_level(np.hstack(tables)), used


def _merged(reports: Sequence[Report]) -> Ascent:
    levels, used = _combined(sorted(reports, key=lambda each: (_merit(each), each.content_hash), reverse=True))
    soundings = [_sounding_of(report) for report in used]
    lead = max(used, key=lambda each: (each.resolution, not each.is_scheduled, each.launch_time.second != 0))
    for report in used:
        if report.launch_time == lead.launch_time and np.array_equal(_levels(report), levels, equal_nan=True):
            # The others add nothing, so it stays the very sounding that it is alone.
            return Ascent(report, tuple(used), report.sounding)

    head = _sounding_of(lead)
    surface = next((each.surface for each in soundings if np.isfinite(each.surface.pressure_hpa)), head.surface)
    underground = (levels[_PRESSURE] > surface.pressure_hpa) & np.isnan(levels[_TEMPERATURE])
    sounding = replace(
        head,
        **dict(zip(SAMPLE_FIELDS, levels[:, ~underground], strict=True)),
        surface=surface,
        altitude_m=next((each.altitude_m for each in (head, *soundings) if np.isfinite(each.altitude_m)), np.nan),
        produced_at=max((each.produced_at for each in soundings if each.produced_at), default=None),
    )
    return Ascent(lead, tuple(used), sounding)


def merge_reports(reports: Sequence[Report]) -> Ascent:
    """The sounding of one ascent, from all its reports.

    A report of the whole flight in high resolution stands alone. Otherwise the reports are merged level by level,
    less those that a correction replaces. Reports from another place than the best one's are left out.
    """
    best = max(reports, key=lambda each: (each.is_whole, _rank(each)))
    if best.is_whole or len(reports) == 1:
        ascent = Ascent(best, (best,), best.sounding)
        replaced = [each for each in reports if each.content_hash != best.content_hash]
    else:
        best = max(reports, key=lambda each: (_merit(each), each.content_hash))
        here = [each for each in reports if each.is_near(best)]
        replaced = [old for old in here if any(_replaces(new, old) for new in here)]
        ascent = _merged([each for each in here if not any(each is old for old in replaced)])
    tied = any(_merit(old) == _merit(kept) and old.parts == kept.parts for old in replaced for kept in ascent.used)
    return replace(ascent, by_arrival=tied)
