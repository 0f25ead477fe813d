"""Local worker processes."""

import os
import signal
import subprocess
import sys
from operator import call

from sondematch.ingest.parallel.workers import LocalProcesses
from tests.support.processes import until


def test_a_worker_that_is_killed_while_idle_is_replaced():
    with LocalProcesses(1, 60) as workers:
        ((_, first),) = workers.map(call, [os.getpid])
        os.kill(first, signal.SIGKILL)
        until(lambda: not workers._pool.active, 20)
        ((_, second),) = workers.map(call, [os.getpid])
    assert isinstance(second, int)
    assert second != first


_FOR_ONE_FILE = """
from sondematch.ingest.parallel.fork_server import start_early
from sondematch.ingest.parallel.workers import LocalProcesses

if __name__ == "__main__":
    start_early(for_one_file=True)
    with LocalProcesses(1, 60) as workers:
        for _ in range(2):
            print(*(answer for _, answer in workers.map(eval, ["'scipy.linalg' in __import__('sys').modules"])))
"""


def test_for_one_file_a_worker_loads_the_forward_model_only_after_its_first_task():
    done = subprocess.run([sys.executable, "-c", _FOR_ONE_FILE], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["False", "True"]
