"""Recognising and reading one plain file: the part of intake that a worker does."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sondematch.ingest.intake.corrections import CORRECTIONS
from sondematch.ingest.intake.kind import Kind, Preparation
from sondematch.ingest.intake.models import MODELS
from sondematch.ingest.intake.satellites import SATELLITES
from sondematch.ingest.intake.sondes import SONDES
from sondematch.ingest.readers import bufr
from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.declared_size import check_declared_size
from sondematch.ingest.readers.sondes import bufr as temp
from sondematch.ingest.readers.sondes.unread import refusal, unread_format
from sondematch.ingest.readers.text import decode_head
from sondematch.ingest.readers.zarr_stores import size_of
from sondematch.ingest.stored_files import checksum
from sondematch.processor.errors import InputError, Skipped

KINDS: dict[str, Kind[Any, Any]] = {kind.name: kind for kind in (SATELLITES, CORRECTIONS, SONDES, MODELS)}
"""In the order that they are asked. Satellites come first, since the NetCDF library cannot open all their HDF5."""

_NOT_FOR_INGEST = (
    (
        r"Can't get .* Observations at|Unable to retrieve the data for|Sorry, the server is too busy",
        "is the University of Wyoming's answer that it could not give that sounding. Check the station and time.",
    ),
    (r"\A\s*<(!doctype html|html)", "is a web page, not data. The download probably failed; fetch it again."),
    (r"\A1:0:d=\d{10}:", "is the index of a GRIB file, and holds no fields. Ingest the GRIB file itself."),
    (r"matrixsize", "is a B matrix, which is not ingested. Name it in the setting uncertainty.background."),
    (
        r"\A.*pressure_hpa",
        "is in no format that `ingest` reads. A profile table needs the columns site, launch_time, pressure_hpa, "
        "latitude, longitude and sonde_temperature_k; a table of atmospheres goes to `sondematch simulate`.",
    ),
)
_FOREIGN = "is in no format that sondematch reads. docs/inputs.md lists them."
_BUFR_CATEGORIES = {
    0: "surface reports from land",
    1: "surface reports from sea",
    4: "aircraft reports",
    6: "radar data",
}
"""The commonest of BUFR table A."""


@dataclass(frozen=True)
class Reading:
    """What came of reading one file. One of `prepared`, `parts`, `skipped`, `failed` and `postponed` is set."""

    sha256: str | None = None
    size_bytes: int = 0
    kind: str | None = None
    format: str | None = None
    prepared: object = None
    """Its contents, ready for its kind's `store`."""
    parts: Sequence[object] = ()
    """Its contents in parts, each still to go through its kind's `prepare`."""
    skipped: str | None = None
    """Why a valid file has nothing to store."""
    failed: str | None = None
    """Why it could not be read."""
    postponed: bool = False
    """It was recognised but not read, since it must wait until all the launches are known."""


def _why_unread(file: InputFile) -> str:
    """What a file that no reader takes seems to be."""
    if what := unread_format(file):
        return refusal(file.name, what)
    if categories := bufr.data_categories(file):
        kinds = ", ".join(_BUFR_CATEGORIES.get(number, f"data category {number}") for number in sorted(categories))
        return f"{file.name}: is BUFR of {kinds}. It holds no TEMP report, and does not begin with sounder radiances."
    text = decode_head(file.head)
    known = (cause for pattern, cause in _NOT_FOR_INGEST if re.search(pattern, text, re.IGNORECASE))
    return f"{file.name}: {next(known, _FOREIGN)}"


def _recognise(file: InputFile) -> tuple[Kind[Any, Any], Reader[Any]]:
    """The kind and the reader of a file. Raises InputError, saying what the file seems to be, if it has none."""
    for kind in KINDS.values():
        for reader in kind.readers:
            if reader.recognises(file):
                # A file from the GTS may begin with radiances and go on with soundings. It counts as a file of those.
                return (SONDES, temp.READER) if kind is SATELLITES and temp.holds_ascents(file) else (kind, reader)
    raise InputError(_why_unread(file))


def read_file(path: Path, name: str, preparation: Preparation) -> Reading:
    """Recognises a file's format by its contents, decodes it, and prepares the contents for storing.

    It does not touch the database, so any worker can run it.

    Args:
        path: A plain file, already taken out of any container.
        name: What messages call it.
        preparation: The settings, the sites and, in the second pass, the launches.

    Returns:
        The contents with the file's checksum. Bad contents raise no error: the reason is in `failed` or `skipped`.
    """
    size = size_of(path)
    if not size:
        return Reading(failed=f"{name}: is empty. Fetch it again.")
    reading = Reading(size_bytes=size)
    try:
        check_declared_size(path, name)
        with InputFile(path, name, preparation.stated, preparation.sites) as file:
            kind, reader = _recognise(file)
            if kind.needs_releases and not preparation.releases:
                return Reading(postponed=True)
            reading = replace(reading, kind=kind.name, format=reader.name)
            contents = reader.read(file)
            if preparation.in_parts and kind.parts and len(parts := kind.parts.split(contents)) > 1:
                reading = replace(reading, parts=parts)
            else:
                reading = replace(reading, prepared=kind.prepare(contents, name, preparation))
    except Skipped as skip:
        reading = replace(reading, skipped=str(skip))
    except InputError as error:
        reading = replace(reading, failed=str(error))
    except Exception as error:
        cause = f"{name}: cannot be read, and is probably damaged ({type(error).__name__}: {error})."
        reading = replace(reading, failed=cause)
    return replace(reading, sha256=checksum(path))
