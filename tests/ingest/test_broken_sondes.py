"""Thirty real pairs as a month of one site, of which one sonde is broken, through the commands."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support.shared import shared

T_SONDE, Q_SONDE = "sonde_temperature_k", "sonde_specific_humidity_kg_kg"


@pytest.fixture(scope="module")
def month():
    table = pd.read_csv(shared("data/pairs/ncep_pairs_20201101T12.csv.gz"), dtype={"site": str})
    top_hpa = table.dropna(subset=T_SONDE).groupby("site").pressure_hpa.min()
    sites = [site for site in top_hpa.index[top_hpa < 15] if site[0] in "01"][:30]
    table = table[table.site.isin(sites)]
    days = table.site.map({site: day for day, site in enumerate(sites, 1)})
    return table.assign(site="X", launch_time=days.map("2020-11-{:02}T00:00Z".format))


def test_one_broken_sonde_is_left_out_and_named_and_a_lesser_one_is_listed(user, other_user, month, tmp_path):
    def on(day):
        return month.launch_time.str.startswith(f"2020-11-{day:02}")

    error_k = -13.0 * (on(5) & month.pressure_hpa.between(40, 200)) + 4.0 * (on(9) & (month.pressure_hpa < 300))
    month.to_csv(tmp_path / "clean.csv", index=False)
    month.assign(**{T_SONDE: month[T_SONDE] + error_k}).to_csv(tmp_path / "spoilt.csv", index=False)
    user.ingest(tmp_path / "spoilt.csv")
    other_user.ingest(tmp_path / "clean.csv")

    listed = user.report("outliers", "--channel", "10")
    assert (listed.launch_time.str[8:10].tolist(), listed.gross_error.tolist()) == (["05", "09"], [True, False])
    assert set(listed.channel) == {10}
    assert listed.reason[0].startswith("left out as a gross error: temperature differs by 1")
    assert "robust standard deviations from the median" in listed.reason[1]
    assert other_user.report("outliers", "--channel", "10").empty

    counted_k = user.sql("SELECT difference_k FROM report.departures WHERE usable AND channel = 10").difference_k
    spoilt, clean = (each.report("robust-bias", "--channel", "10").iloc[0] for each in (user, other_user))
    assert (spoilt.pairs, clean.pairs) == (29, 30)
    assert spoilt.median_k == pytest.approx(np.median(counted_k))
    assert spoilt.robust_std_k == pytest.approx(stats.median_abs_deviation(counted_k, scale="normal"), rel=1e-4)
    assert abs(spoilt.median_k - clean.median_k) < 0.05 < abs(spoilt.mean_k - clean.mean_k)

    moved = "SELECT avg(difference_k) FROM report.departures WHERE usable AND channel = 10"
    moved += " AND date_part('day', launch_time) <> 9"
    assert user.value(moved) == pytest.approx(other_user.value(moved), abs=0.05)
    assert "flagged gross_error" in user.run("report", "bias").err
