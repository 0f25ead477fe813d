"""Real soundings, each made into its own perfect model by plain quadrature that shares no code with the product."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from sondematch.processor.model.column import ModelColumn
from sondematch.processor.model.level_types import level_type_of_table
from sondematch.processor.sonde.quality import quality_controlled
from tests.support import launches, sonde_files
from tests.support.shared import shared

TEMPERATURE, HUMIDITY = np.arange(7, 12), np.arange(17, 22)
"""The places of ATMS 8-12 and 18-22 in an array by channel."""
ERA5_HPA = np.array(
    [*range(1000, 750, -25), *range(750, 250, -50), *range(250, 75, -25), 70, 50, 30, 20, 10, 7, 5, 3, 2, 1.0]
)
GFS_26_HPA = np.array([1000, 975, 950, 925, *range(900, 50, -50), 70, 50, 30, 20, 10.0])
OPEN_DATA_HPA = np.array([1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 50, 10.0])


@cache
def soundings_in(pattern):
    paths = sorted(shared("data").glob(pattern))
    return [quality_controlled(each) for path in paths for each in sonde_files.read(path).soundings]


def gruan_flights():
    return soundings_in("sondes/gruan/*")


def real_pairs():
    return soundings_in("pairs/*")


def vienna_flights():
    return [each for each in soundings_in("sondes/igra/AUM*") if each.pressure_hpa[-1] < 50]


def at(pressure_hpa, known_hpa, values):
    good = np.isfinite(values)
    return np.interp(-np.log(pressure_hpa), -np.log(known_hpa[good]), values[good])


def whole_air(sounding):
    """p, T and q from the ground to 0.005 hPa: the sounding, led over into a standard atmosphere where it ends."""
    measured = np.isfinite(sounding.temperature_k)
    p, t, q = sounding.pressure_hpa[measured], sounding.temperature_k[measured], sounding.specific_humidity[measured]
    above = np.geomspace(0.97 * p[-1], 0.005, 120)
    whole_p, (standard_t, _) = np.r_[p, above], launches.standard(above)
    whole_t = np.r_[t, standard_t + (t[-1] - standard_t[0]) * above / above[0]]
    return whole_p, whole_t, np.exp(at(whole_p, whole_p, np.log(np.r_[q, np.full(above.size, 3e-6)])))


def half_levels_hpa(name, surface_hpa):
    if name == "L70":
        full = pd.read_csv(shared("reference/background_errors.csv"), comment="#").pressure_hpa.to_numpy()
        full = np.sort(full)[::-1] * surface_hpa / 1013.25
        return np.r_[surface_hpa, np.sqrt(full[1:] * full[:-1]), full[-1] * 0.8]
    a_pa, b = pd.read_csv(shared(f"data/models/levels/ecmwf_{name}_ab.csv"), comment="#").to_numpy()[::-1, -2:].T
    return np.maximum(a_pa / 100 + b * surface_hpa, 0.005)


def layer_means(air, name):
    """The mass-weighted means of T and q in each of a model's layers, from 400 points in each."""
    p, t, q = air
    half = half_levels_hpa(name, p[0])
    points = half[:-1, np.newaxis] + np.diff(half)[:, np.newaxis] * (np.arange(400) + 0.5) / 400
    return (half[:-1] + half[1:]) / 2, at(points, p, t).mean(axis=1), np.exp(at(points, p, np.log(q))).mean(axis=1)


def on_pressure_levels(air, levels_hpa):
    p, t, q = air
    levels_hpa = levels_hpa[levels_hpa < p[0]]
    return levels_hpa, at(levels_hpa, p, t), np.exp(at(levels_hpa, p, np.log(q)))


def as_column(sounding, air, warmer_k=0.0):
    """As a profile table would bring it: without surface values, and without saying what its levels are."""
    p, t, q = air
    level_type = level_type_of_table(p, sounding.pressure_hpa)
    return ModelColumn("perfect", p, t + warmer_k, q, np.ones(p.size, dtype=bool), level_type=level_type)


def with_its_model(sounding):
    """A real pair: the sounding, and NCEP's background on its levels."""
    return sounding, replace(sounding.models[0], level_type="sounding")


def differences(pairs, using=None):
    """By pair and channel: the difference, NaN where it is not usable; and the comparisons themselves."""
    compared = [launches.process(sounding, column, using=using).comparisons[0] for sounding, column in pairs]
    return np.array([np.where(each.usable, each.tb_source_k - each.sonde.tb_k, np.nan) for each in compared]), compared
