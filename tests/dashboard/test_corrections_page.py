"""The page of GSICS corrections in a real browser, on a real published file and a synthetic table."""

import math

import pytest

from tests.support.browser import reading, serving
from tests.support.corrections import collocation_rows, reanalysis_file


def test_published_and_computed_corrections_can_be_browsed(user, chromium):
    user.ingest(reanalysis_file())
    collocation_rows().to_csv(user.home / "pairs.csv", index=False)
    assert user.run("intercalibrate", user.home / "pairs.csv", "--source", "MSG1", "--name", "own").status == 0
    with serving(user.home, user.url) as server, reading(chromium, server) as reader:
        reader.open("corrections")
        reader.choose("show_band", "IR120")
        (drawn,) = (each["y"] for each in reader.traces("Bias at the standard scene") if each.get("name") == "Bias")
        stored = user.sql("SELECT bias_k FROM report.corrections WHERE channel = 10 ORDER BY correction_date").bias_k
        assert [value for value in drawn if not math.isnan(value)] == pytest.approx(stored.tolist())
        assert sum(map(math.isnan, drawn)) == 1
        assert "Budget by process" not in reader.titles
        assert len(reader.table("Trends")) >= 8
        reader.choose("series", "own")
        budget = user.sql("SELECT u_k FROM report.correction_budget WHERE correction_name = 'own'").u_k
        assert not budget.empty
        assert reader.csv("Budget by process").u_k.tolist() == pytest.approx(budget.tolist())
