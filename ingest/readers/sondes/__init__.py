"""Readers of radiosonde files. A new format is one module with a `READER`, and one line here."""

from sondematch.ingest.readers.base import Reader
from sondematch.ingest.readers.sondes import arm, bufr, cds, gruan, igra, profile_table, wyoming, wyoming_list
from sondematch.ingest.readers.sondes.contents import SondeFile

__all__ = ["READERS", "SondeFile"]

READERS: tuple[Reader[SondeFile], ...] = (
    gruan.READER,
    arm.READER,
    bufr.READER,
    igra.READER,
    profile_table.READER,
    wyoming.READER,
    wyoming_list.READER,
    cds.LONG_READER,
    cds.WIDE_READER,
)
