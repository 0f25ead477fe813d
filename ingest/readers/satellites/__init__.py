"""Readers of satellite files. A new format is one module with a `READER`, and one line here."""

from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.satellites import (
    atms_sdr,
    bufr,
    easy_fcdr,
    eps_native,
    eps_sg,
    gpm,
    level1b,
    plain_counts,
    view_table,
)
from sondematch.ingest.readers.satellites.contents import SwathFile
from sondematch.ingest.readers.satellites.recalibration import recalibrated
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.options.satellite import ReadingOptions
from sondematch.processor.swaths.quality import quality_controlled
from sondematch.processor.swaths.swath import Swath

__all__ = ["READERS", "SwathFile", "good_swaths", "read_swaths"]

READERS: tuple[Reader[SwathFile], ...] = (
    level1b.READER,
    eps_native.READER,
    bufr.READER,
    bufr.NCEP_DUMP,
    atms_sdr.READER,
    gpm.READER,
    eps_sg.READER,
    easy_fcdr.READER,
    plain_counts.READER,
    view_table.READER,
)


def good_swaths(contents: SwathFile, name: str, options: ReadingOptions) -> SwathFile:
    """After the quality control that all formats share. A swath may be left empty, but keeps its place."""
    contents = recalibrated(contents, name, options)
    swaths, notes = [], list(contents.notes)
    for raw in contents.swaths:
        swath, lost = quality_controlled(raw, options)
        swaths.append(swath)
        if lost:
            channels = ", ".join(f"{number} ({why})" for number, why in sorted(lost.items()))
            notes.append(f"{name}: channels left out of {swath.platform} {swath.instrument}: {channels}.")
    if not any(swaths):
        raise Skipped(f"{name}: has no good view: every value is fill, flagged, or not physical.")
    return SwathFile(tuple(swaths), tuple(notes))


def read_swaths(file: InputFile, options: ReadingOptions) -> tuple[Swath, ...]:
    for reader in READERS:
        if reader.recognises(file):
            return good_swaths(reader.read(file), file.name, options).swaths
    raise InputError(f"{file.name}: is not a satellite file that sondematch reads.")
