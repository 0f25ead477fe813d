import gzip
import os
import zipfile

import psycopg
import pytest

from sondematch.demo.sonde_files import write_rs41, write_rs92
from tests.support.launches import forecast, table, timed_sounding


def cut(path):
    return path.read_bytes()[: path.stat().st_size * 2 // 3]


BAD_FILES = {
    "empty.nc": (lambda folder: b"", "is empty"),
    "also-empty.grib": (lambda folder: b"", "is empty"),
    "notes.txt": (lambda folder: b"Dear colleague,\n", "in no format"),
    "page.nc": (lambda folder: b"<!DOCTYPE html><html>Not found</html>", "web page"),
    "noise.bin": (lambda folder: bytes(range(256)) * 40, "in no format"),
    "rs92.nc": (lambda folder: cut(write_rs92(timed_sounding(), folder)), "truncated"),
    "rs41.nc": (lambda folder: cut(write_rs41(timed_sounding(), folder)), "truncated"),
    "model.grib": (lambda folder: cut(forecast(folder / "whole.grib", [9]))[:-7], "truncated"),
    "table.csv.gz": (lambda folder: gzip.compress(table(folder / "t.csv").read_bytes())[:-40], "truncated"),
    "bundle.zip": (lambda folder: b"PK\x03\x04 and no more", "truncated"),
}


def test_bad_files_are_recorded_with_their_cause_and_the_batch_goes_on(user, tmp_path):
    batch = tmp_path / "batch"
    batch.mkdir()
    for name, (make, _) in BAD_FILES.items():
        (batch / name).write_bytes(make(tmp_path))
    table(batch / "more.csv")
    outcome = user.ingest(batch, status=1)
    assert f"1 new, 0 unchanged, 0 revised, 0 skipped, {len(BAD_FILES)} failed" in outcome.err
    assert "Traceback" not in outcome.err
    reasons = dict(user.rows("SELECT path, reason FROM report.files WHERE outcome = 'failed'"))
    for name, (_, cause) in BAD_FILES.items():
        assert cause in reasons[str(batch / name)]
        assert reasons[str(batch / name)] in outcome.err
    assert user.rows("SELECT file_name FROM report.launches") == [("more.csv",)]
    assert user.value("SELECT count(*) FROM archive.model_catalogue") == 0

    before = user.row_versions()
    user.ingest(batch, status=1)
    assert user.row_versions() == before


def test_a_bad_file_that_is_mended_goes_in(user, tmp_path):
    (tmp_path / "a.csv").write_text("not yet")
    user.ingest(tmp_path / "a.csv", status=1)
    assert "1 new" in user.ingest(table(tmp_path / "a.csv")).err
    assert user.value("SELECT count(*) FROM report.files WHERE outcome = 'failed' AND path IS NOT NULL") == 0


def test_one_bad_member_does_not_cost_the_rest_of_a_zip(user, tmp_path):
    with zipfile.ZipFile(tmp_path / "bundle.zip", "w") as bundle:
        bundle.writestr("a.nc", b"CDF\x01")
        bundle.write(table(tmp_path / "b.csv"), "../../b.csv")
    assert "1 new, 0 unchanged, 0 revised, 0 skipped, 1 failed" in user.ingest(tmp_path / "bundle.zip", status=1).err
    assert user.value("SELECT count(*) FROM report.departures") == 22


def test_a_missing_path_and_odd_entries_are_named(user, tmp_path):
    batch = tmp_path / "batch"
    batch.mkdir()
    table(batch / os.fsdecode(b"caf\xe9.csv"))
    os.mkfifo(batch / "pipe")
    (batch / "loop").symlink_to(batch)
    (batch / ".DS_Store").write_text("hidden")
    outcome = user.ingest(batch, tmp_path / "nowhere", status=1)
    assert "nowhere: no such file" in outcome.err
    assert "pipe: not a plain file" in outcome.err
    assert "1 new, 0 unchanged, 0 revised, 0 skipped, 2 failed" in outcome.err


def test_a_write_that_fails_midway_leaves_nothing_of_the_launchs_results(user, tmp_path):
    user.execute("ALTER TABLE archive.budget ADD CONSTRAINT refuses CHECK ('q_m' <> ALL (parts))")
    assert "refuses" in user.ingest(table(tmp_path / "a.csv"), status=1).err
    assert (
        user.value("SELECT count(*) FROM report.sonde_tb") == user.value("SELECT count(*) FROM report.departures") == 0
    )
    user.execute("ALTER TABLE archive.budget DROP CONSTRAINT refuses")
    user.ingest(tmp_path / "a.csv")
    assert user.value("SELECT count(*) FROM report.departures") == 22


@pytest.mark.parametrize("table_name", ["launch", "sounding", "comparison", "departure", "sonde_tb", "file"])
def test_constraints_refuse_duplicates_even_under_another_id(user, tmp_path, table_name):
    user.ingest(table(tmp_path / "a.csv"))
    with psycopg.connect(user.url) as connection:
        connection.execute(f"CREATE TEMPORARY TABLE twin AS SELECT * FROM archive.{table_name}")
        if table_name not in ("departure", "sonde_tb"):
            connection.execute(f"UPDATE twin SET {table_name}_id = 1")
        with pytest.raises(psycopg.errors.UniqueViolation):
            connection.execute(f"INSERT INTO archive.{table_name} SELECT * FROM twin")
