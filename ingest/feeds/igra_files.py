"""Inside IGRA's station files: splitting one by month, and finding its launches without decoding them."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import BinaryIO

from sondematch.ingest.feeds.base import USUAL_HEAD_START, ExpectedLaunch
from sondematch.ingest.readers.limits import GIB
from sondematch.processor.errors import FeedError

_HEADER = re.compile(rb"#[A-Z0-9-]{11} (\d{4}) (\d\d) (\d\d) ")
_MAX_TEXT_BYTES = 4 * GIB
_NOT_GIVEN = 99
_HALF_DAY = timedelta(hours=12)


@contextmanager
def _lines(bundle: Path) -> Iterator[Iterator[bytes]]:
    try:
        with zipfile.ZipFile(bundle) as zipped:
            (member,) = zipped.infolist()
            if member.file_size > _MAX_TEXT_BYTES:
                raise ValueError("it unpacks to more than any station has")
            with zipped.open(member) as text:
                yield iter(lambda: text.readline(4096), b"")
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
        raise FeedError(f"{bundle.name}: is damaged or cut short, and no sound IGRA station file ({error}).") from None


def _day_of(header: bytes) -> datetime:
    found = _HEADER.match(header)
    if found is None:
        raise ValueError("a sounding's header is damaged")
    return datetime(int(found[1]), int(found[2]), int(found[3]), tzinfo=UTC)


def _month_of(header: bytes, start: datetime, end: datetime) -> str | None:
    """The name of the sounding's month, or None if its day is outside the period.

    Part of a month has a name of its own, so that it never replaces a file that holds more.
    """
    day = _day_of(header)
    if not (start < day + timedelta(days=1) and day < end):
        return None
    month = f"{day:%Y-%m}"
    bounds = (("from", start), ("until", end))
    return month + "".join(f"-{word}-{at:%d}" for word, at in bounds if f"{at:%Y-%m}" == month and at.day > 1)


def split_by_month(bundle: Path, station: str, start: datetime, end: datetime, into: Path) -> None:
    """Copies the period's lines unchanged. A finished month then stays the same file, and is not read again."""
    with _lines(bundle) as lines, ExitStack() as outputs:
        month: str | None = None
        output: BinaryIO | None = None
        for number, line in enumerate(lines):
            if (line.startswith(b"#") or not number) and (now := _month_of(line, start, end)) != month:
                outputs.close()
                month = now
                output = outputs.enter_context((into / f"{station}-{month}.txt").open("ab")) if month else None
            if output:
                output.write(line)


def _launch(site: str, header: bytes) -> ExpectedLaunch:
    """The header has a nominal hour, and a time of release without a date. Either may be 99."""
    day, nominal_h = _day_of(header), int(header[24:26])
    release_h, release_min = int(header[27:29]), int(header[29:31])
    nominal = day + timedelta(hours=12 if nominal_h == _NOT_GIVEN else nominal_h)
    if release_h == _NOT_GIVEN:
        release = nominal - USUAL_HEAD_START
    else:
        by_clock = day + timedelta(hours=release_h, minutes=0 if release_min == _NOT_GIVEN else release_min)
        release = nominal + (by_clock - nominal + _HALF_DAY) % (2 * _HALF_DAY) - _HALF_DAY
    return ExpectedLaunch(site, release, position=(int(header[55:62]) / 1e4, int(header[63:71]) / 1e4))


def launches_in(bundle: Path, site: str) -> list[tuple[datetime, ExpectedLaunch]]:
    """Each sounding's nominal day and its launch, in the file's order. Its ascent is timed where the levels are."""
    found: list[tuple[datetime, ExpectedLaunch]] = []
    longest: list[int] = []
    with _lines(bundle) as lines:
        for number, line in enumerate(lines):
            if line.startswith(b"#") or not number:
                found.append((_day_of(line), _launch(site, line)))
                longest.append(0)
            elif (elapsed := line[3:8].strip()).isdigit():
                longest[-1] = max(longest[-1], int(elapsed))
    # Minutes and seconds run together.
    ascents = [timedelta(minutes=elapsed // 100, seconds=elapsed % 100) for elapsed in longest]
    return [
        (day, replace(launch, ascent=ascent or launch.ascent))
        for (day, launch), ascent in zip(found, ascents, strict=True)
    ]
