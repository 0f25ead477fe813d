"""Importing this module loads what a worker needs to read files. The fork server does so for all its workers."""

import importlib

from sondematch.ingest.libraries import loading_quickly

with loading_quickly():
    for module in ("sondematch.ingest.pipeline", "netCDF4", "h5py"):
        importlib.import_module(module)
