"""The compiled cost of a fixed order of stops."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from darp_env import InputError, Weights
from tests.days import GOODS, LYING, SEATED, WHEELCHAIR, Rows, random_rows, street, trip, van
from tests.routing import reference
from tests.routing.problems import problem_of, random_objective, random_order, randoms
from tests.routing.reference import PLAIN, Objective


def cost(rows, nodes, objective=PLAIN):
    """Of the one route, without the millionths for travel."""
    return round(problem_of(rows, [nodes], objective).cost, 2)


@pytest.mark.parametrize("kind", ["plain", "time warp", "steered"])
def test_costs_are_those_of_the_reference(kind):
    allowed = []

    @settings(max_examples=700 if kind == "plain" else 300)
    @given(randoms)
    def compare(random):
        rows, objective = random_rows(random, (3, 3), (0, 7)), random_objective(random, kind)
        for vehicle in rows.vehicles:
            if objective.time_warp:  # a warped route has no true duration
                vehicle["max_duration"] = math.inf
            if objective.weights.gap:  # a break is placed for lateness, not to fill a gap
                vehicle["break_duration"] = 0
        requests = range(len(rows.requests))
        for _ in range(2):
            owners = [random.choice([0, 0, 0, 1, 2]) for _ in requests]
            routes = [
                random_order(random, [r for r in requests if owners[r] == vehicle], rows)
                for vehicle in range(3)
            ]
            costs = problem_of(rows, routes, objective).plan.routes["cost"]
            for vehicle, nodes in enumerate(routes):
                expected = reference.route_cost(rows, vehicle, nodes, objective)
                assert costs[vehicle] == pytest.approx(expected, rel=1e-9, abs=1e-7)
                allowed.append(expected < math.inf)

    compare()
    assert 0.05 < allowed.count(False) / len(allowed) < 0.5


def test_lateness_counts_at_both_ends_and_is_passed_on():
    # Pickup at 10 (6 late), service until 12, delivery at 22 (2 late), home at 45 (5 late).
    rows = street([van(shift=(0, 40))], [trip(10, 20, (0, 4), (0, 20), service=(2, 3))])
    assert cost(rows, [0, 1]) == 6 + 2 + 5


def test_the_time_warp_does_not_pass_lateness_on():
    rows = street([van(shift=(0, 40))], [trip(10, 20, (0, 4), (0, 20), service=(2, 3))])
    assert cost(rows, [0, 1], Objective(time_warp=True)) == 6


def test_travel_only_breaks_ties():
    assert problem_of(street([van()], [trip(10, 20)]), [[0, 1]]).cost == pytest.approx(40e-6)


@pytest.mark.parametrize(
    ("room", "parties", "share"),
    [
        ((4, 1, 1), [LYING, WHEELCHAIR], False),
        ((4, 1, 1), [LYING, SEATED, SEATED], True),
        ((4, 1, 1), [LYING, SEATED, SEATED, SEATED], False),
        ((4, 1, 1), [(1, 1, 0), (2, 0, 0)], False),  # a carer is one more seat
        ((4, 1, 1), [WHEELCHAIR, (4, 0, 0)], True),
        ((4, 1, 1), [WHEELCHAIR, WHEELCHAIR], False),
        ((4, 0, 1), [LYING], False),
        ((4, 0, 0), [(4, 0, 0), GOODS, GOODS], True),
        ((6, 1, 2), [LYING, WHEELCHAIR], True),
        ((6, 1, 2), [LYING, WHEELCHAIR, WHEELCHAIR], False),
    ],
)
def test_who_can_share_a_vehicle(room, parties, share):
    rows = street([van(room=room)], [trip(10, 20, load=party) for party in parties])
    pickups = list(range(0, 2 * len(parties), 2))
    assert cost(rows, pickups + [node + 1 for node in pickups]) == (0 if share else math.inf)


@pytest.mark.parametrize(("ride", "expected"), [(14, 0), (13.99, math.inf)])
def test_a_ride_runs_between_its_own_services(ride, expected):
    # Ten minutes of driving and the other patient's 3 + 1 count; the own 5 + 5 do not.
    requests = [trip(10, 20, ride=ride, service=(5, 5)), trip(12, 14, service=(3, 1))]
    assert cost(street([van()], requests), [0, 2, 3, 1]) == expected


def test_a_push_passes_from_one_ride_to_the_one_around_it():
    # The second delivery opens at 100, so its pickup waits until 80. The first patient is then
    # delivered at 82, and must not board before 72: 22 minutes late.
    requests = [trip(10, 14, (0, 50), ride=10), trip(12, 20, arrive=(100, 200), ride=20)]
    assert cost(street([van()], requests), [0, 2, 1, 3]) == 22


@pytest.mark.parametrize(
    ("rest", "expected"),
    [
        ((0, 100, 30), 0),  # between the trips, from 20 to 50
        ((0, 19, 30), 30),  # it must come first, and makes the first pickup late
        ((40, 59, 30), 20),  # between them, from 40 to 70
        ((40, 60, 30), 0),  # after the second, which ends at 60
    ],
)
def test_the_break_takes_the_cheapest_empty_place_in_its_window(rest, expected):
    requests = [trip(10, 20, (10, 10)), trip(20, 30, (50, 50))]
    assert cost(street([van(rest=rest)], requests), [0, 1, 2, 3]) == expected


@pytest.mark.parametrize(
    ("first_window", "shift_end", "expected"),
    [
        ((0, 200), 600, 0),  # it leaves at 180 or later, and is out for 60 minutes
        ((0, 100), 600, 90),  # it must leave by 90, and is back at 240
        ((0, 100), 100, 140),  # being back 140 late is the larger of the two
    ],
)
def test_route_duration_counts_from_the_latest_harmless_departure(
    first_window, shift_end, expected
):
    requests = [trip(10, 20, first_window), trip(20, 30, (200, 300))]
    rows = street([van(shift=(0, shift_end), max_duration=60)], requests)
    assert cost(rows, [0, 1, 2, 3]) == expected


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        (Weights(delay=0.5), 6 + 0.5 * 10),
        (Weights(delay=0.5, horizon=200), 6 + 0.5 * 10),
        (Weights(delivery_delay=0.5), 6 + 0.5 * 30),
        (Weights(convexity=0.1), 9.6),
        (Weights(travel=0.1), 6 + 6),
        (Weights(stretcher=3), 6 + 3),
        (Weights(stretcher=3, horizon=200), 6 + 3 + 3),
        (Weights(wheelchair=2, horizon=200), 6 + 2),
        (Weights(gap=1, gap_span=100, horizon=200), 6 + 100 - 70),
        (Weights(padding=8), 6 + 10),
    ],
)
def test_each_weight(weights, expected):
    # The first pickup is at 10, 6 late. After 10 minutes of service and 10 of driving, the
    # vehicle waits 70 minutes for a wheelchair patient. It drives 60 minutes in all.
    requests = [trip(10, 20, (0, 4), service=(10, 0)), trip(20, 30, (100, 100), load=WHEELCHAIR)]
    assert cost(street([van()], requests), [0, 1, 2, 3], Objective(weights)) == expected


def test_overtime_has_its_own_price():
    # The van is back at 40, 10 minutes after its shift.
    rows = street([van() | {"shift_end": 30}], [trip(10, 20)])
    assert cost(rows, [0, 1], Objective(Weights(overtime=0.5))) == 15


@pytest.mark.parametrize("value", [-1, math.nan, math.inf, "1", None])
def test_a_bad_weight_is_named(value):
    with pytest.raises(InputError, match="delay"):
        replace(Weights(), delay=value)


def test_a_stop_may_be_another_ones_shortcut():
    travel = np.array([[0, 2, 20], [2, 0, 2], [2, 2, 0]], dtype=float)
    rows = Rows([van()], [trip(1, 1), trip(2, 2, (0, 4))], travel)
    assert (cost(rows, [0, 1, 2, 3]), cost(rows, [2, 3])) == (0, 16)
