from datetime import UTC, datetime

import pytest

from sondematch.analytics.asking.answer import SYNTHETIC
from sondematch.archive.database.connection import open_archive
from sondematch.dashboard.registry import all_pages
from tests.support.browser import reading
from tests.support.cli import sondematch
from tests.support.rows import query


def test_the_demo_report_is_one_file_with_every_page(chromium, demo_home, tmp_path):
    file = tmp_path / "new folder" / "report.html"
    year = datetime.now(UTC).year - 1
    filters = (
        "--instrument",
        "ATMS",
        "--source",
        "ecmwf-ifs,metoffice-um",
        "--channel",
        "9,20",
        "--night",
        "--from",
        f"{year}-01",
    )
    outcome = sondematch("--home", demo_home, "report", "html", "-o", file, *filters)
    assert outcome.status == 0, outcome.err
    assert list(file.parent.iterdir()) == [file]
    with open_archive(demo_home) as archive:
        monthly = query(
            archive,
            "SELECT avg(difference_k) FROM report.departures WHERE usable AND source = 'ecmwf-ifs'"
            f" AND instrument = 'ATMS' AND channel = 20 AND NOT daytime AND launch_time >= '{year}-01-01'"
            " GROUP BY date_trunc('month', launch_time) ORDER BY min(launch_time)",
        )
    with reading(chromium, None) as reader:
        reader.page.goto(file.as_uri())
        page, title = reader.page, "ATMS channel 20 · 183.31±3 GHz"
        assert page.locator("article h1").all_inner_texts() == [item.title for item in all_pages()]
        assert all(SYNTHETIC in text for text in page.locator("article").all_text_contents())
        assert page.locator(".figure").count() == page.locator(".figure.js-plotly-plot").count() > 20
        assert "ATMS channel 9 · 55.5 GHz" in reader.titles
        assert {"ecmwf-ifs", "metoffice-um"} <= set(page.locator("#budget .control b").all_inner_texts())
        (line,) = [trace for trace in reader.traces(title) if trace["name"] == "ecmwf-ifs"]
        assert line["y"] == pytest.approx(list(monthly.avg))
        data = reader.csv(title, "CSV: series")
        assert list(data.mean_k[data.source == "ecmwf-ifs"]) == pytest.approx(list(monthly.avg))
        assert {"Bias by site", "Which is closer", "Tb of each launch"} <= set(reader.titles)
        table = page.locator("#sites .sm-sortable").last
        for descending in (False, True):
            table.get_by_role("button", name="Site").click()
            names = table.locator("td:first-child").all_inner_texts()
            assert names == sorted(names, reverse=descending) and len(names) >= 3
        assert [url for url in reader.requests if not url.startswith("data:")] == [file.as_uri()]


def test_an_empty_archive_and_wrong_names(database_url, tmp_path):
    file = tmp_path / "report.html"
    command = ("--home", tmp_path, "--database", database_url, "report", "html", "-o", file)
    for wrong, message in ((("--page", "bais"), "There are: overview, bias"), (("--site", "LIN"), "no site named")):
        outcome = sondematch(*command, *wrong)
        assert outcome.status == 2 and message in outcome.err and not file.exists()
    assert sondematch(*command, "--page", "bias").status == 0
    text = file.read_text(encoding="utf-8")
    assert text.count("<article id=") == 1 and "The archive holds no launches yet" in text
