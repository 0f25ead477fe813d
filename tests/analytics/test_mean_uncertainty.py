"""The uncertainty of a mean, on synthetic series with no bias, whose errors break the budget's assumptions.

Each source and channel is one trial.
"""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import signal

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.reports.bias import bias, series
from sondematch.analytics.reports.consistency import consistency
from sondematch.analytics.reports.pairs_needed import pairs_needed
from tests.support import sonde_files
from tests.support.rows import Comparison, Launch, query, store

START = datetime(2021, 6, 1, tzinfo=UTC)
BUDGET_K = 0.1
WORLDS = {
    "the budget is right": {},
    "three times the scatter": {"scatter_k": 0.3},
    "errors that last": {"scatter_k": 0.3, "lag_1": 0.5},
    "errors of the budget's size that last": {"lag_1": 0.5},
    "unlike sites": {"between_sites_k": 0.2},
    "all three": {"scatter_k": 0.3, "lag_1": 0.5, "between_sites_k": 0.2},
}


def errors_k(sites, trials, scatter_k=BUDGET_K, lag_1=0.0, between_sites_k=0.0, days=30):
    """(trial, site, day). The bias of a single site is that site's own."""
    rng = np.random.default_rng(sites)
    white = rng.normal(0, scatter_k * np.sqrt(1 - lag_1**2), (trials, sites, days + 30))
    offsets = rng.normal(0, between_sites_k * (sites > 1), (trials, sites, 1))
    return signal.lfilter([1], [1, -lag_1], white)[..., 30:] + offsets


def stored(archive, errors):
    sources = np.split(errors, len(errors) // 20)
    store(
        archive,
        (
            Launch(
                START + timedelta(days=day),
                [
                    Comparison(each[:, site, day], range(20), f"{n:02}", u_random_k=BUDGET_K)
                    for n, each in enumerate(sources)
                ],
                f"S{site}",
            )
            for site, day in np.ndindex(errors.shape[1:])
        ),
    )


def from_rows(archive, errors):
    """The reports' own function, without storing each trial."""
    _, sites, days = errors.shape
    statement = """
        SELECT (archive.random_error_of_rows(array_agg(value ORDER BY n), array_agg(site ORDER BY n), :budget)).u_mean_k
        FROM unnest(CAST(:values AS float8[])) WITH ORDINALITY v (value, n),
             LATERAL (SELECT (n - 1) / (:days * :sites) AS trial, mod((n - 1) / :days, :sites)::text AS site) place
        GROUP BY trial ORDER BY trial"""
    values = {"values": errors.ravel().tolist(), "days": days, "sites": sites, "budget": sites * days * BUDGET_K**2}
    return query(archive, statement, **values).u_mean_k.to_numpy()


@pytest.mark.parametrize("sites", [1, 2, 3, 4, 5, 10])
def test_intervals_cover_the_truth_whether_the_budget_is_right_or_not(archive, sites):
    for name, world in WORLDS.items():
        errors = errors_k(sites, 1000, **world)
        u_k = from_rows(archive, errors)
        covered, wider = (
            (np.abs(errors.mean(axis=(1, 2))) < 1.96 * u_k).mean(),
            u_k.mean() * np.sqrt(30 * sites) / BUDGET_K,
        )
        assert covered >= 0.90, name
        if sites not in (2, 3, 4):
            assert covered <= 0.99, name
            assert world or wider <= 1.25


@pytest.mark.parametrize(
    ("sites", "world", "basis"),
    [
        (1, "the budget is right", "budget"),
        (1, "three times the scatter", "scatter"),
        (1, "errors that last", "autocorrelation"),
        (5, "unlike sites", "between sites"),
    ],
)
def test_every_report_gives_that_uncertainty_and_names_what_governed(archive, sites, world, basis):
    errors = errors_k(sites, 40, **WORLDS[world])
    stored(archive, errors)
    expected_k = from_rows(archive, errors)
    for question in (bias, series, consistency, pairs_needed):
        found = question(archive, Selection()).frame
        assert found.u_mean_k.to_numpy() == pytest.approx(expected_k, rel=1e-6)
        assert found.u_mean_basis.mode()[0] == basis
    assert bias(archive, Selection()).frame.u_mean_budget_k.to_numpy() == pytest.approx(BUDGET_K / np.sqrt(30 * sites))


def test_n_follows_the_scatter_and_its_persistence(archive):
    stored(archive, errors_k(1, 60, scatter_k=0.25, lag_1=0.4, days=120))
    found = pairs_needed(archive, Selection(), target_k=0.05).frame
    assert found.pairs_needed.median() == pytest.approx((2 * 0.25 / 0.05) ** 2 * 1.4 / 0.6, rel=0.15)
    assert set(found.pairs_paper) == set(found.pairs_budget) == {16}


@pytest.mark.parametrize("days", [15, 30])
def test_n_for_two_like_sites_does_not_recede_as_pairs_arrive(archive, days):
    stored(archive, errors_k(2, 40, days=days))
    found = pairs_needed(archive, Selection(), target_k=BUDGET_K / 3).frame
    assert 36 <= found.pairs_needed.median() <= 48
    assert found.reason.str.contains("these sites").mean() > 0.9


def test_more_pairs_cannot_mend_sites_that_differ(archive):
    stored(archive, errors_k(6, 20, between_sites_k=0.4))
    found = pairs_needed(archive, Selection(), target_k=0.1).frame
    assert found.pairs_needed.isna().all()
    assert found.reason.str.contains("takes more sites").all()


def test_a_stray_pair_from_another_site_does_not_widen_a_sites_mean(archive):
    stored(archive, errors_k(1, 20))
    alone = bias(archive, Selection()).frame.u_mean_k
    store(archive, [Launch(START, [Comparison(0.2, range(20), "00", u_random_k=BUDGET_K)], "stray")])
    assert bias(archive, Selection()).frame.u_mean_k.to_numpy() == pytest.approx(alone.to_numpy(), rel=0.15)


def test_routine_soundings_share_their_assumed_errors_under_any_label(archive):
    item = Comparison(u_random_k=0.0, u_shared_sonde_k=0.2)
    labels = ("IGRA", "BUFR", "Wyoming", "IGRA-CDS")
    store(
        archive,
        (Launch(START + timedelta(days=n), [item], product=labels[n % 4], own_uncertainty=False) for n in range(12)),
    )
    assert bias(archive, Selection()).frame.u_mean_k.tolist() == pytest.approx([0.2])
    (reason,) = pairs_needed(archive, Selection(), target_k=0.3).frame.reason
    assert reason.startswith("not reachable") and "our assumption for routine sondes" in reason


def test_a_gruan_product_is_one_group_by_any_route(user, archive, tmp_path):
    user.ingest(sonde_files.cds_csv(tmp_path, sonde_files.cds_wide_columns(gruan=True)))
    group = "SELECT sonde_product, archive.error_group(sonde_product, sounding_id) FROM archive.sounding"
    assert user.rows(group) == [("GRUAN-CDS", "RS92-GDP.2")]

    item = Comparison(u_random_k=0.0, u_shared_sonde_k=0.2)
    for n, product in enumerate(("RS92-GDP.2", "GRUAN-CDS", "RS41-GDP.1", "RS41-GDP.1")):
        store(archive, [Launch(START + timedelta(days=n), [item], product=product)])
    one, two = (bias(archive, Selection(products=names)).frame for names in (("RS92-GDP.2", "GRUAN-CDS"), ()))
    assert (one.u_mean_k[0], two.u_mean_k[0]) == pytest.approx((0.2, 0.2 / np.sqrt(2)))
