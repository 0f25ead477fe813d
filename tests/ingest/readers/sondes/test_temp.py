"""BUFR TEMP: its sequences, what a report may lack, and how the reports of one ascent are merged. All are synthetic."""

from dataclasses import astuple, replace
from datetime import timedelta
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sondematch.ingest.intake.content_hash import sounding_hash
from sondematch.ingest.intake.incoming import incoming_report
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.sondes import bufr
from sondematch.ingest.readers.stated import Stated
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.flags import Flag
from sondematch.processor.geography.sites import Site, SiteTable, builtin_sites
from sondematch.processor.sonde.merging import merge_reports
from sondematch.processor.sonde.reports import by_ascent
from sondematch.processor.sonde.sounding import MOVING_PLATFORM
from tests.support import sonde_files as files
from tests.support.temp_files import ALL_LEVELS, CAMBORNE, PARTS, RELEASE, dense, part, saved, temp, temperature_k

NOON = RELEASE.replace(hour=12, minute=0, second=0)


@pytest.fixture
def read(tmp_path):
    def read(*messages, sites=None, **stated):
        with InputFile(saved(tmp_path, "temp.bufr", *messages), stated=Stated(**stated), sites=sites) as file:
            assert bufr.READER.recognises(file)
            return bufr.READER.read(file)

    return read


@pytest.fixture
def merged(read):
    """The soundings of these messages, which must be the same in every order of arrival."""

    def merged(*messages):
        reports = [incoming_report(report, SiteTable(())) for report in read(*messages).reports]
        results = {}
        for order in permutations(reports):
            arrived = [replace(report, arrival=number) for number, report in enumerate(order)]
            soundings = sorted((merge_reports(each).sounding for each in by_ascent(arrived)), key=lambda s: s.key)
            results[tuple(map(sounding_hash, soundings))] = soundings
        (soundings,) = results.values()
        return soundings

    return merged


def warmer_k(sounding):
    """By pressure, the departure from the synthetic truth."""
    excess = np.round(sounding.temperature_k - temperature_k(sounding.pressure_hpa), 2)
    return dict(zip(sounding.pressure_hpa.round(1).tolist(), excess.tolist(), strict=True))


class TestSequences:
    @pytest.mark.parametrize(
        ("sequence", "station"),
        [(309007, "03808"), (309008, "03808"), (309195, "MOBIL"), (309196, "DBLK"), (309198, "DBLK")],
    )
    def test_the_older_ones_give_what_wmos_gives(self, read, sequence, station):
        (new,), (old,) = (
            read(temp(ALL_LEVELS, station=station, sequence=each)).soundings for each in (309052, sequence)
        )
        assert (old.site, old.launch_time, old.flags) == (station, RELEASE.replace(second=0), 0)
        assert (old.altitude_m, *astuple(old.surface)) == pytest.approx((87, *astuple(new.surface)))
        assert_allclose([old.temperature_k, old.specific_humidity], [new.temperature_k, new.specific_humidity])
        assert_allclose(old.height_m, new.height_m, atol=0.6)
        assert (MOVING_PLATFORM.items() <= old.metadata.items()) == (station != "03808")

    def test_an_older_one_with_relative_humidity_and_only_the_hour(self, read):
        (sounding,) = read(temp(ALL_LEVELS, sequence=309005, time=NOON)).soundings
        assert (sounding.surface.relative_humidity, sounding.flags) == (pytest.approx(0.4), Flag.NOMINAL_TIME)

    def test_a_dropsonde_is_named(self, read):
        with pytest.raises(Skipped, match=r"dropsonde.*profile table"):
            read(temp(ALL_LEVELS, sequence=309053, station=None))

    @pytest.mark.parametrize(
        "before",
        [b"\x01\r\r\n001\r\r\nSMUK01 EGRR 011200\r\r\nAAXX 01121\r\r\n" + b"03808 12970 " * 9000, b"GRIB" + bytes(999)],
        ids=["text longer than the head", "GRIB"],
    )
    def test_other_bulletins_may_come_first(self, read, before):
        assert len(read(before, part("A")).soundings) == 1


class TestWhatAReportLacks:
    def test_all_that_is_missing_is_named_with_its_option(self, read):
        message = temp(ALL_LEVELS, station=None, position=None, time=None)
        with pytest.raises(
            InputError, match=r"no station and no valid lat.* no launch time.*--station.*--latitude.*--launch"
        ):
            read(message)
        (sounding,) = read(message, station="own", latitude=1.5, longitude=2.5, launch_time=NOON).soundings
        assert (sounding.site, sounding.latitude, sounding.longitude, sounding.launch_time) == ("own", 1.5, 2.5, NOON)

    def test_the_files_own_word_outranks_the_options(self, read):
        (sounding,) = read(part("A"), station="own", latitude=1.5, longitude=2.5, launch_time=NOON).soundings
        assert (sounding.site, sounding.latitude, sounding.launch_time) == ("03808", CAMBORNE[0], RELEASE)

    def test_a_users_own_site_gives_the_position(self, read):
        sites = SiteTable((*builtin_sites(), Site("CAM", "Camborne", 50.2, -5.3, identifiers=("03808",))))
        assert read(part("A", position=None), sites=sites).soundings[0].latitude == 50.2
        with pytest.raises(InputError, match=r"launch of 03808 has no valid latitude.*--latitude"):
            read(part("A", position=None))

    def test_options_for_one_station_are_not_given_to_another(self, read):
        brisbane = {"station": "94578", "latitude": -27.38, "longitude": 153.13}
        messages = part("A", station="10393", position=None), part("A", station=None)
        found = [(each.site, each.latitude) for each in read(*messages, **brisbane).soundings]
        assert found == [("10393", 52.21), ("50.22N5.33W", CAMBORNE[0])]

    def test_a_launch_an_hour_before_its_header_needs_no_note(self, read):
        assert read(part("A")).notes == ()


class TestMerging:
    def test_the_four_parts(self, merged):
        (sounding,) = merged(*map(part, "ABCD"))
        assert warmer_k(sounding) == dict.fromkeys(ALL_LEVELS, 0.0)
        assert sounding.surface.pressure_hpa == 1008.0
        assert np.isfinite(sounding.height_m).sum() == len(PARTS["A"] + PARTS["C"])

    @pytest.mark.parametrize("cut", [np.s_[::2], np.s_[:9], np.s_[3:20]])
    def test_any_other_way_of_splitting_it(self, merged, cut):
        rest = sorted(set(ALL_LEVELS) - set(ALL_LEVELS[cut]), reverse=True)
        assert list(warmer_k(*merged(temp(ALL_LEVELS[cut]), temp(rest)))) == ALL_LEVELS

    def test_update_numbers_that_only_count_the_parts(self, merged):
        messages = [part(name, update=number) for number, name in enumerate("ABCD")]
        assert list(warmer_k(*merged(*messages))) == ALL_LEVELS

    def test_parts_that_add_nothing_leave_a_report_as_it_is(self, merged):
        (alone,), (with_parts,) = merged(temp(ALL_LEVELS)), merged(temp(ALL_LEVELS), part("A"), part("D", update=1))
        assert sounding_hash(with_parts) == sounding_hash(alone)

    def test_a_corrected_part_replaces_that_part_alone(self, merged):
        without_a_bad_level = [level for level in PARTS["D"] if level != 42]
        (sounding,) = merged(*map(part, "ABCD"), temp(without_a_bad_level, warmer_k=2.0, update=1, heights=False))
        assert warmer_k(sounding) == {level: 2.0 * (level in PARTS["D"]) for level in ALL_LEVELS if level != 42}

    def test_a_bulletins_heading_marks_a_correction_too(self, merged):
        first, second = (b"IUSD01 EGRR 011200 CC%c\r\r\n" % letter for letter in b"AB")
        (sounding,) = merged(part("A"), first + part("A", warmer_k=1.0), second + part("A", warmer_k=2.0))
        assert set(warmer_k(sounding).values()) == {2.0}

    def test_a_corrected_part_overrides_its_levels_in_a_whole_report(self, merged):
        (sounding,) = merged(temp(ALL_LEVELS), part("C", warmer_k=1.0, update=1))
        assert warmer_k(sounding) == {level: 1.0 * (level in PARTS["C"]) for level in ALL_LEVELS}

    def test_the_final_report_replaces_an_early_one_with_other_values(self, merged):
        early = temp([*(level for level in ALL_LEVELS if level >= 100), 105], warmer_k=0.2)
        assert warmer_k(*merged(early, temp(ALL_LEVELS))) == dict.fromkeys(ALL_LEVELS, 0.0)

    @pytest.mark.parametrize("time", [RELEASE, RELEASE.replace(second=0), NOON], ids=["same", "rounded", "synoptic"])
    def test_significant_levels_never_replace_high_resolution(self, merged, time):
        (sounding,) = merged(temp(dense()), temp([*ALL_LEVELS, 8], warmer_k=1.0, update=2, time=time))
        assert (sounding.launch_time, sounding.pressure_hpa.size) == (RELEASE, 700)
        assert set(warmer_k(sounding).values()) == {0.0}

    def test_high_resolution_to_100_hpa_goes_on_with_the_upper_parts(self, merged):
        (sounding,) = merged(temp(dense(100.0)), *(part(name, warmer_k=1.0) for name in "ACD"))
        upper = dict.fromkeys(PARTS["C"] + PARTS["D"], 1.0)
        assert warmer_k(sounding) == dict.fromkeys(dense(100.0).tolist(), 0.0) | upper

    @pytest.mark.parametrize(("old", "new"), [(0, 1), (100, 101), (100, 1)])
    def test_a_correction_in_high_resolution_may_be_shorter(self, merged, old, new):
        (sounding,) = merged(
            temp(dense(), update=old), temp(dense(20.0, 600), warmer_k=1.0, update=new), temp(dense(100.0))
        )
        assert (sounding.pressure_hpa[-1], set(warmer_k(sounding).values())) == (20.0, {1.0})

    @pytest.mark.parametrize("levels", [ALL_LEVELS, dense()], ids=["levels", "high resolution"])
    def test_of_unmarked_versions_the_later_wins(self, read, levels):
        (sounding,) = read(temp(levels), temp(levels, warmer_k=1.0)).soundings
        assert set(warmer_k(sounding).values()) == {1.0}

    def test_parts_dated_by_the_synoptic_hour_join_the_nearest_release(self, merged):
        second_try = NOON + timedelta(minutes=20)
        failed, flown = merged(part("B"), part("B", time=second_try), part("A", time=NOON), part("C", time=NOON))
        assert (failed.launch_time, failed.pressure_hpa.size) == (RELEASE, len(PARTS["B"]))
        assert (flown.launch_time, flown.pressure_hpa[-1]) == (second_try, 10.0)

    @pytest.mark.parametrize(
        "other",
        [
            {"time": RELEASE + timedelta(minutes=45)},
            {"station": "03809"},
            {"time": RELEASE.replace(second=59), "serial": "B"},
        ],
        ids=["a second release", "another station", "a twin"],
    )
    def test_other_ascents_stay_apart(self, merged, other):
        assert len(merged(temp(ALL_LEVELS, serial="A"), temp(ALL_LEVELS, **other))) == 2

    def test_two_ships_of_one_name_are_never_mixed(self, merged):
        (sounding,) = merged(part("A", station="SHIP"), part("B", station="SHIP", position=(30.0, -40.0)))
        assert sounding.pressure_hpa.tolist() in (PARTS["A"], PARTS["B"])


@pytest.mark.parametrize("zeroed", [np.s_[8:15], np.s_[-3:], np.s_[4::2]])
@pytest.mark.parametrize("pressure_hpa", [np.array(ALL_LEVELS), dense(100.0, 300)], ids=["levels", "dense"])
def test_levels_whose_time_is_wrongly_zero_keep_their_place(tmp_path, pressure_hpa, zeroed):
    elapsed_s = np.round(1400 * np.log(pressure_hpa[0] / pressure_hpa))
    elapsed_s[zeroed] = 0.0
    sounding = files.read_one(saved(tmp_path, "temp.bufr", temp(pressure_hpa, elapsed_s=elapsed_s)))
    assert_allclose(sounding.pressure_hpa, pressure_hpa)
    assert np.isnan(sounding.elapsed_s[zeroed]).all() and sounding.elapsed_s[0] == 0
