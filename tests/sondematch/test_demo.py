from datetime import UTC, date, datetime, timedelta

import pytest

from sondematch.demo.building import build
from sondematch.demo.last_nights import CYCLE_DAYS
from sondematch.demo.schedule import LINDENBERG, schedule
from sondematch.processor.geography.sun import solar_zenith_deg
from sondematch.session import Session
from tests.support.cli import sondematch


def sql(home, query):
    return sondematch("--home", home, "sql", query, "--format", "csv").table


def test_the_demo_recovers_all_that_it_planted(demo_home):
    # With the last day named, the demo is reused even if midnight has passed since it was built.
    last = sql(demo_home, "SELECT max(launch_time)::date AS day FROM report.launches").day[0]
    findings = sondematch("--home", demo_home.parent, "demo", "--no-dashboard", "--to", last, "--format", "csv").table
    assert {"day", "longest", "corrupt", "step", "drift", "alert"} <= {what.split()[0] for what in findings.what}
    assert ((findings.found - findings.planted).abs() <= findings.interval).all(), findings
    # An interval that also holds zero would have found nothing.
    effects = findings[findings.planted != 0]
    assert (effects.interval < effects.planted.abs()).all(), findings


def test_the_demo_is_a_real_record_marked_synthetic(demo_home):
    printed = (demo_home.parent / "stdout.txt").read_text()
    assert printed.startswith("SYNTHETIC")
    assert "ecmwf-ifs minus sonde" in printed
    assert "synthetic" in sondematch("--home", demo_home, "report", "bias").out.lower()
    query = (
        "SELECT count(DISTINCT site) AS sites, count(DISTINCT source) AS models,"
        " max(launch_time)::date - min(launch_time)::date AS days FROM report.departures WHERE kind = 'model'"
    )
    record = sondematch("--home", demo_home, "sql", query, "--format", "csv").table.iloc[0]
    assert (record.sites, record.models) == (4, 2)
    assert record.days > 730
    assert not (demo_home.parent / "postgres").exists()


def test_the_budget_explains_the_scatter_that_the_demo_drew(demo_home):
    """The moist channels' scatter is all from B; their planted bias is constant."""
    query = (
        "SELECT std_k / u_total_k AS ratio FROM report.consistency WHERE kind = 'model' AND channel BETWEEN 19 AND 22"
    )
    ratios = sondematch("--home", demo_home, "sql", query, "--format", "csv").table.ratio
    assert len(ratios) == 8
    assert ratios.between(0.85, 1.15).all(), ratios


def test_the_demo_ends_yesterday_and_its_last_days_came_through_cycles(demo_home):
    built_at = datetime.fromtimestamp((demo_home / "sondematch.toml").stat().st_mtime, UTC)
    last = sql(demo_home, "SELECT max(launch_time)::date AS day FROM report.launches").day[0]
    # The build may have begun before midnight.
    assert date.fromisoformat(last) in {(built_at - timedelta(days=1, minutes=ago)).date() for ago in (0, 10)}
    cycles = sql(demo_home, "SELECT outcome, launches, comparisons, downloads FROM report.cycles")
    assert cycles.to_numpy().tolist() == [["ok", 1, 4, 0]] * 3
    (alert,) = sql(demo_home, "SELECT * FROM report.alerts WHERE active").itertuples()
    assert (alert.topic, alert.site) == ("bias beyond uncertainty", "LIN")
    assert list(sql(demo_home, "SELECT description FROM report.known_changes").description) == ["Planted upgrade"]


@pytest.mark.parametrize("last", ["2024-02-29", "2025-03-01", "2026-06-30", "2026-12-31", "2027-01-01", "2031-08-31"])
@pytest.mark.parametrize("every_days", [6, 30])
def test_on_any_date_the_record_has_the_same_errors_and_its_nights_are_dark(last, every_days):
    launches, others = (schedule(every_days, day) for day in (date.fromisoformat(last), date(2020, 1, 1)))
    assert (launches[-1].station, str(launches[-1].time.date())) == (LINDENBERG, last)
    assert len({(launch.station, launch.time) for launch in launches}) == len(launches)
    for launch, other in zip(launches, others, strict=True):
        assert launch.random("flight").random() == other.random("flight").random()
        zenith_deg = solar_zenith_deg(launch.time, launch.station.latitude, launch.station.longitude)
        assert zenith_deg < 85 if launch.daytime else zenith_deg > 100


def test_the_demos_cycles_use_no_source_that_the_environment_names(tmp_path, database_url, monkeypatch):
    (own := tmp_path / "own").mkdir()
    monkeypatch.setenv("SONDEMATCH_SOURCES__FOLDER", f'[{{"name": "own", "path": "{own}"}}]')
    (home := tmp_path / "demo").mkdir()
    with Session(home, database_url) as session:
        assert [feed.name for feed in session.settings.sources.feeds()] == ["own"]
        build(
            session,
            [each for each in schedule(30, date(2024, 2, 29)) if each.day == CYCLE_DAYS[-1]],
            keep_files=False,
            workers=0,
        )
    asked = sondematch(
        "--home", home, "--database", database_url, "sql", "SELECT feed FROM report.feeds", "--format", "csv"
    )
    assert list(asked.table.feed) == ["folder"]


@pytest.mark.parametrize("last", ["2019-12-31", "2999", "yesterday"])
def test_a_last_day_that_cannot_be_is_refused_before_anything_is_cleared(tmp_path, last):
    assert sondematch("--home", tmp_path, "demo", "--no-dashboard", "--to", last).status == 2
    assert not (tmp_path / "demo").exists()


def test_the_demo_never_clears_a_folder_that_is_not_its_own(tmp_path):
    (tmp_path / "demo").mkdir()
    (tmp_path / "demo" / "thesis.tex").write_text("precious")
    assert sondematch("--home", tmp_path, "demo", "--no-dashboard").status == 2
    assert (tmp_path / "demo" / "thesis.tex").exists()
