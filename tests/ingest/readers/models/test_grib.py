"""GRIB as ecCodes writes it: editions, grids, packings, producers, and fields spread over files."""

import eccodes
import numpy as np
import pytest

from sondematch.demo.grib_files import write_ecmwf_grib
from sondematch.demo.model_state import Box, Ground
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models import extract, grib, grib_decoding
from sondematch.processor.errors import InputError
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.model.along_track import CollocationOptions, choose_forecast, what_is_missing
from tests.support.collocation import RUN, STEPS_H, TIMES, Flight, catalogue, column_from, filed
from tests.support.model_files import (
    box_keys,
    grib_levels,
    rewrite_grib,
    set_keys,
    smooth_atmosphere,
    time_keys,
    write_gfs_grib,
)
from tests.support.shared import shared

BOX = Box(52.0, 14.0)
FEW_HPA = (1000, 850, 700, 500, 300, 100, 30)
MARS = {"setLocalDefinition": 1, "marsClass": "od", "marsType": "fc", "marsStream": "oper", "expver": "0001"}
T, Q, R, LNSP, Z = 130, 133, 157, 152, 129
OCTAHEDRAL = np.concatenate([20 + 4 * np.arange(32), 20 + 4 * np.arange(32)[::-1]])
ROTATED = {"latitudeOfSouthernPoleInDegrees": -37.5, "longitudeOfSouthernPoleInDegrees": 14.0}


def places(sample, keys):
    handle = eccodes.codes_grib_new_from_samples(sample)
    set_keys(handle, keys)
    size = int(np.sum(keys["pl"])) if "pl" in keys else keys["Ni"] * keys["Nj"] if keys else None
    eccodes.codes_set_values(handle, np.zeros(size or eccodes.codes_get_size(handle, "values")))
    found = [eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes")]
    eccodes.codes_release(handle)
    return found


def write(path, atmosphere, sample="GRIB2", grid=None, keys=None, pv=None, levels=FEW_HPA, parameters=(T, Q)):
    """Steps 9 and 15, on pressure levels unless `pv` is given."""
    grid = box_keys(BOX) if grid is None else grid
    latitude, longitude = places(sample, grid)
    vertical = {"typeOfLevel": "isobaricInhPa"} if pv is None else {"typeOfLevel": "hybrid", "PVPresent": 1, "pv": pv}
    with path.open("wb") as stream:
        for step_h, time in zip(STEPS_H[::2], TIMES[::2], strict=True):
            values = dict(zip((T, Q), atmosphere(time, latitude, longitude, 500.0 + 0 * latitude), strict=True))
            values |= {LNSP: np.log(101000.0) + 0 * latitude, R: 50.0 + 0 * latitude, Z: 9806.65 + 0 * latitude}
            for parameter in parameters:
                common = MARS | grid | vertical | time_keys(RUN, step_h) | {"paramId": parameter, "bitsPerValue": 24}
                own = [{"level": level} for level in ([1] if parameter in (LNSP, Z) else levels)]
                stream.writelines(grib_levels(sample, common | (keys or {}), own, [values[parameter]] * len(own)))
    return path


def assert_exact(column, flight, tolerance_k=2e-5):
    assert column.temperature_k == pytest.approx(flight.met(column.pressure_hpa)[0], abs=tolerance_k)


@pytest.mark.parametrize("longitude", [-0.6, 179.4])
@pytest.mark.parametrize(
    ("sample", "grid"),
    [
        ("regular_gg_pl_grib1", {}),
        ("regular_gg_pl_grib2", {}),
        ("reduced_gg_pl_32_grib1", {}),
        ("reduced_gg_pl_32_grib2", {}),
        ("reduced_gg_pl_32_grib2", {"pl": OCTAHEDRAL, "longitudeOfLastGridPointInDegrees": 357.5}),
    ],
)
def test_global_gaussian_grids_are_exact_across_0_and_180(tmp_path, sample, grid, longitude):
    flight = Flight(longitude=longitude)
    column = column_from([write(tmp_path / "global", flight.linear, sample, grid)], flight.track)
    assert column.flags == CLEAN
    assert_exact(column, flight, 5e-5)


def test_rotated_grid_agrees_with_eccodes_on_where_its_points_are(tmp_path):
    flight = Flight()
    grid = box_keys(Box(0.0, 0.0, 4.0, 0.1)) | ROTATED
    column = column_from([write(tmp_path / "rotated", flight.linear, "rotated_ll_pl_grib2", grid)], flight.track)
    assert column.flags == CLEAN
    assert_exact(column, flight, 1e-4)


@pytest.mark.parametrize(
    "keys",
    [{"packingType": "grid_ccsds"}, {"packingType": "grid_ieee"}, {"bitmapPresent": 1}, {"decimalScaleFactor": 2}],
    ids=str,
)
def test_packings(tmp_path, keys):
    flight = Flight()
    assert_exact(column_from([write(tmp_path / "packed", flight.linear, keys=keys)], flight.track), flight)


@pytest.mark.parametrize("bits", [1, 7, 12, 16, 23, 31, 32])
def test_columns_picked_from_simple_packing_equal_those_that_eccodes_decodes(tmp_path, bits):
    values = np.random.default_rng(bits).normal(0.0, 30.0, 25)
    keys = box_keys(BOX) | {"paramId": 165, "bitsPerValue": bits, "decimalScaleFactor": bits % 3 - 1}
    (message,) = grib_levels("GRIB2", keys, [{}], [values])
    (path := tmp_path / "wind").write_bytes(message)
    handle = eccodes.codes_new_from_message(message)
    with grib.inventory(InputFile(path)) as inventory:
        assert inventory.stacks[0].load(np.arange(25))[0] == pytest.approx(eccodes.codes_get_values(handle), abs=1e-9)
    eccodes.codes_release(handle)


def test_the_demos_grib_reads_the_same_in_eccodes(tmp_path):
    path = write_ecmwf_grib(tmp_path / "demo", Flight().linear, Box(-1.0, -1.0), RUN, [12])
    with path.open("rb") as stream:
        handle = eccodes.codes_grib_new_from_file(stream)
    keys = ("shortName", "typeOfLevel", "level", "validityTime", "marsClass", "marsType", "marsStream", "NV")
    assert [eccodes.codes_get(handle, key) for key in keys] == ["t", "hybrid", 1, 1200, "od", "fc", "oper", 276]
    latitude, longitude, values = (eccodes.codes_get_array(handle, k) for k in ("latitudes", "longitudes", "values"))
    eccodes.codes_release(handle)
    assert values == pytest.approx(Flight().linear(TIMES[1], latitude, longitude, 1.0)[0], abs=1e-4)


def test_edition_1_on_l91_with_lnsp_in_another_file_on_another_grid(tmp_path):
    _, a_pa, b = np.loadtxt(shared("data/models/levels/ecmwf_L91_ab.csv"), delimiter=",", skiprows=1, unpack=True)
    flight, pv = Flight(), np.concatenate([a_pa, b])
    levels = write(tmp_path / "levels", flight.linear, "GRIB1", pv=pv, levels=range(1, 92))
    assert "surface pressure (lnsp or sp)" in what_is_missing(catalogue(levels))
    assert "wait for surface pressure" in choose_forecast(flight.track, filed([levels]), CollocationOptions()).reason
    lnsp = write(tmp_path / "lnsp", flight.linear, "reduced_gg_pl_32_grib2", {}, pv=pv, parameters=[LNSP])
    orography = write(tmp_path / "z", flight.linear, grid=box_keys(Box(52, 14, 6, 2)), pv=pv, parameters=[Z])
    column = column_from([orography, lnsp, levels], flight.track)
    half_hpa = (a_pa / 100 + b * 1010.0)[::-1]
    assert column.pressure_hpa == pytest.approx((half_hpa[1:] + half_hpa[:-1]) / 2, rel=1e-5)
    assert column.orography_m == pytest.approx(1000.0, abs=0.01)
    assert_exact(column, flight)


def test_one_variable_to_a_file_and_relative_humidity(tmp_path):
    flight = Flight()
    paths = [write(tmp_path / f"{parameter}", flight.linear, parameters=[parameter]) for parameter in (T, R, Q)]
    assert "waits for humidity on levels from" in what_is_missing(catalogue(paths[0]))
    column = column_from(paths, flight.track)
    assert column.specific_humidity == pytest.approx(flight.met(column.pressure_hpa)[1])
    # Half of saturation over ice, which at 250 K is 0.760 hPa (Murphy and Koop 2005).
    relative = column_from(paths[:2], flight.track, drift=False)
    assert relative.specific_humidity[relative.pressure_hpa == 500] == pytest.approx(0.622 * 0.380 / 500, rel=0.03)


@pytest.mark.parametrize("sample", ["GRIB1", "GRIB2"])
@pytest.mark.parametrize(
    ("keys", "source", "is_forecast", "preliminary"),
    [
        ({}, "ecmwf-ifs", True, False),
        ({"marsStream": "scda"}, "ecmwf-ifs", True, False),
        ({"marsType": "an"}, "ecmwf-ifs", False, False),
        ({"expver": "0078"}, "ecmwf-ifs-0078", True, False),
        ({"marsClass": "rd", "expver": "hxyz"}, "ecmwf-rd-hxyz", True, False),
        ({"marsStream": "enfo", "marsType": "pf", "number": 7}, "ecmwf-ifs-enfo-m7", True, False),
        ({"marsClass": "ea", "marsType": "an"}, "era5", False, False),
        ({"marsClass": "ea", "marsType": "an", "expver": "0005"}, "era5", False, True),
        ({"marsClass": "ea"}, "era5-fc", True, False),
    ],
)
def test_what_must_not_be_mixed_has_its_own_source(tmp_path, sample, keys, source, is_forecast, preliminary):
    keys = keys if is_forecast else keys | {"step": 0}
    if "number" in keys and sample == "GRIB2":
        keys = {"productDefinitionTemplateNumber": 1} | keys
    held = catalogue(write(tmp_path / "named", smooth_atmosphere, sample, keys=keys, parameters=[T]))[0]
    assert (held.source, held.run_time is not None, held.preliminary) == (source, is_forecast, preliminary)


def test_gfs_step_0_and_later_steps_are_one_run(tmp_path):
    flight = Flight(launch=RUN.replace(minute=30))
    paths = [write_gfs_grib(tmp_path / f"{h}", flight.linear, BOX, RUN, [h], levels_hpa=FEW_HPA) for h in (0, 3)]
    column = column_from(paths, flight.track)
    assert (column.source, column.run_time, column.lead_time_h, column.flags) == ("gfs", RUN, 0.5, CLEAN)


def test_missing_values_in_a_bitmap_are_refused(tmp_path):
    def holed(time, latitude, longitude, pressure_hpa):
        temperature_k, humidity = Flight().linear(time, latitude, longitude, pressure_hpa)
        return np.where((latitude == 53) & (longitude == 15), 9999.0, temperature_k), humidity

    with pytest.raises(InputError, match=r"holed: temperature .* missing values"):
        column_from([write(tmp_path / "holed", holed, keys={"bitmapPresent": 1})], Flight().track)


def test_hybrid_levels_without_coefficients_are_refused(tmp_path):
    path = write(tmp_path / "bare", smooth_atmosphere, keys={"typeOfLevel": "hybrid"}, levels=[1, 2])
    with pytest.raises(InputError, match=r"bare: .*coefficients \(pv\)"):
        catalogue(path)


def test_a_file_of_other_fields_names_them(tmp_path):
    (path := tmp_path / "sea").write_bytes(
        grib_levels("GRIB1", box_keys(BOX) | {"paramId": 34}, [{}], [np.ones(25)])[0]
    )
    with pytest.raises(InputError, match=r"no usable field \(it has sst"):
        catalogue(path)


def test_a_message_whose_start_is_lost_is_not_passed_over(tmp_path):
    """As when byte ranges are fetched with an index that no longer matches its file."""
    content = write(tmp_path / "whole", smooth_atmosphere).read_bytes()
    second = content.index(b"GRIB", 4)
    (path := tmp_path / "stale").write_bytes(content[:second] + content[second + 40 :])
    with pytest.raises(InputError, match="truncated or damaged"):
        catalogue(path)


def test_bulletin_headings_and_padding_are_passed_over(tmp_path):
    plain = write(tmp_path / "plain", smooth_atmosphere)
    heading = b"\1\r\r\n001\r\r\nHTXA50 ECMF 010000\r\r\n"
    (path := tmp_path / "sent").write_bytes(plain.read_bytes().replace(b"GRIB", heading + b"GRIB") + bytes(500))
    assert catalogue(path) == catalogue(plain)


def test_edition_1_message_over_8_megabytes(tmp_path):
    keys = box_keys(Box(0.0, 90.0, 170.0, 0.1)) | {
        "typeOfLevel": "surface",
        "level": 0,
        "paramId": 167,
        "bitsPerValue": 24,
    }
    (message,) = grib_levels("GRIB1", keys, [{}], [np.arange(1701.0**2)])
    assert len(message) > 2**23
    (path := tmp_path / "large").write_bytes(message * 2)
    assert [held.north for held in catalogue(path)] == [85.0]


def test_each_needed_field_is_decoded_once_and_only_its_columns_are_kept(tmp_path, monkeypatch):
    path = write_ecmwf_grib(tmp_path / "wide", smooth_atmosphere, Box(52, 14, 20.0), RUN, range(0, 25, 3))
    tracks = [Flight(latitude).track for latitude in (45.2, 52.2, 58.2)]
    requests = [(track, choose_forecast(track, filed([path]), CollocationOptions())) for track in tracks]
    decoded, values_at = [], grib_decoding.values_at
    monkeypatch.setattr(
        grib_decoding, "values_at", lambda data, stack, *rest: decoded.extend(stack) or values_at(data, stack, *rest)
    )
    extracts = extract(InputFile(path), 0, requests)
    # t, q and lnsp at three times; six surface fields at two; orography and land mask once.
    assert len(decoded) == len(set(decoded)) == 3 * 275 + 2 * 6 + 2
    assert max(patch.values.shape[1] for one in extracts for patch in one.patches) == 6


def test_surface_fields_in_another_file_at_other_times(tmp_path):
    flight, ground = Flight(), Ground(skin_excess_k=3.0)
    levels = write(tmp_path / "levels", flight.linear)
    assert np.isnan(column_from([levels], flight.track).skin_temperature_k)

    def surface(name, steps_h):
        whole = write_ecmwf_grib(tmp_path / "whole", flight.linear, BOX, RUN, steps_h, ground)
        return rewrite_grib(whole, tmp_path / name, {}, lambda handle: not eccodes.codes_get(handle, "NV"))

    hourly = column_from([levels, surface("hourly", [10, 11])], flight.track)
    assert (hourly.skin_temperature_k, hourly.flags) == (pytest.approx(253.0, abs=1e-3), CLEAN)
    assert column_from([levels, surface("noon", [12])], flight.track).flags == Flag.MODEL_TIME_HELD


@pytest.mark.parametrize(("section", "octet"), [(3, 30), (4, 5), (4, 18), (5, 5)], ids=["Ni", "NV", "step", "count"])
def test_a_damaged_header_is_refused(tmp_path, section, octet):
    content = bytearray(write(tmp_path / "sound", smooth_atmosphere).read_bytes())
    start = 16
    while content[start + 4] != section:
        start += int.from_bytes(content[start : start + 4])
    content[start + octet] = 0x7F
    (path := tmp_path / "damaged").write_bytes(content)
    with pytest.raises(InputError, match="damaged: the GRIB file is truncated or damaged"):
        column_from([path], Flight().track)
