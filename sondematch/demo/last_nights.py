"""The demo's last days, which arrive as real ones would: in a watched folder, which a nightly cycle reads."""

import tomllib
from pathlib import Path

from sondematch.demo.schedule import DAYS
from sondematch.ingest.nightly.cycle import run_cycle
from sondematch.ingest.nightly.log import Log
from sondematch.ingest.nightly.options import NightlyOptions
from sondematch.ingest.nightly.setup import Setup
from sondematch.ingest.parallel.workers import Workers
from sondematch.processor.errors import InputError
from sondematch.session import Session
from sondematch.settings.model import FILE_NAME

CYCLE_DAYS = range(DAYS - 3, DAYS)
"""The files of each of these days get a cycle of their own."""

_FOLDER = "incoming"
_SETTINGS = f"""\
# The demo's only source is a folder. Its files are complete before a cycle starts, so there is no need to wait.
[sources.folder]
path = "{_FOLDER}"
settle_s = 0
"""


class _SilentLog(Log):
    """The cycles and alerts are in the archive, so their log would only bury the demo's own output."""

    def event(self, *_: object, **__: object) -> None:
        pass


def watch_folder(home: Path) -> Path:
    """Makes the watched folder, and the settings with which `sondematch run` would go on reading it."""
    (home / FILE_NAME).write_text(_SETTINGS, encoding="utf-8")
    (home / _FOLDER).mkdir()
    return home / _FOLDER


def run_demo_cycle(session: Session, workers: Workers) -> None:
    """One cycle on the watched folder.

    It does not use the session's settings, since environment variables could add the user's own download sources to
    those, or send them an alert about synthetic data.
    """
    values = tomllib.loads(_SETTINGS)
    values["sources"]["folder"]["path"] = session.home / _FOLDER
    options = NightlyOptions.model_validate(values)
    setup = Setup(session.archive, session.home, options, session.config(), ("ATMS",), workers, _SilentLog("text"))
    counts = run_cycle(setup, "run").counts
    if counts.failures:
        raise InputError(f"The demo's nightly cycle failed: {counts.reason}")
