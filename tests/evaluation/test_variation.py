"""A day with another fleet, other bookings or other demand."""

import datetime as dt
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from darp_env import Disruptions
from darp_env.evaluation.variation import Variation, VariedCity, with_fleet
from darp_env.problem.validation import validate_day
from tests.days import street, trip, van

EARLY, DAY, LATE = (200, 700), (450, 1000), (800, 1400)


@pytest.fixture(scope="module")
def day(town):
    return Disruptions(breakdown_rate=0.2).apply(town.draw_day(100_000))


def on_each_shift(day):
    shifts = Counter(zip(day.vehicles.shift_start, day.vehicles.shift_end, strict=True))
    return [shifts[shift] for shift in (EARLY, DAY, LATE)]


def test_each_shift_keeps_its_share_of_the_fleet():
    day = street([van(shift=s) for s in [EARLY] * 3 + [DAY] * 7 + [LATE] * 3], []).day()
    fleets = {count: on_each_shift(with_fleet(day, count)) for count in (1, 10, 13, 14, 16, 26)}
    assert fleets == {
        **{1: [0, 1, 0], 10: [2, 6, 2], 13: [3, 7, 3]},
        **{14: [3, 8, 3], 16: [4, 8, 4], 26: [6, 14, 6]},
    }


def test_a_roster_of_unlike_shifts_keeps_both_ends_of_its_day():
    day = street([van(shift=(start, start + 300)) for start in range(0, 900, 100)], []).day()
    assert with_fleet(day, 3).vehicles.shift_start.tolist() == [0, 400, 800]


def test_a_larger_fleet_has_the_vehicles_and_breakdowns_of_a_smaller(day):
    def breakdowns(day):
        return [day.vehicles.id[row] for row in day.incidents.breakdown_vehicle]

    smaller = set()
    for count in range(1, 3 * len(day.vehicles)):
        varied = with_fleet(day, count)
        validate_day(varied)
        assert smaller < (smaller := set(varied.vehicles.id)) and len(smaller) == count
        assert breakdowns(varied) == [name for name in breakdowns(day) if name in smaller]
    assert with_fleet(day, len(day.vehicles)).vehicles.id == day.vehicles.id and breakdowns(day)


def test_trips_that_were_booked_on_the_day_are_the_first_to_be(day):
    own, before = day.requests, set()
    for share in (0, 0.3, np.mean(own.call > 0), 1):
        calls = Variation(same_day=share).apply(day).requests.call
        chosen = set(np.flatnonzero(calls))
        assert len(chosen) == round(share * len(own)) and before <= (before := chosen)
        if share < 1:
            assert (calls == own.call)[calls > 0].all()
    assert (calls == np.where(own.call > 0, own.call, own.due - 45)).all()


def test_short_notice_delays_the_window():
    day = street([van()], [trip(1, 2, (90, 100)), trip(1, 2, (90, 100), call=20)]).day()
    requests = Variation(same_day=1, notice=4).apply(day).requests
    assert requests.call.tolist() == requests.pickup_earliest.tolist() == [96, 96]


def test_the_window_moves_the_delivery_but_no_appointment_and_no_due_time():
    trips = [trip(1, 2, (90, 105), (0, end), ride=30, service=(3, 3)) for end in (138, 120)]
    day = street([van()], [row | {"priority": "medium"} for row in trips]).day()
    requests = Variation(on_time=15).apply(day).requests
    assert (requests.pickup_latest.tolist(), requests.due.tolist()) == ([115, 115], [100, 100])
    assert requests.delivery_latest.tolist() == [148, 120]


def test_more_demand_adds_to_less(day):
    before = set()
    for factor in (0.01, 0.5, 1, 1.2, 3.5):
        varied = Variation(demand=factor, same_day=0.5, on_time=0).apply(day)
        validate_day(varied)
        trips = set(zip(varied.requests.id, varied.requests.due, strict=True))
        assert len(trips) == round(factor * len(day.requests)) and before < (before := trips)
        assert set(varied.requests.due) <= set(day.requests.due)
    assert len(Variation(demand=2).apply(street([van()], []).day()).requests) == 0


def test_an_agent_that_anticipates_expects_the_varied_days(town):
    variation = Variation(vehicles=2, same_day=0.25, demand=2)
    city, noon = VariedCity(town, variation), dt.datetime(2025, 3, 3, 12)
    assert city.forecast().expected(noon) == pytest.approx(2 * town.forecast().expected(noon))
    assert np.isfinite(city.history().notice).mean() == pytest.approx(0.25, abs=1e-3)
    wanted = replace(variation, vehicles=None).apply(town.draw_day(100_000)).requests.call
    assert city.draw_day(100_000).requests.call.tolist() == wanted.tolist()
