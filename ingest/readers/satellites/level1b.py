"""NOAA level 1b files by their own calibration, which gives antenna temperatures. Their counts come with them."""

from functools import partial

import numpy as np

from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.satellites.contents import SwathFile
from sondematch.ingest.readers.satellites.level1b_counts import own_temperatures_k, read_counts
from sondematch.ingest.readers.satellites.level1b_records import decode, is_level1b
from sondematch.processor.swaths.swath import from_scans


def _read(file: InputFile) -> SwathFile:
    records = decode(file)
    swath = from_scans(
        records.platform,
        records.instrument,
        "antenna",
        records.channels,
        time_s=records.time_s,
        latitude=records.latitude,
        longitude=records.longitude,
        zenith_deg=records.zenith_deg,
        tb_k=np.where(records.good[:, np.newaxis], own_temperatures_k(records), np.nan),
        scan_line=records.scan_line,
    )
    return SwathFile((swath,), counts=partial(read_counts, file))


READER = Reader("NOAA level 1b", is_level1b, _read)
