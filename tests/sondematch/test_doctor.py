"""`doctor` names the true cause of each fault that the stand-ins can produce."""

import copy
import re
from contextlib import nullcontext
from datetime import timedelta
from types import SimpleNamespace

import pytest

from sondematch.ingest.feeds.options import FetchOptions
from sondematch.ingest.feeds.registry import Sources
from sondematch.ingest.nightly.log import Log
from sondematch.ingest.parallel.workers import InProcess
from sondematch.workflows.doctor.sources import check_source
from tests.support import launches
from tests.support.cli import sondematch
from tests.support.ecmwf_services import DataStore, Mars
from tests.support.light_services import COARSE, DAY, TODAY, LightServices
from tests.support.mail import smtp_server
from tests.support.mirrors import ArcoStore, hours_from, publish_gfs, publish_gruan
from tests.support.nightly import configure, rs92
from tests.support.servers import ftp_server, web_server
from tests.support.tcp_postgres import free_port

KEY = "0123-secret-key"
CONFIG = launches.config()


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """A stand-in for each kind of source, all in order."""
    root = tmp_path_factory.mktemp("doctor")
    with web_server(root) as web, ftp_server(root, login=("me", "hunter2")) as ftp:
        light, store, mars = LightServices(web, **COARSE), DataStore(web, KEY), Mars(web, KEY)
        web.api = lambda *request: store(*request) or mars(*request)
        light.publish("LIN", [TODAY - 2 * DAY + timedelta(hours=12)])
        (bucket_file,) = publish_gfs(root / "bucket", TODAY - 2 * DAY + timedelta(hours=6), [4])
        gruan_file = publish_gruan(root / "gruan", rs92(root / "incoming"))
        ArcoStore(root / "arco").write(hours_from("2020-07-01T10", 1)).announce()
        account = {"address": f"{web.address}/api", "key": KEY}
        sources = {
            "igra": ("igra", light.sources["igra"]),
            "cloudnet": ("cloudnet", light.sources["cloudnet"]),
            "nomads": ("gfs", light.sources["gfs"]),
            "bucket": ("gfs", {"address": f"{web.address}/bucket"}),
            "gruan": ("gruan", {"address": f"{web.address}/gruan"}),
            "ftp": ("gruan", {"address": f"{ftp.address}/gruan", "user": "me", "password": "hunter2"}),
            "arco": ("arco", {"address": f"{web.address}/arco"}),
            "cds": ("cds", account),
            "cds_gruan": ("cds_gruan", account),
            "mars": ("mars", {"address": f"{web.address}/v1", "key": KEY, "email": "someone@example.org"}),
            "atms": ("noaa_atms", {"address": web.address, "satellites": ["NOAA-20"]}),
            "folder": ("folder", {"path": root / "incoming"}),
        }
        web.routes["/noaa-nesdis-n20-pds"] = lambda _: (200, b"<ListBucketResult></ListBucketResult>")
        yield SimpleNamespace(**locals())


def check(world, name, sites=("LIN",), timeout_s=20, **changes):
    """The first check of one source."""
    kind, options = world.sources[name]
    (feed,) = Sources(**{kind: options | changes}).feeds()
    checks = check_source(feed, FetchOptions(sites=sites, timeout_s=timeout_s), CONFIG, InProcess(), Log("text"))
    try:
        return next(checks)
    finally:
        checks.close()
        world.web.faults.clear()
        world.ftp.faults.clear()


def assert_fails(found, cause, remedy=""):
    assert (found.status, bool(found.remedy)) == ("failed", True), found
    assert re.search(cause, found.finding) and re.search(remedy, found.remedy), found
    assert "unexpected" not in found.finding


@pytest.mark.parametrize(
    ("name", "status", "finding"),
    [
        ("igra", "ok", "LIN as GMM00010393. Read .* as IGRA"),
        ("cloudnet", "ok", "lindenberg to .* Read .* as Cloudnet"),
        ("nomads", "ok", "Read .* as GRIB"),
        ("bucket", "ok", "one field of it was decoded"),
        ("gruan", "ok", "Read LIN.* as GRUAN"),
        ("ftp", "ok", "Read LIN.* as GRUAN"),
        ("folder", "ok", "Read LIN.* as GRUAN"),
        ("arco", "access only", "Final ERA5 reaches 2025-12-31.* Only access was checked"),
        ("cds", "access only", "accepts the key.* Only access was checked"),
        ("cds_gruan", "access only", "gruan-reference-network"),
        ("mars", "access only", "accepts the key"),
    ],
)
def test_a_source_in_order(world, name, status, finding):
    found = check(world, name)
    assert (found.status, bool(re.search(finding, found.finding))) == (status, True), found
    assert {job["status"] for job in world.store.jobs.values()} <= {"dismissed"}


REQUESTS = [
    ("igra", "igra/"),
    ("igra", r"\.zip"),
    ("cloudnet", "model-files"),
    ("cloudnet", r"\.nc"),
    ("nomads", "filter"),
    ("bucket", r"\.idx"),
    ("bucket", r"f004$"),
    ("gruan", "/$"),
    ("gruan", r"\.nc"),
    ("arco", "zmetadata"),
    ("cds", "retrieve"),
    ("mars", "v1/"),
    ("atms", "pds"),
]
CAUSES = {
    403: "403",
    404: "404",
    429: "429",
    500: "500",
    503: "503",
    "page": "web page",
    "cut": "cut",
    "silent cut": "cut",
}


@pytest.mark.parametrize(("name", "request_pattern"), REQUESTS)
def test_each_fault_of_a_web_server(world, name, request_pattern):
    for fault, cause in CAUSES.items():
        world.web.fail(request_pattern, fault, times=20)
        assert_fails(check(world, name), cause)
    world.web.fail(request_pattern, "stall", times=20)
    assert_fails(check(world, name, timeout_s=0.5), "silent for 0.5 s")


@pytest.mark.parametrize(
    "name", ["igra", "cloudnet", "nomads", "bucket", "gruan", "ftp", "arco", "cds", "mars", "atms"]
)
def test_a_server_that_is_not_there(world, name):
    key = "nomads_address" if name == "nomads" else "address"
    address = re.sub(r":\d+", f":{free_port()}", world.sources[name][1][key])
    assert_fails(check(world, name, **{key: address}), "cannot connect", "firewall")


def test_each_fault_of_an_ftp_server(world):
    for fault, cause in {550: "550", 421: "421", "cut": "cut", "silent cut": "cut", "page": "web page"}.items():
        world.ftp.fail(r"\.nc", fault)
        assert_fails(check(world, "ftp"), cause)
    world.ftp.fail(r"\.nc", "stall")
    assert_fails(check(world, "ftp", timeout_s=1), "silent for 1 s", "passive FTP")


@pytest.mark.parametrize(
    ("name", "changes", "cause", "remedy"),
    [
        ("ftp", {"password": "wrong"}, "refuses the login", "`password`"),
        ("gruan", {"products": ["RS41-GDP.1"]}, "404", "has no RS41"),
        ("gruan", {"sites": ["PAY"]}, "no files of PAY", "`sites`"),
        ("igra", {"sites": ["POT"]}, "404|no station for POT", ""),
        ("igra", {"sites": ["LNI"]}, "LNI is not a site", "settings"),
        ("cloudnet", {"sites": ["SGP"]}, "No Cloudnet site is known for SGP", "site_ids"),
        ("cloudnet", {"sites": ["PAY"]}, "has no IFS file .* for payerne", ""),
        ("cloudnet", {"site_ids": {"LIN": "lindenburg"}}, "404", "does not know the site lindenburg"),
        ("cds", {"key": "wrong"}, "refuses the key", "sources.cds.key"),
        ("cds_gruan", {"key": "wrong"}, "refuses the key", "sources.cds_gruan.key"),
        ("mars", {"key": "wrong"}, "refuses the key", "sources.mars.key"),
        ("atms", {}, "no GATMO or SATMS granules of NOAA-20", "last_day"),
        ("folder", {"path": "/no/such/folder"}, "no such file or folder", "`path`"),
    ],
)
def test_a_wrong_setting(world, name, changes, cause, remedy):
    assert_fails(check(world, name, **changes), cause, remedy)


def test_the_services_own_faults(world, monkeypatch):
    world.web.fail("filter", "empty")
    assert_fails(check(world, "nomads"), "rate limit", "nomads_per_minute")
    world.web.fail("/$", 403)
    found = check(world, "igra")
    assert (found.status, "403" in found.remedy, "Read " in found.finding) == ("warning", True, True)
    with monkeypatch.context() as patch:
        patch.setattr(world.store, "licensed", False)
        assert_fails(check(world, "cds"), "licences not accepted", "accept the licence")
    with monkeypatch.context() as patch:
        patch.setattr(world.store, "cap", 0)
        patch.setattr(world.store, "at_once", True)
        patch.setattr(world.store, "jobs", {})
        found = check(world, "cds")
        assert (found.status, "queue" in found.remedy) == ("warning", True)
    found = check(world, "cds_gruan", start="2024-01-01")
    assert (found.status, "after 2020" in found.remedy) == ("warning", True)
    entries = copy.deepcopy(world.light.cloudnet.entries)
    monkeypatch.setattr(world.light.cloudnet, "entries", {k: v | {"checksum": "0" * 64} for k, v in entries.items()})
    assert_fails(check(world, "cloudnet"), "checksum")


def test_data_that_are_wrong(world):
    index = world.bucket_file.with_name(f"{world.bucket_file.name}.idx")
    shifted = re.sub(rb"(?m)^(\d+):(\d+)", lambda row: b"%s:%d" % (row[1], int(row[2]) + 7), index.read_bytes())
    for name, path, wrong, cause in (
        ("bucket", index, shifted, "index is stale"),
        ("gruan", world.gruan_file, world.gruan_file.read_bytes()[:5000], "cannot be read: .*truncated"),
        ("igra", next(world.root.glob("igra/*/*")), b"PK not a zip", "no sound IGRA station file"),
    ):
        sound = path.read_bytes()
        path.write_bytes(wrong)
        try:
            assert_fails(check(world, name), cause)
        finally:
            path.write_bytes(sound)


def test_the_command_stores_nothing_sends_only_when_asked_and_reports_without_secrets(world, user, tmp_path):
    (world.root / "beat-secret").write_text("OK")
    with smtp_server(("postmaster", "mail-secret")) as mail:
        more = f"""# The key is {KEY}
            [daemon]\nheartbeat = "{world.web.address}/beat-secret"
            [alerts]\nwebhook = "{world.web.address}/hook-secret"\nemail_to = ["me@example.org"]
            smtp_host = "127.0.0.1"\nsmtp_port = {mail.port}
            smtp_user = "postmaster"\nsmtp_password = "mail-secret" """
        sources = dict(world.sources[name] for name in ("ftp", "cds", "mars"))
        configure(user, sources | {"cds": sources["cds"] | {"key": "wrong-secret"}}, more, sites=["LIN"])
        world.ftp.fail(r"\.nc", 550)
        before = user.row_versions()
        outcome = user.do("doctor", "--report", tmp_path / "report.md", status=1)
        assert (user.row_versions(), [path.name for path in user.home.iterdir()]) == (before, ["sondematch.toml"])
        assert (mail.messages, world.web.posts, world.web.asked("beat")) == ([], [], [])
        assert re.findall(r"FAILED +(.*)", outcome.out) == ["source gruan (RS92-GDP.2)", "source cds"]
        report = (tmp_path / "report.md").read_text()
        assert [
            word for word in ("refuses the key", "sources.cds.key = ***", "numpy ", "Last cycles") if word not in report
        ] == []
        assert not re.search(r"-secret|hunter2|postmaster|example\.org|//me", report)
        assert not re.search("-secret|hunter2", outcome.out + outcome.err)

        checks = user.table("doctor", "--feed", "mars", "--send-test").set_index("check").status
        assert set(checks[["webhook", "email", "heartbeat"]]) == {"ok"}
        assert (len(mail.messages), len(world.web.posts), len(world.web.asked("beat"))) == (1, 1, 1)
    assert user.run("doctor", "--feed", "nothing").status == 2


def test_faults_of_the_machine(user, databases, monkeypatch):
    def failures(url=user.url):
        outcome = sondematch("--home", user.home, "--database", url, "doctor")
        assert outcome.status == 1
        return dict(re.findall(r"FAILED +(.*)\n((?: .*\n)+)", outcome.out))

    user.settings("[fetch]\nmin_free_mb = 1e12\n[daemon]\nbackup_folder = 'sondematch.toml/below'")
    monkeypatch.setattr("sondematch.workflows.doctor.machine._LIBRARIES", ("numpy", "no_such_decoder"))
    found = failures(f"postgresql://me:hunter2@127.0.0.1:{free_port()}/archive")
    assert "no_such_decoder" in found["installation"]
    assert "The disk is full" in found["disk"]
    assert "Not a directory" in found["backup folder"]
    assert "Connection refused" in found["database"] and "hunter2" not in found["database"]
    with databases.fresh("template0") as url:
        assert "Remedy: Run `sondematch db upgrade`" in failures(url)["database"]
    reader = user.do("db", "grant-read").out.strip()
    assert "can only read it" in failures(f"{user.url}&options=-crole%3D{reader}")["database"]

    user.settings("[fetch]\nstrat = 2020-01-01")
    monkeypatch.setattr("sondematch.workflows.doctor.examination.LocalProcesses", lambda *_: nullcontext(InProcess()))
    assert "fetch.start" in failures()["settings"]
