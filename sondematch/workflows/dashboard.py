"""Starts the dashboard on a session's archive."""

import functools
import signal
import socket
import sys
import threading
import time
import webbrowser
from contextlib import suppress

from sondematch.output import say
from sondematch.processor.errors import ArchiveError, SettingsError, SondematchError
from sondematch.session import Session

DEFAULT_ADDRESS = "127.0.0.1"
DEFAULT_PORT = 8501

_PORTS_TRIED = 20
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def _free_port(address: str, port: int | None) -> int:
    """The port that was asked for, or else the first free one from the default upward."""
    try:
        family = socket.getaddrinfo(address, None, type=socket.SOCK_STREAM)[0][0] if ":" in address else socket.AF_INET
        socket.create_server((address, 0), family=family).close()
    except (OSError, TypeError, ValueError) as error:
        raise SettingsError(f"Cannot listen on {address!r}: {error}. Give an address of this machine.") from error
    cause = ""
    for candidate in range(DEFAULT_PORT, DEFAULT_PORT + _PORTS_TRIED) if port is None else [port]:
        try:
            with socket.create_server((address, candidate), family=family) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            cause = f"port {candidate}: {str(error.strerror).partition(' (')[0]}"
    raise SondematchError(f"Cannot listen on {address}, {cause}. Choose another with --port.")


def _announce(address: str, port: int, open_browser: bool) -> None:
    host = _ANY_ADDRESS.get(address, address)
    while True:
        with suppress(OSError), socket.create_connection((host, port), timeout=1):
            break
        time.sleep(0.1)
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    say(f"The dashboard is at {url}. Ctrl-C stops it.")
    if open_browser:
        with suppress(webbrowser.Error):
            # A text browser would take over the terminal.
            if type(browser := webbrowser.get()) not in (
                webbrowser.GenericBrowser,
                getattr(webbrowser, "Elinks", None),
            ):
                browser.open(url)


def serve(
    session: Session, address: str = DEFAULT_ADDRESS, port: int | None = None, open_browser: bool = False
) -> None:
    """Serves until SIGTERM or Ctrl-C. Call it from the main thread. Port 0 means any free port."""
    if not address.strip():
        raise SettingsError("The address is empty. Give 127.0.0.1 for this machine alone, or 0.0.0.0 for all.")
    port = _free_port(address, port)
    # Until Streamlit has its own handler, SIGTERM must still unwind, or the embedded server would be left running.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))

    from sondematch.archive.database.roles import read_only
    from sondematch.dashboard.web.server import Backend, is_loopback, run_server

    reader = functools.cache(lambda: read_only(session.archive))
    try:
        reader()
    except ArchiveError as error:
        if session.database_url is None:
            raise
        say(f"Warning: {error} The dashboard tries again for each page.")
    if not is_loopback(address):
        say(f"Warning: the dashboard has no login. Whoever can reach {address} can read the archive.")
    threading.Thread(target=_announce, args=(address, port, open_browser), daemon=True).start()
    run_server(Backend(reader, session.config), address, port)
