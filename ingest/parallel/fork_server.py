"""The process from which local workers are forked, with the libraries already loaded."""

import multiprocessing
from multiprocessing import forkserver
from multiprocessing.context import ForkServerContext

FORWARD_MODEL = "sondematch.ingest.preload_forward_model"
_loaded_once = ["sondematch.ingest.preload_readers", FORWARD_MODEL]


def worker_context() -> ForkServerContext:
    """Plain fork is unsafe here: the progress bar and the scheduler have threads."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_loaded_once)
    return context


def start_early(*, for_one_file: bool = False) -> None:
    """Lets it load on another core while the command loads its own libraries and opens the archive.

    A single file occupies one worker at first. Its reading then begins without the forward model, which the workers
    load for themselves when they have nothing else to do.
    """
    if for_one_file and brings_forward_model():
        _loaded_once.remove(FORWARD_MODEL)
    worker_context()
    forkserver.ensure_running()


def brings_forward_model() -> bool:
    """Whether a new worker has it loaded already."""
    return FORWARD_MODEL in _loaded_once
