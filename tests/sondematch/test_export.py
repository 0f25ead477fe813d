import hashlib
import json

import numpy as np
import pytest
import xarray as xr

from sondematch.demo.sonde_files import write_rs92
from tests.support.launches import forecast, split, standard, table, timed_sounding


@pytest.fixture
def exported(user, tmp_path):
    sonde = write_rs92(timed_sounding(u_temperature_k=split(400, 0.2)), tmp_path)
    user.ingest(sonde, forecast(tmp_path / "model.grib"))
    # The files must describe the results as they were made, not as today's settings would make them.
    user.settings("[simulation]\nzenith_deg = 40")
    outcome = user.run("export", "--output", tmp_path / "out")
    assert outcome.status == 0, outcome.err
    return sonde, *(xr.load_dataset(name) for name in outcome.out.splitlines())


def test_the_two_files_hold_the_archives_tb_and_their_provenance(user, exported):
    path, sonde, model = exported
    rows = user.sql("SELECT * FROM report.departures ORDER BY channel")
    assert sonde.tb.values == pytest.approx(rows.tb_sonde_k.values)
    assert sonde.u_gruan_bt.values == pytest.approx(rows.u_gruan_bt_k.values)
    assert model.tb.values == pytest.approx(rows.tb_source_k.values)
    assert model.resolution.values == pytest.approx(rows.resolution_k.values)
    assert (model.attrs["method"], model.attrs["level_type"]) == ("like-with-like, conserve", "model")
    assert np.diag(model.covariance) == pytest.approx(rows.u_total_k.values**2)
    assert sonde.u_temperature.count() > 100
    assert sonde.u_temperature.dropna("level").values == pytest.approx(0.2)
    assert sonde.attrs["sonde_g_Product_Code"] == "RS92-GDP"
    for dataset in (sonde, model):
        assert dataset.attrs["sonde_sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
        assert json.loads(dataset.attrs["source_files"]) == ["model.grib"]
        assert json.loads(dataset.attrs["settings"])["simulation"]["zenith_deg"] == 0
        assert dataset.attrs["Conventions"].startswith("CF-")
        assert dataset.time == np.datetime64("2020-07-01T10:45")
        assert all("long_name" in each.attrs for each in dataset.variables.values())


def test_w_takes_the_model_to_the_grid_and_the_jacobians_explain_the_difference(exported):
    _, sonde, model = exported
    interpolated_k = model.W.values @ (standard(model.model_pressure.values)[0] + 1.0)
    adjustment_k = np.where(model.own_temperature, model.temperature, 0.0) - interpolated_k
    # Only the few levels at a corner of the profile are adjusted to conserve heat.
    assert np.abs(adjustment_k).max() < 0.25 and np.quantile(np.abs(adjustment_k), 0.9) < 0.05
    aloft = slice(-min(sonde.level.size, model.level.size) + 1, None)
    warmer_k = model.temperature.values[aloft] - sonde.temperature.values[aloft]
    predicted = sonde.jacobian_temperature.values[7:13, aloft] @ warmer_k
    assert predicted == pytest.approx(model.difference.values[7:13], abs=0.01)


def test_a_launch_without_a_model_gets_one_file_and_no_name_leaves_the_folder(user, tmp_path):
    user.ingest(table(tmp_path / "a.csv", site="../x y", model=None))
    assert user.run("export", "-o", tmp_path / "out").status == 0
    (written,) = (tmp_path / "out").iterdir()
    assert "u_fill" in xr.load_dataset(written)
    assert user.run("export", "-o", tmp_path / "out", "--source", "era5").status == 1


def test_results_that_no_longer_follow_from_the_profile_are_not_exported(user, tmp_path):
    user.ingest(table(tmp_path / "a.csv"))
    user.execute("UPDATE archive.departure SET tb_source_k = tb_source_k + 0.1")
    refusal = user.run("export", "-o", tmp_path / "out")
    assert refusal.status == 1
    assert "reprocess" in refusal.err
