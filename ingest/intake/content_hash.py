"""The hash by which a sounding, or a model profile that came with it, is known to be unchanged.

Archives store these hashes, and a different hash makes a revision. So the fields are listed here, in the order of
release 0.1.0, and a field that is added to a class is no part of the hash. If a new field is content, hash it only
where it is set: the soundings that lack it then keep their hashes.
"""

import hashlib
from collections.abc import Sequence

import numpy as np

from sondematch.processor.model.column import ModelColumn
from sondematch.processor.sonde.sounding import Sounding, SurfaceObservation, Uncertainty

_SOUNDING_FIELDS = (
    "product", "key", "launch_time", "latitude", "longitude", "altitude_m",
    "pressure_hpa", "temperature_k", "specific_humidity",
    "elapsed_s", "track_latitude", "track_longitude", "height_m", "wind_east_m_s", "wind_north_m_s",
    "u_temperature_k", "u_relative_humidity", "u_pressure_hpa",
    "surface", "flags", "data_version",
)  # fmt: skip
_UNCERTAINTY_FIELDS = ("total", "uncorrelated", "within_flight", "between_flights", "unassigned")
_SURFACE_FIELDS = ("pressure_hpa", "temperature_k", "relative_humidity")
_MODEL_COLUMN_FIELDS = (
    "source", "pressure_hpa", "temperature_k", "specific_humidity", "covered",
    "run_time", "lead_time_h", "temperature_change_k_h", "ln_humidity_change_per_h",
    "surface_pressure_hpa", "skin_temperature_k", "temperature_2m_k", "specific_humidity_2m",
    "wind_10m_m_s", "sea_ice_fraction", "land_fraction", "orography_m", "model_version", "flags",
)  # fmt: skip
_MISSING = -9e30
"""Stands for NaN, which has many bit patterns."""
_LARGEST = np.finfo(np.float32).max
"""Stands for infinity."""


def _as_bytes(name: str, value: object) -> bytes:
    if isinstance(value, np.ndarray):
        # Single precision, so that the last digit of another machine's exp() is not a revision. Adding zero turns
        # -0.0 into 0.0.
        single = value.astype("<f4") + 0.0
        single[np.isnan(single)] = _MISSING
        return bytes(np.minimum(np.maximum(single, -_LARGEST), _LARGEST).tobytes())
    if isinstance(value, Uncertainty):
        return _hash_of(value, _UNCERTAINTY_FIELDS).encode()
    if isinstance(value, SurfaceObservation):
        # In double precision, as in release 0.1.0. So a derived humidity may hash differently on another processor.
        observed = ", ".join(f"{field}={float(getattr(value, field))}" for field in _SURFACE_FIELDS)
        return f"{name}=SurfaceObservation({observed})".encode()
    return f"{name}={value}".encode()


def _hash_of(item: object, fields: Sequence[str]) -> str:
    digest = hashlib.sha256()
    for name in fields:
        digest.update(_as_bytes(name, getattr(item, name)))
    return digest.hexdigest()


def sounding_hash(sounding: Sounding) -> str:
    """SHA-256 of what was measured. The site's name, the file's attributes and its timestamp are left out."""
    return _hash_of(sounding, _SOUNDING_FIELDS)


def model_column_hash(column: ModelColumn) -> str:
    """SHA-256 of a model profile that came already collocated, in a profile table."""
    stated_later = ("level_type",) if column.level_type else ()
    return _hash_of(column, (*_MODEL_COLUMN_FIELDS, *stated_later))
