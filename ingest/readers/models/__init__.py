"""Readers of model files. A file is catalogued once, and opened again for the launches that need it."""

from collections.abc import Sequence

from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.models import cf, cloudnet, grib, um
from sondematch.ingest.readers.models.cutting import cut
from sondematch.ingest.readers.models.inventory import Format
from sondematch.processor.errors import InputError
from sondematch.processor.geography.track import Track
from sondematch.processor.model.along_track import Extract, ForecastChoice
from sondematch.processor.model.catalogue import ModelCatalogueEntry

FORMATS = (
    Format("GRIB", grib.recognises, grib.inventory),
    Format("Cloudnet model column", cloudnet.recognises, cloudnet.inventory),
    Format("CF NetCDF or Zarr", cf.recognises, cf.inventory),
    Format("Unified Model PP or fieldsfile", um.recognises, um.inventory),
)

READERS: tuple[Reader[tuple[ModelCatalogueEntry, ...]], ...] = tuple(
    Reader(kind.name, kind.recognises, kind.catalogue) for kind in FORMATS
)


def extract(file: InputFile, file_id: int, requests: Sequence[tuple[Track, ForecastChoice]]) -> list[Extract]:
    """For each request, the columns that it needs from this file. No field is decoded twice, or without need."""
    kind = next((kind for kind in FORMATS if kind.recognises(file)), None)
    if kind is None:
        raise InputError(f"{file.name}: this is no longer the model file that was catalogued. Ingest it again.")
    with kind.inventory(file) as inventory:
        return cut(file.name, inventory, file_id, requests)
