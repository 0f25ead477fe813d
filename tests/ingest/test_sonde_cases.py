"""Real sounding files that release 0.1.0 misread or refused. The right results are those of shared/cases/cases.tsv."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sondematch.processor.atmosphere.humidity import specific_from_relative
from tests.support import sonde_files as files
from tests.support.shared import shared
from tests.support.user import User

BRISBANE = "16_wyoming_list_94578_2011_06_21_00.txt"
STATED = ("--station", "94578", "--latitude", "-27.38", "--longitude", "153.13", "--launch-time", "2011-06-21T00:00")
PROFILES = "FROM report.sonde_profiles JOIN (SELECT launch_id, site FROM report.launches) l USING (launch_id)"


def case(number):
    (path,) = shared("cases/sondes").glob(f"{number:02}_*")
    return path


@pytest.fixture(scope="module")
def archive(databases, tmp_path_factory):
    """All the cases in one ingest, with what it printed."""
    with databases.fresh() as url:
        user = User(tmp_path_factory.mktemp("home"), url)
        user.said = user.ingest(shared("cases/sondes"), status=1).err
        yield user


def launches(user, condition):
    return user.sql(f"SELECT *, report.flag_names(qcflags)::text AS flags FROM report.launches WHERE {condition}")


def tb(user, condition):
    return user.sql(f"SELECT * FROM report.sonde_tb WHERE {condition}").set_index("channel")


def temperature_at(sounding, *pressures_hpa):
    measured = np.isfinite(sounding.temperature_k)
    by_pressure = dict(zip(sounding.pressure_hpa[measured].round(2), sounding.temperature_k[measured], strict=True))
    return [by_pressure[pressure] for pressure in pressures_hpa]


def measured_hpa(sounding):
    return np.unique(sounding.pressure_hpa[np.isfinite(sounding.temperature_k)])


def has_dew_point(sounding, pressure_hpa, dew_point_k):
    humidity = np.nanmax(sounding.specific_humidity[sounding.pressure_hpa == pressure_hpa])
    return humidity == pytest.approx(specific_from_relative(1.0, dew_point_k, pressure_hpa), rel=1e-6)


def test_only_the_list_without_a_title_fails(archive):
    assert archive.rows("SELECT file_name FROM report.files WHERE outcome = 'failed'") == [(BRISBANE,)]


def test_01_parts_in_one_file(archive):
    sounding = files.read_one(case(1))
    assert (measured_hpa(sounding).size, *measured_hpa(sounding)[[-1, 0]]) == (56, 970.0, 7.0)
    assert_allclose(temperature_at(sounding, 970, 500, 50), [279.75, 245.05, 209.05])
    assert has_dew_point(sounding, 970, 273.75) and has_dew_point(sounding, 500, 229.05)
    assert launches(archive, "site = '16113'").top_pressure_hpa.tolist() == [7.0]
    # The table counts these nine. Channel 18 has joined them, since the screens now judge in a standard atmosphere.
    assert tb(archive, "site = '16113'").usable[[8, 9, 10, 11, 12, 19, 20, 21, 22]].all()


def test_02_parts_in_four_files(archive, tmp_path):
    joined = files.bufr(tmp_path, b"".join(path.read_bytes() for path in sorted(case(2).iterdir())))
    sounding = files.read_one(joined)
    assert (measured_hpa(sounding).size, *measured_hpa(sounding)[[-1, 0]]) == (54, 1027.0, 22.5)
    assert_allclose(temperature_at(sounding, 1027, 500, 50), [277.95, 250.45, 211.05])
    at_cabauw = "site = 'CAB' AND launch_time = '2009-02-24 11:17Z'"
    assert launches(archive, at_cabauw).top_pressure_hpa.tolist() == [22.5]
    assert tb(archive, at_cabauw).usable.sum() == 9
    assert "1 unchanged" in archive.ingest(joined).err, "the four files made the very sounding that one file gives"


def test_03_a_ship_is_over_sea(archive):
    # The table's values are of the subsampled profile, which is up to 0.1 K from the conserving one.
    assert_allclose(
        tb(archive, "site LIKE '%LRYQE3U'").tb_sonde_k[[18, 19, 6, 1]], [264.38, 261.68, 242.28, 141.11], atol=0.1
    )


def test_04_ecmwfs_older_temp(archive):
    found = launches(archive, "launch_time = '2008-12-08 12:00Z'").set_index("site")
    assert len(found) == 10 and found["flags"].str.contains("nominal_time").all()
    assert_allclose(found.loc["SOD", ["latitude", "longitude", "top_pressure_hpa"]].astype(float), [67.37, 26.63, 13.3])
    soundings = {each.site: each for each in files.read(case(4)).soundings}
    sodankyla, vienna = soundings["02836"], soundings["11035"]
    assert_allclose([sodankyla.surface.pressure_hpa, *temperature_at(sodankyla, 987, 500)], [987, 265.5, 245.3])
    assert has_dew_point(sodankyla, 500, 215.3)
    assert sodankyla.height_m[0] == pytest.approx(179, abs=1), "the station's height, from geopotential in m²/s²"
    assert_allclose([*temperature_at(vienna, 1001, 500), measured_hpa(vienna)[0]], [276.8, 243.9, 6.0])


def test_05_a_position_but_no_station(archive):
    sounding = files.read_one(case(5))
    assert (sounding.launch_time, sounding.pressure_hpa.size) == (datetime(2019, 2, 10, 19, 9, 37, tzinfo=UTC), 5657)
    assert_allclose(temperature_at(sounding, 1011.32, 500), [299.25, 266.96])
    assert launches(archive, "site = '13.16N59.43W'").top_pressure_hpa.tolist() == [25.72]


def test_06_a_saved_wyoming_page(archive):
    sounding = files.read_one(case(6))
    assert_allclose(np.array(temperature_at(sounding, 966, 500)) - 273.15, [3.6, -14.1])
    assert has_dew_point(sounding, 966, 271.95) and has_dew_point(sounding, 500, 244.05)
    (launch,) = launches(archive, "site = '72357' AND launch_time = '2018-12-22 12:00Z'").itertuples()
    assert (launch.latitude, launch.longitude, launch.altitude_m, launch.top_pressure_hpa) == (35.18, -97.44, 345, 6.8)
    assert "nominal_time" in launch.flags


def test_07_a_wind_row_at_the_same_pressure(archive):
    query = f"SELECT temperature_k {PROFILES} WHERE site = '54218' AND abs(pressure_hpa - 268.57) < 0.01"
    # The table has 221.69 K, subsampled. Without the level it is 222.60 K.
    assert archive.value(query) == pytest.approx(221.69, abs=0.05)


def test_08_a_stream_that_begins_with_synop(archive):
    found = launches(archive, "launch_time::date BETWEEN '2019-10-28' AND '2019-10-29'").set_index("site")
    assert len(found) == 12 and found.top_pressure_hpa["54511"] == 3.4
    assert "1 BUFR message(s) of other kinds" in archive.said


def test_09_significant_levels_do_not_replace_high_resolution(archive):
    assert launches(archive, "launch_time = '2012-06-20 11:09:56Z'").file_name.tolist() == ["1_full.bufr"]
    assert_allclose(
        tb(archive, "launch_time = '2012-06-20 11:09:56Z'").tb_sonde_k[[20, 22]], [269.80, 259.17], atol=0.1
    )


def test_10_a_known_station_but_no_position(archive):
    (launch,) = launches(archive, "site = 'LIN' AND launch_time = '2007-11-20 11:15Z'").itertuples()
    assert (launch.latitude, launch.longitude, launch.top_pressure_hpa) == (52.21, 14.12, 7.2)
    assert "gives no position for 10393, so that of the site LIN" in archive.said


def test_11_times_that_are_wrongly_zero(archive):
    sounding = files.read_one(case(11))
    assert (np.diff(sounding.pressure_hpa) <= 0).all() and np.isfinite(sounding.temperature_k).sum() == 81
    (flags,) = launches(archive, "site = '11520'")["flags"]
    assert "pressure_reversal" not in flags and "long_gap" not in flags


def test_12_one_station_under_two_names(archive):
    assert launches(archive, "latitude BETWEEN 50.2 AND 50.3").site.tolist() == ["03808"] * 3


def test_13_a_scalar_altitude(archive):
    heights = archive.sql(f"SELECT pressure_hpa, height_m {PROFILES} WHERE site = 'DAR' ORDER BY 1").dropna()
    assert np.interp(500, heights.pressure_hpa, heights.height_m) == pytest.approx(5846, abs=5)
    assert launches(archive, "site = 'DAR'").altitude_m.tolist() == [30]


def test_14_a_launch_time_far_from_its_header(archive):
    reason = archive.value("SELECT reason FROM report.files WHERE file_name LIKE '14%'")
    assert "2021-02-02 13:03, is 23 h from the time in its header, 2021-02-03 12:00" in reason


def test_15_rs41_from_the_climate_data_store(archive):
    assert_allclose(tb(archive, "site = 'PAY'").u_gruan_bt_k[[8, 9, 20]], [0.016, 0.026, 0.268], rtol=0.04)
    assert (
        archive.value("SELECT archive.product_in_cds(sounding_id) FROM archive.sounding WHERE site = 'PAY'")
        == "RS41-GDP.1"
    )


def test_16_a_list_without_station_or_time(archive):
    assert "no station and no valid latitude and longitude and no launch time" in archive.said
    assert all(option in archive.said for option in STATED[::2])
    table = shared("data/coincident/brisbane_94578_20110621T00.csv")
    archive.ingest(case(16), *STATED)
    archive.ingest(table)
    rows = archive.sql("SELECT * FROM report.sonde_tb WHERE site = '94578'")
    both = pd.pivot_table(rows, "tb_sonde_k", "channel", "sonde_product")
    # The table turned dew points into humidity by Bolton's formula, which is 3 % drier than ours at -60 °C.
    assert_allclose(both["Wyoming-list"][:17], both["wyoming-text"][:17], atol=0.02)
    assert_allclose(both["Wyoming-list"][17:], both["wyoming-text"][17:], atol=0.3)
    assert rows.flight_id.nunique() == 1


def test_reading_them_all_again_changes_nothing(archive):
    paths = [case(number) for number in (1, 2, 3, 4, 6, 7, 10, 11, 12, 13, 14)]
    before = archive.row_versions()
    said = archive.ingest(*paths, "--reread").err
    assert "Nothing was stored: the archive already has all" in said
    assert archive.row_versions() == before
