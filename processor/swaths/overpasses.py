"""From the views that files gave for a launch to its overpasses, with no view counted twice."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM, distance_km
from sondematch.processor.geography.track import Track
from sondematch.processor.instruments import Instrument
from sondematch.processor.options.satellite import SatelliteOptions
from sondematch.processor.swaths.search import unit_vectors
from sondematch.processor.swaths.swath import QUANTITIES, Swath, concatenate

_NEXT_OVERPASS_S = 1200.0
"""A polar orbiter crosses an area in a minute and returns after a hundred."""
_SAME_TIME_S = 0.5
_SAME_NUMBERED_VIEW_KM = 4.0
"""Two processings may place a view this far apart. Successive scans are at least 9 km apart."""
_SAME_VIEW_KM = 0.1


@dataclass(frozen=True)
class SwathExtract:
    """One file's views near one launch, as the archive keeps them."""

    views: Swath
    file_ids: tuple[int, ...]
    format: str
    file_name: str
    arrival: int


@dataclass(frozen=True)
class Centres:
    """The centre of each channel's target area, (channel,), in degrees north and east."""

    latitude: Floats
    longitude: Floats

    @classmethod
    def at_launch(cls, track: Track, channels: int) -> "Centres":
        return cls(np.full(channels, track.latitude[0]), np.full(channels, track.longitude[0]))


@dataclass(frozen=True)
class Overpass:
    """The views of one pass of a satellite over a launch, on all the instrument's channels, each with its position."""

    views: Swath
    chosen: Mask
    """(view, channel): the good values that the settings select."""
    centres: Centres
    file_ids: tuple[int, ...]
    format: str


def _places(views: Swath) -> Floats:
    """Each view's x, y and z in km, (view, 3), from the last of its bands that has a position."""
    last = -1 - np.isfinite(views.latitude[:, ::-1]).argmax(axis=1)
    rows = np.arange(len(views))
    return unit_vectors(views.latitude[rows, last], views.longitude[rows, last]) * EARTH_RADIUS_KM


def _first_copies(views: Swath) -> Mask:
    """Which views to keep, (view,): all but those that repeat an earlier one in place, time and scan position."""
    from scipy.spatial import KDTree  # Slow to load, and only satellites need it.

    places = _places(views)
    first, later = KDTree(places).query_pairs(_SAME_NUMBERED_VIEW_KM, output_type="ndarray").T
    close = (views.view[first] > 0) | (np.linalg.norm(places[first] - places[later], axis=1) <= _SAME_VIEW_KM)
    together = np.abs(views.time_s[first] - views.time_s[later]) <= _SAME_TIME_S
    # A file may give the channels of one view apart, and they are then no copies of each other.
    overlap = (np.isfinite(views.tb_k[first]) & np.isfinite(views.tb_k[later])).any(axis=1)
    keep = np.ones(len(views), dtype=bool)
    keep[later[close & together & overlap & (views.view[first] == views.view[later])]] = False
    return keep


def _merged(pieces: Sequence[SwathExtract]) -> tuple[Swath, tuple[int, ...]]:
    """Joins files' views in order of time, without duplicates, and gives the ids of the files that are still used.

    Of two copies of a view, that from the more recently produced file is kept. Order of arrival decides only between
    two files of one name, of which the later is a revision.
    """
    pieces = sorted(pieces, key=lambda each: (each.views.produced_s, each.file_name, each.arrival), reverse=True)
    views = concatenate([each.views for each in pieces])
    keep = _first_copies(views)
    origin = np.repeat(np.arange(len(pieces)), [len(each.views) for each in pieces])[keep]
    views = views.take(keep)
    views = views.take(np.lexsort((views.view, views.time_s)))
    if np.ptp(origin) or not views.scan_line.any():
        # Each file numbers its lines anew, so they are counted by time.
        views = replace(views, scan_line=np.cumsum(np.diff(views.time_s, prepend=-np.inf) > _SAME_TIME_S))
    return views, tuple(sorted({file_id for index in set(origin) for file_id in pieces[index].file_ids}))


def _inside(views: Swath, centres: Centres, track: Track, options: SatelliteOptions) -> Mask:
    """(view, channel): the good values within the radius of their channel's centre, and the window of the launch."""
    near = distance_km(centres.latitude, centres.longitude, views.latitude, views.longitude) <= options.radius_km
    timely = np.abs(views.time_s - track.launch_time.timestamp()) <= options.window_h * 3600.0
    return near & timely[:, np.newaxis] & np.isfinite(views.tb_k)


def _nearest_track(views: Swath, inside: Mask, track: Track) -> Mask:
    """(view, channel): of the values `inside`, those that are the nearest to some point of the balloon's track."""
    nearness = unit_vectors(views.latitude, views.longitude) @ unit_vectors(track.latitude, track.longitude).T
    nearest = np.where(inside[..., np.newaxis], nearness, -2.0).argmax(axis=0)
    chosen = np.zeros_like(inside)
    chosen[nearest.T, np.arange(inside.shape[1])] = True
    return chosen & inside


def _overpass(pieces: Sequence[SwathExtract], wanted: Centres, track: Track, options: SatelliteOptions) -> Overpass:
    """A channel with no view in its own area, as at the edge of a swath, takes the area around the launch."""
    views, file_ids = _merged(pieces)
    is_seen = _inside(views, wanted, track, options).any(axis=0)
    centres = Centres(
        np.where(is_seen, wanted.latitude, track.latitude[0]), np.where(is_seen, wanted.longitude, track.longitude[0])
    )
    chosen = _inside(views, centres, track, options)
    if options.views == "track":
        chosen = _nearest_track(views, chosen, track)
    rows = chosen.any(axis=1)
    return Overpass(views.take(rows), chosen[rows], centres, file_ids, pieces[0].format)


def _preference(overpass: Overpass) -> tuple[int, bool, int, str, str]:
    """Sorts the products of one pass, best first: by quantity, then with uncertainties, then with more values."""
    views = overpass.views
    rank = QUANTITIES.index(views.quantity)
    return rank, views.errors is None, -int(overpass.chosen.sum()), overpass.format, views.calibration


def _passes(pieces: Sequence[SwathExtract]) -> Iterator[list[SwathExtract]]:
    """Splits the extracts into passes, wherever there is no view for `_NEXT_OVERPASS_S`."""
    times = np.unique(np.concatenate([each.views.time_s for each in pieces]))
    for run in np.split(times, np.flatnonzero(np.diff(times) > _NEXT_OVERPASS_S) + 1):
        cut = (each.views.take((each.views.time_s >= run[0]) & (each.views.time_s <= run[-1])) for each in pieces)
        yield [replace(each, views=views) for each, views in zip(pieces, cut, strict=True) if len(views)]


def overpasses_of(
    swath_extracts: Sequence[SwathExtract],
    instrument: Instrument,
    centres: Centres,
    track: Track,
    options: SatelliteOptions,
) -> Iterator[Overpass]:
    """Groups the views near a launch into overpasses, and selects those to compare (Cimini et al. 2024, section 3.3).

    A channel's target area is a circle. All its views are chosen, or with `views = "track"` only those nearest the
    balloon's track. Where a pass has come in several products, the best is taken: they are never mixed.

    Args:
        swath_extracts: What each file has near the launch, for one instrument on one platform.
        instrument: Gives the channels of the result.
        centres: Of the channels' target areas.
        track: The balloon's ascent.
        options: The settings `[satellite]`.

    Yields:
        The overpasses in order of time.
    """
    pieces, launch = [], Centres.at_launch(track, len(instrument.channels))
    for swath_extract in (each for each in swath_extracts if each.views.quantity in options.quantities):
        views = swath_extract.views.on_channels(instrument.numbers)
        near = _inside(views, centres, track, options) | _inside(views, launch, track, options)
        if len(views := views.take(near.any(axis=1))):
            pieces.append(replace(swath_extract, views=views))
    for together in _passes(pieces) if pieces else ():
        products: dict[tuple[object, ...], list[SwathExtract]] = defaultdict(list)
        for piece in together:
            products[piece.format, piece.views.quantity, piece.views.calibration, not piece.views.errors].append(piece)
        yield min((_overpass(each, centres, track, options) for each in products.values()), key=_preference)
