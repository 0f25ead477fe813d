"""The name of the model that made a file. Only ERA5 can be told from the file; any other name is the user's to give.

A title such as "Aurora 0.25 degree forecast" shows that a file is not ERA5, but is no name to keep statistics under.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sondematch.ingest.readers.models.cf.axes import Gridded
from sondematch.ingest.readers.models.cf.horizontal import Horizontal
from sondematch.ingest.readers.models.cf.times import Timing
from sondematch.ingest.readers.models.inventory import NotWhatItSeems
from sondematch.processor.errors import InputError

ERA5 = "era5"
_OTHER_MODELS = re.compile(
    r"(?<![a-z0-9])(aifs|aurora|graphcast|gencast|pangu|fourcastnet|fuxi|fengwu|neuralgcm|cams|macc|cerra|uerra"
    r"|era[ _-]?(interim|20c|40)|era5[ _-]land|merra|jra|cfsr)(?![a-z])"
    r"|\bclass\W{1,5}(?!ea\b)[a-z]\w\b|\btype\W{1,5}fc\b",
    re.IGNORECASE,
)
_NOT_A_REANALYSIS = re.compile(
    r"(?<!weather )forecast|hindcast|predict|trained|tuned|emulat|downscal|initiali[sz]ed|nudg|driven|operational"
    r"|\b(ifs|hres|gfs|icon|wrf)\b",
    re.IGNORECASE,
)
_NAMES_ERA5 = re.compile(r"era[ _-]?5|^ecmwf$|^reanalysis$", re.IGNORECASE)
_NAMES_ECMWF = re.compile(r"ecmw?f|european cent|copernicus|c3s|^98$", re.IGNORECASE)
_OF_THE_MODEL = ("title", "source", "source_id", "model", "model_id", "model_name")
_OF_THE_CENTRE = ("grib_centre", "institution", "institution_id", "centre", "center", "originating_center")
_COMPOSITION = re.compile(r"go3|gtco3|aermr\d+|aod\d+|co|no2|so2|hcho|tcco|tcno2|pm1|pm10|pm2p5")
"""Variables that CAMS has, and ERA5 has not."""
_GRIDS_OF_OTHERS_DEG = {0.75: "CAMS's reanalysis and ERA-Interim", 0.4: "CAMS's forecasts"}
_FIRST_YEAR, _MEMBERS = 1940, 10


@dataclass(frozen=True)
class Evidence:
    """What has been found of one usable variable."""

    variable: str
    has_era5_name: bool
    timing: Timing
    horizontal: Horizontal
    highest_member: int


def is_from_ecmwf_archive(gridded: Gridded) -> bool:
    """By what ECMWF's two converters leave in a file. Both convert any of ECMWF's models."""
    said = gridded.dataset.attrs
    return _has_era5_marks(gridded) or said.get("GRIB_centre") == "ecmf" or not _global_attributes(gridded)


def _global_attributes(gridded: Gridded) -> dict[str, str]:
    return {str(key).lower(): str(value).strip() for key, value in gridded.dataset.attrs.items()}


def _has_era5_marks(gridded: Gridded) -> bool:
    return "expver" in gridded.variables or "grib_to_netcdf" in _global_attributes(gridded).get("history", "")


def _signs_of_a_forecast(gridded: Gridded, found: Sequence[Evidence]) -> Iterator[str]:
    for each in found:
        if lead_h := each.timing.longest_lead_h:
            yield f"its lead time reaches {lead_h:g} h"
        if (kind := gridded.attribute(each.variable, "GRIB_dataType")) not in ("", "an"):
            yield f"its {each.variable} is of type {kind}"


def _signs_of_another_model(gridded: Gridded, found: Sequence[Evidence]) -> Iterator[str]:
    for key, text in _global_attributes(gridded).items():
        describes_it = key in (*_OF_THE_MODEL, "summary", "description", "comment")
        if other := _OTHER_MODELS.search(text) or (describes_it and _NOT_A_REANALYSIS.search(text)):
            yield f"its {key} has {other[0]!r}"
        is_other_model = key in _OF_THE_MODEL and not _NAMES_ERA5.search(text)
        is_other_centre = key in _OF_THE_CENTRE and not _NAMES_ECMWF.search(text)
        if text and (is_other_model or is_other_centre or (key.endswith(("marsclass", "_class")) and text != "ea")):
            yield f"its {key} is {text[:60]!r}"
    yield from _signs_of_a_forecast(gridded, found)
    if composition := next(filter(_COMPOSITION.fullmatch, gridded.variables), None):
        yield f"it has CAMS's variable {composition}"
    for each in found:
        for key, era5_has in (("GRIB_marsClass", "ea"), ("GRIB_class", "ea"), ("GRIB_centre", "ecmf")):
            if (value := gridded.attribute(each.variable, key)) not in ("", era5_has):
                yield f"the {key} of its {each.variable} is {value}"
        if each.highest_member >= _MEMBERS:
            yield f"it has member {each.highest_member}, where ERA5 has {_MEMBERS} members"
        if any(moment.valid_time.year < _FIRST_YEAR for moment in each.timing.moments):
            yield f"it begins before {_FIRST_YEAR}"
        # Files of CAMS and ERA-Interim in the old layout differ from ERA5's in nothing else.
        steps_deg = np.abs(np.concatenate([np.diff(each.horizontal.latitude), np.diff(each.horizontal.longitude)]))
        for step_deg, whose in _GRIDS_OF_OTHERS_DEG.items():
            if "expver" not in gridded.variables and len(steps_deg) and abs(np.median(steps_deg) - step_deg) < 1e-3:
                yield f"its grid of {step_deg}° is that of {whose}"


def source_of(gridded: Gridded, found: Sequence[Evidence]) -> tuple[str, list[str]]:
    """The model's name, and any notes for the user. Raises NotWhatItSeems if the user must give the name."""
    name, stated = gridded.file.name, gridded.file.stated.source
    other = next(_signs_of_another_model(gridded, found), None)
    if _has_era5_marks(gridded) and other is None:
        return ERA5, []
    if stated == ERA5 and (forecast := next(_signs_of_a_forecast(gridded, found), None)):
        raise InputError(f"{name}: it is not the ERA5 analysis, since {forecast}. Give --source another name.")
    if stated:
        return stated, []
    if other is None and not _global_attributes(gridded) and all(each.has_era5_name for each in found):
        return ERA5, [
            "It was taken for ERA5 by its variables' names alone. If it is not, ingest it with --source NAME."
        ]
    why = (
        f"it is not the ERA5 analysis, as far as we can tell: {other}" if other else "it does not show that it is ERA5"
    )
    raise NotWhatItSeems(f"{name}: {why}. Name its model with --source NAME, or the key `source` of its folder.")
