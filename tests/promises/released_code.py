"""The code of release 0.1.0, from this repository's history. It runs on today's libraries."""

import io
import subprocess
import tarfile
from pathlib import Path

RELEASE, COMMIT = "0.1.0", "ff57c64"


def unpack_release(folder):
    """Run in this folder, `python -m sondematch` is then the release. Raises LookupError in a shallow clone."""
    tree = subprocess.run(["git", "-C", Path(__file__).parents[2], "archive", COMMIT], capture_output=True, check=False)
    if tree.returncode:
        raise LookupError(f"needs commit {COMMIT}, which this clone's history lacks")
    with tarfile.open(fileobj=io.BytesIO(tree.stdout)) as files:
        files.extractall(folder, filter="data")
    (folder / f"sondematch-{RELEASE}.dist-info").mkdir()
    (folder / f"sondematch-{RELEASE}.dist-info/METADATA").write_text(f"Name: sondematch\nVersion: {RELEASE}\n")
    return folder
