"""`sondematch intercalibrate`: GSICS corrections and their budget."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sondematch.analytics.asking.answer import SYNTHETIC, Answer
from sondematch.analytics.asking.selection import Selection, split_names
from sondematch.analytics.reports import corrections as reports
from sondematch.commands.common.answers import print_answer
from sondematch.commands.common.filters import with_filters
from sondematch.output import Format, FormatOption, say
from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.intercalibration.options import CorrectionOptions, Criteria, Mode
from sondematch.session import Session, session_of

if TYPE_CHECKING:
    from sondematch.workflows.intercalibration import Job

_DEFAULT = CorrectionOptions()


def _for_table(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="For a table", show_default=False)


def _standard_scenes(given: list[str] | None) -> dict[str, float]:
    pairs = [item.partition("=") for item in split_names(given)]
    if not all(channel and sign for channel, sign, _ in pairs):
        raise SettingsError("Write --standard-scene as a channel and a temperature in K, like 8=230.")
    return {channel.strip(): reports.scene_k(value) for channel, _, value in pairs}


def _remove(session: Session, name: str) -> None:
    from sondematch.archive.fits.corrections import remove_corrections

    with session.archive.writing(note=say) as connection, connection.begin():
        remove_corrections(connection, name)
    say(f"Removed {name}.")


def _print_summary(session: Session, answer: Answer, name: str) -> None:
    print(f"{name}: the latest correction of each channel, monitored minus reference")
    print_answer(replace(answer, frame=reports.latest(answer.frame)), Format.TABLE, reports.CORRECTIONS_LAYOUT)
    for title, question, layout in (
        ("Its budget at the standard scene", reports.correction_budget, reports.budget_layout),
        ("Medians over all dates", reports.correction_validation, reports.VALIDATION_LAYOUT),
    ):
        more = question(session.archive, Selection(), name=name)
        if not more.frame.empty:
            print(title)
            print_answer(replace(more, notes=()), Format.TABLE, layout)


def _print(session: Session, names: list[str], output: Format) -> None:
    import pandas as pd

    answers = [reports.corrections(session.archive, Selection(), name=name) for name in names]
    if output is Format.TABLE:
        for name, answer in zip(names, answers, strict=True):
            _print_summary(session, answer, name)
    else:
        frame = pd.concat([answer.frame for answer in answers])
        notes = dict.fromkeys(note for answer in answers for note in answer.notes)
        print_answer(Answer(frame, "", tuple(notes), SYNTHETIC in notes), output)


def _run(session: Session, jobs: list["Job"], options: CorrectionOptions, output: Path | None, layout: Format) -> None:
    from sondematch.workflows.intercalibration import run_job

    stored = []
    for job in jobs:
        outcome = run_job(session, job, options, output)
        say(outcome.words)
        if outcome.stored:
            stored.append(job.name)
    if not stored:
        raise InputError("No correction could be fitted, and nothing was stored.")
    _print(session, stored, layout)


def intercalibrate(
    context: typer.Context,
    selection: Selection,
    table: Annotated[Path | None, typer.Argument(help="A table of collocations. Default: use the archive.")] = None,
    mode: Annotated[
        Mode, typer.Option(help="Fit each date to the days around it (re-analysis) or before it, or make one fit.")
    ] = _DEFAULT.mode,
    window: Annotated[
        int | None,
        typer.Option(min=0, max=3660, help="How many days before, or around, each date are used. Default: 14."),
    ] = None,
    every: Annotated[int | None, typer.Option(min=1, max=3660, help="Days between corrections. Default: 1.")] = None,
    min_pairs: Annotated[int, typer.Option(min=3, help="The fewest pairs for a fit.")] = _DEFAULT.min_pairs,
    standard_scene: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CHANNEL=K", help="Quote the bias at this brightness temperature, such as 8=230. May be repeated."
        ),
    ] = None,
    processes: Annotated[Path | None, typer.Option(help="A table of the sources of error, for the budget.")] = None,
    draws: Annotated[
        int, typer.Option(min=20, max=10_000, help="How many Monte Carlo draws give the random uncertainty.")
    ] = _DEFAULT.draws,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the Monte Carlo draws.")] = _DEFAULT.seed,
    name: Annotated[str | None, typer.Option(help="Store under this name, replacing any run of that name.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Also write GSICS NetCDF, to this .nc file or folder.")
    ] = None,
    remove: Annotated[
        str | None, typer.Option(metavar="NAME", help="Remove the stored corrections of this name, and fit nothing.")
    ] = None,
    reference: Annotated[str | None, _for_table("The reference instrument. Default for SEVIRI: IASI.")] = None,
    bands: Annotated[Path | None, _for_table("A table of the channels, if the instrument is not SEVIRI.")] = None,
    max_seconds: Annotated[float | None, _for_table("The longest time between the two views. Default: 300.")] = None,
    max_path_difference: Annotated[
        float | None, _for_table("The largest relative difference in sec(zenith angle). Default: 0.05.")
    ] = None,
    layout: FormatOption = Format.TABLE,
) -> None:
    """Fit and store a correction for a satellite's bias, by the GSICS method.

    Without TABLE, each satellite in the archive is fitted against the sondes. --from and --to choose the dates of the
    corrections. The latest correction is printed; CSV and JSON give every date.

    A TABLE holds collocations with another satellite, in the columns time, channel, monitored_radiance,
    reference_radiance and monitored_std. To screen them by time and angle, add reference_time, monitored_zenith_deg and
    reference_zenith_deg. Name the monitored satellite with --source.

    Example: sondematch intercalibrate --mode whole-period
    """
    from sondematch.archive.fits.corrections import check_name
    from sondematch.workflows import intercalibration

    session = session_of(context)
    if remove is not None:
        if table or output or name or selection.arguments():
            raise SettingsError("--remove deletes a whole series. Leave out the table, the filters and --output.")
        _remove(session, remove)
        return
    limits = {"max_seconds": max_seconds, "max_path_difference": max_path_difference}
    limits_given = {key: value for key, value in limits.items() if value is not None}
    if table is None and (limits_given or reference or bands):
        raise SettingsError("--reference, --bands, --max-seconds and --max-path-difference apply only to a table.")
    if mode is Mode.WHOLE_PERIOD and (window is not None or every):
        raise SettingsError(f"--window and --every do not apply to --mode {mode}.")
    if name is not None:
        check_name(name)
    if output and output.is_file() and not intercalibration.names_a_file(output):
        raise SettingsError(f"--output is a file that ends in .nc, or a folder. {output} is neither.")
    reach, period = _DEFAULT.window_days if window is None else window, (selection.from_date, selection.to_date)
    options = CorrectionOptions(mode, reach, every or _DEFAULT.every_days, *period, min_pairs, draws, seed)
    request = intercalibration.Request(selection, options, processes, _standard_scenes(standard_scene))
    if table is None:
        jobs = intercalibration.archive_jobs(session, request)
    else:
        jobs = [intercalibration.table_job(table, request, reference, bands, Criteria(**limits_given))]
    if len(jobs) > 1 and (name or (output and intercalibration.names_a_file(output))):
        found = ", ".join(f"{job.comparands.monitored} {job.comparands.instrument}" for job in jobs)
        raise SettingsError(f"One name or file cannot hold {found}. Choose one with --source and --instrument.")
    _run(session, [replace(job, name=name or job.name) for job in jobs], options, output, layout)


def register(app: typer.Typer) -> None:
    app.command()(with_filters(intercalibrate))
