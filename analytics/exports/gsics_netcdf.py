"""Corrections as a file in the GSICS NetCDF convention, with the budget's totals as further variables."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from sondematch.analytics.exports.whole_files import replacing
from sondematch.processor.arrays import Floats
from sondematch.processor.intercalibration.band import C1, C2
from sondematch.processor.intercalibration.correction import ChannelCorrections, Corrections
from sondematch.processor.intercalibration.options import Mode
from sondematch.processor.intercalibration.windows import date_of
from sondematch.processor.version import VERSION

_FILL = -999999
_RADIANCE = "mW m-2 sr-1(cm-1)-1"
_TIME = {"standard_name": "time", "calendar": "gregorian", "units": "seconds since 1970-01-01T00:00:00Z"}
_DAY_S = 86400.0
_PER_DATE: dict[str, tuple[str, str, Callable[[ChannelCorrections], Floats]]] = {
    "offset": ("Offset of monitored on reference radiance", _RADIANCE, lambda c: c.offset),
    "slope": ("Slope of monitored on reference radiance", "1", lambda c: c.slope),
    "offset_se": ("Uncertainty of the offset, from the weights", _RADIANCE, lambda c: np.sqrt(c.covariance[:, 0])),
    "slope_se": ("Uncertainty of the slope, from the weights", "1", lambda c: np.sqrt(c.covariance[:, 2])),
    "covariance": ("Covariance of offset and slope", _RADIANCE, lambda c: c.covariance[:, 1]),
    "std_scene_tb_bias": ("Monitored minus reference at the standard scene", "K", lambda c: c.bias_k()),
    "std_scene_tb_bias_se": ("Uncertainty of that bias, from the weights alone", "K", lambda c: c.u_quoted_k()),
    "std_scene_tb_bias_u_systematic": ("Its systematic uncertainty", "K", lambda c: c.u_budget_k("systematic")),
    "std_scene_tb_bias_u_random": ("Its random uncertainty, by Monte Carlo", "K", lambda c: c.u_budget_k("random")),
    "std_scene_tb_bias_u_combined": ("Its combined standard uncertainty", "K", lambda c: c.u_budget_k()),
}
_PER_BAND = {
    "wnc": ("Central wavenumber", "cm-1", "wavenumber_per_cm"),
    "alpha": ("Slope of the band correction", "1", "alpha"),
    "beta": ("Offset of the band correction", "K", "beta_k"),
    "std_scene_tb": ("Brightness temperature of the standard scene", "K", "standard_tb_k"),
}


def _joined(*words: str) -> str:
    return "+".join(re.sub(r"[^A-Za-z0-9]", "", word) for word in words)


def conventional_name(corrections: Corrections) -> str:
    """The WMO pattern that GSICS uses. XXXX stands for the originating centre, which sondematch is not."""
    who, product = corrections.comparands, "NRTC" if corrections.mode is Mode.NEAR_REAL_TIME else "RAC"
    pair = f"{_joined(who.monitored, who.instrument)}-{_joined(*who.reference.split())}"
    return f"W_XX-sondematch,SATCAL+{product},{pair}_C_XXXX_{date_of(corrections.windows.day[0]):%Y%m%d}000000_01.nc"


def _attributes(corrections: Corrections) -> dict[str, object]:
    who, windows, real_time = corrections.comparands, corrections.windows, corrections.mode is Mode.NEAR_REAL_TIME
    before, after = windows.day[0] - windows.first[0], windows.last[0] - windows.day[0]
    now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%fZ}"
    return {
        "Conventions": "CF-1.6",
        "title": f"{who.monitored} {who.instrument} against {who.reference}: {corrections.mode} correction",
        "summary": "Made by the GSICS method, but no GSICS product. Corrected radiance = (radiance - offset) / slope.",
        "institution": "sondematch",
        "history": f"{now} sondematch {VERSION} intercalibrate",
        "references": "EUM/MET/TEN/11/0213",
        "id": conventional_name(corrections),
        "wmo_data_category": np.int32(30),
        "wmo_international_data_subcategory": np.int32(4 if real_time else 5),
        "correction_mode": corrections.mode.value,
        "monitored_instrument": f"{who.monitored} {who.instrument.replace(' ', '_')}",
        "reference_instrument": who.reference,
        "date_created": now,
        "date_modified": now,
        "time_coverage_start": f"{date_of(windows.day[0])}T00:00:00Z",
        "time_coverage_end": f"{date_of(windows.last[-1] + 1)}T00:00:00Z",
        "window_period": f"P{before}D" if before == after and not real_time else f"P-{before}D+{after}D",
        "planck_function_constant_c1": C1,
        "planck_function_constant_c1_unit": "mW(cm^-1)^-4m^-2sr^-1",
        "planck_function_constant_c2": C2,
        "planck_function_constant_c2_unit": "K cm",
        "brightness_to_radiance_conversion_formula": "radiance=(c1*wnc^3)/((EXP(c2*wnc/(alpha*tb+beta)))-1)",
        "radiance_to_brightness_conversion_formula": "tb=((c2*wnc)/LN(1.+(c1*wnc^3)/radiance)-beta)/alpha",
        **({"comment": " ".join(corrections.notes)} if corrections.notes else {}),
    }


def _variables(corrections: Corrections) -> Iterator[tuple[str, tuple[str, ...], Any, dict[str, str]]]:
    """Coefficients are doubles: a microwave channel's offset and slope are too closely correlated for singles."""
    windows, channels = corrections.windows, corrections.channels
    yield "date", ("date",), windows.day * _DAY_S, {"long_name": "Date of the correction", **_TIME}
    period = np.stack([windows.first, windows.last + 1], axis=1) * _DAY_S
    yield "validity_period", ("date", "validity"), period, {"long_name": "Period of the collocations", **_TIME}
    names = np.array([each.band.name.encode() for each in channels])
    label = {"long_name": "Name of the channel", "standard_name": "sensor_band_identifier"}
    yield "channel_name", ("chan", "chan_strlen"), names.view("S1").reshape(len(names), -1), label
    for name, (meaning, units, field) in _PER_BAND.items():
        values = np.array([getattr(each.band, field) for each in channels], dtype=np.float64)
        yield name, ("chan",), values, {"long_name": meaning, "units": units}
    wavelength_m = np.array([0.01 / each.band.wavenumber_per_cm for each in channels])
    yield "central_wavelength", ("chan",), wavelength_m, {"long_name": "Central wavelength", "units": "m"}
    pairs = np.transpose([np.where(each.fitted, each.pairs, _FILL) for each in channels]).astype(np.int32)
    yield "number_of_collocations", ("date", "chan"), pairs, {"long_name": "Collocations in the window", "units": "1"}
    for name, (meaning, units, values_of) in _PER_DATE.items():
        values = np.nan_to_num(np.transpose([values_of(each) for each in channels]), nan=_FILL)
        yield name, ("date", "chan"), values, {"long_name": meaning, "units": units}


def write_corrections(path: Path, corrections: Corrections, provenance: str) -> None:
    """A date with no correction holds fill values."""
    with replacing(path) as draft, netCDF4.Dataset(draft, "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.setncatts(_attributes(corrections) | {"source": provenance})
        for name, dimensions, values, attributes in _variables(corrections):
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            fill = _FILL if dimensions == ("date", "chan") else None
            variable = dataset.createVariable(name, values.dtype, dimensions, fill_value=fill)
            variable.setncatts(attributes)
            variable[:] = values
