"""The four moves, and the descent over them."""

import functools
import math
from itertools import permutations
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings

from darp_env import GVNS, Budget
from darp_env.routing.descent import moves
from darp_env.routing.model import FIRST, SECOND
from tests.days import LYING, Rows, random_rows, street, trip, van
from tests.routing import neighbours, reference
from tests.routing.problems import (
    force,
    insert,
    problem_of,
    random_objective,
    random_plan,
    randoms,
)

MOVES = {
    "relocate": neighbours.relocations,
    "exchange": neighbours.exchanges,
    "relocate_block": neighbours.block_relocations,
    "exchange_blocks": neighbours.block_exchanges,
}


def descended(problem):
    GVNS().improve(problem, Budget(shakes=0))
    return problem


def make_move(name, problem):
    """Between the first two routes, uncompiled."""
    for vehicle in (0, 1):
        moves.price_removals(problem.instance, problem.plan, vehicle)
    return getattr(moves, name)(problem.instance, problem.plan, None, 0, 1)


@pytest.mark.parametrize("name", MOVES)
def test_a_moves_predicted_change_is_the_recomputed_one(name):
    made = 0
    for random in map(Random, range(60)):
        rows = random_rows(random, (2, 2), (4, 7))
        before = random_plan(random, rows)
        problem = problem_of(rows, before)
        old = problem.cost
        if not make_move(name, problem):
            assert problem.routes() == before
            continue
        made += 1
        after = problem.routes()
        assert tuple(after) in MOVES[name](*before)
        predicted = problem.plan.routes["cost"][[FIRST, SECOND]].sum() - old
        recomputed = reference.plan_cost(rows, after) - reference.plan_cost(rows, before)
        assert predicted < 0
        assert predicted == pytest.approx(recomputed, abs=1e-7)
        assert problem.cost - old == pytest.approx(recomputed, abs=1e-7)
    assert made >= 10


@pytest.mark.parametrize("kind", ["plain", "steered"])
@settings(max_examples=80)
@given(random=randoms)
def test_no_improving_move_is_left_on_metric_times(kind, random):
    rows, objective = (
        random_rows(random, (2, 3), (3, 7), metric=True),
        random_objective(random, kind),
    )
    problem = insert(problem_of(rows, None, objective), range(len(rows.requests)))
    if random.random() < 0.5:
        force(problem, random_plan(random, rows))
    routes = descended(problem).routes()
    fleet = range(len(routes))

    @functools.cache
    def cost(vehicle, *nodes):
        force(problem, [list(nodes) if other == vehicle else [] for other in fleet])
        return problem.plan.routes[vehicle]["cost"]

    for name, neighbourhood in MOVES.items():
        for one, other in permutations(fleet, 2):
            least = cost(one, *routes[one]) + cost(other, *routes[other]) - 1e-8
            for first, second in neighbourhood(routes[one], routes[other]):
                assert cost(one, *first) + cost(other, *second) >= least, name


@settings(max_examples=60)
@given(randoms)
def test_every_step_gains_and_the_descent_ends_on_asymmetric_times(random):
    rows = random_rows(random, (2, 3), (3, 8), metric=False)
    problem = problem_of(rows, random_plan(random, rows))
    routes, cost = problem.routes(), problem.cost
    for _ in range(1000):
        work = problem.plan.progress[0]["work"]
        GVNS().improve(problem, Budget(shakes=0, work=1))
        if problem.plan.progress[0]["work"] == work:
            return
        if problem.routes() != routes:
            assert problem.cost < cost
            routes, cost = problem.routes(), problem.cost
            assert cost == pytest.approx(reference.plan_cost(rows, routes), abs=1e-7)
    pytest.fail("the descent does not end")


def shortcut_rows(lateness_at_b):
    """A to B takes 2 minutes, B to C 2, and A to C 20. Vehicle 0 starts at A, vehicle 1 at B."""
    travel = np.array([[0, 2, 20], [2, 0, 2], [2, 2, 0]], dtype=float)
    at_b = trip(1, 1, (0, 20 - lateness_at_b))
    at_c = trip(2, 2, (0, 22), load=LYING)
    return Rows([van(0, (18, 600)), van(1, room=(4, 0, 0))], [at_b, at_c], travel)


@pytest.mark.parametrize(
    ("lateness_at_b", "routes", "cost"), [(15, [[0, 1, 2, 3], []], 15), (17, [[2, 3], [0, 1]], 16)]
)
def test_moving_a_shortcut_away_is_priced_as_the_delay_it_causes(lateness_at_b, routes, cost):
    # Vehicle 1 would be on time at B, but vehicle 0 would then reach C 16 minutes later.
    problem = descended(problem_of(shortcut_rows(lateness_at_b), [[0, 1, 2, 3], []]))
    assert (problem.routes(), round(problem.cost, 2)) == (routes, cost)


def test_a_shortcut_stays_if_a_ride_needs_it():
    rows = shortcut_rows(17)
    rows.requests[1] = trip(0, 2, load=LYING, ride=5)
    problem = problem_of(rows, [[2, 0, 1, 3], []])
    GVNS().improve(problem, Budget(shakes=50))
    assert problem.routes()[1] == [] and problem.cost < math.inf


def test_a_shared_ride_moves_only_as_a_block():
    # Vehicle 1 is nearer, but vehicle 0 saves nothing by giving up just one of the two.
    rows = street([van(0), van(30)], [trip(40, 50), trip(40, 50)])
    problem = problem_of(rows, [[0, 2, 1, 3], []])
    assert not make_move("relocate", problem)
    assert descended(problem).routes() == [[], [0, 2, 1, 3]]
