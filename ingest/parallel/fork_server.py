"""The process from which local workers are forked, with the libraries already loaded."""

import multiprocessing
from multiprocessing import forkserver
from multiprocessing.context import ForkServerContext

_LOADED_ONCE = ["sondematch.ingest.preloading"]


def worker_context() -> ForkServerContext:
    """Plain fork is unsafe here: the progress bar and the scheduler have threads."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_LOADED_ONCE)
    return context


def start_early() -> None:
    """Lets it load on another core while the command loads its own libraries and opens the archive."""
    worker_context()
    forkserver.ensure_running()
