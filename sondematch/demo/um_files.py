"""Synthetic forecasts as the Unified Model's PP files, on 70 levels."""

import struct
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from sondematch.demo.model_state import SEA_LEVEL, Atmosphere, Box, Ground, ModelState
from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.humidity import KAPPA
from sondematch.processor.model.along_track.levels import metoffice_l70


def pp_records(
    stash: int, stack: Floats, box: Box, run_time: datetime, step_h: int, pole: tuple[float, float] | None = None
) -> bytes:
    """Unpacked 32-bit records of one field: on the 70 theta levels if it has that many, else at the surface."""
    latitude, longitude = box.mesh
    integers, reals = np.zeros(45, ">i4"), np.zeros(19, ">f4")
    integers[:12] = *(run_time + timedelta(hours=step_h)).timetuple()[:6], *run_time.timetuple()[:6]
    integers[12:22] = 11, step_h, latitude.size, 101 if pole else 1, 3, *latitude.shape, 0, 0, 3
    integers[[25, 32, 37, 38, 41, 44]] = 129, 9999, 1111, 1, stash, 1
    reals[10:12] = pole or (90.0, 0.0)
    step_deg = box.spacing_deg
    reals[13:] = latitude[0, 0] - step_deg, step_deg, longitude[0, 0] % 360 - step_deg, step_deg, -(2.0**30), 1.0
    height_m, c = metoffice_l70()
    header_mark, data_mark, records = struct.pack(">i", 256), struct.pack(">i", 4 * latitude.size), []
    for row, values in enumerate(stack.astype(">f4")):
        if len(stack) > 1:
            integers[25], integers[32], reals[6], reals[8] = 65, row + 1, height_m[row], c[row]
        records += [
            header_mark,
            integers.tobytes(),
            reals.tobytes(),
            header_mark,
            data_mark,
            values.tobytes(),
            data_mark,
        ]
    return b"".join(records)


def um_fields(state: ModelState) -> dict[int, Floats]:
    """By STASH code, shaped (level, row, point)."""
    ground, (height_m, c) = state.ground, metoffice_l70()
    orography_m = state.on_grid(ground.orography_m)
    pressure_hpa = state.pressure_at_heights(height_m[:, None, None] + np.multiply.outer(c - 1, orography_m))
    temperature_k, humidity = state.air(pressure_hpa)
    single = {
        409: state.surface_hpa * 100,
        24: state.skin_k,
        3236: state.temperature_2m_k,
        3237: state.humidity_2m,
        3209: 0.6 * state.on_grid(ground.wind_m_s),
        3210: 0.8 * state.on_grid(ground.wind_m_s),
        31: state.on_grid(ground.sea_ice_fraction),
        30: state.on_grid(ground.land_fraction),
        33: orography_m,
    }
    on_levels = {4: temperature_k * (1000.0 / pressure_hpa) ** KAPPA, 10: humidity, 408: pressure_hpa * 100}
    return on_levels | {stash: values[None] for stash, values in single.items()}


def write_um_pp(
    path: Path,
    atmosphere: Atmosphere,
    box: Box,
    run_time: datetime,
    steps_h: Sequence[int],
    ground: Ground = SEA_LEVEL,
) -> Path:
    """Steps of one global forecast: theta, q and pressure on 70 levels, and the surface fields."""
    with path.open("wb") as stream:
        for step_h in steps_h:
            state = ModelState(atmosphere, ground, box.mesh, run_time + timedelta(hours=step_h))
            for stash, stack in um_fields(state).items():
                stream.write(pp_records(stash, stack, box, run_time, step_h))
    return path
