"""The Climate Data Store and MARS, through their official clients, against stand-ins."""

from datetime import timedelta

import pytest

from tests.support import launches
from tests.support.ecmwf_services import DataStore, Mars
from tests.support.nightly import configure, cycle, rs92

KEY = "0123-secret-key"
COMPARED = "SELECT source, lead_time_h, report.flag_names(qcflags) FROM report.departures WHERE channel = 8"


@pytest.fixture
def user(user, tmp_path, monkeypatch):
    """With one launch, and no account but the one that a test gives."""
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("DATASTORES_KEY", "DATASTORES_RC_FILE", "API_KEY", "API_URL", "API_EMAIL", "API_RC_FILE"):
        monkeypatch.delenv(f"ECMWF_{name}", raising=False)
    user.ingest(rs92(tmp_path / "made"))
    return user


def cds(user, web, **options):
    configure(user, {"cds": {"address": f"{web.address}/api", "key": KEY} | options}, tries=2)


def mars(user, web, **options):
    configure(user, {"mars": {"address": f"{web.address}/v1", "key": KEY, "email": "a@example.org"} | options})


def test_cds_submits_once_collects_later_and_replaces_preliminary_data(user, web):
    store = DataStore(web, KEY)
    cds(user, web)
    web.fail("execution", 500)
    cycle(user)
    cycle(user)
    assert [job["dataset"] for job in store.jobs.values()] == [
        "reanalysis-era5-single-levels",
        "reanalysis-era5-pressure-levels",
    ]
    asked = store.jobs["job-1"]["inputs"]
    assert (asked["time"], asked["area"], len(asked["pressure_level"])) == (
        [f"{hour:02}:00" for hour in range(24)],
        [55, 9, 49, 19],
        37,
    )
    assert "a later cycle collects it" in user.value("SELECT reason FROM report.waiting")

    store.finish(expver="0005")
    cycle(user)
    ((source, _, flags),) = user.rows(COMPARED)
    assert (source, "preliminary_model" in flags, [flag for flag in flags if flag.startswith("no_model")]) == (
        "era5",
        True,
        [],
    )
    cycle(user)
    assert len(store.jobs) == 2

    user.execute("UPDATE archive.pending_fetch SET preliminary_since = preliminary_since - interval '22 days'")
    cycle(user)
    store.finish()
    cycle(user)
    assert "preliminary_model" not in user.rows(COMPARED)[0][2]
    assert (len(store.jobs), user.rows("SELECT * FROM report.waiting")) == (4, [])


def test_cds_submits_again_what_failed_or_expired_and_keeps_to_its_share_of_the_queue(user, web):
    store = DataStore(web, KEY)
    cds(user, web, max_jobs=1, levels="model")
    cycle(user)
    assert len(store.jobs) == 1
    store.finish("failed")
    assert "the tape is damaged" in cycle(user, status=1).err
    store.finish("expired")
    assert "has expired" in cycle(user, status=1).err
    for _ in range(2):
        store.finish()
        cycle(user)
    assert user.value("SELECT cardinality(pressure_hpa) FROM archive.model_column") == 137
    assert user.rows("SELECT * FROM report.failures") == []


def test_cds_serves_a_days_flights_together_refuses_half_a_day_and_keeps_a_job_whose_download_was_cut(
    user, web, tmp_path
):
    store = DataStore(web, KEY)
    cds(user, web)
    cycle(user)
    user.ingest(rs92(tmp_path / "evening", launches.NOON + timedelta(hours=6)))
    cycle(user)
    assert len(store.jobs) == 2
    store.finish(hours=2)
    assert "only 2 of the day's hours" in cycle(user, status=1).err
    cycle(user)
    store.finish()
    web.fail("^/job-3$", "cut", 2)
    cycle(user, status=1)
    cycle(user)
    assert (len(store.jobs), len(user.rows(COMPARED))) == (4, 2)


def test_cds_says_what_is_wrong_with_the_account_and_never_shows_the_key(user, web, monkeypatch):
    store = DataStore(web, KEY)
    configure(user, {"cds": {"address": f"{web.address}/api"}}, tries=1)
    assert "needs a key" in cycle(user, status=1).err
    monkeypatch.setenv("ECMWF_DATASTORES_KEY", "the-wrong-one")
    said = cycle(user, status=1).err + user.run("status").out
    assert "Authentication failed for ***" in said
    assert "the-wrong-one" not in said
    monkeypatch.setenv("SONDEMATCH_SOURCES__CDS__KEY", KEY)
    store.licensed = False
    assert "licences not accepted" in cycle(user, status=1).err
    assert user.rows("SELECT stage FROM report.failures") == [("feed",)]


def test_mars_gives_the_freshest_run_that_cannot_have_seen_the_flight(user, web):
    service = Mars(web, KEY)
    mars(user, web)
    cycle(user)
    levels, surface, ground = service.requests
    assert (levels["date"], levels["time"], levels["step"], levels["area"]) == (
        "2020-07-01",
        "00",
        "10/11/12/13",
        "55/9/49/19",
    )
    assert (surface["step"], ground["type"]) == (levels["step"], "an")
    ((source, lead_time_h, flags),) = user.rows(COMPARED)
    assert (source, lead_time_h) == ("ecmwf-ifs", (launches.NOON - launches.RUN).total_seconds() / 3600)
    assert not [flag for flag in flags if "model" in flag]
    assert user.value("SELECT land_fraction FROM archive.model_column") == 1
    cycle(user)
    assert len(service.requests) == 3


def test_mars_needs_an_account_and_is_not_waited_for_without_end(user, web):
    service = Mars(web, KEY)
    configure(user, {"mars": {"address": f"{web.address}/v1"}})
    assert "needs an account" in cycle(user, status=1).err
    assert web.requests == []
    mars(user, web, key="the-wrong-one")
    assert "Invalid key ***" in cycle(user, status=1).err
    service.stuck = True
    mars(user, web, wait_s=1)
    assert "sources.mars.wait_s" in cycle(user, status=1).err
    assert len(service.requests) <= 1
