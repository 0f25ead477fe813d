"""`harmonise`."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from sondematch.analytics.asking.answer import Answer
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.exports.whole_files import replacing
from sondematch.analytics.reports.harmonisation import harmonisation, layout
from sondematch.commands.common.answers import print_answer
from sondematch.commands.common.arguments import WorkerCount
from sondematch.commands.common.filters import with_filters
from sondematch.output import Format, FormatOption, say
from sondematch.processor.errors import InputError
from sondematch.processor.version import VERSION
from sondematch.session import session_of


class Coefficient(StrEnum):
    NONLINEARITY = "nonlinearity"
    POLARISATION = "polarisation"
    COLD_SPACE = "cold-space"

    @property
    def stored(self) -> str:
        """As tables and SQL spell it."""
        return self.name.lower()


def _write(answer: Answer, path: Path) -> None:
    covariances = [f"covariance_{each.stored}" for each in Coefficient]
    columns = ["source", "instrument", "channel", "coefficient", "value", *covariances]
    origin = f"sondematch {VERSION} against {'synthetic ' if answer.synthetic else ''}radiosondes"
    table = answer.frame[[*columns, "pairs"]].rename(columns={"source": "satellite"}).assign(origin=origin)
    try:
        with replacing(path) as draft:
            table.to_csv(draft, index=False)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). The fit is stored all the same.") from None
    say(
        f'Wrote {path}. To apply it, set calibration = "fiduceo" in [satellite.reading], name it as '
        "harmonisation_file in [satellite.reading.fiduceo], and run `sondematch reprocess --from-files`."
    )


def harmonise(
    context: typer.Context,
    selection: Selection,
    coefficient: Annotated[
        list[Coefficient] | None, typer.Option(help="The constant to fit. May be repeated. Default: nonlinearity.")
    ] = None,
    path: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", dir_okay=False, help="Also write the fit as a table, for the setting harmonisation_file."
        ),
    ] = None,
    workers: WorkerCount = None,
    output: FormatOption = Format.TABLE,
) -> None:
    """Fit a sounder's calibration constants so that it agrees with the sondes.

    These are FIDUCEO's harmonisation coefficients. The level 1b files must still be where they were ingested, since
    their counts are read again. `sondematch report harmonisation` shows the stored fit of each channel.
    """
    from sondematch.analytics.asking.choices import checked
    from sondematch.ingest.harmonising import harmonise_archive
    from sondematch.workflows.writing import writing_run

    session = session_of(context)
    names = [each.stored for each in Coefficient if each in (coefficient or [Coefficient.NONLINEARITY])]
    with session.archive.reading() as connection:
        filters = checked(connection, selection).arguments()
    with writing_run(session, (), workers) as run:
        fitted = harmonise_archive(run, filters, names)
    if not fitted:
        raise InputError("No channel could be fitted, and nothing was stored.")
    sources, instruments, channels = (tuple(dict.fromkeys(each)) for each in zip(*fitted, strict=True))
    answer = harmonisation(session.archive, Selection(sources=sources, instruments=instruments, channels=channels))
    just_fitted = answer.frame.set_index(["source", "instrument", "channel"]).index.isin(fitted)
    answer = replace(answer, frame=answer.frame[just_fitted])
    print_answer(answer, output, layout)
    if path:
        _write(answer, path)
    if run.tally.failed:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(with_filters(harmonise))
