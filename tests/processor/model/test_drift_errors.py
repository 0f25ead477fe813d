"""The budget's part for a balloon's distance from a single column, against balloons flown through real fields."""

import numpy as np
import pytest

from sondematch.processor.options.along_track import CollocationOptions
from tests.support import drift_errors, launches
from tests.support.drift_errors import LEVELS_HPA

CHANNELS = np.array([*range(8, 12), *range(18, 23)]) - 1


def test_the_table_is_what_the_real_fields_give():
    assert drift_errors.TABLE.read_text(encoding="utf-8") == drift_errors.table()


def errors_and_parts_k(field, count):
    """A perfect sonde against the column above its launch, through the whole comparison: each is (flight, channel)."""
    flights = drift_errors.fly(field, 4 * count, seed=2)
    met, above = ([read(name) for name in ("t", "ln_q")] for read in (flights.met, flights.above_launch))
    pressure_hpa, found = np.geomspace(LEVELS_HPA[0], LEVELS_HPA[-1], 200), []
    for flight in np.flatnonzero(np.isfinite(met[0] + above[0]).all(axis=1))[:count]:
        t, ln_q = (np.interp(-np.log(pressure_hpa), -np.log(LEVELS_HPA), each[flight]) for each in met)
        sounding = launches.sounding(pressure_hpa=pressure_hpa, temperature_k=t, specific_humidity=np.exp(ln_q))
        column = launches.ModelColumn(
            "column",
            LEVELS_HPA,
            above[0][flight],
            np.exp(above[1][flight]),
            np.ones(len(LEVELS_HPA), dtype=bool),
            level_type="pressure",
            distance_km=flights.distance_km[flight],
        )
        (comparison,) = launches.process(sounding, column).comparisons
        (part,) = [part for part in comparison.parts if part.name == "distance"]
        found.append([comparison.tb_source_k - comparison.sonde.tb_k, np.sqrt(np.diag(part.random))])
    return np.array(found)[..., CHANNELS].transpose(1, 0, 2)


def test_the_part_is_the_size_of_the_error_in_tb():
    each = [errors_and_parts_k(field, 30) for field in (drift_errors.europe(), drift_errors.japan())]
    error_k, part_k = np.concatenate(each, axis=1)
    ratio = np.sqrt(np.mean((error_k / part_k) ** 2, axis=0))
    assert ratio.min() > 1 / 1.6 and ratio.max() < 1.6, ratio


def test_a_grid_has_no_such_part():
    (comparison,) = launches.process(launches.sounding(), launches.column()).comparisons
    assert "distance" not in [part.name for part in comparison.parts]


@pytest.mark.parametrize("settings", [{}, {"max_outside_km": 50}, {"lead_times_h": [72]}])
def test_a_column_of_release_0_1_is_not_outdated_by_the_newer_settings(settings):
    stored = {"drift": True, "max_outside_km": 50.0, "max_hold_h": 2.0, "max_step_h": 6.0, "min_lead_time_h": 3.0}
    assert CollocationOptions(**settings).as_recorded(single_column=False) == stored
