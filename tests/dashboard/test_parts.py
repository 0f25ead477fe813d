"""The dashboard's own logic, without a browser."""

import csv
import io
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sondematch.analytics.asking.answer import Answer
from sondematch.analytics.asking.choices import Channel, Choices, choices
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.browsing.curves import chosen_fits, opening_target_k, trend_line
from sondematch.analytics.reports.trends import steps, trend
from sondematch.dashboard.document import DocumentSheet
from sondematch.dashboard.downloads import csv_bytes
from sondematch.dashboard.registry import all_pages
from sondematch.dashboard.sheet import Context
from sondematch.dashboard.style import band
from sondematch.dashboard.url_filters import FILTERS, read_filters, write_filters
from tests.support.rows import Comparison, Launch, store

HELD = Choices(
    ("LIN", "a,b"),
    ("era5",),
    ("RS41",),
    ("ATMS",),
    tuple(Channel("ATMS", n, "") for n in (8, 9, 18)),
    None,
    None,
    False,
)


def test_filters_survive_the_url():
    chosen = Selection(
        ("a,b", "LIN"), ("era5",), ("RS41",), ("ATMS",), (8, 9, 18), date(2020, 1, 1), date(2020, 2, 1), False, True
    )
    assert read_filters(write_filters(chosen), HELD) == (chosen, [])
    assert write_filters(Selection()) == {}


@given(
    st.dictionaries(
        st.sampled_from(FILTERS), st.lists(st.text() | st.dates().map(str) | st.sampled_from(["8-99", "lin"]))
    )
)
def test_any_url_gives_filters_that_the_archive_knows(parameters):
    selection, _ = read_filters(parameters, HELD)
    assert set(selection.sites) <= set(HELD.sites) and set(selection.channels) <= {8, 9, 18}
    assert read_filters(write_filters(selection), HELD) == (selection, [])


def test_a_period_that_ends_before_it_starts_is_reported():
    selection, ignored = read_filters({"from": ["2021-01-01"], "to": ["2020-01-01"]}, HELD)
    assert selection == Selection(from_date=date(2021, 1, 1)) and "before the start" in ignored[0]


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_no_cell_of_a_download_is_a_formula(delimiter):
    texts = ["=1+1", "+1", "-1", "@A1", "\t=1", " =1", "a;=1", "a\n=1", "plain", None]
    frame = pd.DataFrame({"text": pd.Series(texts, dtype=object), "inferred": texts, "mean_k": -0.1234567890123})
    content = csv_bytes(Answer(frame, "")).decode("utf-8-sig")
    cells = {cell.strip() for row in csv.reader(io.StringIO(content, newline=""), delimiter=delimiter) for cell in row}
    assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} <= {"-0.1234567890123"}
    assert "plain,plain,-0.1234567890123" in content


def test_a_band_is_not_drawn_across_a_gap():
    shade = band([1, 2, 3, 4, 5], [0, 0, None, 0, 0], [1, 1, None, 1, 1], "#000000")
    np.testing.assert_equal(shade.x, [1, 2, 2, 1, np.nan, 4, 5, 5, 4, np.nan])
    np.testing.assert_equal(shade.y, [0, 0, 1, 1, np.nan, 0, 0, 1, 1, np.nan])


def test_the_trend_line_runs_through_a_planted_trend_and_step(archive):
    start, upgrade = datetime(2022, 1, 1, tzinfo=UTC), pd.Timestamp("2023-06-27")

    def truth_k(time):
        return 0.3 + 2.0 * (time - pd.Timestamp(start.date())).days / 3652.5 + 0.5 * (time >= upgrade)

    days = [day for day in range(0, 880, 2) if not 100 < day < 280]
    times = [start + timedelta(days=day) for day in days]
    noise = np.random.default_rng(1).normal(0, 0.01, len(times))
    values = [truth_k(pd.Timestamp(time.date())) for time in times] + noise
    store(
        archive,
        [Launch(time, [Comparison(value, source="ecmwf-ifs")]) for time, value in zip(times, values, strict=True)],
    )
    (fit,) = chosen_fits(trend(archive, Selection()).frame, with_steps=True).itertuples()
    line = trend_line(fit, steps(archive, Selection()).frame, sorted({time.date().replace(day=1) for time in times}))
    assert list(line.fitted_k) == pytest.approx([truth_k(time) for time in line.time], abs=0.015)
    assert upgrade in list(line.time)


def test_a_large_selection_reaches_the_figure_as_means_and_a_stated_sample(archive):
    start = datetime(2020, 1, 1, tzinfo=UTC)
    store(archive, [Launch(start + timedelta(hours=6 * n), [Comparison(n % 3)]) for n in range(1500)])
    drawn = {}

    class Recording(DocumentSheet):
        def figure(self, title, figure, *answers, **rest):
            drawn.update({trace.name: trace for trace in figure.data})
            super().figure(title, figure, *answers, **rest)

    sheet = Recording(Context(archive, choices(archive), Selection(), None), {})
    next(page for page in all_pages() if page.name == "bias").draw(sheet)
    assert len(drawn["MODEL: single pairs"].x) == 1000
    assert sum(filter(None, drawn["MODEL, night"].y)) == 1500
    assert "a sample of the flights" in "".join(sheet.parts)


@pytest.mark.parametrize(
    ("floor_k", "u_pair_k"), [(0, 0.05), (0.083, 0.2), (0.277, 0.26), (0.21, 0.1), (1.1, 2), (0, 9)]
)
def test_the_opening_target_is_within_reach_and_takes_some_pairs(floor_k, u_pair_k):
    row = SimpleNamespace(floor_k=floor_k, u_pair_k=u_pair_k, target_k=0.2)
    target_k = opening_target_k(row, (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0))
    assert target_k > floor_k and 4 * u_pair_k**2 / (target_k**2 - floor_k**2) >= 10
