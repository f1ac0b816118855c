"""Screening saves time and changes nothing, except that a large fleet's moves stay nearby."""

import copy
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings

from darp_env import GVNS, Budget, DarpEnv, Vienna
from darp_env._numba import bits, jit
from darp_env.routing.model import VALUE
from darp_env.routing.problem import keep_moves_nearby
from darp_env.routing.shortcuts.screening import screen
from darp_env.routing.shortcuts.tables import Neighbourhood
from tests.days import random_rows, street, trip, van
from tests.routing import reference
from tests.routing.problems import board, problem_of, random_objective, random_plan, randoms


def course(problem, screened):
    # A route with a sample gain is not screened, and this one is too small to matter.
    problem.plan.routes["sample_gain"] = 0.0 if screened else 1e-300
    GVNS().improve(problem, Budget(shakes=10))
    return problem.routes(), problem.plan.progress[["work", "random"]].tolist()


@pytest.mark.parametrize("kind", ["plain", "steered", "riders", "valued"])
@settings(max_examples=60)
@given(random=randoms)
def test_the_search_takes_the_same_course_with_the_same_work(kind, random):
    rows = random_rows(random, (2, 6), (4, 14), metric=random.random() < 0.5)
    routes = board(random, rows) if kind == "riders" else random_plan(random, rows)
    problem = problem_of(rows, routes, random_objective(random, kind))
    problem.plan.progress["move_limit"] = random.choice([0, 40, 2000])
    if kind == "valued":
        values, rng = np.zeros(len(routes), VALUE), np.random.default_rng(0)
        for part in ("anywhere", "central"):
            values[part] = rng.random(values[part].shape).cumsum(axis=1)
        centrality = rng.random(len(rows.travel))
        problem.instance = problem.instance._replace(values=values, centrality=centrality)
        assert problem.adopt(routes)
    assert course(copy.deepcopy(problem), True) == course(problem, False)


def test_only_a_route_with_a_better_place_is_promising():
    # Vehicle 1 stands at the pickup, vehicle 2 farther off than vehicle 0, and 3 starts too late.
    fleet = [van(10), van(40), van(0), van(40, (500, 600))]
    problem = problem_of(street(fleet, [trip(40, 40, (0, 100))]), [[0, 1], [], [], []])
    problem.plan.routes["unsearched"][1:4], problem.plan.routes["removals_known"][1:4] = 0, 1
    screen(problem.instance, problem.plan, 0, Neighbourhood.RELOCATE)
    assert problem.plan.tables.listings["promising"][0].tolist() == [0, 1, 0, 0]


@jit.kernel
def first_at_most(numbers, first, limit):
    found = bits.at_most(numbers, first, np.int16(limit))
    return found, bits.lowest(found)


def test_the_vector_instructions_do_what_their_python_twins_do():
    numbers = np.random.default_rng(0).integers(-32767, 32768, 100).astype(np.int16)
    for first, limit in [(0, 0), (7, numbers[20]), (36, 32767), (3, numbers[3:67].min())]:
        found, lowest = first_at_most(numbers, first, int(limit))
        expected = bits.at_most(numbers, first, limit)
        assert (found % 2**64, lowest) == (expected, bits.lowest(expected))


@pytest.mark.parametrize(("latest", "vehicle"), [(600, 0), (10, 1)])
def test_nearby_moves_reach_as_far_as_there_is_lateness_to_save(latest, vehicle):
    # Vehicle 1 would drive 20 minutes less to the pickup, but it is not near it.
    problem = problem_of(street([van(0), van(20)], [trip(40, 60, (0, latest))]), [[0, 1], []])
    keep_moves_nearby(problem)
    problem.plan = problem.plan._replace(tables=problem.plan.tables._replace(radius=1.0))
    GVNS().improve(problem, Budget(shakes=0))
    assert problem.routes()[vehicle] == [0, 1]


def test_nearby_moves_only_gain_and_keep_the_rules():
    gains = 0
    for random in map(Random, range(30)):
        rows = random_rows(random, (3, 6), (6, 12))
        problem = problem_of(rows, random_plan(random, rows))
        before = problem.cost
        keep_moves_nearby(problem)
        GVNS().improve(problem, Budget(shakes=0))
        assert problem.cost == pytest.approx(reference.plan_cost(rows, problem.routes()))
        assert problem.cost <= before
        gains += problem.cost < before
    assert gains >= 20


@pytest.mark.parametrize(("scale", "nearby"), [(1.5, False), (9, True)])
def test_only_a_large_fleet_keeps_its_moves_nearby(scale, nearby):
    env = DarpEnv(city=Vienna(scale=scale), search="fast")
    env.reset(seed=200_000)
    assert bool(len(env._simulation.routing.problem.plan.tables.pivots)) == nearby
