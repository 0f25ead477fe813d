"""`report`, `sql`, `plan`, `changes` and `db grant-read` as users type them, and docs/sql.md."""

import io
import json
import re
import shlex
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import numpy as np
import psycopg
import pytest

from sondematch.analytics.asking.choices import choices
from sondematch.analytics.asking.selection import Selection, format_channels, parse_channels
from sondematch.analytics.registry import all_reports
from sondematch.archive.database.connection import Archive
from sondematch.output import say_note
from tests.support.cli import sondematch
from tests.support.rows import Comparison, Launch, mark_synthetic, query, store
from tests.support.sql_reference import PAGE, current_page

MODULES = ("bias", "budget", "compare", "consistency", "pairs_needed", "profiles", "sonde_means", "trends", "twins")
NAMES = [report.name for report in all_reports() if report.ask.__module__.rpartition(".")[2] in MODULES]
ODD_SITE = "O'Hare \\ 100% \x1b[2J"


def launches():
    rng = np.random.default_rng(0)
    for n in range(150):
        time = datetime(2015, 6, 1, tzinfo=UTC) + timedelta(days=6 * n)
        mean = -0.6 + 0.8 * (time.date() >= date(2016, 11, 22))
        model = Comparison(
            rng.normal(mean, 0.1, 3), (1, 8, 9), "ecmwf-ifs", u_random_k=0.1, u_shared_sonde_k=0.02,
            usable=[False, True, True], background="generic default", lead_time_h=2.0 if n < 10 else 6.0,
        )  # fmt: skip
        seen_k = rng.normal(0.5, 0.3, 2)
        satellite = Comparison(seen_k, (8, 9), "NOAA-20", "satellite", lead_time_h=None, background=None)
        for product in ("RS41-GDP.1", "RS92-GDP.2")[: 1 + (n % 10 == 0)]:
            yield Launch(
                time, [model, satellite], "LIN", product, daytime=bool(n % 2), flight=n, tb_k={8: (250, 0.1, 0.05)},
                levels={"ecmwf-ifs": {200: (rng.normal(), 1e-7, 3e-6)}},
            )  # fmt: skip
    yield Launch(time, [satellite], ODD_SITE)


@pytest.fixture(scope="module")
def filled(databases):
    with databases.fresh() as url:
        store(Archive(url), launches())
        mark_synthetic(Archive(url))
        yield url


@pytest.fixture
def run(filled, tmp_path):
    return lambda *words: sondematch("--home", tmp_path, "--database", filled, *words)


@pytest.mark.parametrize("name", NAMES)
def test_every_report_prints_and_its_sql_gives_the_same(run, filled, name):
    words = ["report", name, "--site", "lin", "--channel", "8-9", "--from", "2015-06-10", "--to", "2017"]
    table, as_json = run(*words), run(*words, "--format", "json")
    assert (table.status, as_json.status) == (0, 0)
    assert "synthetic" in table.out
    assert "synthetic" in as_json.err
    statement = run(*words, "--show-sql").out
    assert "'2017-12-31'" in statement
    assert json.loads(as_json.out) == json.loads(run("sql", statement, "--format", "json").out) != []


def test_every_report_on_an_empty_archive_says_so(archive):
    for report in all_reports():
        answer = report.ask(archive, Selection())
        assert answer.notes or not answer.frame.empty


def test_sondes_alone_are_a_result_and_the_way_to_a_bias_is_told(user, archive):
    times = [datetime(2020, month, day, tzinfo=UTC) for month, day in ((1, 1), (1, 31), (2, 1))]
    values = [(250.0, 0.3, 0.1), (254.0, 0.4, 0.2), (240.0, 0.1, 0.1)]
    store(archive, [Launch(time, tb_k={8: each}) for time, each in zip(times, values, strict=True)])
    assert "report sonde-means" in user.run("report", "bias").err
    assert user.report("sonde-means")[["launches", "tb_sonde_k"]].to_numpy().tolist() == [[3, 248.0]]
    january, february = user.report("sonde-means", "--period", "month").itertuples()
    found = (january.tb_sonde_k, january.std_k, january.u_sonde_k, january.u_sonde_shared_k)
    assert found == pytest.approx((252.0, 8**0.5, 0.125**0.5, 0.15))
    assert (february.period_start, february.launches) == ("2020-02-01", 1)
    assert "No launch matches" in user.run("report", "sonde-means", "--from", "2021").err


@pytest.mark.parametrize("words", [(), ("report",), ("report", "bias"), ("db", "backup")])
def test_help_puts_every_command_under_a_task_and_gives_switches_no_type(words):
    printed = sondematch(*words, "--help").out
    assert "--help" in printed
    assert not re.search("<bool>|<float>|list.str", printed)
    assert "─ Commands ─" not in printed


def test_a_paragraph_of_help_is_wrapped_to_the_terminal_and_not_as_in_its_docstring(monkeypatch):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 400)
    lines = sondematch("report", "consistency", "--help").out.splitlines()
    assert any("leaves out zero" in line and "or by more." in line for line in lines)


def test_notes_are_wrapped_only_on_a_terminal(monkeypatch):
    note = "A sentence that goes on and on. " * 4 + "The end."
    monkeypatch.setenv("COLUMNS", "60")
    for is_terminal in (False, True):
        monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
        stream.isatty = lambda is_terminal=is_terminal: is_terminal
        say_note(note)
        assert stream.getvalue().split() == ["Note:", *note.split()]
        assert (max(map(len, stream.getvalue().splitlines())) <= 60) == is_terminal


def test_the_bias_table_reads_like_the_papers(run, filled):
    outcome = run("report", "bias", "--source", "ecmwf-ifs")
    _, _, title, header, _, eight, *_ = outcome.out.splitlines()
    rows = query(Archive(filled), "SELECT * FROM report.departures WHERE source = 'ecmwf-ifs' AND channel = 8")
    night = rows[~rows.daytime & (rows.sonde_product == "RS41-GDP.1")].difference_k
    assert title == "ecmwf-ifs minus sonde, ATMS"
    assert re.fullmatch(r"channel +frequency +night mean_k +std_k +u_mean_k +pairs +day mean_k +std_k .*", header)
    *first, u_mean_k, pairs = eight.split()[:7]
    assert (first, pairs) == (["8", "58", "GHz", f"{night.mean():.3f}", f"{night.std():.3f}"], "75")
    # The budget alone says 0.023 K, but the series has a step of 0.8 K.
    assert night.sem() < float(u_mean_k) < night.std()
    for note in ("generic default B", "under 3 h in 20 of 300", "165 rows left out (channel 1)", "already counted"):
        assert note in outcome.err
    satellite = run("report", "bias", "--source", "NOAA-20", "--night", "--no-by-daytime")
    assert "night mean_k" in satellite.out
    assert "generic" not in satellite.err
    assert "No usable pairs" in run("report", "bias", "--channel", "1").out
    assert "mean_k" in run("report", "bias", "--no-by-daytime", "--by-site").out


def test_text_from_files_stays_text(run):
    assert run("report", "bias", "--site", ODD_SITE, "--by-site", "--format", "csv").table.site[0] == ODD_SITE
    assert "\x1b" not in run("report", "bias", "--by-site").out
    assert "\x1b" not in run("report", "bias", "--site", "x").err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("bias --site LIM", "It has: LIN, O'Hare"),
        ("trend --source ecmwf-ifs,era5", "It has: NOAA-20, ecmwf-ifs"),
        ("bias --product RS80", "It has: RS41-GDP.1, RS92-GDP.2"),
        ("bias --instrument MHS", "It has: ATMS"),
        ("bias --channel 7-8", "no channel 7. There are: ATMS 1,8-9"),
        ("bias --channel 9-8", "not a list of channels"),
        ("bias --from 03/04/2020", "not a date"),
        ("bias --to 2020-02-30", "not a date"),
        ("bias --from 2020 --to 2019", "after it ends"),
        ("pairs-needed --target nan", "positive number"),
        ("budget --max-flights 0", "A sample holds"),
    ],
)
def test_wrong_filters_are_wrong_usage(run, words, message):
    outcome = run("report", *words.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_choices_and_channel_lists(filled):
    found = choices(Archive(filled))
    assert (found.sources, found.first_date, found.synthetic) == (("NOAA-20", "ecmwf-ifs"), date(2015, 6, 1), True)
    assert format_channels(parse_channels("18, 8-12,9")) == "8-12,18"


def test_sql_formats_and_failures(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("\ufeffSELECT 1.5 AS a, NULL AS b, '{1,2}'::int[] AS c"))
    assert json.loads(run("sql", "-", "--format", "json").out) == [{"a": 1.5, "b": None, "c": [1, 2]}]
    assert "synthetic" in run("sql", "SELECT 1").out
    assert run("sql", "SELECT 1 AS a, 2 AS a", "--format", "json").status == 2
    refused = run("sql", "DELETE FROM archive.flag")
    assert (refused.status, "read-only" in refused.err) == (1, True)


def test_plan():
    def plan(words):
        return sondematch("plan", *words.split(), "--format", "csv")

    assert plan("--uncertainty 4.5 --target 0.2").table.pairs[0] == 2025
    adjusted = plan("--uncertainty 1 --target 0.2 --autocorrelation 0.5 --rate 2").table.iloc[0]
    assert (adjusted.pairs_paper, adjusted.pairs, adjusted.days) == (100, 300, 150)
    never = plan("--uncertainty 1 --target 0.2 --shared 0.15").table.iloc[0]
    assert (np.isnan(never.pairs), never.floor_k, never.reason[:13]) == (True, 0.3, "not reachable")
    for wrong in ("--target 0", "--target inf", "--shared 2", "--autocorrelation 1", "--rate 0", "--uncertainty nan"):
        assert plan(f"--uncertainty 1 --target 0.2 {wrong}").status == 2


def test_plan_and_the_reports_help_load_nothing_heavy():
    script = (
        "import sys; from sondematch.cli import run; run(['report', 'bias', '--help']); "
        "run(['plan', '--uncertainty', '1', '--target', '0.2', '--format', 'csv']); "
        "sys.exit(' '.join({'numba', 'xarray', 'streamlit', 'pandas', 'sqlalchemy'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")


def test_changes(database_url, tmp_path):
    def changes(*words):
        return sondematch("--home", tmp_path, "--database", database_url, "changes", *words)

    assert changes("add", "2020-01-02", "Moved").status == 2
    assert changes("add", "2020-01-02", " ", "--everywhere").status == 2
    assert "nothing named 'LIM'" in changes("add", "2020-01-02", "Moved", "--site", "LIM").err
    assert "known already" in changes("add", "2020-01-02", "Moved", "--site", "LIM").err
    listed = changes("list", "--format", "csv").table.set_index("description")
    assert (len(listed), listed.change_date["IFS cycle 41r2"]) == (13, "2016-03-08")
    assert [changes("remove", listed.change_id["Moved"]).status for _ in range(2)] == [0, 2]
    assert len(changes("list", "--format", "csv").table) == 12


def test_grant_read_prints_a_role_that_can_read(run, filled):
    with psycopg.connect(filled) as connection:
        connection.execute(f"SET ROLE {run('db', 'grant-read').out}")
        assert connection.execute("SELECT count(*) FROM report.bias").fetchone() == (10,)


def test_every_query_and_command_of_the_manual_runs(run):
    page = PAGE.with_name("sql.md").read_text(encoding="utf-8")
    queries = re.findall(r"```sql\n(.*?)```", page, re.DOTALL)
    assert len(queries) > 10
    for statement in queries:
        assert not run("sql", statement, "--format", "csv").table.dropna(how="all").empty, statement
    lines = re.findall(r"^sondematch (.*)", page.replace("18-22", "9").replace("8-12", "8"), re.MULTILINE)
    assert lines
    for line in lines:
        assert run(*shlex.split(line)).status == 0, line


def test_the_manuals_reference_is_current(filled):
    assert PAGE.read_text(encoding="utf-8") == current_page(Archive(filled)), (
        "run python -m tests.support.sql_reference"
    )
