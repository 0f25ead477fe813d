"""`run`: one fetch-and-process cycle."""

from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from sondematch.commands.common.arguments import From, Scheduler, Sites, To, WorkerCount, launch_filter, placement
from sondematch.output import Format, FormatOption, print_rows, say
from sondematch.session import session_of

if TYPE_CHECKING:
    from sondematch.ingest.nightly.setup import Setup


def _megabytes(size_bytes: int) -> str:
    return f"{size_bytes / 1e6:,.1f} MB"


def _preview(setup: "Setup", output: Format) -> bool:
    from sondematch.ingest.nightly.preview import preview

    prospects, problems = preview(setup)
    print_rows(("feed", "item", "action", "bytes"), [tuple(vars(each).values()) for each in prospects], output)
    for problem in problems:
        say(f"Failed: {problem}")
    size = _megabytes(sum(each.size_bytes for each in prospects))
    say(f"A cycle would read {len(prospects)} item(s), and download about {size}. Nothing was changed.")
    return not problems


def _cycle(setup: "Setup") -> bool:
    from sondematch.ingest.nightly.cycle import run_cycle
    from sondematch.ingest.nightly.daemon import stopping_on_signals

    with stopping_on_signals(setup.log):
        cycle = run_cycle(setup, "run")
    counts = cycle.counts
    say(f"Downloads: {counts.downloads} ({_megabytes(counts.downloaded_bytes)}).\n{cycle.tally}")
    if counts.failures:
        say(f"Failures: {counts.failures}. `sondematch status` lists those that remain.")
    return not counts.failures


def run(
    context: typer.Context,
    site: Sites = None,
    start: From = None,
    end: To = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List what would be downloaded, and change nothing.")
    ] = False,
    output: FormatOption = Format.TABLE,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Download new launches and their model data, and process them.

    This is one nightly cycle, from the download sources in the settings; `sondematch init` writes some. --site, --from
    and --to replace the sites and dates of the settings for this run.
    """
    from sondematch.ingest.nightly.log import Log
    from sondematch.workflows.nightly import alerting_on_breakdown, cycle_setup

    session = session_of(context)
    place, log = placement(workers, scheduler), Log("text")
    with (
        nullcontext() if dry_run else alerting_on_breakdown(session, log),
        cycle_setup(session, log, place, launch_filter(session, site, start, end)) as setup,
    ):
        done = _preview(setup, output) if dry_run else _cycle(setup)
    if not done:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(run)
