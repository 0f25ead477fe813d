import struct
import sys

import numpy as np
import pytest
import umfive

from sondematch.demo.model_state import SEA_LEVEL, Box, ModelState
from sondematch.demo.um_files import pp_records, um_fields, write_um_pp
from sondematch.processor.errors import InputError
from sondematch.processor.flags import CLEAN
from sondematch.processor.model.along_track import what_is_missing
from sondematch.processor.model.along_track.levels import metoffice_l70
from tests.support.collocation import RUN, STEPS_H, TIMES, Flight, catalogue, column_from
from tests.support.model_files import smooth_atmosphere

BOX = Box(52.0, 14.0)
FLIGHT = Flight()


def write(path, change, box=BOX, mesh=None, pole=None):
    """`change` alters the fields, which are keyed by STASH code."""
    with path.open("wb") as stream:
        for step_h, time in zip(STEPS_H, TIMES, strict=True):
            for stash, stack in change(um_fields(ModelState(FLIGHT.linear, SEA_LEVEL, mesh or box.mesh, time))).items():
                stream.write(pp_records(stash, stack, box, RUN, step_h, pole))
    return path


def test_pressure_on_rho_levels_in_its_own_file(tmp_path):
    """With one theta at every height, hydrostatic Exner pressure is 1 - g z / (cp theta)."""
    theta_m = metoffice_l70()[0]
    rho_m = (theta_m + np.append(0.0, theta_m[:-1])) / 2

    def exner(height_m):
        return 1.0 - 9.80665 * height_m / (1005.0 * 390.0)

    def pressure_pa(height_m):
        return 1e5 * np.maximum(exner(height_m), 0.25) ** (1005.0 / 287.05)

    ones = np.ones((70, 5, 5))
    levels = write(tmp_path / "theta", lambda fields: {4: 390.0 * ones, 10: fields[10]})
    assert "pressure on levels" in what_is_missing(catalogue(levels))
    rho = write(tmp_path / "rho", lambda _: {407: pressure_pa(rho_m)[:, None, None] * ones})
    records = bytearray(rho.read_bytes())
    for number, start in enumerate(range(0, len(records), 264 + 108)):
        struct.pack_into(">f", records, start + 4 + 51 * 4, rho_m[number % 70])
    rho.write_bytes(records)
    column = column_from([levels, rho], FLIGHT.track)
    assert column.pressure_hpa[:57] == pytest.approx(pressure_pa(theta_m[:57]) / 100, rel=1e-6)
    assert column.temperature_k[:57] == pytest.approx(390.0 * exner(theta_m[:57]), abs=1e-4)


def test_rotated_grid_follows_the_true_track(tmp_path):
    box, (pole_latitude, pole_longitude) = Box(0.0, 8.0, 8.0, 0.2), (37.5, 177.5)
    y, x, pole = *np.radians(box.mesh), np.radians(pole_latitude)
    latitude = np.arcsin(np.sin(pole) * np.sin(y) + np.cos(pole) * np.cos(y) * np.cos(x))
    east = np.arctan2(np.cos(y) * np.sin(x), np.sin(pole) * np.cos(y) * np.cos(x) - np.cos(pole) * np.sin(y))
    mesh = np.degrees(latitude), np.degrees(east) + pole_longitude - 180.0
    path = write(tmp_path / "rotated", dict, box, mesh, (pole_latitude, pole_longitude))
    column = column_from([path], FLIGHT.track)
    assert (column.source, column.flags) == ("metoffice-um-regional", CLEAN)
    assert column.temperature_k == pytest.approx(FLIGHT.met(column.pressure_hpa)[0], abs=3e-4)


def test_the_missing_data_indicator_is_missing(tmp_path):
    path = write(tmp_path / "holed", lambda fields: fields | {24: np.full((1, 5, 5), -(2.0**30))})
    with pytest.raises(InputError, match=r"holed: skin temperature .* missing values"):
        column_from([path], FLIGHT.track)


def test_the_demos_pp_opens_in_umfive_as_potential_temperature(tmp_path):
    with umfive.File(write_um_pp(tmp_path / "demo", smooth_atmosphere, BOX, RUN, STEPS_H)) as file:
        shapes = {variable.attrs.get("standard_name"): variable.shape for variable in file.values()}
    assert shapes["air_potential_temperature"] == (3, 70, 5, 5)


def test_without_the_extra_the_error_says_how_to_install_it(tmp_path, monkeypatch):
    path = write(tmp_path / "forecast", dict)
    monkeypatch.setitem(sys.modules, "umfive", None)
    with pytest.raises(InputError, match=r"forecast: .*\.\[um\]"):
        catalogue(path)
