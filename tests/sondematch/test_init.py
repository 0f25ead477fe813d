"""`init`, the page that is made with it, and mistakes in the settings of sources."""

import os
import re
import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from sondematch.settings.file import all_keys
from sondematch.settings.model import Settings, load_settings
from sondematch.settings.text import _tables
from tests.support.cli import sondematch


def test_it_writes_a_file_that_needs_no_account_and_never_overwrites_one(tmp_path):
    today = datetime.now(UTC).date()
    assert sondematch("--home", tmp_path, "init").status == 0
    settings = load_settings(tmp_path)
    assert [feed.name for feed in settings.sources.feeds()] == ["folder", "igra", "cloudnet", "gfs"]
    assert settings.sources.gfs[0].nomads
    assert settings.fetch.sites == ("LIN", "PAY")
    # Midnight may pass meanwhile.
    assert settings.fetch.start + timedelta(days=7) in (today, datetime.now(UTC).date())
    assert settings.sources.folder[0].path.is_dir()
    assert not list(settings.secrets())

    (path := tmp_path / "sondematch.toml").write_text("mine")
    assert [sondematch("--home", tmp_path, "init", *more).status for more in ((), ("--if-missing",))] == [1, 0]
    assert path.read_text() == "mine"


def test_every_setting_is_in_it_with_its_meaning_and_its_true_default(tmp_path):
    text = sondematch("--home", tmp_path, "init", "--print").out
    written = {
        ".".join(filter(None, (table.name, key))): field
        for table in _tables(Settings)
        for key, field in table.fields.items()
    }
    leaves = {key.replace("*", "NAME") for key in all_keys(Settings)}
    assert set(written) == {key for key in leaves if not any(other.startswith(f"{key}.") for other in leaves)}
    assert [key for key, field in written.items() if not field.description] == []

    (tmp_path / "sondematch.toml").write_text(
        re.sub(r"(?m)^# (\[sources.*|\w+ = \S.*)", r"\1", text.split("# [sites.NAME]")[0])
    )
    spelt_out = load_settings(tmp_path)
    (tmp_path / "sondematch.toml").write_text(re.sub(r"(?m)^# (\[sources.*)", r"\1", text))
    assert spelt_out.model_dump() == load_settings(tmp_path).model_dump()
    assert "tries" in spelt_out.fetch.model_fields_set


@pytest.mark.parametrize("name", ["home", 'my $HOME\'s 100%h "data"'])
def test_systemd_accepts_the_unit_and_reads_the_home_from_it(tmp_path, name):
    if not shutil.which("systemd-analyze") and not os.environ.get("CI"):
        pytest.skip("needs systemd-analyze")
    home, url = tmp_path / name, "postgresql://me:hunter2@127.0.0.1/archive"
    assert sondematch("--home", home, "--database", url, "init", "--systemd").status == 0
    unit, variables = home / "sondematch.service", home / "sondematch.env"
    installed = shutil.copy(unit, tmp_path)
    verified = subprocess.run(["systemd-analyze", "verify", installed], capture_output=True, text=True, check=False)
    assert (verified.returncode, "sondematch" in verified.stderr) == (0, False), verified.stderr
    # At this level it prints the unit as it has understood it. $$ becomes $ only when the command is run.
    debug = os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}
    understood = subprocess.run(verified.args, env=debug, capture_output=True, text=True, check=True).stdout
    assert f"RequiresMountsFor: {home}" in understood
    assert f"EnvironmentFile: -{variables}" in understood
    command = re.search(r"Command Line: (.*)", understood)[1].replace("\\", "").replace("$$", "$")
    assert re.fullmatch(rf'\S+ -m sondematch --home "?{re.escape(str(home))}"? daemon', command)
    assert ("hunter2" in unit.read_text(), url in variables.read_text()) == (False, True)
    assert variables.stat().st_mode & 0o077 == 0
    assert load_settings(home).sources.feeds()

    assert sondematch("--home", home, "init", "--systemd", "--print").out == unit.read_text()
    unit.write_text("mine")
    assert (sondematch("--home", home, "init", "--systemd").status, unit.read_text()) == (1, "mine")


def test_the_manuals_page_is_current():
    page = (Path(__file__).parents[2] / "docs" / "settings.md").read_text(encoding="utf-8")
    assert page == sondematch("init", "--manual").out, "run: sondematch init --manual > docs/settings.md"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "[sources.gruan]\nadress = 'x'",
            "line 2: sources.gruan.adress is not a setting. The nearest valid one is sources.gruan.address.",
        ),
        ("[sources.grun]", "line 1: sources.grun is not a setting. The nearest valid one is sources.gruan."),
        ("[sources.cds]\nlevels = 'modle'", "The nearest valid one is model."),
        (
            "[sources.gfs]\naddress = 'http://127.0.0.1'\n[sources.arco]\naddress = 'me:hunter2@host'",
            "line 4: sources.arco.address: must be an address",
        ),
        ("[alerts]\nwebhook = 'hunter2'", "line 2: alerts.webhook: must be an address"),
        ("[daemon]\nheartbeat = 'hunter2'", "line 2: daemon.heartbeat: must be an address"),
        ("[alerts]\nemail_to = 'me at home'", "line 2: alerts.email_to: must be an e-mail address"),
        ("[alerts]\nsmtp_password = 'hunter2'", "smtp_password needs an smtp_user"),
        ("[sources.gruan]\npassword = 'hunter2'", "a password needs a `user`"),
        ("[sources.noaa_atms]\nlast_day = {SNPP = 2026-01-01}", "The nearest valid one is S-NPP."),
        ("[sources.folder]", "sources.folder.path: Field required"),
        ("[[sources.folder]]\npath = 'a'\n[[sources.folder]]\npath = 'b'", "two sources are named folder"),
        ("[fetch]\nstart = 2021-01-02\nend = 2021-01-01", "start is after end"),
        ("[fetch]\nstart = '03/04/2020'", "line 2: fetch.start"),
        ("[fetch]\nstart = 20200403", "line 2: fetch.start"),
    ],
)
def test_a_wrong_key_or_value_is_named(tmp_path, text, expected):
    (tmp_path / "sondematch.toml").write_text(text)
    outcome = sondematch("--home", tmp_path, "status")
    assert outcome.status == 2
    assert expected in outcome.err
    assert "hunter2" not in outcome.err


@pytest.mark.parametrize(
    ("variable", "value", "expected"),
    [
        ("COLLOCATION_DRIFT", "false", "The nearest valid one is SONDEMATCH_COLLOCATION__DRIFT."),
        ("FETCH__TRIES", "many", "Error: SONDEMATCH_FETCH__TRIES: fetch.tries"),
        ("FETCH__SITES", "LIN", "Error: SONDEMATCH_FETCH__SITES: write a list"),
    ],
)
def test_a_wrong_variable_is_named(tmp_path, monkeypatch, variable, value, expected):
    (tmp_path / "sondematch.toml").write_text("[fetch]\ntries = 2")
    for other in ("CACHE", "PORT", "SERVICE_HOST", "LOGIN_PASSWORD"):
        monkeypatch.setenv(f"SONDEMATCH_{other}", "not a setting")
    assert load_settings(tmp_path).fetch.tries == 2
    monkeypatch.setenv(f"SONDEMATCH_{variable}", value)
    outcome = sondematch("--home", tmp_path, "status")
    assert (outcome.status, expected in outcome.err) == (2, True), outcome.err


def test_a_guessed_code_page_is_announced_once_and_shows_no_secret(tmp_path, capsys):
    text = "[fetch]\nsites = ['Prostějov']\n[sources.cds]\nkey = 'hunter2é'"
    (tmp_path / "sondematch.toml").write_bytes(text.encode("cp1250"))
    assert load_settings(tmp_path) == load_settings(tmp_path)
    said = capsys.readouterr().err
    assert (said.count("line 2"), said.count("'Prostìjov' was read as Western"), "hunter2" in said) == (1, 1, False)
