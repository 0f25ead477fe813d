"""Query results as DataFrames, and values as SQL text."""

from dataclasses import dataclass, field
from datetime import date
from enum import Enum
from threading import Lock
from typing import Any

import pandas as pd
from psycopg import postgres, sql
from sqlalchemy import Connection

from sondematch.archive.database.bulk import driver_of
from sondematch.processor.errors import SettingsError

_DTYPES = {
    **dict.fromkeys(("int2", "int4", "int8"), "Int64"),
    **dict.fromkeys(("float4", "float8", "numeric"), "float64"),
    "bool": "boolean",
    "timestamptz": "datetime64[us, UTC]",
}
_DTYPE_OF_OID: dict[int, Any] = {postgres.types[name].oid: dtype for name, dtype in _DTYPES.items()}


def literal(value: object) -> str:
    """The value as it is typed in psql."""
    if isinstance(value, Enum):
        return literal(value.value)
    if isinstance(value, tuple | list):
        return f"ARRAY[{', '.join(map(literal, value))}]" if value else "'{}'"
    if isinstance(value, date):
        return f"'{value.isoformat()}'"
    if isinstance(value, str) and ("\0" in value or value != value.encode(errors="replace").decode()):
        raise SettingsError(f"{value!r} holds bytes that are not text.")
    return sql.Literal(value).as_string().strip()


def call(function: str, arguments: dict[str, object]) -> str:
    """The query for a function of schema `report`. An argument that is None keeps the function's default."""
    named = ", ".join(f"{name} => {literal(value)}" for name, value in arguments.items() if value is not None)
    return f"SELECT * FROM report.{function}({named})"


def read_frame(connection: Connection, query: str) -> pd.DataFrame:
    """Types follow the columns, also where all values are null or there are no rows."""
    cursor = driver_of(connection).execute(query.encode())
    description = cursor.description or []
    columns = list(zip(*cursor.fetchall(), strict=True)) or [()] * len(description)
    return pd.DataFrame(
        {
            column.name: pd.Series(list(values), dtype=_DTYPE_OF_OID.get(column.type_code, object))
            for column, values in zip(description, columns, strict=True)
        }
    )


@dataclass
class _Result:
    frame: pd.DataFrame | None = None
    being_read: Lock = field(default_factory=Lock)


def read_once(connection: Connection, query: str) -> pd.DataFrame:
    """As `read_frame`, for a connection from `Archive.reading`. That sees one snapshot, so a result stays true.

    If `snapshot.ask_ahead` has begun the same query, this waits for it.
    """
    result: _Result = connection.info.setdefault("frames", {}).setdefault(query, _Result())
    with result.being_read:
        if result.frame is None:
            result.frame = read_frame(connection, query)
        return result.frame.copy()
