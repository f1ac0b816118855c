"""Best-fit insertion."""

import math
from random import Random

import pytest
from hypothesis import given, settings

from darp_env import InputError
from darp_env.routing.model import LONG_ROUTE
from tests.days import LYING, random_rows, street, trip, van
from tests.routing import reference
from tests.routing.problems import (
    force,
    insert,
    problem_of,
    random_objective,
    random_plan,
    randoms,
)


def cheapest_by_brute_force(problem, routes, request):
    costs = []
    for vehicle, nodes in enumerate(routes):
        for longer in reference.insertions(nodes, request):
            force(problem, [*routes[:vehicle], longer, *routes[vehicle + 1 :]])
            costs.append(problem.cost)
    return min(costs)


@pytest.mark.parametrize("kind", ["plain", "steered"])
@settings(max_examples=200)
@given(random=randoms)
def test_no_bound_hides_the_best_place_on_metric_times(kind, random):
    rows = random_rows(random, (1, 3), (1, 7), metric=True)
    *others, request = range(len(rows.requests))
    problem = insert(problem_of(rows, None, random_objective(random, kind)), others)
    if random.random() < 0.5:
        force(problem, random_plan(random, rows, others))
    routes = problem.routes()
    found = insert(problem, [request]).cost
    assert found == pytest.approx(cheapest_by_brute_force(problem, routes, request), abs=1e-8)


@settings(max_examples=200)
@given(randoms)
def test_every_request_finds_an_allowed_place_whatever_the_times(random):
    rows = random_rows(random, metric=False)
    problem = insert(problem_of(rows), range(len(rows.requests)))
    routes = problem.routes()
    assert sorted(node for nodes in routes for node in nodes) == [*range(2 * len(rows.requests))]
    assert problem.cost < math.inf
    assert problem.cost == pytest.approx(reference.plan_cost(rows, routes), abs=1e-7)


@pytest.mark.parametrize(
    ("windows", "first"), [([(11, 12), (10, 12)], 1), ([(10, 12), (10, 13)], 0)]
)
@pytest.mark.parametrize("queue", [(0, 1), (1, 0)])
def test_the_earlier_window_chooses_first_and_then_the_shorter(windows, first, queue):
    # Both want the vehicle that is close by, and it can take only one in time.
    requests = [trip(10, 40, window, load=LYING) for window in windows]
    problem = insert(problem_of(street([van(10), van(0)], requests)), queue)
    assert problem.routes()[0] == [2 * first, 2 * first + 1]


def test_a_route_grows_as_long_as_it_must():
    requests = [trip(1, 2, (4 * number, 4 * number + 1), ride=1) for number in range(120)]
    problem = insert(problem_of(street([van()], requests)), range(120))
    assert problem.routes() == [list(range(240))]


@pytest.mark.parametrize("seed", range(3))
def test_the_bounds_of_a_long_late_route_hide_no_best_place(seed):
    random, count = Random(seed), LONG_ROUTE // 2 + 2
    places = [random.sample(range(61), 2) for _ in range(count)]
    requests = [trip(a, b, (0, 9), ride=abs(a - b) + 20, service=(2, 2)) for a, b in places]
    *others, request = range(count)
    problem = insert(problem_of(street([van()], requests)), others)
    routes = problem.routes()
    found = insert(problem, [request]).cost
    assert found == pytest.approx(cheapest_by_brute_force(problem, routes, request), abs=1e-8)
    assert found > 1000


def test_a_request_that_fits_nowhere_is_an_error():
    problem = problem_of(street([van(room=(4, 0, 0))], [trip(1, 2, load=LYING)]))
    with pytest.raises(InputError, match="no vehicle"):
        insert(problem, [0])
