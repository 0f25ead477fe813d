"""What the daemon does after a cycle: a rotating backup, and the heartbeat that says that all went well."""

import re
import shutil
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sondematch.archive.backup import back_up
from sondematch.archive.nightly.alerts import Alert
from sondematch.ingest.feeds.network import Network
from sondematch.ingest.nightly.alerts import FAILED_BACKUP, settle_and_send
from sondematch.ingest.nightly.options import NightlyOptions
from sondematch.ingest.nightly.setup import Setup
from sondematch.processor.errors import ArchiveError, FeedError

_NAME = "sondematch-%Y%m%dT%H%M%SZ.dump"
_OURS = re.compile(r"sondematch-\d{8}T\d{6}Z\.dump")


def _backups(folder: Path) -> list[Path]:
    """Oldest first. Nothing else in the folder is ever deleted."""
    return sorted(path for path in folder.iterdir() if _OURS.fullmatch(path.name))


def _rotate(setup: Setup, folder: Path) -> None:
    """An old backup goes only once the new one is whole."""
    options, now = setup.options.daemon, datetime.now(UTC)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for left_by_a_kill in folder.glob(".sondematch-*Z.dump.*"):
        shutil.rmtree(left_by_a_kill, ignore_errors=True)
    recent = f"{now - timedelta(hours=options.backup_every_h):{_NAME}}"
    target = folder / f"{now:{_NAME}}"
    if any(recent < path.name <= target.name for path in _backups(folder)):
        return
    back_up(setup.archive, target)
    setup.log.event("backed up", file=target, bytes=target.stat().st_size)
    others = [path for path in _backups(folder) if path != target]
    for old in others[: max(len(others) + 1 - options.backups_kept, 0)]:
        old.unlink()


def _keep_backup(setup: Setup) -> bool:
    """Returns False if one was due and failed, which raises an alert."""
    folder, seen = setup.options.daemon.backup_folder, []
    try:
        if folder:
            _rotate(setup, folder)
    except (ArchiveError, OSError) as error:
        seen.append(Alert(FAILED_BACKUP, setup.log.redacted(f"The backup to {folder} failed. {error}")))
        setup.log.event("backup failed", "error", reason=error)
    with setup.archive.connected() as connection:
        settle_and_send(connection, setup.options, setup.log, FAILED_BACKUP, seen)
    return not seen


def send_heartbeat(options: NightlyOptions) -> None:
    """Raises FeedError if the address does not accept it."""
    if address := options.daemon.heartbeat:
        with closing(Network(options.fetch)) as network:
            network.ping(address.get_secret_value(), "daemon.heartbeat")


def after_cycle(setup: Setup, *, succeeded: bool) -> None:
    """A cycle with failures is backed up too, but only a night without any gives a heartbeat."""
    if _keep_backup(setup) and succeeded:
        try:
            send_heartbeat(setup.options)
        except FeedError as error:
            # The monitor's own silence raises its alarm.
            setup.log.event("heartbeat not sent", "warning", reason=error)
