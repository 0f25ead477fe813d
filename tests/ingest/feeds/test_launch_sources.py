"""GRUAN's tree, IGRA's station files and the watched folder."""

import gzip
import os
import time
import zipfile
from contextlib import closing
from types import SimpleNamespace

import pytest

from sondematch.ingest.feeds.errors import Missing, Transient
from sondematch.ingest.feeds.network import Network, retry_after_s
from sondematch.ingest.feeds.options import FetchOptions, checked_address
from sondematch.ingest.feeds.trees import Entry, open_tree, parse_index
from sondematch.processor.errors import FeedError
from tests.support import launches, servers
from tests.support.mirrors import publish_gruan
from tests.support.nightly import configure, cycle, rs92
from tests.support.servers import ftp_server
from tests.support.shared import shared
from tests.support.sonde_files import igra_text


@pytest.fixture
def network():
    with closing(Network(FetchOptions(backoff_s=0, tries=3))) as made:
        yield made


@pytest.mark.parametrize("mlsd", [True, False])
def test_ftp_lists_and_fetches_with_or_without_mlsd(tmp_path, network, mlsd):
    (tmp_path / "pub/LIN/2016").mkdir(parents=True)
    (tmp_path / "pub/LIN/a.nc").write_bytes(b"CDF\x01\r\n\n")
    os.utime(tmp_path / "pub/LIN/a.nc", (86400, 86400))
    with ftp_server(tmp_path, mlsd=mlsd) as ftp:
        tree = open_tree(f"{ftp.address}/pub", network)
        year, file = tree.entries("LIN")
        assert (year.name, file) == ("2016", Entry("a.nc", "19700102000000", 7, exact=True))
        assert tree.entries("LIN/2016") == []
        tree.download("LIN", file, tmp_path / "got")
        with pytest.raises(Missing):
            tree.entries("PAY")
    assert (tmp_path / "got").read_bytes() == b"CDF\x01\r\n\n"
    assert ftp.most_connections == 1


def test_the_password_in_an_address_is_stored_in_no_table(user, tmp_path):
    publish_gruan(tmp_path / "ftp", rs92(tmp_path), days_ago=30)
    with ftp_server(tmp_path / "ftp", login=("someone", "hunter-2")) as ftp:
        configure(user, {"gruan": {"address": ftp.address.replace("//", "//someone:hunter-2@")}}, sites=["LIN"])
        cycle(user)
        cycle(user)
    assert user.value("SELECT count(*) FROM archive.feed_note WHERE feed = 'gruan'") == 1
    for table in user.row_versions():
        assert not user.rows(f"SELECT 1 FROM archive.{table} t WHERE t::text ~ 'hunter'"), table


@pytest.mark.parametrize("address", ["http://127.0.0.1/hook\n", "http://127.0..1/hook"])
def test_an_address_that_no_request_could_use_is_refused_with_the_settings(address):
    with pytest.raises(ValueError, match="must be an address"):
        checked_address(address, "http")


def test_an_older_index_page_gives_rounded_sizes_and_no_name_that_leaves_the_folder():
    page = """<title>Index of /pub</title><pre><a href="?C=N;O=D">Name</a> <a href="/pub/data/">Parent Directory</a>
        <a href="2016/">2016/</a>   04-Mar-2021 09:12    -
        <a href="long_name.nc">long_..&gt;</a> 2021-03-04 09:12  732K
        <a href="../up.nc">x</a> <a href="..%2Fup.nc">x</a> <a href="/etc/x.nc">x</a> <a href="a%0D%0ADELE%20b">x</a>
        <a href="http://127.0.0.1/x.nc">x</a> <a href=".hidden">x</a></pre>"""
    assert parse_index(page) == [Entry("2016", "04-Mar-2021 09:12"), Entry("long_name.nc", "2021-03-04 09:12", 749568)]


@pytest.mark.parametrize("mlsd", [True, False])
def test_no_name_in_an_ftp_listing_leaves_its_folder(tmp_path, network, monkeypatch, mlsd):
    names = ["../up.nc", f"{tmp_path}/out.nc", "a/../../up.nc", "..", "..\\up.nc", "sound.nc"]
    listing = "".join(f"{'type=file;size=1; ' * mlsd}{name}\r\n" for name in names).encode()
    for command in ("MLSD", "NLST"):
        monkeypatch.setattr(
            servers._FtpHandler, f"ftp_{command}", lambda self, _: self.push_dtp_data(listing, cmd="LIST")
        )
    with ftp_server(tmp_path, mlsd=mlsd) as ftp:
        found = {entry.name for entry in open_tree(ftp.address, network).entries("")}
    # A plain list may give paths, of which the last part is the name.
    assert found == ({"sound.nc"} if mlsd else {"sound.nc", "up.nc", "out.nc"})


def test_an_error_page_is_not_an_empty_folder(web, network):
    web.fail("/", "page")
    with pytest.raises(FeedError, match="not the listing"):
        open_tree(web.address, network).entries("")


def test_retries_are_bounded_back_off_and_wait_as_long_as_the_server_asks(web, monkeypatch):
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    web.retry_after = "30"
    for fault in (500, 429, 500, 500):
        web.fail("file", fault)
    with closing(Network(FetchOptions(backoff_s=2, tries=4))) as network:
        with pytest.raises(Transient, match="500"):
            network.get(f"{web.address}/file")
        with pytest.raises(Missing):
            network.get(f"{web.address}/file")
    assert (waits, len(web.requests)) == ([2, 30, 8], 5)


def test_retry_after_may_be_a_date():
    later = time.strftime("%a, %d %b %Y %H:%M:%S GMT", time.gmtime(time.time() + 1000))
    assert retry_after_s(later) == pytest.approx(1000, abs=30)
    assert [retry_after_s(text) for text in ("soon", "-5", "nan", None)] == [0, 0, 0, 0]


def test_a_checksum_that_the_bucket_states_is_checked(web, network):
    # RFC 1321 gives the MD5 of the empty string, which these bytes are not.
    web.api = lambda *_: (200, "data", {"x-goog-hash": "crc32c=AAAAAA==, md5=1B2M2Y8AsgTpgAmY7PhCfg=="})
    with pytest.raises(Transient, match="checksum"):
        network.get(web.address)


def station_file(web, folder, name, text):
    (web.root / folder).mkdir(exist_ok=True)
    with zipfile.ZipFile(web.root / folder / f"{name}.zip", "w") as bundle:
        bundle.writestr(name, text)


def test_igra_adds_only_the_new_launches_of_a_growing_file(user, web):
    days = {day: igra_text(day) for day in ("2014 12 30", "2014 12 31", "2015 01 23", "2015 02 01", "2015 02 02")}
    first, before, *recent, last = days.values()
    station_file(web, "data-por", "USM00074646-data.txt", first + before + recent[0])
    station_file(web, "data-y2d", "USM00074646-data-beg2015.txt", "".join(recent))
    station_file(web, "data-y2d", "GMM00010393-data-beg2015.txt", "another station")
    configure(user, {"igra": {"address": web.address}}, sites=["SGP"], start="2014-12-31")
    assert "Launches added: 3," in cycle(user).err
    assert "Downloads: 0" in cycle(user).err

    station_file(web, "data-por", "USM00074646-data.txt", "".join(days.values()))
    station_file(web, "data-y2d", "USM00074646-data-beg2015.txt", "".join([*recent, last]))
    said = cycle(user).err
    assert "Downloads: 1 " in said
    assert "Files: 1 new, 1 unchanged" in said
    assert user.rows("SELECT DISTINCT site, sonde_product, count(*) OVER () FROM report.launches") == [
        ("SGP", "IGRA", 4)
    ]
    assert not web.asked("GMM")

    configure(user, {"igra": {"address": web.address}}, sites=["SGP", "POT"], start="2014-12-31")
    assert "IGRA has no station for POT" in cycle(user, status=1).err


def test_igra_keeps_periods_apart_that_differ_by_part_of_a_day(user, web):
    station_file(web, "data-y2d", "USM00074646-data-beg2015.txt", igra_text("2015 02 01") + igra_text("2015 02 02"))
    configure(user, {"igra": {"address": web.address}}, sites=["SGP"], start="2015-01-01")
    for end in ("2015-02-01", "2015-02-02T18:00"):
        assert "Launches added: 1," in cycle(user, "--to", end).err
    cycle(user, "--from", "2015-02-02")
    assert sorted(path.read_text().count("#") for path in (user.home / "cache/igra").iterdir()) == [1, 1, 2]


def test_igra_follows_a_growing_file_in_a_listing_without_dates_or_sizes(user, web, monkeypatch):
    name, text = "USM00074646-data-beg2015.txt", ""
    monkeypatch.setattr(servers, "index_page", lambda _: f'Directory listing <a href="{name}.zip">x</a>'.encode())
    configure(user, {"igra": {"address": web.address}}, sites=["SGP"], start="2015-01-01")
    for day in ("2015 02 01", "2015 02 02"):
        station_file(web, "data-y2d", name, text := text + igra_text(day))
        assert "Launches added: 1," in cycle(user).err


def test_igra_gives_the_same_launches_as_the_real_file_ingested_whole(user, other_user, web, tmp_path):
    lines = gzip.decompress(shared("data/sondes/igra/AUM00011035-data.txt.gz").read_bytes()).decode().split("\n#")
    text = "\n#".join(lines[:6]) + "\n"
    station_file(web, "data-por", "AUM00011035-data.txt", text)
    (web.root / "data-y2d").mkdir()
    configure(user, {"igra": {"address": web.address}}, sites=["11035"])
    assert "IGRA calls 11035 AUM00011035" in cycle(user, status=1).err
    configure(user, {"igra": {"address": web.address}}, sites=["AUM00011035"])
    cycle(user)
    other_user.ingest(web.root / "data-por")
    query = "SELECT launch_id, channel, tb_sonde_k FROM report.sonde_tb ORDER BY 1, 2"
    assert user.rows(query) == other_user.rows(query) != []


def test_a_folder_waits_until_a_file_has_finished_arriving(user, tmp_path, monkeypatch):
    data = rs92(tmp_path / "made").read_bytes()
    (incoming := tmp_path / "incoming").mkdir()
    for name in ("copy.nc.part", ".copy.nc.x7Yz"):
        (incoming / name).write_bytes(data[:3000])
    (incoming / "slow.nc").write_bytes(data[:3000])
    configure(user, {"folder": {"path": incoming, "settle_s": 600}})
    rest, waits = [data[3000:]], []

    def sleep(seconds):
        """The rest of the file arrives during the first wait."""
        waits.append(seconds)
        if rest:
            with (incoming / "slow.nc").open("ab") as stream:
                stream.write(rest.pop())

    monkeypatch.setattr("sondematch.ingest.feeds.kinds.folder.time", SimpleNamespace(time=time.time, sleep=sleep))
    cycle(user)
    assert 300 < waits[0] <= 600
    assert user.rows("SELECT * FROM report.files") == []
    cycle(user)
    assert user.rows("SELECT file_name, outcome FROM report.files") == [("slow.nc", "new")]
    assert (incoming / "slow.nc").read_bytes() == data


def test_two_folders_bring_launches_and_a_centres_own_extracts(user, tmp_path):
    rs92(user.home / "sondes")
    (user.home / "extracts").mkdir()
    launches.forecast(user.home / "extracts" / "ifs.grib")
    (user.home / "extracts" / "README").write_text("Not data.")
    (broken := user.home / "extracts" / "broken.grib").write_text("Nor this.")
    tables = (
        'path = "extracts"\npattern = "*.grib"\nname = "centre"',
        'path = "sondes"',
        'path = "gone"\nname = "gone"',
    )
    user.settings("".join(f"[[sources.folder]]\nsettle_s = 0\n{table}\n" for table in tables))
    cycle(user, status=1)
    assert user.value("SELECT source FROM report.comparisons") == "ecmwf-ifs"
    assert user.rows("SELECT stage, feed FROM report.failures ORDER BY 2") == [("fetch", "centre"), ("feed", "gone")]
    broken.unlink()
    (user.home / "gone").mkdir()
    cycle(user)
    assert user.run("retry").status == 0
    assert user.rows("SELECT * FROM report.failures") == []
