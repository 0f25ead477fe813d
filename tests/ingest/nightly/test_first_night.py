"""The settings that `init` writes, against stand-ins: how much they download, what they give, and what they survive."""

import random
import re
import signal
from datetime import timedelta

import pytest

from tests.support.light_services import COARSE, DAY, TODAY, LightServices, usual_times
from tests.support.mirrors import publish_gfs
from tests.support.nightly import configure, contents, cycle
from tests.support.servers import web_server
from tests.support.user import User

THE_DAY = TODAY - 3 * DAY
SOUNDING_CHANNELS = [*range(8, 13), *range(18, 23)]


def init_with_stand_ins(user, services):
    """The file as `init` writes it. Only the addresses differ, and the pace that NOMADS is asked at."""
    path = user.home / "sondematch.toml"
    path.unlink()
    user.do("init")
    text = path.read_text()
    for kind, options in services.sources.items():
        lines = "".join(f"{key} = {value!r}\n" for key, value in options.items() if key != "nomads")
        text = text.replace(f"\n[sources.{kind}]\n", f"\n[sources.{kind}]\n{lines}")
    assert re.findall(r"(?m)^\[sources\.(\w+)\]", text) == ["folder", "igra", "cloudnet", "gfs"]
    user.settings(text)


def test_a_day_is_light_foretold_and_usable_against_both_models(user, web):
    services = LightServices(web)
    for site in ("LIN", "PAY"):
        services.publish(site, usual_times(site, THE_DAY))
    publish_gfs(web.root / "bucket", TODAY - 2 * DAY + timedelta(hours=6), [4])
    init_with_stand_ins(user, services)

    checks = user.table("doctor").set_index("check").status
    sources = ["source igra", "source cloudnet", "source gfs (NOMADS)", "source gfs (bucket)"]
    assert set(checks[["installation", "settings", "database", *sources]]) == {"ok"}
    before = user.row_versions()
    foretold_bytes = user.table("run", "--dry-run").bytes.sum()
    assert user.row_versions() == before
    assert not (user.home / "cache").exists()

    web.requests.clear()
    cycle(user)
    downloaded_bytes = user.value("SELECT downloaded_bytes FROM report.cycles")
    assert downloaded_bytes < 10e6
    assert foretold_bytes == pytest.approx(downloaded_bytes, rel=0.1)
    assert not web.asked("bucket")
    departures = user.sql(f"SELECT * FROM report.departures WHERE channel = ANY (ARRAY{SOUNDING_CHANNELS})")
    usable = departures[departures.usable].groupby(["source", "site"]).size()
    launches = {"LIN": 4, "PAY": 2}
    assert usable.to_dict() == {
        (model, site): 10 * launches[site] for model in ("cloudnet-ifs", "gfs") for site in launches
    }
    # Sondes and models are of one atmosphere.
    assert departures.difference_k.abs().max() < 0.5

    web.requests.clear()
    assert "Downloads: 0" in cycle(user).err
    assert len(web.requests) == 3, "IGRA's listing, and Cloudnet's revisions for each site"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with web_server(tmp_path_factory.mktemp("light")) as web:
        services = LightServices(web, **COARSE)
        services.publish("LIN", [THE_DAY, THE_DAY + timedelta(hours=12)])
        yield services


def light(user, services, **fetch):
    configure(user, services.sources, sites=["LIN"], start=f"{THE_DAY:%Y-%m-%d}", **fetch)


@pytest.fixture(scope="module")
def undisturbed(served, databases, mortal, tmp_path_factory):
    with databases.fresh() as url:
        user = User(tmp_path_factory.mktemp("undisturbed"), url)
        light(user, served)
        outcome = mortal(user, "run")
        assert outcome["status"] == 0, outcome
        assert user.value("SELECT count(*) FROM report.comparisons") == 4
        return contents(user), outcome["moments"]


def test_sigkill_at_seeded_moments(served, undisturbed, mortal, user):
    expected, moments = undisturbed
    seeded, kills = random.Random(21), 0
    light(user, served)
    while status := mortal(user, "run", kill_at=seeded.randint(60, moments // 3) if kills < 6 else None)["status"]:
        assert status == -signal.SIGKILL
        kills += 1
    assert kills >= 4
    assert contents(user) == expected
    assert not [*user.home.glob("scratch*"), *user.home.glob("cache/.*")]


def test_faults_that_pass_are_mended_within_the_cycle(served, undisturbed, user):
    light(user, served, timeout_s=1, tries=9)
    for fault in ("cut", "silent cut", "page", "empty", 500, 503, 429):
        for pattern in ("model-files", "ecmwf.nc", "filter"):
            served.server.fail(pattern, fault)
    served.server.fail("filter", "stall")
    cycle(user)
    assert served.server.faults == []
    assert contents(user) == undisturbed[0]


def test_faults_that_last_and_a_full_disk_are_mended_by_a_later_cycle(served, undisturbed, mortal, user):
    light(user, served, tries=1)
    outcome = mortal(user, "run", file_limit_bytes=300_000)
    assert (outcome["status"], "The disk is full" in outcome["err"]) == (1, True)
    for pattern, fault in (("ecmwf.nc", 404), ("ecmwf.nc", "page"), ("filter", "silent cut"), ("filter", 500)):
        served.server.fail(pattern, fault)
    cycle(user, status=1)
    reasons = " ".join(reason for (reason,) in user.rows("SELECT reason FROM report.failures"))
    assert [cause for cause in ("404", "a web page", "cut short", "500") if cause not in reasons] == []
    assert user.value("SELECT count(*) FROM report.files WHERE outcome = 'failed'") == 0
    cycle(user)
    assert contents(user) == undisturbed[0]
