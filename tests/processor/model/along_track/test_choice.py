from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sondematch.processor.model.along_track import (
    MAX_TIME_GAP_H,
    CollocationOptions,
    Unmatched,
    choose_forecast,
    fields,
)
from sondematch.processor.model.catalogue import FiledCatalogueEntry, ModelCatalogueEntry
from tests.support.collocation import RUN, Flight

PROFILE = (fields.LN_SURFACE_PRESSURE, fields.HUMIDITY, fields.TEMPERATURE)
TRACK = Flight().track  # 10:45 to 12:25


def hour(count):
    return None if count is None else RUN + timedelta(hours=count)


def run(start_h, *valid_h, **changes):
    """A catalogue entry for each valid hour. A start of None makes analyses."""
    base = ModelCatalogueEntry("model", hour(start_h), None, 50.0, 54.0, 12.0, 5.0, PROFILE, 137, fields.HYBRID)
    return [replace(base, valid_time=hour(valid), **changes) for valid in valid_h]


def choose(entries, track=TRACK, **settings):
    filed = [FiledCatalogueEntry(number, number, held) for number, held in enumerate(entries)]
    return choose_forecast(track, filed, CollocationOptions(**settings))


@pytest.mark.parametrize(
    ("entries", "run_h", "lead_h", "times_h", "held"),
    [
        (run(0, 6, 9, 12, 15, 18) + run(6, 9, 12, 15) + run(9, 9, 12, 15), 6, 4.75, (9, 12, 15), False),
        (run(0, 9, 12) + run(9, 9, 12, 15), 9, 1.75, (9, 12, 15), False),
        (run(0, 9, 15) + run(6, 9, 12), 0, 10.75, (9, 15), False),
        (run(None, 9) + run(9, 12, 15), 9, 1.75, (9, 12, 15), False),
        (run(6, 6) + run(12, 12) + run(18, 18), 12, 0, (6, 12, 18), False),
        (run(None, 10, 11, 12, 13), 11, 0, (10, 11, 12, 13), False),
        (run(0, 12), 0, 10.75, (12,), True),
        (run(12, 12, 15), 12, 0, (12, 15), True),
        (run(None, 0, 12, 24), 12, 0, (12,), True),
        (run(0, 9) + run(6, 12), 6, 4.75, (12,), True),
    ],
    ids=[
        "freshest of 3 h or more",
        "short lead beats held",
        "older run that brackets",
        "analysis as step 0",
        "steps 0 as analyses",
        "analyses",
        "lone noon field",
        "run starts after launch",
        "12 h is not interpolated",
        "runs are not mixed",
    ],
)
def test_the_rule_among_forecasts(entries, run_h, lead_h, times_h, held):
    choice = choose(entries)
    assert (choice.run_time, choice.lead_time_h, choice.time_held) == (hour(run_h), lead_h, held)
    assert choice.times == tuple(map(hour, times_h))


def test_settings_move_the_rule():
    entries = run(-24, 9, 15) + run(0, 9, 15) + run(9, 9, 15)
    assert choose(entries, min_lead_time_h=0).run_time == hour(9)
    assert choose(entries, min_lead_time_h=24).run_time == hour(-24)
    assert choose(run(0, 9, 12, 15), drift=False).times == (hour(9), hour(12))
    assert isinstance(choose(run(0, 12), max_hold_h=1.0), Unmatched)
    assert not choose(run(None, 0, 12, 24), max_step_h=MAX_TIME_GAP_H).time_held


def test_deeper_analyses_win_although_they_are_less_frequent():
    hourly = run(None, 10, 11, 12, 13, vertical=fields.PRESSURE_LEVELS, levels=37)
    assert choose(hourly + run(None, 9, 12, 15)).vertical == fields.HYBRID
    assert choose(hourly + run(None, 9, 12, 15, preliminary=True)).vertical == fields.PRESSURE_LEVELS


def test_an_area_that_holds_the_flight_beats_one_that_it_leaves():
    small = {"south": 52.1, "north": 52.3, "west": 14.0, "width_deg": 0.2}
    assert choose(run(0, 9, 15) + run(0, 9, 15, **small)).file_ids == (0, 1)
    assert choose(run(0, 9, 15) + run(6, 9, 15, **small)).run_time == hour(0)


def test_arrival_breaks_an_exact_tie():
    assert choose(run(0, 9, 15) * 2).file_ids == (2, 3)


def test_orography_comes_from_the_nearest_date():
    alone = {"fields": (fields.OROGRAPHY,), "levels": 0, "vertical": fields.SURFACE}
    assert choose(run(0, 9, 15) + run(-48, None, **alone) + run(9000, None, **alone)).file_ids == (0, 1, 2)


@pytest.mark.parametrize(
    ("entries", "reason"),
    [
        ([], "No fields cover 52.20° N, 14.10° E"),
        (run(0, 9, 15, west=100.0), "No fields cover"),
        (run(0, 48, 51), "No fields cover"),
        (run(0, 9, 15, fields=PROFILE[1:]), "wait for surface pressure"),
        (run(0, 9, 15, fields=PROFILE[::2]), "wait for humidity on levels"),
        (run(0, 6), "nearest fields are of 2020-03-01 06:00 UTC"),
    ],
)
def test_unmatched_says_what_it_waits_for(entries, reason):
    assert reason in choose(entries).reason


MANY = [
    FiledCatalogueEntry(number, number, held)
    for number, held in enumerate(
        run(0, 9, 12, 15)
        + run(6, 9, 12, 15, fields=PROFILE[1:])
        + run(6, 9, 12, 15, fields=PROFILE[:1], levels=0, vertical=fields.SURFACE, south=40.0)
        + run(6, 9, 12, fields=(fields.SKIN,), levels=0, vertical=fields.SURFACE)
        + run(6, 9, 12, fields=(fields.SKIN,), levels=0, vertical=fields.SURFACE, width_deg=9.0)
        + run(None, 6, 12, 18)
    )
]


@given(st.permutations(MANY))
def test_neither_order_nor_arrival_matters_among_different_holdings(shuffled):
    arrived = [replace(filed, arrival=place) for place, filed in enumerate(shuffled)]
    assert choose_forecast(TRACK, arrived, CollocationOptions()) == choose_forecast(TRACK, MANY, CollocationOptions())
