"""The steps of `collocation fit`: getting the pairs, then writing, storing and summing up the result."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path

import pandas as pd

from sondematch.archive.fits.collocation_fits import FitOrigin, store_fit
from sondematch.ingest.intake.pending_files import printable
from sondematch.ingest.readers.profile_pairs import read_profile_pairs
from sondematch.ingest.readers.tables.header import normalised
from sondematch.ingest.stored_files import checksum
from sondematch.output import say
from sondematch.processor.collocation_fit.budget import column_mean
from sondematch.processor.collocation_fit.conditional import conditional_uncertainty
from sondematch.processor.collocation_fit.options import FitOptions, Variable
from sondematch.processor.collocation_fit.pairs import PairedProfiles
from sondematch.processor.collocation_fit.results import CollocationFit
from sondematch.processor.collocation_fit.skill import Skill
from sondematch.processor.errors import InputError
from sondematch.processor.version import VERSION
from sondematch.session import Session


def table_pairs(path: Path, variable: Variable | None) -> tuple[PairedProfiles, FitOrigin]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    pairs, name = read_profile_pairs(path), printable(path.name)
    return pairs, FitOrigin(f"the table {name}", variable, {}, table_name=name, table_sha256=checksum(path))


def default_name(origin: FitOrigin, model: str | None) -> str:
    words = [*origin.sites[:2], model or origin.pairing, origin.variable]
    return re.sub(r"[^\w.-]+", "_", "-".join(map(str, words))).lstrip(".-")[:100]


def as_spelt(pairs: PairedProfiles, options: FitOptions) -> PairedProfiles:
    """Headings are read in any case and spacing. The results use the spelling that the user asked for."""
    named = [*(options.mean or ()), *(options.variance or ())]
    covariates = {
        spelling: values
        for name, values in pairs.covariates.items()
        for spelling in [each for each in named if normalised(each) == name] or [name]
    }
    return replace(pairs, covariates=covariates)


def with_options(origin: FitOrigin, options: FitOptions) -> FitOrigin:
    return replace(origin, settings={**origin.settings, **asdict(options)})


def write_files(folder: Path, fit: CollocationFit, origin: FitOrigin, situation: Mapping[str, float]) -> None:
    skill = pd.DataFrame([asdict(fit.skill)] if fit.skill else [], columns=[field.name for field in fields(Skill)])
    tables = {"coefficients": fit.coefficients(), "budget": fit.budget, "profile": fit.profile, "terms": fit.terms}
    tables |= {"curves": fit.curves, "skill": skill}
    if situation:
        conditional = conditional_uncertainty(fit.curves, fit.profile, fit.variance_model, situation)
        tables["conditional"] = conditional.assign(unit=origin.variable and origin.variable.unit)
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    about = {"software_version": VERSION, "pairs": fit.pairs, "notes": fit.notes}
    provenance = json.dumps(about | asdict(origin), indent=1, default=str, ensure_ascii=False)
    (folder / "provenance.json").write_text(f"{provenance}\n", encoding="utf-8")
    if not situation and (folder / "conditional.csv").exists():
        say(f"Note: {folder / 'conditional.csv'} is from an earlier fit.")


def store(session: Session, name: str, fit: CollocationFit, origin: FitOrigin) -> int:
    """Returns the number of comparisons that keep the sigma of an earlier fit of that name."""
    with session.archive.writing(note=say) as connection, connection.begin():
        return store_fit(connection, name, fit, origin)


def summary(fit: CollocationFit, origin: FitOrigin) -> Iterator[str]:
    unit = f" {origin.variable.unit}" if origin.variable else ""
    bottom_m, top_m = fit.mismatch.height_m[[0, -1]]
    yield f"{fit.pairs} pairs from {bottom_m:g} to {top_m:g} m: {origin.description}."
    intercept = fit.curves.iloc[0]
    yield f"Constant bias: {intercept.estimate:.4g} ± {intercept.standard_error:.2g}{unit}."
    for equation in ("mean", "variance"):
        yield f"The {equation} depends on: {', '.join(fit.covariates(equation)) or 'nothing'}."
    yield f"Plain mean squared difference, to compare with the total: {column_mean(fit.profile, 'observed'):.4g}."
    if skill := fit.skill:
        yield (
            f"On pairs not used in it, the fit takes the rms difference from {skill.rms_difference:.3g} to "
            f"{skill.rms_error:.3g}{unit}, and its 95 % intervals hold {skill.within_95_percent:.1f} % of the values."
        )
    yield from (f"Note: {note}" for note in fit.notes)
