"""Runs Streamlit in this process, so that the database's URL is in no command line and no child outlives us."""

import ipaddress
import signal
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from streamlit import net_util
from streamlit.web import bootstrap

from sondematch.archive.database.connection import Archive
from sondematch.dashboard.registry import all_pages
from sondematch.dashboard.style import BLUE
from sondematch.processor.config import ProcessingConfig

_OPTIONS = {
    "browser.gatherUsageStats": False,
    "client.showErrorDetails": "none",
    "client.showErrorLinks": False,
    "client.toolbarMode": "viewer",
    "global.developmentMode": False,
    "global.disableWidgetStateDuplicationWarning": True,
    "logger.hideWelcomeMessage": True,
    "logger.level": "error",
    "runner.magicEnabled": False,
    "runner.postScriptGC": False,
    "server.baseUrlPath": "",
    "server.fileWatcherType": "none",
    "server.headless": True,
    "server.maxUploadSize": 1,
    "theme.baseFontSize": 15,
    "theme.light.primaryColor": BLUE,
    "theme.dark.primaryColor": BLUE,
}


@dataclass(frozen=True)
class Backend:
    archive: Callable[[], Archive]
    """Asked for each view, so that a database which was down is tried again."""
    config: Callable[[], ProcessingConfig]


_BACKENDS: list[Backend] = []


def backend() -> Backend:
    return _BACKENDS[-1]


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def _await_pages() -> None:
    """A page that is still being drawn would start the embedded server again after we have released it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for thread in threading.enumerate():
        if thread.name.startswith("ScriptRunner"):
            thread.join()


def run_server(served: Backend, address: str, port: int) -> None:
    """Returns after SIGTERM or Ctrl-C."""
    _BACKENDS.append(served)
    options = _OPTIONS | {"server.address": address, "server.port": port}
    if is_loopback(address):
        # Otherwise a web page could read the dashboard by pointing a name of its own at this machine.
        options["server.allowedHosts"] = [address, "localhost", "127.0.0.1", "::1"]
    # Streamlit asks an outside host for this machine's address when a browser comes from another origin, and has no
    # setting against it.
    for lookup in ("get_external_ip", "get_internal_ip"):
        setattr(net_util, lookup, lambda: None)
    all_pages()  # Imported now, the first reader does not wait for them.
    bootstrap.load_config_options(options)
    bootstrap.run(str(Path(__file__).with_name("script.py")), False, [], options)
    _await_pages()
