"""Real GSICS files through `ingest`, and copies of them with one thing changed."""

import zipfile

import netCDF4
import numpy as np
import pandas as pd
import pytest
from scipy.io import netcdf_file

from tests.support.corrections import real_time_file, reanalysis_file

ROWS = "SELECT * FROM report.corrections ORDER BY correction_date, channel"


def edited(path, made="2026-08-01T00:00:00Z", **values):
    """Written anew, since the NetCDF library will not change a variable whose fill value is text."""
    with netCDF4.Dataset(real_time_file()) as real, netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as copy:
        real.set_auto_maskandscale(False)
        copy.setncatts(real.__dict__ | {"date_created": made, "date_modified": made})
        for name, dimension in real.dimensions.items():
            copy.createDimension(name, len(dimension))
        for name, variable in real.variables.items():
            own = copy.createVariable(name, variable.dtype, variable.dimensions)
            own.setncatts({key: value for key, value in variable.__dict__.items() if key != "_FillValue"})
            own[:] = np.broadcast_to(values.get(name, variable[:]), variable.shape)
    return path


def test_the_real_reanalysis(user):
    assert "2 correction(s) are fill values" in user.ingest(reanalysis_file()).err
    with netcdf_file(reanalysis_file(), mmap=False) as dataset:
        stated, stated_u = (dataset.variables[name][:] for name in ("std_scene_tb_bias", "std_scene_tb_bias_se"))
        days = pd.to_datetime(dataset.variables["date"][:].astype(float), unit="s")
    data, rows = stated != -999999, user.sql(ROWS)
    assert (len(rows), stated.size) == (915 * 8 - 2, 915 * 8)
    assert np.abs(rows.bias_k - stated[data]).max() < 0.02
    assert (rows.u_quoted_k / stated_u[data])[rows.channel_name != "IR039"].between(0.95, 1.05).all()
    assert rows.iloc[0][["monitored", "reference", "mode", "window_start", "window_end"]].tolist() == [
        "Meteosat-10", "Metop-A IASI", "re-analysis", "2012-12-27", "2013-01-24",
    ]  # fmt: skip

    bias = pd.Series(np.where(data, stated, np.nan)[:, 6], days)
    checks = user.run("report", "correction-validation", "--channel", "10", "--format", "csv")
    assert checks.table.rolling_std_k[0] == pytest.approx(bias.rolling(15).std().median(), rel=0.02)
    assert checks.table[["u_random_k", "inflation_factor"]].isna().all(axis=None)
    assert "no budget" in checks.err

    monthly = pd.Series(stated[:, 4].astype(float), days).resample("MS").mean()
    turn = np.radians(30 * monthly.index.month)
    design = np.column_stack([np.arange(len(monthly)) / 120, turn**0, np.cos(turn), np.sin(turn)])
    trend = user.run("report", "correction-trend", "--channel", "8", "--format", "csv").table.iloc[0]
    assert trend.months == 31
    ordinary, squares = np.linalg.lstsq(design, monthly)[:2]
    u_ordinary = np.sqrt(squares[0] / (31 - 4) * np.linalg.inv(design.T @ design)[0, 0])
    assert abs(trend.trend_k_decade - ordinary[0]) < trend.interval_k_decade / 3
    # The corrections come from overlapping windows, so the months are far from independent.
    assert 1.3 < trend.interval_k_decade / (2.05 * u_ordinary) < 4

    before = user.row_versions()
    assert "1 unchanged" in user.ingest(reanalysis_file()).err
    assert user.row_versions() == before


def test_a_near_real_time_file_is_known_by_its_code_not_its_title(user):
    user.ingest(real_time_file())
    rows = user.sql(ROWS)
    assert set(zip(rows["mode"], rows.window_start, rows.window_end, strict=True)) == {
        ("near-real-time", "2026-06-20", "2026-07-04")
    }
    assert (rows.bias_k - rows.file_bias_k).abs().max() < 0.02


@pytest.mark.parametrize("order", [1, -1])
def test_the_newer_file_wins_in_either_order_and_can_withdraw_a_value(user, tmp_path, order):
    newer = edited(tmp_path / "newer.nc", slope=[1.25] * 7 + [-999999])
    for path in [real_time_file(), newer][::order]:
        said = user.ingest(path).err
    assert ("replaces an earlier file" if order == 1 else "a newer file holds all its dates") in said
    assert user.sql(ROWS).slope.tolist() == [1.25] * 7
    assert "from what its coefficients give" in user.run("report", "corrections").err


def test_files_of_other_dates_join_one_series_and_a_tie_is_told(user, tmp_path):
    later = {"date": 1783209600.0, "validity_period": [1782000000.0, 1783296000.0]}
    user.ingest(real_time_file(), edited(tmp_path / "a.nc", **later))
    assert "last one ingested" in user.ingest(edited(tmp_path / "b.nc", **later, slope=1.25)).err
    rows = user.sql(ROWS)
    assert (rows.correction_name.nunique(), len(rows), set(rows.slope[8:])) == (1, 16, {1.25})


def test_a_removed_product_can_be_ingested_again(user, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as packed:
        packed.write(real_time_file(), "one.nc")
    user.ingest(tmp_path / "all.zip")
    assert user.run("intercalibrate", "--remove", user.sql(ROWS).correction_name[0]).status == 0
    assert user.sql(ROWS).empty
    user.ingest(tmp_path / "all.zip")
    assert len(user.sql(ROWS)) == 8


def test_damaged_files_are_refused_and_an_empty_one_is_skipped(user, tmp_path):
    (tmp_path / "cut.nc").write_bytes(real_time_file().read_bytes()[:-40])
    bad = [edited(tmp_path / "wnc.nc", wnc=-999999), edited(tmp_path / "date.nc", date=-999999)]
    said = user.ingest(tmp_path / "cut.nc", *bad, edited(tmp_path / "fill.nc", slope=-999999), status=1).err
    for cause in ("truncated", "wnc, std_scene_tb", "impossible time", "only fill values", "1 skipped, 3 failed"):
        assert cause in said
    assert user.sql(ROWS).empty
