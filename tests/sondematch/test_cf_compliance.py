"""Each kind of NetCDF file that a command writes passes the IOOS compliance checker, for the CF version it claims.

The checker uses the table of standard names that it ships with. It would download another only for a file that names
one, and the tests' network guard would then fail the test.
"""

import shutil
from pathlib import Path

import netCDF4
import pandas as pd
import pytest
from compliance_checker.base import BaseCheck
from compliance_checker.suite import CheckSuite

from sondematch.demo.sonde_files import write_rs92
from tests.support.cli import sondematch
from tests.support.corrections import collocation_rows
from tests.support.counts import Orbit, write_antenna
from tests.support.launches import forecast, split, timed_sounding
from tests.support.shared import shared


def findings(path):
    """The checker's messages, by their level and section of the CF conventions."""
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with netCDF4.Dataset(path) as dataset:
        checker = dataset.Conventions.lower().replace("-", ":")
        ((results, crashes),) = suite.run_all(dataset, [checker]).values()
    assert crashes == {}
    assert sum(result.value[1] for result in results) > 50, "too few checks ran"
    failed = [result for result in results if result.value[0] < result.value[1]]
    return {("error" if each.weight == BaseCheck.HIGH else "warning", each.name): each.msgs for each in failed}


def exported(user, tmp_path):
    return [Path(name) for name in user.do("export", "--output", tmp_path / "out").out.splitlines()]


def calibrated(level1b, tmp_path, *options):
    outcome = sondematch("--home", tmp_path / "home", "calibrate", level1b, "--output", tmp_path / "out.nc", *options)
    assert outcome.status == 0, outcome.err
    return tmp_path / "out.nc"


def test_the_sonde_and_model_files_of_export(user, tmp_path):
    user.ingest(write_rs92(timed_sounding(u_temperature_k=split(400, 0.2)), tmp_path), forecast(tmp_path / "m.grib"))
    sonde, model = exported(user, tmp_path)
    assert (sonde.name[-8:], model.name[-8:]) == ("sonde.nc", "model.nc")
    assert findings(sonde) == findings(model) == {}


def test_a_real_gruan_flight_alone_with_all_its_metadata(user, tmp_path):
    user.ingest(shared("data/sondes/gruan/LIN-RS-01_2_RS41-GDP_001_20170303T120000_1-004-002.nc"))
    (path,) = exported(user, tmp_path)
    assert findings(path) == {}


@pytest.mark.parametrize("quantity", ["antenna", "brightness"])
def test_a_calibrated_swath(tmp_path, quantity):
    options = ["--antenna", write_antenna(tmp_path / "antenna.csv", 0.002, 0.0)] if quantity == "brightness" else []
    path = calibrated(Orbit("MHS").write_level1b(tmp_path / "in", 8), tmp_path, *options)
    with netCDF4.Dataset(path) as dataset:
        assert dataset.quantity == quantity
    assert findings(path) == {}


@pytest.mark.parametrize("mode", ["re-analysis", "near-real-time"])
def test_gsics_corrections(user, tmp_path, mode):
    too_few = collocation_rows(days=1, each_day=4, channel="IR062", offset=0.0, noise=0.01, scenes_k=(220, 250))
    pd.concat([collocation_rows(days=3), too_few]).to_csv(pairs := tmp_path / "pairs.csv", index=False)
    user.do("intercalibrate", pairs, "--source", "MSG1", "--mode", mode, "--output", tmp_path / "gsics.nc")
    # As in GSICS's own files, the date is the first dimension and the calendar is called gregorian.
    assert set(findings(tmp_path / "gsics.nc")) == {("warning", "§2.4 Dimensions"), ("warning", "§4.4.1 Calendar")}


def test_the_checker_finds_a_wrong_name_unit_and_flag(tmp_path):
    good = calibrated(Orbit("MHS").write_level1b(tmp_path / "in", 8), tmp_path)
    with netCDF4.Dataset(shutil.copy(good, tmp_path / "spoilt.nc"), "a") as dataset:
        dataset["satellite_zenith_angle"].standard_name = "slant_of_the_view"
        dataset["prt_temperature"].units = "warmths"
        dataset["quality"].flag_meanings = "only_one"
    sections = ("§3.1 Units", "§3.3 Standard Name", "§3.5 Flags")
    assert set(findings(tmp_path / "spoilt.nc")) == {("error", section) for section in sections}
