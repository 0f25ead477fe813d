"""Published GSICS corrections are stored as they come. They cause no work on any launch."""

from sondematch.archive.fits.corrections import store_published
from sondematch.ingest.intake.kind import Arrival, Kind, Preparation, Stored
from sondematch.ingest.readers import gsics
from sondematch.ingest.run import Run
from sondematch.processor.intercalibration.correction import Published


def _prepare(published: Published, name: str, preparation: Preparation) -> Published:
    return published


def _store(run: Run, arrival: Arrival, published: Published) -> Stored:
    overlap = store_published(run.connection, arrival.file_id, published)
    if not overlap.in_use:
        return Stored("skipped", f"{arrival.name}: a newer file holds all its dates.")
    fills = sum(int((~channel.fitted).sum()) for channel in published.corrections.channels)
    said = {
        f"{fills} correction(s) are fill values, and are left out.": fills,
        f"It replaces an earlier file on {overlap.won} date(s).": overlap.won,
        "Their timestamps do not tell them apart, so the last one ingested is used.": overlap.by_arrival,
        f"A newer file holds {overlap.lost} of its dates.": overlap.lost,
    }
    reason = " ".join([*(sentence for sentence, applies in said.items() if applies), *published.corrections.notes])
    return Stored("revised" if overlap.won else "new", f"{arrival.name}: {reason}" if reason else None)


CORRECTIONS = Kind("correction", (gsics.READER,), _prepare, _store)
