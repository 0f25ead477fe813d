import netCDF4
import numpy as np
import pytest

from sondematch.demo.model_state import Box, Ground
from sondematch.ingest.readers.models.cf import values
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.flags import CLEAN, Flag
from tests.support.collocation import TIMES, Flight, catalogue, column_from
from tests.support.model_files import MODEL_LEVELS, smooth_atmosphere, write_era5_netcdf

BOX = Box(52.0, 14.0)
FLIGHT = Flight()


def write(path, atmosphere=FLIGHT.linear, box=BOX, **options):
    return write_era5_netcdf(path, atmosphere, box, TIMES, **options)


def assert_exact(column, flight=FLIGHT):
    assert column.temperature_k == pytest.approx(flight.met(column.pressure_hpa)[0], abs=2e-4)


@pytest.mark.parametrize("layout", ["old", "new"])
def test_final_and_preliminary_times_in_one_file_are_merged(tmp_path, layout):
    path = write(tmp_path / "mixed", layout=layout, expver=["0001", "0001", "0005"])
    assert [held.preliminary for held in catalogue(path)] == [False, False, True]
    column = column_from([path], FLIGHT.track)
    assert column.flags == Flag.PRELIMINARY_MODEL
    assert_exact(column)


def test_final_data_beat_preliminary_whichever_comes_last(tmp_path):
    paths = [write(tmp_path / "final"), write(tmp_path / "early", smooth_atmosphere, expver="0005")]
    for order in (paths, paths[::-1]):
        column = column_from(order, FLIGHT.track)
        assert column.flags == CLEAN
        assert_exact(column)


def test_levels_below_the_models_ground_are_dropped_once_the_surface_file_is_there(tmp_path):
    levels = write(tmp_path / "levels", names=["t", "q"])
    surface = write(tmp_path / "surface", levels=None, ground=Ground(842.0), layout="old")
    alone = column_from([levels], FLIGHT.track)
    assert alone.pressure_hpa[0] == 975 and np.isnan(alone.surface_pressure_hpa)
    assert column_from([levels, surface], FLIGHT.track).pressure_hpa[0] == 825


def test_model_levels_beat_pressure_levels_and_take_lnsp_from_its_own_file(tmp_path):
    paths = [
        write(tmp_path / "pressure"),
        write(tmp_path / "model", levels=MODEL_LEVELS, names=["t", "q"]),
        write(tmp_path / "lnsp", levels=MODEL_LEVELS, names=["lnsp", "z"], ground=Ground(990.0, orography_m=180.0)),
    ]
    column = column_from(paths, FLIGHT.track)
    assert len(column.pressure_hpa) == 137
    assert (column.surface_pressure_hpa, column.skin_temperature_k) == pytest.approx((990.0, 250.0), abs=1e-3)


def test_longitudes_sorted_from_0_to_360_are_one_box(tmp_path):
    flight = Flight(longitude=-0.6)
    path = write(tmp_path / "sorted", flight.linear, Box(52.0, 0.0), names=["t", "q"])
    with netCDF4.Dataset(path, "a") as dataset:
        for name in ("longitude", "t", "q"):
            dataset[name][:] = np.roll(dataset[name][:], -2, axis=-1)
        dataset["longitude"][:] %= 360
    assert (catalogue(path)[0].west, catalogue(path)[0].width_deg) == (-2, 4)
    assert_exact(column_from([path], flight.track), flight)


def test_a_large_field_is_read_a_few_levels_at_a_time(tmp_path, monkeypatch):
    path = write(tmp_path / "large", smooth_atmosphere)
    whole = column_from([path], FLIGHT.track)
    monkeypatch.setattr(values, "_SLAB_VALUES", 30)
    assert np.array_equal(column_from([path], FLIGHT.track).temperature_k, whole.temperature_k)


def test_sea_ice_is_taken_from_the_sea_points_of_a_coast(tmp_path):
    ground = Ground(sea_ice_fraction=lambda _, latitude, longitude: np.where(longitude > 14.5, 0.8, np.nan))
    path = write(tmp_path / "coast", ground=ground)
    assert column_from([path], FLIGHT.track).sea_ice_fraction == pytest.approx(0.8)
    assert np.isnan(column_from([path], Flight(longitude=12.5).track).sea_ice_fraction)


def test_zero_and_negative_humidity_is_raised_to_the_floor(tmp_path):
    def rippled(time, latitude, longitude, pressure_hpa):
        return 250.0, np.select([pressure_hpa == 50, pressure_hpa == 30], [0.0, -2e-7], 3e-6)

    column = column_from([write(tmp_path / "dry", rippled)], FLIGHT.track)
    assert column.specific_humidity == pytest.approx(np.where(np.isin(column.pressure_hpa, [50, 30]), 1e-7, 3e-6))
    assert not column.ln_humidity_change_per_h.any()


def test_temperature_in_celsius_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"celsius: temperature .* impossible values, such as -20"):
        column_from([write(tmp_path / "celsius", lambda *_: (-20.0, 1e-3))], FLIGHT.track)


def test_times_on_levels_too_different_to_combine_are_refused(tmp_path):
    one = write_era5_netcdf(tmp_path / "one", FLIGHT.linear, BOX, TIMES[:1], levels=(1000, 800, 600, 400, 200, 50))
    two = write_era5_netcdf(tmp_path / "two", FLIGHT.linear, BOX, TIMES[1:], levels=(1000, 850, 700, 500, 250, 50))
    with pytest.raises(InputError, match="one, two: the fields have in common 2 levels"):
        column_from([one, two], FLIGHT.track)


def test_a_forecast_in_the_same_layout_is_not_taken_for_era5(tmp_path):
    path = write(tmp_path / "forecast")
    with netCDF4.Dataset(path, "a") as dataset:
        dataset["t"].GRIB_dataType = "fc"
    with pytest.raises(InputError, match="not the ERA5 analysis"):
        catalogue(path)


def test_the_accumulated_half_of_a_zipped_delivery_is_skipped(tmp_path):
    path = write(tmp_path / "accum", levels=None, names=["skt"], layout="old")
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.renameVariable("skt", "tp")
        dataset["tp"].GRIB_stepType = "accum"
    with pytest.raises(Skipped, match="accumulated"):
        catalogue(path)


@pytest.mark.parametrize(("name", "units"), [("t2m", "degC"), ("sp", "hPa")])
def test_a_field_whose_values_belie_its_units_is_refused(tmp_path, name, units):
    path = write(tmp_path / "surface", levels=None)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset[name].units = units
    with pytest.raises(InputError, match=f"its {name} is in {units}"):
        catalogue(path)
