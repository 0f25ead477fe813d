"""Local worker processes."""

import os
import signal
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
