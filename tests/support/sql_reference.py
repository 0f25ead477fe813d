"""The generated part of docs/sql.md. After adding a view or function, run `python -m tests.support.sql_reference`."""

import re
import tempfile
from pathlib import Path

from sondematch.archive.database.connection import open_archive
from tests.support.rows import query

PAGE = Path(__file__).resolve().parents[2] / "docs" / "sql.md"
_GENERATED = re.compile(r"(?<=<!-- generated -->\n).*(?=<!-- end of generated -->)", re.DOTALL)
_FILTERS = "sites, sources, products, instruments, channels, from_date, to_date, daytime, include_unusable"

_VIEWS = """
    SELECT relname AS name, obj_description(oid, 'pg_class') AS meaning,
           (SELECT string_agg(attname, ', ' ORDER BY attnum)
            FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0) AS detail
    FROM pg_class c WHERE relnamespace = 'report'::regnamespace AND relkind = 'v' ORDER BY 1
"""
_FUNCTIONS = """
    SELECT proname AS name, obj_description(oid, 'pg_proc') AS meaning,
           array_to_string(proargnames[1 : pronargs], ', ') AS detail
    FROM pg_proc WHERE pronamespace = 'report'::regnamespace ORDER BY 1
"""


def _table(rows, heading):
    lines = [f"| {heading} |", "|---|---|---|"]
    for name, meaning, detail in rows.fillna("").itertuples(index=False):
        cells = (f"`{name}`", meaning.replace("|", "\\|"), detail.replace(_FILTERS, "*filters*"))
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def current_page(archive):
    views = _table(query(archive, _VIEWS), "view | what it holds | columns")
    functions = _table(query(archive, _FUNCTIONS), "function | what it gives | arguments")
    return _GENERATED.sub(lambda _: f"\n{views}\n\n{functions}\n\n", PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, open_archive(Path(home)) as archive:
        PAGE.write_text(current_page(archive), encoding="utf-8")
