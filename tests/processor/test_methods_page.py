"""docs/methods.md leads from each equation to code that exists."""

import pkgutil
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")


def test_every_python_name_exists():
    names = re.findall(r"`(processor\.[\w.]+)`", PAGE)
    assert len(names) > 40
    for name in names:
        pkgutil.resolve_name(f"sondematch.{name}")


def test_every_report_exists():
    sql = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "archive" / "schema").rglob("*.sql"))
    created = set(re.findall(r"CREATE (?:FUNCTION|VIEW|TABLE) (report\.\w+)", sql))
    named = set(re.findall(r"`(report\.\w+)`", PAGE))
    assert "report.bias" in named
    assert named <= created
