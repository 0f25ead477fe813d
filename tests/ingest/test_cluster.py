"""A real Dask scheduler and two worker processes, on loopback."""

import os
import signal
import socket
import sys
from datetime import timedelta

import pytest

from sondematch.ingest.parallel import cluster as module
from sondematch.ingest.parallel.cluster import DaskCluster
from sondematch.ingest.parallel.workers import Failure
from sondematch.ingest.pipeline import ingest_paths
from sondematch.ingest.run import Observer
from sondematch.processor.errors import SondematchError
from sondematch.session import Session
from sondematch.workflows.writing import writing_run
from tests.support.launches import RUN, forecast, table
from tests.support.processes import until
from tests.support.tasks import obey

pytestmark = pytest.mark.servers
distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as started:
        yield started


@pytest.fixture
def files(tmp_path):
    runs = [RUN + timedelta(days=day) for day in range(20)]
    launches = [table(tmp_path / f"{run:%j}.csv", f"{run:%Y-%m-%d}T11:00Z", model=None) for run in runs]
    return launches + [forecast(tmp_path / f"{run:%j}.grib", (9, 15), run=run) for run in runs[:3]]


def test_ingest_run_and_reprocess_equal_the_serial_ones(cluster, user, other_user, files, tmp_path):
    (watched := tmp_path / "watched").mkdir()
    table(watched / "late.csv", "2021-01-01T11:00Z")
    source = f'[sources.folder]\npath = "{watched}"\nsettle_s = 0\n'
    user.settings(source)
    other_user.settings(source)
    there = ("--scheduler", cluster.scheduler_address)
    for command in (("ingest", *files[:3], *files[-3:]), ("run",), ("reprocess", "--instrument", "MHS")):
        before = cluster.scheduler.n_tasks
        assert (user.run(*command, *there).status, other_user.run(*command).status) == (0, 0)
        assert cluster.scheduler.n_tasks > before
    assert user.value("SELECT count(*) FROM report.comparisons") == 8
    assert user.reports() == other_user.reports()


class Assassin(Observer):
    """Kills a worker that has tasks in hand, once the first file is in."""

    def __init__(self, cluster):
        self.cluster, self.killed = cluster, None

    def advance(self, steps=1):
        busy = [worker for worker in list(self.cluster.scheduler.workers.values()) if worker.processing]
        if busy and not self.killed:
            self.killed = busy[0].pid
            os.kill(self.killed, signal.SIGKILL)


def test_killing_a_worker_midway_loses_and_duplicates_nothing(cluster, user, other_user, files, monkeypatch):
    monkeypatch.setattr("sondematch.ingest.intake.files._FILES_PER_TRANSACTION", 2)
    assassin = Assassin(cluster)
    with (
        Session(user.home, user.url) as session,
        writing_run(session, ["ATMS"], cluster.scheduler_address, assassin) as run,
    ):
        ingest_paths(run, files)
    other_user.ingest(*files)
    assert assassin.killed
    assert (run.tally.files, run.tally.simulated, run.tally.comparisons) == ({"new": 23}, 20, 3)
    assert user.reports() == other_user.reports()


def test_a_task_that_crashes_hangs_or_finds_no_file_costs_only_itself(cluster):
    with DaskCluster(cluster.scheduler_address, 1800.0, print) as workers:
        results = dict(workers.map(obey, ["a", "crash", "b", "open", "c"]))
    assert [results[task] for task in "abc"] == ["A", "B", "C"]
    assert results["crash"] == Failure("crashed the process that worked on it (exit code -9)")
    assert f"The Dask worker on {socket.gethostname()} must be able to read" in results["open"].reason
    with DaskCluster(cluster.scheduler_address, 0.5, print) as workers:
        assert dict(workers.map(obey, ["hang"]))["hang"].timed_out


def test_workers_of_another_version_do_nothing_and_no_file_is_blamed(cluster, user, files, monkeypatch):
    monkeypatch.setattr(module, "VERSION", "0.0.1")
    (user.home / "sondematch.toml").write_text(f'scheduler = "{cluster.scheduler_address}"')
    assert "this command is 0.0.1" in user.ingest(files[0], status=2).err
    assert user.value("SELECT count(*) FROM archive.file") == 0
    user.ingest(files[0], "--workers", 0)


def test_a_cluster_without_workers_is_waited_for_and_one_that_ends_is_reported(monkeypatch):
    monkeypatch.setattr(module, "_LOOK_EVERY_S", 0.1)
    monkeypatch.setattr(module, "CONNECT_TIMEOUT_S", 1.0)
    notes = []
    with local_cluster(0) as empty, DaskCluster(empty.scheduler_address, 0.2, notes.append) as workers:
        with pytest.raises(SondematchError, match=r"no workers for 0\.2 s"):
            list(workers.map(obey, ["a"]))
        assert notes == [f"Waiting for workers to join the Dask cluster at {empty.scheduler_address}."]
        results = workers.map(obey, ["a"])
        empty.close()
        until(lambda: workers._client.status != "running")
        with pytest.raises(SondematchError, match="Check that it still runs"):
            list(results)


def test_wrong_addresses_and_a_missing_extra_are_explained(user, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert "No Dask scheduler answers" in user.ingest(tmp_path, "--scheduler", address, status=1).err
        assert "not both" in user.ingest(tmp_path, "--scheduler", address, "--workers", 1, status=2).err
        assert "tcp://host:8786" in user.ingest(tmp_path, "--scheduler", "tcp://127.0.0.1", status=2).err
        assert "no scheduler file" in user.ingest(tmp_path, "--scheduler", tmp_path / "no.json", status=1).err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert ".[dask]" in user.ingest(tmp_path, "--scheduler", address, status=2).err
