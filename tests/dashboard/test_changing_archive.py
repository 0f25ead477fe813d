"""One running dashboard, while its archive is empty, fills up, goes down and comes back."""

from datetime import UTC, datetime, timedelta

from sqlalchemy import make_url

from sondematch.dashboard.registry import all_pages
from tests.support.browser import reading, serving
from tests.support.cli import sondematch
from tests.support.rows import Comparison, Launch, execute, store

SITE = "=1+1 <img src=//example.invalid/a> ![b](//example.invalid/b) **c** ' %s :d"
SATELLITE = '@A<a href="//example.invalid">b</a> %{y} </script>'
SERIES = "ATMS channel 8 · 58 GHz"
OWN = ("overview", "bias", "sites", "channels", "consistency", "budget", "pairs-needed", "launch", "operations")


def launches():
    """Three years of one satellite, which steps by 1 K after two, and a model at a short lead time."""
    for week in range(156):
        time = datetime(2020, 1, 3, tzinfo=UTC) + timedelta(weeks=week)
        noise = 0.1 * ((week * 7) % 11 - 5) / 5
        overpass = Comparison(noise + (time.year == 2022), source=SATELLITE, kind="satellite", lead_time_h=None)
        yield Launch(
            time, [overpass, Comparison(noise, lead_time_h=0.0)], site=SITE, levels={"MODEL": {50: (0.1, 1e-4, 5e-3)}}
        )


def assert_text_stayed_text(page):
    """A site's link to its own series has the name, encoded, in its query."""
    assert page.locator("img[src*='example'], a[*|href*='example']:not([href^='bias?'])").count() == 0


def test_empty_then_filled_then_down(chromium, databases, database_url, archive, tmp_path):
    pages = [page for page in all_pages() if page.name in OWN]
    with serving(tmp_path, database_url) as server, reading(chromium, server) as reader:
        reader.open("operations")
        for page in all_pages():
            reader.go(page.title)
            assert "sondematch ingest" in reader.text or not page.needs_launches

        store(archive, launches())
        execute(archive, "INSERT INTO archive.alert (key, topic, message) VALUES ('a', 'bias shift', :text)", text=SITE)
        execute(
            archive,
            "INSERT INTO archive.cycle (cause, whole, outcome, reason) VALUES ('run', true, 'failed', :text)",
            text=SITE,
        )
        reader.go("Overview")
        assert (reader.tiles["Launches"], reader.tiles["Last nightly cycle"]) == ("156", "failed")
        assert list(reader.table("Alerts")["What was seen"]) == [SITE]
        assert SITE in reader.exhibit("Sites").locator(".textpoint").all_text_contents()
        assert list(reader.csv("Sites").site) == [f"'{SITE}"]
        reader.go("Bias time series")
        assert "lead time under 3 h" in reader.exhibit(SERIES).locator("summary").inner_text()
        reader.choose("show_kind", "Both")
        assert reader.exhibit(SERIES).locator(".legendtext").all_text_contents() == ["MODEL", SATELLITE]

        reader.open("operations", site=SITE, source=SATELLITE)
        assert list(reader.table("Latest cycles").Cause) == [SITE]
        for page in pages:
            reader.go(page.title)
            assert f"Filters: site {SITE}; source {SATELLITE}." in reader.text and reader.titles
            assert_text_stayed_text(reader.page)
        reader.go("Bias time series")
        assert reader.exhibit(SERIES).locator(".legendtext").all_text_contents() == [SATELLITE]
        assert "detected step +" in reader.exhibit(SERIES).text_content()
        assert list(reader.table("Steps").From) == ["2022-01-01"]

        reader.click("light", "Day")
        for page in pages[:-1]:
            reader.go(page.title)
            assert "Widen or clear them" in reader.text

        name = make_url(database_url).database
        databases.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        with reader.redrawing(failure=True):
            reader.page.get_by_role("button", name="Clear filters").click()
        assert "The archive cannot be read just now. Check the database" in reader.text
        databases.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        reader.go("Overview")
        assert reader.tiles["Launches"] == "156"


def test_the_report_keeps_text_as_text(chromium, database_url, archive, tmp_path):
    store(archive, launches())
    file = tmp_path / "report.html"
    assert sondematch("--home", tmp_path, "--database", database_url, "report", "html", "-o", file).status == 0
    with reading(chromium, None) as reader:
        reader.page.goto(file.as_uri())
        assert SATELLITE in reader.page.locator("#bias .legendtext").all_text_contents()
        assert_text_stayed_text(reader.page)
        assert reader.page.locator("article").count() == len(all_pages())
        assert "synthetic data" not in reader.page.locator("body").inner_text()
