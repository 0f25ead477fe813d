"""`export`."""

from pathlib import Path
from typing import Annotated

import typer

from sondematch.commands.common.arguments import From, Sites, To, launch_filter
from sondematch.output import say
from sondematch.processor.errors import InputError
from sondematch.session import session_of


def export(
    context: typer.Context,
    output: Annotated[Path, typer.Option("--output", "-o", file_okay=False, help="Folder for the files.")] = Path(),
    launch: Annotated[
        list[int] | None, typer.Option(help="Only this launch, by its launch_id. May be repeated.")
    ] = None,
    site: Sites = None,
    start: From = None,
    end: To = None,
    source: Annotated[str | None, typer.Option(help="Only this model.")] = None,
    instrument: Annotated[str | None, typer.Option(help="Only this instrument.")] = None,
) -> None:
    """Write each launch's profiles and results as NetCDF files.

    Each comparison with a model gives a sonde file and a model file, which follow the CF conventions. They hold the
    profiles, brightness temperatures, uncertainties, Jacobians and interpolation matrix W, and say how they were made.
    A launch without a model gets only a sonde file. The names of the files are printed.

    For a table of results, use `sondematch report NAME --format csv` instead.
    """
    from sondematch.analytics.asking.choices import is_synthetic
    from sondematch.analytics.exports.launch_netcdf import netcdf_files
    from sondematch.analytics.exports.recomputing import recompute
    from sondematch.analytics.exports.whole_files import replacing
    from sondematch.archive.launches.selection import select_launches

    session = session_of(context)
    config, written = session.config(), 0
    with session.archive.reading() as connection:
        synthetic = is_synthetic(connection)
        for launch_id in select_launches(connection, launch_filter(session, site, start, end, launch)):
            results = recompute(connection, launch_id, config, instrument, source)
            compared = [result for result in results if result.comparison]
            for result in compared if compared or source else results:
                for name, content in netcdf_files(result, synthetic=synthetic):
                    with replacing(output / name) as draft:
                        draft.write_bytes(content)
                    print(output / name)
                    written += 1
    if not written:
        raise InputError("No launch matches, so nothing was written. `sondematch status` lists the launches.")
    say(f"Wrote {written} files.")


def register(app: typer.Typer) -> None:
    app.command()(export)
