"""How `--help` is laid out: commands and reports by task, the common ones first."""

import re
from collections.abc import Mapping
from typing import Any

COMMANDS = {
    "Get a bias": "demo example ingest report dashboard status sql export",
    "Fetch every night": "init doctor run daemon retry",
    "Look after the archive": "reprocess changes remove db",
    "Plan, and refine the uncertainties": "plan budget collocation",
    "Calibrate satellites": "intercalibrate harmonise calibrate",
    "Use the forward model alone": "simulate check-rttov",
}
REPORTS = {
    "How large is the bias?": "bias series sites compare profile-bias robust-bias sonde-means html",
    "Is it real, and how many pairs does it take?": "consistency pairs-needed",
    "Is it changing?": "trend steps",
    "Which flights count?": "pairs left-out outliers twins",
    "Is the uncertainty budget right?": "budget chi-square chi-square-launches chi-square-histogram "
    "normalised-differences channel-correlation budget-fits budget-fit-channels",
    "Satellites": "overpasses scan-bias scene-bias double-differences triple-collocation satellite-products "
    "harmonisation",
    "GSICS corrections": "corrections correction-budget correction-scenes correction-trend correction-validation "
    "correction-runs",
    "Collocation fits": "collocation-fits collocation-budget collocation-profiles collocation-coefficients "
    "collocation-terms",
}
_VALUE_NAMES = {
    "str": "TEXT",
    "int": "N",
    "float": "NUMBER",
    "path": "PATH",
    "file": "FILE",
    "directory": "FOLDER",
    "dir": "FOLDER",
}
_WHERE_TO_START = (
    "New here? Try `sondematch demo`, or follow docs/tutorial.md. With your own files, run `sondematch ingest FOLDER` "
    "and then `sondematch report bias`. `sondematch COMMAND --help` explains a command."
)


def _group_by_task(group: Any, tasks: Mapping[str, str]) -> None:
    """A command that no task names is listed too, under the plain heading."""
    ordered = {}
    for task, names in tasks.items():
        for name in names.split():
            ordered[name] = group.commands[name]
            ordered[name].rich_help_panel = task
    group.commands = ordered | group.commands


def _name_values_plainly(command: Any) -> None:
    """Typer shows Python's types, such as `<list[str]>`, and even `<bool>` beside a switch, which takes no value."""
    context = command.context_class(command)
    for parameter in (*command.params, command.get_help_option(context)):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
        elif parameter.param_type_name == "option" and not parameter.metavar and hasattr(parameter, "display_type"):
            python_type = re.sub(r"list| range|[][<>]", "", parameter.display_type(context))
            parameter.metavar = _VALUE_NAMES.get(python_type.lower())
    for each in getattr(command, "commands", {}).values():
        _name_values_plainly(each)


def _join_lines(command: Any) -> None:
    """Typer keeps a docstring's line breaks, which would fall in mid-line on a narrower terminal."""
    if command.help:
        command.help = "\n\n".join(" ".join(paragraph.split()) for paragraph in command.help.split("\n\n"))
    for each in getattr(command, "commands", {}).values():
        _join_lines(each)


def arrange_help(program: Any, *, complete: bool = True) -> None:
    """`program` is what `typer.main.get_command` makes of the application. Its classes are private to Typer.

    One that is not `complete` has only the command that is about to run, so there is no list of them to arrange.
    """
    if complete:
        _group_by_task(program, COMMANDS)
        _group_by_task(program.commands["report"], REPORTS)
    _name_values_plainly(program)
    _join_lines(program)
    program.epilog = _WHERE_TO_START
