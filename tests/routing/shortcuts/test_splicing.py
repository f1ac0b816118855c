"""A change to a long route has the price, and counts the work, of the whole new route."""

import math
from random import Random

import pytest

from darp_env.routing.model import LONG_ROUTE, SECOND
from darp_env.routing.routes.edits import draft_with, draft_without, price_with, price_without
from darp_env.routing.routes.schedule import price
from darp_env.routing.shortcuts.splicing import part_around
from tests.days import random_rows
from tests.routing.problems import insert, problem_of, random_objective


def priced(problem, function, *arguments):
    progress = problem.plan.progress[0]
    before = progress["work"]
    return function(problem.instance, problem.plan, *arguments), progress["work"] - before


@pytest.mark.parametrize("kind", ["plain", "time warp", "steered"])
@pytest.mark.parametrize("seed", range(4))
def test_it_is_the_same_to_the_last_bit(kind, seed):
    random, count = Random(f"{kind} {seed}"), LONG_ROUTE // 2 + 3
    rows = random_rows(random, (1, 1), (count, count))
    if plain := seed > 0:
        rows.vehicles[0] |= {"break_duration": 0, "max_duration": math.inf}
    else:
        rows.vehicles[0] |= {"break_earliest": 200, "break_latest": 300, "break_duration": 30}
    *others, request = range(count)
    problem = insert(problem_of(rows, None, random_objective(random, kind)), others)
    plan, (nodes,), allowed = problem.plan, problem.routes(), 0
    assert (part_around(problem.instance, plan, 0, (9, 9)) != (0, len(nodes))) == plain

    for place in range(len(nodes) + 1):
        places = place, min(place + random.randrange(3), len(nodes))
        draft_with(plan, SECOND, 0, request, places)
        expected = priced(problem, price, SECOND)
        assert priced(problem, price_with, 0, request, places) == expected
        allowed += expected[0] < math.inf
    for position, node in enumerate(nodes, 1):
        draft_without(plan, SECOND, 0, node // 2)
        assert priced(problem, price_without, 0, position) == priced(problem, price, SECOND)
    assert allowed
