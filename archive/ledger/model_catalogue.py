"""The catalogue of model files, by time and area."""

from collections.abc import Collection, Mapping, Sequence
from datetime import timedelta

from sqlalchemy import Connection, RowMapping, delete, text

from sondematch.archive.database.bulk import copy_rows
from sondematch.archive.ledger import work
from sondematch.archive.ledger.work import MAKE_DUE
from sondematch.archive.tables.ledger import MODEL_CATALOGUE
from sondematch.processor.model.catalogue import FiledCatalogueEntry, ModelCatalogueEntry
from sondematch.processor.model.lead_times import split_source
from sondematch.processor.options.along_track import MAX_TIME_GAP_H, CollocationOptions

_GAP = timedelta(hours=MAX_TIME_GAP_H)

# Generous on purpose: the processor decides what really serves a flight.
_IN_AREA = """
    s.latitude BETWEEN h.south - 5 AND h.north + 5
    AND (abs(s.latitude) > 60 OR mod(CAST(s.longitude - h.west + 730 AS numeric), 360) <= h.width_deg + 20)
"""
_IN_TIME = "h.valid_time BETWEEN s.launch_time - :gap AND s.burst_time + :gap"
_QUEUE = "INSERT INTO archive.work (launch_id, step, source) SELECT DISTINCT s.launch_id, 'model', h.source"
_MODEL_OF = r"regexp_replace({}.source, '\+\d+h$', '')"
"""A source without its lead time, as `lead_times.split_source` gives it."""
_AT_A_LEAD_TIME = f"""
    FROM archive.sounding s JOIN archive.model_catalogue h ON {_IN_TIME} AND {_IN_AREA}
    JOIN unnest(CAST(:leads_h AS integer[])) AS lead_h
        ON abs(date_part('epoch', s.launch_time - h.run_time) / 3600 - lead_h) <= :tolerance_h
    CROSS JOIN LATERAL (SELECT h.source || '+' || lead_h || 'h' AS source) AS named
    WHERE s.is_current"""


def store_model_entries(connection: Connection, by_file: Mapping[int, Sequence[ModelCatalogueEntry]]) -> None:
    """Replaces any that these files had."""
    connection.execute(delete(MODEL_CATALOGUE).where(MODEL_CATALOGUE.c.file_id.in_(by_file)))
    rows = (
        vars(entry) | {"file_id": file_id, "position": position, "fields": list(entry.fields)}
        for file_id, entries in by_file.items()
        for position, entry in enumerate(entries)
    )
    copy_rows(connection, MODEL_CATALOGUE, rows)


def sources_of_file(connection: Connection, file_id: int) -> set[str]:
    """The models under whose names the file is catalogued, or has been compared."""
    query = f"""
        SELECT source FROM archive.model_catalogue WHERE file_id = :file
        UNION SELECT {_MODEL_OF.format("c")} FROM archive.model_column c
        WHERE c.file_ids @> ARRAY[CAST(:file AS bigint)] AND NOT c.tabulated"""
    return set(connection.scalars(text(query), {"file": file_id}))


def withdraw_from_sources(connection: Connection, file_id: int, models: Sequence[str]) -> int:
    """Takes a file out of the catalogue, with the columns made from it under these names, at every lead time.

    The launches concerned are matched again, so that files that truly are of those models get their place back.

    Returns:
        The number of launches that lost a column.
    """
    drop_columns = f"""
        DELETE FROM archive.model_column c USING archive.sounding s
        WHERE s.sounding_id = c.sounding_id AND c.file_ids @> ARRAY[CAST(:file AS bigint)] AND NOT c.tabulated
            AND {_MODEL_OF.format("c")} = ANY (:models)
        RETURNING s.launch_id, s.sounding_id, s.is_current"""
    drop_work = f"""
        DELETE FROM archive.work w USING archive.sounding s
        WHERE s.launch_id = w.launch_id AND s.is_current AND w.step = 'model'
            AND {_MODEL_OF.format("w")} = ANY (:models)
            AND (s.launch_id = ANY (CAST(:lost AS bigint[])) OR EXISTS (
                SELECT FROM archive.model_catalogue h WHERE h.file_id = :file AND {_IN_TIME} AND {_IN_AREA}))
        RETURNING s.sounding_id"""
    parameters = {"file": file_id, "models": list(models), "gap": _GAP}
    dropped = connection.execute(text(drop_columns), parameters)
    lost = {row.launch_id: row.sounding_id for row in dropped if row.is_current}
    waited = connection.scalars(text(drop_work), parameters | {"lost": list(lost)}).all()
    store_model_entries(connection, {file_id: ()})
    queue_models_near(connection, [*lost.values(), *waited])
    work.add(connection, lost.keys(), "simulate")
    return len(lost)


def _lead_parameters(options: CollocationOptions) -> dict[str, object]:
    return {"leads_h": list(options.lead_times_h), "tolerance_h": options.lead_time_tolerance_h, "gap": _GAP}


def queue_lead_times(connection: Connection, options: CollocationOptions) -> None:
    """Wherever a model is due for a launch, so is each of the chosen lead times for which it may have a run."""
    statement = f"""
        INSERT INTO archive.work (launch_id, step, source) SELECT DISTINCT s.launch_id, 'model', named.source
        {_AT_A_LEAD_TIME} AND (s.launch_id, h.source) IN (
            SELECT launch_id, source FROM archive.work WHERE step = 'model' AND state = 'due'
        ) {MAKE_DUE}"""
    if options.lead_times_h:
        connection.execute(text(statement), _lead_parameters(options))


def lacking_lead_times(connection: Connection, sounding_ids: Collection[int], options: CollocationOptions) -> list[int]:
    """The soundings that have not been matched at one of the chosen lead times, though a catalogued run may serve."""
    query = f"""
        SELECT DISTINCT s.sounding_id {_AT_A_LEAD_TIME} AND s.sounding_id = ANY (CAST(:ids AS bigint[]))
            AND NOT EXISTS (SELECT FROM archive.work w WHERE w.launch_id = s.launch_id AND w.source = named.source)
            AND NOT EXISTS (
                SELECT FROM archive.model_column c WHERE c.sounding_id = s.sounding_id AND c.source = named.source)
            AND NOT archive.is_removed(h.file_id, h.source, s.site, s.launch_time)
            AND NOT archive.is_removed(h.file_id, named.source, s.site, s.launch_time)"""
    if not options.lead_times_h:
        return []
    return list(connection.scalars(text(query), _lead_parameters(options) | {"ids": list(sounding_ids)}))


def queue_launches_near_files(connection: Connection, file_ids: Collection[int]) -> None:
    """A field without a time, such as orography, concerns the launches that its model has already met."""
    timed = f"""
        {_QUEUE} FROM archive.model_catalogue h JOIN archive.sounding s
            ON s.launch_time BETWEEN h.valid_time - :gap - interval '6 hours' AND h.valid_time + :gap
        WHERE h.file_id = ANY (CAST(:files AS bigint[])) AND s.is_current AND {_IN_TIME} AND {_IN_AREA} {MAKE_DUE}"""
    constant = f"""
        {_QUEUE} FROM archive.model_catalogue h, archive.sounding s
        WHERE h.file_id = ANY (CAST(:files AS bigint[])) AND h.valid_time IS NULL AND s.is_current AND {_IN_AREA} AND (
            EXISTS (SELECT FROM archive.work w WHERE w.launch_id = s.launch_id AND w.source = h.source)
            OR EXISTS (SELECT FROM archive.model_column c WHERE c.sounding_id = s.sounding_id AND c.source = h.source)
        ) {MAKE_DUE}"""
    for statement in (timed, constant):
        connection.execute(text(statement), {"files": list(file_ids), "gap": _GAP})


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
    """Whether the sounding lies in a period from which this source, or its model as a whole, was removed."""
    query = """
        SELECT archive.is_removed(NULL, :source, site, launch_time)
            OR archive.is_removed(NULL, :model, site, launch_time)
        FROM archive.sounding WHERE sounding_id = :id"""
    return bool(connection.scalar(text(query), {"id": sounding_id, "source": source, "model": split_source(source)[0]}))


def entries_near(
    connection: Connection, sounding_ids: Collection[int], source: str
) -> dict[int, list[FiledCatalogueEntry]]:
    """By sounding, the catalogued fields of this source that may serve it."""
    near = f"""
        SELECT h.*, f.arrival FROM archive.model_catalogue h JOIN archive.file f USING (file_id)
        WHERE h.source = :model AND {_IN_AREA}
            AND NOT archive.is_removed(h.file_id, h.source, s.site, s.launch_time)
            AND NOT archive.is_removed(h.file_id, :source, s.site, s.launch_time) AND """
    query = f"""
        SELECT s.sounding_id, near.* FROM archive.sounding s,
            LATERAL ({near} {_IN_TIME} UNION ALL {near} h.valid_time IS NULL OFFSET 0) AS near
        WHERE s.sounding_id = ANY (CAST(:ids AS bigint[]))"""
    parameters = {"ids": list(sounding_ids), "source": source, "model": split_source(source)[0], "gap": _GAP}
    found: dict[int, list[FiledCatalogueEntry]] = {sounding_id: [] for sounding_id in sounding_ids}
    for row in connection.execute(text(query), parameters).mappings():
        found[row["sounding_id"]].append(FiledCatalogueEntry(row["file_id"], row["arrival"], _entry(row)))
    return found
