"""Installs the working tree as a stranger would, into a new environment outside the checkout.

From a wheel, which is built from an sdist, the demo must run and its dashboard draw. From a git URL and from a zip, the
same files must arrive. In each form, and as an editable install, `sondematch` must be the only name that is installed,
and must work beside a user's own modules that are named like its folders.
Run it from the checkout's root with the development environment: `make check-install`.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import Distribution
from importlib.util import cache_from_source
from pathlib import Path

from packaging.requirements import Requirement

from tests.support.browser import Server, launched, reading
from tests.support.guard import sitecustomize as guard
from tests.support.launches import table

ROOT = Path(__file__).resolve().parents[1]
ROOT_FOLDERS = sorted(link.name for link in (ROOT / "sondematch").iterdir() if link.is_symlink())
_PATIENCE_S = 600
_USERS_SCRIPT = """
import analytics, archive, dashboard, migrations, processor, sondematch

if __name__ == "__main__":
    with sondematch.open_archive("home") as opened:
        opened.ingest("launch.csv", workers=1)
        (mean_k,) = opened.report("bias", channels="9").mean_k
    print({each.OWNER for each in (analytics, archive, dashboard, migrations, processor)}, round(mean_k, 1))
"""


def _run(*command: str | Path, cwd: Path) -> str:
    return subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, text=True, check=True).stdout


def _pip(environment: Path, *words: str | Path) -> None:
    """This environment's pip, acting on the new one, which so holds nothing but what is installed here."""
    pip = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
    _run(*pip, "--python", environment / "bin" / "python", *words, cwd=environment)


def _snapshot(target: Path) -> None:
    """A repository of the working tree without what git ignores, so that no stale build can stand in for a file."""
    names = _run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0")
    for name in (name for name in names if (ROOT / name).is_file() or (ROOT / name).is_symlink()):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, target / name, follow_symlinks=False)
    git = ("git", "-c", "user.name=check", "-c", "user.email=check@example.invalid", "-c", "commit.gpgsign=false")
    for words in (("init", "--quiet"), ("add", "--all"), ("commit", "--quiet", "--no-verify", "--message=Snapshot")):
        _run(*git, *words, cwd=target)


def _needed_by(wheel: Path) -> Iterator[Distribution]:
    """The libraries of this environment that the wheel requires, directly or not, and no others."""
    (project,) = Distribution.discover(path=[str(wheel)])
    wanted, seen = [(project, "")], set()
    while wanted:
        library, extra = wanted.pop()
        for required in map(Requirement, library.requires or ()):
            if required.marker is None or required.marker.evaluate({"extra": extra}):
                found = Distribution.from_name(required.name)
                if (found.name, "") not in seen:
                    yield found
                new = {(found.name, each) for each in ("", *required.extras)} - seen
                wanted += [(found, each) for _, each in new]
                seen |= new


def _link_or_copy(original: Path, target: Path) -> None:
    """A link is safe, since pip and Python replace a file and never write into it."""
    target.unlink(missing_ok=True)
    try:
        target.hardlink_to(original)
    except OSError:
        shutil.copy2(original, target)


def _lend_libraries(wheel: Path, environment: Path) -> None:
    """Copies the wheel's dependencies from this environment, which saves minutes of downloading and unpacking.

    pip then checks them against the wheel and the constraints as always, and fetches whatever does not fit.
    """
    (site,) = environment.glob("lib/python*/site-packages")
    for library in _needed_by(wheel):
        for file in (file for file in library.files or () if file.parts[0] != ".."):
            (site / file).parent.mkdir(parents=True, exist_ok=True)
            _link_or_copy(Path(str(file.locate())), site / file)
            if file.suffix == ".py" and (compiled := Path(cache_from_source(str(file.locate())))).exists():
                (site / file).with_name("__pycache__").mkdir(exist_ok=True)
                _link_or_copy(compiled, Path(cache_from_source(str(site / file))))


def _files_in(folder: Path) -> dict[Path, bytes]:
    paths = (Path(parent, name) for parent, _, names in os.walk(folder, followlinks=True) for name in names)
    return {path.relative_to(folder): path.read_bytes() for path in paths if "__pycache__" not in path.parts}


def _check_files(environment: Path, source: Path, how: str) -> None:
    (site,) = environment.glob("lib/python*/site-packages")
    installed, expected = _files_in(site / "sondematch"), _files_in(source / "sondematch")
    if wrong := sorted(str(path) for path in installed | expected if installed.get(path) != expected.get(path)):
        sys.exit(f"Installed from {how}, these are missing or differ (see package-data): {', '.join(wrong)}")
    print(f"From {how}: all {len(installed)} files of the packages arrived.", flush=True)


def _check_beside_own_modules(environment: Path, how: str) -> None:
    """A script named ingest.py, beside an archive.py and the rest, ingests a model that is 0.5 K too warm."""
    python, folder = environment / "bin" / "python", Path(tempfile.mkdtemp(dir=environment.parent))
    found = f"import importlib.util; print(*filter(importlib.util.find_spec, {ROOT_FOLDERS}), end='')"
    if names := _run(python, "-E", "-c", found, cwd=folder):
        sys.exit(f"Installed from {how}, these names can be imported at the top level: {names}")
    for name in ROOT_FOLDERS:
        (folder / f"{name}.py").write_text(_USERS_SCRIPT if name == "ingest" else "OWNER = 'user'\n")
    table(folder / "launch.csv", model_warmer_k=0.5)
    if (printed := _run(python, "-E", "ingest.py", cwd=folder).strip()) != "{'user'} 0.5":
        sys.exit(f"Installed from {how}, a user's script printed {printed}")
    print(f"From {how}: it works beside a user's own {', '.join(ROOT_FOLDERS)}.", flush=True)


@contextmanager
def _demo(environment: Path, folder: Path) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    log, refused = folder / "demo.log", folder / "refused.log"
    variables = {name: value for name, value in os.environ.items() if not name.startswith("SONDEMATCH_")}
    variables |= {"PYTHONPATH": str(Path(guard.__file__).parent), guard.LOG_VARIABLE: str(refused), "BROWSER": "true"}
    command = [environment / "bin" / "sondematch", "--home", "home", "demo", "--every", "30", "--port", str(port)]
    with (
        log.open("w") as file,
        subprocess.Popen(
            command, cwd=folder, env=variables, stdin=subprocess.DEVNULL, stdout=file, stderr=file
        ) as demo,
    ):
        try:
            deadline = time.monotonic() + _PATIENCE_S
            while not (found := re.search(r"is at (http://\S+)\. ", log.read_text())):
                if demo.poll() is not None or time.monotonic() > deadline:
                    sys.exit(f"The demo did not reach its dashboard:\n{log.read_text()}")
                time.sleep(0.2)
            yield Server(found[1], demo, log)
        finally:
            demo.terminate()
    if refused.exists() or "Traceback" in log.read_text():
        sys.exit(f"The demo tried to leave this machine, or logged an error:\n{log.read_text()}")


def _check_demo(environment: Path, folder: Path) -> None:
    with _demo(environment, folder) as server, launched() as browser, reading(browser, server) as reader:
        reader.open("bias")
        drawn = reader.page.locator(".js-plotly-plot .trace").count()
        if not drawn or "synthetic" not in reader.text.lower():
            sys.exit(f"The bias page drew no chart of the synthetic archive:\n{reader.text}")
    print(f"The demo ran, and its bias page drew {drawn} traces.", flush=True)


def main(folder: Path) -> None:
    source, environment = folder / "source", folder / "environment"
    _snapshot(source)
    venv.create(environment, symlinks=True)
    _run(sys.executable, "-m", "build", "--quiet", "--outdir", folder, source, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    _lend_libraries(wheel, environment)
    _pip(environment, "install", "--no-compile", "--constraint", source / "constraints.txt", wheel)
    _check_files(environment, source, "a wheel")
    _check_demo(environment, folder)
    _check_beside_own_modules(environment, "a wheel")

    # The dependencies stay, since the other forms resolve them as a wheel does.
    _run("git", "archive", "--prefix=sondematch/", "--output", folder / "source.zip", "HEAD", cwd=source)
    for how, words in (
        ("a zip", [folder / "source.zip"]),
        ("a git URL", [f"git+{source.as_uri()}"]),
        ("an editable checkout", ["--editable", source]),
    ):
        _pip(environment, "uninstall", "--yes", "sondematch")
        _pip(environment, "install", "--no-compile", "--no-deps", *words)
        if "--editable" not in words:
            _check_files(environment, source, how)
        if how != "a zip":  # Its files are those of the others.
            _check_beside_own_modules(environment, how)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="sondematch-install-") as scratch:
        main(Path(scratch))
