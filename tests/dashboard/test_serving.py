import signal
import socket
from urllib.parse import urlsplit

import httpx
import pytest

from sondematch.processor.errors import ArchiveError
from tests.support.browser import serving
from tests.support.cli import sondematch
from tests.support.rows import mark_synthetic

pytestmark = pytest.mark.servers
HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "c29uZGVtYXRjaC10ZXN0IQ==",
}


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_and_the_embedded_server(tmp_path_factory, stop):
    home = tmp_path_factory.getbasetemp() / "served"
    with serving(home) as server:
        assert (home / "postgres/data/postmaster.pid").exists()
        assert httpx.get(f"{server.url}/_stcore/health", trust_env=False).text == "ok"
        server.process.send_signal(stop)
        assert server.process.wait(60) == 0
    assert not (home / "postgres/data/postmaster.pid").exists()


def test_it_starts_without_its_database_and_keeps_to_this_machine(tmp_path):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        url = f"postgresql://reader:hunter2@127.0.0.1:{unanswered.getsockname()[1]}/archive"
        with serving(tmp_path, url) as server:
            assert "Cannot connect" in server.log.read_text() and "hunter2" not in server.log.read_text()
            assert urlsplit(server.url).hostname == "127.0.0.1"
            with pytest.raises(OSError):
                socket.create_connection(("127.0.0.2", urlsplit(server.url).port), timeout=2)

            def status(**headers):
                with httpx.stream(
                    "GET", f"{server.url}/_stcore/stream", headers=HANDSHAKE | headers, trust_env=False
                ) as reply:
                    return reply.status_code

            # A foreign origin is what makes Streamlit look up this machine's address; `serving` would see that.
            assert status(Origin=server.url) == 101
            assert status(Origin="http://example.invalid") == 403
            assert status(Origin="http://example.invalid", Host="example.invalid") == 403


def test_a_port_in_use_and_an_empty_address_are_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = sondematch("--home", tmp_path, "dashboard", "--port", taken.getsockname()[1])
    assert outcome.status == 1 and "in use. Choose another with --port" in outcome.err
    outcome = sondematch("--home", tmp_path, "dashboard", "--address", "")
    assert outcome.status == 2 and "The address is empty" in outcome.err


def test_the_pages_get_an_archive_that_cannot_be_written(database_url, tmp_path, monkeypatch):
    backends = []
    monkeypatch.setattr("sondematch.dashboard.web.server.run_server", lambda backend, *_: backends.append(backend))
    monkeypatch.setattr("sondematch.workflows.dashboard._announce", lambda *_: None)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    assert sondematch("--home", tmp_path, "--database", database_url, "dashboard", "--port", 0).status == 0
    with pytest.raises(ArchiveError, match="read-only"):
        mark_synthetic(backends[0].archive())
