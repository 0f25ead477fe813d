"""Ensemble members and ECMWF's experiment versions. They must not share a statistic, so each has a name of its own."""

import re
from collections.abc import Iterator

import numpy as np

from sondematch.ingest.readers.models.cf.axes import Gridded, Index
from sondematch.ingest.readers.models.cf.naming import ERA5
from sondematch.ingest.readers.models.cf.times import Timing
from sondematch.ingest.readers.models.cf.values import Loader
from sondematch.ingest.readers.models.inventory import Origin

_MEMBER_NAMES = re.compile(r"number|realization|member|ensemble(_member)?|ens|sample")
_FINAL, _PRELIMINARY = "0001", "0005"

Members = dict[int | None, Index]
"""Where each member is, by its number. The one key is None where there is no ensemble."""
Experiment = tuple[str, Index]
"""An experiment version, and where its values are."""


def members_of(gridded: Gridded, variable: str) -> Members:
    """A lone member 0 is no ensemble: cfgrib gives that number to every deterministic run."""
    marked = [name for name in gridded.variables if gridded.attribute(name, "standard_name") == "realization"]
    for name in (*marked, *gridded.named(_MEMBER_NAMES)):
        if gridded.applies(name, variable) and len(gridded.dimensions(name)) <= 1:
            numbers = np.atleast_1d(gridded.floats(name)).astype(int).tolist()
            if any(numbers):
                return {number: dict.fromkeys(gridded.dimensions(name), place) for place, number in enumerate(numbers)}
    for dimension, size in gridded.variables[variable].sizes.items():
        if size > 1 and _MEMBER_NAMES.fullmatch(str(dimension)):
            return {number: {str(dimension): number} for number in range(size)}
    return {None: {}}


def _label(value: object) -> str:
    """ECMWF's four characters, whether a tool has left them as text, bytes, an integer or a float."""
    text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
    return _FINAL if text in ("", "nan") else text.removesuffix(".0").zfill(4)


def experiments_of(gridded: Gridded, timing: Timing, probe: Loader) -> Iterator[Experiment]:
    """One for each time. The old layout has a dimension for it and fills one half, which a `probe` variable shows."""
    expver = gridded.read("expver") if "expver" in gridded.variables else None
    for moment in timing.moments:
        if expver is None:
            yield _FINAL, {}
        elif expver.dims != ("expver",):
            own = expver.isel({name: moment.index.get(str(name), 0) for name in expver.dims})
            yield _label(own.values.item()), {}
        else:
            halves = [(_label(value), {"expver": place}) for place, value in enumerate(expver.values.tolist())]
            halves.sort(key=lambda half: half[0])
            filled = (half for half in halves[:-1] if np.isfinite(probe.sample([moment.index | half[1]])).any())
            yield next(filled, halves[-1])


def origins_of(
    source: str, member: int | None, timing: Timing, experiments: list[Experiment]
) -> Iterator[tuple[Origin, Index]]:
    """For each time, its full name and run, and where its values are."""
    is_era5, are_analyses = source == ERA5, not timing.longest_lead_h
    of_member = "" if member is None else f"-enda-m{member}" if is_era5 else f"-m{member}"
    for moment, (label, of_version) in zip(timing.moments, experiments, strict=True):
        of_experiment = f"-{label}" if is_era5 and label not in (_FINAL, _PRELIMINARY) else ""
        run_time = None if are_analyses else moment.run_time
        preliminary = is_era5 and label == _PRELIMINARY
        origin = Origin(source + of_experiment + of_member, run_time, moment.valid_time, preliminary)
        yield origin, moment.index | of_version
