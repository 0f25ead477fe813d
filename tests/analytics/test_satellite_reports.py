"""The satellite reports on rows written by hand."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.reports import satellites
from tests.support.rows import Comparison, Launch, execute, store

START = datetime(2020, 1, 1, tzinfo=UTC)
OVERPASSES = """
    INSERT INTO archive.overpass (
        comparison_id, format, quantity, calibration, land_fraction, cloud_tests, scan_angle_deg, scan_position,
        u_sonde_random_k, time_s, scan_line, view, cloudy, latitude, longitude, zenith_deg, tb_k, clear_k, used)
    SELECT comparison_id, 'synthetic', 'brightness', 'file', 1, '{}', '{3}', '{1}', '{0}', '{}', '{}', '{}', '{}', '{}',
           '{}', '{}', '{}', '{}', '{}'
    FROM archive.comparison"""


@pytest.fixture
def eight_flights(archive):
    """Two sonde products take turns. Satellite A reads 1 K above the sonde, and B 0.25 K."""
    budget = {"kind": "satellite", "u_random_k": 0.4, "u_common_k": 0.1, "u_shared_sonde_k": 0.2}
    seen = [Comparison(1.0, source="A", **budget), Comparison(0.25, source="B", **budget)]
    store(archive, [Launch(START + timedelta(days=day), seen, product=f"RS{day % 2}") for day in range(8)])
    execute(archive, OVERPASSES)
    return archive


def test_a_bins_uncertainty_shares_the_sondes_part_only_within_a_product(eight_flights):
    bins = satellites.scan_bias(eight_flights, Selection()).frame
    assert bins.u_mean_k.tolist() == pytest.approx([np.sqrt(0.4**2 / 8 + 0.1**2 + 0.2**2 / 2)] * 2)


def test_a_sample_is_named_as_one(eight_flights):
    whole, sample = (satellites.double_differences(eight_flights, Selection(), max_flights=most) for most in (8, 5))
    assert (whole.frame.pairs.item(), sample.frame.pairs.item(), sample.frame.mean_k.item()) == (8, 5, 0.75)
    assert [sum("from a sample" in note for note in answer.notes) for answer in (whole, sample)] == [0, 2]


def test_products_follow_a_change_of_an_overpass_alone(eight_flights):
    store(eight_flights, [])
    first = "SELECT comparison_id FROM report.comparisons WHERE source = 'A' ORDER BY launch_time LIMIT 3"
    execute(eight_flights, f"UPDATE archive.overpass SET quantity = 'antenna' WHERE comparison_id IN ({first})")
    found = satellites.satellite_products(eight_flights, Selection(sources=("A",))).frame
    assert found.set_index("quantity").pairs.to_dict() == {"antenna": 3, "brightness": 5}
