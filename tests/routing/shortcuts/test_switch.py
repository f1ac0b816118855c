"""No shortcut loses an improvement that the search finds with all of them turned off."""

from random import Random

import pytest

from darp_env import GVNS, Budget, Search, Vienna, run_day
from tests.days import congested, random_rows
from tests.routing.problems import force, insert, problem_of, random_objective

KINDS = pytest.mark.parametrize("kind", ["plain", "steered"])
ROADS = pytest.mark.parametrize("roads", ["free", "congested"])


def tiny_problems(seed, kind, roads):
    """The same problem twice: with shortcuts, and without."""
    random = Random(seed)
    rows = random_rows(random, (2, 3), (3, 8), metric=True)
    rows = congested(random, rows) if roads == "congested" else rows
    objective = random_objective(random, kind)
    quick, plain = problem_of(rows, None, objective), problem_of(rows, None, objective)
    plain.plan.progress["exhaustive"] = 1
    return quick, plain


@KINDS
@ROADS
def test_no_bound_hides_the_best_place(kind, roads):
    for seed in range(150):
        quick, plain = tiny_problems(seed, kind, roads)
        for request in range(quick.num_requests):
            cost = insert(quick, [request]).cost
            assert cost == pytest.approx(insert(plain, [request]).cost, abs=1e-8), seed
            force(plain, quick.routes())


@KINDS
@ROADS
def test_the_descent_leaves_no_move_for_one_without_shortcuts(kind, roads):
    improved = 0
    for seed in range(300):
        quick, plain = tiny_problems(seed, kind, roads)
        for request in range(quick.num_requests):
            insert(quick, [request])
        before = quick.cost
        GVNS().improve(quick, Budget(shakes=0))
        improved += quick.cost < before
        force(plain, quick.routes())
        GVNS().improve(plain, Budget(shakes=0))
        assert plain.cost == pytest.approx(quick.cost, abs=1e-8), seed
    assert improved > 50


def test_the_switch_is_a_setting_of_the_search():
    work = {}
    for shortcuts in (True, False):
        seen = []
        search = Search(shortcuts=shortcuts, move_limit=10**9)
        run_day(city=Vienna(scale=0.1), search=search, on_step=seen.append)
        work[shortcuts] = seen[-1]._simulation.episode.dispatcher.plan.progress[0]["work"]
    assert work[False] > 3 * work[True]
    assert "shortcuts" not in repr(Search()) and "shortcuts=False" in repr(search)
