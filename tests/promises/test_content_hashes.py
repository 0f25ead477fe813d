"""A sounding keeps the hash that release 0.1.0 gave it, or the next night would replace every stored launch.

The expected values were computed by that release (commit ff57c64), over all the soundings and models of each file.
A derived surface humidity can differ in its last digit on another processor. There the release is run again.
"""

import hashlib
import subprocess
import sys
from dataclasses import dataclass, fields, replace

import numpy as np
import pytest

from sondematch.ingest.intake.content_hash import model_column_hash, sounding_hash
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.sonde.sounding import Sounding, SurfaceObservation, Uncertainty
from tests.promises.released_code import unpack_release
from tests.support import launches, sonde_files
from tests.support.shared import shared

SYNTHETIC = {
    "RS92": "4505e803e7bf",
    "RS41": "d6519a67292d",
    "RS-11G": "827c6bc68183",
    "iMS-100": "c85b062360f6",
    "table": "6417406aa95a",
    "IGRA": "ecaae8fd5cbf",
    "ARM": "37929053a3ac",
    "BUFR": "113a0c3ad724",
    "Wyoming": "1cbb531e4e9d",
    "CDS GRUAN long CSV": "981f71fa368c",
    "CDS GRUAN long NetCDF": "124aeb91966e",
    "CDS GRUAN wide CSV": "2abded237243",
    "CDS GRUAN wide NetCDF": "220b7178bd43",
    "CDS RHARM long CSV": "9e99b2584cb9",
    "CDS RHARM long NetCDF": "06c7c54b0137",
    "CDS RHARM wide CSV": "f0a4dc6dbaac",
}
REAL = {
    "coincident/brisbane_94578_20110621T00.csv": "78fa61fd0e81",
    "coincident/sokcho_47090_20110115T12.csv": "59fac75eb579",
    "coincident/sokcho_47090_20110117T12.csv": "75c28b43eca8",
    "pairs/ncep_pairs_20201101T12.csv.gz": "1afb89c9891e",
    "sondes/arm/sgpsondewnpnC1.b1.20190101.053200.cdf": "f4716cf16ee8",
    "sondes/arm/twpsondewnpnC3.b1.20060121.051500.custom.cdf": "8f9eebce3323",
    "sondes/arm/twpsondewnpnC3.b1.20060121.111600.custom.cdf": "4ea7e51d97f7",
    "sondes/arm/twpsondewnpnC3.b1.20060121.171600.custom.cdf": "c694a0768533",
    "sondes/arm/twpsondewnpnC3.b1.20060121.231600.custom.cdf": "1df8e1d5ad8a",
    "sondes/arm/twpsondewnpnC3.b1.20060123.171600.custom.cdf": "b1ff12b52c32",
    "sondes/bufr/temp_hires.bufr": "b6183ccc5ece",
    "sondes/gruan/LIN-RS-01_2_RS41-GDP_001_20170303T120000_1-004-002.nc": "1518386b112c",
    "sondes/gruan/LIN-RS-01_2_RS92-GDP_002_20110301T060000_1-000-001.nc": "06f8bce1dc33",
    "sondes/gruan/LIN-RS-01_2_RS92-GDP_002_20210302T181500_1-000-001.nc": "3c09c6bc9c0d",
    "sondes/gruan/PAY-RS-01_2_RS41-GDP_001_20170712T000000_1-002-001.nc": "687b3edd9319",
    "sondes/gruan/PAY-RS-01_2_RS92-GDP_002_20170712T000000_1-000-001.nc": "22c1dca42b98",
    "sondes/gruan/PAY-RS-01_2_RS92-GDP_002_20171024T120000_1-000-001.nc": "f75f22cb79fe",
    "sondes/gruan/POT-RS-01_2_RS92-GDP_002_20160107T173400_1-000-001.nc": "16fe6613fea6",
    "sondes/igra/AUM00011035-data.txt.gz": "57bc8f5992cb",
    "sondes/igra/USM00070026-data.txt.zip": "509c98711266",
    "sondes/wyoming/BOI_2010120912.csv": "af4a5ca28a7e",
}
NOT_CONTENT = {"site", "produced_at", "metadata", "models", "distance_km"}


def hash_of_file(path):
    hashes = []
    for sounding in sonde_files.read(path).soundings:
        hashes += [sounding_hash(sounding), *map(model_column_hash, sounding.models)]
    return hashlib.sha256("".join(hashes).encode()).hexdigest()[:12]


HASH_BY_THE_RELEASE = """
import hashlib, pathlib, sys
from ingest.intake.sondes import _content_hash
from tests.support.sonde_files import read
soundings = read(pathlib.Path(sys.argv[1])).soundings
hashes = [_content_hash(item) for sounding in soundings for item in (sounding, *sounding.models)]
print(hashlib.sha256("".join(hashes).encode()).hexdigest()[:12])
"""


def hash_by_the_release(path, folder):
    command = [sys.executable, "-c", HASH_BY_THE_RELEASE, path]
    return subprocess.check_output(command, cwd=unpack_release(folder / "release"), text=True).strip()


def check_hash(path, recorded, folder):
    found = hash_of_file(path)
    assert found == recorded or found == hash_by_the_release(path, folder)


@pytest.mark.parametrize("kind", SYNTHETIC)
def test_each_format_hashes_as_in_the_first_release(kind, tmp_path):
    check_hash(sonde_files.WRITERS[kind](tmp_path), SYNTHETIC[kind], tmp_path)


@pytest.mark.parametrize("name", REAL)
def test_each_real_file_hashes_as_in_the_first_release(name, tmp_path):
    check_hash(shared(f"data/{name}"), REAL[name], tmp_path)


def with_a_new_field(item):
    @dataclass(frozen=True)
    class Grown(type(item)):
        added_later: float = 1.0

    return Grown(**vars(item))


def test_a_field_that_is_added_later_changes_no_hash():
    flight = launches.sounding(20, u_temperature_k=launches.split(20, 0.1), surface=SurfaceObservation(1013, 294, 0.7))
    parts = {name: with_a_new_field(getattr(flight, name)) for name in ("u_temperature_k", "surface")}
    assert sounding_hash(with_a_new_field(replace(flight, **parts))) == sounding_hash(flight)
    assert model_column_hash(with_a_new_field(launches.column())) == model_column_hash(launches.column())


def another(value):
    if isinstance(value, np.ndarray):
        return np.full(value.shape, 7.0)
    return SurfaceObservation(900.0) if isinstance(value, SurfaceObservation) else "another"


@pytest.mark.parametrize(
    ("kind", "item", "hash_of"),
    [(Sounding, launches.sounding(20), sounding_hash), (ModelColumn, launches.column(), model_column_hash)],
)
def test_every_field_is_hashed_or_known_not_to_be_content(kind, item, hash_of):
    """A new field fails this until someone has decided which it is."""
    changed = {each.name: replace(item, **{each.name: another(getattr(item, each.name))}) for each in fields(kind)}
    ignored = {name for name, other in changed.items() if hash_of(other) == hash_of(item)}
    assert ignored == NOT_CONTENT & changed.keys()


@pytest.mark.parametrize("part", [each.name for each in fields(Uncertainty)])
def test_each_part_of_an_uncertainty_is_content(part):
    flight = launches.sounding(20, u_temperature_k=launches.split(20, 0.1))
    changed = replace(flight.u_temperature_k, **{part: np.full(20, 0.7)})
    assert sounding_hash(replace(flight, u_temperature_k=changed)) != sounding_hash(flight)
