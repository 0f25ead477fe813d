"""What holds for every sonde reader: on one synthetic flight in each format, on the real files, and on damaged ones."""

import random
import shutil
from dataclasses import astuple
from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.containers import unpacked
from sondematch.ingest.readers.sondes import READERS
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.flags import Flag
from sondematch.processor.geography.sites import SiteTable, builtin_sites
from tests.support import sonde_files as files
from tests.support.shared import shared

ARRAYS = (
    "pressure_hpa",
    "temperature_k",
    "specific_humidity",
    "elapsed_s",
    "track_latitude",
    "track_longitude",
    "height_m",
    "wind_east_m_s",
    "wind_north_m_s",
)
WITHOUT_UNCERTAINTY = ("IGRA", "ARM", "BUFR", "Wyoming", "Wyoming list")
REFUSED = {
    "KABI_99header.txt": (Skipped, "only wind"),
    "82244_2012010100.csv": (InputError, "position is unknown"),
}


def assert_valid(sounding):
    assert sounding.site and sounding.product and sounding.key
    assert sounding.launch_time.utcoffset() == timedelta(0)
    assert -90 <= sounding.latitude <= 90 and -180 <= sounding.longitude < 180
    assert np.isfinite(sounding.pressure_hpa).all() and np.isfinite(sounding.temperature_k).any()
    assert not sounding.flags & ~(Flag.NOMINAL_TIME | Flag.PRODUCER_REJECTED)
    for name in ARRAYS:
        values = getattr(sounding, name)
        assert type(values) is np.ndarray and values.dtype == np.float64
        assert values.shape == sounding.pressure_hpa.shape
    for uncertainty in filter(None, (sounding.u_temperature_k, sounding.u_relative_humidity, sounding.u_pressure_hpa)):
        total, *parts = astuple(uncertainty)
        assert_allclose(np.sqrt(np.sum(np.square(parts), axis=0)), total, rtol=1e-9)
    for model in sounding.models:
        assert (np.diff(model.pressure_hpa) < 0).all() and np.isfinite(model.temperature_k).all()
        assert not (model.specific_humidity <= 0).any()


@pytest.mark.parametrize("kind", files.WRITERS)
def test_every_format_gives_the_same_flight(kind, tmp_path):
    sounding = files.read_one(shutil.move(files.WRITERS[kind](tmp_path), tmp_path / "nameless"))

    assert_valid(sounding)
    assert SiteTable(builtin_sites()).code(sounding.site) == "SGP"
    assert (sounding.launch_time, sounding.flags) == (files.LAUNCH, 0)
    assert_allclose([sounding.latitude, sounding.longitude], [files.LATITUDE, files.LONGITUDE], atol=1e-4)
    assert_allclose(sounding.pressure_hpa, files.PRESSURE_HPA, rtol=1e-6)
    assert_allclose(sounding.temperature_k, files.KELVIN, atol=1e-4)
    assert_allclose(sounding.specific_humidity[:4], files.SPECIFIC[:4], rtol=3e-3)
    assert_allclose(sounding.height_m, files.HEIGHT_M)
    assert_allclose(sounding.wind_east_m_s, 10.0)
    assert_allclose(sounding.wind_north_m_s, 0.0, atol=1e-9)
    at_station = "Wyoming" in kind or "RHARM" in kind
    assert_allclose(sounding.elapsed_s, np.nan if at_station else files.ELAPSED_S)
    track = np.nan if at_station or kind == "IGRA" else files.LONGITUDE + files.DRIFT_DEG
    assert_allclose(sounding.track_longitude, track, atol=1e-4)
    if kind in WITHOUT_UNCERTAINTY:
        assert sounding.u_temperature_k is sounding.u_relative_humidity is sounding.u_pressure_hpa is None
    else:
        assert_allclose(sounding.u_temperature_k.total, files.U_TEMPERATURE_K, rtol=1e-6)
        assert_allclose(sounding.u_relative_humidity.total, files.U_RELATIVE, rtol=1e-6)


def test_every_reader_is_in_the_contract(tmp_path):
    used = set()
    for write in files.WRITERS.values():
        with InputFile(write(tmp_path)) as file:
            used |= {reader.name for reader in READERS if reader.recognises(file)}
    assert used == {reader.name for reader in READERS}


@pytest.mark.parametrize("folder", ["gruan", "arm", "bufr", "igra", "wyoming", "../pairs"])
def test_every_real_file_is_read_or_refused_for_its_reason(folder):
    paths = sorted(shared(f"data/sondes/{folder}").iterdir())
    assert paths
    for path in paths:
        if path.name in REFUSED:
            with pytest.raises(REFUSED[path.name][0], match=REFUSED[path.name][1]):
                files.read(path)
            continue
        soundings = files.read(path).soundings
        assert soundings, path.name
        for sounding in soundings:
            assert_valid(sounding)
            assert 1100 > sounding.pressure_hpa[0] >= sounding.pressure_hpa[-1] > 1
            assert 170 < np.nanmin(sounding.temperature_k) <= np.nanmax(sounding.temperature_k) < 320
            assert not (np.abs(sounding.specific_humidity) > 0.03).any()
            assert not (np.abs(sounding.track_latitude - sounding.latitude) > 5).any()
            assert not (np.hypot(sounding.wind_east_m_s, sounding.wind_north_m_s) > 150).any()


@pytest.mark.parametrize("folder", ["data/models", "data/satellites", "reference"])
def test_no_reader_claims_another_kind_of_file(folder):
    checked = 0
    for path in filter(lambda path: path.is_file(), shared(folder).rglob("*")):
        for member in unpacked(path):
            with InputFile(member.path, member.name) as file:
                assert [reader.name for reader in READERS if reader.recognises(file)] == [], path.name
            checked += 1
    assert checked > 10


def _mutated(data, generator):
    at = generator.randrange(len(data))
    lines = data.splitlines(keepends=True)
    line = generator.randrange(len(lines))
    token = generator.choice([b"-", b"9", b",", b'"', b"\n", b" ", b"#", b"e99", b"\xff", b"\0", b".", b"0"])
    return generator.choice(
        [
            data[:at],
            data[:at] + token + data[at + 1 :],
            data[:at] + token + data[at:],
            data[:at] + data[at + generator.randrange(1, 20) :],
            b"".join(lines[:line] + lines[line + 1 :]),
            b"".join(lines[: line + 1] + lines[line:]),
        ]
    )


@pytest.mark.parametrize(
    ("kind", "trials"),
    [
        ("IGRA", 400),
        ("table", 120),
        ("Wyoming", 80),
        ("CDS GRUAN long CSV", 40),
        ("CDS RHARM wide CSV", 50),
        ("ARM", 150),
    ],
)
def test_a_mutated_file_gives_a_clear_error_or_a_valid_result(kind, trials, tmp_path):
    path = files.WRITERS[kind](tmp_path)
    original, generator, outcomes = path.read_bytes(), random.Random(kind), set()
    for _ in range(trials):
        path.write_bytes(_mutated(original, generator))
        try:
            with InputFile(path) as file:
                for reader in [reader for reader in READERS if reader.recognises(file)]:
                    for sounding in reader.read(file).soundings:
                        assert_valid(sounding)
                        outcomes.add("read")
        except (InputError, Skipped) as error:
            assert path.name in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("kind", ["RS92", "RS41", "ARM", "BUFR", "IGRA", "CDS GRUAN long NetCDF"])
@pytest.mark.parametrize("kept", [0.3, 0.9, 0.99])
def test_a_truncated_file_is_refused(kind, kept, tmp_path):
    path = files.WRITERS[kind](tmp_path)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=r"truncated|cut short|fixed columns"):
        files.read(path)
