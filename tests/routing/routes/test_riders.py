"""Routes that begin with someone aboard, against the plain reference."""

import math
from itertools import chain, permutations
from random import Random

import pytest
from hypothesis import given, settings

from darp_env import GVNS, SVNS, Annealing, Budget
from darp_env.baselines import OrToolsRouter
from tests.days import LYING, random_rows, street, trip, van
from tests.routing import neighbours, reference
from tests.routing.problems import board, force, insert, problem_of, random_objective, randoms

ROUTERS = [GVNS(), Annealing(), SVNS(3, 30), OrToolsRouter(patience=1000)]


def rider(delivery, deliver_by, carrier=0, **columns):
    return trip(0, delivery, **columns) | {"carrier": carrier, "deliver_by": deliver_by}


def name(router):
    return type(router).__name__


@pytest.mark.parametrize("kind", ["plain", "time warp", "steered"])
def test_any_order_is_priced_as_the_reference_prices_it(kind):
    allowed = []
    for random in map(Random, range(150)):
        rows, objective = random_rows(random, (1, 1), (1, 5)), random_objective(random, kind)
        (nodes,) = board(random, rows)
        problem = problem_of(rows, [nodes], objective)
        for order in [nodes, *random.choices(list(neighbours.reorderings(nodes)), k=4)]:
            force(problem, [order])
            assert problem.cost == pytest.approx(reference.route_cost(rows, 0, order, objective))
            allowed += [problem.cost < math.inf] * bool(problem.vehicles["riders"][0])
    assert min(allowed.count(True), allowed.count(False)) > 50


@pytest.mark.parametrize("kind", ["plain", "steered"])
@settings(max_examples=100)
@given(random=randoms)
def test_no_bound_hides_the_best_place_between_the_deliveries(kind, random):
    rows, objective = (
        random_rows(random, (1, 2), (2, 7), metric=True),
        random_objective(random, kind),
    )
    new = rows.requests.pop()
    routes = board(random, rows)
    rows.requests.append(new)
    request = len(rows.requests) - 1
    least = min(
        reference.plan_cost(rows, [*routes[:vehicle], longer, *routes[vehicle + 1 :]], objective)
        for vehicle, nodes in enumerate(routes)
        for longer in reference.insertions(nodes, request)
    )
    assert insert(problem_of(rows, routes, objective), [request]).cost == pytest.approx(least)


@pytest.mark.parametrize("kind", ["plain", "steered"])
@settings(max_examples=50)
@given(random=randoms)
def test_no_improving_move_is_left(kind, random):
    rows, objective = (
        random_rows(random, (1, 3), (3, 7), metric=True),
        random_objective(random, kind),
    )
    problem = problem_of(rows, board(random, rows), objective)
    GVNS().improve(problem, Budget(shakes=0))
    routes = problem.routes()

    def cost(vehicle, nodes):
        return reference.route_cost(rows, vehicle, nodes, objective)

    assert problem.cost == pytest.approx(reference.plan_cost(rows, routes, objective))
    for vehicle in problem.vehicles["riders"].nonzero()[0]:
        best = min(cost(vehicle, nodes) for nodes in neighbours.reorderings(routes[vehicle]))
        assert best >= cost(vehicle, routes[vehicle]) - 1e-7
    for one, other in permutations(range(len(routes)), 2):
        least = cost(one, routes[one]) + cost(other, routes[other]) - 1e-7
        for neighbourhood in neighbours.NEIGHBOURHOODS:
            for first, second in neighbourhood(routes[one], routes[other]):
                assert cost(one, first) + cost(other, second) >= least


@pytest.mark.parametrize("router", ROUTERS, ids=name)
def test_every_router_keeps_the_riders_and_gains(router):
    gains = 0
    for random in map(Random, range(20)):
        rows = random_rows(random, (1, 3), (3, 8))
        routes = board(random, rows)
        problem = problem_of(rows, routes)
        before = problem.cost
        router.improve(problem, Budget(shakes=2 if isinstance(router, OrToolsRouter) else 30))
        assert sorted(chain(*problem.routes())) == sorted(chain(*routes))
        assert problem.cost == pytest.approx(reference.plan_cost(rows, problem.routes()))
        assert problem.cost < math.inf
        gains += problem.cost < before - 1 and problem.vehicles["riders"].any()
    assert gains >= 6


@pytest.mark.parametrize("router", ROUTERS[:2], ids=name)
def test_tiny_cases_are_solved_to_the_optimum(router):
    for random in map(Random, range(30)):
        rows = random_rows(random, (1, 2), (2, 3), metric=True)
        problem = problem_of(rows, board(random, rows))
        router.improve(problem, Budget(shakes=300))
        assert problem.cost == pytest.approx(reference.optimum(rows), abs=1e-7)


@pytest.mark.parametrize("router", ROUTERS, ids=name)
@pytest.mark.parametrize(("deliver_by", "route"), [(30, [3, 1]), (29, [1, 3])])
def test_deliveries_are_reordered_within_the_ride_limits(router, deliver_by, route):
    # Going to 20 first saves 5 minutes of lateness, and brings the other rider to 10 at minute 30.
    riders = [rider(10, deliver_by), rider(20, 900, arrive=(0, 20))]
    riders[0]["delivery_service"] = 5
    problem = problem_of(street([van()], riders), [[1, 3]])
    router.improve(problem, Budget(shakes=5))
    assert problem.routes() == [route]


def test_a_rider_takes_up_room_from_the_start():
    rows = street([van()], [rider(30, 900, load=LYING), trip(10, 20, (0, 10), load=LYING)])
    assert insert(problem_of(rows, [[1]]), [1]).routes() == [[1, 2, 3]]


def test_a_delivery_cannot_be_given_to_another_vehicle():
    problem = problem_of(street([van(), van(30)], [rider(30, 900)]), [[1], []])
    assert not problem.adopt([[], [1]]) and problem.routes() == [[1], []]
