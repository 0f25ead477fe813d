"""Every page on the real files: one day's 559 routine soundings against NCEP, and seven GRUAN flights.

One station has a planted fault: its sonde is made 1.5 K too warm.
"""

import numpy as np
import pandas as pd
import pytest

from sondematch.analytics.asking.answer import SYNTHETIC
from sondematch.analytics.asking.choices import choices
from sondematch.analytics.asking.selection import Selection
from sondematch.archive.database.connection import Archive
from sondematch.dashboard.document import DocumentSheet
from sondematch.dashboard.registry import all_pages
from sondematch.dashboard.sheet import Context
from sondematch.processor.config import ProcessingConfig
from tests.support.browser import chromium_path, number, reading, serving
from tests.support.cli import sondematch
from tests.support.rows import query
from tests.support.shared import shared

SERIES = "ATMS channel 8 · 54.94 GHz"
FAULTY = "10548"
ROWS = "FROM report.departures WHERE usable AND channel = 8"


@pytest.fixture(scope="module")
def real(databases, tmp_path_factory):
    chromium_path()
    home = tmp_path_factory.mktemp("home")
    pairs = pd.read_csv(shared("data/pairs/ncep_pairs_20201101T12.csv.gz"), dtype=str, keep_default_na=False)
    faulty = (pairs.site == FAULTY) & (pairs.sonde_temperature_k != "")
    pairs.loc[faulty, "sonde_temperature_k"] = (pairs.sonde_temperature_k[faulty].astype(float) + 1.5).map(
        "{:.2f}".format
    )
    pairs.to_csv(home / "pairs.csv", index=False)
    files = [home / "pairs.csv", shared("data/sondes/gruan")]
    with databases.fresh() as url:
        assert sondematch("--home", home, "--database", url, "ingest", *files, "--workers", 0).status == 0
        yield home, url


@pytest.fixture(scope="module")
def reader(chromium, real):
    with serving(*real) as server, reading(chromium, server) as tab:
        yield tab


def test_every_page_draws_and_none_is_marked_synthetic(reader, real):
    reader.open("operations")
    for page in all_pages():
        reader.go(page.title)
        assert SYNTHETIC not in reader.text
        assert reader.titles or reader.page.locator(".sm-notice").count(), page.name
        if page.name == "overview":
            sites = query(Archive(real[1]), "SELECT count(DISTINCT site) FROM report.launches")["count"][0]
            assert sum(len(trace["x"]) for trace in reader.traces("Sites")[1:]) == sites > 550
        if page.name == "pairs-needed":
            assert number(reader.tiles["Pairs needed"]) >= 10
        if page.name == "compare":
            assert "have only gfs-background" in reader.text and "sondematch ingest" in reader.text


def test_filter_download_reload_and_follow_a_point(reader, real):
    archive = Archive(real[1])
    reader.open("bias", show_channel=8)
    reader.click("light", "Day")
    reader.reload()
    rows = query(archive, f"SELECT * {ROWS} AND daytime ORDER BY difference_k")
    (row,) = reader.table("Mean bias").to_dict("records")
    assert number(row["Pairs"]) == len(rows) > 25
    assert number(row["Bias ± 2u (K)"]) == pytest.approx(rows.difference_k.mean(), abs=5.1e-4)
    assert "18" in reader.table("Trend")["Why no trend"][0]
    assert "assumed sonde uncertainty" in reader.exhibit(SERIES).locator("summary").inner_text()

    data = reader.csv(SERIES, "CSV: pairs").sort_values("difference_k")
    assert list(data.launch_id) == list(rows.launch_id) and list(data.site) == list(rows.site)
    assert "synthetic" not in data

    reader.select_lowest_point(SERIES)
    assert reader.tiles["Site"] == rows.site[0]
    assert reader.traces("Differences by channel")[0]["x"][0] == pytest.approx(rows.difference_k[0])
    meaning = query(archive, "SELECT meaning FROM report.qcflags WHERE name = 'assumed_uncertainty'").meaning[0]
    assert meaning in list(reader.table("Flags")["What it means"])


def test_the_profiles_and_the_budget_are_those_of_sql(reader, real):
    archive = Archive(real[1])
    reader.open("channels", light="day")
    levels = query(
        archive,
        "SELECT pressure_hpa, avg(temperature_difference_k) FROM report.level_differences"
        " WHERE usable AND daytime AND pressure_hpa BETWEEN 50 AND 700 GROUP BY 1 ORDER BY 1 DESC",
    )
    line = reader.traces("Profiles by day")[1]
    assert [x for x, y in zip(line["x"], line["y"], strict=True) if 50 <= y <= 700] == pytest.approx(
        list(levels.avg), abs=1e-6
    )

    reader.go("Uncertainty budget")
    parts = (
        query(
            archive,
            "SELECT part, sqrt(avg(u_k ^ 2)) AS u_k FROM report.budget_parts"
            " JOIN report.departures USING (comparison_id, channel)"
            " WHERE usable AND daytime AND channel = 8 GROUP BY 1",
        )
        .set_index("part")
        .u_k
    )
    shown = reader.table("Size of each part").set_index("Channel").loc["8 · 54.94 GHz"].map(number)
    assert shown[parts.index].to_dict() == pytest.approx(parts.to_dict(), abs=5.1e-4)
    assert shown["Total"] == pytest.approx(np.sqrt((parts**2).sum()), abs=5.1e-4)
    both = query(archive, "SELECT * FROM report.departures WHERE usable AND daytime AND channel IN (8, 9)")
    observed = both.pivot(index="launch_id", columns="channel", values="difference_k").corr()[8][9]
    matrix = reader.traces("Correlation between channels")[1]
    assert matrix["z"][matrix["x"].index("8")][matrix["x"].index("9")] == pytest.approx(observed)


def test_a_gruan_flight_without_a_model(reader, real):
    reader.open("launch", site="PAY", product="RS41-GDP.1")
    where = "site = 'PAY' AND sonde_product = 'RS41-GDP.1' AND channel = 9"
    tb_k = query(Archive(real[1]), f"SELECT tb_sonde_k FROM report.sonde_tb WHERE {where}").tb_sonde_k[0]
    shown = reader.table("Brightness temperatures").set_index("Channel")["Tb (K)"]["9 · 55.5 GHz"]
    assert number(shown) == pytest.approx(tb_k, abs=5.1e-4)
    assert "No model covers this launch yet" in reader.text and len(reader.traces("Drift track")[0]["x"]) > 200
    reader.go("Bias time series")
    assert "No pairs match these filters. Widen or clear them" in reader.text


def test_the_planted_station_is_marked_sorted_and_leads_to_its_series(reader, real):
    rows = query(Archive(real[1]), f"SELECT site, difference_k {ROWS} ORDER BY difference_k")
    reader.open("sites", show_channel=8)
    marked = reader.table("Marked sites").set_index("Site")
    assert marked.Channels[FAULTY].startswith("8, 9") and marked.Verdict[FAULTY] == "suspect" and len(marked) < 15
    assert "odd flight" in marked.Why[FAULTY]
    (ring,) = [trace for trace in reader.traces("Bias by site") if trace["name"] == "Suspect"]
    assert (ring["x"], ring["y"]) == (pytest.approx([10.4], abs=0.1), pytest.approx([50.6], abs=0.1))

    heading = reader.exhibit("Sites by channel").get_by_role("button", name="8 · 54.9 GHz")
    for expected in (list(rows.site), list(rows.site[::-1])):
        heading.click()
        table = reader.table("Sites by channel")
        assert list(table.Site[: len(rows)]) == expected and len(rows) > 500
        assert set(table["8 · 54.9 GHz"][len(rows) :]) == {"—"}

    southernmost = query(Archive(real[1]), f"SELECT site {ROWS} ORDER BY latitude LIMIT 1").site[0]
    reader.select_lowest_point("Bias by site", trace=-1)
    assert reader.parameters["site"] == [southernmost] and list(reader.table("Mean bias").Pairs) == ["1"]


def test_a_fault_at_any_real_station_is_mostly_found(real):
    """Each series is channel 8 with a fault of 2 K at another station. The soundings' own errors are the noise."""
    found = query(
        Archive(real[1]),
        f"""WITH station AS (SELECT *, row_number() OVER (ORDER BY site)::integer AS place
                             FROM report.departures
                             JOIN (SELECT launch_id, longitude FROM report.launches) l USING (launch_id)
                             WHERE usable AND channel = 8 AND site <> '{FAULTY}')
        SELECT verdict FROM archive.judge_sites(ARRAY(
            SELECT ROW(faulty, place::text, latitude, longitude, false, 1,
                       difference_k - 2 * (place = faulty)::integer, NULL, u_random_k, u_random_k,
                       13)::archive.site_mean
            FROM station, generate_series(10, 500, 20) faulty))
        WHERE site::integer = series""",
    )
    assert len(found) == 25 and (found.verdict == "suspect").mean() >= 0.8


def test_with_sondes_alone_every_page_says_what_to_add(archive, database_url, tmp_path):
    files = shared("data/sondes/gruan").glob("PAY*20170712*")
    assert sondematch("--home", tmp_path, "--database", database_url, "ingest", *files, "--workers", 0).status == 0
    drawn = {}
    for page in all_pages():
        sheet = DocumentSheet(Context(archive, choices(archive), Selection(), ProcessingConfig), {})
        page.draw(sheet)
        drawn[page.name] = "".join(sheet.parts)
        assert "sondematch ingest" in drawn[page.name], page.name
    assert "Tb of each launch" in drawn["sondes"] and "RS92-GDP.2" in drawn["sondes"]
