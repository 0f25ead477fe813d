"""The structured log, and what keeps secrets out of it."""

import re
import sys
from contextlib import suppress
from typing import Literal

import structlog

from sondematch.ingest.run import Observer
from sondematch.processor.text import printable_text

_PASSWORD_IN_ADDRESS = re.compile(r"(://[^/\s:@]*:)[^/\s]*@")
_NAMED_SECRET = re.compile(r"\b(password|passwd|token|[\w-]*key|[\w-]*signature)=[^&\s]+", re.IGNORECASE)
_SHORTEST_SECRET = 4
"""Hiding every occurrence of a shorter one would garble the log, and give the secret away by doing so."""


class Stopped(KeyboardInterrupt):
    """A signal asked for the end. As a KeyboardInterrupt it also makes psycopg cancel the query in hand."""


class Log(Observer):
    """One line per event on standard error."""

    def __init__(self, style: Literal["json", "text"]) -> None:
        self.style = style
        self.stopping = False
        """Once set, the next step of work raises Stopped."""
        self._secrets: set[str] = set()

    def hide(self, *secrets: str) -> None:
        self._secrets |= {secret for secret in secrets if len(secret) >= _SHORTEST_SECRET}

    def redacted(self, message: str) -> str:
        """Also fit for the archive and for a terminal."""
        for secret in sorted(self._secrets, key=len, reverse=True):
            message = message.replace(secret, "***")
        message = _NAMED_SECRET.sub(r"\1=***", _PASSWORD_IN_ADDRESS.sub(r"\1***@", message))
        return printable_text(message)

    def event(self, event: str, level: Literal["info", "warning", "error"] = "info", **fields: object) -> None:
        safe = {
            name: value if isinstance(value, int | float) else self.redacted(str(value))
            for name, value in fields.items()
            if value is not None
        }
        processors: list[structlog.typing.Processor] = [
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", utc=True),
            structlog.processors.JSONRenderer()
            if self.style == "json"
            else structlog.dev.ConsoleRenderer(colors=False, sort_keys=False),
        ]
        # A log on a full disk, or a closed pipe, is no reason to stop.
        with suppress(OSError):
            getattr(structlog.wrap_logger(structlog.WriteLogger(sys.stderr), processors), level)(event, **safe)

    def stage(self, name: str, total: int) -> None:
        self.event("stage", name=name, total=total)

    def advance(self, steps: int = 1) -> None:
        if self.stopping:
            raise Stopped

    def note(self, message: str) -> None:
        self.event("note", message=message)

    def failure(self, message: str) -> None:
        self.event("failure", "error", reason=message)
