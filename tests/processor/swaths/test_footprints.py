from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sondematch.processor.instruments import builtin_instruments
from sondematch.processor.swaths import footprints
from sondematch.processor.swaths.swath import from_scans

AMSU = builtin_instruments()["AMSU-A"]
EDGE_DEG = 57.5


def test_amsu_a_is_about_150_by_80_km_at_the_edge():
    across, along = footprints.footprint_growth(AMSU, np.array([0.0, EDGE_DEG]))
    np.testing.assert_allclose(48 * np.array([across, along]), [[48, 150], [48, 80]], rtol=0.02)


@pytest.mark.parametrize(
    ("scans", "places", "step", "width_km"),
    [(1, 2, 1, 149), (1, 2, 1j, 80), (2, 1, 1j, 149), (2, 1, 1, 80), (1, 1, 0, 149)],
)
def test_a_coast_shows_by_the_beams_width_towards_it(monkeypatch, scans, places, step, width_km):
    """The sea begins 50 km east of each view. The views lie `step` apart, with east as 1 and north as 1j."""
    monkeypatch.setattr(footprints, "land_around", lambda latitude, longitude, offsets_km: offsets_km.real < 50)
    place = (0.5 * step * np.arange(scans * places) + 0j).reshape(scans, places)
    where = {"latitude": 60 + place.imag, "longitude": place.real, "zenith_deg": 0 * place.real + EDGE_DEG}
    swath = from_scans("N", "AMSU-A", "antenna", [1], time_s=np.zeros(scans), tb_k=np.ones((scans, places, 1)), **where)
    views = swath.on_channels(AMSU.numbers)
    assert footprints.land_in_views(views, AMSU) == pytest.approx(stats.norm.cdf(50, 0, width_km / 2.355), abs=0.025)
    assert footprints.land_in_views(replace(views, zenith_deg=0 * views.zenith_deg), AMSU).min() > 0.98
