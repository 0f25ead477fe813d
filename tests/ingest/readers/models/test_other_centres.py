"""Synthetic GRIB with the codes of centres other than ECMWF, and with one level to a file."""

import numpy as np
import pytest

from sondematch.demo.model_state import SEA_LEVEL, Box, ModelState
from sondematch.processor.errors import InputError
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.model.along_track import CollocationOptions, choose_forecast
from tests.support.collocation import RUN, STEPS_H, TIMES, Flight, catalogue, column_from, filed, notes
from tests.support.model_files import box_keys, gfs_messages, grib_levels, time_keys

FLIGHT, BOX = Flight(), Box(52.0, 14.0)
LEVELS_HPA = (1000, 850, 700, 500, 300, 200, 100, 50)
DWD = {"centre": 78, "generatingProcessIdentifier": 2}


def messages(keys, steps_h=STEPS_H[:3]):
    each = (gfs_messages(FLIGHT.linear, BOX, RUN, step_h, levels_hpa=LEVELS_HPA, keys=keys) for step_h in steps_h)
    return [
        (f"{step_h}_{name}_{level}", message)
        for step_h, step in zip(steps_h, each, strict=True)
        for name, level, message in step
    ]


def written(path, contents):
    path.write_bytes(b"".join(contents))
    return path


def assert_exact(column):
    temperature_k, humidity = FLIGHT.met(column.pressure_hpa)
    assert column.temperature_k == pytest.approx(temperature_k, abs=2e-4)
    assert column.specific_humidity == pytest.approx(humidity, rel=1e-5)


@pytest.fixture(scope="module")
def split(tmp_path_factory):
    folder = tmp_path_factory.mktemp("split")
    return [written(folder / name, [message]) for name, message in messages(DWD)]


def test_one_level_to_a_file_gives_the_column_of_the_whole_in_any_order(split):
    for paths in (split, split[::-1]):
        column = column_from(paths, FLIGHT.track)
        assert (column.source, column.flags, column.lead_time_h) == ("edzw-2", CLEAN, 10.75)
        assert (column.pressure_hpa.tolist(), column.skin_temperature_k) == (list(LEVELS_HPA), pytest.approx(250.0))
        assert_exact(column)


def test_a_flight_waits_for_the_levels_that_have_not_come(split):
    lower = [path for path in split if "TMP_50 " not in path.name]
    reason = choose_forecast(FLIGHT.track, filed(lower), CollocationOptions()).reason
    assert "temperature of 2020-03-01 09:00 UTC waits for more levels: it has 7 levels, from 1000 to 100 hPa" in reason


@pytest.mark.parametrize(
    ("keys", "own_name", "with_a_name_given"),
    [
        ({"centre": 85, "generatingProcessIdentifier": 211}, "lfpw-211", "mine"),
        ({"centre": 54, "generatingProcessIdentifier": 47, "packingType": "grid_jpeg"}, "cwao-47", "mine"),
        ({"generatingProcessIdentifier": 197}, "kwbc-197", "mine"),
        ({"subCentre": 1}, "kwbc-96", "mine"),
        ({}, "gfs", "gfs"),
    ],
)
def test_a_label_of_centre_and_process_gives_way_to_a_name(tmp_path, keys, own_name, with_a_name_given):
    path = written(tmp_path / "a", [message for _, message in messages(keys)])
    column = column_from([path], FLIGHT.track)
    assert (column.source, catalogue(path, "mine")[0].source) == (own_name, with_a_name_given)
    assert ("--source NAME" in notes(path)) == (own_name != "gfs")
    assert_exact(column)


def edition_1(keys, parameters):
    found = []
    for step_h, time in zip(STEPS_H, TIMES, strict=True):
        air = ModelState(FLIGHT.linear, SEA_LEVEL, BOX.mesh, time).air(np.array(LEVELS_HPA, float)[:, None, None])
        common = {"deleteLocalDefinition": 1, "bitsPerValue": 24} | box_keys(BOX) | time_keys(RUN, step_h) | keys
        for number, stack in parameters(*air).items():
            what = {"indicatorOfParameter": number, "indicatorOfTypeOfLevel": 100}
            found += grib_levels("GRIB1", common | what, [{"level": level} for level in LEVELS_HPA], stack)
    return found


NCEP_1 = {"centre": 7, "table2Version": 2, "generatingProcessIdentifier": 80}


def test_the_wmo_table_of_edition_1(tmp_path):
    assert_exact(column_from([written(tmp_path / "a", edition_1(NCEP_1, lambda t, q: {11: t, 51: q}))], FLIGHT.track))
    relative = written(tmp_path / "b", edition_1(NCEP_1, lambda t, _: {11: t, 52: t / 5}))
    assert column_from([relative], FLIGHT.track).flags == Flag.ASSUMED_SATURATION


def test_a_fraction_in_grib_fails_the_flight(tmp_path):
    path = written(tmp_path / "a", edition_1(NCEP_1, lambda t, _: {11: t, 52: t / 500}))
    with pytest.raises(InputError, match="a fraction where percent is meant"):
        column_from([path], FLIGHT.track)


def test_icon_on_its_height_levels_one_to_a_file(tmp_path):
    pressure_hpa, paths = np.geomspace(40.0, 1005.0, 20), []
    for step_h, time in zip(STEPS_H, TIMES, strict=True):
        t, q = ModelState(FLIGHT.linear, SEA_LEVEL, BOX.mesh, time).air(pressure_hpa[:, None, None])
        keys = {"deleteLocalDefinition": 1, "bitsPerValue": 24} | DWD | box_keys(BOX) | time_keys(RUN, step_h)
        keys |= {"typeOfLevel": "generalVerticalLayer", "nlev": 21}
        levels = [{"scaleFactorOfFirstFixedSurface": 0, "scaledValueOfFirstFixedSurface": k} for k in range(1, 21)]
        for category, stack in {0: t, 1: q, 3: 100 * pressure_hpa[:, None, None] + 0 * t}.items():
            each = grib_levels("GRIB2", keys | {"parameterCategory": category, "parameterNumber": 0}, levels, stack)
            paths += [written(tmp_path / f"{step_h}_{category}_{k}", [one]) for k, one in enumerate(each)]
    column = column_from(paths, FLIGHT.track, "icon-eu")
    assert (column.pressure_hpa, column.level_type) == (pytest.approx(pressure_hpa[::-1]), "model")
    assert_exact(column)


def one_message(sample, keys, size):
    return grib_levels(sample, {"centre": 78} | keys, [{}], [np.full(size, 250.0)])


ISOBARIC = {
    "typeOfFirstFixedSurface": 100,
    "scaleFactorOfFirstFixedSurface": 0,
    "scaledValueOfFirstFixedSurface": 50000,
}


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (
            lambda: [message for _, message in messages({"productDefinitionTemplateNumber": 8}, [6])],
            r"temperature is a time mean.*template 4\.8",
        ),
        (lambda: edition_1(NCEP_1 | {"timeRangeIndicator": 113}, lambda t, q: {11: t}), "time range indicator 113"),
        (
            lambda: edition_1(NCEP_1 | {"table2Version": 133}, lambda t, q: {11: t}),
            "parameter 11 of the local table 133",
        ),
        (lambda: edition_1(NCEP_1, lambda t, q: {11: t, 18: t}), "no humidity on levels.*no use of its"),
        (lambda: one_message("GRIB2", ISOBARIC | {"gridType": "lambert"}, 496), r"its grid \(lambert\)"),
        (
            lambda: one_message("GRIB2", ISOBARIC | {"gridType": "unstructured_grid"}, 496),
            r"grid \(unstructured_grid\)",
        ),
    ],
    ids=["mean", "mean in edition 1", "local table", "dew point depression", "lambert", "icosahedral"],
)
def test_a_refusal_names_its_true_cause(tmp_path, contents, cause):
    with pytest.raises(InputError, match=cause):
        catalogue(written(tmp_path / "a", contents()))


def test_means_and_a_hybrid_level_without_coefficients_do_not_cost_the_other_fields(tmp_path):
    means = [message for _, message in messages({"productDefinitionTemplateNumber": 8}, [6])]
    lowest = ISOBARIC | {"typeOfFirstFixedSurface": 105, "scaledValueOfFirstFixedSurface": 1}
    contents = [*means, *one_message("GRIB2", lowest, 496), *(message for _, message in messages(DWD))]
    assert_exact(column_from([written(tmp_path / "a", contents)], FLIGHT.track))
