"""`report sites`, on synthetic networks whose faults are known. The dashboard's tests have real stations."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import stats

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.reports.sites import sites
from tests.support.cli import sondematch
from tests.support.rows import Comparison, Launch, query, store
from tests.support.site_networks import HARDSHIPS, Network, share_of_tables, verdicts

START = datetime(2021, 1, 1, tzinfo=UTC)


def network(biases_k, flights=24, *, latitudes=None, seed=0, **comparison):
    """Site S00 and so on along a meridian, with a flight every 10 days. A bias is a number, or one for each channel."""
    rng = np.random.default_rng(seed)
    for number, bias_k in enumerate(biases_k):
        latitude = 40 + number**1.1 / 4 if latitudes is None else latitudes[number]
        channels = (8, 9)[: np.size(bias_k)]
        for flight in range(flights):
            seen = Comparison(bias_k + rng.normal(0, 0.1, len(channels)), channels, u_random_k=0.1, **comparison)
            yield Launch(START + timedelta(days=10 * flight), [seen], site=f"S{number:02}", latitude=latitude)


def marks(archive, selection=None, **options):
    rows = sites(archive, selection or Selection(), **options).frame
    return {(row.site, row.channel): row.verdict for row in rows.itertuples() if row.verdict != "in line"}


def test_the_limit_is_students_t_or_a_little_wider(archive):
    found = query(
        archive,
        "SELECT p, degrees, archive.student_limit(p, degrees) AS t FROM unnest('{1e-2,1e-3,1e-5}'::float[]) p,"
        " unnest('{2,5,12,100,1e6}'::float[]) degrees WHERE degrees > 2 OR p > 1e-4",
    )
    ratio = found.t / stats.t.isf(found.p / 2, found.degrees)
    assert ratio.between(0.999, np.where(found.degrees < 5, 1.4, 1.1)).all()


def test_sound_sites_seldom_stand_apart(archive):
    """The promise is 5 %. At that rate, 100 tables have over 11 false ones with a probability of 0.4 %."""
    for layout in (Network(4, (100,)), Network(30, (100,)), Network(60, (1, 3, 100)), Network(100, (1,))):
        for name, hardship in HARDSHIPS.items():
            found = verdicts(archive, replace(layout, **hardship), tables=100, channels=1)
            assert share_of_tables(found, "stands apart") <= 0.11, (layout, name)


def test_more_channels_do_not_bring_more_false_marks(archive):
    found = verdicts(archive, Network(12, (100,)), tables=100, channels=10)
    assert share_of_tables(found, "stands apart") <= 0.11


@pytest.mark.parametrize(
    ("layout", "marked"),
    [
        (Network(30, (300,), fault_k=0.3), {"stands apart"}),
        (Network(4, (300,), fault_k=1.0), {"stands apart", "suspect"}),
        (Network(100, (1,), fault_k=2.5, regional_k=0.4), {"suspect"}),
    ],
)
def test_a_faulty_site_is_found(archive, layout, marked):
    found = verdicts(archive, layout, tables=4, channels=10)
    assert found.verdict[found.site == 0].isin(marked).mean() >= 0.9


def test_two_faults_are_found_under_a_wide_shared_error_whatever_is_shown(archive, database_url, tmp_path):
    biases_k = np.full((20, 2), 1.0)
    biases_k[3, 0] += 0.4
    biases_k[5, 0] -= 3.0
    launches = list(network(biases_k, u_common_k=0.5, u_shared_sonde_k=0.5))
    store(archive, launches)
    assert marks(archive) == {("S03", 8): "stands apart", ("S05", 8): "stands apart"}

    rows = sites(archive, Selection()).frame.query("channel == 8").reset_index(drop=True)
    means_k = np.reshape([launch.comparisons[0].difference_k[0] for launch in launches], (20, 24)).mean(axis=1)
    distances_km = 6371 * np.radians(abs(rows.latitude.to_numpy()[:, None] - rows.latitude.to_numpy()))
    nearest = distances_km.argsort(axis=1)[:, 1:13]
    assert list(rows.offset_k) == pytest.approx(means_k - np.median(means_k[nearest], axis=1))
    assert list(rows.neighbours_km) == pytest.approx(np.sort(distances_km, axis=1)[:, 6])
    assert rows.network_k[0] == pytest.approx(np.median(means_k)) and rows.u_mean_k.min() > 0.7

    (alone,) = sites(archive, Selection(sites=("S03",), channels=(8,))).frame.itertuples()
    assert (alone.sites, alone.limit_k) == (20, pytest.approx(rows.limit_k[3]))
    printed = sondematch("--home", tmp_path, "--database", database_url, "report", "sites", "--marked")
    assert "S03" in printed.out and "S04" not in printed.out and "2 of 40 rows are marked" in printed.err


def test_a_region_that_is_off_together_is_not_blamed_on_its_stations(archive):
    latitudes = [*np.linspace(40, 50, 40), *np.linspace(-40, -35, 8)]
    store(archive, network([0.0] * 40 + [1.0] * 8, flights=5, latitudes=latitudes))
    assert marks(archive) == {(f"S{number}", 8): "regional" for number in range(40, 48)}


def test_a_site_that_closed_before_an_upgrade_is_not_blamed_for_it(archive):
    launches = list(network([0.0] * 11 + [0.8], flights=80))
    upgrade = START + timedelta(days=200)
    for launch in launches:
        launch.comparisons[0].difference_k += 0.25 * (launch.time >= upgrade)
    store(archive, [launch for launch in launches if launch.site != "S00" or launch.time < upgrade])
    assert marks(archive) == {("S00", 8): "other period", ("S11", 8): "stands apart"}
    # Three quarters of the others' flights come after the upgrade.
    assert sites(archive, Selection(sites=("S00",))).frame.period_k[0] == pytest.approx(-0.75 * 0.25, abs=0.02)


def test_a_fault_by_day_shows_when_day_and_night_are_kept_apart(archive):
    launches = list(network([0.0] * 10))
    for number, launch in enumerate(launches):
        launch.daytime = number % 2 == 1
        launch.comparisons[0].difference_k += 0.8 * (launch.daytime and launch.site == "S02")
    store(archive, launches)
    found = sites(archive, Selection(), by_daytime=True, marked=True).frame
    assert list(zip(found.site, found.daytime, found.verdict, strict=True)) == [("S02", True, "stands apart")]


@pytest.mark.parametrize("biases_k", [[5.0], [0.0, 5.0], [0.0, 0.0, 5.0]])
def test_under_four_sites_none_is_judged(archive, biases_k):
    store(archive, network(biases_k, flights=3))
    found = sites(archive, Selection()).frame
    assert list(found.verdict) == ["too few to judge"] * len(biases_k) and found.limit_k.isna().all()


def test_sites_that_agree_exactly_and_claim_no_error_are_in_line(archive):
    store(archive, [Launch(START, [Comparison(u_random_k=0.0)], site=site) for site in "ABCDE"])
    assert list(sites(archive, Selection()).frame.verdict) == ["in line"] * 5
