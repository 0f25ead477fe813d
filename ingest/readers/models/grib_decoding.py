"""A GRIB message's producer, grid and values, through ecCodes."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from mmap import mmap
from typing import Any, NamedTuple

import numpy as np

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.models import grib_ccsds
from sondematch.ingest.readers.models.grib_messages import Damaged, Message, PastLimit, signed, whole
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.grids import Grid, RectangularGrid, ReducedGrid

_ECMWF_CLASSES = {"od": "ecmwf-ifs", "ea": "era5", "ei": "era-interim", "ai": "ecmwf-aifs", None: "ecmwf-unlabelled"}
_NCEP_PROCESSES = {81: "gfs", 96: "gfs", 82: "gdas", 107: "gefs"}
_MAIN_STREAMS = (None, "oper", "scda")
_ANALYSES = ("an", "4v", "ia", "oi")
_STREAMS_OF_MEANS = ("moda", "mnth", "edmm", "edmo", "msmm", "mmsa", "mofm")
_NCEP_REANALYSIS = 1
"""The sub-centre of NCEP's reanalyses, which may carry the process numbers of its forecast models."""
_MISSING = 1e36


class Producer(NamedTuple):
    model: str
    member: str
    """The ending of an ensemble member's name, such as `-m7`; else empty."""
    is_analysis: bool
    names_itself: bool
    """False if `model` is only a label made of the message's codes, which a user may replace by a name."""
    relative_humidity: str = fields.RH_UNSTATED
    """The field name for its relative humidity, which says what its saturation formula is."""
    is_ecmwf: bool = False
    preliminary: bool = False
    model_version: str | None = None
    period: str | None = None
    """For a stream of monthly means: the code that says so."""


class Geometry(NamedTuple):
    kind: str
    grid: Grid | None
    """None for a kind that is not supported."""
    size: int
    coefficients: Floats


class _Handle:
    def __init__(self, eccodes: Any, handle: int) -> None:
        self.eccodes, self.handle = eccodes, handle

    def get(self, key: str, kind: type | None = None) -> Any:
        defined = self.eccodes.codes_is_defined(self.handle, key)
        return self.eccodes.codes_get(self.handle, key, kind) if defined else None

    def array(self, key: str) -> Floats:
        return np.asarray(self.eccodes.codes_get_double_array(self.handle, key), dtype=np.float64)

    def values(self) -> Floats:
        self.eccodes.codes_set(self.handle, "missingValue", _MISSING)
        values = self.array("values")
        values[values == _MISSING] = np.nan
        return values


@contextmanager
def _opened(data: mmap, message: Message) -> Iterator[_Handle]:
    import eccodes  # Slow to load, and most files that are offered to a reader are not GRIB.

    try:
        handle = eccodes.codes_new_from_message(whole(data, message))
        try:
            yield _Handle(eccodes, handle)
        finally:
            eccodes.codes_release(handle)
    except eccodes.GribInternalError as error:
        raise Damaged(f"ecCodes cannot decode the message at byte {message.spans[0][0]}: {error}") from error


def _member(handle: _Handle) -> str:
    template = handle.get("productDefinitionTemplateNumber") if handle.get("edition") == 2 else None
    if template == 2:
        return f"-derived{handle.get('derivedForecast', int)}"
    is_member = template == 1 or handle.get("marsType") in ("pf", "cf") or handle.get("marsStream") in ("enda", "elda")
    return f"-m{handle.get('perturbationNumber') or 0}" if is_member else ""


def _ecmwf(handle: _Handle, process: int) -> Producer:
    mars_class, stream, kind, expver = (
        handle.get(key, str) for key in ("marsClass", "marsStream", "marsType", "experimentVersionNumber")
    )
    is_reanalysis = mars_class in ("ea", "ei")
    preliminary = mars_class == "ea" and expver == "0005"
    parts = [_ECMWF_CLASSES.get(mars_class, f"ecmwf-{mars_class}")]
    parts += [] if expver in (None, "0001") or preliminary else [expver]
    parts += [] if stream in _MAIN_STREAMS else [stream]
    parts += [] if kind in ((None, "an") if is_reanalysis else (None, "an", "fc", "pf", "cf")) else [kind]
    is_analysis = kind in _ANALYSES if kind else handle.get("typeOfProcessedData") == "an"
    # 254 and 255 say only that the field was post-processed.
    version = f"generating process {process}" if process < 254 else None
    return Producer(
        "-".join(parts),
        _member(handle),
        is_analysis,
        names_itself=mars_class is not None and mars_class in _ECMWF_CLASSES,
        relative_humidity=fields.RH_IFS,
        is_ecmwf=True,
        preliminary=preliminary,
        model_version=version,
        period=f"stream {stream}" if stream in _STREAMS_OF_MEANS else None,
    )


def producer(data: mmap, message: Message) -> Producer:
    """Whatever must not share a statistic gets a source name of its own: experiments, streams, ensemble members."""
    with _opened(data, message) as handle:
        centre, process = handle.get("centre", str), handle.get("generatingProcessIdentifier", int)
        if process is None:
            raise Damaged(f"the message at byte {message.spans[0][0]} has a broken section")
        if centre == "ecmf":
            return _ecmwf(handle, process)
        member, is_analysis = _member(handle), handle.get("typeOfProcessedData") == "an"
        if centre == "kwbc" and process in _NCEP_PROCESSES and handle.get("subCentre", int) != _NCEP_REANALYSIS:
            return Producer(_NCEP_PROCESSES[process], member, is_analysis, True, fields.RH_GFS)
        return Producer(f"{centre}-{process}", member, is_analysis, names_itself=False)


def _axis(handle: _Handle, word: str) -> tuple[float, float]:
    return handle.get(f"{word}OfFirstGridPointInDegrees"), handle.get(f"{word}OfLastGridPointInDegrees")


def _longitudes(handle: _Handle) -> Floats:
    first, last = _axis(handle, "longitude")
    direction = -1.0 if handle.get("iScansNegatively") else 1.0
    count = handle.get("Ni")
    span_deg = (direction * (last - first)) % 360.0 or (360.0 if count > 1 else 0.0)
    return np.linspace(first, first + direction * span_deg, count)


def _regular(handle: _Handle) -> Grid:
    return RectangularGrid(np.linspace(*_axis(handle, "latitude"), handle.get("Nj")), _longitudes(handle))


def _gaussian(handle: _Handle) -> Grid:
    return RectangularGrid(handle.array("latitudes")[:: handle.get("Ni")], _longitudes(handle))


def _rotated(handle: _Handle) -> Grid:
    pole = -handle.get("latitudeOfSouthernPoleInDegrees"), handle.get("longitudeOfSouthernPoleInDegrees") + 180.0
    return RectangularGrid(np.linspace(*_axis(handle, "latitude"), handle.get("Nj")), _longitudes(handle), pole)


def _reduced(handle: _Handle) -> Grid:
    return ReducedGrid(handle.array("latitudes"), handle.array("longitudes"))


_GRIDS = {"regular_ll": _regular, "regular_gg": _gaussian, "rotated_ll": _rotated, "reduced_gg": _reduced}
_ODDITIES = ("jPointsAreConsecutive", "alternativeRowScanning", "angleOfRotationInDegrees")


def _count(handle: _Handle, key: str, limit: int, things: str) -> int:
    if (count := int(handle.get(key) or 0)) > limit:
        raise PastLimit(f"its grid declares {count:,} {things}, more than the limit of {limit:,}")
    return count


def geometry(data: mmap, message: Message) -> Geometry:
    with _opened(data, message) as handle:
        kind = " with ".join([handle.get("gridType") or "unknown", *filter(handle.get, _ODDITIES)])
        # N comes first, since ecCodes counts the points of a Gaussian grid by computing its latitudes.
        _count(handle, "N", limits.MAX_GAUSSIAN_NUMBER, "Gaussian latitudes in a hemisphere")
        build, size = _GRIDS.get(kind), _count(handle, "numberOfDataPoints", limits.MAX_GRID_POINTS, "points")
        if build not in (None, _reduced) and handle.get("Ni") * handle.get("Nj") != size:
            raise Damaged(f"the grid of the message at byte {message.spans[0][0]} does not fit its number of points")
        coefficients = handle.array("pv") if handle.get("edition") == 1 and handle.get("NV") else np.empty(0)
        return Geometry(kind, build(handle) if build else None, size, coefficients)


def short_name(data: mmap, message: Message) -> str:
    with _opened(data, message) as handle:
        name, (discipline, category, number) = handle.get("shortName"), message.parameter
        if handle.get("edition") == 1 and discipline == 192 and category != 128:
            name = f"{name} (parameter {number} of the local table {category})"
        elif name in (None, "unknown", "~"):
            name = f"parameter {discipline}.{category}.{number}"
        template = handle.get("productDefinitionTemplateNumber") if handle.get("edition") == 2 else None
        in_template = f" in product template 4.{template}" if template and message.step is None else ""
        return f"{name} on {handle.get('typeOfLevel')}{in_template}"


def _simply_packed(data: mmap, message: Message, size: int) -> tuple[int, int, float, float] | None:
    """Start of the data, bits per value, offset and scale; or None unless it is template 5.0 with no bitmap."""
    if len(message.spans) == 1:
        return None
    packing, (bitmap, _), (start, end) = data[slice(*message.spans[5])], *message.spans[6:]
    if len(packing) != 21 or packing[9:11] != b"\0\0" or data[bitmap + 5] != 255 or not 0 < packing[19] <= 32:
        return None
    count, _, reference = struct.unpack_from(">IHf", packing, 5)
    binary, decimal = signed(packing[15:17]), signed(packing[17:19])
    if count != size or (end - start - 5) * 8 < count * packing[19] or max(abs(binary), abs(decimal)) > 127:
        raise Damaged(f"the data of the message at byte {message.spans[0][0]} do not fit its grid")
    return start + 5, packing[19], reference / 10.0**decimal, 2.0**binary / 10.0**decimal


def _pick(data: mmap, packings: Sequence[tuple[int, int, float, float]], columns: Ints) -> Floats:
    """Y = (R + X 2^E) / 10^D (WMO regulation 92.9.4) for the wanted columns alone, on all levels at once."""
    start, bits, offset, scale = (np.array(values)[:, None] for values in zip(*packings, strict=True))
    octet, skipped = np.divmod(columns * bits, 8)
    # Five octets hold any 32 bits, and the message's closing 7777 keeps them inside the file.
    window = np.frombuffer(data, np.uint8)[(start + octet)[..., None] + np.arange(5)]
    packed = (window @ (256 ** np.arange(4, -1, -1)) >> (40 - skipped - bits)) & ((1 << bits) - 1)
    return np.asarray(offset + packed * scale)


def _declared_count(data: mmap, message: Message) -> int:
    """Of values or, in complex packing (templates 5.2 and 5.3), of groups. Edition 1 leaves its count to the grid."""
    packing = data[slice(*message.spans[5])] if len(message.spans) > 1 else b""
    groups = packing[31:35] if packing[9:11] in (b"\0\2", b"\0\3") else b""
    return max(int.from_bytes(packing[5:9]), int.from_bytes(groups))


def _decode(data: mmap, message: Message, size: int) -> Floats:
    # ecCodes sets memory aside for whatever a message declares.
    if _declared_count(data, message) <= size:
        with _opened(data, message) as handle:
            if len(values := handle.values()) == size:
                return values
    raise Damaged(f"the data of the message at byte {message.spans[0][0]} do not fit its grid")


def _unpacked_at(data: mmap, message: Message, size: int, columns: Ints) -> Floats:
    values = grib_ccsds.values_at(data, message, size, columns)
    return _decode(data, message, size)[columns] if values is None else values


def values_at(data: mmap, stack: Sequence[Message], size: int, columns: Ints) -> Floats:
    """Shaped (message, column). Simple packing can be read at any column without unpacking the rest."""
    packings = [packing for message in stack if (packing := _simply_packed(data, message, size))]
    if len(packings) == len(stack):
        return _pick(data, packings, columns)
    return np.array([_unpacked_at(data, message, size, columns) for message in stack])
