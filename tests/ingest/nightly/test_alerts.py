"""Alerts, on made-up departures with a known shift."""

import itertools
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import signal

from tests.support import rows
from tests.support.nightly import configure, cycle, rs92
from tests.support.rows import Comparison, Launch
from tests.support.servers import web_server

END = datetime(2021, 6, 30, tzinfo=UTC)
ACTIVE = "SELECT topic, source, site, channel FROM report.alerts WHERE active ORDER BY 1, 2, 3, 4"


@pytest.fixture
def hook(user, tmp_path):
    (tmp_path / "incoming").mkdir()
    with web_server(tmp_path) as server:
        sources = {"folder": {"path": tmp_path / "incoming", "settle_s": 0, "quiet_after_days": 5}}
        configure(user, sources, f'[alerts]\nwebhook = "{server.address}/hook/s3cret-token"', tries=1)
        yield server


def record(days, comparisons, **launch):
    """A flight every other day. `comparisons` makes its rows from the day and from noise of 0.1 K."""
    noise = np.random.default_rng(days.start + 1000).normal(0, 0.1, (len(days), 3))
    return [
        Launch(END + timedelta(days=day), comparisons(day, each), **launch)
        for day, each in zip(days, noise, strict=True)
    ]


def satellite(day, noise_k):
    """Channel 8 steps by 0.4 K inside a wide uncertainty, 9 is always far outside its own, and 10 is sound."""
    difference_k = noise_k + np.array([0.4 * (-30 < day <= 0), 0.5, 0.0])
    uncertainty = {"u_random_k": 0.1, "u_common_k": [0.5, 0.05, 0.05]}
    return [Comparison(difference_k, (8, 9, 10), "NOAA-20", "satellite", **uncertainty)]


def test_a_bias_alert_is_raised_once_posted_once_and_cleared(user, archive, hook):
    rows.store(archive, record(range(-200, 1, 2), satellite))
    hook.fail("hook", 500)
    said = cycle(user, status=1).err
    assert "alerts.webhook: the server answered 500" in said
    assert "s3cret" not in said + user.run("status").out
    raised = [("bias beyond uncertainty", "NOAA-20", "AAA", 9), ("bias shift", "NOAA-20", "AAA", 8)]
    assert user.rows(ACTIVE) == raised

    cycle(user)
    rows.store(archive, record(range(1, 2), satellite))
    cycle(user)
    ((_, body),) = hook.posts
    assert sorted((alert["topic"], alert["channel"]) for alert in body["alerts"]) == [
        (topic, channel) for topic, *_, channel in raised
    ]
    assert "over 15 flights from 2021-06-01 to 2021-06-30" in body["text"]
    assert user.value("SELECT count(*) FROM report.alerts") == 2

    rows.store(archive, record(range(2, 40, 2), satellite))
    cycle(user)
    assert user.rows(ACTIVE) == raised[:1]
    assert len(hook.posts) == 1


SITES = ("AAA", "BBB", "CCC", "DDD", "EEE")


def network(shift_k, method=lambda day: Comparison.method):
    """Five sites, two models and three channels. `shift_k` is of the site and the model, for the last 30 days."""
    rng = np.random.default_rng(0)
    for site, day in itertools.product(SITES, range(-150, 1)):
        compared = [
            Comparison(
                rng.normal(0, 0.1, 3) + shift_k(site, model) * (day > -30),
                (8, 9, 10),
                model,
                u_common_k=1.0,
                method=method(day),
            )
            for model in ("one", "other")
        ]
        yield Launch(END + timedelta(days=day), compared, site)


@pytest.mark.parametrize(
    ("shift_k", "alerts"),
    [
        (lambda site, model: 0.0, []),
        (lambda site, model: 0.3 * (model == "one"), [("bias shift", "one", None, None)]),
        (lambda site, model: (0.3 if site < "C" else -0.3) * (model == "one"), [("bias shift", "one", None, None)]),
        (lambda site, model: -0.3 * (site == "CCC"), [("bias shift", None, "CCC", None)]),
    ],
    ids=["nothing", "a model's upgrade", "one that warms and cools", "a site's new sonde"],
)
def test_one_event_is_one_alert(user, archive, hook, shift_k, alerts):
    rows.store(archive, network(shift_k))
    cycle(user)
    assert user.rows(ACTIVE) == alerts


def test_a_change_of_method_is_no_shift(user, archive, hook):
    rows.store(archive, network(lambda site, model: -0.3, lambda day: Comparison.method if day > -30 else "0.1.0"))
    cycle(user)
    assert user.rows(ACTIVE) == []
    assert "different methods are pooled" in user.run("report", "series").err


@pytest.mark.parametrize("earlier_method", [Comparison.method, "0.1.0"])
def test_lasting_errors_in_many_series_seldom_raise_an_alert(user, archive, hook, earlier_method):
    """The benchmark `alerts` reviews 1,200 series every night for a year. These 600 are reviewed monthly."""
    errors_k = signal.lfilter([1], [1, -0.5], np.random.default_rng(1).normal(0, 0.3, (6, 100, 270)))

    def flights(days):
        for site, day in itertools.product(range(6), days):
            method = earlier_method if day < 180 else Comparison.method
            compared = Comparison(errors_k[site, :, day], range(100), u_random_k=0.1, method=method)
            yield Launch(END + timedelta(days=day), [compared], f"S{site}")

    rows.store(archive, flights(range(180)))
    for first in (180, 210, 240):
        rows.store(archive, flights(range(first, first + 30)))
        cycle(user)
    assert user.value("SELECT count(*) FROM report.alerts") <= 1


def test_twins_count_once_and_unusable_rows_not_at_all(user, archive, hook):
    def flights(days, usable):
        return [
            Launch(END + timedelta(days=day), [Comparison(2.0, usable=usable)], product=product, flight=day)
            for day in days
            for product in ("RS41-GDP.1", "RS92-GDP.2")
        ]

    rows.store(archive, flights(range(9), True) + flights(range(-15, 0), False))
    cycle(user)
    assert user.rows(ACTIVE) == []
    rows.store(archive, flights([9], True))
    cycle(user)
    assert "is +2.000 K over 10 flights" in user.value("SELECT message FROM report.alerts")


def test_a_source_gone_quiet_fails_the_health_check_until_it_delivers(user, archive, hook, tmp_path):
    cycle(user)
    assert user.rows(ACTIVE) == []
    rows.execute(archive, "UPDATE archive.feed SET added_at = now() - interval '6 days'")
    cycle(user)
    assert user.rows(ACTIVE) == [("quiet source", "folder", None, None)]
    assert "folder has given nothing new" in user.run("status", "--check").out
    rs92(tmp_path / "incoming")
    cycle(user)
    assert (user.rows(ACTIVE), user.run("status", "--check").status) == ([], 0)

    configure(user, {"folder": {"path": tmp_path / "incoming"}}, sites=["LIN"])
    cycle(user)
    assert user.rows(ACTIVE) == [("quiet site", None, "LIN", None)]

    configure(user, {"folder": {"path": tmp_path / "incoming"}}, "[alerts]\nquiet_site_days = 5", sites=["PAY"])
    cycle(user)
    assert user.rows("SELECT message FROM report.alerts WHERE active") == [("PAY has had no launch.",)]


def test_a_bucket_that_no_longer_has_granules_is_noticed_although_no_launch_waits(user, archive, tmp_path):
    (tmp_path / "noaa-nesdis-n20-pds").write_text("<ListBucketResult/>")
    with web_server(tmp_path) as web:
        configure(user, {"noaa_atms": {"address": web.address, "satellites": ["NOAA-20"]}})
        cycle(user)
        rows.execute(archive, "UPDATE archive.feed SET added_at = now() - interval '11 days'")
        cycle(user)
        assert user.rows(ACTIVE) == []
        user.ingest(rs92(tmp_path / "made", datetime.now(UTC).replace(microsecond=0) - timedelta(days=5)))
        cycle(user)
    assert user.rows("SELECT * FROM archive.pending_fetch") == []
    assert user.rows(ACTIVE) == [("quiet source", "noaa_atms", None, None)]
