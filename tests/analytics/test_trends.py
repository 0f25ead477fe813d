from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import psycopg
import pytest
from scipy import signal, special, stats

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.browsing.changes import known_changes
from sondematch.analytics.reports.trends import steps, trend, trend_and_steps
from sondematch.archive.results.known_changes import Change, add_change
from sondematch.processor.errors import ArchiveError
from tests.support.rows import Comparison, Launch, query, store

MONTHS = [date(2010 + n // 12, n % 12 + 1, 1) for n in range(120)]
INDEX = np.arange(120)
SEASON = 0.3 * np.sin(2 * np.pi * INDEX / 12 + 1)


def noise(seed, count, phi=0.5, std=0.1):
    white = np.random.default_rng(seed).normal(0, std * np.sqrt(1 - phi**2), (count, 170))
    return signal.lfilter([1], [1, -phi], white)[:, 50:]


def fits(archive, all_means, months=MONTHS, pairs=None, step_dates=None, detect=False):
    statement = "SELECT * FROM report.fit_trend(%s, %s, %s::integer[], %s::date[], %s)"
    with psycopg.connect(archive.url, row_factory=psycopg.rows.dict_row) as connection:
        arguments = ((months, list(means), pairs, step_dates, detect) for means in all_means)
        return pd.DataFrame([connection.execute(statement, each).fetchone() for each in arguments])


def launches(means, day=20, source="MODEL", method=Comparison.method, **fields):
    for month, mean in zip(MONTHS, means, strict=False):
        compared = Comparison(mean, source=source, method=method)
        yield Launch(datetime(month.year, month.month, day, tzinfo=UTC), [compared], **fields)


@pytest.mark.parametrize("months", [18, 24, 36, 60])
@pytest.mark.parametrize("phi", [0.0, 0.5])
def test_short_trendless_series_seldom_show_a_trend(archive, months, phi):
    found = fits(archive, (noise(months, 400, phi) + SEASON)[:, :months], MONTHS[:months])
    assert found.trend_k_decade.notna().all()
    assert found.significant.mean() <= 0.08


def test_a_long_series_pays_little_for_not_knowing_its_autocorrelation(archive):
    series = noise(0, 600)
    found = fits(archive, series + SEASON)
    assert 0.02 < found.significant.mean() <= 0.08
    assert (stats.linregress(np.tile(INDEX, (600, 1)), series, axis=1).pvalue < 0.05).mean() > 0.2

    waves = [wave(2 * np.pi * k * INDEX / 12) for k in (1, 2) for wave in (np.sin, np.cos)]
    design = np.column_stack([INDEX / 120, np.ones(120), *waves])
    known = 0.1**2 * 0.5 ** np.abs(INDEX[:, None] - INDEX)
    if_known = 1.96 * np.sqrt(np.linalg.inv(design.T @ np.linalg.solve(known, design))[0, 0])
    assert found.interval_k_decade.mean() <= 1.15 * if_known


def test_the_fit_averages_generalised_least_squares_by_restricted_likelihood_with_gaps_and_thin_months(archive):
    kept = np.setdiff1d(INDEX, [7, 50, 51, 52])
    pairs = np.where(kept % 10 == 0, 5, 20)
    means = (noise(1, 1)[0] + SEASON + 0.004 * INDEX)[kept]
    found = fits(archive, [means], [MONTHS[i] for i in kept], pairs.tolist(), [date(2016, 4, 16)]).iloc[0]

    waves = [wave(2 * np.pi * k * kept / 12) for k in (1, 2) for wave in (np.sin, np.cos)]
    design = np.column_stack([kept / 120, np.clip(kept - 74.5, 0, 1), np.ones(len(kept)), *waves])
    spread, free = np.sqrt(20 / pairs), len(kept) - 7
    phis, estimates, variances, ln_likelihoods = np.arange(10) / 10, [], [], []
    for phi in phis:
        correlation = phi ** np.abs(kept[:, None] - kept) * np.outer(spread, spread)
        weight = np.linalg.inv(correlation)
        normal = design.T @ weight @ design
        estimates.append(np.linalg.solve(normal, design.T @ weight @ means))
        residuals = means - design @ estimates[-1]
        squares = residuals @ weight @ residuals
        variances.append(np.diag(np.linalg.inv(normal)) * squares / free)
        ln_determinants = np.linalg.slogdet(correlation)[1] + np.linalg.slogdet(normal)[1]
        ln_likelihoods.append(-(ln_determinants + free * np.log(squares)) / 2)
    shares = special.softmax(ln_likelihoods + np.log([0.5] + [1] * 9))
    coefficients = shares @ estimates
    intervals = stats.t.ppf(0.975, free) * np.sqrt(shares @ (variances + (estimates - coefficients) ** 2))
    assert found.residual_autocorrelation == pytest.approx(shares @ phis, rel=1e-8)
    assert found.residual_autocorrelation > 0.2
    assert [found.trend_k_decade, *found.step_k] == pytest.approx(coefficients[:2], rel=1e-8)
    assert [found.interval_k_decade, *found.interval_k] == pytest.approx(intervals[:2], rel=1e-5)


def test_intervals_cover_a_planted_trend_and_step(archive):
    found = fits(archive, noise(2, 200) + SEASON + 0.5 * INDEX / 120 + 0.3 * (INDEX >= 70), step_dates=[MONTHS[70]])
    covered = [
        (abs(found.trend_k_decade - 0.5) < found.interval_k_decade).mean(),
        (abs(found.step_k.str[0] - 0.3) < found.interval_k.str[0]).mean(),
    ]
    assert min(covered) >= 0.9
    assert found.residual_autocorrelation.mean() == pytest.approx(0.5, abs=0.04)


def test_undeclared_steps_are_found_and_seldom_invented(archive):
    invented = (fits(archive, noise(3, 200) + SEASON, detect=True).step_dates.str.len() > 0).mean()
    planted = fits(archive, noise(4, 60) + SEASON + 0.5 * (INDEX >= 45), detect=True)
    found = np.mean([any(abs((day - MONTHS[45]).days) < 32 for day in days) for days in planted.step_dates])
    assert invented <= 0.05
    assert found >= 0.9


def test_years_to_detect_is_weatherheads(archive):
    years = query(archive, "SELECT report.years_to_detect(-0.5, 0.1, 0.5) AS a, report.years_to_detect(0, 0.1, 0) AS b")
    assert years.a[0] == pytest.approx((3.3 * 0.1 / 0.05 * 3**0.5) ** (2 / 3))
    assert years.b[0] is None


def test_a_models_upgrades_apply_to_that_model_only(archive):
    means = noise(5, 1, phi=0)[0] + SEASON + 0.2 * INDEX / 120 + 0.6 * (INDEX >= 90)
    store(archive, [*launches(means, source="ecmwf-ifs"), *launches(means, source="era5", site="BBB")])
    found = trend(archive, Selection()).frame.set_index(["source", "fit"])
    assert found.steps_fitted["ecmwf-ifs"].to_dict() == {"no steps": 0, "known steps": 6}
    assert found.steps_fitted["era5"].to_dict() == {"no steps": 0, "known steps": 0, "all steps": 1}
    for row in (found.loc["ecmwf-ifs", "known steps"], found.loc["era5", "all steps"]):
        assert abs(row.trend_k_decade - 0.2) < row.interval_k_decade < 0.6
        assert (row.level_k, row.centre_date.year) == (pytest.approx(means.mean(), abs=0.01), 2014)

    real = steps(archive, Selection()).frame.query("step_k > 0.3")
    assert real.description.tolist() == ["IFS cycle 43r3", "Undeclared step"]
    assert real.change_date.tolist() == [date(2017, 7, 11), date(2017, 7, 1)]
    assert (abs(real.step_k - 0.6) < real.interval_k).all()


def test_a_change_of_sonde_and_a_users_change_are_steps(archive):
    means = noise(6, 1, phi=0)[0] - 0.5 * (INDEX >= 40) + 0.4 * (INDEX >= 80)
    store(archive, [*list(launches(means, product="RS92"))[:40], *list(launches(means, product="RS41"))[40:]])
    add_change(archive, Change(MONTHS[80], "New shelter", sites=("aaa",)))
    add_change(archive, Change(MONTHS[80], "The same day", sources=("MODEL",)))
    add_change(archive, Change(MONTHS[60], "Elsewhere", sites=("BBB",)))
    add_change(archive, Change(MONTHS[60], "Another instrument", instruments=("MHS",)))
    found = steps(archive, Selection(), by_site=True).frame.set_index("description")
    assert list(found.index) == ["RS41 against RS92", "New shelter", "The same day"]
    assert (abs(found.step_k[:2] - [-0.5, 0.4]) < found.interval_k[:2]).all()
    assert "cannot be told" in found.reason["The same day"]
    listed = known_changes(archive, Selection(sites=("AAA",), sources=("MODEL",), instruments=("ATMS",))).frame
    assert listed.description.tolist() == ["First RS41 at AAA", "New shelter", "The same day"]


def test_fitting_once_gives_the_same_trends_and_steps_as_asking_for_each(archive):
    means = noise(6, 1, phi=0)[0] + 0.6 * (INDEX >= 40) + 0.4 * (INDEX >= 80)
    store(archive, [*launches(means), *launches(means[:5], day=3, site='O\'B \\ "B"')])
    add_change(archive, Change(MONTHS[80], 'A "new" {shelter}, it\'s said \\', sites=("AAA",)))
    for selection in (Selection(), Selection(channels=(8,), to_date=date(2018, 3, 4)), Selection(daytime=True)):
        together = trend_and_steps(archive, selection, by_site=True)
        for answer, alone in zip(together, (trend, steps), strict=True):
            expected = alone(archive, selection, by_site=True)
            pd.testing.assert_frame_equal(answer.frame, expected.frame, check_exact=True)
            assert answer.notes == expected.notes
            pd.testing.assert_frame_equal(query(archive, answer.sql), query(archive, expected.sql))
    found = trend_and_steps(archive, Selection(), by_site=True)[1].frame
    assert found.origin.tolist() == ["detected", "declared", None]


@pytest.mark.parametrize("drift_k_decade", [0.0, 0.4])
@pytest.mark.parametrize(
    "newcomer", [{"site": "BBB"}, {"daytime": True}, {"method": "plain, subsample"}], ids=lambda each: next(iter(each))
)
def test_pairs_of_another_site_light_or_method_that_join_midway_make_no_trend(archive, newcomer, drift_k_decade):
    means = noise(7, 2, phi=0, std=0.03) + SEASON + drift_k_decade * INDEX / 120
    later = list(launches(means[1] + 0.7, day=21, **newcomer))[55:]
    store(archive, [*launches(means[0]), *later])
    (found,) = trend(archive, Selection()).frame.query("fit == 'no steps'").itertuples()
    assert abs(found.trend_k_decade - drift_k_decade) < found.interval_k_decade < 0.06
    assert steps(archive, Selection()).frame.empty


def test_a_change_of_method_is_no_step_and_no_trend(archive):
    means = noise(8, 1, phi=0, std=0.03)[0] + SEASON + 0.3 * (INDEX < 80)
    store(archive, [*list(launches(means, method="0.1.0"))[:80], *list(launches(means))[80:]])
    assert not trend(archive, Selection()).frame.significant.any()
    assert steps(archive, Selection()).frame.empty


def test_short_and_noiseless_series(archive):
    store(archive, [*launches(np.zeros(17)), *launches(np.full(40, 0.1), source="flat", site="BBB")])
    found = trend(archive, Selection()).frame.set_index("source")
    assert found.trend_k_decade["MODEL"].isna().all()
    assert set(found.reason["MODEL"]) == {"too few months for a trend: 17 of 18"}
    assert found.significant["flat"].tolist() == [False, False]
    assert steps(archive, Selection()).frame.reason.tolist() == ["too few months for a trend: 17 of 18"]
    with pytest.raises(ArchiveError, match="each month once"):
        query(archive, "SELECT * FROM report.fit_trend('{2020-01-01,2020-01-15}', '{1,2}')")


def test_months_without_a_mean_are_left_out_however_they_are_written(archive):
    """As for a site that launches only in summer. Its empty months must not set the median number of pairs."""
    flown, means = INDEX % 12 < 5, noise(4, 1)[0] + 0.004 * INDEX
    pairs = np.where(flown, 10 + INDEX % 7, 0)
    alone = fits(archive, [means[flown]], list(np.array(MONTHS)[flown]), pairs[flown].tolist())
    padded = fits(archive, [np.where(flown, means, None), np.where(flown, means, np.nan)], pairs=pairs.tolist())
    assert alone.trend_k_decade.notna().item()
    assert padded.trend_k_decade.tolist() == pytest.approx([alone.trend_k_decade.item()] * 2)
