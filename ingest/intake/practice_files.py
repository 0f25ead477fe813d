"""Keeping the synthetic files of `sondematch example` out of an archive of real data."""

from collections.abc import Iterable
from pathlib import Path

from sqlalchemy import Connection

from sondematch.archive.ledger.properties import is_marked_synthetic

MARKER = ".sondematch-example"
"""An empty file of this name marks the files beside it as the example's."""


def without_practice_files(connection: Connection, paths: Iterable[str]) -> tuple[list[str], list[str]]:
    """Returns the paths that this archive may read, and a message for each folder that it may not.

    Only an archive that is marked as synthetic reads the example's files, since no other would say so in its reports.
    """
    folders = {path: Path(path).parent for path in paths}
    marked = {folder for folder in set(folders.values()) if (folder / MARKER).exists()}
    if marked:
        with connection.begin():
            if is_marked_synthetic(connection):
                marked.clear()
    messages = [
        f"{folder} holds the synthetic files of `sondematch example`, and this archive is for real data. "
        f"Use the example's own: --home {folder.absolute().parent / 'archive'}"
        for folder in sorted(marked)
    ]
    return [path for path, folder in folders.items() if folder not in marked], messages
