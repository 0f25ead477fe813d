"""Importing this module loads what nearly every worker needs. The fork server does so once, for all its workers."""

import importlib
from contextlib import suppress

from sondematch.ingest.libraries import loading_quickly

with loading_quickly():
    # SciPy has a BLAS of its own, which a worker can limit to one thread only if it is loaded by then.
    for module in ("sondematch.ingest.pipeline", "netCDF4", "h5py", "scipy.linalg"):
        importlib.import_module(module)
    # Whatever goes wrong here goes wrong again in the task that needs the kernels, which reports it.
    with suppress(Exception):
        from sondematch.processor.radiative.fast.model import load_kernels_if_built

        load_kernels_if_built()
