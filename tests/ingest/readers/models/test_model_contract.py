"""What every model reader must deliver, whatever the format."""

from datetime import UTC, timedelta
from functools import partial

import numpy as np
import pytest

from sondematch.demo.grib_files import write_ecmwf_grib
from sondematch.demo.model_state import Box, Ground
from sondematch.demo.um_files import write_um_pp
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models import READERS
from sondematch.processor.errors import InputError
from sondematch.processor.flags import CLEAN
from sondematch.processor.model.along_track import what_is_missing
from tests.support.collocation import RUN, STEPS_H, TIMES, Flight, catalogue, column_from
from tests.support.model_files import MODEL_LEVELS, smooth_atmosphere, write_era5_netcdf, write_gfs_grib

FORECAST = {"run_time": RUN, "steps_h": STEPS_H}
WRITERS = {
    "ecmwf grib": ("ecmwf-ifs", partial(write_ecmwf_grib, **FORECAST)),
    "um pp": ("metoffice-um", partial(write_um_pp, **FORECAST)),
    "gfs grib": ("gfs", partial(write_gfs_grib, **FORECAST, levels_hpa=(1000, 925, 700, 500, 300, 100, 30, 10, 7))),
    "new era5": ("era5", partial(write_era5_netcdf, times=TIMES)),
    "old era5": ("era5", partial(write_era5_netcdf, times=TIMES, layout="old")),
    "new era5 model levels": ("era5", partial(write_era5_netcdf, times=TIMES, levels=MODEL_LEVELS)),
    "old era5 model levels": ("era5", partial(write_era5_netcdf, times=TIMES, levels=MODEL_LEVELS, layout="old")),
}
GROUND = Ground(980.0, skin_excess_k=2.0, orography_m=250.0, wind_m_s=7.0, land_fraction=0.0, sea_ice_fraction=0.25)
BOX = Box(52.0, 14.0)


@pytest.fixture(scope="module", params=WRITERS)
def written(request, tmp_path_factory):
    source, write = WRITERS[request.param]
    return source, write(tmp_path_factory.mktemp("model") / "no-telling-name", smooth_atmosphere, BOX, ground=GROUND)


def test_catalogue_gives_source_utc_times_and_area(written):
    source, path = written
    entries = catalogue(path)
    assert tuple(held.valid_time for held in entries) == TIMES
    assert {held.valid_time.tzinfo for held in entries} == {UTC}
    assert {(h.source, h.south, h.north, h.west, h.width_deg) for h in entries} == {(source, 50, 54, 12, 4)}
    assert {held.run_time for held in entries} == {None if source == "era5" else RUN}
    assert what_is_missing(entries) is None


def test_column_has_the_products_units_and_order(written):
    source, path = written
    flight = Flight(52.0, 14.0, 0.0, 0.0, launch=TIMES[1])
    column = column_from([path], flight.track, drift=False)
    temperature_k, humidity = smooth_atmosphere(TIMES[1], 52.0, 14.0, column.pressure_hpa)
    air_k, air_humidity = smooth_atmosphere(TIMES[1], 52.0, 14.0, 980.0)
    assert (column.source, column.flags) == (source, CLEAN)
    assert (np.diff(column.pressure_hpa) < 0).all() and 900 < column.pressure_hpa[0] < 980
    assert column.covered.all()
    assert column.temperature_k == pytest.approx(temperature_k, abs=0.002)
    assert column.specific_humidity == pytest.approx(humidity, abs=1e-7)
    assert column.lead_time_h == (0 if source == "era5" else 12)
    assert column.surface_pressure_hpa == pytest.approx(980.0, abs=0.01)
    assert (column.temperature_2m_k, column.skin_temperature_k) == pytest.approx((air_k, air_k + 2), abs=0.002)
    assert column.specific_humidity_2m == pytest.approx(air_humidity, rel=1e-3)
    others = (column.orography_m, column.wind_10m_m_s, column.land_fraction, column.sea_ice_fraction)
    assert others == pytest.approx((250.0, 7.0, 0.0, 0.25), abs=1e-3)


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(("longitude", "east_deg"), [(-0.6, 1.4), (179.4, 1.4), (-179.4, -1.4)])
def test_drift_is_exact_on_a_linear_field_across_0_and_180(tmp_path, kind, longitude, east_deg):
    flight = Flight(-45.2, longitude, east_deg=east_deg)
    ground = Ground(lambda time, latitude, _: 1005.0 + 6.0 * (latitude + 45.0) + time.hour / 3)
    path = WRITERS[kind][1](tmp_path / "model", flight.linear, Box(-45.0, round(longitude)), ground=ground)
    column = column_from([path], flight.track)
    temperature_k, humidity = flight.met(column.pressure_hpa)
    assert column.temperature_k == pytest.approx(temperature_k, abs=2e-4)  # the packing's own step
    assert column.specific_humidity == pytest.approx(humidity, rel=1e-6)
    assert column.temperature_change_k_h == pytest.approx(0.7, abs=1e-4)
    assert column.ln_humidity_change_per_h == pytest.approx(0.7e-5 / humidity, rel=0.01)
    assert column.surface_pressure_hpa == pytest.approx(1005.0 - 1.2 + 10.75 / 3, abs=0.005)
    assert column.temperature_2m_k == pytest.approx(250.0, abs=2e-4)


@pytest.mark.parametrize("kept", [0.1, 0.5, 0.99, -5])
def test_truncated_file_is_refused_when_catalogued(written, tmp_path, kept):
    content = written[1].read_bytes()
    cut = tmp_path / "cut"
    cut.write_bytes(content[: kept if kept < 0 else int(kept * len(content)) | 1])
    with InputFile(cut) as file, pytest.raises(InputError, match=r"^cut: .*truncated"):
        next(reader for reader in READERS if reader.recognises(file)).read(file)


@pytest.mark.parametrize("kind", ["um pp", "new era5", "old era5"])
def test_an_empty_field_is_refused_and_named(tmp_path, kind):
    def without_noon(time, *place):
        temperature_k, humidity = smooth_atmosphere(time, *place)
        return temperature_k, humidity * (np.nan if time == TIMES[1] else 1.0)

    path = WRITERS[kind][1](tmp_path / "holed", without_noon, BOX)
    with pytest.raises(InputError, match="holed: specific humidity at 2020-03-01 12:00 UTC has missing values"):
        column_from([path], Flight().track)


def test_a_flight_that_needs_no_empty_field_is_served(tmp_path):
    def without_last(time, *place):
        return tuple(values * (np.nan if time == TIMES[2] else 1.0) for values in smooth_atmosphere(time, *place))

    path = write_era5_netcdf(tmp_path / "holed", without_last, BOX, TIMES)
    assert column_from([path], Flight(launch=TIMES[0] + timedelta(minutes=30)).track).covered.all()
