from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.sondes import profile_table
from sondematch.ingest.readers.stated import Stated
from sondematch.processor.errors import InputError, Skipped
from tests.support import sonde_files as files
from tests.support.shared import shared

NO_Q = {"sonde_specific_humidity_kg_kg": None}


def joined(tmp_path, *tables):
    pd.concat(map(pd.DataFrame, tables)).to_csv(tmp_path / "joined.csv", index=False)
    return tmp_path / "joined.csv"


def with_model(name, offset_k, **changes):
    model = {"model": name, "model_temperature_k": files.KELVIN + offset_k, "model_specific_humidity_kg_kg": 1e-3}
    return files.table_columns(**(model | changes))


def test_the_real_pairs_lose_no_row():
    path = shared("data/pairs/ncep_pairs_20201101T12.csv.gz")
    contents = files.read(path)
    assert (len(contents.soundings), contents.problems, contents.notes) == (559, (), ())
    table = pd.read_csv(path, dtype={"site": str}).sort_values("pressure_hpa", ascending=False)
    expected = dict(list(table.groupby("site")))
    for sounding in contents.soundings:
        assert_allclose(sounding.temperature_k, expected[sounding.site]["sonde_temperature_k"])
        assert_allclose(sounding.models[0].temperature_k, expected[sounding.site]["model_temperature_k"])


@pytest.mark.parametrize("order", [[5, 4, 3, 2, 1, 0], [2, 0, 5, 1, 4, 3]])
def test_levels_in_any_order(order, tmp_path):
    table = pd.DataFrame(with_model("a", 1.0, elapsed_s=None)).iloc[order]
    sounding = files.read_one(joined(tmp_path, table))
    assert_allclose([sounding.temperature_k, sounding.models[0].temperature_k - 1], [files.KELVIN] * 2)
    assert sounding.longitude == files.LONGITUDE


@pytest.mark.parametrize("step", [1, -1])
def test_a_dense_record_keeps_its_reversals_and_impossible_values(step, tmp_path):
    pressure, temperature = np.linspace(1000, 700, 200), np.linspace(280, 260, 200)
    pressure[50], temperature[80] = pressure[45], 20.0
    table = {"site": "X", "launch_time": "2020-01-01 11:00", "latitude": 1, "longitude": 2}
    table |= {"pressure_hpa": pressure[::step], "sonde_temperature_k": temperature[::step]}
    sounding = files.read_one(joined(tmp_path, table))
    assert_array_equal([sounding.pressure_hpa, sounding.temperature_k], [pressure, temperature])
    assert np.isnan([sounding.specific_humidity, sounding.track_latitude]).all()


@pytest.mark.parametrize(
    "humidity", [{"sonde_relative_humidity": files.RELATIVE}, {"Sonde relative humidity (%)": 100 * files.RELATIVE}]
)
def test_relative_humidity_in_place_of_specific(humidity, tmp_path):
    sounding = files.read_one(files.profile_table(tmp_path, **NO_Q, **humidity))
    assert_allclose(sounding.specific_humidity[:4], files.SPECIFIC[:4], rtol=3e-3)


def test_uncertainty_of_specific_humidity_becomes_relative(tmp_path):
    changes = {"u_sonde_relative_humidity": None, "u_sonde_specific_humidity_kg_kg": 0.1 * files.SPECIFIC}
    sounding = files.read_one(files.profile_table(tmp_path, **changes))
    assert_allclose(sounding.u_relative_humidity.total[:4], 0.1 * files.RELATIVE[:4], rtol=0.01)


def test_several_models_share_one_sounding(tmp_path):
    first = with_model("a", 1.0, model_lead_time_h=6, model_skin_temperature_k=295, surface_pressure_hpa=981)
    second = with_model("b", np.array([np.nan, 2, 2, 2, 2, 2]), model_specific_humidity_kg_kg=[1e-3] * 5 + [0])
    sounding = files.read_one(joined(tmp_path, second, first))
    a, b = sounding.models
    assert_allclose(sounding.temperature_k, files.KELVIN)
    assert sounding.surface.pressure_hpa == 981
    assert (a.source, a.lead_time_h, a.skin_temperature_k) == ("a", 6, 295)
    assert a.run_time == files.LAUNCH - timedelta(hours=6)
    assert (b.source, b.lead_time_h, b.covered.tolist()) == ("b", None, [True] * 5)
    assert_allclose(b.temperature_k, files.KELVIN[1:] + 2)
    assert np.isnan(b.specific_humidity[-1])


def test_products_and_station_numbers_decide_what_is_one_sounding(tmp_path):
    halves = [
        pd.DataFrame(files.table_columns(site=site))[rows]
        for site, rows in (("6610", slice(3)), ("06610", slice(3, 6)))
    ]
    contents = files.read(joined(tmp_path, *halves, files.table_columns(site="06610", sonde_product="M10")))
    found = [(sounding.site, sounding.product, sounding.pressure_hpa.size) for sounding in contents.soundings]
    assert found == [("06610", "table", 6), ("06610", "M10", 6)]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sonde_temperature_k": files.CELSIUS}, "line 2: sonde_temperature_k .* degrees Celsius"),
        ({"pressure_hpa": 100 * files.PRESSURE_HPA}, "line 2: pressure_hpa .* Pa, not hPa"),
        ({"pressure_hpa": files.PRESSURE_HPA / 10}, "line 2: .* another unit"),
        ({"sonde_specific_humidity_kg_kg": 1000 * files.SPECIFIC}, "line 2: .* g/kg"),
        (NO_Q | {"sonde_relative_humidity": 100 * files.RELATIVE}, "line 2: .* percent, not a fraction"),
        (NO_Q | {"sonde_relative_humidity_percent": files.RELATIVE}, "line 2: .* a fraction, not percent"),
        (NO_Q | {"dew_point": 270}, "no humidity was found"),
        ({"model_temperture_k": files.KELVIN}, "line 1: .* If it is model_temperature_k"),
        ({"model_temperature_k": files.KELVIN}, "line 2: .* no model"),
        ({"model": "a", "model_temperature_k": [280, 0, 270, 250, 230, 210]}, "line 3: model_temperature_k is 0"),
        ({"launch_time": "03/04/2020 11:00"}, "line 2: .* ambiguous"),
        ({"launch_time": "2020-03-04"}, "line 2: .* no time of day"),
        ({"latitude": ""}, "line 2: .* no valid latitude"),
        ({"altitude_m": files.HEIGHT_M / 10}, "line 3: altitude_m changes"),
    ],
)
def test_mistakes_are_named_with_file_and_line(changes, cause, tmp_path):
    with pytest.raises(InputError, match=rf"profiles\.csv.*{cause}"):
        files.read(files.profile_table(tmp_path, **changes))


def test_models_must_agree_on_the_sonde(tmp_path):
    with pytest.raises(InputError, match="line 8: sonde_temperature_k differs"):
        files.read(joined(tmp_path, with_model("a", 1), with_model("b", 1, sonde_temperature_k=files.KELVIN + 1)))


def test_two_soundings_under_one_name_and_time_are_not_interleaved(tmp_path):
    other = files.table_columns(sonde_temperature_k=files.KELVIN + 1)
    with pytest.raises(InputError, match=r"line 8: .* two soundings"):
        files.read(joined(tmp_path, files.table_columns(), other))


def test_rows_that_were_pasted_twice_count_once(tmp_path):
    assert files.read_one(joined(tmp_path, files.table_columns(), files.table_columns())).pressure_hpa.size == 6


def test_one_sounding_in_celsius_costs_no_other(tmp_path):
    good = files.table_columns(site="LIN")
    contents = files.read(joined(tmp_path, good, files.table_columns(sonde_temperature_k=files.CELSIUS)))
    assert [sounding.site for sounding in contents.soundings] == ["LIN"]
    assert "line 8" in contents.problems[0] and "Celsius" in contents.problems[0]


def test_a_wrong_unit_in_most_soundings_condemns_the_dry_one_that_looks_plausible(tmp_path):
    moist = [files.table_columns(site=site, sonde_specific_humidity_kg_kg=1000 * files.SPECIFIC) for site in "AB"]
    with pytest.raises(InputError, match="g/kg"):
        files.read(joined(tmp_path, *moist, files.table_columns(sonde_specific_humidity_kg_kg=0.02)))


def test_what_is_not_read_is_noted(tmp_path):
    contents = files.read(files.profile_table(tmp_path, operator="x", pressure_hpa=[980, "", 700, 500, 300, 100]))
    assert "operator" in contents.notes[0] and "line 3" in contents.notes[1]


def test_too_many_levels(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LEVELS", 5)
    with pytest.raises(InputError, match="6 levels are more than the limit of 5"):
        files.read(files.profile_table(tmp_path))


def test_rows_that_spell_their_site_differently_are_one_sounding(tmp_path):
    sounding = files.read_one(files.profile_table(tmp_path, site=np.array(["SGP", "sgp", "SGP", "Sgp", "SGP", "SGP"])))
    assert (sounding.site, sounding.pressure_hpa.size) == ("SGP", 6)


def test_a_height_that_never_changes_is_the_stations(tmp_path):
    sounding = files.read_one(files.profile_table(tmp_path, height_m=320.0))
    assert sounding.altitude_m == 320.0 and np.isnan(sounding.height_m).all()


def test_the_user_may_state_the_columns_of_the_launch(tmp_path):
    path = files.profile_table(tmp_path, site=None, launch_time=None, latitude=None, longitude=None)
    with pytest.raises(InputError, match=r"lacks site, launch_time, latitude, longitude.*--station.*--launch-time"):
        files.read(path)
    with InputFile(path, stated=Stated(None, "own", 1.5, 2.5, files.LAUNCH)) as file:
        (sounding,) = profile_table.READER.read(file).soundings
    assert (sounding.site, sounding.latitude, sounding.longitude, sounding.launch_time) == (
        "own",
        1.5,
        2.5,
        files.LAUNCH,
    )


def test_a_descent_is_named_and_can_come_without_its_times(tmp_path):
    with pytest.raises(Skipped, match=r"dropsonde.*without elapsed_s"):
        files.read(files.profile_table(tmp_path, elapsed_s=files.ELAPSED_S[::-1]))
    assert files.read_one(files.profile_table(tmp_path, elapsed_s=None)).pressure_hpa.size == 6


def test_a_stray_full_stop_parts_no_row_from_its_sounding(tmp_path):
    sounding = files.read_one(files.profile_table(tmp_path, site=["SGP.", *["SGP"] * 5]))
    assert (sounding.site, sounding.pressure_hpa.size) == ("SGP", 6)
