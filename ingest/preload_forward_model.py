"""Importing this module loads what a worker needs to simulate. `parallel.fork_server` says which process does so."""

import importlib
from contextlib import suppress

from sondematch.ingest.libraries import loading_quickly

with loading_quickly(again=True):
    # SciPy has a BLAS of its own, which a worker can limit to one thread only if it is loaded by then.
    importlib.import_module("scipy.linalg")
    # Whatever goes wrong here goes wrong again in the task that needs the kernels, which reports it.
    with suppress(Exception):
        from sondematch.processor.radiative.fast.model import load_kernels_if_built

        load_kernels_if_built()
