"""The main job on real GRUAN flights and real pairs, from an empty home, as a user runs it."""

import subprocess
import sys

import netCDF4
import numpy as np
import pandas as pd
import pytest

from sondematch.archive.database.embedded import EmbeddedServer
from tests.support.cli import sondematch
from tests.support.shared import shared
from tests.support.user import User

pytestmark = pytest.mark.servers
GAPPY_FLIGHT = "LIN-RS-01_2_RS41"


def ingest(home):
    inputs = [shared("data/sondes/gruan"), shared("data/pairs")]
    command = [sys.executable, "-m", "sondematch", "--home", home, "ingest", *inputs]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    home = tmp_path_factory.mktemp("real") / "home"
    done = ingest(home)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert "8 new, 0 unchanged, 0 revised, 0 skipped, 0 failed" in done.stderr
    server = EmbeddedServer(home)
    with server.running():
        yield User(home, server.url)


def test_the_bias_report_is_the_plain_mean_of_the_usable_rows(real):
    report = sondematch("--home", real.home, "report", "bias", "--format", "csv").table.set_index(
        ["channel", "daytime"]
    )
    rows = real.sql("SELECT channel, daytime, difference_k FROM report.departures WHERE usable AND channel IN (9, 20)")
    expected = rows.groupby(["channel", "daytime"]).difference_k.agg(["mean", "std", "count"])
    assert real.value("SELECT count(*) FROM report.launches") == 566
    assert expected["count"].min() > 150
    assert report.loc[expected.index, ["mean_k", "std_k", "pairs"]].to_numpy(float) == pytest.approx(
        expected.to_numpy(float)
    )


def test_a_launch_keeps_its_files_attributes_uncertainty_and_times(real):
    name = "LIN-RS-01_2_RS92-GDP_002_20110301T060000_1-000-001.nc"
    with netCDF4.Dataset(shared(f"data/sondes/gruan/{name}")) as file:
        attributes = {key: str(file.getncattr(key)) for key in ("g.Ascent.ID", "g.Instrument.SerialNumber", "title")}
        time_s, pressure_hpa, u_k = (file[key][:].filled(np.nan) for key in ("time", "press", "u_temp"))
    this = f"JOIN report.launches l USING (launch_id) WHERE l.file_name = '{name}'"
    assert real.value(f"SELECT sonde_metadata FROM report.provenance {this}").items() >= attributes.items()
    levels = real.sql(f"SELECT pressure_hpa, u_temperature_k FROM report.sonde_profiles {this}").dropna()
    nearest = np.nanargmin(np.abs(pressure_hpa[:, np.newaxis] - levels.pressure_hpa.to_numpy()), axis=0)
    assert np.isclose(levels.u_temperature_k, u_k[nearest], rtol=1e-5).mean() > 0.9
    elapsed_s = real.sql(f"SELECT elapsed_s FROM report.tracks {this} ORDER BY pressure_hpa DESC, 1").elapsed_s
    assert set(np.diff(elapsed_s)[:-1]) == {15.0}
    assert elapsed_s.iloc[-1] == pytest.approx(time_s[np.nanargmin(pressure_hpa)], abs=5)


def test_a_second_ingest_changes_no_row(real):
    before = real.row_versions()
    done = ingest(real.home)
    assert done.returncode == 0
    assert "0 new, 8 unchanged" in done.stderr
    assert real.row_versions() == before


def test_real_flights_match_the_reference(real):
    ours = real.sql(
        "SELECT file_name AS file, channel, tb_sonde_k, u_gruan_bt_k"
        " FROM report.sonde_tb JOIN report.launches USING (launch_id) WHERE file_name LIKE '%.nc'"
    )
    both = pd.read_csv(shared("reference/gruan_tb.csv")).merge(
        ours, on=["file", "channel"], suffixes=("_reference", "")
    )
    gappy = both.file.str.startswith(GAPPY_FLIGHT)
    held = both[(both.channel >= 18) | ((both.channel <= 9) & ~gappy)]
    whole = held[~gappy[held.index]]
    assert (len(held), len(whole)) == (59, 54)
    assert held.tb_sonde_k.to_numpy() == pytest.approx(held.tb_sonde_k_reference.to_numpy(), abs=0.2)
    assert whole.u_gruan_bt_k.to_numpy() == pytest.approx(whole.u_gruan_bt_k_reference.to_numpy(), abs=0.03)


@pytest.mark.parametrize(("channels", "tolerance_k"), [((8, 9, 10, 11), 0.1), ((19, 20, 21, 22), 0.3)])
def test_real_pairs_match_the_reference(real, channels, tolerance_k):
    reference = pd.read_csv(shared("reference/ncep_differences.csv"), dtype={"site": str}).replace({"10393": "LIN"})
    both = reference[reference.channel.isin(channels)].merge(
        real.sql("SELECT site, channel, difference_k FROM report.departures"), on=["site", "channel"]
    )
    assert len(both) == 22 * 4
    assert both.difference_k_y.to_numpy() == pytest.approx(both.difference_k_x.to_numpy(), abs=tolerance_k)


def test_the_twins_are_one_flight_and_light_is_as_the_files_say(real):
    launches = real.sql("SELECT * FROM report.launches WHERE file_name LIKE '%.nc' ORDER BY launch_time")
    assert launches.light.tolist() == ["mixed", "night", "day", "night", "night", "day", "night"]
    assert launches.daytime.tolist() == [False, False, True, False, False, True, False]
    assert launches.flight_id.nunique() == 6
    assert launches.flight_id[3] == launches.flight_id[4]


def test_qcflags_decode_in_sql(real):
    flags = dict(real.rows("SELECT file_name, report.flag_names(qcflags) FROM report.launches"))
    assert flags["LIN-RS-01_2_RS41-GDP_001_20170303T120000_1-004-002.nc"] == ["long_gap"]
    assert flags["PAY-RS-01_2_RS92-GDP_002_20171024T120000_1-000-001.nc"] == []


def test_every_stored_matrix_is_a_covariance_that_its_parts_add_up_to(real):
    rows = real.rows(
        "SELECT covariance_k2, ARRAY(SELECT u_k FROM archive.budget_part p WHERE p.comparison_id = c.comparison_id),"
        " ARRAY(SELECT ARRAY[u_total_k, u_random_k, u_shared_k] FROM archive.departure d"
        "       WHERE d.comparison_id = c.comparison_id ORDER BY channel) FROM archive.comparison c"
    )
    matrices, parts, totals = (np.array(each) for each in zip(*rows, strict=True))
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    assert parts.shape == (559, 9, 22)
    assert (matrices == matrices.transpose(0, 2, 1)).all()
    assert (np.linalg.eigvalsh(matrices)[:, 0] >= -1e-12 * variances.max(axis=1)).all()
    for added in ((parts**2).sum(axis=1), totals[..., 0] ** 2, totals[..., 1] ** 2 + totals[..., 2] ** 2):
        np.testing.assert_allclose(added, variances, rtol=1e-9, atol=1e-20)
