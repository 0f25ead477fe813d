"""A year of nightly reviews of 1,200 synthetic series that never change, and then a step in each of them.

There are 30 sites, 10 channels, two models, and a flight each day and each night. The budget understates the scatter.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np
from scipy import signal

from benchmarks.figures import Figure
from benchmarks.site_files import workspace
from sondematch.archive.database.connection import Archive, open_archive
from sondematch.archive.nightly.alerts import recent_biases
from sondematch.ingest.nightly.alerts import review_biases
from sondematch.ingest.nightly.bias_alerts import SHIFT, scores_of
from sondematch.ingest.nightly.options import AlertOptions
from sondematch.processor.arrays import Floats
from tests.support.rows import Comparison, Launch, store

_START = datetime(2019, 1, 1, tzinfo=UTC)
_SITES, _MODELS, _CHANNELS = 30, ("one", "other"), (8, 9, 10, 11, 12, 18, 19, 20, 21, 22)
_YEAR, _MONTH = 365, 30
_SCATTER_K, _BUDGET_K = 0.3, 0.15
_OPTIONS = AlertOptions()


def _errors_k(lag_1: float) -> Floats:
    """(day, site, night or day, model, channel), each series on its own."""
    shape = (2 * _YEAR + _MONTH + 50, _SITES, 2, len(_MODELS), len(_CHANNELS))
    white = np.random.default_rng(round(100 * lag_1)).normal(0, _SCATTER_K * np.sqrt(1 - lag_1**2), shape)
    return np.asarray(signal.lfilter([1], [1, -lag_1], white, axis=0)[50:])


def _launches(errors_k: Floats, days: range) -> Iterator[Launch]:
    for day, site, daytime in np.ndindex(len(days), _SITES, 2):
        by_model = zip(_MODELS, errors_k[days[day], site, daytime], strict=True)
        comparisons = [Comparison(error_k, _CHANNELS, model, u_random_k=_BUDGET_K) for model, error_k in by_model]
        time = _START + timedelta(days=days[day], hours=12 * daytime)
        yield Launch(time, comparisons, f"S{site:02}", daytime=bool(daytime))


def _false_alerts(archive: Archive, errors_k: Floats) -> int:
    store(archive, _launches(errors_k, range(_YEAR)))
    raised = 0
    for day in range(_YEAR, 2 * _YEAR):
        store(archive, _launches(errors_k, range(day, day + 1)))
        with archive.writing() as connection, connection.begin():
            raised += len(review_biases(connection, _OPTIONS))
    return raised


def _steps_found_percent(archive: Archive, errors_k: Floats) -> float:
    """Each series is a trial, judged alone: no other channel, model or site may help it over the limit."""
    found = set()
    for day in range(2 * _YEAR, 2 * _YEAR + _MONTH):
        store(archive, _launches(errors_k + 3 * _SCATTER_K, range(day, day + 1)))
        with archive.reading() as connection:
            biases = recent_biases(connection, _OPTIONS.recent_days, _OPTIONS.baseline_months, _OPTIONS.min_pairs)
        for number, bias in enumerate(biases):
            if any(score.topic == SHIFT and score.is_over for score in scores_of(bias, len(biases), _OPTIONS)):
                found.add(number)
    return 100 * len(found) / len(biases)


def run() -> Iterator[Figure]:
    """Name, figure and target."""
    for lag_1 in (0.0, 0.5):
        with workspace() as folder, open_archive(folder / "home") as archive:
            errors_k = _errors_k(lag_1)
            yield f"False alerts in a year, at lag-1 {lag_1}", _false_alerts(archive, errors_k), "at most 12"
            found = _steps_found_percent(archive, errors_k)
            yield "Steps of three times the scatter that are raised within 30 days, %", found, "at least 99"
