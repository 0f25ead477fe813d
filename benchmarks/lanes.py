"""The kernel on vectors of eight frequencies, which needs Numba's internals, against the same kernel in plain loops.

For the plain form, this module stands in for `radiative/fast/lanes.py`, and a block has one frequency.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import numba
import numpy as np

from benchmarks.figures import Figure

Lanes = float
_ROUNDS = 5
_plain = numba.njit(forceinline=True, _nrt=False)


@_plain
def load(array: Any, row: int) -> float:
    return float(array.flat[row])


@_plain
def store(array: Any, row: int, value: float) -> None:
    array.flat[row] = value


@_plain
def transpose(array: Any, row: int) -> None:
    """A square of one value is its own transpose."""


@_plain
def filled(value: float) -> float:
    return value


@_plain
def all_above(value: float, limit: float) -> bool:
    return value > limit


def _time_kernel(form: str) -> tuple[float, list[float]]:
    """CPU seconds for ATMS with all Jacobians, and the Tb."""
    if form == "plain":
        package = "sondematch.processor.radiative.fast"
        sys.modules[f"{package}.lanes"] = sys.modules[__name__]
        vars(__import__(f"{package}.table", fromlist=["LANES"]))["LANES"] = 1
    from benchmarks.forward_model import standard_scenes
    from sondematch.processor.instruments import builtin_instruments
    from sondematch.processor.radiative.fast.model import FastModel

    atms, model, scenes = builtin_instruments()["ATMS"], FastModel(), standard_scenes()
    tb_k = model.simulate(atms, scenes[0], jacobians=True).tb_k
    start = time.process_time()
    for scene in scenes * 200:
        model.simulate(atms, scene, jacobians=True)
    return (time.process_time() - start) / (200 * len(scenes)), tb_k.tolist()


def _in_own_process(form: str, caches: str) -> tuple[float, list[float]]:
    environment = os.environ | {"SONDEMATCH_CACHE": str(Path(caches, form))}
    done = subprocess.run([sys.executable, "-m", __name__, form], env=environment, stdout=subprocess.PIPE, check=True)
    seconds, tb_k = json.loads(done.stdout)
    return seconds, tb_k


def run() -> list[Figure]:
    with tempfile.TemporaryDirectory() as caches:
        rounds = [(_in_own_process("plain", caches), _in_own_process("lanes", caches)) for _ in range(_ROUNDS)]
    ratios = [plain[0] / lanes[0] for plain, lanes in rounds]
    (_, plain_k), (_, lanes_k) = rounds[0]
    return [
        ("ATMS with all Jacobians, times faster than in plain Numba loops", median(ratios), "at least 1.5"),
        ("The same in single rounds, lowest", min(ratios), "none"),
        ("The same in single rounds, highest", max(ratios), "none"),
        ("Largest difference between the two, K", float(np.abs(np.subtract(plain_k, lanes_k)).max()), "at most 0.0001"),
    ]


if __name__ == "__main__":
    print(json.dumps(_time_kernel(sys.argv[1])))
