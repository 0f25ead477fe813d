"""A synthetic ATMS without bias or noise, over real soundings. Its views know nothing of target areas."""

from dataclasses import replace

import numpy as np

from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.launch import FiledColumn, LaunchInputs, process_launch
from sondematch.processor.radiative.interface import Scene, Surface
from sondematch.processor.sonde.gridding import grid_sounding
from sondematch.processor.swaths.overpasses import SwathExtract
from sondematch.processor.swaths.swath import from_scans
from tests.support import launches

USING = launches.config()
ATMS = USING.instruments["ATMS"]
ZENITH_DEG = 15.0
KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)


def scene_of(air):
    return Scene(*air, Surface("land", float(air[1][0]), 0.95), ZENITH_DEG)


def tb_of(air):
    return USING.forward_model.simulate(ATMS, scene_of(air)).tb_k


def east_km(flight, longitude):
    return (longitude - flight.longitude) * KM_PER_DEGREE * np.cos(np.radians(flight.latitude))


def views_over(flight, tb_k, gap_h=0.5):
    """Every 20 km, to 300 km from the launch. `tb_k` is one spectrum, or a function of the distance east."""
    north, east = np.meshgrid(*[np.arange(-293.0, 300.0, 20.0)] * 2, indexing="ij")
    seen_k = tb_k(east[..., np.newaxis]) if callable(tb_k) else np.broadcast_to(tb_k, (*east.shape, 22))
    swath = from_scans(
        "NOAA-20",
        "ATMS",
        "brightness",
        ATMS.numbers,
        time_s=flight.launch_time.timestamp() + 3600.0 * gap_h + 0.0 * north[:, 0],
        latitude=flight.latitude + north / KM_PER_DEGREE,
        longitude=flight.longitude + east / east_km(flight, flight.longitude + 1.0),
        zenith_deg=0.0 * east + ZENITH_DEG,
        tb_k=seen_k,
    )
    return SwathExtract(swath, (), "synthetic", "views", 0)


def model_of(air, **changes):
    """The true air as a model, which then fills the sonde truly."""
    p, t, q = air
    surface = {"skin_temperature_k": t[0], "temperature_2m_k": t[0], "specific_humidity_2m": q[0]}
    whole = launches.column(p[1:], surface_hpa=p[0], temperature_k=t[1:], specific_humidity=q[1:], **surface)
    return replace(whole, level_type="sounding", **changes)


def matchup(flight, views, *models, **satellite):
    using = launches.config(satellite=satellite) if satellite else USING
    columns = tuple(FiledColumn(each, ()) for each in models)
    results = process_launch(LaunchInputs(grid_sounding(flight, using.options.gridding), (), columns, (views,)), using)
    assert not results.problems
    return results.comparisons[-1]


def usable_k(matchups):
    """Satellite minus sonde by flight and channel, NaN where it is not usable."""
    return np.array([np.where(each.usable, each.tb_source_k - each.sonde.tb_k, np.nan) for each in matchups])


def part_of(comparison, name):
    return next(part for part in comparison.parts if part.name == name)
