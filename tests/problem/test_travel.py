"""When a drive ends, when it must begin, and its least and greatest time."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from darp_env.problem import travel as roads
from darp_env.problem.travel import travel_of
from tests.days import hourly
from tests.routing.reference import arrival

levels = st.sampled_from([0.1, 0.5, 1.0, 1.0, 1.3, 2.0, 10.0]) | st.floats(0.1, 10)
factors = st.lists(levels, min_size=24, max_size=24)
clocks = st.floats(0, 3000) | st.integers(0, 50).map(lambda hour: 60.0 * hour)
lengths = st.floats(0, 400)


def road(minutes, congestion):
    """The travel of a day with two places, and the leg from the first to the second."""
    travel = travel_of(np.array([[0, minutes], [minutes, 0]], dtype=float), congestion)
    return travel, roads.least_time(travel, 0, 1)


@pytest.mark.parametrize(
    ("congestion", "departure", "arrives"),
    [
        (None, 410, 440),
        (hourly({7: 2}), 300, 330),
        (hourly({7: 2}), 420, 480),
        (hourly({7: 2}), 410, 460),  # 10 minutes on free roads, and the other 20 take 40
        (hourly({7: 2}), 460, 500),  # 10 minutes take 20, and the other 20 are free
        (hourly({23: 3, 0: 0.5}), 1410, 1450),  # the factors repeat after midnight
        (hourly({7: 4}), 410, 485),  # through the whole of the slow hour
    ],
)
def test_a_drive_of_30_minutes_is_split_between_its_hours(congestion, departure, arrives):
    travel, leg = road(30, congestion)
    assert roads.arrival_time(travel, leg, departure) == arrives
    assert roads.departure_time(travel, leg, arrives) == departure


@given(factors, lengths, clocks)
def test_a_drive_ends_as_the_plain_reference_says_and_can_be_followed_back(hours, minutes, clock):
    travel, leg = road(minutes, hours)
    arrives = roads.arrival_time(travel, leg, clock)
    assert arrives == pytest.approx(arrival(hours, minutes, clock), abs=1e-8)
    assert roads.departure_time(travel, leg, arrives) == pytest.approx(clock, abs=1e-8)
    assert arrives - clock >= leg - 1e-9


@given(factors, lengths, clocks, st.floats(0, 200))
def test_leaving_later_never_arrives_earlier(hours, minutes, clock, delay):
    travel, leg = road(minutes, hours)
    later = roads.arrival_time(travel, leg, clock + delay)
    assert later >= roads.arrival_time(travel, leg, clock) - 1e-9


@given(factors, st.floats(0, 100), clocks, st.floats(0, 200))
def test_the_greatest_time_is_that_of_the_worst_departure(hours, minutes, first, span):
    travel, leg = road(minutes, hours)
    departures = np.linspace(first, first + span, 201)
    worst = max(arrival(hours, minutes, clock) - clock for clock in departures)
    between_samples = span / 200 * max(hours) / min(hours)
    greatest = roads.greatest_time(travel, leg, first, first + span)
    assert worst - 1e-8 <= greatest <= worst + between_samples + 1e-8


def test_the_next_slowdown_is_the_next_hour_with_a_higher_factor():
    travel, _ = road(1, hourly({7: 2, 8: 1.5, 16: 2}))
    times = [roads.next_slowdown(travel, clock) for clock in (0, 419.9, 420, 1000)]
    assert times == [420, 420, 960, 1440 + 420]
    assert roads.next_slowdown(road(1, [2] * 24)[0], 0) == math.inf
    assert roads.next_slowdown(road(1, None)[0], 0) == math.inf


def test_the_tables_of_a_street_network_are_not_copied():
    minutes, following = np.ones((3, 3)), np.asfortranarray([[0, 1, 1], [0, 1, 2], [1, 1, 2]], "i2")
    travel = travel_of(minutes, [2] * 24, following)
    assert travel.minutes is minutes and np.shares_memory(travel.junctions_towards, following)
    assert roads.has_junctions(travel) and not roads.has_junctions(travel_of(minutes))
    assert [roads.next_junction(travel, *ends) for ends in ((0, 2), (1, 2), (1, 0))] == [1, 2, 0]
