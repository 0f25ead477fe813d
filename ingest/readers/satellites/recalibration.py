"""A file's counts together with the constants that the settings name, and their calibration at ingest."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from sondematch.ingest.libraries import pd
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.satellites import level1b, level1b_counts, plain_counts
from sondematch.ingest.readers.satellites.calibration_constants import TABLES
from sondematch.ingest.readers.satellites.contents import SwathFile
from sondematch.processor.calibration.calibrated import Calibrated, calibrate
from sondematch.processor.calibration.counts import Counts
from sondematch.processor.calibration.sounders import POLARISATION
from sondematch.processor.errors import InputError, SettingsError, Skipped
from sondematch.processor.options.calibration import CalibrationOptions
from sondematch.processor.options.processing import ProcessorOptions
from sondematch.processor.options.satellite import ReadingOptions

_SOURCES = ((level1b.READER, level1b_counts.read_counts), (plain_counts.READER, plain_counts.read_counts))
FORMATS = tuple(reader.name for reader, _ in _SOURCES)


def _tables(options: CalibrationOptions) -> dict[str, tuple[Path, str, pd.DataFrame]]:
    """By setting, each table's path, checksum and rows."""
    tables = {}
    for setting, (read, _) in TABLES.items():
        if path := getattr(options, setting):
            try:
                tables[setting] = path, hashlib.sha256(path.read_bytes()).hexdigest(), read(path)
            except OSError as error:
                raise SettingsError(f"{setting} names {path}, which cannot be read ({error.strerror}).") from None
            except InputError as error:
                raise SettingsError(str(error)) from None
    return tables


def checked(options: CalibrationOptions) -> CalibrationOptions:
    """With the checksums of the tables as they are now. A table that cannot be used raises SettingsError."""
    return options.model_copy(update={"checksums": {name: table[1] for name, table in _tables(options).items()}})


def with_checked_tables(options: ProcessorOptions) -> ProcessorOptions:
    """So that a bad table stops a run before it starts, and an edited one makes the stored views old."""
    reading = options.satellite.reading.model_copy(update={"fiduceo": checked(options.satellite.reading.fiduceo)})
    return options.model_copy(update={"satellite": options.satellite.model_copy(update={"reading": reading})})


def with_tables(counts: Counts, options: CalibrationOptions) -> Counts:
    who = counts.platform, counts.sounder.name
    if who in POLARISATION and "polarisation" not in counts.constants:
        counts = counts.with_constant("polarisation", np.array(POLARISATION[who]), "published")
    for setting, (path, sha256, table) in _tables(options).items():
        if options.checksums.get(setting, sha256) != sha256:
            raise SettingsError(f"{path} was changed while it was in use. Run the command again.")
        rows = table[(table.satellite == who[0]) & (table.instrument == who[1])]
        if rows.empty:
            counts = replace(counts, notes=(*counts.notes, f"{path.name} has no row for {' '.join(who)}."))
        else:
            counts = TABLES[setting][1](counts, rows, f"{path.name} #{sha256[:12]}", options.space_view)
    return counts


def counts_of(file: InputFile, options: CalibrationOptions) -> Counts:
    for reader, read_counts in _SOURCES:
        if reader.recognises(file):
            return with_tables(read_counts(file, options), options)
    raise InputError(
        f"{file.name}: has no counts. Give a NOAA level 1b file of AMSU-A, AMSU-B or MHS, "
        "or NetCDF in the plain layout of counts that the manual describes."
    )


def why_empty(result: Calibrated, name: str) -> str | None:
    """The reason, if not one pixel has a value."""
    if len(result.lost) < result.counts.sounder.channels.size:
        return None
    causes = ", ".join(sorted({*result.lost.values()}))
    return (
        f"{name}: none of its {len(result.tb_k)} scans can be calibrated ({causes})."
        " That takes over 30 good scans in a row, with sound calibration views and thermometers."
    )


def recalibrated(contents: SwathFile, name: str, options: ReadingOptions) -> SwathFile:
    """From the counts, if the file has them and either the settings ask for that or it has nothing else."""
    if contents.counts is None or (options.calibration == "file" and contents.swaths):
        return contents
    result = calibrate(with_tables(contents.counts(options.fiduceo), options.fiduceo), options.max_noise_k)
    if reason := why_empty(result, name):
        raise Skipped(reason)
    return SwathFile((result.swath(),), tuple(f"{name}: {note}" for note in result.notes()))
