"""`init`, the page that is made with it, and mistakes in the settings of sources."""

import re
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
    assert [feed.name for feed in settings.sources.feeds()] == ["folder", "igra", "arco", "gfs"]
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
