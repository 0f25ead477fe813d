"""`sondematch report NAME`: a command for each report of `analytics.registry`."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args

import typer

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import Report, all_reports
from sondematch.commands.common.answers import print_answer
from sondematch.commands.common.cautions import if_empty, if_settings_changed
from sondematch.commands.common.filters import with_filters, with_parameters
from sondematch.output import Format, FormatOption, say_note
from sondematch.session import session_of


def report_group(app: typer.Typer) -> typer.Typer:
    """The `report` group, to which any module's `register` may add a command."""
    for entry in app.registered_groups:
        if entry.name == "report" and entry.typer_instance:
            return entry.typer_instance
    group = typer.Typer(no_args_is_help=True, help="Print results: the bias, its significance, trends and more.")
    app.add_typer(group, name="report")
    return group


def _option(parameter: inspect.Parameter) -> inspect.Parameter:
    """`Annotated[float, "help"]`, or with the flag spelt out, `Annotated[float, "help", "--target"]`."""
    kind, text, *flags = get_args(parameter.annotation)
    return parameter.replace(annotation=Annotated[kind, typer.Option(*flags, help=text)])


def _command(report: Report) -> Callable[..., None]:
    def run(
        context: typer.Context,
        selection: Selection,
        output: FormatOption = Format.TABLE,
        show_sql: Annotated[bool, typer.Option("--show-sql", help="Print the query instead of its rows.")] = False,
        **options: Any,
    ) -> None:
        session = session_of(context)
        for caution in if_empty(session):
            say_note(caution)
        answer = report.ask(session.archive, selection, **options)
        if show_sql:
            print(f"{answer.sql};")
        else:
            print_answer(answer, output, report.layout, report.legend)
            for caution in if_settings_changed(session):
                say_note(caution)

    common = [item for item in inspect.signature(run).parameters.values() if item.kind is not item.VAR_KEYWORD]
    own = [
        _option(item) for item in inspect.signature(report.ask).parameters.values() if item.kind is item.KEYWORD_ONLY
    ]
    return with_filters(with_parameters(run, [*own, *common]))


def register(app: typer.Typer) -> None:
    group = report_group(app)
    for report in all_reports():
        group.command(report.name, help=inspect.getdoc(report.ask))(_command(report))
