"""The quirks of IGRA, ARM, Wyoming, BUFR and the Climate Data Store."""

from dataclasses import astuple
from datetime import UTC, datetime, timedelta

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.flags import Flag
from tests.support import sonde_files as files
from tests.support.shared import shared


class TestIgra:
    def test_vienna_has_321_soundings_with_humidity_from_the_depression(self):
        contents = files.read(shared("data/sondes/igra/AUM00011035-data.txt.gz"))
        assert (len(contents.soundings), contents.problems) == (321, ())
        first = contents.soundings[0]
        # 3.8 °C with a depression of 2.2 K: 6.86 hPa over 8.02 hPa, by the Magnus formula.
        assert_allclose(astuple(first.surface), [992.0, 276.95, 0.855], atol=1e-3)
        assert np.isnan(first.temperature_k[1]) and np.isfinite(first.wind_east_m_s[1])
        assert sum(Flag.NOMINAL_TIME in sounding.flags for sounding in contents.soundings) == 1

    def test_barrow_keeps_two_soundings_and_reports_the_header_with_no_levels(self):
        contents = files.read(shared("data/sondes/igra/USM00070026-data.txt.zip"))
        assert len(contents.soundings) == 2
        assert "line 318: the header announces 147 levels but 0 follow" in contents.problems[0]
        first = contents.soundings[0]
        assert first.launch_time == datetime(2010, 5, 31, 23, 3, tzinfo=UTC)
        assert list(first.elapsed_s[:3]) == [0, 12, 60]
        assert first.surface.relative_humidity == pytest.approx(1.0)

    @pytest.mark.parametrize(
        ("hour", "release", "expected", "nominal"),
        [
            (0, 2303, "22T23:03", False),
            (23, 10, "24T00:10", False),
            (12, 9999, "23T12:00", True),
            (12, 1199, "23T11:00", True),
            (99, 2200, "23T22:00", False),
        ],
    )
    def test_launch_time(self, hour, release, expected, nominal, tmp_path):
        sounding = files.read_one(files.igra(tmp_path, files.igra_text(hour=hour, release=release)))
        assert f"{sounding.launch_time:%dT%H:%M}" == expected
        assert (Flag.NOMINAL_TIME in sounding.flags) == nominal

    def test_a_release_time_added_later_is_the_same_launch(self, tmp_path):
        keys = {files.read_one(files.igra(tmp_path, files.igra_text(release=time))).key for time in (9999, 1134)}
        assert len(keys) == 1

    def test_missing_codes_never_enter_the_arithmetic_even_where_fields_touch(self, tmp_path):
        text = files.igra_text().replace("B 1500B  100B-9999   100", "B-8888   100B-9999 -9999")
        sounding = files.read_one(files.igra(tmp_path, text))
        assert (sounding.pressure_hpa[1], sounding.temperature_k[1]) == (850, 283.15)
        assert np.isnan([sounding.height_m[1], sounding.specific_humidity[1]]).all()

    def test_each_sounding_has_its_own_fate(self, tmp_path):
        damaged = files.igra_text(day="2015 01 24").replace("85000B", "8500B")
        timeless = files.igra_text(day="2015 01 25", hour=99, release=9999)
        text = files.igra_text() + damaged + timeless + files.igra_text(day="2015 02 30") + files.igra_text(hour=18)
        contents = files.read(files.igra(tmp_path, text))
        assert [sounding.key for sounding in contents.soundings] == ["2015-01-23T12", "2015-01-23T18"]
        assert [problem.split(":")[0] for problem in contents.problems] == ["igra.txt, line 10", "igra.txt, line 22"]
        assert "no time of day" in contents.notes[0]

    def test_levels_that_lost_their_header_are_reported(self, tmp_path):
        contents = files.read(files.igra(tmp_path, files.igra_text().split("\n", 1)[1] + files.igra_text()))
        assert len(contents.soundings) == 1
        assert "header is missing" in contents.problems[0]

    def test_the_derived_product_is_not_mistaken_for_soundings(self, tmp_path):
        with pytest.raises(Skipped, match="derived parameters"):
            files.read(files.igra(tmp_path, "#USM00074646 2015 01 23 12 1134   6 " + "-99999" * 20 + "\n"))


class TestArm:
    @pytest.mark.parametrize(
        ("name", "site", "launch", "step_s"),
        [
            ("sgpsondewnpnC1.b1.20190101.053200.cdf", "sgpC1", "2019-01-01 05:32", 1),
            ("twpsondewnpnC3.b1.20060121.051500.custom.cdf", "twpC3", "2006-01-21 05:15", 2),
        ],
    )
    def test_both_conventions_of_base_time_and_geopotential_height(self, name, site, launch, step_s):
        sounding = files.read_one(shared(f"data/sondes/arm/{name}"))
        assert (sounding.site, f"{sounding.launch_time:%Y-%m-%d %H:%M}", sounding.elapsed_s[1]) == (
            site,
            launch,
            step_s,
        )
        # A geometric height would exceed the hypsometric one by 90 m or more.
        virtual_k = sounding.temperature_k * (1 + 0.608 * sounding.specific_humidity)
        thickness_m = -29.271 * np.trapezoid(virtual_k, np.log(sounding.pressure_hpa))
        assert sounding.height_m[-1] - sounding.height_m[0] == pytest.approx(thickness_m, abs=20)

    def test_a_short_flight_is_kept(self):
        sounding = files.read_one(shared("data/sondes/arm/twpsondewnpnC3.b1.20060123.171600.custom.cdf"))
        assert round(sounding.pressure_hpa[-1]) == 672

    def test_undeclared_missing_values_and_repeated_pressures(self, tmp_path):
        path = files.arm(tmp_path)
        with netCDF4.Dataset(path, "a") as dataset:
            dataset["lat"][0], dataset["tdry"][2], dataset["pres"][4] = -9999, -9999, 500
        sounding = files.read_one(path)
        assert sounding.latitude == pytest.approx(files.LATITUDE)
        assert np.isnan([sounding.track_latitude[0], sounding.temperature_k[2]]).all()
        assert list(sounding.pressure_hpa[3:5]) == [500, 500]


class TestWyoming:
    def test_the_station_comes_from_the_position_and_humidity_survives_rounding(self):
        sounding = files.read_one(shared("data/sondes/wyoming/BOI_2010120912.csv"))
        assert (sounding.site, sounding.launch_time) == ("43.56N116.21W", datetime(2010, 12, 9, 11, 6, tzinfo=UTC))
        assert sounding.specific_humidity[0] == pytest.approx(4.10e-3 / (1 + 4.10e-3), rel=0.01)
        assert (sounding.specific_humidity > 0).all()
        assert np.isnan(sounding.wind_east_m_s[-1])

    def test_the_name_counts_only_when_there_is_no_position(self, tmp_path):
        assert files.read_one(files.wyoming(tmp_path, "10393_2015012312.csv")).site == "SGP"
        sounding = files.read_one(files.wyoming(tmp_path, "10393_2015012312.csv", latitude=-99.99, longitude=-99.99))
        assert (sounding.site, sounding.latitude, sounding.longitude) == ("LIN", 52.21, 14.12)

    def test_knots_are_converted(self, tmp_path):
        path = files.wyoming(tmp_path, **{"wind speed_m/s": None, "wind speed_knot": 19.438})
        assert_allclose(files.read_one(path).wind_east_m_s, 10.0, rtol=1e-4)

    def test_rows_with_their_own_times_are_one_flight(self, tmp_path):
        times = [(files.LAUNCH + timedelta(seconds=seconds)).isoformat() for seconds in files.ELAPSED_S]
        assert_allclose(files.read_one(files.wyoming(tmp_path, time=times)).elapsed_s, files.ELAPSED_S)

    def test_joined_files(self, tmp_path):
        one = files.wyoming(tmp_path).read_text()
        (tmp_path / "days.csv").write_text(one + one.replace("01-23", "01-24"))
        assert [sounding.launch_time.day for sounding in files.read(tmp_path / "days.csv").soundings] == [23, 24]
        (tmp_path / "stations.csv").write_text(one + one.replace("36.6", "46.6"))
        with pytest.raises(InputError, match="lie far apart"):
            files.read(tmp_path / "stations.csv")


class TestBufr:
    def test_the_real_report(self):
        sounding = files.read_one(shared("data/sondes/bufr/temp_hires.bufr"))
        assert (sounding.site, sounding.launch_time) == ("10954", datetime(2025, 2, 23, 10, 45, 4, tzinfo=UTC))
        assert (sounding.latitude, sounding.longitude) == (47.8341, 10.8667)
        assert sounding.pressure_hpa.size == 448, "the 1000 hPa level is below ground"
        assert_allclose(sounding.pressure_hpa[[0, -1]], [940.51, 500.0])
        assert sounding.surface.pressure_hpa == pytest.approx(940.51)
        assert sounding.track_longitude[-1] == pytest.approx(10.8667 + 0.05787)
        assert np.isnan(sounding.height_m[1])

    def test_subsets_and_messages_around_a_truncated_one(self, tmp_path):
        data = files.bufr_message(stations=(1004, 6610)) + files.bufr_message()[:90] + files.bufr_message()
        contents = files.read(files.bufr(tmp_path, data))
        assert [sounding.site for sounding in contents.soundings] == ["01004", "06610", "74646"]
        assert "message 2: the BUFR message is truncated" in contents.problems[0]

    def test_the_whole_flight_supersedes_its_first_part(self, tmp_path):
        part, whole = files.bufr_message(levels=4), files.bufr_message()
        early, late = (files.read_one(files.bufr(tmp_path, message)) for message in (part, whole))
        assert early.key == late.key and early.produced_at < late.produced_at
        assert files.read_one(files.bufr(tmp_path, whole + part)).pressure_hpa.size == 6

    def test_a_descent_is_skipped(self, tmp_path):
        with pytest.raises(Skipped, match="not the TEMP report of an ascent"):
            files.read(files.bufr(tmp_path, files.bufr_message(sequence=309056)))


class TestClimateDataStore:
    def read(self, tmp_path, columns):
        return files.read_one(files.cds_csv(tmp_path, columns))

    def test_products_are_told_apart(self, tmp_path):
        plain = files.cds_long_columns(gruan=False, uncertainty_value5=None)
        layouts = (files.cds_long_columns(gruan=True), files.cds_long_columns(gruan=False), plain)
        assert [self.read(tmp_path, columns).product for columns in layouts] == ["GRUAN-CDS", "RHARM", "IGRA-CDS"]

    def test_scatter_is_not_taken_for_the_uncorrelated_part(self, tmp_path):
        columns = files.cds_wide_columns(gruan=True, air_temperature_systematic_uncertainty=0.2)
        assert_allclose(self.read(tmp_path, columns).u_temperature_k.uncorrelated, 0.15)

    @pytest.mark.parametrize("change", [{"report_timestamp": "2022-01-23 11:34:00"}, {"sensor_model": "RS41-SG"}])
    def test_uncertainty_of_unknown_coverage_is_left_out_and_said_so(self, change, tmp_path):
        contents = files.read(files.cds_csv(tmp_path, files.cds_long_columns(gruan=True, **change)))
        assert contents.soundings[0].u_temperature_k is None
        assert "k=1 or k=2" in contents.notes[0]

    def test_a_time_on_the_hour_is_nominal(self, tmp_path):
        assert self.read(tmp_path, files.cds_wide_columns(gruan=False, actual_time=None)).flags == Flag.NOMINAL_TIME

    def test_rows_may_come_level_by_level_and_an_altitude_may_repeat(self, tmp_path):
        columns = files.cds_long_columns(gruan=True, z_coordinate=np.tile([320, 320, 3050, 5650, 9250, 16300], 7))
        order = np.arange(42).reshape(7, 6).T.ravel()
        sounding = self.read(tmp_path, {key: v[order] if np.ndim(v) else v for key, v in columns.items()})
        assert_allclose([sounding.pressure_hpa, sounding.temperature_k], [files.PRESSURE_HPA, files.KELVIN])

    def test_the_mixing_ratio_is_a_mole_fraction(self, tmp_path):
        moles = files.SPECIFIC / (0.622 + 0.378 * files.SPECIFIC)
        columns = files.cds_wide_columns(gruan=True, relative_humidity=None, water_vapor_volume_mixing_ratio=moles)
        assert_allclose(self.read(tmp_path, columns).specific_humidity, files.SPECIFIC, rtol=1e-4)

    @pytest.mark.parametrize(
        ("columns", "cause"),
        [
            (files.cds_long_columns(gruan=False, z_coordinate_type=0), "Request air_pressure"),
            (files.cds_long_columns(gruan=False, units="furlong"), "is in 'furlong'"),
            (files.cds_wide_columns(gruan=True, air_temperature=None), "holds no air_temperature"),
            (files.cds_wide_columns(gruan=True, relative_humidity=files.RELATIVE), "a fraction, not percent"),
            (files.cds_wide_columns(gruan=True, air_pressure=files.PRESSURE_HPA), "pressures are in another unit"),
        ],
    )
    def test_what_cannot_be_read_safely_is_refused(self, columns, cause, tmp_path):
        with pytest.raises(InputError, match=cause):
            self.read(tmp_path, columns)

    @pytest.mark.parametrize("year", [2015, 2026])
    @pytest.mark.parametrize(("sensor", "factor"), [("RS41-GDP", 2), ("RS92-GDP.2", 1), ("RS-11G-GDP", 1)])
    def test_the_product_in_sensor_id_gives_the_coverage_factor(self, sensor, factor, year, tmp_path):
        columns = files.cds_long_columns(gruan=True, sensor_id=sensor, report_timestamp=f"{year}-01-23 11:34:00")
        contents = files.read(files.cds_netcdf(tmp_path, columns))
        assert_allclose(contents.soundings[0].u_temperature_k.total, files.U_TEMPERATURE_K / factor)
        assert_allclose(contents.soundings[0].u_pressure_hpa.total, 0.5 / factor)
        assert contents.notes == ()

    def test_the_track_may_be_in_the_observations_table(self, tmp_path):
        track = {"latitude|observations_table": files.LATITUDE + files.DRIFT_DEG}
        track["longitude|observations_table"] = files.LONGITUDE
        sounding = self.read(tmp_path, files.cds_wide_columns(gruan=True, longitude=files.LONGITUDE, **track))
        assert_allclose(sounding.track_latitude, files.LATITUDE + files.DRIFT_DEG)

    def test_a_release_a_day_from_its_report_is_noted(self, tmp_path):
        columns = files.cds_wide_columns(gruan=False, actual_time="2015-01-22 11:34:00+00")
        assert "is 24 h from the time in its header" in files.read(files.cds_csv(tmp_path, columns)).notes[0]
