"""Whatever is done to a file, each parser of our own gives a clear error or a valid result.

IGRA and the tables of profiles are mutated with the sonde readers, and zip files with the containers.
"""

import random
import re
from mmap import ACCESS_READ, mmap

import netCDF4
import numpy as np
import pytest

from sondematch.ingest.feeds.trees import parse_index
from sondematch.ingest.readers.atmospheres import read_atmospheres
from sondematch.ingest.readers.backgrounds import read_background
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.instruments import read_instruments
from sondematch.ingest.readers.models.grib_messages import Damaged, messages, whole
from sondematch.ingest.readers.netcdf3 import check_complete
from sondematch.ingest.readers.satellites import READERS, good_swaths
from sondematch.ingest.readers.sites import read_sites
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.options.satellite import ReadingOptions
from tests.support.launches import forecast
from tests.support.matchups import view_rows
from tests.support.swath_files import humidity_level1b

TOKENS = [*(bytes([byte]) for byte in b'\0\xff\x80\n\r ,;."#-09e/'), b"nan", b"1e999", b"../", b"%2F", b"9" * 400]


def mutations(original, count, reach=None):
    """`reach` keeps the changes within the first bytes, where a binary file has its structure."""
    generator = random.Random(len(original))
    for _ in range(count):
        at, token = generator.randrange(reach or len(original)), generator.choice(TOKENS)
        head, tail, noise = original[:at], original[at:], generator.randbytes(generator.choice((1, 4)))
        overwritten = (head + each + tail[len(each) :] for each in (token, noise, noise))
        yield generator.choice(
            [*overwritten, head + token + tail, head + tail[generator.randrange(1, 20) :], head or b"x"]
        )


def assert_clear_or_valid(path, check, count, reach=None):
    outcomes = set()
    for data in mutations(path.read_bytes(), count, reach):
        path.write_bytes(data)
        try:
            check(path)
            outcomes.add("read")
        except (InputError, Skipped) as error:
            assert path.name in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def check_grib(path):
    with path.open("rb") as stream, mmap(stream.fileno(), 0, access=ACCESS_READ) as data:
        try:
            found = list(messages(data))
        except Damaged as error:
            raise InputError(path.name) from error
        for message in found:
            field = whole(data, message)
            assert field.startswith(b"GRIB") and field.endswith(b"7777") and len(field) <= len(data)
            assert np.isfinite(message.level) and message.reference_time.tzinfo


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_headers(edition, tmp_path):
    import eccodes

    if edition == 1:
        handle = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib1")
        first = eccodes.codes_get_message(handle)
        eccodes.codes_release(handle)
    else:
        data = forecast(tmp_path / "whole", [9]).read_bytes()
        first = data[: int.from_bytes(data[8:16])]
    (tmp_path / "a.grib").write_bytes(first * 2)
    assert_clear_or_valid(tmp_path / "a.grib", check_grib, 600, min(len(first), 200))


def check_swaths(path):
    with InputFile(path) as file:
        for reader in [reader for reader in READERS if reader.recognises(file)][:1]:
            for swath in good_swaths(reader.read(file), path.name, ReadingOptions()).swaths:
                seen = np.isfinite(swath.tb_k)
                assert ((swath.tb_k[seen] >= 40) & (swath.tb_k[seen] <= 350)).all()
                assert (np.abs(swath.latitude[:, swath.band][seen]) <= 90).all() and np.isfinite(swath.time_s).all()


def test_level1b(tmp_path):
    path = humidity_level1b(tmp_path / "a.l1b", [250.0] * 5)
    original = path.read_bytes()
    for reach in (500, 3072 + 1500):
        path.write_bytes(original)
        assert_clear_or_valid(path, check_swaths, 150, reach)


def test_a_table_of_views(tmp_path):
    view_rows(zenith=(10.0,))[::11].to_csv(tmp_path / "a.csv", index=False)
    assert_clear_or_valid(tmp_path / "a.csv", check_swaths, 60)


def check_sites(path):
    assert all(site.code and abs(site.latitude) <= 90 and abs(site.longitude) <= 180 for site in read_sites(path))


def check_instruments(path):
    for instrument in read_instruments(path).values():
        assert all(0 < ghz <= 1000 for channel in instrument.channels for ghz in channel.passband_centres_ghz)


def check_atmospheres(path):
    for air in read_atmospheres(path):
        assert (np.diff(air.pressure_hpa) < 0).all() and (air.temperature_k >= 100).all()
        assert (air.specific_humidity > 0).all()


@pytest.mark.parametrize(
    ("check", "text"),
    [
        (check_sites, 'code,name,latitude,longitude\nA,"Far, away",52.5,14.25\nB,Near,-45.0,350.5\n'),
        (check_instruments, "instrument;channel;centre_ghz;bandwidth_mhz\nown;1;23,8;270\nown;2;183,31;1000\n"),
        (
            check_atmospheres,
            "profile,pressure_hpa,temperature_k,specific_humidity_kg_kg\na,1000,288,5e-3\na,500,253,1e-3\n",
        ),
    ],
    ids=["sites", "instruments", "atmospheres"],
)
def test_tables(check, text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    assert_clear_or_valid(tmp_path / "a.csv", check, 150)


def check_background(path):
    for band in read_background(path).bands:
        assert -90 <= band.south < band.north <= 90
        for block in (band.temperature.matrix, band.ln_humidity.matrix):
            assert np.linalg.eigvalsh(block)[0] > -1e-9


@pytest.mark.parametrize("reach", [50, None])
def test_a_met_office_b_matrix(reach, tmp_path):
    rows = "\n".join(" ".join(f"{value:g}" for value in row) for row in 0.25 * np.eye(140))
    (tmp_path / "b.dat").write_text(f"! synthetic\n140 1 2\n1 70\n2 70\n1 -90.0 90.0\n{rows}\n")
    assert_clear_or_valid(tmp_path / "b.dat", check_background, 80, reach)


@pytest.mark.parametrize("layout", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_a_netcdf3_header(layout, tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=layout) as dataset:
        dataset.title = "synthetic"
        dataset.createDimension("time", None)
        dataset.createDimension("level", 3)
        dataset.createVariable("t", "f4", ["time", "level"])[:] = np.ones((2, 3))
    assert_clear_or_valid(tmp_path / "a.nc", lambda path: check_complete(path, path.name), 500)


def test_a_servers_listing_never_names_a_place_outside_its_folder():
    row = '<a href="{0}">{0}</a> 2020-11-01 11:04  {1}\n'
    page = "".join(row.format(*each) for each in (("../", "-"), ("2020/", "-"), ("a%2Eb.nc", "1.5M"), ("c.nc", "120")))
    assert [entry.name for entry in parse_index(page)] == ["2020", "a.b.nc", "c.nc"]
    for data in mutations(page.encode(), 1000):
        for entry in parse_index(data.decode(errors="replace")):
            assert not re.search(r"^\.|[/\\\0\s]", entry.name) and entry.size_bytes >= 0
