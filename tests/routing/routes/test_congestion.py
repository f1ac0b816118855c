"""Pricing a route and inserting a request on a day with congestion."""

import math
from random import Random

import pytest

from darp_env import Weights
from tests.days import congested, hourly, random_rows, street, trip, van
from tests.routing import reference
from tests.routing.problems import insert, problem_of, random_order
from tests.routing.reference import Objective

SLOW_AT_ONE = hourly({1: 2})


def slow_street(vehicles, requests):
    return street(vehicles, requests)._replace(congestion=SLOW_AT_ONE)


def starts(problem):
    return problem.plan.visits["start"][0, 1 : problem.plan.routes[0]["length"] + 1].tolist()


def simple_rows(random):
    """A congested day without breaks or a `max_duration`, as the reference needs it."""
    rows = congested(random, random_rows(random, (1, 2), (1, 5), metric=True))
    for vehicle in rows.vehicles:
        vehicle |= {"break_duration": 0, "max_duration": math.inf}
    return rows


def test_a_route_is_timed_and_charged_as_it_is_driven():
    # The vehicle leaves at 40 to be there at 50. The ride of 20 takes 10, and then twice 10.
    rows = slow_street([van()], [trip(10, 30, (50, 60), (0, 75))])
    problem = problem_of(rows, [[0, 1]], Objective(Weights(travel=1)))
    assert starts(problem) == [50, 80]
    assert problem.plan.routes[0]["driven"] == 10 + 30 + 30
    assert problem.cost == pytest.approx(5 + 70, abs=1e-3)


@pytest.mark.parametrize(("opens", "allowed"), [(10, True), (45, True), (46, False), (60, False)])
def test_a_shared_ride_must_keep_its_limit_in_the_traffic_that_it_meets(opens, allowed):
    # From 45 on, the ride of 20 minutes spends 5 of them in the slow hour, and so takes 25.
    requests = [trip(0, 20, (opens, 200), ride=25), trip(5, 10)]
    problem = problem_of(slow_street([van()], requests), [[0, 2, 3, 1]])
    assert (problem.cost < math.inf) == allowed


def test_the_limit_gives_way_to_a_direct_trip_which_still_comes_on_time():
    rows = slow_street([van()], [trip(0, 20, (0, 200), (110, 110), ride=25)])
    assert starts(problem_of(rows, [[0, 1]])) == [70, 110]


def test_a_break_moves_behind_a_ride_that_it_would_push_into_the_rush_hour():
    requests = [trip(0, 20, (30, 200), ride=25), trip(5, 10)]
    problem = problem_of(slow_street([van(rest=(30, 100, 30))], requests), [[0, 2, 3, 1]])
    assert problem.cost < math.inf and problem.plan.routes[0]["break_after"] == 4


def test_the_cost_is_the_plain_references_and_few_allowed_orders_are_refused():
    allowed = refused = 0
    for random in map(Random, range(400)):
        rows = simple_rows(random)
        nodes = random_order(random, range(len(rows.requests)), rows)
        routes = [nodes] + [[] for _ in rows.vehicles[1:]]
        problem = problem_of(rows, routes, Objective(Weights(travel=1)))
        cost = problem.plan.routes[0]["cost"]
        expected = reference.congested_cost(rows, 0, nodes, travel_price=1)
        allowed += expected < math.inf
        if cost == math.inf:  # the search also allows for a pickup that comes earlier than planned
            refused += expected < math.inf
        else:
            assert cost == pytest.approx(expected, abs=1e-7)
    assert allowed > 150 and refused < 0.03 * allowed


def test_insertion_finds_the_place_that_plain_enumeration_finds():
    compared = 0
    for random in map(Random, range(200)):
        rows = simple_rows(random)
        *others, request = range(len(rows.requests))
        problem = insert(problem_of(rows), others)
        routes, before, added = problem.routes(), problem.cost, []
        for index, nodes in enumerate(routes):
            for longer in reference.insertions(nodes, request):
                cost = reference.congested_cost(rows, index, longer)
                trial = [*routes[:index], longer, *routes[index + 1 :]]
                added.append((cost - reference.congested_cost(rows, index, nodes), trial))
        least, best = min(added)
        if problem_of(rows, best).cost < math.inf:  # see the test above
            compared += 1
            assert insert(problem, [request]).cost - before == pytest.approx(least, abs=1e-8)
    assert compared >= 195
