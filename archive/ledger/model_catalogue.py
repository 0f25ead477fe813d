"""The catalogue of model files, by time and area."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import Connection, RowMapping, delete, text

from sondematch.archive.database.bulk import copy_rows
from sondematch.archive.ledger.work import MAKE_DUE
from sondematch.archive.tables.ledger import MODEL_CATALOGUE
from sondematch.processor.model.catalogue import FiledCatalogueEntry, ModelCatalogueEntry
from sondematch.processor.options.along_track import MAX_TIME_GAP_H

_GAP = timedelta(hours=MAX_TIME_GAP_H)

# Generous on purpose: the processor decides what really serves a flight.
_IN_AREA = """
    s.latitude BETWEEN h.south - 5 AND h.north + 5
    AND (abs(s.latitude) > 60 OR mod(CAST(s.longitude - h.west + 730 AS numeric), 360) <= h.width_deg + 20)
"""
_IN_TIME = "h.valid_time BETWEEN s.launch_time - :gap AND s.burst_time + :gap"
_QUEUE = "INSERT INTO archive.work (launch_id, step, source) SELECT DISTINCT s.launch_id, 'model', h.source"


def store_model_entries(connection: Connection, file_id: int, entries: Sequence[ModelCatalogueEntry]) -> None:
    connection.execute(delete(MODEL_CATALOGUE).where(MODEL_CATALOGUE.c.file_id == file_id))
    rows = (
        vars(entry) | {"file_id": file_id, "position": position, "fields": list(entry.fields)}
        for position, entry in enumerate(entries)
    )
    copy_rows(connection, MODEL_CATALOGUE, rows)


def queue_launches_near_file(connection: Connection, file_id: int) -> None:
    """A field without a time, such as orography, concerns the launches that its model has already met."""
    timed = f"""
        {_QUEUE} FROM archive.model_catalogue h JOIN archive.sounding s
            ON s.launch_time BETWEEN h.valid_time - :gap - interval '6 hours' AND h.valid_time + :gap
        WHERE h.file_id = :file AND s.is_current AND {_IN_TIME} AND {_IN_AREA} {MAKE_DUE}"""
    constant = f"""
        {_QUEUE} FROM archive.model_catalogue h, archive.sounding s
        WHERE h.file_id = :file AND h.valid_time IS NULL AND s.is_current AND {_IN_AREA} AND (
            EXISTS (SELECT FROM archive.work w WHERE w.launch_id = s.launch_id AND w.source = h.source)
            OR EXISTS (SELECT FROM archive.model_column c WHERE c.sounding_id = s.sounding_id AND c.source = h.source)
        ) {MAKE_DUE}"""
    for statement in (timed, constant):
        connection.execute(text(statement), {"file": file_id, "gap": _GAP})


def queue_models_near(connection: Connection, sounding_ids: Sequence[int]) -> None:
    statement = f"""
        {_QUEUE} FROM archive.sounding s JOIN archive.model_catalogue h ON {_IN_TIME} AND {_IN_AREA}
        WHERE s.sounding_id = ANY (CAST(:ids AS bigint[])) {MAKE_DUE}"""
    connection.execute(text(statement), {"ids": list(sounding_ids), "gap": _GAP})


def _entry(row: RowMapping) -> ModelCatalogueEntry:
    values = {name: row[name] for name in ModelCatalogueEntry.__dataclass_fields__}
    values["fields"] = tuple(row["fields"])
    return ModelCatalogueEntry(**values)


def is_removed(connection: Connection, sounding_id: int, source: str) -> bool:
    """Whether the sounding lies in a period from which this source was removed."""
    query = "SELECT archive.is_removed(NULL, :source, site, launch_time) FROM archive.sounding WHERE sounding_id = :id"
    return bool(connection.scalar(text(query), {"id": sounding_id, "source": source}))


def entries_near(connection: Connection, sounding_id: int, source: str) -> list[FiledCatalogueEntry]:
    near = f"""
        SELECT h.*, f.arrival FROM archive.sounding s, archive.model_catalogue h JOIN archive.file f USING (file_id)
        WHERE s.sounding_id = :sounding AND h.source = :source AND {_IN_AREA}
            AND NOT archive.is_removed(h.file_id, h.source, s.site, s.launch_time) AND """
    rows = connection.execute(
        text(f"{near} {_IN_TIME} UNION ALL {near} h.valid_time IS NULL"),
        {"sounding": sounding_id, "source": source, "gap": _GAP},
    ).mappings()
    return [FiledCatalogueEntry(row["file_id"], row["arrival"], _entry(row)) for row in rows]
