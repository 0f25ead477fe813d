"""The real pairs and the Payerne twin flight, through the real ingest and every report."""

import numpy as np
import pandas as pd
import pytest

from sondematch.analytics.registry import all_reports
from tests.support.cli import sondematch
from tests.support.shared import shared


@pytest.fixture(scope="module")
def run(databases, tmp_path_factory):
    inputs = [shared("data/pairs"), *shared("data/sondes/gruan").glob("PAY*20170712*")]
    home = tmp_path_factory.mktemp("home")
    with databases.fresh() as url:

        def command(*words):
            return sondematch("--home", home, "--database", url, *words)

        assert command("ingest", *inputs, "--workers", "0").status == 0
        yield command


def test_real_data_go_through_every_report(run):
    def table(*words):
        return run(*words, "--format", "csv").table

    for report in all_reports():
        assert run("report", report.name).status == 0, report.name

    rows = table("sql", "SELECT * FROM report.departures WHERE usable").drop_duplicates(["flight_id", "channel"])
    expected = rows.groupby(["channel", "daytime"]).difference_k.agg(["count", "mean", "std"])
    found = table("report", "bias").query("pairs > 0")
    np.testing.assert_allclose(found[["pairs", "mean_k", "std_k"]], expected)
    assert expected["count"][9].sum() > 400

    budget = table("report", "budget")
    np.testing.assert_allclose(budget.groupby("channel").variance_percent.sum(), 100)
    assert table("report", "chi-square", "--channel", "8-11").pairs[0] > 300
    assert table("report", "profile-bias", "--by-latitude").latitude_band.nunique() == 5
    assert table("report", "pairs-needed", "--channel", "9").pairs_paper[0] > 1
    trend = table("report", "trend", "--channel", "9")
    assert not trend.empty
    assert trend.trend_k_decade.isna().all()
    assert trend.reason.str.contains("too few months").all()

    reference = pd.read_csv(shared("reference/gruan_tb.csv"), comment="#")
    rs41, rs92 = (
        reference[reference.file.str.contains(f"PAY.*{sonde}.*20170712")].set_index("channel").tb_sonde_k
        for sonde in ("RS41", "RS92")
    )
    twins = table("report", "twins", "--channel", "8,9,18-22").set_index("channel")
    assert set(zip(twins.product_a, twins.product_b, twins.pairs, strict=True)) == {("RS41-GDP.1", "RS92-GDP.2", 1)}
    # Each flight is held to its reference within 0.2 K. Their difference is held closer.
    error_k = (twins.mean_k - (rs41 - rs92)[twins.index]).abs()
    assert error_k[[8, 9]].max() < 0.02
    assert error_k.max() < 0.1


def test_the_fitted_budget_of_the_real_pairs_holds_on_flights_left_out(run):
    advice = run("report", "chi-square", "--channel", "8-11", "--format", "csv").table.iloc[0]
    assert advice.mean_reduced_chi_square > 2.5 and advice.most_scatter_ratio < 1.35
    assert np.isnan(advice.uncertainty_factor) and "correlations between channels are wrong" in advice.advice

    fit = run("budget", "fit", "--channel", "8-11", "--format", "csv").table
    assert 0.8 <= fit.chi_square_after[0] <= 1.2
    channels = run("report", "budget-fit-channels", "--format", "csv").table
    assert channels.channel.tolist() == [8, 9, 10, 11]
    assert (channels.std_k / channels.u_after_k).between(0.8, 1.2).all()
    assert "over 20 %" not in run("budget", "list").err
