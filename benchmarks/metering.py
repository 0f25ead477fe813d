"""Runs a command and accounts for every process that it starts: workers, fork server and PostgreSQL. Linux only.

The fork server and PostgreSQL outlive their parents, so `time` misses them. A process of this module adopts them.
"""

import ctypes
import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

_PR_SET_CHILD_SUBREAPER = 36
_SAMPLE_S = 0.5
WORKING_TREE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    wall_s: float
    writer_cpu_s: float
    """The part of `cpu_s` that more workers cannot share: the command itself, and PostgreSQL."""
    own_bytes: int
    """Peak of the summed proportional set sizes, without PostgreSQL. Zero unless memory was sampled."""
    all_bytes: int
    """The same with PostgreSQL, whose shared buffers fill as the archive grows."""
    messages: str


def _memory_bytes() -> tuple[int, int]:
    own = every = 0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            size = process.memory_full_info().pss
            every += size
            own += size * (process.name() != "postgres")
    return own, every


def _ended_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _wait_for_the_rest() -> float:
    """Returns the CPU time of PostgreSQL among them."""
    postgres_s = 0.0
    with suppress(ChildProcessError):
        while ended := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT):
            is_postgres = psutil.Process(ended.si_pid).name() == "postgres"
            usage = os.wait4(ended.si_pid, 0)[2]
            postgres_s += (usage.ru_utime + usage.ru_stime) * is_postgres
    return postgres_s


def _meter(command: Sequence[str], cores: int, memory: bool, program: str) -> Cost:
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    start, samples, messages = time.perf_counter(), [(0, 0)], None
    process = subprocess.Popen(command, cwd=program, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    while messages is None:
        try:
            messages = process.communicate(timeout=_SAMPLE_S if memory else None)[1]
        except subprocess.TimeoutExpired:
            samples.append(_memory_bytes())
    wall_s = time.perf_counter() - start
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{messages}")
    writer_cpu_s = _ended_cpu_s() + _wait_for_the_rest()
    own, every = (max(sizes) for sizes in zip(*samples, strict=True))
    return Cost(_ended_cpu_s(), wall_s, writer_cpu_s, own, every, messages)


def metered(*arguments: object, cores: int = 2, memory: bool = False, program: Path = WORKING_TREE) -> Cost:
    """The cost of `python ARGUMENTS` in the folder `program`, on that many cores. Sampling memory slows the clock."""
    order = json.dumps([[sys.executable, *map(str, arguments)], cores, memory, str(program)])
    done = subprocess.run([sys.executable, "-m", __name__, order], stdout=subprocess.PIPE, cwd=WORKING_TREE, check=True)
    return Cost(**json.loads(done.stdout))


def sondematch(
    home: Path, *arguments: object, cores: int = 2, memory: bool = False, program: Path = WORKING_TREE
) -> Cost:
    """With the embedded database, whose start and stop are part of the cost."""
    return metered("-m", "sondematch", "--home", home, *arguments, cores=cores, memory=memory, program=program)


if __name__ == "__main__":
    print(json.dumps(vars(_meter(*json.loads(sys.argv[1])))))
