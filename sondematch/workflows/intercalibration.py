"""The steps of `intercalibrate`: getting the collocations, fitting them, then storing and writing the result."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from sondematch.analytics.asking.answer import SYNTHETIC
from sondematch.analytics.asking.choices import checked, is_synthetic
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.exports.gsics_netcdf import conventional_name, write_corrections
from sondematch.analytics.fit_inputs.correction_matchups import each_satellite, gather
from sondematch.archive.fits.corrections import Provenance, name_from, store_run
from sondematch.ingest.intake.pending_files import printable
from sondematch.ingest.readers.collocation_table import read_collocations
from sondematch.ingest.readers.correction_tables import read_bands, read_processes
from sondematch.ingest.readers.satellites.platforms import platform_name
from sondematch.ingest.stored_files import checksum
from sondematch.output import say
from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.intercalibration import seviri
from sondematch.processor.intercalibration.band import Band, find_band
from sondematch.processor.intercalibration.collocations import Collocations
from sondematch.processor.intercalibration.correction import Comparands, Corrections
from sondematch.processor.intercalibration.fitting import intercalibrate
from sondematch.processor.intercalibration.matchups import as_collocations
from sondematch.processor.intercalibration.options import CorrectionOptions, Criteria
from sondematch.processor.intercalibration.sensitivities import ProcessTable
from sondematch.session import Session

SONDES = "sondes"
_PRESET_NOTE = (
    "The processes are those that EUMETSAT worked out in 2011 for Meteosat-8's rapid scan against IASI by night. "
    "Give --processes for other conditions."
)
_NO_PROCESSES = "No processes were given, so there is no budget. --processes supplies them."


@dataclass(frozen=True)
class Request:
    selection: Selection
    options: CorrectionOptions
    processes: Path | None = None
    scenes_k: Mapping[str, float] = field(default_factory=dict)
    """Standard scenes, by channel."""


@dataclass(frozen=True)
class Job:
    """One platform and instrument, ready to be fitted."""

    name: str
    comparands: Comparands
    channels: tuple[Collocations, ...]
    provenance: Provenance
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Outcome:
    stored: bool
    words: str


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    return path


def _checksums(*paths: Path | None) -> dict[str, str]:
    return {checksum(path): printable(path.name) for path in paths if path}


def _with_processes(job: Job, table: ProcessTable, path: Path | None) -> Job:
    settings = {**job.provenance.settings, "processes": [asdict(row) for row in table.rows]}
    provenance = replace(job.provenance, inputs={**job.provenance.inputs, **_checksums(path)}, settings=settings)
    return replace(job, channels=tuple(map(table.added_to, job.channels)), provenance=provenance)


def _scenes(scenes_k: Mapping[str, float], bands: Sequence[Band]) -> dict[int, float]:
    found = {name: find_band(name, bands) for name in scenes_k}
    if unknown := [name for name, band in found.items() if band is None]:
        raise SettingsError(
            f"--standard-scene names channel {unknown[0]}. There are: {', '.join(b.name for b in bands)}."
        )
    return {band.number: scenes_k[name] for name, band in found.items() if band}


def _with_scenes(job: Job, scenes_k: Mapping[str, float]) -> Job:
    """Comes last, since noise and sensitivities in kelvin are given at the band's own standard scene."""
    chosen = _scenes(scenes_k, [each.band for each in job.channels])
    channels = (
        replace(each, band=replace(each.band, standard_tb_k=chosen.get(each.band.number, each.band.standard_tb_k)))
        for each in job.channels
    )
    return replace(job, channels=tuple(channels))


def archive_jobs(session: Session, request: Request) -> list[Job]:
    first, last = request.options.data_period
    processes = request.processes and read_processes(_existing(request.processes))
    jobs = []
    with session.archive.reading() as connection:
        selection = replace(checked(connection, request.selection), from_date=first, to_date=last)
        light = {True: "day", False: "night", None: ""}[selection.daytime]
        filters = (*selection.sites, *selection.products, light, "unusable" * selection.include_unusable)
        for own in each_satellite(connection, selection):
            gathered, who = gather(connection, own), Comparands(own.sources[0], own.instruments[0], SONDES)
            name = name_from(who.monitored, who.instrument, *filters, request.options.mode)
            notes = (SYNTHETIC,) * is_synthetic(connection) + gathered.notes
            job = Job(name, who, tuple(map(as_collocations, gathered.channels)), gathered.provenance, notes)
            job = _with_processes(job, processes, request.processes) if processes else job
            jobs.append(_with_scenes(job, request.scenes_k))
    if not jobs:
        raise InputError(
            "The archive has no usable satellite matchup for this selection. Ingest launches together with satellite "
            "files, widen the filters, or give a table of collocations."
        )
    return jobs


def _comparands(selection: Selection, reference: str | None) -> Comparands:
    if set(selection.arguments()) & {"sites", "products", "daytime", "include_unusable"}:
        raise SettingsError("--site, --product, --day, --night and --include-unusable do not apply to a table.")
    if len(selection.sources) != 1 or len(selection.instruments) > 1 or not selection.sources[0]:
        raise SettingsError("A table is of one instrument. Name its platform, like --source Meteosat-9.")
    instrument = selection.instruments[0] if selection.instruments else seviri.SEVIRI
    is_seviri = instrument.upper() == seviri.SEVIRI
    if not reference and not is_seviri:
        raise SettingsError('Name the reference instrument, like --reference "Metop-B IASI".')
    platform = platform_name(seviri.meteosat_name(selection.sources[0]))
    words = (platform, seviri.SEVIRI if is_seviri else instrument, reference or "IASI")
    if not all(word.strip() and word.isprintable() for word in words):
        raise SettingsError("The names of the platform and the instruments must be plain text.")
    return Comparands(*words)


def _bands(who: Comparands, path: Path | None) -> tuple[Band, ...]:
    if path:
        return read_bands(_existing(path))
    if who.instrument == seviri.SEVIRI and (bands := seviri.seviri_bands(who.monitored)):
        return bands
    raise SettingsError(
        f"Only the SEVIRI channels of Meteosat-8 to -11 are built in. Describe those of {who.monitored} "
        f"{who.instrument} with --bands."
    )


def table_job(path: Path, request: Request, reference: str | None, bands: Path | None, criteria: Criteria) -> Job:
    who, wanted = _comparands(request.selection, reference), request.selection.channels
    table = read_collocations(_existing(path), _bands(who, bands), criteria)
    if absent := set(wanted) - {each.band.number for each in table.channels}:
        held = ", ".join(f"{each.band.number} ({each.band.name})" for each in table.channels)
        raise SettingsError(f"{path.name} has no collocation in channel {min(absent)}. It has: {held}.")
    channels = tuple(each for each in table.channels if not wanted or each.band.number in wanted)
    name = name_from(printable(path.stem), who.monitored, who.instrument, request.options.mode)
    job = Job(name, who, channels, Provenance("table", _checksums(path, bands), asdict(criteria)), table.notes)
    if request.processes:
        job = _with_processes(job, read_processes(_existing(request.processes)), request.processes)
    elif who.instrument == seviri.SEVIRI and "IASI" in who.reference.upper():
        job = _with_processes(replace(job, notes=(*job.notes, _PRESET_NOTE)), seviri.seviri_processes(), None)
    else:
        job = replace(job, notes=(*job.notes, _NO_PROCESSES))
    return _with_scenes(job, request.scenes_k)


def names_a_file(output: Path) -> bool:
    """Any other name is that of a folder, which need not be there yet."""
    return output.suffix.lower() == ".nc" and not output.is_dir()


def _write(output: Path, corrections: Corrections, provenance: Provenance) -> Path:
    """The checksums of an archive's many files stay in the archive."""
    path = output if names_a_file(output) else output / conventional_name(corrections)
    inputs = provenance.inputs if provenance.origin == "table" else provenance.selection
    about = {"origin": provenance.origin, "inputs": inputs, **provenance.settings}
    try:
        write_corrections(path, corrections, json.dumps(about, default=str))
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be written ({error}). The corrections are stored all the same.") from None
    return path


def _why_unfitted(name: str, corrections: Corrections) -> str:
    """Gives the reason of each channel's fullest window."""
    reasons = (f"  channel {each.band.name}: {each.reasons[each.pairs.argmax()]}" for each in corrections.channels)
    heading = f"{name} has no correction on any date. It is not stored, and an earlier run of that name stays."
    return "\n".join([heading, *reasons, *(f"Note: {note}" for note in corrections.notes)])


def run_job(session: Session, job: Job, options: CorrectionOptions, output: Path | None = None) -> Outcome:
    """Fits, stores and writes. A run in which nothing can be fitted replaces nothing."""
    corrections = intercalibrate(job.comparands, job.channels, options)
    corrections = replace(corrections, notes=job.notes + corrections.notes)
    fitted = sum(int(channel.fitted.sum()) for channel in corrections.channels)
    if not fitted:
        return Outcome(False, _why_unfitted(job.name, corrections))
    chosen = json.loads(json.dumps(asdict(options), default=str))
    provenance = replace(job.provenance, settings={**chosen, **job.provenance.settings})
    with session.archive.writing(note=say) as connection, connection.begin():
        replaced = store_run(connection, job.name, corrections, provenance)
    size = f"{corrections.windows.day.size} date(s) by {len(corrections.channels)} channel(s), {fitted} with a fit"
    stored = f"Stored as {job.name}{', in place of the earlier run' * replaced}: {size}."
    return Outcome(True, f"{stored}\nWrote {_write(output, corrections, provenance)}." if output else stored)
