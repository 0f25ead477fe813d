"""The report to attach to a bug: the checks, the versions, the settings and the last failures, without secrets."""

import json
import os
import platform
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

from pydantic import BaseModel, SecretStr
from sqlalchemy import text

from sondematch.archive.database.connection import open_archive
from sondematch.ingest.nightly.log import Log
from sondematch.processor.errors import SondematchError
from sondematch.processor.version import VERSION
from sondematch.session import Session
from sondematch.workflows.doctor.checks import Check

_PERSONAL = ("user", "smtp_user", "email", "email_to", "email_from")
_LOGIN_IN_ADDRESS = re.compile(r"(?<=://)[^/\s]*@")
_EMAIL_ADDRESS = re.compile(r"[\w.+%-]+@[\w-]+(\.[\w-]+)+")
_HISTORY = {
    "Last cycles": "SELECT started_at, cause, outcome, downloads, launches, failures, reason FROM report.cycles"
    " ORDER BY cycle_id DESC LIMIT 5",
    "Failures that stand": "SELECT stage, feed, subject, attempts, reason FROM report.failures"
    " ORDER BY failed_at DESC NULLS LAST LIMIT 20",
    "Active alerts": "SELECT raised_at, topic, message FROM report.alerts WHERE active ORDER BY alert_id DESC LIMIT 20",
}


def _given(section: BaseModel, above: str = "") -> Iterator[str]:
    """The settings that the file or a variable gives. The file itself is never copied: a comment may hold a key."""
    for name in sorted(section.model_fields_set):
        value = getattr(section, name)
        named = value.items() if isinstance(value, dict) else ()
        tables = {f"{name}.{key}": [each] for key, each in named} or {
            name: list(value) if isinstance(value, tuple) else [value]
        }
        if all(isinstance(each, BaseModel) for group in tables.values() for each in group):
            for table, group in tables.items():
                for each in group:
                    yield from _given(each, f"{above}{table}.")
        elif isinstance(value, SecretStr) or name in _PERSONAL:
            yield f"{above}{name} = ***"
        else:
            shown = re.sub(r"\?.*", "?***", value) if name.endswith("address") else value
            yield f"{above}{name} = {json.dumps(shown, default=str, ensure_ascii=False)}"


def _libraries() -> Iterator[str]:
    required = (re.match(r"[\w.-]+", each) for each in metadata.requires("sondematch") or () if '"dev"' not in each)
    for name in sorted({found[0] for found in required if found} - {"sondematch"}, key=str.lower):
        with suppress(metadata.PackageNotFoundError):
            yield f"{name} {metadata.version(name)}"


def _history(session: Session) -> Iterator[tuple[str, list[str]]]:
    """As far as the database gives it. Why it does not is among the checks."""
    with (
        suppress(SondematchError, OSError),
        open_archive(session.home, session.database_url, check_schema=False) as archive,
        archive.reading() as connection,
    ):
        for title, query in _HISTORY.items():
            yield title, [" | ".join(map(str, row)) for row in connection.execute(text(query))]


def bug_report(session: Session, checks: Sequence[Check], log: Log) -> str:
    """Besides what the log hides, it leaves out user names, e-mail addresses and the path of the user's own folder."""
    machine = [platform.platform(), f"Python {platform.python_version()}", f"{os.cpu_count()} cores"]
    sections = [
        ("Checks", [f"{check.status}: {check.name}: {check.finding} {check.remedy}".strip() for check in checks]),
        ("Machine", [", ".join(machine), ", ".join(_libraries())]),
    ]
    with suppress(SondematchError, OSError):
        sections.append(("Settings that are given", list(_given(session.settings))))
    lines = [f"# sondematch {VERSION}, doctor's report of {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"]
    for title, rows in (*sections, *_history(session)):
        lines += ["", f"## {title}", "", *(f"- {log.redacted(row)}" for row in rows or ["None."])]
    report = _EMAIL_ADDRESS.sub("***", _LOGIN_IN_ADDRESS.sub("***@", "\n".join([*lines, ""])))
    own_folder = str(Path.home())
    return report.replace(f"{own_folder}/", "~/") if own_folder != "/" else report
