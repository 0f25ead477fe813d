"""`calibrate`."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sondematch.output import say
from sondematch.processor.errors import InputError, SettingsError, Skipped
from sondematch.session import session_of

if TYPE_CHECKING:
    from sondematch.processor.calibration.counts import Counts
    from sondematch.processor.options.calibration import CalibrationOptions


def _table(text: str) -> Any:
    return typer.Option(exists=True, dir_okay=False, metavar="TABLE", help=f"{text} Default: as in the settings.")


def _read(path: Path, options: "CalibrationOptions") -> tuple["Counts", dict[str, str]]:
    """The counts of the one file that `path` is or packs, with its name and checksum."""
    from sondematch.ingest.readers.base import InputFile
    from sondematch.ingest.readers.containers import unpacked
    from sondematch.ingest.readers.satellites.recalibration import counts_of
    from sondematch.ingest.stored_files import checksum

    found: list[tuple[Counts, dict[str, str]]] = []
    with closing(unpacked(path)) as members:
        for member in members:
            if member.path is None:
                raise member.error or InputError(f"{path.name}: cannot be read.")
            if found:
                raise InputError(f"{path.name}: packs several files. Unpack it, and calibrate them one at a time.")
            with InputFile(member.path, member.name) as file:
                try:
                    counts = counts_of(file, options)
                except Skipped as skip:
                    raise InputError(str(skip)) from None
                except (OSError, RuntimeError, ValueError) as error:
                    raise InputError(f"{file.name}: cannot be read, and is probably damaged ({error}).") from None
            found.append((counts, {"source": member.name, "source_sha256": checksum(member.path)}))
    return found[0]


def calibrate(
    context: typer.Context,
    level1b: Annotated[
        Path,
        typer.Argument(
            exists=True, dir_okay=False, help="A NOAA level 1b file, or counts as NetCDF. It may be gzipped."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", dir_okay=False, help="The NetCDF file to write.")],
    antenna: Annotated[
        Path | None, _table("A table of the antenna pattern's shares of Earth, space and platform.")
    ] = None,
    constants: Annotated[Path | None, _table("A table of MHS constants, to replace those in the file.")] = None,
    harmonisation: Annotated[Path | None, _table("A table of fitted constants, as `harmonise` writes it.")] = None,
) -> None:
    """Turn a sounder's raw counts into brightness temperatures.

    It takes AMSU-A, AMSU-B, MHS or SSM/T-2, follows the FIDUCEO method, and needs no archive. The CF NetCDF file has tb
    by scan, view and channel, with three uncertainties: u_independent (differs from pixel to pixel), u_structured
    (shared by nearby pixels) and u_common (shared by all).

    Example: sondematch calibrate orbit.l1b --output orbit.nc
    """
    from sondematch.analytics.exports.calibrated_netcdf import write_calibrated
    from sondematch.ingest.readers.satellites.recalibration import checked, why_empty
    from sondematch.processor.calibration.calibrated import calibrate as calibrate_counts

    if output.exists() and output.samefile(level1b):
        raise SettingsError(f"--output is {level1b.name} itself. Name another file.")
    reading = session_of(context).settings.satellite.reading
    given = {"antenna_file": antenna, "constants_file": constants, "harmonisation_file": harmonisation}
    options = checked(reading.fiduceo.model_copy(update={name: path for name, path in given.items() if path}))
    counts, provenance = _read(level1b, options)
    result = calibrate_counts(counts, reading.max_noise_k)
    if reason := why_empty(result, level1b.name):
        raise InputError(reason)
    provenance["settings"] = reading.model_copy(update={"calibration": "fiduceo", "fiduceo": options}).model_dump_json()
    try:
        write_calibrated(result, provenance, output)
    except (OSError, RuntimeError) as error:
        raise InputError(f"{output}: cannot be written ({error}). Check the folder and its free space.") from None
    for note in result.notes():
        say(f"Note: {note}")
    say(
        f"Wrote {output}: {len(result.tb_k)} scans of {counts.platform} {counts.sounder.name} {result.quantity} "
        f"temperatures; {(result.tb_k > 0).mean():.1%} of the pixels have a value."
    )


def register(app: typer.Typer) -> None:
    app.command()(calibrate)
