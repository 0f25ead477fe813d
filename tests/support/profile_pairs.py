"""Synthetic pairs of profiles with known curves, whose residuals may be correlated in height."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from sondematch.processor.atmosphere.climatology import values_at
from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.collocation_fit.pairs import PairedProfiles
from sondematch.processor.geography.geometry import wrap_longitude
from sondematch.processor.options.processing import GriddingOptions
from sondematch.processor.sonde.gridding import grid_sounding
from sondematch.processor.sonde.sounding import Sounding

HEIGHT_M = np.arange(100.0, 10_001.0, 100.0)
INTERCEPT = 3.0
TRUTH = {
    "x1": -8 + 3 * np.sin(HEIGHT_M / 2000),
    "x2": 4 + 10 * (HEIGHT_M / 10_000) ** 2,
    "z1": 0.7 * np.cos(HEIGHT_M / 3500),
}
LOG_VARIANCE = 3.0


def correlated(random, pairs, length_m):
    """Unit variance, and a correlation of exp(-distance / length)."""
    keep = np.exp(-100.0 / length_m) if length_m else 0.0
    values = random.standard_normal((HEIGHT_M.size, pairs))
    for level in range(1, HEIGHT_M.size):
        values[level] = keep * values[level - 1] + np.sqrt(1 - keep**2) * values[level]
    return values.T


def synthetic_pairs(seed, pairs=32, length_m=1000.0):
    """x3 and z2 have no effect."""
    random = np.random.default_rng(seed)
    x = {name: correlated(random, pairs, 3000.0) for name in ("x1", "x2", "x3", "z1", "z2")}
    residual = np.exp((LOG_VARIANCE + TRUTH["z1"] * x["z1"]) / 2) * correlated(random, pairs, length_m)
    return PairedProfiles(HEIGHT_M, INTERCEPT + TRUTH["x1"] * x["x1"] + TRUTH["x2"] * x["x2"] + residual, x)


def as_table(pairs):
    count = len(pairs.difference)
    columns = {name: values.ravel() for name, values in {**pairs.covariates, "difference": pairs.difference}.items()}
    places = {
        "pair": np.repeat(np.arange(1, count + 1), pairs.height_m.size),
        "height_m": np.tile(pairs.height_m, count),
    }
    return pd.DataFrame(places | columns)


def saved(table, folder, name="pairs.csv"):
    table.to_csv(folder / name, index=False)
    return folder / name


LEVELS_M = np.arange(100.0, 30_001.0, 300.0)
LEVELS_HPA = 1000 * np.exp(-(LEVELS_M - 100) / 7200)


def standard_air():
    """Temperature and ln q on LEVELS_HPA."""
    temperature, humidity = values_at(standard_atmospheres()["midlatitude_summer"], LEVELS_HPA)
    return temperature, np.log(0.7 * humidity)


def standard_profile(site="AAA", longitude=14.0, later_s=0.0, warmer_k=0.0, levels=slice(None)):
    """It rises at 5 m/s and drifts east by 0.01° per km."""
    temperature, ln_humidity = standard_air()
    columns = (LEVELS_HPA, temperature + warmer_k, np.exp(ln_humidity), (LEVELS_M - 100) / 5, 52 + 0 * LEVELS_M)
    columns += (wrap_longitude(longitude + (LEVELS_M - 100) / 1e5), LEVELS_M, 10 + 0 * LEVELS_M, 0 * LEVELS_M)
    time = datetime(2020, 7, 1, tzinfo=UTC) + timedelta(seconds=later_s)
    sounding = Sounding(site, "synthetic", "", time, 52.0, longitude, 100.0, *(each[levels] for each in columns))
    return grid_sounding(sounding, GriddingOptions())


def two_site_table(days, seed=0):
    """A profile table. BBB launches 34 km from AAA and half an hour later, in air 0.5 K warmer and otherwise different
    at random. AAA comes with a model."""
    random, (temperature, ln_humidity) = np.random.default_rng(seed), standard_air()
    root = np.linalg.cholesky(np.exp(-np.abs(LEVELS_M[:, np.newaxis] - LEVELS_M) / 2500))

    def noise(size):
        return size * root @ random.standard_normal(LEVELS_M.size)

    launches = []
    for day in pd.date_range("2020-06-01 11:00", periods=days):
        t, ln_q = temperature + noise(1.0), ln_humidity + noise(0.1)
        here = {"site": "AAA", "launch_time": day, "longitude": 14.0, "model": "forecast"}
        here |= {"model_temperature_k": t + noise(0.8), "model_specific_humidity_kg_kg": np.exp(ln_q + noise(0.1))}
        there = {"site": "BBB", "launch_time": day + pd.Timedelta(minutes=30), "longitude": 14.5}
        for own, air_k, air_ln_q in ((here, t, ln_q), (there, t + 0.5 + noise(0.8), ln_q + noise(0.12))):
            air = {"sonde_temperature_k": air_k, "sonde_specific_humidity_kg_kg": np.exp(air_ln_q)}
            launches.append(
                pd.DataFrame({"pressure_hpa": LEVELS_HPA, "height_m": LEVELS_M, "latitude": 52.0} | own | air)
            )
    return pd.concat(launches)
