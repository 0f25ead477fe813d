"""`demo`."""

import shlex
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from sondematch.analytics.asking.selection import Selection, parse_day
from sondematch.commands.common.arguments import WorkerCount
from sondematch.output import Format, FormatOption, print_frame, print_rows, say
from sondematch.processor.errors import SettingsError
from sondematch.session import Session, session_of

if TYPE_CHECKING:
    from sondematch.demo.episode import Finding

_EARLIEST_END = date(2020, 1, 1)


def _print_bias(session: Session) -> None:
    from sondematch.analytics.reports.bias import bias, table_one

    print("SYNTHETIC DATA: no real sonde, model or satellite is behind these numbers.")
    rows = bias(session.archive, Selection(channels=(*range(8, 13), *range(18, 23)))).frame
    for source, own in rows[rows.kind == "model"].groupby("source"):
        print(f"\n{source} minus sonde, ATMS (synthetic; uncertainties with the generic default B)")
        print_frame(table_one(own).drop(columns=["site", "sonde_fraction", "undiluted_mean_k"]), Format.TABLE)
    print("\nWhat was planted in the synthetic files, and what was found. interval is half the 95 % interval.")


def _print_findings(findings: "list[Finding]", output: Format) -> None:
    rows = [(f.what, f.unit, f.planted, f.found, f.interval, bool(f.recovered)) for f in findings]
    print_rows(["what", "unit", "planted", "found", "interval", "recovered"], rows, output)


def _last_date(text: str | None) -> date:
    yesterday = datetime.now(UTC).date() - timedelta(days=1)
    last = yesterday if text is None else parse_day(text, last=True)
    if not _EARLIEST_END <= last <= yesterday:
        raise SettingsError(f"The demo can end on any day from {_EARLIEST_END} to yesterday, but not on {last}.")
    return last


def demo(
    context: typer.Context,
    dashboard: Annotated[bool, typer.Option(help="Open the dashboard on the result.")] = True,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="The dashboard's port. Default: the first free one from 8501.")
    ] = None,
    every: Annotated[int, typer.Option(min=1, max=30, metavar="DAYS", help="Days between a site's launches.")] = 6,
    keep_files: Annotated[bool, typer.Option("--keep-files", help="Keep the synthetic input files.")] = False,
    workers: WorkerCount = None,
    output: FormatOption = Format.TABLE,
    end: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The last day of the record. Default: yesterday (UTC).")
    ] = None,
) -> None:
    """See the whole product on synthetic data, in the dashboard.

    Building the data takes about two minutes. Your own archive is not touched: the demo has the folder `demo` in the
    home, and reuses it for the rest of the day.
    """
    from sondematch.demo import building
    from sondematch.demo.episode import episodes
    from sondematch.demo.schedule import schedule

    home, launches = session_of(context).home / "demo", schedule(every, _last_date(end))
    fresh = not building.is_built(home, launches) or (keep_files and not (home / "files").exists())
    if fresh:
        building.clear(home)
    with Session(home) as session:
        if fresh:
            building.build(session, launches, keep_files=keep_files, workers=workers)
        findings = [finding for episode in episodes() for finding in episode.findings(session, launches)]
        if output is Format.TABLE:
            _print_bias(session)
        _print_findings(findings, output)
        say(f"All of it is synthetic. To explore it: sondematch --home {shlex.quote(str(home))} report --help")
        if dashboard:
            from sondematch.workflows.dashboard import serve

            serve(session, "127.0.0.1", port, open_browser=True)


def register(app: typer.Typer) -> None:
    app.command()(demo)
