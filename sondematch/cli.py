"""The `sondematch` command: global options, the commands of `sondematch.commands`, and exit statuses."""

import gc
import importlib
import os
import pkgutil
import sys
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from sondematch import commands
from sondematch.help import arrange_help
from sondematch.output import allow_any_character, say
from sondematch.processor.errors import SettingsError, SondematchError
from sondematch.session import Session

_GLOBAL_OPTIONS = ("--home", "--database")


def _show_version(wanted: bool) -> None:
    if wanted:
        from sondematch.processor.version import VERSION

        typer.echo(f"sondematch {VERSION}")
        raise typer.Exit


def _start(
    context: typer.Context,
    home: Annotated[
        Path | None,
        typer.Option(envvar="SONDEMATCH_HOME", help="The folder with your archive, downloads and sondematch.toml."),
    ] = None,
    database: Annotated[
        str | None,
        typer.Option(envvar="SONDEMATCH_DATABASE_URL", metavar="URL", help="Use this PostgreSQL server instead."),
    ] = None,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Measure the bias of weather models and satellite sounders against radiosondes."""
    context.obj = context.with_resource(Session(home, database))


def _module_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(commands.__path__) if not module.ispkg]


def build_app(only: str | None = None) -> typer.Typer:
    """With all the commands, or with `only` those of one module."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_start)
    for name in [only] if only else _module_names():
        importlib.import_module(f"{commands.__name__}.{name}").register(app)
    return app


@cache
def _program(only: str | None) -> Callable[..., object]:
    program = typer.main.get_command(build_app(only))
    arrange_help(program, complete=only is None)
    return program


def _module_that_suffices(arguments: Sequence[str]) -> str | None:
    """That of the command, if the two have the same name. Loading all the others would take a tenth of a second."""
    words = iter(arguments)
    for word in words:
        if word in _GLOBAL_OPTIONS:
            next(words, None)
        elif word.partition("=")[0] not in _GLOBAL_OPTIONS:
            # The reports come from two modules, and a name with an underscore is no command.
            return word if word in _module_names() and word != "report" and "_" not in word else None
    return None


def _global_options_first(arguments: Sequence[str]) -> list[str]:
    """Lets --home and --database stand after the command too, where users often put them."""
    first: list[str] = []
    rest: list[str] = []
    words = iter(arguments)
    for word in words:
        if word == "--":
            rest += [word, *words]
        elif word in _GLOBAL_OPTIONS and (value := next(words, None)) is not None:
            first += [word, value]
        else:
            (first if "=" in word and word.partition("=")[0] in _GLOBAL_OPTIONS else rest).append(word)
    return first + rest


def run(arguments: Sequence[str]) -> int:
    """Runs one command line. Returns 0 when done, 1 if some input or step failed, 2 for wrong usage."""
    try:
        _program(_module_that_suffices(arguments))(_global_options_first(arguments), prog_name="sondematch")
    except SystemExit as stop:
        return int(stop.code or 0)
    except (SondematchError, OSError) as error:
        say(f"Error: {error}")
        return 2 if isinstance(error, SettingsError) else 1
    return 0


def main() -> None:
    # Work is spread over processes, and its matrices are too small to gain from threads.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    allow_any_character()
    status = run(sys.argv[1:])
    # All is closed by now. Python's last search for garbage would only delay the exit.
    gc.freeze()
    sys.exit(status)
