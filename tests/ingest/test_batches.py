"""New files and launches are stored in batches, and due work is read in pages. Neither may change what is stored."""

import shutil
from dataclasses import replace
from datetime import timedelta

import pandas as pd

from sondematch.archive.ledger import work
from sondematch.demo.sonde_files import write_rs41, write_rs92
from sondematch.ingest.intake import sondes
from sondematch.ingest.intake.reading import KINDS
from sondematch.ingest.matching import models
from sondematch.ingest.parallel.workers import InProcess
from tests.support.launches import NOON, forecast, table, timed_sounding

LEDGERS = (
    "SELECT name, kind, format, outcome, reason, attempts, stated::text FROM archive.file ORDER BY arrival",
    "SELECT file_id, launch_id FROM archive.file_launch ORDER BY 1, 2",
    "SELECT path, member, file_id FROM archive.location ORDER BY 1, 2",
    "SELECT s::text FROM archive.sounding s ORDER BY sounding_id",
    "SELECT p::text FROM archive.profile p ORDER BY sounding_id",
    "SELECT w::text FROM archive.work w ORDER BY 1",
)


def test_one_batch_leaves_what_a_command_for_each_file_leaves(user, other_user, tmp_path, monkeypatch):
    flight = timed_sounding(data_version=1)
    later = [replace(flight, key=f"later {hours}", launch_time=NOON + timedelta(hours=hours)) for hours in (1, 24, 48)]
    files = [
        write_rs41(flight, tmp_path),
        write_rs92(replace(flight, launch_time=NOON + timedelta(minutes=5)), tmp_path),
        write_rs41(later[0], tmp_path),
        write_rs41(replace(later[0], temperature_k=flight.temperature_k + 0.3, data_version=2), tmp_path),
        write_rs41(later[1], tmp_path),
        forecast(tmp_path / "cold.grib", warmer_k=-1.0),
        forecast(tmp_path / "warm.grib"),
        write_rs41(later[2], tmp_path),
    ]
    files.append(shutil.copy(files[-1], tmp_path / "copy.nc"))
    for path in files:
        other_user.ingest(path)
    monkeypatch.setattr(work, "_JOBS_PER_PAGE", 2)
    told = user.ingest(*files)

    assert "7 new, 1 unchanged, 1 revised" in told.err
    assert user.rows("SELECT count(*), count(DISTINCT flight_id) FROM archive.sounding WHERE is_current") == [(5, 4)]
    assert user.value("SELECT count(*) FROM report.comparisons") == 3
    assert user.reports() == other_user.reports()
    for query in LEDGERS[:3]:
        assert user.rows(query) == other_user.rows(query)


def test_soundings_stored_in_bulk_are_those_stored_one_by_one(user, other_user, tmp_path, monkeypatch):
    flight = timed_sounding()
    twin = replace(flight, launch_time=NOON + timedelta(minutes=5))
    files = [
        write_rs41(flight, tmp_path),
        write_rs92(twin, tmp_path),
        table(tmp_path / "pair.csv", "2020-06-01T11:00Z"),
    ]
    user.ingest(*files)
    monkeypatch.setattr(sondes, "unknown_launches", lambda *_: set())
    other_user.ingest(*files)

    assert user.value("SELECT count(*) FROM archive.model_column") == 1
    for query in (*LEDGERS, "SELECT c::text FROM archive.model_column c", "TABLE archive.launch ORDER BY 1"):
        assert user.rows(query) == other_user.rows(query)


def test_a_lone_table_gridded_in_parts_is_stored_as_when_gridded_whole(user, other_user, tmp_path, monkeypatch):
    tables = [pd.read_csv(table(tmp_path / "one.csv", f"2020-06-0{day}T11:00Z")) for day in range(1, 6)]
    tables[2]["pressure_hpa"] /= 1e5
    tables[3]["sonde_temperature_k"] = 150.0
    pd.concat(tables).assign(remark="unread").to_csv(tmp_path / "five.csv", index=False)
    whole = other_user.ingest(tmp_path / "five.csv", status=1)
    joined = []
    parts = replace(sondes.SONDES.parts, join=lambda each: joined.append(len(each)) or sondes._join(each))
    monkeypatch.setitem(KINDS, "sonde", replace(sondes.SONDES, parts=parts))
    monkeypatch.setattr(sondes, "_SOUNDINGS_PER_PART", 2)
    monkeypatch.setattr(InProcess, "count", 2)
    in_parts = user.ingest(tmp_path / "five.csv", status=1)

    assert joined == [2] and "Its other 3 soundings were kept" in whole.err and "remark" in whole.err
    assert in_parts.err.splitlines()[-2:] == whole.err.splitlines()[-2:]
    assert user.reports() == other_user.reports()
    for query in LEDGERS:
        assert user.rows(query) == other_user.rows(query)


def test_models_are_matched_alike_whichever_steps_the_workers_take(user, other_user, tmp_path, monkeypatch):
    """With one launch to a task, workers choose the forecasts, and cut and collocate in separate steps."""
    flights = [replace(timed_sounding(), key=f"{n}", launch_time=NOON + timedelta(minutes=n)) for n in (0, 30, 9000)]
    files = [*(write_rs41(each, tmp_path) for each in flights), forecast(tmp_path / "model.grib")]
    other_user.ingest(*files)
    monkeypatch.setattr(models, "_LAUNCHES_PER_TASK", 1)
    user.ingest(*files)

    assert user.value("SELECT count(*) FROM archive.model_column") == 2
    for query in (*LEDGERS, "SELECT c::text FROM archive.model_column c ORDER BY 1"):
        assert user.rows(query) == other_user.rows(query)
