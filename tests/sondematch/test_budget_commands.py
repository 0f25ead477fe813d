"""`sondematch budget`, on synthetic flights whose model errors are drawn level by level from a multiple of B."""

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import make_url

from sondematch.processor.model.background import generic_background
from tests.support.launches import standard
from tests.support.user import User

PLANTED = {"model temperature": 1.8, "model humidity": 0.6}
APPLIED = '[uncertainty]\nbudget_fit = "fitted"'
U_PART = "SELECT avg(u_k) FROM report.budget_parts WHERE channel = 9 AND part = '{}'"


def flights(path, days):
    """The sondes state a tiny uncertainty, and have no error."""
    pressure_hpa, rng, band = (
        np.geomspace(1005.0, 2.0, 70),
        np.random.default_rng(days.start),
        generic_background().band(52),
    )
    temperature_k, humidity = standard(pressure_hpa)
    sonde = {"site": "LIN", "latitude": 52.21, "longitude": 14.12, "pressure_hpa": pressure_hpa, "model": "drawn"}
    sonde |= {"sonde_temperature_k": temperature_k, "sonde_specific_humidity_kg_kg": humidity}
    sonde |= {
        "u_sonde_temperature_k": 0.005,
        "u_sonde_specific_humidity_kg_kg": 1e-3 * humidity,
        "u_sonde_pressure_hpa": 1e-4,
    }
    tables = []
    for day in days:
        t_error, q_error = (
            rng.multivariate_normal(np.zeros(70), b.at(pressure_hpa)) for b in (band.temperature, band.ln_humidity)
        )
        model = {
            "launch_time": f"{pd.Timestamp('2020-01-01') + pd.Timedelta(days=day):%Y-%m-%d}T11:00Z",
            "model_temperature_k": temperature_k + 0.4 + PLANTED["model temperature"] * t_error,
            "model_specific_humidity_kg_kg": humidity * np.exp(PLANTED["model humidity"] * q_error),
        }
        tables.append(pd.DataFrame(sonde | model))
    pd.concat(tables).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def fitted(databases, tmp_path_factory):
    home = tmp_path_factory.mktemp("budget")
    with databases.fresh() as url:
        user = User(home, url)
        user.ingest(flights(home / "flights.csv", range(100)))
        user.do("budget", "fit")
        yield make_url(url).database


@pytest.fixture
def user(databases, fitted, tmp_path):
    with databases.fresh(fitted) as url:
        yield User(tmp_path / "home", url)


def test_planted_factors_are_found_and_stated_uncertainties_left_alone(user):
    found = user.table("budget", "list").set_index("part")
    for part, planted in PLANTED.items():
        assert 0.8 * planted < found.factor_low[part] < planted < found.factor_high[part] < 1.2 * planted
    assert found.factor["sonde temperature"] == found.factor["sonde humidity"] == 1
    assert "state their own uncertainty" in found.reason["sonde temperature"]
    assert not found.stale.any()


def test_nothing_changes_until_the_setting_applies_it_and_then_results_name_it(user):
    model_k, sonde_k = (user.value(U_PART.format(part)) for part in ("T_m", "T_rs"))
    assert "budget fit" in user.run("report", "chi-square", "--channel", "8-11").err
    user.settings(APPLIED)
    assert "[uncertainty] settings" in user.run("status").out
    user.do("reprocess")

    factor = user.value("SELECT factor FROM report.budget_fits WHERE part = 'model temperature'")
    assert (user.value(U_PART.format("T_m")), user.value(U_PART.format("T_rs"))) == pytest.approx(
        (factor * model_k, sonde_k)
    )
    assert user.value("SELECT DISTINCT budget_fit FROM report.comparisons").startswith("fitted (")
    said = user.run("report", "chi-square", "--channel", "8-11").err
    assert "The budget holds" in said and "scaled by the fit fitted" in said and "stale" not in said

    assert "counts almost wholly as shared" in user.do("budget", "fit").err
    assert user.value("SELECT factor FROM report.budget_fits WHERE part = 'model temperature'") == factor
    assert "Take it out of the settings first" in user.do("budget", "remove", "fitted", status=2).err


def test_new_pairs_make_it_stale_and_every_report_that_rests_on_it_says_so(user, tmp_path):
    user.settings(APPLIED)
    user.ingest(flights(tmp_path / "more.csv", range(100, 101)))
    assert user.table("budget", "list").stale.all()
    assert "Stale fits" in user.run("status").out
    assert "That fit is stale: pairs have been added" in user.run("report", "bias").err


@pytest.mark.parametrize("section", ["uncertainty", "sites.LIN"])
def test_other_settings_of_the_budget_make_it_stale(user, section):
    user.settings(f"[{section}]\nsigma_k = 0.1")
    user.do("reprocess", "--to", "2020-01-02")
    assert "other [uncertainty] or [sites] settings" in user.value(
        "SELECT DISTINCT stale_because FROM report.budget_fits"
    )


def test_bad_requests_store_nothing(user):
    assert "needs 30 usable flights" in user.do("budget", "fit", "--to", "2020-01-10", "--name", "few", status=1).err
    user.settings('[uncertainty]\nbudget_fit = "few"')
    assert "no budget fit named 'few'. It has: fitted" in user.do("reprocess", status=2).err
    user.settings("")
    user.do("budget", "remove", "fitted")
    assert user.rows("TABLE report.budget_fits") == []
