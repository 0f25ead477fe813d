"""Real files: each is read or refused for a true reason, and values agree with the format's own library."""

import gzip
from datetime import UTC, datetime, timedelta

import eccodes
import netCDF4
import numpy as np
import pytest
import umfive

from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models import READERS, cf, grib, um
from sondematch.processor.atmosphere.humidity import specific_from_relative
from sondematch.processor.errors import InputError
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.model.along_track import fields, what_is_missing
from sondematch.processor.model.along_track.levels import ecmwf_l137, metoffice_l70
from sondematch.processor.model.along_track.saturation import from_gfs, from_ifs
from sondematch.processor.sonde.gridding import grid_sounding
from tests.support import launches
from tests.support.collocation import Flight, catalogue, column_from
from tests.support.model_files import rewrite_grib, time_keys
from tests.support.perfect_models import soundings_in, whole_air
from tests.support.shared import shared

L137 = "ecmwf_ml/ifs_L137_europe_20181115T12.grib2"
GFS = "gfs/gfs_2p5_valid20110115T12.grib2"
PROFILES = {
    L137: ("ecmwf-ifs", 137),
    "ecmwf_ml/cloudnet_ifs_munich_20211120.nc": ("cloudnet-ifs", 137),
    "era5/old_ml_barrow_20220829T17.nc": ("era5", 137),
    "era5/old_pl_italy_20230516T18.nc": ("era5", 37),
    "era5/pl_japan_20110117T14.grib1": ("era5", 37),
    GFS: ("gfs", 26),
}
COMPANIONS = {
    "ecmwf_ml/ifs_N48_10u.grib1": ("ecmwf-ifs", fields.WIND_U),
    "ecmwf_ml/ifs_O1280_subarea.grib1": ("ecmwf-ifs", fields.TEMPERATURE_2M),
    "ecmwf_ml/ifs_O32_2t.grib1": ("ecmwf-ifs", fields.TEMPERATURE_2M),
    "ecmwf_ml/ifs_z_lindenberg.grib2": ("ecmwf-ifs", fields.OROGRAPHY),
    "era5/new_lnsp_20190531T05.nc": ("era5", fields.LN_SURFACE_PRESSURE),
    "era5/old_sl_davos_202001.nc": ("era5", fields.SURFACE_PRESSURE),
    "era5/sl_europe_20110606T00.grib1": ("ecmwf-unlabelled", fields.SKIN),
    "um/n48_multi_field.ff": ("metoffice-um", fields.TEMPERATURE_2M),
    "um/n48_multi_field.ieee32.ff.gz": ("metoffice-um", fields.TEMPERATURE_2M),
}
REFUSALS = {
    "ecmwf_ml/ifs_48lev_lindenberg_20230425.grib2": r"too shallow: temperature has 48 levels.* none between 163.1 and",
    "ecmwf_ml/ifs_F32_t_L91.grib2": "only one level.*no humidity",
    "ecmwf_ml/ifs_O32_t_L137.grib2": "only one level.*no humidity",
    "ecmwf_ml/ifs_spherical_harmonics.grib1": "spectral",
    "ecmwf_ml/ifs_t_lnsp_35lev.grib2": "grib2: no humidity",
    "era5/new_ml_20190531T05.nc": "too shallow: temperature has 11 levels",
    "era5/new_pl_portugal_202210.nc": "nc: no humidity",
    "era5/old_pl_davos_202001.nc": "too shallow: temperature has 6 levels, from 1000 to 300 hPa",
    "um/colpex_theta_p_orog.pp": "too shallow: temperature has 10 levels.*no humidity",
    "um/pressure_rho_levels_small.pp": "360-day",
    "um/ukv_variable_grid_wgdos.pp": "only one level.*no humidity",
}


def real(name):
    return shared(f"data/models/{name}")


def plain(path, tmp_path):
    if path.suffix != ".gz":
        return path
    (unpacked := tmp_path / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
    return unpacked


def at(latitude, longitude, *time):
    return Flight(latitude, longitude, 0.0, 0.0, datetime(*time, tzinfo=UTC)).track


def test_only_model_files_are_claimed_and_all_of_them_are_listed_here(tmp_path):
    claimed = set()
    for path in filter(lambda path: path.is_file(), shared("data").rglob("*")):
        with InputFile(plain(path, tmp_path)) as file:
            if any(reader.recognises(file) for reader in READERS):
                claimed.add(path)
    assert claimed == {real(name) for name in PROFILES | COMPANIONS | REFUSALS}
    left = {path for path in real("").rglob("*.*") if path not in claimed}
    assert {path.suffix for path in left} == {".idx", ".csv", ".dat"}


@pytest.mark.parametrize("name", PROFILES)
def test_profile_files_give_a_plausible_column(name):
    held = catalogue(real(name))[0]
    assert (held.source, held.levels) == PROFILES[name]
    middle = Flight((held.south + held.north) / 2, held.west + held.width_deg / 2, 0.0, 0.0, held.valid_time)
    column = column_from([real(name)], middle.track, drift=False)
    assert column.flags == CLEAN and column.covered.all()
    assert 900 < column.pressure_hpa[0] < 1040 and column.pressure_hpa[-1] <= 10
    assert 235 < np.interp(-500, -column.pressure_hpa, column.temperature_k) < 275
    assert 1e-3 < column.specific_humidity[0] < 0.025
    assert 1e-6 < np.interp(-50, -column.pressure_hpa, column.specific_humidity) < 6e-6


@pytest.mark.parametrize("name", COMPANIONS)
def test_companions_are_catalogued_and_say_what_they_wait_for(name, tmp_path):
    entries = catalogue(plain(real(name), tmp_path))
    source, field = COMPANIONS[name]
    assert entries[0].source == source and field in entries[0].fields
    assert "temperature on levels and humidity on levels" in what_is_missing(entries)


@pytest.mark.parametrize("name", REFUSALS)
def test_files_that_cannot_serve_say_why(name):
    with pytest.raises(InputError, match=REFUSALS[name]) as refusal:
        catalogue(real(name))
    assert str(refusal.value).startswith(real(name).name)


def by_eccodes(path, read):
    found = {}
    with path.open("rb") as stream:
        while handle := eccodes.codes_grib_new_from_file(stream):
            found[tuple(eccodes.codes_get(handle, key) for key in ("shortName", "typeOfLevel", "level"))] = read(handle)
            eccodes.codes_release(handle)
    return found


def test_l137_column_equals_eccodes_nearest_point():
    """lnsp shares the file with the levels, pv gives the pressures, and the first longitude is stored as 330."""
    nearest = by_eccodes(real(L137), lambda handle: eccodes.codes_grib_find_nearest(handle, 52.5, -3.0)[0].value)
    column = column_from([real(L137)], at(52.5, -3.0, 2018, 11, 15, 12), drift=False)
    for name, values in (("t", column.temperature_k), ("q", column.specific_humidity)):
        assert values == pytest.approx([nearest[name, "hybrid", level] for level in range(137, 0, -1)], rel=1e-12)
    _, a_pa, b = np.loadtxt(real("levels/ecmwf_L137_ab.csv"), delimiter=",", skiprows=1, unpack=True)
    half_hpa = (a_pa + b * np.exp(nearest["lnsp", "hybrid", 1]))[::-1] / 100
    assert column.pressure_hpa == pytest.approx((half_hpa[1:] + half_hpa[:-1]) / 2, rel=1e-7)
    assert column.orography_m == pytest.approx(nearest["z", "hybrid", 1] / 9.80665)
    assert (column.run_time, column.lead_time_h) == (datetime(2018, 11, 14, 12, tzinfo=UTC), 24)
    assert np.isnan([column.skin_temperature_k, column.temperature_2m_k]).all()


def test_l137_with_rewritten_dates_brackets_a_flight_in_either_order(tmp_path):
    flight = Flight()
    run_time = flight.launch.replace(hour=0, minute=0)

    def needed(handle):
        return eccodes.codes_get(handle, "parameterCategory") != 2

    paths = [rewrite_grib(real(L137), tmp_path / f"{step}", time_keys(run_time, step), needed) for step in (9, 15)]
    forward, backward = column_from(paths, flight.track), column_from(paths[::-1], flight.track)
    assert (forward.flags, forward.lead_time_h, len(forward.pressure_hpa)) == (CLEAN, 10.75, 137)
    assert np.array_equal(forward.temperature_k, backward.temperature_k)
    assert not forward.temperature_change_k_h.any()


@pytest.mark.parametrize(
    "name", ["ifs_N48_10u.grib1", "ifs_O32_2t.grib1", "ifs_O1280_subarea.grib1", "ifs_F32_t_L91.grib2"]
)
def test_gaussian_grids_are_exact_on_latitude_and_longitude(name):
    path = real(f"ecmwf_ml/{name}")
    ((latitude, longitude),) = by_eccodes(
        path, lambda handle: [eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes")]
    ).values()
    with grib.inventory(InputFile(path)) as inventory:
        grid = inventory.stacks[0].grid
    along = np.linspace(0.0, 1.0, 50)
    for middle in [41.0] if "subarea" in name else [0.0, 180.0]:
        y = 85.0 + along if "subarea" in name else 160.0 * along - 80.0
        x = middle + 3.0 * np.sin(20 * along)
        stencil = grid.stencil(y, (x + 180) % 360 - 180)
        east = (longitude[stencil.columns] - middle + 180) % 360 - 180
        assert (latitude[stencil.columns] * stencil.weights).sum(axis=1) == pytest.approx(y, abs=1e-9)
        assert (east * stencil.weights).sum(axis=1) + middle == pytest.approx(x, abs=1e-6)
        assert not stencil.outside_km.any()


def test_whole_gfs_file_gives_its_own_levels_and_surface():
    """The file mixes many kinds of level, winds share messages, and humidity aloft is relative and lacks 20 hPa."""
    eccodes.codes_grib_multi_support_on()
    try:
        point = by_eccodes(real(GFS), lambda handle: eccodes.codes_get_values(handle)[20 * 144 + 102])
    finally:
        eccodes.codes_grib_multi_support_off()
    column = column_from([real(GFS)], at(40.0, -105.0, 2011, 1, 15, 12), drift=False)
    assert column.surface_pressure_hpa == pytest.approx(point["sp", "surface", 0] / 100)
    above_ground = sorted(p for name, kind, p in point if (name, kind) == ("t", "isobaricInhPa") and p < 800)[::-1]
    assert list(column.pressure_hpa[column.pressure_hpa < 800]) == above_ground
    assert column.pressure_hpa[0] < column.surface_pressure_hpa < 850
    assert column.temperature_k == pytest.approx([point["t", "isobaricInhPa", p] for p in column.pressure_hpa])
    assert list(column.pressure_hpa[np.isnan(column.specific_humidity)]) == [20]
    assert column.skin_temperature_k == pytest.approx(point["t", "surface", 0])
    wind = np.hypot(point["10u", "heightAboveGround", 10], point["10v", "heightAboveGround", 10])
    assert column.wind_10m_m_s == pytest.approx(wind)


def test_gfs_saturation_reproduces_the_files_own_specific_humidity():
    values = by_eccodes(real(GFS), eccodes.codes_get_values)
    t, r, q = (values[name, "heightAboveGround", 2] for name in ("2t", "2r", "2sh"))
    cold = (t > 245) & (t < 265)
    arguments = r[cold] / 100, t[cold], values["sp", "surface", 0][cold] / 100
    assert np.median(np.abs(from_gfs(*arguments) / q[cold] - 1)) < 0.01
    assert np.median(specific_from_relative(*arguments) / q[cold]) > 1.1


def test_ifs_saturation_reproduces_the_files_own_specific_humidity():
    """Level by level, above the mountains. Single points scatter, since r and q were regridded separately."""
    with netCDF4.Dataset(real("era5/old_pl_italy_20230516T18.nc")) as dataset:
        troposphere = (dataset["level"][:] >= 300) & (dataset["level"][:] <= 850)
        r, t, q = (np.asarray(dataset[name][0, troposphere]) for name in "rtq")
        arguments = r / 100, t, np.asarray(dataset["level"][troposphere], dtype=float)[:, None, None]
    assert np.median(from_ifs(*arguments) / q, axis=(1, 2)) == pytest.approx(1.0, abs=0.01)
    assert (specific_from_relative(*arguments) / q).max() > 1.4


def test_old_model_levels_take_lnsp_from_level_one_and_pressure_from_the_table():
    path = real("era5/old_ml_barrow_20220829T17.nc")
    with netCDF4.Dataset(path) as dataset:
        t, lnsp = dataset["t"][0, ::-1, 4, 10], dataset["lnsp"][0, 0, 4, 10]
        track = at(float(dataset["latitude"][4]), float(dataset["longitude"][10]), 2022, 8, 29, 17)
    column = column_from([path], track, drift=False)
    assert column.temperature_k == pytest.approx(np.asarray(t))
    assert column.surface_pressure_hpa == pytest.approx(np.exp(lnsp) / 100)
    assert column.pressure_hpa[[0, -1]] == pytest.approx(
        [column.surface_pressure_hpa * 1012.05 / 1013.25, 0.01], rel=2e-4
    )


def test_new_layout_values_equal_the_librarys():
    path = real("era5/new_ml_20190531T05.nc")
    with InputFile(path) as file, cf.inventory(file) as inventory:
        stack = next(stack for stack in inventory.stacks if stack.field == fields.TEMPERATURE)
        stencil = stack.grid.stencil(np.array([40.0]), np.array([-5.0]))
        ours = stack.load(stencil.columns[0]) @ stencil.weights[0]
        assert ours == pytest.approx(np.asarray(file.netcdf["t"][0, :, 2, [0, 14]]).mean(axis=1))
    assert stack.origin.valid_time == datetime(2019, 5, 31, 5, tzinfo=UTC)


def test_carried_level_tables_equal_the_published_ones():
    _, a_pa, b = np.loadtxt(real("levels/ecmwf_L137_ab.csv"), delimiter=",", skiprows=1, unpack=True)
    assert np.array(ecmwf_l137()) == pytest.approx(np.array([a_pa / 100, b]))
    theta = np.loadtxt(real("levels/metoffice_L70_80km.csv"), delimiter=",", skiprows=2, usecols=(2, 3), unpack=True)
    assert np.array(metoffice_l70()) == pytest.approx(theta)


def test_cloudnet_column_is_interpolated_in_time_and_serves_the_whole_flight_unless_a_limit_is_set():
    path = real("ecmwf_ml/cloudnet_ifs_munich_20211120.nc")
    with netCDF4.Dataset(path) as dataset:
        expected_k = np.asarray(dataset["temperature"][10:12]).mean(axis=0)
    launch = datetime(2021, 11, 20, 10, 30, tzinfo=UTC)
    assert column_from([path], at(48.12, 11.55, 2021, 11, 20, 10, 30), drift=False).temperature_k == pytest.approx(
        expected_k
    )
    track = Flight(48.12, 11.55, 0.9, 0.0, launch).track
    column = column_from([path], track)
    climbed = np.clip(np.log(column.pressure_hpa / 1000.0) / np.log(0.01), 0.0, 1.0)
    assert column.covered.all() and column.distance_km == pytest.approx(100.08 * climbed, abs=0.05)
    column = column_from([path], track, max_outside_km=50.0)
    assert (column.flags, column.lead_time_h) == (Flag.LEFT_EXTRACT, 22.5)
    assert np.array_equal(column.covered, column.pressure_hpa > 100.4)  # 50 km is half of the way


def test_a_cloudnet_column_leaves_the_temperature_channels_of_a_real_flight_usable(tmp_path):
    """The column is moved to Lindenberg and given the flight's own air. The balloon drifts 194 km."""
    (flight,) = soundings_in("sondes/gruan/LIN*RS41*")
    (path := tmp_path / "moved").write_bytes(real("ecmwf_ml/cloudnet_ifs_munich_20211120.nc").read_bytes())
    with netCDF4.Dataset(path, "a") as dataset:
        dataset["time"].units = "hours since 2017-03-03 00:00:00 +00:00"
        dataset["latitude"][...], dataset["longitude"][...] = flight.latitude, flight.longitude
        dataset["pressure"][:] *= 100 * flight.pressure_hpa[0] / dataset["sfc_pressure"][:][:, None]
        dataset["sfc_pressure"][:] = 100 * flight.pressure_hpa[0]
        pressure_hpa, *air = whole_air(flight)
        for name, values in zip(("temperature", "q"), air, strict=True):
            dataset[name][:] = np.interp(-dataset["pressure"][:] / 100, -pressure_hpa, values)
    track = grid_sounding(flight, launches.config().options.gridding).track

    def usable(**settings):
        (comparison,) = launches.process(flight, column_from([path], track, **settings)).comparisons
        return set(comparison.sonde.channels[comparison.usable])

    (own,) = launches.process(flight).own
    assert usable() == set(own.sonde.channels[own.usable]) >= {*range(8, 12), *range(19, 23)}
    assert usable(max_outside_km=50.0).isdisjoint(range(8, 13))


def test_cloudnet_run_continues_in_the_next_days_file(tmp_path):
    path = real("ecmwf_ml/cloudnet_ifs_munich_20211120.nc")
    (next_day := tmp_path / "next").write_bytes(path.read_bytes())
    with netCDF4.Dataset(next_day, "a") as dataset:
        dataset["time"].units = "hours since 2021-11-21 00:00:00 +00:00"
        dataset["height"][:] *= 1.01
    column = column_from([next_day, path], at(48.12, 11.55, 2021, 11, 21, 0, 15))
    assert (len(column.pressure_hpa), column.flags, column.lead_time_h) == (137, CLEAN, 12.25)


def test_packed_fieldsfile_gives_the_instant_and_not_the_maximum():
    path = real("um/n48_multi_field.ff")
    with um.inventory(InputFile(path)) as inventory:
        values = {stack.field: stack.load(np.arange(73 * 96)) for stack in inventory.stacks}
        grid = inventory.stacks[0].grid
    with umfive.File(path) as library:
        arrays = [np.ravel(v[...]) for v in library.values() if v.size == 73 * 96 and "stash_code" in v.attrs]
    assert any(np.array_equal(values[fields.TEMPERATURE_2M][0], array) for array in arrays)
    assert values[fields.TEMPERATURE_2M].max() == 311.375  # the file's maximum over three hours reaches 315.375
    tibet, pacific = grid.stencil(np.array([32.5, 0.0]), np.array([86.25, -150.0])).columns[:, 0]
    assert values[fields.OROGRAPHY][0, tibet] > 4500 and values[fields.OROGRAPHY][0, pacific] == 0


def test_truncated_fieldsfile_and_netcdf3_are_refused(tmp_path):
    for name, kept in (("um/n48_multi_field.ff", 70000), ("era5/old_sl_davos_202001.nc", -8)):
        (cut := tmp_path / "cut").write_bytes(real(name).read_bytes()[:kept])
        with pytest.raises(InputError, match="truncated"):
            catalogue(cut)


def test_rotated_grids_put_britain_where_it_is():
    """The COLPEX domain surrounds the Clun valley in Shropshire; the UKV is packed, and its spacing varies."""
    with um.inventory(InputFile(real("um/colpex_theta_p_orog.pp"))) as inventory:
        orography = next(stack for stack in inventory.stacks if stack.field == fields.OROGRAPHY)
        theta = next(stack for stack in inventory.stacks if stack.field == fields.THETA)
        clun_and_london = orography.grid.stencil(np.array([52.43, 51.5]), np.array([-3.13, 0.0]))
        assert 150 < (orography.load(clun_and_london.columns[0]) @ clun_and_london.weights[0])[0] < 450
    assert clun_and_london.outside_km[0] == 0 and 150 < clun_and_london.outside_km[1] < 230
    assert theta.origin.source == "metoffice-um-regional"
    assert theta.origin.valid_time - theta.origin.run_time == timedelta(minutes=10)
    with um.inventory(InputFile(real("um/ukv_variable_grid_wgdos.pp"))) as inventory:
        (temperature,) = inventory.stacks
        cairngorm_and_biscay = temperature.grid.stencil(np.array([57.07, 48.0]), np.array([-3.67, -7.0]))
        summit_k, sea_k = temperature.load(cairngorm_and_biscay.columns[:, 0])[0]
    assert summit_k < 270 and sea_k > 280
