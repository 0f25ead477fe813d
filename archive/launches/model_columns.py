"""Collocated model columns, to and from their rows."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection, text, update

from sondematch.archive.database.bulk import EncodedRows, copy_encoded, encode_rows, fetch_rows
from sondematch.archive.launches.profiles import number
from sondematch.archive.tables.launches import MODEL_COLUMN
from sondematch.processor.flags import Flag
from sondematch.processor.launch import FiledColumn
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.model.level_types import level_type_of_file, level_type_of_table

INHERITED = "inherited"
"""The signature of a column taken over from the revision before."""

_FIELDS = tuple(name for name in ModelColumn.__dataclass_fields__ if name != "flags")
_SURFACE = tuple(name for name, field in ModelColumn.__dataclass_fields__.items() if field.type is float)
_DELETE = text("""
    DELETE FROM archive.model_column WHERE sounding_id = ANY (CAST(:ids AS bigint[]))
        AND (sounding_id, source) IN (SELECT * FROM unnest(CAST(:ids AS bigint[]), CAST(:sources AS text[])))""")


@dataclass(frozen=True)
class Origin:
    """What a column was made from. While the signature stays the same, there is nothing to redo."""

    signature: str
    tabulated: bool
    """It came already collocated. Such a column is never replaced from model files."""
    settings: Mapping[str, object]


@dataclass(frozen=True)
class ColumnToStore:
    """A model column as its row, which `encode_column` makes in any process."""

    sounding_id: int
    source: str
    row: EncodedRows


def encode_column(sounding_id: int, filed: FiledColumn, origin: Origin) -> ColumnToStore:
    column = filed.column
    row = {name: getattr(column, name) for name in _FIELDS} | vars(origin)
    row |= {"sounding_id": sounding_id, "file_ids": sorted(filed.file_ids), "qcflags": int(column.flags)}
    return ColumnToStore(sounding_id, column.source, encode_rows(MODEL_COLUMN, [row]))


def store_columns(connection: Connection, columns: Iterable[ColumnToStore]) -> None:
    """Each replaces any earlier one of its sounding and source."""
    latest = {(each.sounding_id, each.source): each.row for each in columns}
    if not latest:
        return
    sounding_ids, sources = zip(*latest, strict=True)
    connection.execute(_DELETE, {"ids": list(sounding_ids), "sources": list(sources)})
    copy_encoded(connection, latest.values())


def note_level_type(connection: Connection, sounding_id: int, column: ModelColumn) -> None:
    """For a column of release 0.1.0, which did not record it."""
    this = (MODEL_COLUMN.c.sounding_id == sounding_id, MODEL_COLUMN.c.source == column.source)
    unknown = MODEL_COLUMN.c.level_type.is_(None)
    connection.execute(update(MODEL_COLUMN).where(*this, unknown).values(level_type=column.level_type))


def forget_signatures(connection: Connection, file_id: int) -> None:
    """For a model file that is read again: the columns made from it are then made again."""
    made = (
        MODEL_COLUMN.c.file_ids.contains([file_id])
        & ~MODEL_COLUMN.c.tabulated
        & (MODEL_COLUMN.c.signature != INHERITED)
    )
    connection.execute(update(MODEL_COLUMN).where(made).values(signature=""))


def origins(connection: Connection, sounding_ids: Collection[int]) -> dict[int, dict[str, Origin]]:
    """By sounding, then by source."""
    query = """
        SELECT sounding_id, source, signature, tabulated, settings FROM archive.model_column
        WHERE sounding_id = ANY (CAST(:ids AS bigint[]))"""
    found: dict[int, dict[str, Origin]] = {sounding_id: {} for sounding_id in sounding_ids}
    for sounding_id, source, *origin in connection.execute(text(query), {"ids": list(sounding_ids)}):
        found[sounding_id][source] = Origin(*origin)
    return found


def _column(row: Mapping[str, Any]) -> FiledColumn:
    values: dict[str, Any] = {name: row[name] for name in _FIELDS} | {name: number(row[name]) for name in _SURFACE}
    values |= {"covered": np.array(row["covered"]), "flags": Flag(row["qcflags"])}
    if values["level_type"] is None:
        pressure = row["pressure_hpa"]
        values["level_type"] = level_type_of_table(pressure, None) if row["tabulated"] else level_type_of_file(pressure)
    return FiledColumn(ModelColumn(**values), tuple(row["file_ids"]))


def load_columns(connection: Connection, sounding_ids: Collection[int]) -> dict[int, list[FiledColumn]]:
    """By sounding, each list in order of source."""
    query = "SELECT * FROM archive.model_column WHERE sounding_id = ANY (%s::bigint[]) ORDER BY source"
    columns: dict[int, list[FiledColumn]] = defaultdict(list)
    for row in fetch_rows(connection, query, [list(sounding_ids)]):
        columns[row["sounding_id"]].append(_column(row))
    return columns
