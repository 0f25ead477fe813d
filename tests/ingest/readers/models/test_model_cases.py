"""The files of shared/cases/models, which release 0.1.0 misread or refused. The right values are those of cases.tsv."""

import re
import zipfile
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from sondematch.processor.errors import InputError
from sondematch.processor.flags import Flag
from tests.support.collocation import Flight, catalogue, column_from, notes
from tests.support.shared import shared

REFUSED = {
    "01": "time mean.*time_shift",
    "02": "time mean.*'time: mean'",
    "03": "time mean.*avgua",
    "04": "time mean.*monthly",
    "11": "monthly mean.*time range indicator 123",
    "21": "relative humidity r is a fraction",
}
READ = {
    # The name to give, the name that it must get, and its lead time.
    "05": ("ifs-an", "ifs-an", 0),
    "06": ("aurora", "aurora", 120),
    "07": (None, "era5", 0),
    "09": (None, "edzw-2", 12),
    "10": ("jra55", "jra55", 0),
    "12": (None, "era5", 0),
    "13": (None, "cloudnet-ecmwf-open", 0),
    "14": (None, "cloudnet-ecmwf-open", 0),
    "15": (None, "era5", 0),
    "16": (None, "era5", 0),
    "17": (None, "era5", 0),
    "18": (None, "cloudnet-ifs", 18),
    "19": (None, "era5", 0),
    "20": (None, "era5", 0),
    "22": ("jra3q", "jra3q", 0),
}


def case(number):
    (path,) = shared("cases/models").glob(f"{number}_*")
    return path


def model_files(number):
    path = case(number)
    return [path] if path.is_file() else sorted(each for each in path.iterdir() if each.name != "launch.csv")


def right_values(number):
    table = pd.read_csv(shared("cases/cases.tsv"), sep="\t", index_col="case")
    text = table.loc[f"models/{case('13' if number == '14' else number).name}", "right result"]
    return {name: float(value) for name, value in re.findall(r"\b([Tq]\d00)=([\d.e-]+\d)", text)}


def track(number):
    if number == "22":
        return Flight(65.36933921, 221.625, 0.0, 0.0, datetime(2023, 1, 1, tzinfo=UTC)).track
    launch = pd.read_csv(case(number) / "launch.csv").iloc[0]
    return Flight(launch.latitude, launch.longitude, 0.0, 0.0, datetime.fromisoformat(launch.launch_time)).track


def test_every_case_is_here():
    assert {path.name[:2] for path in shared("cases/models").iterdir()} == {*REFUSED, *READ, "08"}


@pytest.mark.parametrize("source", [None, "mine"])
@pytest.mark.parametrize("number", REFUSED)
def test_refused_for_the_true_cause_under_any_name(number, source):
    for path in model_files(number):
        with pytest.raises(InputError, match=REFUSED[number]):
            catalogue(path, source)


@pytest.mark.parametrize("number", READ)
def test_read_with_the_right_name_and_values(number):
    stated, source, lead_time_h = READ[number]
    column = column_from(model_files(number)[:1], track(number), stated, drift=False)
    assert (column.source, column.lead_time_h) == (source, lead_time_h)
    assert bool(column.flags & Flag.ASSUMED_SATURATION) == (number == "09")
    right = right_values(number)
    assert {"T500", "q500"} <= right.keys()
    for name, value in right.items():
        values = column.temperature_k if name[0] == "T" else column.specific_humidity
        ours = np.interp(-np.log(float(name[1:])), -np.log(column.pressure_hpa), values)
        # The table's q is ERA5's own. Case 09 has only its r, 4.897 %, which over water is 2.55e-4, over ice less.
        tolerance = 0.006 if name[0] == "T" else value * (0.06 if number == "09" else 0.002)
        assert ours == pytest.approx(value, abs=tolerance), name


@pytest.mark.parametrize("number", ["05", "06", "07", "22"])
def test_another_model_is_not_taken_for_era5(number):
    with pytest.raises(InputError, match="--source NAME"):
        catalogue(model_files(number)[-1])


def test_cams_is_refused_for_its_60_levels_and_its_surface_file_is_not_era5(tmp_path):
    zipfile.ZipFile(model_files("08")[0]).extractall(tmp_path)
    for source in (None, "cams"):
        with pytest.raises(InputError, match=r"60 model levels.*not ERA5's 137"):
            catalogue(tmp_path / "levtype_ml.nc", source)
    with pytest.raises(InputError, match=r"not the ERA5 analysis.*--source NAME"):
        catalogue(tmp_path / "levtype_sfc.nc")


def test_levels_rounded_to_zero_are_left_out_with_a_note():
    assert catalogue(case("22"), "jra3q")[0].levels == 40
    assert "5 of its levels were left out" in notes(case("22"), "jra3q")


def test_all_cases_in_one_archive_give_no_comparison_under_a_wrong_name(user):
    def compared():
        rows = user.rows("SELECT DISTINCT source, site FROM report.departures")
        return {source: {site for name, site in rows if name == source} for source, _ in rows}

    def sites(*numbers):
        return {pd.read_csv(case(number) / "launch.csv").site[0] for number in numbers}

    era5_tb = "SELECT channel, tb_source_k FROM report.departures WHERE source = 'era5' ORDER BY site, channel"
    user.ingest(shared("cases/models"), status=1)
    # The three Cloudnet files are of one site and day.
    expected = dict.fromkeys(["cloudnet-ifs", "cloudnet-ecmwf-open"], sites("13", "14", "18"))
    expected |= {
        "era5": sites("07", "12", "15", "16", "17", "19", "20"),
        "edzw-2": sites("09"),
        "rjtd-201": sites("10"),
    }
    assert compared() == expected
    before = user.rows(era5_tb)
    assert "1_era5.nc: It names itself era5" in user.ingest(case("07"), "--source", "graphcast").err
    assert compared() == expected | {"graphcast": sites("07")}
    assert user.rows(era5_tb) == before
