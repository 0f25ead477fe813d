"""The real dashboard command, and real headless Chromium to read it with."""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qs, urlencode, urlsplit

import pandas as pd
import pytest

_QUIET = "--disable-background-networking --disable-component-update --disable-sync --no-first-run --disable-quic"
_NO_NAMES = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
_PATIENCE_S = 120

# The command line, except that any attempt on another host is refused and written to the log.
_WATCHED = """
import sys
def watch(event, arguments):
    sending = event in ("socket.connect", "socket.sendto")
    target = arguments[1] if sending else arguments if event == "socket.getaddrinfo" else None
    if isinstance(target, tuple) and target[0] not in ("127.0.0.1", "::1", "localhost"):
        print("OUTSIDE HOST", target, file=sys.stderr, flush=True)
        raise OSError("tests stay on loopback")
sys.addaudithook(watch)
from sondematch.cli import main
main()
"""
_DRAWN = """before => {
    const ends = document.querySelectorAll('.sm-end');
    return ends.length === 1 && ends[0].dataset.run !== before
        && document.querySelector('[data-testid=stApp]').dataset.testScriptState === 'notRunning'
        && !document.querySelector('[data-testid=stSkeleton], [data-stale=true]')
        && [...document.querySelectorAll('[class*=st-key-chart-]')]
            .every(c => c.querySelector('.main-svg .xtick, .main-svg .ytick, .main-svg .trace'));
}"""
_TRACES = """plot => plot._fullData.map(trace => Object.fromEntries(
    ['name', 'type', 'mode', 'x', 'y', 'z', 'customdata', 'xaxis', 'yaxis'].map(key => [key,
        trace[key] && typeof trace[key] === 'object'
            ? Array.from(trace[key], item => ArrayBuffer.isView(item) ? Array.from(item) : item)
            : trace[key] ?? null])))"""


@dataclass(frozen=True)
class Server:
    url: str
    process: subprocess.Popen
    log: Path


@contextmanager
def serving(home, database=None, *arguments):
    """Runs `sondematch dashboard` on a free port. It fails if the server names an outside host or logs a traceback."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SONDEMATCH_")}
    environment |= {"SONDEMATCH_DATABASE_URL": database} if database else {}
    command = [sys.executable, "-c", _WATCHED, "--home", str(home), "dashboard", "--port", "0", *arguments]
    with tempfile.NamedTemporaryFile("w") as file:
        log = Path(file.name)
        process = subprocess.Popen(command, env=environment, stdout=file, stderr=file, stdin=subprocess.DEVNULL)
        try:
            deadline = time.monotonic() + _PATIENCE_S
            while not (found := re.search(r"is at (http://\S+)\. ", log.read_text())):
                assert process.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.05)
            yield Server(found[1], process, log)
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()
        assert not re.search("OUTSIDE HOST|Traceback", log.read_text()), log.read_text()


def chromium_path():
    path = os.environ.get("SONDEMATCH_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        if os.environ.get("CI") and not os.environ.get("SONDEMATCH_ALLOW_SKIPS"):
            pytest.fail("Chromium is missing, and browser tests may not skip in CI")
        pytest.skip("needs chromium on PATH, or its path in SONDEMATCH_CHROMIUM")
    return path


@contextmanager
def launched():
    path = chromium_path()
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*_QUIET.split(), _NO_NAMES])
        try:
            yield browser
        finally:
            browser.close()


def number(shown):
    """The first number of a cell or tile."""
    return float(shown.split()[0].replace("−", "-").replace(",", ""))


class Reader:
    """One browser tab. Each action returns when the page has been drawn again. `page` is Playwright's."""

    def __init__(self, page, server):
        self.page, self.server = page, server
        self.requests, self.errors = [], []
        page.set_default_timeout(_PATIENCE_S * 500)
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("websocket", lambda socket: self.requests.append(socket.url))
        page.on("pageerror", lambda error: self.errors.append(str(error)))

    @property
    def outside_requests(self):
        here = urlsplit(self.server.url).netloc if self.server else None
        local = ("data", "blob", "file")
        return [url for url in self.requests if urlsplit(url).scheme not in local and urlsplit(url).netloc != here]

    @contextmanager
    def redrawing(self, failure=False):
        before = self.page.evaluate("document.querySelector('.sm-end')?.dataset.run")
        yield
        self.page.wait_for_function(_DRAWN, arg=before, polling=50)
        failed = self.page.locator(".sm-error, [data-testid=stException]").all_inner_texts()
        assert bool(failed) == failure, (failed, self.server.log.read_text())

    def open(self, path="", *, failure=False, **parameters):
        """`failure` says that the page is expected to show an error."""
        with self.redrawing(failure):
            self.page.goto(
                f"{self.server.url}/{path}" + (f"?{urlencode(parameters, doseq=True)}" if parameters else "")
            )
        return self

    def reload(self, failure=False):
        with self.redrawing(failure):
            self.page.reload()

    def go(self, title):
        """Follows the menu, which is much quicker than `open`."""
        with self.redrawing():
            self.page.get_by_test_id("stSidebarNavLink").filter(has_text=title).click()

    def control(self, name):
        return self.page.locator(f".st-key-control-{name}")

    def choose(self, name, option):
        """Picks the option with this text in the filter or control that has this name in the URL."""
        with self.redrawing():
            self.control(name).locator("input").click()
            self.control(name).locator("input").fill(option)
            self.page.get_by_role("option").filter(has_text=option).first.click()
        self.page.keyboard.press("Escape")

    def type_date(self, name, day):
        with self.redrawing():
            self.control(name).get_by_role("spinbutton").first.click()
            self.page.keyboard.type(day.replace("-", ""))
            self.page.locator(".sm-title h1").click()

    def click(self, name, text=""):
        """A toggle, or one choice of a radio button."""
        with self.redrawing():
            self.control(name).locator("label").filter(has_text=text).last.click()

    @property
    def parameters(self):
        return parse_qs(urlsplit(self.page.url).query)

    @property
    def text(self):
        """Of the page, folded notes included."""
        return self.page.get_by_test_id("stMain").text_content()

    @property
    def titles(self):
        return self.page.locator(".sm-heading h2").all_inner_texts()

    @property
    def tiles(self):
        return {
            tile.locator("span").first.inner_text(): tile.locator("b").inner_text()
            for tile in self.page.locator(".sm-tile").all()
        }

    def exhibit(self, title):
        heading = self.page.get_by_role("heading", name=title, exact=True)
        return self.page.locator("[class*=st-key-exhibit-], section.sm-exhibit").filter(has=heading)

    def traces(self, title):
        """What Plotly has drawn: name, type, mode, x, y, z and customdata of each trace."""
        return self.exhibit(title).locator(".js-plotly-plot").evaluate(_TRACES)

    def table(self, title):
        """The cells as shown, as text."""
        cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        head, *rows = self.exhibit(title).locator("tr").evaluate_all(cells)
        return pd.DataFrame(rows, columns=head)

    def download(self, button):
        with self.page.expect_download() as started:
            button.click()
        return started.value.suggested_filename, Path(started.value.path()).read_bytes()

    def csv(self, title, label="CSV"):
        _, content = self.download(self.exhibit(title).locator("button, a").filter(has_text=label, visible=True).first)
        return pd.read_csv(io.BytesIO(content), dtype={"site": str})

    def sql(self, title):
        """The queries behind a figure, one for each of its CSV files."""
        self.exhibit(title).locator("button").filter(has_text="SQL", visible=True).click()
        queries = self.page.locator(".sm-sql").filter(visible=True)
        queries.first.wait_for()
        found = queries.all_text_contents()
        self.page.keyboard.press("Escape")
        queries.first.wait_for(state="hidden")
        return found

    def select_lowest_point(self, title, trace=0):
        """Clicks the lowest marker of one of the figure's traces with the mouse."""
        lowest = "all => all.map(point => point.getBoundingClientRect()).reduce((a, b) => b.y > a.y ? b : a).toJSON()"
        self.exhibit(title).scroll_into_view_if_needed()
        box = (
            self.exhibit(title)
            .locator(".scatterlayer .trace:has(.point)")
            .nth(trace)
            .locator(".point")
            .evaluate_all(lowest)
        )
        with self.redrawing():
            self.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
            self.exhibit(title).locator(".hovertext").wait_for()
            self.page.mouse.down()
            self.page.mouse.up()


@contextmanager
def reading(browser, server, theme="light"):
    """A tab at laptop width. It fails if the page asked anything of another host, or a script failed."""
    context = browser.new_context(viewport={"width": 1366, "height": 900}, color_scheme=theme)
    try:
        reader = Reader(context.new_page(), server)
        yield reader
        assert not reader.outside_requests, reader.outside_requests
        assert not reader.errors, reader.errors
    finally:
        context.close()


@pytest.fixture(scope="module")
def chromium():
    """For one module only: Playwright keeps an event loop running in this thread, which other tests must not meet."""
    with launched() as browser:
        yield browser


@pytest.fixture(scope="session")
def demo_server(demo_home):
    chromium_path()
    with serving(demo_home) as server:
        yield server


@pytest.fixture(scope="module")
def demo_reader(chromium, demo_server):
    with reading(chromium, demo_server) as reader:
        yield reader
