"""The listing of all that users may rely on. After adding to it, run `python -m tests.promises.listing`."""

import argparse
import inspect
import sys
import tempfile
from enum import EnumType
from pathlib import Path
from typing import get_args

import typer

import sondematch
from sondematch.analytics.registry import all_reports
from sondematch.archive.database.connection import open_archive
from sondematch.cli import build_app
from sondematch.settings.file import all_keys
from sondematch.settings.model import Settings

LISTING = Path(__file__).with_name("listing.txt")
_SQL = Path(__file__).with_name("listing.sql")


def _choices(kind):
    if isinstance(kind, EnumType):
        return [member.value for member in kind]
    return [choice for inner in get_args(kind) for choice in _choices(inner)]


def _commands(command, words):
    yield f"command {words}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    yield from (f"command {words} <argument {place}>" for place in range(1, len(arguments) + 1))
    for option in (each for each in command.params if each not in arguments):
        yield from (f"command {words} {flag}" for flag in (*option.opts, *option.secondary_opts))
        yield from (f"command {words} {option.opts[0]}={each}" for each in _choices(option.type_descriptor.annotation))
        if option.envvar:
            yield f"variable {option.envvar}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{words} {name}")


def _python(name, value):
    yield f"python {name}"
    if inspect.isfunction(value):
        parameters = [each for each in inspect.signature(value).parameters.values() if each.name != "self"]
        for place, each in enumerate(parameters, 1):
            yield f"python {name}({each.name}{'=' if each.kind is each.KEYWORD_ONLY else f' in place {place}'})"
    elif inspect.isclass(value):
        for key, member in vars(value).items():
            if not key.startswith("_"):
                yield from _python(f"{name}.{key}", member)


def _report_options():
    for report in all_reports():
        for each in inspect.signature(report.ask).parameters.values():
            if each.kind is each.KEYWORD_ONLY:
                yield f"python sondematch.Archive.report({report.name!r}, {each.name}=)"


def offered(archive):
    with archive.reading() as connection:
        entries = set(connection.exec_driver_sql(_SQL.read_text(encoding="utf-8")).scalars())
    entries.update(_commands(typer.main.get_command(build_app()), "sondematch"), _report_options())
    entries.update(f"setting {key}" for key in all_keys(Settings))
    for name in sondematch.__all__:
        entries.update(_python(f"sondematch.{name}", getattr(sondematch, name)))
    return entries


def listed(path=LISTING):
    return set(path.read_text(encoding="utf-8").splitlines()) if path.exists() else set()


def update(entries, path=LISTING, force=False):
    if (gone := sorted(listed(path) - entries)) and not force:
        sys.exit("\n".join(["Users rely on these. Bring them back, or give --force to break the promise:", *gone]))
    path.write_text("".join(f"{entry}\n" for entry in sorted(entries)), encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--force", action="store_true", help="drop the entries that the product no longer has")
    forced = parser.parse_args().force
    with tempfile.TemporaryDirectory() as home, open_archive(Path(home)) as opened:
        update(offered(opened), force=forced)
