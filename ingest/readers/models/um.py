"""Met Office Unified Model PP files and fieldsfiles, through umfive. Header words are those of UM paper F3."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models.inventory import Inventory, LeftOut, Origin, Stack
from sondematch.ingest.readers.models.units import Convert, as_given, from_pa
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import InputError
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.grids import Grid, RectangularGrid
from sondematch.processor.model.along_track.levels import Levels

LBTIM, LBFT, LBCODE, LBROW, LBNPT, LBPACK, LBREL, LBPROC, LBVC = 12, 13, 15, 17, 18, 20, 21, 24, 25
MEMBER, LBSRCE, STASH = 36, 37, 41
BLEV, BPLAT, BPLON, BZY, BDY, BZX, BDX, BMDI = 6, 10, 11, 13, 14, 15, 16, 17
REGULAR, ROTATED, HYBRID_HEIGHT = 1, 101, 65
_MOST_POINTS = 100_000
"""Along one side of a grid. More is a damaged header."""

_STASH: dict[int, tuple[str, Convert]] = {
    4: (fields.THETA, as_given),
    16004: (fields.TEMPERATURE, as_given),
    10: (fields.HUMIDITY, as_given),
    408: (fields.PRESSURE, from_pa),
    407: (fields.RHO_PRESSURE, from_pa),
    409: (fields.SURFACE_PRESSURE, from_pa),
    24: (fields.SKIN, as_given),
    3236: (fields.TEMPERATURE_2M, as_given),
    3237: (fields.HUMIDITY_2M, as_given),
    3209: (fields.WIND_U, as_given),
    3210: (fields.WIND_V, as_given),
    3225: (fields.WIND_U, as_given),
    3226: (fields.WIND_V, as_given),
    31: (fields.SEA_ICE, as_given),
    30: (fields.LAND, as_given),
    33: (fields.OROGRAPHY, as_given),
}


def recognises(file: InputFile) -> bool:
    """PP opens with a Fortran record of 64 words; a fieldsfile with its format version and sub-model."""
    if len(file.head) < 1024:
        return file.head[:4] in (b"\0\0\1\0", b"\0\1\0\0") and file.head[260:264] == file.head[:4]
    for layout in (">66i", "<66i", ">66q", "<66q"):
        words = struct.unpack_from(layout, file.head)
        is_pp = words[0] == words[65] == struct.calcsize(layout) // 66 * 64
        if is_pp or (words[0] in (15, 20, -32768) and words[1] == 1 and 1 <= words[4] <= 5):
            return True
    return False


def _time(words: Sequence[int], has_seconds: bool) -> datetime:
    year, month, day, hour, minute, last = words
    return datetime(year, month, day, hour, minute, last if has_seconds else 0, tzinfo=UTC)


def _is_usable(header: Sequence[int], height_m: float) -> bool:
    """An instant, not a mean or extreme; on the whole grid, not on land points; above the ground if on levels."""
    if header[STASH] not in _STASH or header[LBPROC] or header[LBTIM] // 10 % 10 > 1 or header[LBPACK] // 10 % 10:
        return False
    return _STASH[header[STASH]][0] not in fields.ON_LEVELS or (header[LBVC] == HYBRID_HEIGHT and height_m > 0)


class _Um:
    def __init__(self, file: InputFile, umfive: Any, reader: Any) -> None:
        self.file, self.core, self.reader = file, umfive.core, reader
        self._grids: dict[tuple[object, ...], Grid] = {}

    def damaged(self, cause: object) -> InputError:
        return InputError(
            f"{self.file.name}: the Unified Model file is truncated or damaged ({cause}). Fetch it again."
        )

    def records(self) -> list[Any]:
        try:
            kind = self.core.detect_file_type(self.reader)
            scan = self.core.scan_pp_headers if kind.fmt == "PP" else self.core.scan_ff_headers
            records: list[Any] = scan(self.reader, kind)
        except (ValueError, OSError, OverflowError, MemoryError, struct.error) as error:
            raise self.damaged(error) from error
        size = self.file.path.stat().st_size
        if any(r.data_offset + self.core.data.get_record_packed_nbytes(r) > size for r in records):
            raise self.damaged("a field ends beyond the end of the file")
        return records

    def origin(self, header: Sequence[int]) -> Origin:
        source = "metoffice-um" + ("-regional" if header[LBCODE] == ROTATED else "")
        source += f"-m{header[MEMBER]}" if header[MEMBER] > 0 else ""
        unchanging = _STASH[header[STASH]][0] in fields.UNCHANGING
        if header[LBTIM] % 10 > 1 and not unchanging:
            raise InputError(
                f"{self.file.name}: its dates are in a climate run's 360-day or 365-day calendar, so they match no "
                "launch. Use output of a weather forecast."
            )
        try:
            valid_time = _time(header[:6], header[LBREL] > 2)
            if header[LBTIM] // 10 % 10 == 1:
                return Origin(source, _time(header[6:12], header[LBREL] > 2), valid_time)
            return Origin(source, valid_time - timedelta(hours=header[LBFT]) if header[LBFT] > 0 else None, valid_time)
        except (ValueError, OverflowError) as error:
            if unchanging:
                return Origin(source, None, None)
            raise self.damaged(f"a field has an impossible date: {error}") from error

    def axis(self, record: Any, name: str, count: int, zeroth: float, step: float) -> Floats:
        if name in (record.extra_data or {}):
            values = np.asarray(record.extra_data[name], dtype=np.float64)
        elif 0 < abs(step) <= 360:
            values = zeroth + step * np.arange(1, count + 1, dtype=np.float64)
        else:
            raise InputError(f"{self.file.name}: its fields do not carry their variable grid. Convert it to PP.")
        if count < 1 or len(values) != count or not np.isfinite(values).all():
            raise self.damaged("a field's coordinates do not fit its size")
        return values

    def grid(self, record: Any) -> Grid:
        code, rows, points = (int(record.int_hdr[word]) for word in (LBCODE, LBROW, LBNPT))
        real = record.real_hdr.tolist()
        extra = [np.asarray((record.extra_data or {}).get(name, ())).tobytes() for name in "xy"]
        key = (code, rows, points, *real[BPLAT : BDX + 1], *extra)
        if key not in self._grids:
            is_packed = record.int_hdr[LBPACK] % 10 in (1, 4)
            if max(rows, points) > _MOST_POINTS or (not is_packed and 4 * rows * points > record.disk_length):
                raise self.damaged("a field's size does not fit its data")
            limits.check_count(rows * points, limits.MAX_GRID_POINTS, "grid points", self.file.name)
            if code not in (REGULAR, ROTATED):
                raise InputError(f"{self.file.name}: its grid (LBCODE {code}) is not of latitude and longitude.")
            latitude = self.axis(record, "y", rows, real[BZY], real[BDY])
            longitude = self.axis(record, "x", points, real[BZX], real[BDX])
            pole = (real[BPLAT], real[BPLON]) if code == ROTATED else None
            self._grids[key] = RectangularGrid(latitude, longitude, pole)
        return self._grids[key]

    def inventory(self) -> Inventory:
        groups: dict[tuple[int, Origin, Grid], dict[float, Any]] = {}
        codes, left_out = set(), {}
        for record in self.records():
            header, height_m = record.int_hdr.tolist(), float(record.real_hdr[BLEV])
            codes.add(header[STASH])
            if _is_usable(header, height_m):
                groups.setdefault((header[STASH], self.origin(header), self.grid(record)), {})[height_m] = record
            elif header[STASH] in _STASH and (header[LBPROC] or header[LBTIM] // 10 % 10 > 1):
                cause = (
                    f"its STASH {header[STASH]} is a time mean or another statistic (LBPROC {header[LBPROC]}, LBTIM "
                    f"{header[LBTIM]}). A sonde can be compared only with instants."
                )
                left_out[header[STASH]] = LeftOut(_STASH[header[STASH]][0], cause, misleading=True)
        stacks = [self.stack(*key, by_height) for key, by_height in groups.items()]
        ignored = [f"STASH {code}" for code in sorted(codes - {code for code, _, _ in groups})]
        return Inventory(stacks, len(codes) == 1, ignored, list(left_out.values()))

    def stack(self, code: int, origin: Origin, grid: Grid, by_height: dict[float, Any]) -> Stack:
        (field, convert), records = _STASH[code], list(by_height.values())
        if field not in fields.ON_LEVELS:
            return Stack(origin, field, grid, partial(self.load, records[-1:], convert))
        load, levels = partial(self.load, records, convert), Levels.of_height(list(by_height))
        return Stack(origin, field, grid, load, fields.HYBRID_HEIGHT, levels, _version(records[0]))

    def load(self, records: Sequence[Any], convert: Convert, columns: Ints) -> Floats:
        try:
            values = np.array([self.core.data.read_record_array(self.reader, r)[columns] for r in records], np.float64)
        except NotImplementedError as error:
            raise InputError(
                f"{self.file.name}: umfive cannot unpack its fields ({error}). Convert it to unpacked PP."
            ) from error
        except (ValueError, IndexError, RuntimeError) as error:
            raise self.damaged(error) from error
        missing = np.array([[record.real_hdr[BMDI]] for record in records], dtype=np.float64)
        return convert(np.where(np.isclose(values, missing, rtol=1e-6, atol=0.0), np.nan, values))


def _version(record: Any) -> str | None:
    """LBSRCE is the version times 10000, plus 1111 for the Unified Model."""
    version, model = divmod(int(record.int_hdr[LBSRCE]), 10000)
    return f"UM {version // 100}.{version % 100}" if model == 1111 and version else None


@contextmanager
def inventory(file: InputFile) -> Iterator[Inventory]:
    try:
        import umfive
        import umfive.core.data
    except ImportError as error:
        raise InputError(
            f"{file.name}: Unified Model files need the um extra ({error}). In the clone: pip install '.[um]'"
        ) from error
    with umfive.LocalPosixReader(file.path) as reader:
        yield _Um(file, umfive, reader).inventory()
