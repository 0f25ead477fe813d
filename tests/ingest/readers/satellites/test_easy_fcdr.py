"""Synthetic files in the two layouts of FIDUCEO's easy climate data record."""

import netCDF4
import numpy as np
import pytest

from sondematch.processor.errors import InputError
from tests.support.counts import Orbit
from tests.support.matchups import Desk, clear_tb, launch_rows
from tests.support.swath_files import read_swath

U_K = {"independent": 0.6, "structured": 0.2, "common": 0.3}
LAGS = np.array([1.0, 0.8465, 0.5134, 0.2231, 0.0695, 0.0155, 0.0025])
COMMON = 0.7 + 0.3 * np.eye(5)


def write(path, release, instrument="MHS", platform="metopb", tb_k=(240.0, 245, 250, 255, 260), without=()):
    """In the first scan, view 1 is invalid, view 2 has a bad third channel, and view 3 a fill value in the last."""
    orbit = Orbit(instrument, 12)
    tb_k = np.ma.array(np.zeros((12, orbit.views, 5)) + tb_k)
    tb_k[0, 2, 4] = np.ma.masked
    pixel, issue = np.zeros(tb_k.shape[:2]), np.zeros(tb_k.shape)
    pixel[0, [0, 2]], issue[0, 1, 2] = (1, 128), 16
    with netCDF4.Dataset(path, "w") as file:
        for name, length in {"y": 12, "x": orbit.views, "channel": 5, "delta_y": 7}.items():
            file.createDimension(name, length)

        def put(name, kind, dimensions, values, scale=None):
            if not name.startswith(tuple(without)):
                variable = file.createVariable(name, kind, dimensions.split(), fill_value=np.iinfo(kind).max)
                variable.setncatts({"scale_factor": scale} if scale else {})
                variable[...] = values

        def put_channels(each, together, values, scale=None):
            if release == 2:
                put(together, "u2", "channel y x", values.transpose(2, 0, 1), scale)
            for index, number in enumerate(orbit.channels if release == 1 else ()):
                put(each.format(number), "u2", "y x", values[..., index], scale)

        for name in ("latitude", "longitude"):
            put(name, "i2", "y x", getattr(orbit, name), 0.01)
        put(f"{'Ss'[release - 1]}atellite_zenith_angle", "i4", "y x", orbit.zenith_deg, 0.01)
        put("quality_pixel_bitmask", "u2", "y x", pixel)
        put_channels("Ch{}_BT", "btemps", tb_k, 0.01)
        put_channels("quality_issue_pixel_Ch{}_bitmask", "quality_issue_pixel_bitmask", issue)
        for kind, u_k in U_K.items():
            put_channels(f"u_{kind}_Ch{{}}_BT", f"u_{kind}_btemps", np.full(tb_k.shape, u_k), 1e-4)
            matrix = COMMON if kind == "common" else np.eye(5)
            put(f"channel_correlation_matrix_{kind}", "i2", "channel channel", matrix, 0.01)
        put("cross_line_correlation_coefficients", "u2", "delta_y channel", np.tile(LAGS, (5, 1)).T, 1e-4)
        name, units, zero = [("Time", "s", 0), ("time", "seconds since 2000-01-01", 946684800)][release - 1]
        put(name, "i4", "y", np.rint(orbit.time_s - zero))
        file[name].units = units
        file.setncatts({"satellite": platform, "instrument": instrument.lower()} if platform else {})
    return orbit


@pytest.mark.parametrize("release", [1, 2])
@pytest.mark.parametrize("instrument", ["MHS", "AMSU-B"])
def test_values_flags_and_correlations_are_read(release, instrument, tmp_path):
    orbit = write(tmp_path / "any.nc", release, instrument)
    swath = read_swath(tmp_path / "any.nc")
    assert (swath.platform, swath.instrument, swath.quantity) == ("Metop-B", instrument, "brightness")
    assert swath.channels.tolist() == orbit.channels.tolist()
    assert len(swath) == 12 * 90 - 1
    assert np.argwhere(np.isnan(swath.tb_k)).tolist() == [[0, 2], [1, 4]]
    np.testing.assert_allclose(swath.tb_k[-1], [240, 245, 250, 255, 260])
    assert swath.time_s[-1] == np.rint(orbit.time_s[-1])
    np.testing.assert_allclose(swath.longitude[:, 0], orbit.longitude.ravel()[1:], atol=0.006)
    np.testing.assert_allclose(swath.errors.u_k[:, 7, 3], list(U_K.values()))
    np.testing.assert_allclose(swath.errors.channel_correlation, [np.eye(5), np.eye(5), COMMON])
    np.testing.assert_allclose(swath.errors.line_correlation, LAGS)


def test_caution_for_a_dead_channel_spares_the_others_but_caution_for_the_moon_does_not(tmp_path):
    write(tmp_path / "any.nc", 1)
    with netCDF4.Dataset(tmp_path / "any.nc", "a") as file:
        causes = file.createVariable("data_quality_bitmask", "u2", ("y", "x"))
        causes[:] = 0
        causes[6] = 32
        file["quality_pixel_bitmask"][5:7] = 130
        file["quality_issue_pixel_Ch1_bitmask"][5:7] = 4
    swath = read_swath(tmp_path / "any.nc")
    assert 7 not in swath.scan_line
    np.testing.assert_allclose(swath.tb_k[swath.scan_line == 6], [[np.nan, 245, 250, 255, 260]] * 90)


def test_an_ssm_t2_record_needs_no_angles_and_may_be_known_by_its_name(tmp_path):
    path = tmp_path / "FIDUCEO_FCDR_L1C_SSMT2_F14_20010101000000_20010101014000_EASY_v4.1_fv2.0.1.nc"
    orbit = write(path, 1, "SSM/T-2", platform=None, without=["Satellite", "channel_corr", "cross"])
    swath = read_swath(path)
    assert (swath.platform, swath.instrument) == ("DMSP-F14", "SSM/T-2")
    np.testing.assert_allclose(swath.zenith_deg[-28:, 0], orbit.zenith_deg[0])
    assert swath.errors.channel_correlation[2].min() == 1
    with pytest.raises(InputError, match="original name"):
        read_swath(path.rename(tmp_path / "renamed.nc"))


@pytest.mark.parametrize("release", [1, 2])
def test_a_missing_class_is_not_taken_as_zero(release, tmp_path):
    write(tmp_path / "any.nc", release, without=["u_common"])
    with pytest.raises(InputError, match="lacks the variable u_common"):
        read_swath(tmp_path / "any.nc")


def test_the_records_own_classes_make_the_matchups_budget(tmp_path, database_url):
    desk = Desk(tmp_path, database_url)
    write(tmp_path / "record.nc", 1, tb_k=clear_tb("MHS", 2.0))
    desk.ingest(desk.write("launch.csv", launch_rows()), tmp_path / "record.nc", "--instrument", "MHS")
    lines = desk.sql("SELECT scan_line FROM report.satellite_views WHERE used AND channel = 3").scan_line.to_numpy()
    expected = [0.6 / len(lines) ** 0.5, 0.2 * LAGS[abs(lines[:, None] - lines)].mean() ** 0.5, 0.3]
    np.testing.assert_allclose(desk.parts().loc[3, ["noise", "noise_structured", "calibration"]], expected, rtol=1e-4)
