"""compose.yaml, without a Docker engine: its form, and its commands against a PostgreSQL on TCP."""

import json
import os
import re
from contextlib import ExitStack
from graphlib import TopologicalSorter
from importlib.resources import files
from pathlib import Path
from subprocess import run

import httpx
import jsonschema
import psycopg
import pytest
import yaml

from sondematch.archive.database.embedded import program
from sondematch.settings.model import load_settings
from tests.support.cli import sondematch
from tests.support.nightly import configure, rs92
from tests.support.processes import Process, until
from tests.support.tcp_postgres import free_port, tcp_postgres
from tests.support.user import User

ROOT = Path(__file__).parents[1]
LIGHT_SOURCES = ["folder", "igra", "cloudnet", "gfs"]
PASSWORDS = {"POSTGRES_PASSWORD": "own@er/pass%word", "DASHBOARD_PASSWORD": "read'er pass"}


@pytest.fixture
def compose():
    return yaml.safe_load((ROOT / "compose.yaml").read_text())


def test_it_meets_the_compose_specification(compose):
    schema = json.loads((files("check_jsonschema") / "builtin_schemas/vendor/compose-spec.json").read_text())
    jsonschema.validate(compose, schema)
    compose["services"]["daemon"]["helthcheck"] = {}
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(compose, schema)


def test_no_root_no_default_password_and_ports_on_loopback(compose):
    last_stage = (ROOT / "Dockerfile").read_text().rpartition("FROM ")[2]
    (image_user,) = re.findall(r"(?m)^USER (\S+)", last_stage)
    for service in compose["services"].values():
        assert service.get("user", image_user if "build" in service else "root") not in ("root", "0")
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        for name, value in service.get("environment", {}).items():
            assert "PASSWORD" not in name or re.fullmatch(r"\$\{\w+:\?.*\}", value)
            assert not re.search(r"://\w+:.*@", value)
    assert "POSTGRES_PASSWORD" not in json.dumps(compose["services"]["dashboard"])


def test_the_image_gets_every_package_and_no_secret():
    folders = [link.name for link in (ROOT / "sondematch").iterdir() if link.is_symlink()]
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule[0] == "!"} == {
        "pyproject.toml",
        "constraints.txt",
        "README.md",
        "setup.py",
        "sondematch",
        *folders,
    }


def test_its_commands_run_in_their_order(compose, databases, tmp_path, monkeypatch):
    """Three things differ from the containers: the database's host and port, the dashboard's address and port, which
    become 127.0.0.1 and a free one, and the sources, which are replaced by a folder before the daemon starts."""
    services, home, port = compose["services"], tmp_path / "home", free_port()
    database = services["database"]["environment"]
    with ExitStack() as stack:
        server = stack.enter_context(tcp_postgres(18, database["POSTGRES_USER"], PASSWORDS["POSTGRES_PASSWORD"]))
        local = {"database:5432": f"127.0.0.1:{server.port}", "5432": server.port, "0.0.0.0": "127.0.0.1", "8501": port}

        def resolved(text):
            text = re.sub(r"\$\{(\w+):\?.*\}", lambda found: PASSWORDS[found[1]], text)
            return re.sub("|".join(map(re.escape, local)), lambda found: str(local[found[0]]), text)

        def environment(name):
            own = {key: resolved(value) for key, value in services[name].get("environment", {}).items()}
            return {key: value for key, value in own.items() if "CACHE" not in key} | {"SONDEMATCH_HOME": str(home)}

        def to_its_end(name, command):
            with monkeypatch.context() as patch:
                for key, value in environment(name).items():
                    patch.setenv(key, value)
                assert command[0] == "sondematch"
                outcome = sondematch(*command[1:])
            assert outcome.status == 0, outcome.err + outcome.out

        def connect(name, **more):
            given = environment(name)
            return psycopg.connect(
                given["SONDEMATCH_DATABASE_URL"], password=given["PGPASSWORD"], autocommit=True, **more
            )

        with connect("migrate", dbname="postgres") as connection:
            connection.execute(f"CREATE DATABASE {database['POSTGRES_DB']}")
        _, probe, *options = services["database"]["healthcheck"]["test"]
        run([program(probe), *map(resolved, options)], check=True, capture_output=True)

        order = list(
            TopologicalSorter({name: each.get("depends_on", {}) for name, each in services.items()}).static_order()
        )
        # Twice, as after a second `docker compose up`.
        for name in [name for name in order if "restart" not in services[name]] * 2:
            to_its_end(name, services[name]["command"])
        sources = load_settings(home).sources
        assert ([feed.name for feed in sources.feeds()], sources.gfs[0].nomads) == (LIGHT_SOURCES, True)
        schedule = '[daemon]\nschedule = "*/2 * * * * *"\nretry_s = 0.2'
        configure(User(home, None), {"folder": {"path": "incoming", "settle_s": 0}}, schedule)
        daemon, dashboard = (
            stack.enter_context(
                Process(*map(resolved, services[name]["command"][1:]), env=os.environ | environment(name))
            )
            for name in ("daemon", "dashboard")
        )
        daemon.wait_for("cycle finished")
        to_its_end("daemon", services["daemon"]["healthcheck"]["test"][1:])

        server.crash()
        daemon.wait_for("cannot work", 2)
        rs92(tmp_path / "made").rename(home / "incoming" / "launch.nc")
        server.start()
        until(lambda: any(event["launches"] for event in daemon.events("cycle finished")))

        until(lambda: any("The dashboard is at" in line for line in dashboard.lines))
        assert httpx.get(f"http://127.0.0.1:{port}/_stcore/health", timeout=60).text == "ok"
        assert "Warning" not in "".join(dashboard.lines)
        with connect("dashboard") as reader:
            assert reader.execute("SELECT count(*) FROM report.launches").fetchone() == (1,)
            reader.execute("SET default_transaction_read_only = off")
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                reader.execute("DELETE FROM archive.launch")
        assert (daemon.terminate(), dashboard.terminate()) == (0, 0)
        assert not [word for word in PASSWORDS.values() if word in "".join(daemon.lines + dashboard.lines)]
