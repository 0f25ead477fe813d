"""Which names are one station, and which launches are from open sea."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from sondematch.processor.config import ProcessingConfig, is_open_sea
from sondematch.processor.geography.sites import Site, SiteTable, builtin_sites
from sondematch.processor.geography.stations import MetName, join_names
from sondematch.processor.sonde.gridding import grid_sounding
from tests.support import launches
from tests.support.shared import shared

HERE = "50.22N5.33W"


def met(name, *north_km, **more):
    """At these distances north of Camborne."""
    latitude = 50.22 + np.array(north_km or [0.0]) / 111.195
    return MetName(name, latitude, np.full(latitude.size, -5.33), **more)


def sites(*names, table=()):
    results = [join_names(order, SiteTable((*builtin_sites(), *table))) for order in permutations(names)]
    assert all(result == results[0] for result in results)
    return [results[0][each.name] for each in names]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ([met("UKM00003808")], ["UKM00003808"]),
        ([met("0-20000-0-03808")], ["0-20000-0-03808"]),
        ([met("03808"), met("UKM00003808", 30), met("0-20001-0-03808", 60), met(HERE, 1.9)], ["03808"] * 4),
        ([met("UKM00003808"), met(HERE)], ["03808"] * 2),
        ([met("UKXUAC03808"), met("0-826-0-1"), met(HERE)], ["UKXUAC03808"] * 3),
        ([met("03808"), met("Camborne", 1)], ["03808"] * 2),
        ([met(HERE), met("50.23N5.33W", 1)], [HERE] * 2),
        ([met("03808", 0, 20), met("50.40N5.33W", 21)], ["03808"] * 2),
    ],
)
def test_names_that_join(names, expected):
    assert sites(*names) == expected


@pytest.mark.parametrize(
    "names",
    [
        [met("03808"), met(HERE, 2.1)],
        [met("03808"), met("UKM00003809")],
        [met("03808"), met("DBLK", is_ship=True)],
        [met("03808"), met("ZZV0000DBLK")],
        [met("03808"), met("0-22000-0-DBLK")],
        [met("03808"), met("sails", 0, 300)],
        [met("roof"), met("field")],
        [met(HERE, at_sea=True), met("50.23N5.33W", 1, at_sea=True)],
    ],
    ids=["too far", "WMO numbers", "ship", "IGRA ship", "WIGOS ship", "moves", "the user's own", "at sea"],
)
def test_names_that_stay_apart(names):
    assert sites(*names) == [each.name for each in names]


def test_a_position_between_two_stations_joins_the_nearer_and_never_bridges_them():
    assert sites(met("03808"), met(HERE, 1.7), met("03809", 3.0)) == ["03808", "03809", "03809"]
    assert sites(met("03808"), met(HERE, 1.5), met("50.25N5.33W", 3.0)) == ["03808", "03808", "50.25N5.33W"]


def test_the_site_tables_code_comes_first():
    listed = Site("CAM", "Camborne", 50.22, -5.33)
    assert sites(met("03808"), table=[listed]) == ["03808"], "met under one name"
    assert sites(met(HERE), table=[listed]) == ["CAM"], "a position is no name"
    assert sites(met("03808"), met("UKM00003808"), table=[listed]) == ["CAM"] * 2
    assert sites(met("UKM00003808", 50), table=[replace(listed, identifiers=("03808",))]) == ["CAM"]
    assert sites(met("03808"), met("CAM"), table=[replace(listed, identifiers=("03809",))]) == ["03808", "CAM"]
    assert sites(
        met("03808"), met("roof"), table=[Site("03808", "", 50.22, -5.33), Site("roof", "", 50.22, -5.33)]
    ) == ["03808", "roof"]


def test_settings_under_any_name_apply_and_the_sites_own_name_wins():
    given = {HERE: {"surface_type": "sea", "sigma_k": 0.1}, "03808": {"sigma_k": 0.2}}
    config = launches.config(sites=given).with_joined_sites({HERE: "03808", "03808": "03808"})
    assert (config.surface_type("03808"), config.site_options("03808").sigma_k) == ("sea", 0.2)


def test_of_the_real_stations_only_ships_small_islands_and_an_ice_shelf_are_at_sea():
    stations = (
        pd.read_csv(shared("data/pairs/ncep_pairs_20201101T12.csv.gz"), dtype={"site": str}).groupby("site").first()
    )
    at_sea = {site for site, row in stations.iterrows() if is_open_sea(row.latitude, row.longitude)}
    ships, bermuda, majuro = {"FPUW5GN", "VKB4L5Q", "ZVQEQCM"}, "78016", "91376"
    assert at_sea >= ships | {bermuda, majuro} and len(at_sea) < 30
    assert not is_open_sea(50.2183, -5.3275), "Camborne"


@pytest.mark.parametrize(
    ("site", "config", "surface"),
    [
        ("ship", ProcessingConfig(), "sea"),
        ("own", ProcessingConfig(sites=SiteTable([Site("own", "", 40.0, -30.0)])), "sea"),
        ("own", ProcessingConfig(sites=SiteTable([Site("own", "", 40.0, -30.0, surface="land")])), "land"),
        ("ship", launches.config(sites={"ship": {"surface_type": "land"}}), "land"),
    ],
)
def test_a_stated_surface_outranks_the_mask(site, config, surface):
    profile = grid_sounding(launches.sounding(30, site=site, latitude=40.0, longitude=-35.0), config.options.gridding)
    assert config.launch_surface(profile) == surface
