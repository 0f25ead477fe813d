"""A short way to declare a table."""

from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, DateTime, Double, Integer, MetaData, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY, BYTEA, JSONB, REAL
from sqlalchemy.types import TypeEngine

METADATA = MetaData(schema="archive")

BIG, INT, TEXT, BOOL, FLOAT, JSON = BigInteger(), Integer(), Text(), Boolean(), Double[float](), JSONB()
BYTES = BYTEA()
TIME = DateTime(timezone=True)
BIGS, INTS, TEXTS, BOOLS, FLOATS, REALS = (ARRAY[Any](kind) for kind in (BIG, INT, TEXT, BOOL, FLOAT, REAL[float]()))


def table(name: str, key: str, /, **columns: TypeEngine[Any]) -> Table:
    """`key` lists the primary key's columns. Other constraints and indexes are the migrations' business."""
    declared = (Column(label, kind, primary_key=label in key.split()) for label, kind in columns.items())
    return Table(name, METADATA, *declared)
