"""The public Python names."""

import subprocess
import sys
from importlib.metadata import version

import pandas as pd
import pytest

import sondematch
from tests.support.launches import table
from tests.support.shared import shared


@pytest.fixture
def opened(user):
    with sondematch.open_archive(user.home, database_url=user.url) as archive:
        yield archive


def test_importing_loads_nothing_heavy_and_every_name_is_there():
    code = "import sys, sondematch; sondematch.InputError; print({'numpy', 'sqlalchemy', 'typer'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
    assert all(getattr(sondematch, name) for name in sondematch.__all__)
    assert sondematch.__version__ == version("sondematch")
    assert not hasattr(sondematch, "pd")


def test_ingest_report_and_sql_give_what_the_commands_give(opened, user, tmp_path):
    path = table(tmp_path / "a.csv", "2020-07-01T11:00Z", "2020-07-02T11:00Z", "2020-07-03T11:00Z")
    assert opened.ingest(str(path), instruments="ATMS") == {"new": 1, "unchanged": 0, "revised": 0, "skipped": 0}
    bias = opened.report("bias", sites="LIN", channels=range(9, 11), to_date="2020-07-02")
    printed = user.run("report", "bias", "--channel", "9,10", "--to", "2020-07-02", "--format", "csv").table
    assert list(bias) == list(printed)
    assert bias.pairs.tolist() == [2, 2]
    assert bias.mean_k.tolist() == pytest.approx(printed.mean_k.tolist())
    assert bias.mean_k.tolist() == pytest.approx([0.5, 0.5], abs=0.05)
    assert any("generic default" in note for note in bias.attrs["notes"])
    assert len(opened.report("series", channels=9, period="day")) == 3
    assert opened.sql("SELECT count(*) AS n FROM report.launches").n.tolist() == [3]


def test_sql_keeps_every_digit_of_an_id_and_cannot_write(opened):
    rows = opened.sql("VALUES (9007199254740993, 0.5::float8), (NULL, NULL)")
    assert (rows.column1[0], rows.column2.dtype) == (9007199254740993, float)
    with pytest.raises(sondematch.ArchiveError, match="read-only"):
        opened.sql("DELETE FROM archive.file")


def test_a_failure_is_raised_after_the_rest_is_stored(opened, tmp_path):
    (tmp_path / "a.csv").write_text("Dear colleague")
    with pytest.raises(sondematch.InputError, match=r"a\.csv: is in no format"):
        opened.ingest(tmp_path / "a.csv", table(tmp_path / "b.csv"))
    assert len(opened.sql("TABLE report.launches")) == 1


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("bais", {}, "Choose from bias"),
        ("bias", {"site": "LIN"}, "no option site. It takes sites"),
        ("bias", {"from_date": "03/04/2020"}, "is not a date"),
        ("series", {"period": "fortnight"}, "period cannot be"),
    ],
)
def test_a_wrong_option_is_named(opened, name, options, cause):
    with pytest.raises(sondematch.SettingsError, match=cause):
        opened.report(name, **options)


def test_simulate_matches_the_reference_with_levels_from_the_top_down():
    air = pd.read_csv(shared("reference/standard_atmospheres.csv")).query("profile == 'us_standard'")[::-1]
    answers = pd.read_csv(shared("reference/line_by_line_tb.csv"))
    cases = answers.query("profile == 'us_standard' and instrument == 'ATMS'").groupby(["emissivity", "zenith_deg"])
    assert len(cases) > 1
    for (emissivity, zenith_deg), expected in cases:
        columns = air.pressure_hpa, air.temperature_k, air.specific_humidity_kg_kg
        found = sondematch.simulate(*columns, emissivity=emissivity, zenith_deg=zenith_deg)
        assert found[expected.channel].tolist() == pytest.approx(expected.tb_k.tolist(), abs=0.1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pressure_hpa": [1e5, 5e4]}, "Pa, not hPa"),
        ({"pressure_hpa": [100, 50]}, "Check the unit"),
        ({"temperature_k": [15, -20]}, "Celsius"),
        ({"temperature_k": [280, 250, 220]}, "each pressure once"),
        ({"specific_humidity_kg_kg": [5, 1]}, "g/kg"),
        ({"specific_humidity_kg_kg": [5e-3, None]}, "missing"),
        ({"emissivity": 95}, "emissivit"),
        ({"zenith_deg": 120}, "zenith"),
    ],
)
def test_simulate_refuses_wrong_units(changes, cause):
    sound = {"pressure_hpa": [1000, 500], "temperature_k": [288, 253], "specific_humidity_kg_kg": [5e-3, 1e-3]}
    with pytest.raises(sondematch.InputError, match=cause):
        sondematch.simulate(**sound | changes)


def test_pairs_needed_are_ciminis():
    assert [sondematch.pairs_needed(u_k, 0.2) for u_k in (1.0, 4.5)] == [100, 2025]
    assert sondematch.pairs_needed(1.0, 0.2, shared_k=0.1) is None


def test_filters_take_the_forms_of_the_command(opened, user, tmp_path):
    times = ("2014-12-31T23:00Z", "2015-01-01T11:00Z", "2016-02-29T23:00Z", "2016-03-01T00:30Z")
    places = {"LIN": 52.21, "PAY": 46.8, "Hill, North": 10.0}
    opened.ingest(*(table(tmp_path / f"{y}.csv", *times, site=site, latitude=y) for site, y in places.items()))
    found = opened.report("pairs", from_date="2015", to_date="2016-02", channels="8-9,18", sites="LIN, PAY")
    words = ("--from", "2015", "--to", "2016-02", "--channel", "8-9,18", "--site", "LIN,PAY")
    assert found.comparison_id.tolist() == user.report("pairs", *words).comparison_id.tolist()
    assert found.groupby(["site", "channel"]).size().to_dict() == {
        (s, c): 2 for s in ("LIN", "PAY") for c in (8, 9, 18)
    }
    assert len(opened.report("pairs", from_date=2016, to_date=2016, channels=["8-9", 18], sites="Hill, North")) == 6
    for wrong in ({"from_date": "2015-13"}, {"channels": "12-8"}, {"sites": "LIN,PAZ"}):
        with pytest.raises(sondematch.SettingsError, match=r"not a date|not a list of channels|no site named 'PAZ'"):
            opened.report("bias", **wrong)


@pytest.mark.servers
@pytest.mark.parametrize(("ending", "warnings"), [("archive.close(); archive.sql('SELECT 1'); ", 1), ("", 0)])
def test_an_archive_that_is_closed_or_never_closed_leaves_no_server(tmp_path, ending, warnings):
    code = (
        f"import sondematch; archive = sondematch.open_archive({str(tmp_path)!r}); archive.sql('SELECT 1'); {ending}"
        "print(archive.sql('SELECT 42 AS n').n[0])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr.count("<string>:1: UserWarning: This Archive was closed")) == ("42\n", warnings)
    assert (tmp_path / "postgres/data/PG_VERSION").exists()
    assert not (tmp_path / "postgres/data/postmaster.pid").exists()
