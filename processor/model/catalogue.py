"""What a model file holds, as the archive catalogues it."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class ModelCatalogueEntry:
    """The fields of one model run at one valid time, on one grid, in one file."""

    source: str
    run_time: datetime | None
    """None for analyses and reanalyses, whose successive times belong together. For fields that do not change,
    the date that they carry, if any."""
    valid_time: datetime | None
    """None for fields that do not change, such as orography, in a file of their own."""
    south: float
    north: float
    west: float
    """In [-180, 180)."""
    width_deg: float
    """Eastward extent from `west`; 360 for a global grid."""
    fields: tuple[str, ...]
    levels: int
    """Number of levels with temperature (without it, with humidity or pressure); 0 if there are only surface fields."""
    vertical: str
    """The kind of levels: `hybrid`, `hybrid-height` or `pressure`; `surface` if there are only surface fields."""
    preliminary: bool = False
    level_hpa: float | None = None
    """The nominal pressure of its only level, where a field comes with one level to a file."""


@dataclass(frozen=True)
class FiledCatalogueEntry:
    """A catalogue entry with the file that has it. Between equal catalogue entries the higher `arrival` wins."""

    file_id: int
    arrival: int
    entry: ModelCatalogueEntry
    parts: tuple["FiledCatalogueEntry", ...] = ()
    """For a field that was put together from files of one level each: their entries."""
