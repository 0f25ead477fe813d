"""The reports that read every row: chi-square, budget, correlation, profiles and twins."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import stats

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.reports.budget import budget, channel_correlation
from sondematch.analytics.reports.consistency import (
    chi_square,
    chi_square_histogram,
    chi_square_launches,
    normalised_differences,
    pairs,
)
from sondematch.analytics.reports.profiles import profile_bias
from sondematch.analytics.reports.twins import twins
from sondematch.archive.database.connection import Archive
from tests.support.rows import Comparison, Launch, execute, query, store

START = datetime(2020, 1, 1, tzinfo=UTC)
U_K = np.array([0.1, 0.2, 1.5])
COVARIANCE = (0.6 + 0.4 * np.eye(3)) * np.outer(U_K, U_K)
DIFFERENCES = 0.3 + 1.2 * np.random.default_rng(0).multivariate_normal(np.zeros(3), COVARIANCE, 600)
"""Biased, and scattering 1.2 times as much as the budget says."""


def day(number):
    return START + timedelta(days=number)


@pytest.fixture(scope="module")
def scattered(databases):
    """Channel 1 is never usable. Every tenth flight has a twin with wild values, which must never be counted."""

    def launch(n, values, product):
        usable = [False, True, True, True]
        item = Comparison([9, *values], (1, 8, 9, 18), u_random_k=[5, *U_K], correlation=0.6, usable=usable)
        return Launch(day(n), [item], product=product, flight=n)

    with databases.fresh() as url:
        wild = [launch(n, [9, -9, 9], "RS92") for n in range(0, 600, 10)]
        store(Archive(url), [*(launch(n, values, "RS41") for n, values in enumerate(DIFFERENCES)), *wild])
        yield Archive(url)


def expected_chi_square(columns):
    anomaly = (DIFFERENCES - DIFFERENCES.mean(axis=0))[:, columns]
    return np.einsum("ni,ij,nj->n", anomaly, np.linalg.inv(COVARIANCE[np.ix_(columns, columns)]), anomaly) / len(
        columns
    )


@pytest.mark.parametrize(("channels", "columns"), [((), [0, 1, 2]), ((8, 18), [0, 2])])
def test_chi_square_of_each_flight(scattered, channels, columns):
    found, expected = chi_square_launches(scattered, Selection(channels=channels)).frame, expected_chi_square(columns)
    np.testing.assert_allclose(found.reduced_chi_square, expected, rtol=1e-8)
    np.testing.assert_allclose(found.p_value, stats.chi2.sf(expected * len(columns), len(columns)), atol=1e-9)


def test_chi_square_against_theory(scattered):
    (row,) = chi_square(scattered, Selection()).frame.itertuples()
    expected, limit = expected_chi_square([0, 1, 2]), stats.chi2.ppf(0.95, 3) / 3
    assert (row.channels_used, row.pairs, row.left_out_repeated) == ([8, 9, 18], 600, 60)
    assert (row.p95_theory, row.p95_observed) == pytest.approx((limit, np.percentile(expected, 95)))
    assert row.beyond_p95_percent == pytest.approx(100 * (expected > limit).mean())
    assert row.uncertainty_factor == pytest.approx(1.2, abs=0.07)

    edges = [*np.arange(26) / 5, np.inf]
    histogram = chi_square_histogram(scattered, Selection()).frame
    assert histogram.pairs.tolist() == np.histogram(expected, edges)[0].tolist()
    np.testing.assert_allclose(histogram.expected_percent, 100 * np.diff(stats.chi2.cdf(3 * np.array(edges), 3)))


def test_the_chi_square_distribution_over_its_whole_range(scattered):
    found = query(
        scattered,
        "SELECT x, k, report.chi_square_cdf(x, k) AS p FROM unnest('{1,2,5,22,101}'::int[]) k, "
        "unnest('{0,1e-40,1e-9,0.5,3,30,100,250,1e9}'::float8[]) x",
    )
    np.testing.assert_allclose(found.p, stats.chi2.cdf(found.x, found.k), atol=1e-12)


def test_chi_square_says_why_it_has_no_number(scattered, archive):
    assert "no flight is usable" in chi_square(scattered, Selection(channels=(1, 8))).frame.reason[0]
    few = chi_square(scattered, Selection(to_date=day(4).date())).frame.iloc[0]
    assert (few.pairs, np.isnan(few.mean_reduced_chi_square), few.reason[:13]) == (5, True, "too few pairs")
    store(archive, (Launch(day(n), [Comparison(n, (8, 9), correlation=1.0)]) for n in range(12)))
    singular = chi_square(archive, Selection()).frame.iloc[0]
    assert (singular.pairs, singular.left_out_singular, "singular" in singular.reason) == (0, 12, True)


def test_normalised_differences(scattered):
    found = normalised_differences(scattered, Selection(channels=(8,))).frame
    edges = [-np.inf, *np.arange(-10, 11) / 2, np.inf]
    assert found.pairs.tolist() == np.histogram(DIFFERENCES[:, 0] / U_K[0], edges)[0].tolist()
    np.testing.assert_allclose(found.expected_percent, 100 * np.diff(stats.norm.cdf(edges)), atol=1e-9)


def test_channel_correlation(scattered):
    found = channel_correlation(scattered, Selection()).frame
    np.testing.assert_allclose(found.covariance_k2, COVARIANCE.ravel())
    np.testing.assert_allclose(found.budget_correlation, (0.6 + 0.4 * np.eye(3)).ravel())
    np.testing.assert_allclose(found.observed_correlation, np.corrcoef(DIFFERENCES.T).ravel())


def test_a_sample_is_the_lowest_flight_ids_and_says_so(scattered):
    flights = sorted(query(scattered, "SELECT DISTINCT flight_id FROM report.launches").flight_id)
    answer = pairs(scattered, Selection(channels=(8,)), max_flights=50)
    assert sorted(answer.frame.flight_id) == flights[:50]
    assert "sample" in answer.notes[0]
    for question in (budget, chi_square, channel_correlation):
        some, every = (question(scattered, Selection(), max_flights=most).frame for most in (50, 600))
        assert (set(some.pairs), set(some.sampled), set(every.pairs), set(every.sampled)) == (
            {50},
            {True},
            {600},
            {False},
        )


def test_the_budget_is_the_root_of_mean_variances(archive):
    first = Comparison(channels=(1, 8), u_random_k=[9, 0.3], u_shared_sonde_k=0.1, usable=[False, True])
    second = Comparison(u_random_k=0.4, u_shared_sonde_k=0.1, u_common_k=0.2)
    satellite = Comparison(kind="satellite", source="SAT", u_random_k=2.0)
    store(archive, [Launch(day(0), [first]), Launch(day(1), [second, satellite])])
    found = budget(archive, Selection()).frame.set_index(["source", "part"])
    model = found.loc["MODEL"]
    assert model.u_k.to_dict() == pytest.approx({"T_m": 0.125**0.5, "T_rs": 0.1, "sigma": 0.02**0.5})
    assert model.u_shared_k.tolist() == pytest.approx([0, 0.1, 0.02**0.5])
    assert (model.variance_percent.sum(), model.u_total_k.iloc[0]) == pytest.approx((100, 0.155**0.5))
    assert found.u_k["SAT"].tolist() == [2.0]


def test_profile_bias(archive):
    def launch(n, levels, **fields):
        return Launch(day(n), [Comparison()], levels={"MODEL": levels}, **fields)

    spoilt = launch(3, {50: (99, 1, 1)})
    store(
        archive,
        [
            launch(0, {50: (1.0, 1e-3, 2e-3), 200: (-0.5, np.nan, np.nan)}, flight=1),
            launch(0, {50: (7.0, 1e-3, 2e-3)}, flight=1, product="RS92"),
            launch(1, {50: (2.0, 0.0, 8e-3)}, latitude=-70),
            spoilt,
        ],
    )
    execute(
        archive, "UPDATE archive.level_difference SET usable = false WHERE sounding_id = :id", id=spoilt.sounding_id
    )
    answer = profile_bias(archive, Selection())
    low, high = answer.frame.itertuples()
    assert (low.temperature_pairs, low.temperature_mean_k, low.temperature_std_k) == pytest.approx((2, 1.5, 0.5**0.5))
    assert (low.humidity_mean_g_kg, low.humidity_mean_percent, low.u_sonde_humidity_percent) == pytest.approx(
        (0.5, 10, 5)
    )
    assert (high.temperature_pairs, high.humidity_pairs, np.isnan(high.humidity_mean_g_kg)) == (1, 0, True)
    assert (low.left_out_unusable, low.left_out_repeated, len(answer.notes)) == (1, 1, 2)
    bands = profile_bias(archive, Selection(), by_latitude=True).frame.query("level == 50")
    assert dict(zip(bands.latitude_band, bands.temperature_mean_k, strict=True)) == {"30N-60N": 1.0, "90S-60S": 2.0}
    assert profile_bias(archive, Selection(products=("RS92",))).frame.temperature_mean_k.tolist() == [7.0]
    assert set(profile_bias(archive, Selection(), max_flights=2).frame.sampled) == {True}
    assert set(profile_bias(archive, Selection(), max_flights=3).frame.sampled) == {False}


def test_twins(archive):
    def flight(n, products, gap_k):
        return [
            Launch(day(n) + timedelta(seconds=i), product=name, flight=n, tb_k={8: (250 - i * gap_k, 0.5, 0.3)})
            for i, name in enumerate(products)
        ]

    store(archive, [*flight(0, "AB", 0.1), *flight(1, "BA", -0.3), *flight(2, "CC", 0.1), *flight(3, "A", 0)])
    unlike, alike = twins(archive, Selection()).frame.itertuples()
    assert (unlike.product_a, unlike.product_b, unlike.pairs) == ("A", "B", 2)
    assert (unlike.mean_k, unlike.std_k, unlike.u_mean_k) == pytest.approx((0.2, 0.02**0.5, (0.32 / 2 + 0.18) ** 0.5))
    assert (alike.u_mean_shared_k, alike.u_mean_k) == pytest.approx((0, 0.32**0.5))
    assert twins(archive, Selection(products=("B",))).frame.pairs.tolist() == [2]


@pytest.mark.parametrize(
    ("scale", "true_correlation", "advice", "factor"),
    [
        ([1, 1, 1], 0.9, "The budget holds", 1.0),
        ([2, 2, 2], 0.9, "Multiply all uncertainties by", 2.0),
        ([1, 1, 1], 0.0, "correlations between channels are wrong", np.nan),
        ([1, 1, 3], 0.9, "No one factor mends|correlations", np.nan),
        ([0.3, 0.3, 0.3], 0.9, "Multiply all uncertainties by", 0.3),
        ([1.4, 1.4, 1.4], 0.99, "Yet the channels scatter by 1.", np.nan),
    ],
)
def test_chi_square_advises_one_factor_only_where_one_would_mend_the_budget(
    archive, scale, true_correlation, advice, factor
):
    truth = (true_correlation + (1 - true_correlation) * np.eye(3)) * np.outer(scale * U_K, scale * U_K)
    drawn = np.random.default_rng(1).multivariate_normal(np.zeros(3), truth, 300)
    store(
        archive,
        (
            Launch(day(n), [Comparison(each, (8, 9, 18), u_random_k=U_K, correlation=0.9)])
            for n, each in enumerate(drawn)
        ),
    )
    found = chi_square(archive, Selection()).frame
    assert found.advice.str.contains(advice).all()
    assert found.uncertainty_factor.astype(float)[0] == pytest.approx(factor, rel=0.1, nan_ok=True)
