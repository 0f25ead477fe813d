import re
import shutil
import zipfile
from dataclasses import astuple, replace
from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sondematch.demo.sonde_files import write_rs41, write_rs92
from sondematch.processor.atmosphere.humidity import relative_from_specific, vapour_pressure_hpa
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.flags import Flag
from tests.support import sonde_files as files
from tests.support.shared import shared

PAY_RS92 = "data/sondes/gruan/PAY-RS-01_2_RS92-GDP_002_20170712T000000_1-000-001.nc"
PAY_RS41 = "data/sondes/gruan/PAY-RS-01_2_RS41-GDP_001_20170712T000000_1-002-001.nc"
LIN_RS41 = "data/sondes/gruan/LIN-RS-01_2_RS41-GDP_001_20170303T120000_1-004-002.nc"
LIN_RS92 = "data/sondes/gruan/LIN-RS-01_2_RS92-GDP_002_20210302T181500_1-000-001.nc"
POT_RS92 = "data/sondes/gruan/POT-RS-01_2_RS92-GDP_002_20160107T173400_1-000-001.nc"


@pytest.fixture(scope="module")
def rs92():
    return files.read_one(shared(PAY_RS92))


@pytest.fixture(scope="module")
def rs41():
    return files.read_one(shared(PAY_RS41))


def stored(name, *variables):
    with netCDF4.Dataset(shared(name)) as dataset:
        dataset.set_auto_mask(False)
        return [dataset[variable][:].astype(float) for variable in variables]


def edited(path, attributes):
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.setncatts(attributes)
    return path


def test_launch_is_the_release_not_the_scheduled_time_of_the_name(rs92, rs41):
    assert rs92.launch_time == datetime(2017, 7, 11, 22, 50, 36, tzinfo=UTC)
    assert rs41.launch_time == datetime(2017, 7, 11, 22, 50, 42, 93000, tzinfo=UTC)


def test_twins_share_an_event_but_not_a_key(rs92, rs41):
    assert (rs92.product, rs92.key) == ("RS92-GDP.2", "80596/M1453523")
    assert (rs41.product, rs41.key) == ("RS41-GDP.1", "80596/M2710695")


def test_surface_observation_is_in_celsius_in_one_product_and_kelvin_in_the_other(rs92, rs41):
    assert_allclose(astuple(rs92.surface), [958.8, 289.75, 0.884])
    assert_allclose(astuple(rs41.surface), [958.8, 289.7, 0.884])


def test_humidity_agrees_with_each_products_own_mole_fraction(rs92, rs41):
    for sounding, expected in ((rs92, stored(PAY_RS92, "WVMR")[0]), (rs41, stored(PAY_RS41, "wvmr_vol")[0] / 1e6)):
        vapour_hpa = vapour_pressure_hpa(sounding.specific_humidity, sounding.pressure_hpa)
        assert_allclose(vapour_hpa / sounding.pressure_hpa, expected, rtol=1e-3)


def test_corrections_are_not_added_again(rs41):
    raw, correction = stored(PAY_RS41, "temp_raw", "temp_corr")
    assert np.nanmax(np.abs(correction)) > 0.01
    assert np.nanmax(np.abs(rs41.temperature_k - raw - correction)) < 1e-3


def test_heights_are_geopotential_in_both_products(rs92, rs41):
    assert_array_equal(rs92.height_m, stored(PAY_RS92, "geopot")[0])
    assert_array_equal(rs41.height_m, stored(PAY_RS41, "alt_gph")[0])


def test_rs41_uncertainty_is_halved_and_keeps_its_parts(rs41):
    total, between, humidity, pressure = stored(PAY_RS41, "temp_uc", "temp_uc_tcor", "rh_uc", "press_gnss_uc_tcor")
    assert_allclose(rs41.u_temperature_k.total, total / 2)
    assert_allclose(rs41.u_temperature_k.between_flights, between / 2, rtol=1e-3)
    assert_allclose(rs41.u_relative_humidity.total, humidity / 200)
    assert_allclose(rs41.u_pressure_hpa.between_flights, pressure / 2, rtol=1e-3)


def test_rs92_uncorrelated_part_comes_from_the_total_and_is_clipped(rs92):
    total, correlated = stored(PAY_RS92, "u_temp", "u_cor_temp")
    assert (correlated > total).any()
    assert_allclose(rs92.u_temperature_k.uncorrelated, np.sqrt(np.clip(total**2 - correlated**2, 0, None)))
    assert np.isnan(rs92.u_relative_humidity.total[-1])


def test_gaps_stay_as_rows_and_the_data_version_is_not_the_revision(tmp_path):
    sounding = files.read_one(shutil.copy(shared(LIN_RS41), tmp_path / "renamed.nc"))
    assert sounding.pressure_hpa.size == 6352
    assert np.isnan(sounding.temperature_k).mean() == pytest.approx(0.26, abs=0.01)
    assert np.isnan(sounding.track_latitude).sum() == 1593
    assert (sounding.data_version, sounding.metadata["g.Product.Revision"]) == (2, "1")


def test_pressure_reversals_are_left_for_quality_control():
    assert (np.diff(files.read_one(shared(LIN_RS92)).pressure_hpa) > 0).sum() == 54


def test_a_flight_with_no_first_position_is_placed_by_its_launch_site():
    sounding = files.read_one(shared(POT_RS92))
    assert np.isnan(sounding.track_latitude[0])
    assert (sounding.site, sounding.latitude, sounding.longitude, sounding.altitude_m) == ("POT", 40.6, 15.72, 760)


def test_a_real_classic_file_that_lacks_its_last_value_is_refused(tmp_path):
    (tmp_path / "cut.nc").write_bytes(shared(PAY_RS92).read_bytes()[:-4])
    with pytest.raises(InputError, match=r"cut\.nc: the NetCDF file is truncated"):
        files.read(tmp_path / "cut.nc")


@pytest.mark.parametrize(("write", "real"), [(write_rs92, PAY_RS92), (write_rs41, PAY_RS41)])
def test_synthetic_files_use_the_real_names_and_units_and_read_back(write, real, tmp_path):
    sounding = files.read_one(shared(real))
    path = write(sounding, tmp_path)
    assert re.sub(r"\d{8}T\d{6}", "20170712T000000", path.name) == shared(real).name
    with netCDF4.Dataset(path) as ours, netCDF4.Dataset(shared(real)) as theirs:
        assert ours.data_model.startswith(theirs.data_model[:7])
        assert set(ours.ncattrs()) - set(theirs.ncattrs()) == {"synthetic"}
        assert {name: ours[name].units for name in ours.variables} == {n: theirs[n].units for n in ours.variables}
    again = files.read_one(path)
    assert (again.key, again.launch_time, again.produced_at) == (
        sounding.key,
        sounding.launch_time,
        sounding.produced_at,
    )
    assert_allclose(again.specific_humidity, sounding.specific_humidity, rtol=1e-5)
    assert_allclose(astuple(again.u_temperature_k), astuple(sounding.u_temperature_k), atol=1e-4)


def test_a_missing_part_of_the_uncertainty_becomes_unassigned(tmp_path):
    path = write_rs41(files.flight(), tmp_path)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset["temp_uc_tcor"][2] = np.nan
    assert_allclose(files.read_one(path).u_temperature_k.unassigned, [0, 0, 0.2, 0, 0, 0], atol=1e-6)


def test_a_negative_uncertainty_is_a_missing_one(tmp_path):
    path = write_rs92(files.flight(), tmp_path)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset["u_temp"][0], dataset["u_cor_temp"][1] = -1, -1
    assert_allclose(files.read_one(path).u_temperature_k.unassigned[:3], [np.nan, 0.25, 0.2])


def test_declared_valid_ranges_hide_nothing(tmp_path):
    path = write_rs41(files.flight(), tmp_path)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset["wzon"].valid_max = np.float32(5.0)
    assert_allclose(files.read_one(path).wind_east_m_s, 10.0)


def test_zero_humidity_is_kept(tmp_path):
    dry = replace(files.flight(), specific_humidity=files.SPECIFIC * [1, 1, 1, 1, 1, 0])
    sounding = files.read_one(write_rs92(dry, tmp_path))
    assert relative_from_specific(sounding.specific_humidity, sounding.temperature_k, sounding.pressure_hpa)[-1] == 0


@pytest.mark.parametrize(("status", "flags"), [("Data_approved", 0), ("Data_checked", 1), ("Discarded", 1)])
def test_only_approved_data_are_clean(status, flags, tmp_path):
    path = edited(write_rs92(files.flight(), tmp_path), {"g.Product.Status": status})
    assert files.read_one(path).flags == flags * Flag.PRODUCER_REJECTED


@pytest.mark.parametrize("missing", ["nil", "NaN hPa", "-NaN hPa"])
def test_missing_attributes_and_other_hemispheres(missing, tmp_path):
    attributes = {"g.SurfaceObs.Pressure": missing, "g.MeasurementSystem.Longitude": "97.49 °W"}
    sounding = files.read_one(edited(write_rs41(files.flight(), tmp_path), attributes))
    assert np.isnan(sounding.surface.pressure_hpa)
    assert sounding.longitude == -97.49


def test_a_beta_product_is_skipped_by_name(tmp_path):
    with pytest.raises(Skipped, match=r"RS41-GDP-BETA\.1 is not supported"):
        files.read(edited(write_rs41(files.flight(), tmp_path), {"g.Product.Key": "RS41-GDP-BETA"}))


def test_clocks_that_disagree_are_refused(tmp_path):
    with pytest.raises(InputError, match="disagrees with its time variable"):
        files.read(edited(write_rs92(files.flight(), tmp_path), {"g.Ascent.StartTime": "2015-01-24T11:34:00"}))


@pytest.mark.parametrize(
    ("write", "variable", "attribute", "cause"),
    [
        (files.ims100, "temp_uc", "g_coverage_factor", "no coverage factor"),
        (files.rs11g, "u_temp", "comment", "no coverage factor"),
        (files.ims100, "rh", "units", "declares no unit"),
    ],
)
def test_meisei_units_and_coverage_are_never_guessed(write, variable, attribute, cause, tmp_path):
    path = write(tmp_path)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset[variable].delncattr(attribute)
    with pytest.raises(InputError, match=f"{variable} .*{cause}"):
        files.read(path)


def test_a_zip_bundle_with_a_jar_inside(tmp_path):
    with zipfile.ZipFile(tmp_path / "flight_AI1_rev001.jar", "w") as jar:
        jar.writestr("META-INF/MANIFEST.MF", "Manifest-Version: 1.0")
        jar.write(write_rs41(files.flight(), tmp_path), "flight.nc")
    with zipfile.ZipFile(tmp_path / "bundle.zip", "w") as bundle:
        bundle.write(tmp_path / "flight_AI1_rev001.jar", "a.jar")
        bundle.write(write_rs92(files.flight(), tmp_path), "b.nc")
    products = [contents.soundings[0].product for contents in files.read_all(tmp_path / "bundle.zip")]
    assert products == ["RS41-GDP.1", "RS92-GDP.2"]
