"""What every compiled router owes its caller, and what `RoutingProblem` offers any other."""

import math
import threading
from random import Random

import pytest
from hypothesis import given, settings

from darp_env import GVNS, Budget, InputError
from darp_env.routing.routers.annealing import Annealing
from darp_env.routing.routers.svns import SVNS
from tests.days import LYING, random_rows, street, trip, van
from tests.routing import reference
from tests.routing.problems import insert, problem_of, random_objective, randoms

ROUTERS = pytest.mark.parametrize("router", [GVNS(), Annealing(), SVNS(3, 6)], ids=repr)


def busy_problem(seed=0):
    rows = random_rows(Random(1), (4, 4), (25, 25))
    return insert(problem_of(rows, seed=seed), range(25))


def counter(problem, name):
    return problem.plan.progress[0][name]


@ROUTERS
@settings(max_examples=150)
@given(random=randoms)
def test_any_budget_leaves_a_full_plan_that_is_no_worse(router, random):
    rows = random_rows(random, (1, 4), (0, 12))
    objective = random_objective(random, random.choice(["plain", "time warp", "steered"]))
    problem = insert(problem_of(rows, None, objective), range(len(rows.requests)))
    before = problem.cost
    budgets = [Budget(shakes=random.randrange(20)), Budget(work=random.randrange(3000))]
    router.improve(problem, random.choice(budgets))
    routes = problem.routes()
    assert sorted(node for nodes in routes for node in nodes) == [*range(2 * len(rows.requests))]
    assert problem.cost <= before + 1e-9 or isinstance(router, SVNS)  # it pays for the future
    assert problem.cost == pytest.approx(problem_of(rows, routes, objective).cost, abs=1e-9)
    assert reference.plan_cost(rows, routes) < math.inf


@ROUTERS
def test_shaking_escapes_the_descents_optimum(router):
    problem = busy_problem()
    router.improve(problem, Budget(shakes=0))
    local = problem.cost
    router.improve(problem, Budget(shakes=300))
    assert counter(problem, "shakes") == 300
    assert problem.cost < local - 1


@ROUTERS
@pytest.mark.parametrize("work", [100_000, 1_200_000])
def test_a_work_budget_is_spent_and_hardly_more(router, work):
    problem = busy_problem()
    before = counter(problem, "work")
    router.improve(problem, Budget(work=work))
    assert work <= counter(problem, "work") - before < work + 20_000


@ROUTERS
def test_the_seed_decides_the_search(router):
    def searched(seed):
        problem = busy_problem(seed)
        router.improve(problem, Budget(shakes=20))
        return problem.routes(), counter(problem, "work")

    assert searched(1) == searched(1) != searched(2)


@ROUTERS
def test_a_clock_or_another_thread_ends_an_unlimited_search(router):
    problem, stop = busy_problem(), threading.Event()
    router.improve(problem, Budget(seconds=0.01))
    shakes = counter(problem, "shakes")
    assert shakes > 0
    threading.Timer(0.02, stop.set).start()
    router.improve(problem, Budget(stop=stop))
    assert stop.is_set() and problem.cost < math.inf


@ROUTERS
def test_nothing_to_search_ends_an_unlimited_search(router):
    problem = problem_of(street([van(), van()], []))
    router.improve(problem, Budget())
    assert problem.routes() == [[], []]


@pytest.fixture
def problem():
    requests = [trip(10, 20, (0, 0), load=LYING), trip(10, 20, load=LYING)]
    return problem_of(street([van(0), van(10)], requests), [[0, 1], [2, 3]])


def test_adopted_routes_are_priced_even_if_they_are_worse(problem):
    assert problem.adopt([[2, 3], [0, 1]]) and round(problem.cost, 2) == 0
    assert problem.adopt([(2, 3, 0, 1), ()]) and round(problem.cost, 2) == 30


def test_routes_that_break_a_hard_rule_are_declined(problem):
    assert not problem.adopt([[0, 2, 1, 3], []])
    assert (problem.routes(), round(problem.cost, 2)) == ([[0, 1], [2, 3]], 10)


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        ([[0, 1, 2, 3]], "1 routes for 2 vehicles"),
        ([[0, 1], []], "each open node once"),
        ([[0, 1, 2, 3], [2, 3]], "each open node once"),
        ([[0, 1, 4, 5], [2, 3]], "each open node once"),
        ([[1, 0], [2, 3]], "node 1 before its pickup"),
        ([[0], [2, 1, 3]], "node 1 before its pickup"),
    ],
)
def test_routes_that_are_no_plan_are_an_error(problem, routes, message):
    with pytest.raises(InputError, match=message):
        problem.adopt(routes)
    assert problem.routes() == [[0, 1], [2, 3]]
