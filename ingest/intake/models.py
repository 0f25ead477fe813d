"""Model files are only catalogued here. Their fields are decoded when a launch needs them."""

from sondematch.archive.launches.model_columns import forget_signatures
from sondematch.archive.ledger.model_catalogue import queue_launches_near_file, store_model_entries
from sondematch.ingest.intake.kind import Arrival, Kind, Preparation, Stored
from sondematch.ingest.readers import models
from sondematch.ingest.run import Run
from sondematch.processor.model.along_track import what_is_missing
from sondematch.processor.model.catalogue import ModelCatalogueEntry


def _prepare(
    entries: tuple[ModelCatalogueEntry, ...], name: str, preparation: Preparation
) -> tuple[ModelCatalogueEntry, ...]:
    return entries


def _store(run: Run, arrival: Arrival, entries: tuple[ModelCatalogueEntry, ...]) -> Stored:
    store_model_entries(run.connection, arrival.file_id, entries)
    if not arrival.arrives:
        forget_signatures(run.connection, arrival.file_id)
    queue_launches_near_file(run.connection, arrival.file_id)
    missing = what_is_missing(entries)
    return Stored("revised" if arrival.replaces else "new", missing and f"{arrival.name}: {missing}")


MODELS = Kind("model", models.READERS, _prepare, _store)
