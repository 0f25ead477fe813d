"""For which gaps the time correction helps, on real hourly ERA5. Each hour stands for a sonde, and for a satellite."""

import netCDF4
import numpy as np
import pytest

from sondematch.processor.comparison.sonde_tb import simulate_sonde
from sondematch.processor.launch import own_surface, standard_filled
from sondematch.processor.options.satellite import SatelliteOptions
from sondematch.processor.satellite.time_mismatch import time_mismatch
from sondematch.processor.sonde.gridding import grid_sounding
from tests.support import launches
from tests.support.perfect_models import at
from tests.support.shared import shared

USING = launches.config()
ATMS = USING.instruments["ATMS"]
FILES = {
    "old_pl_davos_202001": ("level", [6, 7, 8, 18, 20, 22], 744),
    "new_pl_portugal_202210": ("pressure_level", [6, 7, 8, 9, 10, 11, 12], 8),
}
"""The name of the levels; the ATMS channels that those reach; and the number of hours without a break."""


def scores(name, gap_h, options):
    """Rms over all hours and both directions, by channel: of the change, of what is left of it, and of the budget."""
    profile = grid_sounding(launches.sounding(), USING.options.gridding)
    air = standard_filled(profile)
    sonde = simulate_sonde(profile, air, own_surface(profile, air, USING), ATMS, np.zeros(22), USING)
    level, channels, run = FILES[name]
    with netCDF4.Dataset(shared(f"data/models/era5/{name}.nc")) as file:
        order = np.argsort(-file[level][:].data)
        levels_hpa, t = file[level][:].data[order].astype(float), file["t"][:, :, 2, 2].data[:, order]
        ln_q = np.log(file["q"][:, :, 2, 2].data[:, order]) if "q" in file.variables else 0 * t
    onto_grid = np.array([at(air.pressure_hpa, levels_hpa, one) for one in np.eye(levels_hpa.size)])
    by_t = sonde.jacobians.temperature @ onto_grid.T + np.outer(sonde.jacobians.skin_temperature, onto_grid[:, 0])
    tb_k = t @ by_t.T + ln_q @ (sonde.jacobians.ln_humidity @ onto_grid.T).T
    found = []
    for first in (hour for hour in range(0, len(t) - 1, 1 if run < 24 else 5) if (hour + 1) % run):
        rates = {
            "temperature_change_k_h": t[first + 1] - t[first],
            "ln_humidity_change_per_h": ln_q[first + 1] - ln_q[first],
        }
        column = launches.column(levels_hpa, **rates)
        for launch, step in ((launch, step) for launch in (first, first + 1) for step in (gap_h, -gap_h)):
            if (launch + step) // run == launch // run:
                mismatch = time_mismatch(sonde, np.full(air.pressure_hpa.size, float(step)), column, options)
                change_k = tb_k[launch + step] - tb_k[launch]
                found.append([change_k, change_k - mismatch.correction_k, np.sqrt(np.diag(mismatch.part.total))])
    return np.sqrt(np.mean(np.square(found), axis=0))[:, np.array(channels) - 1]


@pytest.mark.parametrize("name", FILES)
def test_the_correction_lowers_the_rms_up_to_two_hours_and_not_at_four(name):
    ratios = {}
    for gap_h in (1, 2, 3, 4):
        change_k, left_k, _ = scores(name, gap_h, SatelliteOptions(max_corrected_gap_h=12))
        ratios[gap_h] = left_k / change_k
    print(name, {gap_h: ratio.round(2) for gap_h, ratio in ratios.items()})
    assert ratios[1].max() < 0.8
    assert ratios[2].mean() < 0.95
    assert ratios[4].mean() > 1


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("gap_h", [1, 2, 4])
def test_the_budget_holds_what_is_left(name, gap_h):
    change_k, left_k, budget_k = scores(name, gap_h, SatelliteOptions())
    print(name, gap_h, (left_k / budget_k).round(2))
    assert (left_k < 1.25 * budget_k).all()
    assert np.array_equal(left_k, change_k) == (gap_h > 2)
