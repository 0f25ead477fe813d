"""A calibrated swath as CF NetCDF."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr

from sondematch.analytics.exports.whole_files import replacing
from sondematch.processor.calibration.calibrated import Calibrated
from sondematch.processor.calibration.effects import CLASSES
from sondematch.processor.calibration.inputs import NO_VALUE, Quality
from sondematch.processor.swaths.swath import SEVEN_LINES
from sondematch.processor.version import VERSION

_PIXEL = ("scan", "view", "channel")
_AVERAGING = {
    "independent": "Uncorrelated between pixels: it averages as 1/sqrt(n).",
    "structured": "Fully correlated along a scan, and between scans as line_correlation says.",
    "common": "Shared by all pixels and orbits: it does not average down. It includes the skipped corrections.",
}


def _about(long_name: str, units: str | None = None, **others: object) -> dict[str, object]:
    return {"long_name": long_name} | ({"units": units} if units else {}) | others


def _coordinates(result: Calibrated) -> dict[str, object]:
    counts, place = result.counts, ("scan", "view")
    channels = counts.sounder.channels.astype(np.int32)
    since = "seconds since 1970-01-01 00:00:00"
    return {
        "channel": ("channel", channels, _about("channel number")),
        "other_channel": ("other_channel", channels, _about("channel number")),
        "view": ("view", np.arange(1, counts.sounder.views + 1, dtype=np.int32), _about("position in the scan")),
        "lag": ("lag", np.arange(SEVEN_LINES.size, dtype=np.int32), _about("scan lines apart")),
        "prt": ("prt", np.arange(1, counts.prt_k.shape[1] + 1, dtype=np.int32), _about("thermometer number")),
        "time": ("scan", counts.time_s, _about("time of the scan", since, standard_name="time", calendar="standard")),
        "latitude": (place, counts.latitude, _about("latitude", "degrees_north", standard_name="latitude")),
        "longitude": (place, counts.longitude, _about("longitude", "degrees_east", standard_name="longitude")),
    }


def _temperatures(result: Calibrated) -> dict[str, object]:
    others = " ".join([*(f"u_{kind}" for kind in CLASSES), "quality"])
    about = _about(f"{result.quantity} temperature", "K", ancillary_variables=others)
    if result.quantity == "brightness":
        about["standard_name"] = "toa_brightness_temperature"
    variables: dict[str, object] = {"tb": (_PIXEL, result.tb_k.astype(np.float32), about)}
    alive = np.isfinite(result.tb_k).any(axis=(0, 1))
    for kind, u_k, correlation in zip(CLASSES, result.u_k, result.channel_correlation, strict=True):
        about = _about(f"{kind} standard uncertainty of tb", "K", comment=_AVERAGING[kind])
        variables[f"u_{kind}"] = (_PIXEL, u_k.astype(np.float32), about)
        variables[f"channel_correlation_{kind}"] = (
            ("channel", "other_channel"),
            np.where(np.outer(alive, alive), correlation, np.nan),
            _about(f"correlation of {kind} errors between channels", "1"),
        )
    return variables


def _housekeeping(result: Calibrated) -> dict[str, object]:
    counts = result.counts
    flags = _about(
        "quality of the pixel",
        flag_masks=np.array([int(flag) for flag in Quality], dtype=np.int16),
        flag_meanings=" ".join(str(flag.name).lower() for flag in Quality),
        comment=f"A pixel has no value if quality & {int(NO_VALUE)} is not zero.",
    )
    rejected = _about(
        "screening of the thermometer", flag_values=np.arange(2, dtype="i1"), flag_meanings="kept rejected"
    )
    zenith = _about("satellite zenith angle", "degree", standard_name="sensor_zenith_angle")
    return {
        "quality": (_PIXEL, result.quality.astype(np.int16), flags),
        "line_correlation": ("lag", SEVEN_LINES, _about("correlation of structured errors between scan lines", "1")),
        "scan_line": ("scan", counts.scan_line.astype(np.int32), _about("scan line number in the source file")),
        "satellite_zenith_angle": (("scan", "view"), counts.zenith_deg.astype(np.float32), zenith),
        "warm_target_temperature": (("scan", "channel"), result.warm_k, _about("of the warm target, corrected", "K")),
        "prt_temperature": (("scan", "prt"), counts.prt_k, _about("reading of a warm target's thermometer", "K")),
        "prt_rejected": (("scan", "prt"), result.prt_rejected.astype(np.int8), rejected),
    }


def calibrated_dataset(result: Calibrated, provenance: Mapping[str, str]) -> xr.Dataset:
    counts = result.counts
    attributes = {
        "Conventions": "CF-1.8",
        "title": f"{counts.platform} {counts.sounder.name} {result.quantity} temperatures with traceable uncertainty",
        "history": f"Written by sondematch {VERSION}",
        "references": "Burgdorf et al. (2019), FIDUCEO D2.2 (Microwave): Report on the MW FCDR: Uncertainty",
        "platform": counts.platform,
        "instrument": counts.sounder.name,
        "quantity": result.quantity,
        "software_version": VERSION,
        "corrections_applied": "; ".join(f"{name}: {origin}" for name, origin in result.applied.items()) or "none",
        "corrections_skipped": ", ".join(result.skipped) or "none",
        "channels_flagged": ", ".join(f"{number} ({why})" for number, why in result.lost.items()) or "none",
        "comment": " ".join(note[0].upper() + note[1:] for note in result.notes()) or "none",
        "effects": json.dumps([asdict(effect) | {"class": CLASSES[effect.kind]} for effect in result.effects]),
    }
    return xr.Dataset(_temperatures(result) | _housekeeping(result), _coordinates(result), attributes | {**provenance})


def write_calibrated(result: Calibrated, provenance: Mapping[str, str], path: Path) -> None:
    dataset = calibrated_dataset(result, provenance)
    encoding = {name: {"zlib": True, "complevel": 1} for name, each in dataset.items() if each.dims == _PIXEL}
    with replacing(path) as draft:
        dataset.to_netcdf(draft, engine="netcdf4", encoding=encoding)
