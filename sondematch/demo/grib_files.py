"""Synthetic forecasts as ECMWF's GRIB 2, on 137 levels.

The bytes are laid out here directly, because the demo writes hundreds of files and ecCodes takes a millisecond to
make each message.
"""

import struct
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from sondematch.demo.model_state import SEA_LEVEL, Atmosphere, Box, Ground, ModelState
from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.constants import GRAVITY_M_S2
from sondematch.processor.model.along_track.levels import Levels, ecmwf_l137

OPERATIONAL, ERA5 = 1, 23
"""The codes of the MARS classes od and ea."""


def _section(number: int, body: bytes) -> bytes:
    return struct.pack(">IB", len(body) + 5, number) + body


def _sign_bit(value: float, octets: int) -> bytes:
    return (abs(round(value)) | bool(value < 0) << (8 * octets - 1)).to_bytes(octets)


def _grib_head(run_time: datetime, box: Box, mars_class: int) -> bytes:
    """Sections 1 to 3: ECMWF, type fc, stream oper, experiment 1, and a regular grid from the north."""
    latitude, longitude = box.mesh
    identity = struct.pack(">HHBBBH5BBB", 98, 0, 5, 0, 1, *run_time.timetuple()[:6], 0, 1)
    first, last = (
        _sign_bit(latitude[row, 0] * 1e6, 4) + _sign_bit(longitude[0, column] % 360 * 1e6, 4)
        for row, column in ((-1, 0), (0, -1))
    )
    grid = struct.pack(">BIBBHB", 0, latitude.size, 0, 0, 0, 6) + b"\xff" * 15
    grid += struct.pack(">IIII", *latitude.shape[::-1], 0, 0xFFFFFFFF) + first + b"\x30" + last
    grid += struct.pack(">IIB", *[round(box.spacing_deg * 1e6)] * 2, 0)
    return (
        _section(1, identity) + _section(2, struct.pack(">4H4s", 1, mars_class, 9, 1025, b"0001")) + _section(3, grid)
    )


def _grib_data(stack: Floats) -> Iterator[bytes]:
    """Sections 5 to 7 of each level: simple packing in 16 bits."""
    values = stack[:, ::-1].reshape(len(stack), -1)
    lowest = np.nextafter(values.min(axis=1).astype(np.float32), np.float32(-np.inf))
    excess = values - lowest[:, None]
    exponents = np.ceil(np.log2(np.maximum(excess.max(axis=1), 1e-30) / 65535))
    packed = np.rint(excess / 2.0 ** exponents[:, None]).astype(">u2")
    for reference, exponent, row in zip(lowest.tolist(), exponents.tolist(), packed, strict=True):
        packing = struct.pack(">IHf", len(row), 0, reference) + _sign_bit(exponent, 2) + b"\0\0\x10\0"
        yield _section(5, packing) + _section(6, b"\xff") + _section(7, row.tobytes())


def _ecmwf_fields(state: ModelState) -> list[tuple[tuple[int, int, int], int, int, Floats]]:
    """WMO parameter, level type, first level, and values shaped (level, row, point)."""
    ground, levels = state.ground, Levels.of_hybrid(np.arange(1, 138), *ecmwf_l137())
    temperature_k, humidity = state.air(levels.hybrid_pressure_hpa(state.surface_hpa))
    single = [
        ((0, 3, 25), 105, 1, np.log(state.surface_hpa * 100)),
        ((0, 3, 4), 105, 1, state.on_grid(ground.orography_m) * GRAVITY_M_S2),
        ((0, 0, 17), 1, 0, state.skin_k),
        ((0, 0, 0), 103, 2, state.temperature_2m_k),
        ((0, 0, 6), 103, 2, state.dewpoint_2m_k),
        ((0, 2, 2), 103, 10, 0.6 * state.on_grid(ground.wind_m_s)),
        ((0, 2, 3), 103, 10, 0.8 * state.on_grid(ground.wind_m_s)),
        ((2, 0, 0), 1, 0, state.on_grid(ground.land_fraction)),
        ((10, 2, 0), 1, 0, state.on_grid(ground.sea_ice_fraction)),
    ]
    on_levels = [((0, 0, 0), 105, 1, temperature_k), ((0, 1, 0), 105, 1, humidity)]
    return on_levels + [(parameter, kind, level, values[None]) for parameter, kind, level, values in single]


def write_ecmwf_grib(
    path: Path,
    atmosphere: Atmosphere,
    box: Box,
    run_time: datetime,
    steps_h: Sequence[int],
    ground: Ground = SEA_LEVEL,
    mars_class: int = OPERATIONAL,
) -> Path:
    """Steps of one forecast: t and q on 137 levels, lnsp, z, skt, 2t, 2d, 10u, 10v, lsm and ci."""
    a_hpa, b = ecmwf_l137()
    head, coefficients = _grib_head(run_time, box, mars_class), np.concatenate([a_hpa * 100, b]).astype(">f4").tobytes()
    with path.open("wb") as stream:
        for step_h in steps_h:
            state = ModelState(atmosphere, ground, box.mesh, run_time + timedelta(hours=step_h))
            for (discipline, category, number), kind, first, stack in _ecmwf_fields(state):
                pv = coefficients if kind == 105 else b""
                product = struct.pack(">HH5BHBBI", len(pv) // 4, 0, category, number, 2, 255, 255, 0, 0, 1, step_h)
                for level, data in enumerate(_grib_data(stack), first):
                    body = head + _section(4, product + struct.pack(">BBI", kind, 0, level) + b"\xff" * 6 + pv) + data
                    stream.write(
                        struct.pack(">4sHBBQ", b"GRIB", 0xFFFF, discipline, 2, len(body) + 20) + body + b"7777"
                    )
    return path
