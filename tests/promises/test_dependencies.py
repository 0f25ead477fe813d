"""What the product imports is declared, so that it does not lean on another library's dependencies."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
FOLDERS = ["sondematch", *(link.name for link in (ROOT / "sondematch").iterdir() if link.is_symlink())]
NOT_ON_A_REGISTRY = {"pyrttov"}
THROUGH_AN_EXTRA = {"distributed": "dask"}


def names(requirements):
    return {re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", each)[0]).lower() for each in requirements}


def imports():
    for path in (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_direct_import_is_a_declared_dependency():
    extras = [
        each
        for key, own in PROJECT["project"]["optional-dependencies"].items()
        if key not in ("dev", "bench", "docs")
        for each in own
    ]
    declared, providers = names([*PROJECT["project"]["dependencies"], *extras]), packages_distributions()
    outside = {THROUGH_AN_EXTRA.get(name, name) for name in imports()} - {*sys.stdlib_module_names, "sondematch"}
    assert "numpy" in outside
    assert {name for name in outside - NOT_ON_A_REGISTRY if not declared & names(providers.get(name, [name]))} == set()


def test_every_dependency_has_a_tested_version():
    pinned = [line for line in (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines() if "==" in line]
    assert names(PROJECT["project"]["dependencies"]) - names(pinned) == set()
