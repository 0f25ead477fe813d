import numpy as np
import pytest

from sondematch.processor.swaths.land import is_land, land_fraction
from sondematch.processor.swaths.search import Target, segments_of, views_near
from sondematch.processor.swaths.swath import from_scans

PLACES = [(0.0, 180.0), (65.0, -179.99), (90.0, 0.0), (-90.0, 77.0), (89.8, 179.0), (-89.7, -10.0), (52.0, 0.0)]


def brute_force_km(latitude, longitude, place):
    """By Vincenty's formula for a sphere, which the product does not use."""
    phi, phi0, lam = np.radians(latitude), np.radians(place[0]), np.radians(longitude - place[1])
    sine = np.hypot(np.cos(phi) * np.sin(lam), np.cos(phi0) * np.sin(phi) - np.sin(phi0) * np.cos(phi) * np.cos(lam))
    return 6371 * np.arctan2(sine, np.sin(phi0) * np.sin(phi) + np.cos(phi0) * np.cos(phi) * np.cos(lam))


@pytest.mark.parametrize("place", PLACES)
def test_search_and_catalogue_agree_with_brute_force(place):
    random = np.random.default_rng(1)
    latitude = random.uniform(max(place[0] - 1, -90), min(place[0] + 1, 90), (100, 20, 2))
    longitude = (
        place[1] + random.uniform(-1, 1, latitude.shape) * (180 if abs(place[0]) > 80 else 2) + 180
    ) % 360 - 180
    swath = from_scans(
        *("P", "I", "brightness", [1, 2]),
        time_s=1e9 + random.uniform(-1000, 1000, 100),
        latitude=latitude,
        longitude=longitude,
        zenith_deg=0 * latitude,
        tb_k=latitude,
        band=[0, 1],
    )
    near = (brute_force_km(swath.latitude, swath.longitude, place) <= 50).any(axis=1)
    expected = np.flatnonzero(near & (np.abs(swath.time_s - 1e9) <= 600))

    assert 50 < expected.size < 1000
    np.testing.assert_array_equal(views_near(swath, [Target(*place, 1e9, 50.0, 600.0)])[0], expected)
    segments = segments_of(swath)
    assert sum(each.views for each in segments) == len(swath)
    for each in segments:
        own = swath.take((swath.time_s >= each.start_s) & (swath.time_s <= each.end_s))
        farthest_km = brute_force_km(own.latitude, own.longitude, (each.latitude, each.longitude)).max()
        assert farthest_km == pytest.approx(each.radius_km, abs=1e-3)


def test_the_land_mask_has_the_earths_share_of_land_in_the_right_places():
    random = np.random.default_rng(2)
    latitude, longitude = np.degrees(np.arcsin(random.uniform(-1, 1, 50_000))), random.uniform(-180, 180, 50_000)
    assert is_land(latitude, longitude).mean() == pytest.approx(0.29, abs=0.01)
    shares = {(52.21, 14.12): 1, (-90.0, 0.0): 1, (90.0, 0.0): 0, (0.0, 180.0): 0, (67.5, -180.0): 1}
    for (north, east), share in shares.items():
        assert land_fraction(np.array([north]), np.array([east]), 50.0) == share
    assert 0.2 < land_fraction(np.array([71.32]), np.array([-156.61]), 50.0) < 0.6
