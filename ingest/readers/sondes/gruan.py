"""GRUAN data products. Corrections are already inside `temp` and `rh`, so the correction variables are not read."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.sondes.assembly import Samples, assemble, split_uncertainty
from sondematch.ingest.readers.sondes.contents import SondeFile
from sondematch.ingest.readers.sondes.gruan_attributes import PRODUCT_ATTRIBUTES, GruanAttributes
from sondematch.ingest.readers.sondes.netcdf import SondeDataset, names
from sondematch.ingest.readers.sondes.units import Unit
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.sonde.sounding import Uncertainty

_CLOCKS_AGREE_S = 600.0


@dataclass(frozen=True)
class _Product:
    uncertainty: Callable[[SondeDataset, str, Unit], Uncertainty]
    geopotential_height: str
    winds: tuple[str, str]


def _coverage_factor(data: SondeDataset, variable: str) -> float:
    stated = data.attribute(variable, "g_coverage_factor")
    in_comment = re.search(r"\bk ?= ?(\d(?:\.\d+)?)", data.attribute(variable, "comment"))
    factor = stated or (in_comment[1] if in_comment else "")
    if not re.fullmatch(r"[1-3](\.\d*)?", factor):
        raise InputError(
            f"{data.name}: {variable} states no coverage factor, so its uncertainty could be wrong by a factor of 2. "
            "Use the producer's original file."
        )
    return float(factor)


def _rs92_uncertainty(data: SondeDataset, variable: str, unit: Unit) -> Uncertainty:
    """k=1 (GRUAN-TD-4). `u_std_*` is scatter about the smoothed profile, not a part of the total."""
    total = data.values(f"u_{variable}", unit, required=False)
    return split_uncertainty(total, data.values(f"u_cor_{variable}", unit, required=False))


def _rs11g_uncertainty(data: SondeDataset, variable: str, unit: Unit) -> Uncertainty:
    """RS92's names. The file must state the total's coverage factor, which its correlated part shares."""
    stated = _rs92_uncertainty(data, variable, unit)
    factor = _coverage_factor(data, f"u_{variable}") if f"u_{variable}" in data else 1.0
    return split_uncertainty(stated.total / factor, stated.unassigned / factor)


def _standard(data: SondeDataset, variable: str, unit: Unit) -> Floats:
    values = data.values(variable, unit, required=False)
    return values / _coverage_factor(data, variable) if variable in data else values


def _rs41_uncertainty(data: SondeDataset, variable: str, unit: Unit) -> Uncertainty:
    """The three parts of GRUAN-TN-13 section 3.4. What a missing part leaves of the total is unassigned."""
    total = _standard(data, f"{variable}_uc", unit)
    stem = _pressure_source(data, total) if variable == "press" else variable
    parts = np.array([_standard(data, f"{stem}_uc_{part}", unit) for part in ("ucor", "scor", "tcor")])
    parts = np.abs(np.nan_to_num(parts))
    explained = np.sqrt((parts**2).sum(axis=0))
    # Parts that close to within rounding, or exceed the total, are scaled to close exactly.
    closes = (explained > 0.0) & (explained > 0.999 * total)
    scale = np.divide(total, explained, out=np.ones_like(total), where=closes)
    unassigned = np.where(closes, 0.0, np.sqrt(np.maximum(total**2 - explained**2, 0.0)))
    uncorrelated, within_flight, between_flights = parts * scale
    return Uncertainty(total, uncorrelated, within_flight, between_flights, unassigned)


def _pressure_source(data: SondeDataset, total: Floats) -> str:
    """`press_uc` has no parts of its own: they belong to the pressure, from GNSS or the sensor, that it copies."""
    if np.allclose(total, _standard(data, "press_sens_uc", "hPa"), equal_nan=True):
        return "press_sens"
    return "press_gnss"


def _ims100_uncertainty(data: SondeDataset, variable: str, unit: Unit) -> Uncertainty:
    """The product does not say over what time its correlated part holds."""
    return split_uncertainty(_standard(data, f"{variable}_uc", unit), _standard(data, f"{variable}_uc_cor", unit))


_PRODUCTS = {
    "RS92-GDP.2": _Product(_rs92_uncertainty, "geopot", ("u", "v")),
    "RS41-GDP.1": _Product(_rs41_uncertainty, "alt_gph", ("wzon", "wmeri")),
    "RS-11G-GDP.1": _Product(_rs11g_uncertainty, "geopot", ("u", "v")),
    "IMS-100-GDP.2": _Product(_ims100_uncertainty, "alt_gph", ("wzon", "wmeri")),
}


def _recognises(file: InputFile) -> bool:
    found = names(file)
    # Our own exports carry a product's attributes, but not its variables.
    return not found.isdisjoint(PRODUCT_ATTRIBUTES) and not found.isdisjoint(("press", "temp", "rh"))


def _read(file: InputFile) -> SondeFile:
    data = SondeDataset(file, axis="time")
    header = GruanAttributes(file.name, data.attributes)
    product = _PRODUCTS.get(header.product)
    if product is None:
        raise Skipped(f"{file.name}: the GRUAN product {header.product} is not supported. Use {', '.join(_PRODUCTS)}.")
    if not data.size:
        raise InputError(f"{file.name}: holds no samples. Fetch it again.")
    launch = header.launch
    samples = Samples(
        pressure_hpa=data.values("press", "hPa"),
        temperature_k=data.values("temp", "K"),
        relative_humidity=data.values("rh", "fraction"),
        elapsed_s=_elapsed_s(data, launch.time),
        latitude=data.values("lat", "degree", required=False),
        longitude=data.values("lon", "degree", required=False),
        height_m=_geopotential_height_m(data, product),
        wind_east_m_s=data.values(product.winds[0], "m/s", required=False),
        wind_north_m_s=data.values(product.winds[1], "m/s", required=False),
        u_temperature_k=product.uncertainty(data, "temp", "K difference"),
        u_relative_humidity=product.uncertainty(data, "rh", "fraction"),
        u_pressure_hpa=product.uncertainty(data, "press", "hPa"),
    )
    sounding = replace(
        assemble(file.name, launch, samples),
        surface=header.surface,
        flags=header.flags,
        data_version=header.data_version,
        produced_at=header.produced_at,
        metadata=data.attributes,
    )
    return SondeFile((sounding,))


def _geopotential_height_m(data: SondeDataset, product: _Product) -> Floats:
    """`alt` is geometric in RS92 and geopotential in RS41, so it counts only where it says which."""
    declared = "alt" in data and data.attribute("alt", "standard_name") == "geopotential_height"
    return data.values("alt" if declared else product.geopotential_height, "m", required=False)


def _elapsed_s(data: SondeDataset, launch_time: datetime) -> Floats:
    elapsed_s = data.numbers("time") + (data.epoch("time") - launch_time).total_seconds()
    if not (np.abs(elapsed_s) < _CLOCKS_AGREE_S).any():
        raise InputError(
            f"{data.name}: its StartTime, {launch_time:%Y-%m-%d %H:%M:%S}, disagrees with its time variable "
            f"({data.attribute('time', 'units')}). Use the producer's original file."
        )
    return elapsed_s


READER = Reader("GRUAN data product", _recognises, _read)
