"""`doctor`: does everything that the nightly work needs really work?"""

import shutil
import sys
import textwrap
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sondematch.output import Format, FormatOption, print_rows, say
from sondematch.processor.errors import SettingsError
from sondematch.session import session_of

if TYPE_CHECKING:
    from sondematch.workflows.doctor.checks import Check

_INDENT = " " * 13


def _show(check: "Check") -> None:
    """Lines are broken only on a terminal, so that a pipe gets each message whole."""
    print(f"{check.status.upper() if check.status == 'failed' else check.status:{len(_INDENT)}}{check.name}")
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    remedy = f"{'Remedy' if check.status == 'failed' else 'Note'}: {check.remedy}" if check.remedy else ""
    for text in filter(None, (check.finding, remedy)):
        lines = textwrap.wrap(text, max(width - len(_INDENT), 40), break_long_words=False, break_on_hyphens=False)
        print(*(_INDENT + line for line in lines), sep="\n", flush=True)


def doctor(
    context: typer.Context,
    feed: Annotated[
        list[str] | None, typer.Option(help="Try only this download source, such as igra. May be repeated.")
    ] = None,
    send_test: Annotated[
        bool, typer.Option("--send-test", help="Also send a test alert by webhook and e-mail, and ping the heartbeat.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write this file, without passwords, for a bug report.")
    ] = None,
    output: FormatOption = Format.TABLE,
) -> None:
    """Check that downloads, the disk and the database work.

    It checks the installation too, and reads one small item from each download source in the settings. Nothing is
    stored.
    """
    from sondematch.ingest.nightly.log import Log
    from sondematch.workflows.doctor.examination import examine
    from sondematch.workflows.doctor.report import bug_report

    if report and (report.is_dir() or not report.parent.is_dir()):
        raise SettingsError(f"{report}: name a file in a folder that exists.")
    session, log, checks = session_of(context), Log("text"), []
    for check in examine(session, log, feed or (), send=send_test):
        checks.append(check)
        if output is Format.TABLE:
            _show(check)
    if output is not Format.TABLE:
        print_rows(("check", "status", "finding", "remedy"), [tuple(vars(check).values()) for check in checks], output)
    counts = Counter(check.status for check in checks)
    say(f"{len(checks)} checks: {counts['failed']} failed, {counts['warning']} with a warning.")
    if report:
        report.write_text(bug_report(session, checks, log), encoding="utf-8")
        say(f"Wrote {report}. It has no passwords or keys, but names your servers and folders: read it first.")
    if counts["failed"]:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(doctor)
