"""`report html`."""

from pathlib import Path
from typing import Annotated

import typer

from sondematch.analytics.asking.selection import Selection, split_names
from sondematch.commands.common.filters import with_filters
from sondematch.commands.report import report_group
from sondematch.output import say
from sondematch.processor.errors import SettingsError
from sondematch.session import session_of


def html(
    context: typer.Context,
    selection: Selection,
    output: Annotated[Path, typer.Option("--output", "-o", dir_okay=False, help="The file to write.")] = Path(
        "report.html"
    ),
    page: Annotated[list[str] | None, typer.Option(help="Only these pages, such as bias,channels.")] = None,
    by_site: Annotated[bool, typer.Option("--by-site", help="Keep the sites apart in the time series.")] = False,
) -> None:
    """Save the dashboard's figures as one HTML file.

    The file opens in a browser without a network. It has a time series for each channel that you name with --channel,
    or for one channel if you name none.
    """
    from sondematch.analytics.asking.choices import checked, choices
    from sondematch.analytics.exports.whole_files import replacing
    from sondematch.archive.database.roles import read_only
    from sondematch.dashboard.document import html_report
    from sondematch.dashboard.registry import all_pages
    from sondematch.dashboard.sheet import Context

    pages = {item.name: item for item in all_pages()}
    if unknown := set(split_names(page)).difference(pages):
        raise SettingsError(f"There is no page {min(unknown)!r}. There are: {', '.join(pages)}.")
    session = session_of(context)
    archive = read_only(session.archive)
    with archive.reading() as connection:
        selection = checked(connection, selection)
    wanted = [pages[name] for name in dict.fromkeys(split_names(page) or pages)]
    values = {"by_site": str(int(by_site))}
    shown = Context(archive, choices(archive), selection, session.config)
    with replacing(output) as draft:
        draft.write_text(html_report(shown, wanted, values), encoding="utf-8")
    say(f"Wrote {output}.")


def register(app: typer.Typer) -> None:
    report_group(app).command("html")(with_filters(html))
