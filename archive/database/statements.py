"""The longer statements, which live in the folder `sql` of the package that runs them."""

from functools import cache
from importlib.resources import files

from sqlalchemy import TextClause, text


@cache
def sql_text(name: str, package: str = "archive") -> str:
    return (files(f"sondematch.{package}") / "sql" / f"{name}.sql").read_text(encoding="utf-8")


@cache
def statement(name: str, package: str = "archive") -> TextClause:
    return text(sql_text(name, package))
