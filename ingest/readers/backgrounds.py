"""Files that give B: the Met Office's 1D-Var text format, a NetCDF matrix, or a NetCDF ensemble."""

import hashlib
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from sondematch.ingest.readers import limits, netcdf
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.declared_size import check_declared_size
from sondematch.ingest.readers.text import decode_text
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError
from sondematch.processor.model.background import (
    GENERIC_SURFACE,
    Background,
    Band,
    TabulatedCovariance,
    ensemble_covariance,
    met_office_levels_hpa,
)

_TEMPERATURE, _HUMIDITY, _TOTAL_WATER = 1, 2, 10
_SURFACE_FIELDS = (3, 4, 5, 6)
"""Field codes of 2 m temperature, 2 m ln q, skin temperature and surface pressure."""
_POLE_DEG = 90.0
_LARGEST_SIGMA = {"temperature": 20.0, "ln q": 3.0}
_SMALLEST_LN_HUMIDITY_SIGMA = 0.005
"""A matrix whose largest standard deviation is below this is of q itself, in kg/kg."""


def _covariance(matrix: Floats, what: str) -> Floats:
    """The matrix, with what rounding in a file does to its symmetry and smallest eigenvalues undone."""
    if not np.isfinite(matrix).all():
        raise InputError(f"the covariance of {what} has missing values")
    sigma = np.sqrt(np.diag(matrix).clip(0.0))
    scale = np.outer(*(np.where(sigma > 0, sigma, 1.0),) * 2)
    correlation = matrix / scale
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    if np.abs(correlation - correlation.T).max() > 1e-4 or values[0] < -1e-4:
        raise InputError(f"the covariance of {what} is not symmetric and positive semi-definite")
    if sigma.max() > _LARGEST_SIGMA.get(what, np.inf) or (what == "ln q" and sigma.max() < _SMALLEST_LN_HUMIDITY_SIGMA):
        raise InputError(f"a standard deviation of {sigma.max():.3g} is not plausible for {what}; check the unit")
    return np.asarray((vectors * values.clip(0.0)) @ vectors.T * scale)


def _profile(pressure_hpa: Floats, matrix: Floats, what: str) -> TabulatedCovariance:
    if matrix.shape != (pressure_hpa.size,) * 2:
        raise InputError(f"the covariance of {what} has shape {matrix.shape}, for {pressure_hpa.size} levels")
    order = np.argsort(-pressure_hpa)
    return TabulatedCovariance(pressure_hpa[order], _covariance(matrix[np.ix_(order, order)], what))


def _met_office_band(numbers: Floats, fields: dict[int, range]) -> Band:
    size = int(np.sqrt(numbers.size - 3))
    matrix = numbers[3:].reshape(size, size)
    # The file names no pressures. Its levels run from the top down.
    levels = met_office_levels_hpa()[::-1]
    t, q = fields[_TEMPERATURE], fields.get(_HUMIDITY) or fields[_TOTAL_WATER]
    if len(t) != levels.size or len(q) != levels.size:
        raise InputError(
            f"only the 70-level grid is known, and it has {len(t)} and {len(q)} levels; use the NetCDF layout"
        )
    surface = GENERIC_SURFACE
    if all(code in fields for code in _SURFACE_FIELDS):
        rows = [fields[code][0] for code in _SURFACE_FIELDS]
        surface = _covariance(matrix[np.ix_(rows, rows)], "the surface values")
    temperature, humidity = (
        _profile(levels, matrix[np.ix_(t, t)], "temperature"),
        _profile(levels, matrix[np.ix_(q, q)], "ln q"),
    )
    return Band(float(numbers[1]), float(numbers[2]), temperature, humidity, surface)


def _met_office(text: str) -> list[Band]:
    lines = [line.split() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("!")]
    try:
        size, bands, count = map(int, lines[0][:3])
        codes, lengths = zip(*((int(line[0]), int(line[1])) for line in lines[1 : count + 1]), strict=True)
        numbers = np.array([word for line in lines[count + 1 :] for word in line], dtype=np.float64)
    except (ValueError, IndexError) as error:
        raise InputError(f"it is neither NetCDF nor a Met Office 1D-Var B matrix ({error})") from None
    if bands < 1 or sum(lengths) != size or numbers.size != bands * (3 + size**2):
        raise InputError(
            f"it has {numbers.size} numbers for {bands} bands of size {size}, so it is cut short or damaged"
        )
    fields = {code: range(end - n, end) for code, n, end in zip(codes, lengths, accumulate(lengths), strict=True)}
    if _TEMPERATURE not in fields or fields.keys().isdisjoint((_HUMIDITY, _TOTAL_WATER)):
        raise InputError("it lacks temperature (field 1) or humidity (field 2 or 10)")
    return [_met_office_band(band, fields) for band in numbers.reshape(bands, -1)]


def _values(file: InputFile, name: str) -> Floats:
    if name not in file.netcdf.variables:
        raise InputError(f"it has no variable {name}; docs/models.md gives the layout")
    return netcdf.floats(file, file.netcdf[name])


def _levels(file: InputFile) -> Floats:
    pressure = _values(file, "pressure_hpa")
    if pressure.ndim != 1 or np.unique(pressure).size < max(pressure.size, 2) or not (pressure > 0).all():
        raise InputError("pressure_hpa must list two or more different positive pressures")
    if not 300 <= pressure.max() <= 1200:
        raise InputError(f"pressure_hpa reaches {pressure.max():g}, so it is not in hPa or misses the troposphere")
    return pressure


def _ensemble(file: InputFile) -> list[Band]:
    pressure, humidity = _levels(file), _values(file, "specific_humidity_kg_kg")
    if not (humidity > 0).all():
        raise InputError("specific_humidity_kg_kg must be positive in every member")
    temperature, ln_humidity = (
        _profile(pressure, ensemble_covariance(pressure, members).matrix, what)
        for members, what in ((_values(file, "temperature_k"), "temperature"), (np.log(humidity), "ln q"))
    )
    return [Band(-90.0, 90.0, temperature, ln_humidity, GENERIC_SURFACE)]


def _matrices(file: InputFile) -> list[Band]:
    pressure = _levels(file)
    t, q = (_values(file, name) for name in ("temperature_covariance_k2", "ln_humidity_covariance"))
    edges = _values(file, "latitude_bounds") if t.ndim == 3 else np.array([[-90.0, 90.0]])
    surface = _values(file, "surface_covariance") if "surface_covariance" in file.netcdf.variables else GENERIC_SURFACE
    if min(t.ndim, q.ndim, surface.ndim) < 2:
        raise InputError("the shapes of its covariances are not square; give matrices, not standard deviations")
    try:
        blocks = [
            np.broadcast_to(block, (len(edges), n, n))
            for block, n in ((t, pressure.size), (q, pressure.size), (surface, 4))
        ]
        return [
            Band(
                min(edge),
                max(edge),
                _profile(pressure, b_t, "temperature"),
                _profile(pressure, b_q, "ln q"),
                _covariance(b_s, "the surface values"),
            )
            for edge, b_t, b_q, b_s in zip(edges.reshape(-1, 2).tolist(), *blocks, strict=True)
        ]
    except ValueError:
        raise InputError("the shapes of its variables do not fit; docs/models.md gives the layout") from None


def _check_latitudes(bands: list[Band]) -> None:
    """The first band that holds a latitude serves it, so a wrong edge would quietly choose another matrix."""
    edges = sorted((band.south, band.north) for band in bands)
    for south, north in edges:
        if not -_POLE_DEG <= south < north <= _POLE_DEG:
            raise InputError(f"a band from {south:g} to {north:g} is no range of latitude from south to north")
    if any(north > south for (_, north), (south, _) in pairwise(edges)):
        raise InputError("its bands of latitude overlap")


def read_background(path: Path) -> Background:
    """Its label is the file's name and the start of its checksum."""
    limits.check_size(path.stat().st_size, path.name, limits.MAX_TEXT_BYTES)
    check_declared_size(path, path.name)
    data = path.read_bytes()
    with InputFile(path) as file:
        text, variables = ("", file.netcdf.variables) if file.is_netcdf else (decode_text(data, path.name), None)
        try:
            if variables is None:
                bands = _met_office(text)
            else:
                bands = _ensemble(file) if "temperature_k" in variables else _matrices(file)
            _check_latitudes(bands)
        except InputError as error:
            raise InputError(f"{path.name} cannot serve as B: {error}.") from None
    return Background(f"{path.name} (sha256 {hashlib.sha256(data).hexdigest()[:12]})", tuple(bands))
