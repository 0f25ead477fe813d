"""Stands in for a native decoder that some files bring down."""

import os
import signal
import time

from sondematch.ingest.intake.pending_files import read_pending_file
from sondematch.ingest.parallel.workers import InProcess, LocalProcesses


def crashing_decoder(pending):
    if "20200702" in pending.name:
        os.kill(os.getpid(), signal.SIGKILL)
    if "20200703" in pending.name:
        time.sleep(600)
    return read_pending_file(pending)


class Impatient(LocalProcesses):
    """Reads files in a real worker with a short time limit. Simulation, which may need longer to start, stays here."""

    def __init__(self):
        super().__init__(1, 4.0)

    def map(self, function, tasks):
        return (super() if function is crashing_decoder else InProcess()).map(function, tasks)
