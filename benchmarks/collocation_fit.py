"""On synthetic pairs: how a collocation fit's time and memory grow, and how often its bands hold the truth."""

import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.figures import Figure
from sondematch.processor.collocation_fit.fitting import fit_collocation
from sondematch.processor.collocation_fit.model import fit_model
from sondematch.processor.collocation_fit.options import FitOptions
from tests.support.profile_pairs import TRUTH, synthetic_pairs

_NAMED = FitOptions(("x1", "x2"), ("z1",))
_SIMULATIONS = 400


def _cost(count: int) -> tuple[float, float]:
    """CPU seconds and peak bytes of a whole fit: automatic choice, bands, budget and skill."""
    pairs = synthetic_pairs(0, count)
    start = time.process_time()
    fit_collocation(pairs, FitOptions())
    seconds = time.process_time() - start
    tracemalloc.start()
    fit_collocation(pairs, FitOptions())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def _coverage_percent() -> tuple[float, float]:
    """Of the beta and the gamma bands, for 32 pairs whose residuals are correlated over 1 km."""
    covered = []
    for seed in range(_SIMULATIONS):
        model = fit_model(synthetic_pairs(seed), _NAMED, ())
        fits = ((model.mean, "x1"), (model.mean, "x2"), (model.variance, "z1"))
        covered.append([np.mean(np.abs(fit.curve(name) - TRUTH[name]) <= fit.half_band(name)) for fit, name in fits])
    shares = 100 * np.mean(covered, axis=0)
    return float(shares[:2].mean()), float(shares[2])


def run() -> list[Figure]:
    """Name, figure and target."""
    with threadpool_limits(1):
        (few_s, few_bytes), (some_s, some_bytes), (many_s, many_bytes) = (_cost(count) for count in (32, 320, 3200))
        beta, gamma = _coverage_percent()
    return [
        ("Time for 3,200 pairs over that for 32", many_s / few_s, "at most 100"),
        ("Time for 3,200 pairs over that for 320", many_s / some_s, "at most 10"),
        ("Memory for 3,200 pairs over that for 32", many_bytes / few_bytes, "at most 100"),
        ("Memory for 3,200 pairs over that for 320", many_bytes / some_bytes, "at most 10"),
        ("Fit of 3,200 pairs, s", many_s, "none"),
        ("Fit of 3,200 pairs, MB", many_bytes / 1e6, "none"),
        ("Truth inside the 95 % beta bands with correlated residuals, %", beta, "about 95"),
        ("Truth inside the 95 % gamma band with correlated residuals, %", gamma, "about 95"),
    ]
