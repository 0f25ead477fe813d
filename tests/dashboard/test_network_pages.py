"""Sites, Compare and Sonde Tb in Chromium, on the demo and on synthetic forecasts with a known growth."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from sondematch.archive.database.connection import open_archive
from tests.support.browser import number, reading, serving
from tests.support.rows import Comparison, Launch, query, store

NINE = "9 · 55.5 GHz"


@pytest.fixture(scope="module")
def rows(demo_home):
    with open_archive(demo_home) as archive:
        return query(archive, "SELECT * FROM report.departures WHERE usable AND channel = 9 AND kind = 'model'")


def test_the_demos_sites_are_sound_and_lead_to_their_series(demo_reader, rows):
    reader = demo_reader.open("sites", show_source="ecmwf-ifs", show_channel=9)
    by_site = rows[rows.source == "ecmwf-ifs"].groupby("site").difference_k
    table = reader.table("Sites in this channel").set_index("Site")
    assert table["Bias ± 2u (K)"].map(number).to_dict() == pytest.approx(by_site.mean().to_dict(), abs=5.1e-4)
    assert table.Pairs.map(number).to_dict() == by_site.size().to_dict()
    drawn = reader.exhibit("Bias by site").locator(".js-plotly-plot").evaluate("plot => plot._fullData.at(-1)._input")
    assert dict(zip(drawn["text"], drawn["marker"]["color"], strict=True)) == pytest.approx(by_site.mean().to_dict())
    assert reader.tiles["Stand apart"] == "0"

    with reader.redrawing():
        reader.exhibit("Sites by channel").get_by_role("link", name="LAU").click()
    assert reader.parameters["site"] == ["LAU"] and f"ATMS channel {NINE}" in reader.titles


def test_compare_pairs_the_demos_models_in_the_order_that_is_asked(demo_reader, rows):
    paired = rows.pivot(index="flight_id", columns="source", values="difference_k").dropna()
    difference_k = (paired["metoffice-um"] - paired["ecmwf-ifs"]).mean()
    reader = demo_reader.open("compare", reference="ecmwf-ifs", compare="metoffice-um", every_flight=1)
    for sign in (1, -1):
        row = reader.table("Which is closer").set_index("Channel").loc[NINE]
        assert number(row["Difference ± 95 % (K)"]) == pytest.approx(sign * difference_k, abs=5.1e-4)
        assert number(row["Bias of ecmwf-ifs (K)"]) == pytest.approx(paired["ecmwf-ifs"].mean(), abs=5.1e-4)
        assert (number(row.Flights), row["Closer to the sondes"]) == (len(paired), (paired**2).mean().idxmin())
        if sign == 1:
            reader.choose("reference", "metoffice-um")
    assert "From a sample" not in reader.text


def test_compare_shows_a_planted_growth_and_says_when_it_samples(chromium, archive, database_url, tmp_path):
    rng, start = np.random.default_rng(0), datetime(2020, 1, 1, tzinfo=UTC)
    leads_h = {"gfs": 6.0, "gfs+120h": 120.0, "gfs+24h": 24.0}
    launches = []
    for day in range(600):
        sonde_k = rng.normal(0, 1.0)
        seen = [
            Comparison(0.005 * lead_h + rng.normal(0, 0.002 * lead_h) - sonde_k, source=name, lead_time_h=lead_h)
            for name, lead_h in leads_h.items()
        ]
        launches.append(Launch(start + timedelta(days=day), seen))
    store(archive, launches)
    with serving(tmp_path, database_url) as server, reading(chromium, server) as reader:
        reader.open("compare")
        assert reader.tiles["Flights in the sample"] == "500"
        assert all("From a sample of 500 flights" in reader.exhibit(title).inner_text() for title in reader.titles)
        reader.click("every_flight")
        assert reader.tiles["Flights with both"] == "600" and "sample" not in reader.text
        bias, mean_square = reader.traces("Growth with lead time")
        assert bias["x"] == [6, 24, 120]
        assert bias["y"] == pytest.approx([0, 0.09, 0.57], abs=0.03)
        assert mean_square["y"][2] == pytest.approx(0.6**2 + 0.24**2, abs=0.15)
        assert list(reader.table("Lead times").Source) == ["gfs+24h", "gfs+120h"]
        assert len(reader.csv("Lead times")) == len(query(archive, reader.sql("Lead times")[0].rstrip(";"))) == 2


def test_the_sondes_series_opens_a_launch(demo_reader, demo_home):
    with open_archive(demo_home) as archive:
        tb = query(archive, "SELECT * FROM report.sonde_tb WHERE usable AND site = 'LAU' AND channel = 9")
    reader = demo_reader.open("sondes", show_site="LAU", show_channel=9)
    values, uncertainties = reader.traces("Tb of each launch")
    assert sorted(values["y"]) == pytest.approx(sorted(tb.tb_sonde_k))
    assert sorted(uncertainties["y"]) == pytest.approx(sorted(2 * np.hypot(tb.u_sonde_k, tb.u_fill_k)))
    reader.select_lowest_point("Tb of each launch")
    assert reader.parameters["launch"] == [str(tb.launch_id[tb.tb_sonde_k.idxmin()])]
