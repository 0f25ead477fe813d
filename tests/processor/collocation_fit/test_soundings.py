import numpy as np
import pytest

from sondematch.processor.collocation_fit.options import Heights, Variable
from sondematch.processor.collocation_fit.soundings import pair_profiles
from sondematch.processor.errors import InputError
from tests.support.profile_pairs import standard_profile


def test_separation_follows_both_tracks_across_the_date_line():
    one, other = standard_profile(longitude=179.9, later_s=1800, warmer_k=2.0), standard_profile(longitude=179.4)
    pairs = pair_profiles([(one, other)] * 8, Variable.TEMPERATURE, Heights(1000, 20_000, 1000))
    assert pairs.difference == pytest.approx(2.0)
    expected = {
        "d_longitude_deg": 0.5,
        "d_time_h": 0.5,
        "distance_km": 0.5 * 111.195 * np.cos(np.radians(52)),
        "flight_time_h": (pairs.height_m - 100) / 5 / 3600,
        "wind_east_m_s": 10.0,
    }
    for name, value in expected.items():
        assert pairs.covariates[name][0] == pytest.approx(value, rel=1e-3), name
    assert "d_temperature_k" not in pairs.covariates


def test_nothing_is_extrapolated_above_a_burst():
    short, whole = standard_profile(levels=slice(30)), standard_profile()
    pairs = pair_profiles([(short, whole)] + [(whole, whole)] * 7, Variable.TEMPERATURE, Heights())
    assert 8500 <= pairs.height_m[pairs.known[0]].max() <= 8800
    assert pairs.height_m[-1] > 29_000


def test_profiles_that_do_not_overlap_are_refused():
    low, high = standard_profile(levels=slice(20)), standard_profile(levels=slice(40, None))
    with pytest.raises(InputError, match="do not overlap: in 9 of 9 pairs"):
        pair_profiles([(low, high)] * 9, Variable.TEMPERATURE, Heights())
