"""The guard that keeps tests on loopback. No test here opens a socket to anywhere else: each only raises the event."""

import socket
import subprocess
import sys

import pytest

from sondematch.ingest.parallel.workers import LocalProcesses
from tests.support.guard import sitecustomize as guard

ANNOUNCE = "__import__('sys').audit('socket.getaddrinfo', 'host.invalid', 443, 0, 0, 0)"


def refused(log):
    text = log.read_text()
    log.write_text("")
    return text


def test_it_holds_here_in_subprocesses_and_in_workers(refusals):
    with pytest.raises(PermissionError):
        sys.audit("socket.connect", None, ("192.0.2.1", 80))
    assert refused(refusals) == "socket.connect 192.0.2.1\n"
    assert subprocess.run([sys.executable, "-c", ANNOUNCE], capture_output=True, check=False).returncode == 1
    with LocalProcesses(1, 120) as workers:
        ((_, failure),) = workers.map(eval, [ANNOUNCE])
    assert "only loopback" in failure.reason
    assert refused(refusals) == "socket.getaddrinfo host.invalid\n" * 2


def test_real_sockets_pass_through_it(refusals, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket() as client:
        with monkeypatch.context() as patch, pytest.raises(PermissionError):
            patch.setattr(guard, "is_local", lambda host: False)
            client.connect(server.getsockname())
        client.connect(server.getsockname())
    assert refused(refusals) == "socket.connect 127.0.0.1\n"
