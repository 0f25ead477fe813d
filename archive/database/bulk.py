"""Rows with NumPy arrays in them, written with COPY and read in binary form."""

import math
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, cast

import numpy as np
import psycopg
from psycopg import abc, adapt, postgres, pq, sql
from psycopg.rows import dict_row
from sqlalchemy import Connection, Table
from sqlalchemy.dialects import postgresql

_DIALECT = postgresql.dialect()  # type: ignore[no-untyped-call]
_COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_COPY_END = (-1).to_bytes(2, signed=True)
_NULL = (-1).to_bytes(4, signed=True)


def _array_dumper(element: str, layout: str) -> type[adapt.Dumper]:
    """Builds Postgres's binary array form in one step; going through Python lists costs more than the physics."""
    info = postgres.types[element]
    cell = np.dtype([("size", ">i4"), ("value", layout)])

    class ArrayDumper(adapt.Dumper):
        format = pq.Format.BINARY
        oid = info.array_oid

        def dump(self, obj: Any) -> bytes:
            values = np.asarray(obj)
            shape = values.shape if values.size else ()
            cells = np.empty(values.size, cell)
            cells["size"], cells["value"] = cell["value"].itemsize, values.ravel()
            bounds = b"".join(struct.pack(">ii", length, 1) for length in shape)
            return struct.pack(">iii", len(shape), 0, info.oid) + bounds + cells.tobytes()

    return ArrayDumper


_DUMPERS = [_array_dumper(*pair) for pair in (("float4", ">f4"), ("float8", ">f8"), ("int4", ">i4"), ("bool", "?"))]


def _array_loader(layout: str) -> type[adapt.Loader]:
    cell = np.dtype([("size", ">i4"), ("value", layout)])

    class ArrayLoader(adapt.Loader):
        format = pq.Format.BINARY

        def load(self, data: Any) -> Any:
            dimensions, has_null, _ = struct.unpack_from(">iii", data)
            if has_null:
                raise psycopg.DataError("an array of numbers holds null where NaN is expected")
            shape = struct.unpack_from(f">{2 * dimensions}i", data, 12)[::2] or (0,)
            return np.frombuffer(data, cell, offset=12 + 8 * dimensions)["value"].astype(np.float64).reshape(shape)

    return ArrayLoader


_LOADERS = {
    postgres.types[name].array_oid: _array_loader(form) for name, form in (("float4", ">f4"), ("float8", ">f8"))
}


def _type_name(table: Table, column: str) -> str:
    return table.c[column].type.compile(_DIALECT).lower()


def _scalar(value: object) -> object:
    """NaN means unknown, which in a column is null."""
    if isinstance(value, float):
        return None if math.isnan(value) else value
    return _scalar(value.item()) if isinstance(value, np.generic) else value


def driver_of(connection: Connection) -> psycopg.Connection[Any]:
    driver = connection.connection.driver_connection
    assert isinstance(driver, psycopg.Connection)
    return driver


@dataclass(frozen=True)
class EncodedRows:
    """Rows in COPY's binary form. Any process can make them, which leaves the one writer only to send them."""

    table: str
    columns: tuple[str, ...]
    data: bytes


@cache
def _transformer(table: Table, columns: tuple[str, ...]) -> abc.Transformer:
    adapters = adapt.AdaptersMap(postgres.adapters)
    for dumper in _DUMPERS:
        adapters.register_dumper(None, dumper)
    transformer = adapt.Transformer(adapters)
    oids = [postgres.types.get_oid(_type_name(table, column)) for column in columns]
    transformer.set_dumper_types(oids, pq.Format.BINARY)
    return transformer


def encode_rows(table: Table, rows: Iterable[Mapping[str, object]]) -> EncodedRows:
    """All rows have the keys of the first. A row is its number of values, then each one's length and bytes."""
    rows = list(rows)
    columns = tuple(rows[0]) if rows else ()
    transformer, formats = _transformer(table, columns), [adapt.PyFormat.BINARY] * len(columns)
    pieces: list[abc.Buffer] = []
    for row in rows:
        pieces.append(len(columns).to_bytes(2))
        for value in transformer.dump_sequence([_scalar(row[column]) for column in columns], formats):
            pieces += (_NULL,) if value is None else (len(value).to_bytes(4), value)
    return EncodedRows(table.name, columns, b"".join(pieces))


_FIXED_WIDTH = {"double precision": ">f8", "bigint": ">i8", "integer": ">i4", "boolean": "?"}


@cache
def _layouts(table: Table, columns: tuple[str, ...]) -> tuple[str | None, ...]:
    return tuple(_FIXED_WIDTH.get(_type_name(table, column)) for column in columns)


def encode_columns(table: Table, count: int, columns: Mapping[str, object]) -> EncodedRows:
    """As `encode_rows`, for `count` rows that are given by column: as an array, or as one value for all.

    All its rows are laid out alike, so NumPy can write each column at once.
    """
    names = tuple(columns)
    fields: list[tuple[str, Any]] = [(">i2", len(names))]
    for name, layout in zip(names, _layouts(table, names), strict=True):
        value = _scalar(columns[name])
        if value is None:
            fields.append((">i4", -1))
        elif isinstance(value, str):
            fields += (">i4", len(value.encode())), (f"S{len(value.encode())}", value.encode())
        elif layout is None or (layout == ">f8" and np.isnan(cast(Any, value)).any()):
            # A null among values is shorter than they are.
            return encode_rows(table, _rows_of(count, columns))
        else:
            fields += (">i4", np.dtype(layout).itemsize), (layout, value)
    records = np.empty(count, _record_type(tuple(layout for layout, _ in fields)))
    for place, (_, value) in enumerate(fields):
        records[f"f{place}"] = value
    return EncodedRows(table.name, names, records.tobytes())


@cache
def _record_type(layouts: tuple[str, ...]) -> np.dtype[Any]:
    return np.dtype([(f"f{place}", layout) for place, layout in enumerate(layouts)])


def _rows_of(count: int, columns: Mapping[str, object]) -> Iterator[dict[str, object]]:
    lists = [value.tolist() if isinstance(value, np.ndarray) else [value] * count for value in columns.values()]
    return (dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True))


def copy_encoded(connection: Connection, encoded: Iterable[EncodedRows]) -> None:
    """One COPY for each table, in the order in which the tables first come. Runs in the connection's transaction."""
    by_table: dict[tuple[str, tuple[str, ...]], list[bytes]] = defaultdict(list)
    for rows in encoded:
        if rows.data:
            by_table[rows.table, rows.columns].append(rows.data)
    for (table, columns), data in by_table.items():
        statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT BINARY)").format(
            sql.Identifier("archive", table), sql.SQL(", ").join(map(sql.Identifier, columns))
        )
        with driver_of(connection).cursor() as cursor, cursor.copy(statement) as copy:
            copy.write(b"".join([_COPY_HEADER, *data, _COPY_END]))


def copy_rows(connection: Connection, table: Table, rows: Iterable[Mapping[str, object]]) -> None:
    """All rows have the keys of the first. Runs in the connection's transaction."""
    copy_encoded(connection, [encode_rows(table, rows)])


def fetch_rows(connection: Connection, query: str, parameters: Sequence[object]) -> list[dict[str, Any]]:
    """Arrays of floating-point numbers come as float64 NumPy arrays. Runs in the connection's transaction."""
    with driver_of(connection).cursor(binary=True, row_factory=dict_row) as cursor:
        for oid, loader in _LOADERS.items():
            cursor.adapters.register_loader(oid, loader)
        return cursor.execute(query.encode(), parameters).fetchall()
