"""Today's schema, as `archive/schema` declares it, against the one that the migrations build.

After editing a view or function there, run `python -m tests.promises.schema`. It writes the file 90_definitions.sql of
the newest migration: every view, function, new type and comment that differs. Changes to tables, indexes and triggers
go by hand into a file of that migration with a lower number.
"""

import re
import sys
import tempfile
from pathlib import Path

import psycopg
from psycopg import sql

from sondematch.archive.database.connection import Archive
from sondematch.archive.database.embedded import EmbeddedServer
from sondematch.archive.database.revisions import upgrade
from sondematch.processor.version import VERSION
from tests.support.database import Databases

ROOT = Path(__file__).resolve().parents[2]
DECLARED = ROOT / "archive" / "schema"
RELEASED_REVISIONS = ("0001", "0002", "0003", "0004", "0005", "0006", "0007", "0008")
_DEFINITIONS = Path(__file__).with_name("definitions.sql")
_STATEMENT_END = re.compile(r"--[^\n]*|\$\$.*?\$\$|'(?:[^']|'')*'|(;)", re.DOTALL)
_SUBJECT = re.compile(
    r"(?:CREATE (?P<kind>VIEW|FUNCTION|PROCEDURE|TYPE)|COMMENT ON FUNCTION|ALTER FUNCTION) (?P<name>[\w.]+)"
    r"|CALL archive\.describe\('(?P<described>[\w.]+)'|CALL archive\.publish\('(?P<published>\w+)'"
)


def declared_files():
    return [DECLARED / name for name in re.findall(r"^\\ir (.+)$", (DECLARED / "schema.sql").read_text(), re.MULTILINE)]


def build_declared(url):
    with psycopg.connect(url) as connection:
        connection.execute("CREATE TABLE public.sondematch_version (version_num varchar(32))")
        for path in declared_files():
            connection.execute(path.read_text(encoding="utf-8"))


def migrate(url, revision="head"):
    with Archive(url).connected() as connection:
        upgrade(connection, revision)


def definitions(url):
    """By kind and name. Each view is first made again from its own text, as a restore does, which can respell it."""
    with psycopg.connect(url, options="-c search_path=") as connection, connection.transaction(force_rollback=True):
        views = "SELECT schemaname, viewname, definition FROM pg_views WHERE schemaname IN ('archive', 'report')"
        for schema, view, query in connection.execute(views).fetchall():
            connection.execute(f"CREATE OR REPLACE VIEW {schema}.{view} AS {query}")
        return {(kind, name): text for kind, name, text in connection.execute(_DEFINITIONS.read_text(encoding="utf-8"))}


def differing(one, other):
    return sorted(key for key in one | other if one.get(key) != other.get(key))


def _declared_statements():
    """Without the comments above them."""
    for path in declared_files():
        text, start = path.read_text(encoding="utf-8"), 0
        for end in (found.end() for found in _STATEMENT_END.finditer(text) if found[1]):
            yield re.sub(r"\A(\s*--.*\n)*\s*", "", text[start:end])
            start = end


def _constant_rows(declared, changed):
    for kind, name in changed:
        row = declared.get((kind, name))
        if kind in ("glossary", "flag"):
            key = "name" if kind == "glossary" else "bit"
            yield f"DELETE FROM archive.{kind} WHERE {key} = {sql.quote(name)};"
            if row is not None:
                values = [name, row] if kind == "glossary" else [row[k] for k in ("bit", "name", "blocking", "meaning")]
                yield f"INSERT INTO archive.{kind} VALUES ({', '.join(map(sql.quote, values))});"


def _drops_and_added_columns(declared, migrated, changed):
    """Nothing in schema report is dropped, since users' own views may rest on it."""
    for key in (key for key in changed if key in migrated):
        (kind, name), old, new = key, migrated[key], declared.get(key)
        if kind == "routine" and name.startswith("archive.") and (new is None or new["signature"] != old["signature"]):
            yield f"DROP ROUTINE {name};"
        elif kind == "type" and new:
            for column in new["columns"][len(old["columns"]) :]:
                yield f"ALTER TYPE {name} ADD ATTRIBUTE {column['name']} {column['type']};"


def _replacements(migrated, changed):
    names = {name.partition("(")[0] for kind, name in changed if kind in ("routine", "view", "type")}
    for statement in _declared_statements():
        if found := _SUBJECT.match(statement):
            name = found["name"] or found["described"] or f"report.{found['published']}"
            if found["kind"] == "TYPE":
                if ("type", name) not in migrated:
                    yield statement
            elif name in names or (found["published"] and f"{name}_row" in names):
                yield re.sub(r"\ACREATE", "CREATE OR REPLACE", statement)


def write_migration(databases):
    folder = max((ROOT / "migrations" / "sql").glob("[0-9]*"))
    if folder.name[:4] in RELEASED_REVISIONS:
        sys.exit(
            f"{folder.name} is released. Add a migration, with a folder of its own, for the release after {VERSION}."
        )
    with databases.fresh("template0") as declared_url, databases.fresh("template0") as url:
        build_declared(declared_url)
        (target := folder / "90_definitions.sql").unlink(missing_ok=True)
        migrate(url)
        declared, migrated = definitions(declared_url), definitions(url)
        changed = differing(declared, migrated)
        one_liners = [*_constant_rows(declared, changed), *_drops_and_added_columns(declared, migrated, changed)]
        heading = "-- Written from archive/schema by `python -m tests.promises.schema`. Edit the definitions there."
        script = "\n\n".join([heading, "\n".join(one_liners), *_replacements(migrated, changed)]) + "\n"
        with psycopg.connect(url) as connection:
            connection.execute(script)
        target.write_text(script, encoding="utf-8")
        if left := differing(declared, definitions(url)):
            sys.exit("\n".join([f"These still differ. Migrate them by hand in {folder.name}:", *map(" ".join, left)]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, (server := EmbeddedServer(Path(home))).running():
        write_migration(Databases(server))
