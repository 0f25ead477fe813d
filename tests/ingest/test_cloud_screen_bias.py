"""A perfect satellite under a clear sky, beside sondes with real errors. Any bias is made by the screens."""

from datetime import timedelta

import numpy as np
import pandas as pd

from sondematch.processor.radiative.interface import Scene, Surface
from tests.support import launches
from tests.support.matchups import KANSAS, NOON, view_rows
from tests.support.perfect_models import at, on_pressure_levels, real_pairs, whole_air

USING = launches.config()
ZENITH_DEG = 10.0


def two_airs(flight):
    """The model's air, and the same with the sonde's differences from it, which fade above its last humidity."""
    model = flight.models[0]
    levels_hpa = np.r_[np.geomspace(model.pressure_hpa[0] - 1, 20, 100), np.geomspace(18, 0.01, 20)]
    p, t, q = on_pressure_levels(whole_air(model), levels_hpa)
    measured = np.isfinite(flight.specific_humidity)
    fading = np.minimum(p / flight.pressure_hpa[measured][-1], 1) ** 4
    ln_ratio = np.log(flight.specific_humidity) - at(flight.pressure_hpa, p, np.log(q))
    sonde_t = np.where(p > 20, at(p, flight.pressure_hpa, flight.temperature_k), t)
    return (p, t, q), (p, sonde_t, q * np.exp(fading * at(p, flight.pressure_hpa, ln_ratio)))


def matchup(time, sonde_air, true_air, views, rng):
    p, t, q = sonde_air
    place = {"site": "X", "launch_time": time.isoformat(), "latitude": KANSAS[0], "longitude": KANSAS[1]}
    sonde = pd.DataFrame(place | {"pressure_hpa": p, "sonde_temperature_k": t, "sonde_specific_humidity_kg_kg": q})
    atms = USING.instruments["ATMS"]
    scene = Scene(*true_air, Surface("land", true_air[1][0], 0.95), ZENITH_DEG)
    tb_k = USING.forward_model.simulate(atms, scene).tb_k[views.channel - 1] + rng.normal(0, 0.5, len(views))
    return sonde, views.assign(time=time.isoformat(), tb_k=tb_k)


def test_the_cloud_tests_select_little_bias(user, tmp_path):
    rng, views, made = np.random.default_rng(0), view_rows(zenith=[ZENITH_DEG] * 3), []
    whole = [each for each in real_pairs() if each.pressure_hpa[-1] < 20 and each.pressure_hpa[0] > 950]
    for flight in [each for each in whole if np.isfinite(each.specific_humidity[each.pressure_hpa < 350]).any()]:
        one, other = two_airs(flight)
        for airs in ((one, other), (other, one)):
            made.append(matchup(NOON + timedelta(hours=6 * len(made)), *airs, views, rng))
    for name, tables in zip(("sondes.csv", "views.csv"), zip(*made, strict=True), strict=True):
        pd.concat(tables).to_csv(tmp_path / name, index=False)
    user.ingest(tmp_path / "sondes.csv", tmp_path / "views.csv")

    found = user.sql(
        "SELECT channel, count(*) AS flights, avg(usable::integer) AS kept, avg(difference_k) AS all_k,"
        " avg(difference_k) FILTER (WHERE usable) - avg(difference_k) AS selected_k FROM report.departures"
        " WHERE channel IN (8, 9, 10, 11, 12, 18, 19, 20, 21, 22) GROUP BY 1 ORDER BY 1"
    ).set_index("channel")
    print(found)
    assert (found.flights == 452).all()
    assert found.all_k.abs().max() < 0.03, "each error is there with its mirror image"
    assert 0.97 < found.kept.loc[8:12].min() < 1
    assert found.kept[18] < 0.9 < found.kept[20], "saturated sondes lose the channels that see low cloud"
    assert found.selected_k.loc[8:12].abs().max() < 0.005
    assert found.selected_k.loc[18:22].abs().max() < 0.1
