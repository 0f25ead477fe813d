import psycopg
import pytest

from sondematch.archive.launches.selection import LaunchFilter
from sondematch.ingest.reprocessing import reprocess
from sondematch.ingest.run import Observer
from sondematch.session import Session
from sondematch.workflows.writing import writing_run
from tests.support.launches import forecast, table
from tests.support.matchups import view_rows
from tests.support.shared import shared

DAYS = [f"2020-07-{day:02}T11:00Z" for day in range(1, 13)]


def test_new_settings_apply_without_the_files_and_equal_a_fresh_ingest(user, other_user, tmp_path):
    files = [table(tmp_path / "a.csv", *DAYS[:2]), forecast(tmp_path / "model.grib")]
    matrix = shared("data/models/bmatrix/metoffice_atovs_70_q.dat")
    settings = f'[uncertainty]\nsigma_k = 0.2\nbackground_by_source = {{ecmwf-ifs = "{matrix}"}}\n'
    other_user.settings(settings)
    other_user.ingest(*files, "--instrument", "ATMS", "--instrument", "MHS")
    user.ingest(*files)
    for path in files:
        path.unlink()
    user.settings(settings)
    assert user.run("reprocess", "--instrument", "MHS").status == 0
    assert user.reports() == other_user.reports()
    backgrounds = dict(user.rows("SELECT source, background FROM report.comparisons"))
    assert backgrounds["test-model"] == "generic default"
    assert backgrounds["ecmwf-ifs"].startswith("metoffice_atovs_70_q.dat")
    assert user.value("SELECT DISTINCT settings #>> '{uncertainty,sigma_k}' FROM report.provenance") == "0.2"


def test_a_new_instrument_leaves_results_that_are_up_to_date_alone(user, other_user, tmp_path):
    launches, views = table(tmp_path / "a.csv", DAYS[0]), tmp_path / "views.csv"
    user.ingest(launches)
    ((*place, time),) = user.rows("SELECT latitude, longitude, launch_time FROM report.launches")
    view_rows(place, time, "MHS").to_csv(views, index=False)
    user.ingest(views)
    before = user.row_versions()["departure"]
    assert "Comparisons: 1." in user.run("reprocess", "--instrument", "MHS").err
    assert set(before) < set(user.row_versions()["departure"])
    other_user.ingest(launches, views, "--instrument", "ATMS", "--instrument", "MHS")
    assert user.reports() == other_user.reports()
    made_with = "SELECT forward_models, config_ids FROM archive.result"
    assert user.rows(made_with) == other_user.rows(made_with)
    assert "Comparisons: 3." in user.run("reprocess").err


def test_a_new_instrument_recomputes_the_others_if_a_file_in_the_settings_has_changed(user, other_user, tmp_path):
    sites, launches = tmp_path / "sites.csv", table(tmp_path / "a.csv", DAYS[0], site="HILL")
    for each in (user, other_user):
        each.settings(f'sites_file = "{sites}"')
    sites.write_text("code,latitude,longitude,surface\nHILL,52,14,land\n")
    user.ingest(launches)
    sites.write_text("code,latitude,longitude,surface\nHILL,52,14,sea\n")
    assert "Comparisons: 2." in user.run("reprocess", "--instrument", "MHS").err
    other_user.ingest(launches, "--instrument", "ATMS", "--instrument", "MHS")
    assert user.reports() == other_user.reports()


class Reader(Observer):
    """Looks at the archive from outside after each launch is written."""

    def __init__(self, url):
        self.url, self.seen = url, []

    def advance(self, steps=1):
        with psycopg.connect(self.url, options="-c lock_timeout=5s") as connection:
            self.seen.append(connection.execute("SELECT count(*), max(u_total_k) FROM report.departures").fetchone())


def test_readers_see_the_old_results_until_all_the_new_ones_are_in(user, tmp_path):
    user.ingest(table(tmp_path / "a.csv", *DAYS))
    reader = Reader(user.url)
    reader.advance()
    user.settings("[uncertainty]\nsigma_k = 50\n")
    with Session(user.home, user.url) as session, writing_run(session, [], observer=reader) as run:
        reprocess(run, LaunchFilter(), from_files=False)
    assert reader.seen == [reader.seen[0]] * 13
    assert user.value("SELECT min(u_total_k) FROM report.departures") > 50


@pytest.mark.parametrize("section", ["[collocation]\ndrift = false", '[gridding]\nweights = "linear"'])
def test_a_setting_that_needs_the_files_says_so_and_is_applied_from_them(user, other_user, tmp_path, section):
    files = [table(tmp_path / "a.csv", model=None), forecast(tmp_path / "model.grib")]
    user.ingest(*files)
    for each in (user, other_user):
        each.settings(section)
    other_user.ingest(*files)
    refusal = user.run("reprocess")
    assert refusal.status == 1
    assert "reprocess --from-files" in refusal.err
    assert user.run("reprocess", "--from-files").status == 0
    assert user.reports() == other_user.reports()


def test_from_files_loses_nothing_when_they_are_gone(user, tmp_path):
    user.ingest(table(tmp_path / "a.csv", model=None), forecast(tmp_path / "model.grib"))
    (tmp_path / "model.grib").unlink()
    user.settings("[collocation]\ndrift = false")
    outcome = user.run("reprocess", "--from-files")
    assert outcome.status == 1
    assert "Ingest their files again" in outcome.err
    assert user.value("SELECT count(*) FROM report.departures") == 22


def test_filters_choose_the_launches(user, tmp_path):
    user.ingest(table(tmp_path / "a.csv", *DAYS[:4]))
    assert "simulated: 2." in user.run("reprocess", "--site", "10393", "--from", "2020-07-02", "--to", "2020-07-03").err
    assert "simulated: 4." in user.run("reprocess", "--site", "PAY,LIN", "--from", "2020", "--to", "2020-07").err
    assert user.run("reprocess", "--site", "PAY").status == 1
    assert user.run("reprocess", "--from", "03/04/2020").status == 2


def test_a_stored_sounding_and_its_models_are_never_gridded_with_unlike_weights(user, tmp_path):
    user.ingest(table(tmp_path / "a.csv", model_warmer_k=0.0))
    user.settings('[gridding]\nweights = "linear"')
    user.ingest(tmp_path / "a.csv", "--instrument", "MHS")
    assert user.value("SELECT max(abs(difference_k)) FROM report.departures") < 1e-3
    assert user.run("export", "-o", tmp_path / "out").status == 0


def test_a_report_that_pools_unlike_settings_says_so(user, tmp_path):
    user.ingest(table(tmp_path / "a.csv", *DAYS[:4]))
    user.settings("[simulation]\nzenith_deg = 55")
    user.run("reprocess", "--to", "2020-07-02")
    assert "2 different settings" in user.run("report", "bias").err
    assert "different settings" not in user.run("report", "bias", "--to", "2020-07-02").err
    user.run("reprocess")
    assert "different settings" not in user.run("report", "bias").err


def test_settings_for_a_site_match_in_any_case_and_a_misspelt_name_is_noted(user, tmp_path):
    user.ingest(table(tmp_path / "a.csv", site="Hill"))
    user.settings("[sites.HILL]\nsigma_k = 2.0\n[sites.Hilll]\nsigma_k = 3.0")
    said = user.run("reprocess").err
    assert "no site 'Hilll'" in said
    assert "'HILL'" not in said
    assert user.value("SELECT max(u_k) FROM report.budget_parts WHERE part = 'sigma'") == 2.0
