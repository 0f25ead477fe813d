"""Holds today's answers against those of a release. Every value must be the same, with these exceptions only."""

import math
import re
from pathlib import Path

CHANGELOG = Path(__file__).resolve().parents[2] / "CHANGELOG.md"
SENTENCES = ("reason", "meaning", "note", "message", "advice")
"""These may be reworded, but not come or go."""
MAY_GAIN_ROWS = ("qcflags", "notes")
SCHEMA_REVISION = ("archive", "schema_revision")


def corrected_since(release, changelog=None):
    """The columns, as (view, column), that later versions name under "Corrected results" as `report.view.column`."""
    later = (changelog or CHANGELOG.read_text(encoding="utf-8")).partition(f"\n## {release}\n")[0]
    sections = re.findall(r"^### Corrected results\n(.*?)(?=^##|\Z)", later, re.DOTALL | re.MULTILINE)
    return set(re.findall(r"`report\.(\w+)\.(\w+)`", "".join(sections)))


def same(found, expected):
    """Many stored numbers are of single precision, whose last digit may move."""
    if isinstance(expected, dict):
        return isinstance(found, dict) and all(key in found and same(found[key], expected[key]) for key in expected)
    if isinstance(expected, list):
        return isinstance(found, list) and len(found) == len(expected) and all(map(same, found, expected))
    if isinstance(expected, float) and isinstance(found, int | float):
        return math.isclose(found, expected, rel_tol=2e-6, abs_tol=1e-9)
    return found == expected


def _comparable(row, view, left_out):
    kept = {column: value for column, value in row.items() if (view, column) not in left_out}
    return kept | {column: kept[column] is not None for column in SENTENCES if column in kept}


def differences(found, expected, name="", corrected=()):
    """The first difference in words, or None. Rows may come in any order, and may have gained columns.

    `name` is that of the view or report, and `corrected` is from `corrected_since`.
    """
    view, left_out = name.replace("-", "_"), {SCHEMA_REVISION, *corrected}
    if found and expected and (lost := expected[0].keys() - found[0].keys()):
        return f"these columns are lost: {sorted(lost)}"
    left = [_comparable(row, view, left_out) for row in found]
    for row in (_comparable(row, view, left_out) for row in expected):
        if (match := next((place for place, each in enumerate(left) if same(each, row)), None)) is None:
            return f"this row is lost or changed: {row}"
        del left[match]
    return f"this row is new: {left[0]}" if left and view not in MAY_GAIN_ROWS else None


def changed_answers(ask, answers, release):
    """By command, for `answers` as `tests.promises.archives` stores them. `ask` gives today's rows for a command."""
    corrected = corrected_since(release)
    changed = {
        " ".join(each["command"]): differences(ask(each["command"]), each["rows"], each["command"][1], corrected)
        for each in answers
    }
    return {command: change for command, change in changed.items() if change}
