"""The satellite files of shared/cases, with the right results of its cases.tsv, and others of the same kinds."""

import shutil
import struct
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.satellites import read_swaths
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.options.satellite import ReadingOptions
from sondematch.processor.swaths.search import with_positions
from tests.support.shared import shared
from tests.support.swath_files import read_swath

TDR, GEO = "All_Data/ATMS-TDR_All", "All_Data/ATMS-SDR-GEO_All"
FIRST_SCAN, AMSU_BYTES = 5136, 3464


def case(pattern):
    return next(shared("cases/satellites").glob(pattern))


def test_the_cases_through_ingest(user):
    outcome = user.run("ingest", shared("cases/satellites"), "--workers", 0)
    assert outcome.status == 1
    assert "1 failed" in outcome.out + outcome.err
    assert "is an NCEP BUFR dump of satellite radiances" in outcome.err
    assert "table of views" in outcome.err
    assert "channels left out of NOAA-15 AMSU-B: 19 (no good value)" in outcome.err

    swaths = user.sql("SELECT * FROM report.swaths").set_index("instrument")
    assert swaths.views.to_dict() == {"AMSU-B": 100, "ATMS": 1152, "AMSU-A": 1200}
    assert (swaths.quantity["ATMS"], swaths.source["AMSU-A"]) == ("antenna", "Metop-B")
    rows = user.sql("SELECT instrument, array_agg(channel ORDER BY channel) AS found FROM report.departures GROUP BY 1")
    assert rows.set_index("instrument").found.map(lambda found: len(str(found).split(","))).to_dict() == {
        "AMSU-B": 4,
        "ATMS": 22,
    }
    biases = user.sql("SELECT channel_name, avg(bias_k) AS bias_k, count(*) AS days FROM report.corrections GROUP BY 1")
    assert biases.set_index("channel_name").bias_k.to_dict() == pytest.approx({"IR1": 0.078, "IR3": -0.169}, abs=0.002)
    assert (biases.days == 2).all()


def test_gpm_keeps_the_channels_beside_dead_ones_but_not_other_errors(tmp_path):
    swath = read_swath(case("01*/*.HDF5"))
    np.testing.assert_allclose(swath.tb_k.mean(axis=0), [270.10, 272.10, 243.10, np.nan, 268.10], atol=0.005)

    path = shutil.copyfile(case("01*/*.HDF5"), tmp_path / "more")
    with h5py.File(path, "r+") as root:
        root["S1/Quality"][0], root["S1/Tc"][0, :, 0] = -5, -9999.9
        root["S1/Quality"][1] = -3
    assert np.isfinite(read_swath(path).tb_k).sum(axis=0).tolist() == [80, 90, 90, 0, 90]


def test_a_tdr_is_antenna_temperature_alone_or_with_its_positions_or_beside_an_sdr(tmp_path):
    whole = read_swath(case("02*/*.h5"))
    assert (whole.quantity, len(whole)) == ("antenna", 1152)
    assert whole.tb_k[:, 6].mean() == pytest.approx(235.64, abs=0.005)

    halves = [shutil.copyfile(case("02*/*.h5"), tmp_path / name) for name in ("TATMS", "GATMO", "both")]
    with h5py.File(halves[0], "r+") as values, h5py.File(halves[1], "r+") as places, h5py.File(halves[2], "r+") as both:
        del values[GEO], places[TDR]
        both.copy(TDR, "All_Data/ATMS-SDR_All")
        for name in ("Temperature", "TemperatureFactors"):
            both["All_Data/ATMS-SDR_All"].move(f"Antenna{name}", f"Brightness{name}")
    assert [each.quantity for each in read_swaths(InputFile(halves[2]), ReadingOptions())] == ["brightness", "antenna"]
    assert with_positions(read_swath(halves[0]), read_swath(halves[1])).quantity == "antenna"


def test_the_real_eps_native_file():
    swath = read_swath(case("04*"))
    (row,) = np.flatnonzero((swath.scan_line == 21) & (swath.view == 15))
    assert swath.time_s[row] == pytest.approx(datetime(2016, 1, 2, 0, 5, 24, 376000, UTC).timestamp(), abs=1e-3)
    np.testing.assert_allclose([swath.latitude[row, 0], swath.longitude[row, 0]], [16.1657, 144.0571])
    assert swath.zenith_deg[row] < 2.5
    assert 56 < swath.zenith_deg.max() < 59
    mean_k = [196.2, 174.6, 240.65, 264.58, 256.68, 238.4, 223.95, 213.18, 203.83, 210.55, 220.43, 230.23, 240.23]
    np.testing.assert_allclose(swath.tb_k.mean(axis=0), [*mean_k, 250.55, 249.03], atol=0.011)


def test_eps_flags_and_lost_scans_cost_only_their_own_values_and_other_files_are_named(tmp_path):
    data, path = bytearray(case("04*").read_bytes()), tmp_path / "file"
    data[FIRST_SCAN + 2442] = 0x80
    data[FIRST_SCAN + AMSU_BYTES + 1823] = 1 << 3
    lost = struct.pack(">BBBBI13x", 8, 13, 1, 2, 21)
    path.write_bytes(data[:FIRST_SCAN] + lost + data[FIRST_SCAN:])
    swath = read_swath(path)
    assert (len(swath), np.isnan(swath.tb_k).sum(), np.isnan(swath.tb_k[:30, 2]).sum()) == (1170, 30, 30)

    path.write_bytes(data[:-100])
    with pytest.raises(InputError, match="truncated"):
        read_swath(path)
    path.write_bytes(data.replace(b"= AMSA\n", b"= HIRS\n"))
    with pytest.raises(Skipped, match="EPS native HIRS"):
        read_swath(path)


def test_a_synthetic_mhs_file_in_the_published_layout(tmp_path):
    """Its radiances are Planck's, at a + b T. No real MHS file has been tried."""
    bands = np.array([[2.96872, 5.236956, 6.114597, 6.114597, 6.348092], [0, 0, 0, -0.0031, 0], [1, 1, 1, 1.00027, 1]])
    tb_k = np.array([270.0, 272.0, 243.0, 255.0, 268.0]) + np.linspace(0, 9, 90)[:, np.newaxis]
    radiance = 1.191042972e-5 * bands[0] ** 3 / np.expm1(1.438776877 * bands[0] / (bands[1] + bands[2] * tb_k))
    constants = struct.pack(">BBBBI410x", 5, 9, 2, 3, 478) + np.round(bands.T * 1e6).astype(">i4").tobytes()
    scan = bytearray(struct.pack(">BBBBIHI", 8, 9, 2, 4, 4316, 5845, 3_600_000).ljust(4316, b"\0"))
    scan[83:1883] = np.round(radiance * 1e7).astype(">i4").tobytes()
    scan[1883 + 4 * 7 + 3], scan[1883 + 4 * 8 + 3] = 1 << 2, 1
    scan[2598:3318] = np.tile([9000, 3050, 0, 0], 90).astype(">i2").tobytes()
    scan[3318:4038] = np.column_stack([[522100] * 90, 141200 + 1000 * np.arange(90)]).astype(">i4").tobytes()
    header = case("04*").read_bytes()[:3307].replace(b"= AMSA\n", b"= MHSx\n").replace(b"= M01\n", b"= M03\n")
    (tmp_path / "mhs").write_bytes(header + constants + scan)

    swath = read_swath(tmp_path / "mhs")
    assert (swath.platform, swath.instrument, swath.zenith_deg[0, 0]) == ("Metop-C", "MHS", 30.5)
    assert swath.time_s[0] == datetime(2016, 1, 2, 1, tzinfo=UTC).timestamp()
    tb_k[7, 1] = np.nan
    np.testing.assert_allclose(swath.tb_k, np.delete(tb_k, 8, axis=0), atol=0.002)
