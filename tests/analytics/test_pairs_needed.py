import math
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.planning.pairs import pairs_for_target
from sondematch.analytics.reports.pairs_needed import pairs_needed
from sondematch.processor.errors import ArchiveError
from tests.support.rows import Comparison, Launch, query, store

START = datetime(2020, 1, 1, tzinfo=UTC)


def in_sql(archive, *arguments):
    return query(archive, f"SELECT report.pairs_for_target({', '.join(map(str, arguments))}) AS n").n[0]


def test_the_papers_cases_and_the_adjusted_ones_in_sql_and_python(archive):
    cases = {(1, 0.2): 100, (4.5, 0.2): 2025, (1, 0.2, 0, 0.5): 300, (1, 0.2, 0.05): 133, (1, 0.2, 0.1): None}
    for arguments, expected in (cases | {(0.01, 5): 1}).items():
        assert pairs_for_target(*arguments) == expected
        assert in_sql(archive, *arguments) == expected
    with pytest.raises(ArchiveError, match="target must be above 0"):
        in_sql(archive, 1, 0)


def test_rounding_agrees_with_exact_arithmetic(archive):
    found = query(
        archive,
        "SELECT u, b, report.pairs_for_target(u / 10.0, b / 100.0) AS n "
        "FROM generate_series(1, 60) u, generate_series(1, 50) b",
    )
    exact = [math.ceil(Fraction(20 * u, b) ** 2) for u, b in zip(found.u, found.b, strict=True)]
    assert found.n.tolist() == exact
    assert [pairs_for_target(u / 10, b / 100) for u, b in zip(found.u, found.b, strict=True)] == exact


def test_pairs_in_hand_the_date_and_the_floor(archive):
    item = Comparison(channels=(8, 9, 10), u_random_k=[1, 4.5, 1], u_common_k=[0, 0, 0.1])
    store(archive, (Launch(START + timedelta(hours=12 * n), [item]) for n in range(101)))
    answer = pairs_needed(archive, Selection(), target_k=0.2)
    enough, waiting, never = answer.frame.itertuples()
    assert (enough.pairs_paper, enough.pairs_needed, enough.reached, enough.reached_on) == (100, 100, True, None)
    assert (waiting.pairs_paper, waiting.pairs_in_hand, waiting.reached) == (2025, 101, False)
    assert waiting.reached_on == date(2020, 1, 1) + timedelta(days=2024 / 2)
    assert waiting.pairs_per_year == pytest.approx(730.5)
    assert (never.pairs_paper, never.floor_k, never.reached) == (101, pytest.approx(0.2), False)
    assert never.reason.startswith("not reachable")
    assert any("launches went on" in note for note in answer.notes)


def test_autocorrelation_is_measured_between_successive_pairs_of_a_site(archive):
    rng = np.random.default_rng(0)
    values = signal.lfilter([1], [1, -0.6], rng.normal(size=(2, 900)))
    store(
        archive,
        (
            Launch(START + timedelta(hours=12 * n), [Comparison(value, u_random_k=1.0)], site, daytime=bool(n % 2))
            for site, row in zip("AB", values, strict=True)
            for n, value in enumerate(row)
        ),
    )
    both, night = (pairs_needed(archive, Selection(daytime=daytime)).frame.iloc[0] for daytime in (None, False))
    assert both.autocorrelation == pytest.approx(0.6, abs=0.05)
    assert night.autocorrelation == pytest.approx(0.36, abs=0.07)
    # The mean of many values of this process has a variance of 1 / (1 - 0.6)² each. The budget says 1.
    assert both.pairs_needed == pytest.approx(100 / 0.4**2, rel=0.15)
    assert (both.pairs_paper, both.pairs_budget) == (100, 100)
