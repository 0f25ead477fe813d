"""Runs the benchmarks, and prints each figure with its target. Exit status 1 if a target is missed."""

import argparse
import importlib
import inspect
import os
import sys

from benchmarks.figures import verdict

NAMES = (
    "against_release",
    "ingest_rs92",
    "ingest_rs41",
    "cores",
    "growth",
    "long_lists",
    "decoded_once",
    "forward_model",
    "lanes",
    "reports",
    "storage",
    "start_up",
    "collocation_fit",
    "alerts",
)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Default: all of {', '.join(NAMES)}.")
    parser.add_argument("--launches", type=int, help="In place of each benchmark's own number. A site-year has 1,160.")
    parser.add_argument("--rows", type=int, help="Departure rows for the reports, in place of 10 million.")
    given = parser.parse_args()
    if unknown := set(given.names).difference(NAMES):
        parser.error(f"there is no benchmark {min(unknown)}. There are: {', '.join(NAMES)}")
    if given.launches is not None and given.launches < 20:
        parser.error("--launches must be at least 20, since a tenth of them is run too")
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Whatever archive or cluster this shell points to must stay out of it.
    for variable in [name for name in os.environ if name.startswith("SONDEMATCH_") and name != "SONDEMATCH_CACHE"]:
        del os.environ[variable]
    missed = False
    for name in given.names or NAMES:
        print(name, flush=True)
        run = importlib.import_module(f"benchmarks.{name}").run
        sizes = {key: size for key in inspect.signature(run).parameters if (size := getattr(given, key))}
        for what, figure, target in run(**sizes):
            outcome = verdict(figure, target)
            missed |= outcome == "MISSED"
            print(f"  {what:<72}{figure:10.4g}  {'' if target == 'none' else target:<14}{outcome}".rstrip(), flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
