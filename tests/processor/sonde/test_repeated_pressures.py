"""A level that a report lists twice, once for its wind and once for its temperature."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sondematch.processor.sonde.quality import quality_controlled
from tests.support.launches import sounding

NAN = np.nan


def checked(*rows):
    pressure, temperature, humidity, wind = np.array(rows).T
    flight = sounding(pressure_hpa=pressure, temperature_k=temperature, specific_humidity=humidity, wind_east_m_s=wind)
    kept = quality_controlled(flight)
    return np.array([kept.pressure_hpa, kept.temperature_k, kept.specific_humidity, kept.wind_east_m_s]).T


@pytest.mark.parametrize("level", range(3), ids=["surface", "aloft", "top"])
@pytest.mark.parametrize("step", [1, -1], ids=["wind first", "temperature first"])
def test_both_rows_count(level, step):
    whole = [(1000.0, 288.0, 5e-3, 1.0), (500.0, 250.0, 5e-4, 2.0), (100.0, 210.0, 3e-6, 3.0)]
    pressure, temperature, humidity, wind = whole[level]
    twice = [(pressure, NAN, NAN, wind), (pressure, temperature, humidity, NAN)][::step]
    assert_array_equal(checked(*whole[:level], *twice, *whole[level + 1 :]), whole)


def test_the_descent_fills_no_gap_in_the_ascent():
    ascent = [(1000.0, 288.0, 5e-3, 1.0), (500.0, NAN, NAN, 2.0), (300.0, 230.0, 1e-4, 2.0), (100.0, 210.0, 3e-6, 3.0)]
    assert_array_equal(checked(*ascent, (500.0, 250.0, 5e-4, 9.0)), ascent)
