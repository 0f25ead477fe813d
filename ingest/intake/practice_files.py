"""Keeping the synthetic files of `sondematch example` out of an archive of real data, and the other way round."""

from collections.abc import Sequence
from pathlib import Path

from sqlalchemy import Connection

from sondematch.archive.ledger.properties import is_marked_synthetic

MARKER = ".sondematch-example"
"""An empty file of this name marks the files beside it as the example's."""


def without_practice_files(connection: Connection, paths: Sequence[str]) -> tuple[list[str], list[str]]:
    """Returns the paths that this archive may read, and a message for each folder that it may not.

    Only an archive that is marked as synthetic reads the example's files, since no other would say so in its reports.
    """
    # There may be 100,000 paths, so no Path is kept for each.
    marked = {folder for folder in {Path(path).parent for path in paths} if (folder / MARKER).exists()}
    if marked:
        with connection.begin():
            if is_marked_synthetic(connection):
                marked.clear()
    messages = [
        f"{folder} holds the synthetic files of `sondematch example`, and this archive is for real data. "
        f"Use the example's own: --home {folder.absolute().parent / 'archive'}"
        for folder in sorted(marked)
    ]
    return [path for path in paths if not marked or Path(path).parent not in marked], messages


def may_mix_with_synthetic(connection: Connection, given: Sequence[Path]) -> bool:
    """Whether the archive is marked as synthetic, and one of the files or folders given is not the example's."""
    with connection.begin():
        if not is_marked_synthetic(connection):
            return False
    places = ((path, path.parent, path / "sondes") for path in given)
    return not all(any((folder / MARKER).exists() for folder in folders) for folders in places)
