"""`report compare`, on synthetic flights whose sonde errs far more than the sources differ."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import stats

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.reports.compare import compare
from tests.support.rows import Comparison, Launch, execute, store

START = datetime(2021, 1, 1, tzinfo=UTC)


def test_only_common_flights_count_once_and_the_sondes_error_cancels(archive):
    rng = np.random.default_rng(0)
    sonde_k = rng.normal(0, 1.0, 200)
    good_k, poor_k = rng.normal(0.0, 0.05, 200) - sonde_k, rng.normal(0.05, 0.6, 200) - sonde_k
    launches = []
    for n in range(200):
        seen = [Comparison(good_k[n], source="good", usable=n % 10 != 1)]
        seen += [Comparison(poor_k[n], source="SAT", kind="satellite")] * (n % 10 != 2)
        seen += [Comparison(9.0, source="SAT", kind="satellite", minutes_after=100.0)] * (n % 10 == 3)
        launches.append(Launch(START + timedelta(days=n), seen, flight=n))
        if n % 10 == 4:
            twin = [Comparison(5.0, source="good"), Comparison(-5.0, source="SAT", kind="satellite")]
            launches.append(Launch(START + timedelta(days=n), twin, product="RS92", flight=n))
    store(archive, launches)

    common = ~np.isin(np.arange(200) % 10, (1, 2))
    poor_k, good_k = poor_k[common], good_k[common]
    (row,) = compare(archive, Selection()).frame.itertuples()
    assert (row.source_a, row.source_b, row.pairs, row.closer_to_sondes) == ("SAT", "good", 160, "good")
    assert (row.mean_a_k, row.mean_b_k) == pytest.approx((poor_k.mean(), good_k.mean()))
    assert (row.rms_a_k, row.rms_b_k) == pytest.approx(np.sqrt([np.mean(poor_k**2), np.mean(good_k**2)]))
    low, high = stats.ttest_rel(poor_k, good_k).confidence_interval()
    assert row.difference_k == pytest.approx((low + high) / 2)
    assert 1 <= row.interval_k / ((high - low) / 2) < 1.2


def test_two_equally_good_models_are_seldom_told_apart_though_their_errors_last(archive):
    white = np.random.default_rng(1).normal(0, 0.3, (2, 61, 150))
    errors_k = white[:, 1:] + white[:, :-1]
    both = [[Comparison(errors_k[n, day], range(150), name) for n, name in enumerate("AB")] for day in range(60)]
    store(archive, (Launch(START + timedelta(days=day), seen) for day, seen in enumerate(both)))
    found = compare(archive, Selection()).frame
    assert len(found) == 150
    assert found.significant.mean() <= 0.08
    assert found.closer_to_sondes.notna().mean() <= 0.1


def test_sources_without_a_common_flight_are_not_compared(archive):
    store(archive, (Launch(START + timedelta(days=n), [Comparison(source="AB"[n % 2])]) for n in range(6)))
    answer = compare(archive, Selection())
    assert answer.frame.empty


def test_a_model_does_not_win_by_showing_less_of_its_error(archive):
    errors_k = np.random.default_rng(2).normal(1.0, 0.2, 60)
    shares = {"whole": 0.99, "low top": 0.85, "better low top": 0.5 * 0.85}
    both = [[Comparison(share * error_k, source=name) for name, share in shares.items()] for error_k in errors_k]
    store(archive, (Launch(START + timedelta(days=day), seen) for day, seen in enumerate(both)))
    execute(archive, "UPDATE archive.departure SET sonde_fraction = 0.85 FROM archive.comparison c"
            " WHERE c.comparison_id = departure.comparison_id AND source LIKE '%low top'")  # fmt: skip
    found = compare(archive, Selection()).frame.query("source_b == 'whole'").set_index("source_a")
    assert found.significant.to_dict() == {"better low top": True, "low top": False}
    assert found.closer_to_sondes.dropna().tolist() == ["better low top"]
    assert "could explain" in found.reason["low top"]
