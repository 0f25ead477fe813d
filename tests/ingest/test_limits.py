"""Input past a limit is refused by `sondematch ingest` under a cap on memory, and costs no other file."""

import gzip
import io
import resource
import subprocess
import sys
import zipfile
from datetime import timedelta

import eccodes
import h5py
import netCDF4
import numpy as np
import pytest

from sondematch.demo.model_state import Box
from sondematch.demo.sonde_files import write_rs41
from sondematch.ingest.readers import limits
from sondematch.ingest.readers.backgrounds import read_background
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models import grib
from sondematch.processor.errors import InputError
from tests.support.launches import RUN, table, timed_sounding
from tests.support.model_files import smooth_atmosphere, write_era5_netcdf
from tests.support.sonde_files import bufr_message, igra_text
from tests.support.swath_files import eps_mws
from tests.support.user import User

CAP_BYTES = 1 * limits.GIB
HUGE = 2_000_000_000
HEADER = b"site,launch_time,pressure_hpa,latitude,longitude,sonde_temperature_k,sonde_specific_humidity_kg_kg\n"
ROW = b"X,2020-07-01T11:00Z,%.4f,52,14,250,0.001\n"


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle:
        bundle.writestr("inner", content)
    return buffer.getvalue()


def swollen(head, byte, mebibytes):
    """Gzip streams may be joined, which makes a large one cheap to write."""
    return gzip.compress(head) + gzip.compress(byte * limits.MIB) * mebibytes


def _copy(source, target, dimension):
    target.setncatts(source.__dict__)
    for name, each in source.dimensions.items():
        target.createDimension(name, HUGE if name == dimension else len(each))
    for name, each in source.variables.items():
        copy = target.createVariable(name, each.dtype, each.dimensions, chunksizes=[1] * each.ndim or None)
        copy.setncatts({key: value for key, value in each.__dict__.items() if key != "_FillValue"})
    for name, group in source.groups.items():
        _copy(group, target.createGroup(name), dimension)


def stretched(path, dimension=None):
    """The same layout with no values, and one dimension (by default the longest) declared huge."""
    with netCDF4.Dataset(path) as source, netCDF4.Dataset(path.with_name("stretched"), "w") as target:
        _copy(source, target, dimension or max(source.dimensions, key=lambda name: len(source.dimensions[name])))
    return path.with_name("stretched").read_bytes()


def declaring(folder, *names):
    with netCDF4.Dataset(folder / "declaring", "w") as dataset:
        dataset.createDimension("date", HUGE)
        for name in names:
            dataset.createVariable(name, "f8", ["date"], chunksizes=[1])
    return (folder / "declaring").read_bytes()


def era5(folder):
    times = [RUN, RUN + timedelta(hours=1)]
    return write_era5_netcdf(folder / "era5", smooth_atmosphere, Box(52.0, 14.0, 4.0, 2.0), times, names=["t", "q"])


def gpm(folder):
    with h5py.File(folder / "gpm", "w") as root:
        root.attrs["FileHeader"] = "InstrumentName=MHS;SatelliteName=NOAA19;"
        for name in ("Tc", "ScanTime/Year", "ScanTime/DayOfYear", "ScanTime/SecondOfDay"):
            root.create_dataset(f"S1/{name}", (HUGE,), "f8", chunks=(1,))
    return (folder / "gpm").read_bytes()


def classic(folder):
    """Bytes 4 to 8 of a classic file count its records."""
    with netCDF4.Dataset(folder / "classic", "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.createDimension("time", None)
        dataset.createVariable("time", "f8", ["time"])[:] = [0.0]
    data = (folder / "classic").read_bytes()
    return data[:4] + HUGE.to_bytes(4) + data[8:]


def grib_declaring(sample, section, numbers, packing=None):
    """Temperature in GRIB 2, with four-octet numbers of one section overwritten, by their octet in WMO's templates."""
    handle = eccodes.codes_grib_new_from_samples(sample)
    if packing:
        eccodes.codes_set_values(handle, 250.0 + np.arange(eccodes.codes_get_size(handle, "values")) % 7)
        eccodes.codes_set(handle, "packingType", packing)
    data, start = bytearray(eccodes.codes_get_message(handle)), eccodes.codes_get(handle, f"offsetSection{section}")
    eccodes.codes_release(handle)
    for octet, number in numbers.items():
        data[start + octet - 1 : start + octet + 3] = number.to_bytes(4)
    return bytes(data)


def bufr_declaring(category):
    """Section 1 has 22 octets, with the category in its 11th, and section 3 counts subsets in its 5th and 6th."""
    data = bytearray(bufr_message())
    data[18], data[34:36] = category, b"\xff\xff"
    return bytes(data)


PAST_A_LIMIT = {
    "bomb.gz": (lambda _: swollen(b"", b"\0", 4096), "unpacks to more than the limit"),
    "inner-bomb.zip": (lambda _: zipped(swollen(b"", b"\0", 4096)), "unpacks to more than the limit"),
    "deep.zip": (lambda _: zipped(zipped(zipped(zipped(zipped(HEADER))))), "nested deeper than the limit"),
    "rows.csv.gz": (lambda _: swollen(HEADER, b"\n", 10), "rows are more than the limit"),
    "wide.csv.gz": (lambda _: swollen(HEADER + b'"X"', b",", 100), "in one row are more than the limit"),
    "levels.csv": (
        lambda _: HEADER + b"".join(ROW % (1000 - level / 200) for level in range(limits.MAX_LEVELS + 1)),
        "levels are more than the limit",
    ),
    "igra.txt.gz": (lambda _: swollen(igra_text().encode(), b"\n", 150), "more than the limit"),
    "sonde.nc": (lambda folder: stretched(write_rs41(timed_sounding(), folder)), "more than the limit"),
    "model.nc": (lambda folder: stretched(era5(folder), "latitude"), "more than the limit"),
    "satellite.nc": (lambda folder: stretched(eps_mws(folder / "mws", [250.0] * 24), "n_scans"), "more than the limit"),
    "satellite.h5": (gpm, "more than the limit"),
    "correction.nc": (lambda folder: declaring(folder, "slope", "offset", "date", "channel_name"), "than the limit"),
    "points.grib": (
        lambda _: grib_declaring("regular_ll_pl_grib2", 3, {7: HUGE, 31: HUGE, 35: 1}),
        "points, more than",
    ),
    "gaussian.grib": (lambda _: grib_declaring("reduced_gg_pl_32_grib2", 3, {68: 10**6}), "Gaussian latitudes"),
    "sonde.bufr": (lambda _: bufr_declaring(2), "65,535 subsets, more than the limit"),
    "satellite.bufr": (lambda _: bufr_declaring(21), "65,535 subsets, more than the limit"),
    "classic.nc": (classic, "truncated"),
}


@pytest.fixture(scope="module")
def capped(databases, tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("the cap on memory needs Linux")
    batch, scratch = tmp_path_factory.mktemp("batch"), tmp_path_factory.mktemp("scratch")
    for name, (make, _) in PAST_A_LIMIT.items():
        (batch / name).write_bytes(make(scratch))
    with (batch / "large.grib").open("wb") as sparse:
        sparse.truncate(limits.MAX_FILE_BYTES + 1)
    table(batch / "sound.csv")
    with databases.fresh() as url:
        user = User(scratch / "home", url)
        done = subprocess.run(
            [sys.executable, "-m", "sondematch", "--home", user.home, "--database", url, "ingest", batch],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES)),
            capture_output=True,
            text=True,
        )
        (batch / "large.grib").unlink()
        assert done.returncode == 1 and "Files: 1 new" in done.stderr and "Traceback" not in done.stderr, done.stderr
        yield user, done.stderr.splitlines()


@pytest.mark.parametrize("name", [*PAST_A_LIMIT, "large.grib"])
def test_it_is_refused_for_its_limit_and_not_for_want_of_memory(capped, name):
    cause = PAST_A_LIMIT[name][1] if name in PAST_A_LIMIT else "larger than the limit"
    (line,) = [line for line in capped[1] if f" {name.removesuffix('.gz')}" in line]
    assert cause in line


def test_the_sound_file_beside_them_goes_in(capped):
    assert capped[0].rows("SELECT file_name FROM report.launches") == [("sound.csv",)]


def test_a_b_matrix_that_declares_a_huge_dimension_is_refused(tmp_path):
    declaring(tmp_path, "pressure_hpa")
    with pytest.raises(InputError, match="more than the limit"):
        read_background(tmp_path / "declaring")


@pytest.mark.parametrize(("packing", "octet"), [("grid_ccsds", 6), ("grid_complex_spatial_differencing", 32)])
def test_grib_data_that_declare_a_huge_count_are_refused_when_they_are_needed(tmp_path, packing, octet):
    """Of values, and of groups. ecCodes would ask for 16 GB for the first, and crash on the second."""
    (tmp_path / "a.grib").write_bytes(grib_declaring("regular_ll_pl_grib2", 5, {octet: HUGE}, packing))
    with (
        pytest.raises(InputError, match="do not fit its grid"),
        grib.inventory(InputFile(tmp_path / "a.grib")) as found,
    ):
        found.stacks[0].load(np.array([0]))
