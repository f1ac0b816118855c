"""The candidates of `control="assign"`, and their features."""

import copy
from random import Random

import numpy as np
import pytest

from darp_env import DarpEnv, Stage
from darp_env.engine.controls.assign import CANDIDATE_FEATURES, MAX_EXTRA_COST
from tests.days import random_rows, street, trip, van
from tests.episodes import finish


def started(rows, **options):
    env = DarpEnv(
        day=rows.day(), control="assign", search="insert", observation="entities", **options
    )
    return env, env.reset(seed=0)[0]


def test_a_call_goes_to_the_chosen_vehicle():
    # Called at 100 to 20, and due at 105. The vans are 9, 3, 40 and 14 minutes away.
    vans = [van(11), van(23, room=(4, 0, 0)), van(60), van(34)]
    env, seen = started(street(vans, [trip(20, 21, (100, 105), call=100)]))
    assert seen["candidate_vehicle"].tolist() == [1, 0, 3, -1]
    assert env.state.now == 100 and env.state.assignments["stage"].tolist() == [Stage.WAITING]
    column = dict(zip(CANDIDATE_FEATURES, seen["candidates"].T, strict=True))
    assert 10 * column["cost"] == pytest.approx([0, 4, 9, 0], abs=1e-3)
    assert 10 * column["approach"] == pytest.approx([0, 6, 11, 0])
    assert 10 * column["pickup_delay"] == pytest.approx([0, 6, 11, 0])
    assert 10 * column["travel"] == pytest.approx([0, 14, 22, 0])  # out and home again
    assert column["spare_stretcher"].tolist() == [0, 1, 1, 0]
    played = finish(env, lambda state: 2)
    assert played.stop(0)["vehicle"] == 3 and played.rewards == [-9]


def test_a_stop_that_is_pushed_back_shows():
    # Van 0 has a booking at 0 from 104 on. A trip from 0 to 3 at 100 brings it back at 106.
    requests = [trip(0, 1, (104, 120), (0, 130), ride=1), trip(0, 3, (100, 102), call=100, ride=3)]
    env, _ = started(street([van(0), van(5)], requests))
    seen = env.step(0)[0]
    assert seen["candidate_vehicle"].tolist()[:2] == [0, 1]
    assert 10 * seen["candidates"][1, CANDIDATE_FEATURES.index("pushes")] == pytest.approx(-4)


def added_costs(problem, request):
    """By trying every pair of places in every route."""
    routes, before, added = problem.routes(), problem.cost, {}
    for vehicle, route in enumerate(routes):
        for first in range(len(route) + 1):
            for last in range(first, len(route) + 1):
                changed = [
                    *route[:first],
                    2 * request,
                    *route[first:last],
                    2 * request + 1,
                    *route[last:],
                ]
                problem._write([*routes[:vehicle], changed, *routes[vehicle + 1 :]])
                added[vehicle] = min(added.get(vehicle, np.inf), problem.cost - before)
    return added


def test_the_candidates_are_the_cheapest_vehicles_in_order():
    checked = 0
    for seed in range(25):
        env, seen = started(
            random_rows(Random(seed), (3, 7), (4, 9), metric=True), travel_price=0.05
        )
        while env.action_masks().sum() > 1:
            problem = copy.deepcopy(env._simulation.routing.problem)
            added = added_costs(
                problem, problem.plan.waiting[problem.plan.progress[0]["num_waiting"] - 1]
            )
            extra = np.sort(list(added.values())) - min(added.values())
            listed = [added[v] - min(added.values()) for v in seen["candidate_vehicle"] if v >= 0]
            assert listed == pytest.approx(extra[extra < MAX_EXTRA_COST][:4], abs=1e-6)
            assert 10 * seen["candidates"][: len(listed), 1] == pytest.approx(listed, abs=1e-4)
            seen, checked = env.step(len(listed) - 1)[0], checked + 1
    assert checked > 60
