"""Real HTTP and FTP servers on loopback. They serve a folder, keep a log of requests, and misbehave on demand."""

import base64
import html
import io
import json
import logging
import re
import threading
import time
import warnings
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, quote, unquote, urlsplit

with warnings.catch_warnings():
    # On Python 3.11 it uses the standard library's asyncore, which announces its removal.
    warnings.filterwarnings("ignore", "The asyn(core|chat) module is deprecated", DeprecationWarning)
    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.handlers import FTPHandler
    from pyftpdlib.ioloop import IOLoop
    from pyftpdlib.servers import FTPServer

ERROR_PAGE = b"<!DOCTYPE html>\n<html><body><h1>We are down for maintenance</h1></body></html>"


@dataclass
class Server:
    root: object
    address: str = ""
    requests: list = field(default_factory=list)
    """Paths, in order. A folder's ends in a slash."""
    posts: list = field(default_factory=list)
    """(path, JSON body)."""
    api: object = None
    """Called with (method, path, headers, body). It returns (status, JSON, headers), or None to serve the folder."""
    routes: dict = field(default_factory=dict)
    """By path, a function from the query to (status, bytes)."""
    login: tuple = ()
    """The user and password that HTTP's basic authentication must give."""
    most_connections: int = 0
    stalling: threading.Event = field(default_factory=threading.Event)
    faults: list = field(default_factory=list)
    retry_after: str = "0"

    def fail(self, pattern, fault, times=1):
        """`fault` is a status, or one of cut, silent cut (the server claims success), stall, page and empty."""
        self.faults += [(pattern, fault)] * times

    def note(self, path):
        """Logs the request, and returns its fault if it has one."""
        self.requests.append(path)
        found = next((each for each in self.faults if re.search(each[0], path)), None)
        if found:
            self.faults.remove(found)
        return found and found[1]

    def asked(self, pattern):
        return [path for path in self.requests if re.search(pattern, path)]


def index_page(folder):
    """As NCEI's server lays it out."""
    rows = [
        f'<tr><td><a href="{quote(path.name)}{"/" * path.is_dir()}">{html.escape(path.name)}</a></td>'
        f'<td align="right">{time.strftime("%Y-%m-%d %H:%M", time.gmtime(path.stat().st_mtime))}</td>'
        f'<td align="right">{"-" if path.is_dir() else path.stat().st_size}</td><td>&nbsp;</td></tr>'
        for path in folder.iterdir()
    ]
    head = (
        f'<!DOCTYPE html><html><title>Index of /{folder.name}</title><table><tr><td><a href="..">Parent</a></td></tr>'
    )
    return "\n".join([head, *rows, "</table></html>"]).encode()


class _WebHandler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def _content(self, path, body):
        state = self.server.state
        if (
            state.login
            and self.headers["Authorization"] != f"Basic {base64.b64encode(':'.join(state.login).encode()).decode()}"
        ):
            return 401, b"Who are you?", {"WWW-Authenticate": "Basic"}
        if path in state.routes:
            return *state.routes[path](dict(parse_qsl(urlsplit(self.path).query, keep_blank_values=True))), {}
        if answer := state.api and state.api(self.command, path, self.headers, body):
            return answer[0], json.dumps(answer[1]).encode(), answer[2]
        if self.command == "POST":
            state.posts.append((path, body))
            return 200, b"ok", {}
        file = state.root / path.lstrip("/")
        if not file.exists():
            return 404, b"Not found", {}
        data = index_page(file) if file.is_dir() else file.read_bytes()
        dated = {"Last-Modified": self.date_time_string(file.stat().st_mtime)}
        if span := re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", "")):
            first, last = int(span[1]), min(int(span[2] or len(data)), len(data) - 1)
            if first > last:
                return 416, b"", {}
            return 206, data[first : last + 1], {"Content-Range": f"bytes {first}-{last}/{len(data)}"} | dated
        return 200, data, dated

    def _answer(self):
        state, path = self.server.state, unquote(urlsplit(self.path).path)
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
        fault = state.note(path)
        if isinstance(fault, int):
            status, data, headers = fault, b"No", {"Retry-After": state.retry_after} if fault == 429 else {}
        elif fault in ("page", "empty"):
            status, data, headers = 200, ERROR_PAGE if fault == "page" else b"", {}
        else:
            status, data, headers = self._content(path, body)
        self.send_response(status)
        for name, value in (headers | ({} if fault == "silent cut" else {"Content-Length": len(data)})).items():
            self.send_header(name, str(value))
        self.end_headers()
        broken = fault in ("cut", "silent cut", "stall")
        self.wfile.write(data[: len(data) // 2] if broken else data)
        if fault == "stall":
            state.stalling.set()
            self.rfile.read(1)
        self.close_connection |= broken

    do_GET = do_POST = do_DELETE = _answer


@contextmanager
def web_server(root):
    with ThreadingHTTPServer(("127.0.0.1", 0), _WebHandler) as server:
        server.state = Server(root, f"http://127.0.0.1:{server.server_port}")
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server.state
        finally:
            server.shutdown()
            thread.join()


class _FtpHandler(FTPHandler):
    use_sendfile = False
    state = None

    def on_connect(self):
        self.state.most_connections = max(self.state.most_connections, len(self.server.ip_map))

    def _listed(self, path):
        return self.state.note(self.fs.fs2ftp(path) + "/")

    def ftp_MLSD(self, path):
        return self.respond("451 Local error.") if self._listed(path) else super().ftp_MLSD(path)

    def ftp_NLST(self, path):
        return self.respond("451 Local error.") if self._listed(path) else super().ftp_NLST(path)

    def ftp_RETR(self, file):
        fault = self.state.note(self.fs.fs2ftp(file))
        if isinstance(fault, int):
            self.respond(f"{fault} No.")
        elif fault == "stall":
            self.state.stalling.set()
        elif fault == "cut":
            self.close()
        elif fault:
            with io.open(file, "rb") as stream:  # noqa: UP020
                self.push_dtp_data(ERROR_PAGE if fault == "page" else stream.read(1000), cmd="RETR")
        else:
            super().ftp_RETR(file)


@contextmanager
def ftp_server(root, *, mlsd=True, login=None):
    """Like GRUAN's, it turns a client's sixth connection away. `login` is (user, password), in place of anonymous."""
    logger = logging.getLogger("pyftpdlib")
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())
    authorizer, state, stop = DummyAuthorizer(), Server(root), threading.Event()
    authorizer.add_user(*login, str(root)) if login else authorizer.add_anonymous(str(root))
    commands = {name: each for name, each in FTPHandler.proto_cmds.items() if mlsd or name not in ("MLSD", "MLST")}
    members = {"authorizer": authorizer, "state": state, "proto_cmds": commands, "auth_failed_timeout": 0}
    server = FTPServer(("127.0.0.1", 0), type("Handler", (_FtpHandler,), members), ioloop=IOLoop())
    server.max_cons_per_ip = 5
    state.address = f"ftp://127.0.0.1:{server.address[1]}"

    def serve():
        while not stop.is_set():
            server.serve_forever(timeout=0.01, blocking=False, handle_exit=False)
        server.close_all()

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield state
    finally:
        stop.set()
        thread.join()
