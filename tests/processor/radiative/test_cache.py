import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import numpy as np
import pytest

from sondematch.processor.instruments import Channel, Instrument
from sondematch.processor.radiative.fast import table
from sondematch.processor.radiative.fast.cache import cached_arrays
from sondematch.processor.radiative.fast.compiler import compiled

TINY = Instrument("tiny", (Channel(1, 31.4),))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SONDEMATCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def numbers():
    return {"values": np.arange(5000.0)}


def test_a_table_is_built_once_for_the_same_passbands(folder, monkeypatch):
    built = table.absorption_table(TINY)
    monkeypatch.delattr(table, "select_nodes")
    np.testing.assert_array_equal(table.absorption_table(replace(TINY, name="other")).coefficients, built.coefficients)


def test_the_key_follows_the_passbands():
    channels = Channel(1, 31.4), Channel(1, 31.41), Channel(1, 31.4, (0.1,)), Channel(1, 31.4, (), 10.0)
    assert len({table.table_key(Instrument("tiny", (channel,))) for channel in channels}) == 4


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:9000], lambda b: b[:9000] + bytes([b[9000] ^ 1]) + b[9001:]]
)
def test_a_damaged_file_is_rebuilt(folder, damage):
    cached_arrays("a", numbers)
    (path,) = folder.rglob("*.npz")
    path.write_bytes(damage(path.read_bytes()))
    np.testing.assert_array_equal(cached_arrays("a", numbers)["values"], numbers()["values"])
    assert len(cached_arrays("a", dict)["values"]) == 5000


def test_a_file_made_from_other_inputs_is_not_used(folder):
    cached_arrays("a", numbers)
    (folder / "absorption/a.npz").rename(folder / "absorption/b.npz")
    assert cached_arrays("b", lambda: {"values": np.zeros(1)})["values"].tolist() == [0.0]


def test_writers_at_once_leave_one_whole_file(folder):
    with ThreadPoolExecutor(8) as pool:
        assert {len(found["values"]) for found in pool.map(cached_arrays, ["a"] * 16, [numbers] * 16)} == {5000}
    assert [path.name for path in (folder / "absorption").iterdir()] == ["a.npz"]


def test_a_folder_that_cannot_be_written_costs_only_time(folder):
    folder.write_text("A file in its place stops root too, which permissions would not.")
    assert len(cached_arrays("a", numbers)["values"]) == 5000


def doubled(value):
    return 2.0 * value


def test_compiled_code_is_kept_and_survives_damage(folder):
    compiled(doubled, numba.float64)
    assert compiled(doubled, numba.float64).stats.cache_hits
    for path in folder.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert compiled(doubled, numba.float64)(2.0) == 4.0


def test_choosing_a_model_loads_neither_numba_nor_pandas():
    code = "import sys, processor.radiative.backends; sys.exit(bool({'numba', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], env=os.environ, check=False).returncode == 0


def test_workers_that_start_at_once_build_a_table_once(folder):
    built = []

    def slowly():
        built.append(time.sleep(0.05))
        return numbers()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(cached_arrays, ["a"] * 4, [slowly] * 4))
    assert len(built) == 1
