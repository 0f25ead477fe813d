"""Each reader's own traps. The MHS level 1b and EPS-SG files here are made up: no real one has been tried."""

import shutil
from datetime import UTC, datetime

import eccodes
import h5py
import netCDF4
import numpy as np
import pytest

from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.satellites import eps_sg
from sondematch.ingest.readers.satellites.atms_sdr import POSITIONS, VALUES, utc_s
from sondematch.ingest.readers.satellites.level1b_records import decode
from sondematch.processor.errors import InputError
from sondematch.processor.instruments import GHZ_PER_WAVENUMBER, builtin_instruments
from sondematch.processor.options.satellite import CloudOptions
from sondematch.processor.satellite.clouds import Sky, screen_views
from sondematch.processor.swaths.search import with_positions
from tests.support import swath_files
from tests.support.matchups import view_rows
from tests.support.shared import shared
from tests.support.swath_files import read_swath


def real(pattern):
    return next(shared("data/satellites").glob(pattern))


def seconds(*moment):
    return datetime(*moment, tzinfo=UTC).timestamp()


def test_the_real_atms_pair_gives_what_satpy_gives_and_a_combined_file_the_same(tmp_path):
    values, positions = real("SATMS*"), real("GATMO*")
    swath = with_positions(read_swath(values), read_swath(positions))
    assert swath.time_s[0] == pytest.approx(seconds(2018, 10, 22, 0, 22, 21, 351404), abs=1e-3)
    np.testing.assert_allclose([swath.tb_k[:, 21].min(), swath.tb_k[:, 21].max()], [231.23, 252.47], atol=0.005)

    combined = shutil.copyfile(values, tmp_path / "combined")
    with h5py.File(combined, "r+") as root, h5py.File(positions) as geo:
        root.copy(geo[POSITIONS], POSITIONS)
    for name in ("tb_k", "latitude", "zenith_deg", "band"):
        np.testing.assert_array_equal(getattr(read_swath(combined), name), getattr(swath, name))


def test_a_bad_granule_fill_codes_and_flags_cost_only_their_own_values(tmp_path):
    path = shutil.copyfile(real("SATMS*"), tmp_path / "three-granules")
    with h5py.File(path, "r+") as root:
        group = root[VALUES]
        del group["BrightnessTemperatureFactors"]
        group["BrightnessTemperatureFactors"] = [0.005036092, 0, -999.3, -999.3, 0.005036092, 1.0]
        group["BrightnessTemperature"][0, 0, 0] = 65529
        group["QF20_ATMSSDR"][1, 5] = 2
        group["QF19_SCAN_ATMSSDR"][2] = 1
    swath, whole = read_swath(path), read_swath(real("SATMS*"))
    assert set(swath.scan_line) == {1, 2, 4, 9, 10, 11, 12}
    assert np.isnan(swath.tb_k).sum() == 1 + 96
    np.testing.assert_allclose(swath.tb_k[-1], whole.tb_k[-1] + 1.0, atol=1e-3)


def test_an_atms_scan_placed_without_ephemeris_is_dropped(tmp_path):
    path = shutil.copyfile(real("GATMO*"), tmp_path / "positions")
    with h5py.File(path, "r+") as root:
        root[POSITIONS]["QF1_ATMSSDRGEO"][3] = 2
    assert set(with_positions(read_swath(real("SATMS*")), read_swath(path)).scan_line) == set(range(1, 13)) - {4}


def test_the_atms_clock_counts_each_leap_second():
    for moment, leaps in (((2012, 6, 30, 23, 59, 59), 34), ((2012, 7, 1), 35), ((2016, 1, 1), 36), ((2017, 1, 1), 37)):
        clock = np.array([(seconds(*moment) - seconds(1958, 1, 1) + leaps) * 1e6])
        assert utc_s(clock).item() == seconds(*moment)


def test_the_real_amsu_a_counts_and_thermometers_are_decoded():
    records = decode(InputFile(real("NSS*WI")))
    cubics = records.header.words(1536, "i4", 40).reshape(10, 4) * [1e-4, 1e-9, 1e-16, 1e-20]
    prt_k = [
        np.polyval(cubic[::-1], np.median(counts)) for cubic, counts in zip(cubics, records.prt_counts.T, strict=False)
    ]
    assert prt_k[0] == pytest.approx(317.3, abs=0.1)
    assert all(296 < each < 300 for each in prt_k[1:5])
    # By the file's own coefficients, its warm views are as warm as the target and its space views are cold.
    a2, a1, a0 = records.coefficients[100, 5]
    warm, space = (np.polyval([a2, a1, a0], c[100, :, 5].mean()) for c in (records.warm_counts, records.space_counts))
    assert swath_files.planck(1.8146, 295.0) < warm < swath_files.planck(1.8146, 301.0)
    assert space < swath_files.planck(1.8146, 6.0)


@pytest.mark.parametrize(("name", "instrument"), [(b"NSS.MHSX.NN.D10032", "MHS"), (b"NSS.AMBX.NN.D10032", "AMSU-B")])
def test_level1b_of_the_humidity_sounders(tmp_path, name, instrument):
    tb_k = [280.0, 270.0, 240.0, 255.0, 265.0]
    swath = read_swath(swath_files.humidity_level1b(tmp_path / "orbit", tb_k, name, archive_header=instrument == "MHS"))
    assert (swath.platform, swath.instrument, swath.quantity) == ("NOAA-18", instrument, "antenna")
    assert set(swath.scan_line) == {1, 2, 4}
    assert swath.time_s[0] == seconds(2010, 2, 1, 1)
    np.testing.assert_allclose(
        [swath.latitude[-1, 0], swath.longitude[-1, 0], swath.zenith_deg[-1, 0]], [0.6, 13.35, 53.4]
    )
    np.testing.assert_allclose(swath.tb_k[7], tb_k, atol=0.02)


@pytest.mark.parametrize(
    ("name", "line_flags"), [(b"NSS.MHSX.NN.D10032", (64, 0, 0, 0)), (b"NSS.AMBX.NN.D10032", (0, 64, 0, 0))]
)
def test_a_scan_with_a_bad_time_is_dropped_by_its_own_instruments_byte(tmp_path, name, line_flags):
    path = swath_files.humidity_level1b(tmp_path / "orbit", [250.0] * 5, name, line_flags=line_flags)
    assert set(read_swath(path).scan_line) == {1, 2}


def test_amsu_a_channel_12_is_the_same_in_either_scale_of_its_second_order_term(tmp_path):
    data = np.fromfile(real("NSS*WI"), "u1")
    records = data[data.size % 2560 :].reshape(-1, 2560)
    a2 = records[1:, 212:216].view(">i4")
    assert decode(InputFile(real("NSS*WI"))).coefficients[100, 11, 0] == a2[100, 0] * 1e-19
    a2[:] = np.rint(a2 / 10)
    data.tofile(tmp_path / "rescaled")
    np.testing.assert_allclose(read_swath(tmp_path / "rescaled").tb_k, read_swath(real("NSS*WI")).tb_k, atol=0.001)


@pytest.mark.parametrize(
    ("pattern", "said"), [("NSS*WI", "of its 673 scans"), ("mhsa*", "truncated"), ("SATMS*", "damaged")]
)
def test_a_file_cut_short_is_refused(tmp_path, pattern, said):
    data = real(pattern).read_bytes()
    (tmp_path / "cut").write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match=f"cut[:,] .*{said}"):
        read_swath(tmp_path / "cut")


@pytest.mark.parametrize(("name", "views", "flagged"), [("mhsa_55.bufr", 1170, 0), ("mhse_55.bufr", 1170, 103)])
def test_real_mhs_fails_the_183_ghz_test_as_often_as_published_code_finds(name, views, flagged):
    swath = read_swath(real(name)).on_channels(range(1, 6))
    # That code takes the threshold by view number, as if the steps were AMSU-B's 1.1°.
    zenith_deg = np.degrees(np.arcsin(7201 / 6371 * np.sin(np.radians(1.1 * np.abs(swath.view - 45.5)))))
    sky = Sky(builtin_instruments()["MHS"], swath.tb_k, swath.tb_k, np.outer(zenith_deg, [1] * 5), "sea", 20.0)
    assert len(swath) == views
    assert screen_views(sky, CloudOptions(guard=False)).failed["183-ghz"].sum() == flagged


def test_bufr_quality_flags_remove_metop_as_failed_channels():
    swath = read_swath(real("amsa_55.bufr"))
    assert swath.time_s[0] == pytest.approx(seconds(2012, 10, 31, 0, 1, 23, 540000))
    assert list(swath.channels[np.isnan(swath.tb_k).all(axis=0)]) == [3, 7, 8]


def test_uncompressed_bufr_gives_each_view_its_own_channels(tmp_path):
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    for key, value in {"dataCategory": 21, "numberOfSubsets": 2, "compressedData": 0}.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [22, 22])
    eccodes.codes_set(handle, "unexpandedDescriptors", 310061)
    tb_k = 200.0 + np.arange(44)
    once = {"satelliteIdentifier": 225, "year": 2020, "month": 2, "day": 29, "hour": 1, "minute": 2, "second": 3.5}
    once |= {"latitude": 1.0, "longitude": 2.0, "satelliteZenithAngle": 3.0}
    arrays = {"channelNumber": [*range(1, 23)] * 2, "brightnessTemperature": tb_k, "antennaTemperature": tb_k - 1}
    for key, values in ({key: [value] * 2 for key, value in once.items()} | arrays).items():
        eccodes.codes_set_array(handle, key, values)
    eccodes.codes_set(handle, "pack", 1)
    (tmp_path / "atms").write_bytes(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)

    swath = read_swath(tmp_path / "atms")
    assert (swath.platform, swath.quantity, swath.time_s[0]) == (
        "NOAA-20",
        "brightness",
        seconds(2020, 2, 29, 1, 2) + 3.5,
    )
    np.testing.assert_allclose(swath.tb_k, tb_k.reshape(2, 22))


def test_gpm_keeps_each_groups_channels_and_places():
    path = real("1C.NOAA21*")
    swath = read_swath(path).on_channels([2, 22])
    with h5py.File(path) as root:
        np.testing.assert_array_equal(swath.tb_k[13], [root["S2/Tc"][1, 3, 0], root["S4/Tc"][1, 3, 5]])
        np.testing.assert_array_equal(swath.latitude[13], [root["S2/Latitude"][1, 3], root["S4/Latitude"][1, 3]])


@pytest.mark.parametrize(("instrument", "last_horn"), [("MWI", 7), ("ICI", 6)])
def test_mwi_and_ici_through_satpy(tmp_path, instrument, last_horn):
    pytest.importorskip("geotiepoints")
    pytest.importorskip("satpy")
    channels = builtin_instruments()[instrument].channels
    wavenumbers, tb_k = (
        np.array([c.centre_ghz for c in channels]) / GHZ_PER_WAVENUMBER,
        220.0 + np.arange(len(channels)),
    )
    swath = read_swath(swath_files.eps_conical(tmp_path / "any-name", instrument, wavenumbers, tb_k))

    assert (swath.platform, swath.instrument, len(swath)) == ("Metop-SG-B1", instrument, 5 * 14 - 1)
    assert swath.time_s[0] == seconds(2026, 3, 1, 12)
    np.testing.assert_allclose(swath.tb_k[20], tb_k, atol=0.002)
    ends = swath.on_channels([1, len(channels)])
    np.testing.assert_allclose(ends.latitude[0], [10, 10 + 0.01 * last_horn], atol=1e-3)
    np.testing.assert_allclose(ends.longitude[0], 20.02, atol=1e-3)
    np.testing.assert_allclose(ends.zenith_deg[0], [53, 53 + 0.1 * last_horn], atol=0.03)


def test_mws(tmp_path):
    swath = read_swath(swath_files.eps_mws(tmp_path / "any-name", 220.0 + np.arange(24)))
    assert (swath.platform, swath.time_s[0], swath.zenith_deg[0, 0]) == ("Metop-SG-A1", seconds(2026, 3, 1, 12), 47)
    np.testing.assert_array_equal(swath.tb_k[100], 220.0 + np.arange(24))


def raise_flag(path, name, shape, place):
    with netCDF4.Dataset(path, "a") as root:
        axes = [root.createDimension(f"{name.rpartition('/')[2]}_{size}", size) for size in shape]
        flag = root.createVariable(name, "u1", axes)
        flag[:] = 0
        flag[place] = 4


def test_a_flagged_mws_scan_is_dropped_and_a_missing_flag_is_noted(tmp_path):
    path = swath_files.eps_mws(tmp_path / "any-name", 220.0 + np.arange(24))
    raise_flag(path, "data/quality_information/mws_navigation_status", [3], 1)
    with InputFile(path) as file:
        contents = eps_sg.READER.read(file)
    assert set(read_swath(path).scan_line) == {1, 3}
    assert ["mws_scanline_quality" in note for note in contents.notes] == [True]


def test_an_mws_flag_by_channel_costs_only_its_own_values(tmp_path):
    path = swath_files.eps_mws(tmp_path / "any-name", 220.0 + np.arange(24))
    raise_flag(path, "data/processing_flags/by_channel", [3, 24], (2, 6))
    swath = read_swath(path)
    np.testing.assert_array_equal(np.isnan(swath.tb_k), np.outer(swath.scan_line == 3, swath.channels == 7))


def test_a_flagged_ici_channel_costs_only_its_own_scan(tmp_path):
    pytest.importorskip("geotiepoints")
    pytest.importorskip("satpy")
    wavenumbers = np.array([c.centre_ghz for c in builtin_instruments()["ICI"].channels]) / GHZ_PER_WAVENUMBER
    path = swath_files.eps_conical(tmp_path / "any-name", "ICI", wavenumbers, np.full(13, 240.0))
    raise_flag(path, "data/quality_information/ici_data_quality_flag", [5, 13], (2, 6))
    swath = read_swath(path)
    np.testing.assert_array_equal(np.isnan(swath.tb_k), np.outer(swath.scan_line == 3, swath.channels == 7))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda rows: rows.drop(columns="zenith_deg"), "zenith_deg"),
        (lambda rows: rows.assign(tb_k=rows.tb_k - 273.15), "Celsius"),
        (lambda rows: rows.assign(view=1), "come twice"),
        (lambda rows: rows.assign(quantity="radiance"), "quantity must be"),
        (lambda rows: rows.assign(u_common_k=0.1), "give all of"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(tmp_path, change, said):
    change(view_rows(instrument="MHS")).to_csv(tmp_path / "views.csv", index=False)
    with pytest.raises(InputError, match=said):
        read_swath(tmp_path / "views.csv")


def test_a_table_needs_no_view_numbers_and_its_fill_values_are_dropped(tmp_path):
    rows = view_rows(instrument="MHS").drop(columns=["view", "scan_line"])
    rows.loc[3, "tb_k"] = -999.0
    rows.to_csv(tmp_path / "views.csv", index=False)
    swath = read_swath(tmp_path / "views.csv")
    assert (swath.tb_k.shape, np.isnan(swath.tb_k).sum()) == ((9, 5), 1)
