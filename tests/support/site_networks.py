"""Synthetic networks with a known truth, for the test of which sites stand apart.

`python -m tests.support.site_networks` prints how often a table of 10 channels has a false mark, and how often a faulty
site is found.
"""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sondematch.archive.database.connection import open_archive
from tests.support.rows import query

PAIR_K = 0.2
"""The scale of one pair's error."""

_JUDGE = """
SELECT series, site::integer, verdict FROM archive.judge_sites(ARRAY(
    SELECT ROW(series, site::text, latitude, longitude, false, pairs, mean_k, nullif(std_k, 0), u_pair_k,
               greatest(u_pair_k, std_k) / sqrt(pairs), :channels)::archive.site_mean
    FROM unnest(CAST(:series AS integer[]), CAST(:site AS integer[]), CAST(:latitude AS float[]),
                CAST(:longitude AS float[]), CAST(:pairs AS integer[]), CAST(:mean_k AS float[]),
                CAST(:std_k AS float[]), CAST(:u_pair_k AS float[]))
         AS given (series, site, latitude, longitude, pairs, mean_k, std_k, u_pair_k)))
"""


@dataclass(frozen=True)
class Network:
    sites: int
    flights: tuple
    """At each site in turn."""
    between_sites_k: float = 0.03
    budget_share: float = 1.0
    """The budget's uncertainty over the true one."""
    tail_degrees: float = 1e6
    """A pair's error is Student's t."""
    tropics_noisier: float = 1.0
    regional_k: float = 0.0
    """The size of a model bias that is a wave over the globe, and a step at 50 N."""
    fault_k: float = 0.0
    """Added at site 0."""


HARDSHIPS = {
    "normal errors": {},
    "budget 3 times too small": {"budget_share": 1 / 3},
    "heavy tails": {"tail_degrees": 4},
    "regional model bias": {"regional_k": 0.4},
    "all, and noisy tropics": {"budget_share": 1 / 3, "tail_degrees": 4, "regional_k": 0.4, "tropics_noisier": 2.0},
}


def _positions(rng, sites):
    """Four fifths crowd into three northern regions, as real stations do. The rest lie anywhere."""
    centres = np.array([(50, 20), (35, 115), (40, -95)])[rng.integers(3, size=sites)]
    crowded = centres + rng.normal(0, (10, 20), (sites, 2))
    anywhere = np.column_stack([np.degrees(np.arcsin(rng.uniform(-1, 1, sites))), rng.uniform(-180, 180, sites)])
    latitude, longitude = np.where(rng.random((sites, 1)) < 0.8, crowded, anywhere).T
    return latitude.clip(-89, 89), longitude


def _site_means(rng, network, series):
    latitude, longitude = _positions(rng, network.sites)
    pairs, shape = np.resize(network.flights, network.sites), (series, network.sites)
    pair_k = PAIR_K * np.where(abs(latitude) < 30, network.tropics_noisier, 1)
    wave = np.sin(2 * np.radians(longitude) + rng.uniform(0, 2 * np.pi, (series, 1))) * np.cos(np.radians(latitude))
    mean_k = network.regional_k * (wave + (latitude > 50)) + rng.normal(0, network.between_sites_k, shape)
    mean_k[:, 0] += network.fault_k
    std_k = np.zeros(shape)
    for site, count in enumerate(pairs):
        errors_k = pair_k[site] * rng.standard_t(network.tail_degrees, (series, count))
        mean_k[:, site] += errors_k.mean(axis=1)
        std_k[:, site] = errors_k.std(axis=1, ddof=1) if count > 1 else 0
    columns = {"series": np.arange(series)[:, None], "site": np.arange(network.sites), "pairs": pairs}
    columns |= {"latitude": latitude, "longitude": longitude, "mean_k": mean_k, "std_k": std_k}
    columns["u_pair_k"] = network.budget_share * pair_k
    return {name: np.broadcast_to(values, shape).ravel().tolist() for name, values in columns.items()}


def verdicts(archive, network, tables, channels, seed=0):
    """The verdict on each site and channel, in that many independent tables of one layout of sites."""
    means = _site_means(np.random.default_rng(seed), network, tables * channels)
    found = query(archive, _JUDGE, channels=channels, **means)
    return found.assign(table=found.series // channels)


def share_of_tables(found, *marks):
    return found.verdict.isin(marks).groupby(found.table).any().mean()


def _print_rates(archive):
    faults_k = {
        Network(4, (300,)): 0.5,
        Network(30, (300,)): 0.3,
        Network(60, (1, 3, 300)): 2.0,
        Network(600, (1,)): 1.5,
    }
    for network, fault_k in faults_k.items():
        print(f"{network.sites} sites with {network.flights} flights")
        layouts, tables = (10, 10) if network.sites > 100 else (20, 20)
        for name, hardship in HARDSHIPS.items():
            runs = [verdicts(archive, replace(network, **hardship), tables, 10, seed) for seed in range(layouts)]
            apart = np.mean([share_of_tables(run, "stands apart") for run in runs])
            suspects = np.mean([(run.verdict == "suspect").sum() / tables for run in runs])
            print(
                f"  {name}: a site stands apart in {apart:.1%} of tables; {suspects:.2f} suspects a table", flush=True
            )
        runs = [verdicts(archive, replace(network, fault_k=fault_k), 1, 10, seed) for seed in range(layouts)]
        faulty = np.concatenate([run.verdict[run.site == 0] for run in runs])
        found = [f"{mark} in {np.mean(faulty == mark):.0%}" for mark in ("stands apart", "suspect")]
        print(f"  a fault of {fault_k} K: {', '.join(found)} of channels")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, open_archive(Path(home)) as opened:
        _print_rates(opened)
