"""Every page on the demo, in Chromium. Expected numbers come from plain SQL on report.departures."""

import io
import zipfile
from datetime import date, timedelta

import netCDF4
import numpy as np
import pandas as pd
import pytest

from sondematch.analytics.asking.answer import SYNTHETIC
from sondematch.archive.database.connection import open_archive
from sondematch.dashboard.registry import all_pages
from tests.support.browser import number, reading
from tests.support.rows import query

SERIES = "ATMS channel 9 · 55.5 GHz"
ROWS = "FROM report.departures WHERE usable AND source = 'ecmwf-ifs' AND instrument = 'ATMS' AND channel = 9"
BY_MONTH = "GROUP BY date_trunc('month', launch_time) ORDER BY min(launch_time)"
VIEW = {"show_instrument": "ATMS", "show_source": "ecmwf-ifs", "show_channel": "9"}


@pytest.fixture(scope="module")
def demo(demo_home):
    with open_archive(demo_home) as archive:
        yield archive


def named(traces, name, axis="y"):
    (trace,) = [trace for trace in traces if trace["name"] == name and trace["yaxis"] == axis]
    return trace


def test_every_page_draws_in_the_dark_theme_and_is_marked_synthetic(chromium, demo_server):
    with reading(chromium, demo_server, "dark") as reader:
        reader.open("operations")
        assert reader.page.get_by_test_id("stApp").evaluate("app => getComputedStyle(app).colorScheme") == "dark"
        charts = 0
        for page in all_pages():
            reader.go(page.title)
            assert SYNTHETIC in reader.text
            assert reader.titles, page.name
            for chart in reader.page.locator("[class*=st-key-exhibit-]:has(.js-plotly-plot)").all():
                charts += 1
                offered = chart.locator("[class*=st-key-offers]").inner_text()
                assert "CSV" in offered and "SQL" in offered, page.name
        assert charts > 10 and len(reader.requests) > 20


def test_the_series_follows_the_filters_and_comes_back_from_its_url(demo_reader, demo):
    reader = demo_reader.open("bias", **VIEW)
    assert "Planted upgrade" in reader.exhibit(SERIES).text_content()
    assert "generic default B" in reader.exhibit(SERIES).locator("summary").inner_text()
    drawn = [y for trace in reader.traces(SERIES) if trace["mode"] == "markers" for y in trace["y"]]
    low, high = reader.exhibit(SERIES).locator(".js-plotly-plot").evaluate("plot => plot._fullLayout.yaxis.range")
    assert low < min(drawn) < max(drawn) < high < low + 1.5 * np.ptp(drawn)
    reader.choose("site", "LIN")
    reader.click("light", "Night")
    assert reader.parameters == {"site": ["LIN"], "light": ["night"]} | {key: [value] for key, value in VIEW.items()}

    where = f"{ROWS} AND site = 'LIN' AND NOT daytime"
    monthly = query(
        demo,
        f"SELECT avg(difference_k), count(*) {where} {BY_MONTH}",
    )
    single = query(demo, f"SELECT difference_k {where} ORDER BY launch_time").difference_k
    for _ in ("as filtered", "as reloaded"):
        traces = reader.traces(SERIES)
        assert [y for y in named(traces, "ecmwf-ifs")["y"] if y is not None] == pytest.approx(list(monthly.avg))
        assert [y for y in named(traces, "ecmwf-ifs, night", "y2")["y"] if y] == list(monthly["count"])
        assert named(traces, "ecmwf-ifs: single pairs")["y"] == pytest.approx(list(single))
        row = reader.table("Mean bias").set_index("Source").loc["ecmwf-ifs"]
        assert (row["Launched by"], number(row["Pairs"])) == ("night", len(single))
        assert number(row["Bias ± 2u (K)"]) == pytest.approx(single.mean(), abs=5.1e-4)
        reader.reload()

    data = reader.csv(SERIES, "CSV: series")
    assert list(data.mean_k[data.source == "ecmwf-ifs"].dropna()) == pytest.approx(list(monthly.avg), rel=1e-12)
    assert data.synthetic.all()
    with demo.reading() as connection:
        again = pd.read_sql(reader.sql(SERIES)[0], connection)
    assert list(again.mean_k) == pytest.approx(list(data.mean_k), nan_ok=True)

    reader.go("Consistency")
    assert reader.parameters["site"] == ["LIN"]
    assert number(reader.table("Test of the mean").set_index("Channel").Pairs["9 · 55.5 GHz"]) == len(single)
    reader.click("light", "Both")
    with reader.redrawing():
        reader.page.go_back()
    assert reader.control("light").get_by_role("radio", name="Night").is_checked()
    with reader.redrawing():
        reader.page.get_by_role("button", name="Clear filters").click()
    assert set(reader.parameters) == set(VIEW)


def test_sites_are_overlaid_and_the_trend_is_the_one_in_sql(demo_reader, demo):
    reader = demo_reader.open("bias", **VIEW, source="metoffice-um", by_light=0, trend="plain", pairs=0)
    fit = query(
        demo, "SELECT * FROM report.trend(sources => '{metoffice-um}', instruments => '{ATMS}', channels => '{9}')"
    ).iloc[0]
    line = named(reader.traces(SERIES), "metoffice-um: trend")
    decades = (pd.Timestamp(line["x"][-1]) - pd.Timestamp(line["x"][0])).days / 3652.5
    assert (line["y"][-1] - line["y"][0]) / decades == pytest.approx(fit.trend_k_decade)
    shown = reader.table("Trend")["Trend ± 95 % (K/decade)"][0]
    assert shown == f"{fit.trend_k_decade:+.3f} ± {fit.interval_k_decade:.3f}"

    reader.click("by_site")
    reader.choose("means", "Yearly")
    year = query(demo, "SELECT max(launch_time) AS latest FROM report.launches").latest[0].year - 1
    reader.type_date("to", f"{year}-12-31")
    assert reader.parameters["to"] == [f"{year}-12-31"]
    rows = ROWS.replace("ecmwf-ifs", "metoffice-um") + f" AND launch_time < '{year + 1}-01-01'"
    by_year = "GROUP BY site, date_part('year', launch_time) ORDER BY min(launch_time)"
    yearly = query(
        demo,
        f"SELECT site, avg(difference_k) {rows} {by_year}",
    )
    assert yearly.site.nunique() >= 3
    traces = reader.traces(SERIES)
    for site, means in yearly.groupby("site").avg:
        assert named(traces, f"metoffice-um, {site}")["y"] == pytest.approx(list(means))


def test_a_point_opens_its_launch(demo_reader, demo):
    reader = demo_reader.open("bias", **VIEW, source="ecmwf-ifs", site="LIN", light="day")
    lowest = query(demo, f"SELECT * {ROWS} AND site = 'LIN' AND daytime ORDER BY difference_k LIMIT 1").iloc[0]
    reader.select_lowest_point(SERIES)
    assert reader.parameters["launch"] == [str(lowest.launch_id)]
    assert reader.tiles["Launched (UTC)"] == f"{lowest.launch_time:%Y-%m-%d %H:%M}"
    assert {"Flags", "Profiles", "Drift track", "Weighting functions", "Provenance"} <= set(reader.titles)

    this = f"WHERE launch_id = {lowest.launch_id}"
    levels = query(demo, f"SELECT temperature_k FROM report.sonde_profiles {this} ORDER BY level")
    assert reader.traces("Profiles")[0]["x"] == pytest.approx(list(levels.temperature_k))
    track = query(demo, f"SELECT latitude FROM report.tracks {this} ORDER BY elapsed_s")
    assert reader.traces("Drift track")[0]["y"] == pytest.approx(list(track.latitude))
    launch = query(demo, f"SELECT * FROM report.launches {this}").iloc[0]
    assert launch.sha256 in reader.text and launch.file_name in reader.text

    # An opaque channel's temperature weights add up to one, and ATMS 9 peaks in the lowest stratosphere.
    weights = named(reader.traces("Weighting functions"), "9 · 55.5 GHz")
    assert -np.trapezoid(weights["x"], np.log(weights["y"])) == pytest.approx(1, abs=0.05)
    assert 100 < weights["y"][np.argmax(weights["x"])] < 250

    name, content = reader.download(reader.page.get_by_role("button", name="NetCDF"))
    bundle = zipfile.ZipFile(io.BytesIO(content))
    (member,) = [item for item in bundle.namelist() if item.endswith("ecmwf-ifs_model.nc")]
    with netCDF4.Dataset(member, memory=bundle.read(member)) as dataset:
        assert name.startswith("synthetic-lin-") and dataset.title.startswith("SYNTHETIC")
        assert dataset["difference"][8] == pytest.approx(lowest.difference_k)

    with reader.redrawing():
        reader.page.go_back()
    assert SERIES in reader.titles and reader.parameters["site"] == ["LIN"]


def test_the_numbers_of_the_other_pages_are_those_of_sql(demo_reader, demo):
    reader = demo_reader.open("overview", **VIEW)
    launches = query(demo, "SELECT site, latitude, launch_time FROM report.launches")
    assert number(reader.tiles["Launches"]) == len(launches)
    assert reader.tiles["Latest launch"] == f"{launches.launch_time.max():%Y-%m-%d}"
    drawn = [y for trace in reader.traces("Sites")[1:] for y in trace["y"]]
    assert sorted(drawn) == pytest.approx(sorted(launches.groupby("site").latitude.mean()), abs=0.01)
    assert reader.tiles["Active alerts"] == "1"
    assert "LIN" in reader.table("Alerts")["What was seen"][0]
    title = "Bias by channel and month"
    faded, strong, humid, _ = (trace for trace in reader.traces(title) if trace["type"] == "heatmap")
    assert "20 · 183.31±3 GHz" in humid["y"] and "20 · 183.31±3 GHz" not in strong["y"]
    faded_k, strong_k = (np.array(cells["z"][cells["y"].index("9 · 55.5 GHz")], float) for cells in (faded, strong))
    monthly = query(demo, f"SELECT avg(difference_k) {ROWS} {BY_MONTH}")
    assert list(np.fmax(faded_k, strong_k)) == pytest.approx(list(monthly.avg))
    u_mean_k = query(demo, "SELECT u_mean_k FROM report.series(sources => '{ecmwf-ifs}', channels => '{9}')").u_mean_k
    assert list(np.isnan(faded_k)) == list(monthly.avg.abs() > 2 * u_mean_k) and 0 < np.isnan(faded_k).mean() < 1
    limits = "plot => [plot._fullLayout.coloraxis.cmax, plot._fullLayout.coloraxis2.cmax]"
    temperature_k, humidity_k = reader.exhibit(title).locator(".js-plotly-plot").evaluate(limits)
    assert temperature_k < 0.7 < humidity_k

    rows = query(demo, f"SELECT * {ROWS}")
    reader.go("Channels and profiles")
    night = rows.difference_k[~rows.daytime]
    cell = reader.table("Night and day").set_index("Channel")["ecmwf-ifs, night"]["9 · 55.5 GHz"]
    assert cell == f"{night.mean():+.2f} ({night.std():.2f})".replace("-", "−")
    assert {"Profiles by night", "Profiles by day"} <= set(reader.titles)

    reader.go("Consistency")
    classes = reader.traces("Classes of the pairs")
    assert len(classes) == 4
    for trace in classes:
        share = 100 * (rows.consistency == trace["name"].partition(":")[0]).mean()
        assert trace["x"][trace["y"].index("9 · 55.5 GHz")] == pytest.approx(share)
    assert sum(reader.traces("Normalised differences")[0]["y"]) == pytest.approx(100)
    theory = query(
        demo, "SELECT * FROM report.chi_square(sources => '{ecmwf-ifs}', instruments => '{ATMS}', max_flights => 500)"
    )
    assert number(reader.tiles["Mean reduced chi-square"]) == pytest.approx(
        theory.mean_reduced_chi_square[0], abs=0.0051
    )

    reader.go("Pairs needed")
    assert number(reader.tiles["Pairs in hand"]) == len(rows)
    assert number(reader.tiles["Pairs needed"]) >= 10
    with reader.redrawing():
        reader.control("target").get_by_role("slider").press("Home")
    assert reader.parameters["target"] == ["0.02"]
    assert number(reader.tiles["Floor"]) > 0.02
    assert (reader.tiles["Pairs needed"], reader.tiles["Target met"]) == ("not reachable", "never")
    table = reader.table("Numbers and dates").set_index("Channel")
    assert number(table["If independent"]["9 · 55.5 GHz"]) == np.ceil(4 * (rows.u_total_k**2).mean() / 0.02**2)

    reader.go("Operations")
    (failed,) = query(demo, "SELECT file_name, reason FROM report.files WHERE outcome = 'failed'").itertuples()
    assert reader.table("Failures")[["What", "Cause"]].to_numpy().tolist() == [[failed.file_name, failed.reason]]
    assert len(reader.table("Latest cycles")) == 3
    assert "BEL" in list(reader.table("Gaps in the record").Site)


def test_the_date_of_the_target_follows_from_the_rate(demo_reader, demo):
    reader = demo_reader.open("pairs-needed", **VIEW | {"show_channel": "22"}, site="LIN", target="0.25")
    times = query(demo, f"SELECT launch_time {ROWS.replace('= 9', '= 22')} AND site = 'LIN'").launch_time
    recent = times[times.dt.year >= times.max().year - 1]
    per_day = (len(recent) - 1) / (recent.max() - recent.min()).days
    days = (number(reader.tiles["Pairs needed"]) - len(times)) / per_day
    expected = times.max().date() + timedelta(days=days)
    assert abs((date.fromisoformat(reader.tiles["Target met"]) - expected).days) < 0.05 * days
    curve = reader.traces("Pairs against the target")[1]
    assert curve["y"][curve["x"].index(0.25)] == number(reader.tiles["Pairs needed"])


def test_a_stale_link_says_what_was_ignored(demo_reader):
    odd = {"site": ["LIN", "<img src=//example.invalid/a>"], "channel": "9,x", "from": "2024-13-45", "means": "';--"}
    reader = demo_reader.open("bias", failure=True, **odd, show_channel="999")
    assert "site '<img src=//example.invalid/a>'; channel '9,x'; from '2024-13-45'" in reader.text
    assert reader.parameters["site"] == ["LIN"] and "from" not in reader.parameters
    assert "Mean bias" in reader.titles
    reader.open("launch", launch="9" * 19)
    assert "does not hold the launch" in reader.text
