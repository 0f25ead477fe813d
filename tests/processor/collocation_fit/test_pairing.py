from datetime import UTC, datetime, timedelta

from sondematch.processor.collocation_fit.pairing import Launch, nearby, successive, twins


def launch(number, hours, flight=None, product="RS41", site="A", longitude=14.0):
    time = datetime(2020, 1, 1, tzinfo=UTC) + timedelta(hours=hours)
    return Launch(number, number, flight or number, site, product, time, 52.0, longitude, product != "IGRA")


def numbers(pairs):
    return [(one.launch_id, other.launch_id) for one, other in pairs]


def test_successive_launches_share_no_flight_and_skip_gaps():
    launches = [launch(number, hours) for number, hours in enumerate([0, 12, 24, 72, 84, 96, 108], start=1)]
    assert numbers(successive(launches[::-1], timedelta(hours=13))) == [(2, 1), (5, 4), (7, 6)]


def test_one_flight_from_two_archives_is_not_two_launches():
    launches = [launch(1, 0, product="IGRA"), launch(2, 1, flight=1), launch(3, 12), launch(4, 13, 3, "IGRA")]
    assert numbers(successive(launches, timedelta(hours=13))) == [(3, 2)]
    assert nearby([launch(1, 0)], [launch(2, 0, flight=1, site="B")], 100, timedelta(hours=3)) == []


def test_two_sites_pair_the_nearest_in_time_within_the_limits():
    here = [launch(1, 0), launch(2, 2), launch(3, 24), launch(4, 48)]
    there = [launch(5, 1.5, longitude=14.5), launch(6, 28, longitude=14.5), launch(7, 48, longitude=16.0)]
    assert numbers(nearby(here, there, 100, timedelta(hours=3))) == [(2, 5)]
    assert numbers(nearby(here, there, 150, timedelta(hours=4))) == [(2, 5), (3, 6), (4, 7)]


def test_twins_keep_one_order_of_products_and_pass_over_a_routine_copy():
    launches = [launch(1, 0, product="RS92"), launch(2, 0, 1), launch(3, 0, 1, "IGRA")]
    launches += [launch(4, 12), launch(5, 12, 4, "RS92"), launch(6, 24), launch(7, 24, 6, "IGRA")]
    assert numbers(twins(launches, None, None)) == [(2, 1), (4, 5)]
    assert numbers(twins(launches, "RS92", None)) == [(1, 2), (5, 4)]
    assert numbers(twins(launches, "RS41", "IGRA")) == [(2, 3), (6, 7)]
