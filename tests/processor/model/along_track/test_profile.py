import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sondematch.demo.grib_files import write_ecmwf_grib
from sondematch.demo.model_state import Box, Ground
from sondematch.demo.um_files import write_um_pp
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.model.along_track.grids import RectangularGrid
from tests.support.collocation import RUN, STEPS_H, Flight, column_from

BOX = Box(52.0, 14.0)


def test_without_drift_every_level_is_read_at_the_launch(tmp_path):
    flight = Flight()
    column = column_from(
        [write_ecmwf_grib(tmp_path / "f", flight.linear, BOX, RUN, STEPS_H)], flight.track, drift=False
    )
    assert column.temperature_k == pytest.approx(250.0, abs=1e-4)


def test_a_lone_time_is_held_and_gives_no_rate(tmp_path):
    flight = Flight(north_deg=0.0, east_deg=0.0)
    column = column_from([write_ecmwf_grib(tmp_path / "f", flight.linear, BOX, RUN, [12])], flight.track)
    assert column.temperature_k == pytest.approx(250.0 + 0.7 * 1.25, abs=1e-4)
    assert (column.flags, column.temperature_change_k_h) == (Flag.MODEL_TIME_HELD, None)


def test_rates_come_from_the_times_around_each_crossing(tmp_path):
    def peaks_at_noon(time, *_):
        return 250.0 - abs(time.hour - 12), 1e-3 * np.exp(0.1 * time.hour)

    column = column_from([write_ecmwf_grib(tmp_path / "f", peaks_at_noon, BOX, RUN, STEPS_H)], Flight().track)
    noon_hpa = 1000.0 * 0.01**0.75
    assert column.temperature_change_k_h == pytest.approx(np.where(column.pressure_hpa > noon_hpa, 1, -1), abs=1e-4)
    assert column.ln_humidity_change_per_h == pytest.approx(0.1, abs=1e-5)


def test_outside_the_extract_the_edge_is_held_and_far_levels_are_not_covered(tmp_path):
    flight = Flight(53.0, 14.0, north_deg=2.0, east_deg=0.0)
    path = write_ecmwf_grib(tmp_path / "f", flight.linear, BOX, RUN, STEPS_H)
    column = column_from([path], flight.track, max_outside_km=55.6)  # half a degree
    beyond_deg = np.clip(np.log(1000.0 / column.pressure_hpa) / np.log(10.0) - 1.0, 0.0, 1.0)
    assert column.flags == Flag.LEFT_EXTRACT
    assert np.array_equal(column.covered, beyond_deg < 0.5)
    assert column.temperature_k == pytest.approx(flight.met(column.pressure_hpa)[0] - 0.5 * beyond_deg, abs=1e-4)


@pytest.mark.parametrize("write", [write_ecmwf_grib, write_um_pp])
@pytest.mark.parametrize("slope_hpa_deg", [150.0, -150.0])
def test_levels_stay_ordered_and_exact_over_steep_ground(tmp_path, write, slope_hpa_deg):
    flight = Flight(north_deg=0.0, east_deg=0.9)
    ground = Ground(lambda _, latitude, longitude: 850.0 + slope_hpa_deg * np.clip(longitude - 14.0, 0.0, 1.0))
    column = column_from([write(tmp_path / "f", flight.linear, BOX, RUN, STEPS_H, ground)], flight.track)
    assert (np.diff(column.pressure_hpa) < 0).all() and column.pressure_hpa[0] < column.surface_pressure_hpa
    assert column.temperature_k == pytest.approx(flight.met(column.pressure_hpa)[0], abs=2e-4)
    assert column.flags == CLEAN


@given(st.floats(-90, 90), st.floats(-180, 180, exclude_max=True), st.sampled_from([0.0, -180.0, 0.3]), st.booleans())
def test_a_global_grid_has_no_seam(latitude, longitude, first, repeats_first):
    rows, columns = np.linspace(90, -90, 73), first + 2.5 * np.arange(144 + repeats_first)
    stencil = RectangularGrid(rows, columns).stencil(np.array([latitude]), np.array([longitude]))
    row, column = np.divmod(stencil.columns[0], len(columns))
    assert stencil.outside_km[0] == 0 and (stencil.weights >= 0).all()
    assert rows[row] @ stencil.weights[0] == pytest.approx(latitude, abs=1e-9)
    assert ((columns[column] - longitude + 180) % 360 - 180) @ stencil.weights[0] == pytest.approx(0, abs=1e-9)


def test_a_rotated_grid_over_the_pole_spans_every_longitude():
    axis = np.linspace(-15, 15, 31)
    assert RectangularGrid(axis, axis, pole=(5.0, 180.0)).area[1:] == (90.0, -180.0, 360.0)
