"""`status`: what the archive holds, and how the nightly work is going."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from sondematch.analytics.asking.answer import SYNTHETIC
from sondematch.commands.common.cautions import where_it_is
from sondematch.output import Format, FormatOption, print_rows, print_with_footnotes, say
from sondematch.processor.text import printable_text
from sondematch.session import Session, session_of

if TYPE_CHECKING:
    from sondematch.analytics.browsing.status import Section

_ROWS_SHOWN = 20
_SITES_SHOWN = 8
_SHORT_REASON = 40
_CUT_SHORT = ("failures", "alerts")


def _for_the_eye(value: object) -> object:
    return f"{value:%Y-%m-%d %H:%M}" if isinstance(value, datetime) else value


def _print_sections(sections: Sequence["Section"]) -> None:
    for section in sections:
        if not section.rows:
            continue
        rows = section.rows[: _ROWS_SHOWN if section.name in _CUT_SHORT else None]
        print(section.name.capitalize())
        print_with_footnotes(section.columns, [list(map(_for_the_eye, row)) for row in rows], longer_than=_SHORT_REASON)
        if more := len(section.rows) - len(rows):
            print(f"And {more} more, in report.{section.name}.")
        if section.name == "files" and any(kind == "container" for kind, *_ in rows):
            print("A container is a zip or a compressed file. The files inside it are counted too.")
        print()
    if not sections[0].rows:
        print("The archive holds no launches. `sondematch ingest PATH` adds files; `init` and `run` fetch some.")
    elif empty := [section.name for section in sections if not section.rows]:
        print(f"Times are UTC. Nothing to list under {', '.join(empty)}.")


def _print_as_one(sections: Sequence["Section"], output: Format) -> None:
    """One table, whose first column names the section."""
    columns = list(dict.fromkeys(column for section in sections for column in section.columns))
    rows = [
        [section.name, *map(dict(zip(section.columns, row, strict=True)).get, columns)]
        for section in sections
        for row in section.rows
    ]
    print_rows(["section", *columns], rows, output)


def _problems(session: Session) -> list[str]:
    from sondematch.analytics.browsing.status import health
    from sondematch.ingest.nightly.schedule import next_after

    found, options = health(session.archive), session.settings.daemon
    if found.running or not session.settings.sources.feeds():
        return found.problems
    if found.last_complete_start is None:
        return [*found.problems, "No cycle has run to its end yet. Start `sondematch daemon`."]
    due = next_after(options.schedule, found.last_complete_start)
    late = datetime.now(UTC) > due + timedelta(hours=options.grace_h)
    return [*found.problems, *([f"The cycle of {due:%Y-%m-%d %H:%M} UTC has not run. Is the daemon up?"] * late)]


def status(
    context: typer.Context,
    check: Annotated[
        bool, typer.Option("--check", help="For monitoring: list only problems, and exit with 1 if there are any.")
    ] = False,
    output: FormatOption = Format.TABLE,
    by_site: Annotated[bool, typer.Option("--by-site", help="List each site, however many there are.")] = False,
) -> None:
    """Show what the archive holds, and what is waiting or has failed.

    It lists launches, comparisons and files, and the state of the nightly downloads: the last cycles, gaps and alerts.
    """
    from sondematch.analytics.browsing import status as state

    session = session_of(context)
    if check:
        problems = _problems(session)
        if problems or output is not Format.TABLE:
            print_rows(["problem"], [[problem] for problem in problems], output)
        if problems:
            raise typer.Exit(1)
        say("Healthy.")
        return
    max_sites = _SITES_SHOWN if output is Format.TABLE and not by_site else None
    options = session.settings.processor_options()
    found = state.status(session.archive, options, max_sites)
    if output is Format.TABLE:
        print(f"{SYNTHETIC}\n\n" * found.synthetic, end="")
        _print_sections(found.sections)
        if found.sites_are_summed:
            print("`sondematch status --by-site` lists each site.")
        print(printable_text(f"This archive is at {where_it_is(session)}."))
    else:
        _print_as_one(found.sections, output)
        if found.synthetic:
            say(f"Note: {SYNTHETIC}")


def register(app: typer.Typer) -> None:
    app.command()(status)
