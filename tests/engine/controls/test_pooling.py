"""`control="pooling"`: candidates, answers, idle vehicles, and days under any action."""

import copy
import pickle
from collections import Counter
from dataclasses import replace
from itertools import combinations_with_replacement
from random import Random

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from darp_env import DarpEnv, Disruptions, GridCity, InputError, Stage, StopKind, run_day
from darp_env.audit.runs import audit_run
from darp_env.baselines import PricedDrivingAgent
from darp_env.engine.controls.pooling.assignment import MOST_ROWS, assign, empty_assignment
from darp_env.observation import POOLING_FEATURES
from tests.days import congested, random_rows, trip, van
from tests.episodes import assert_same_run, finish, outside_faults, play
from tests.outside import needs_shared
from tests.streets import long_street, random_streets

RULES = {
    "control": "pooling",
    "freeze": "junction",
    "search": "insert",
    "interval": 1,
    "rejection": {"price": 1, "above": 0},
}
SMALL = GridCity(requests=2500, vehicles=10)
UNMATCHED, RULE, STAY = 10, 0, 1


def column(observation, table, name):
    return observation[table][..., POOLING_FEATURES[table].index(name)]


def begin(day, **options):
    env = DarpEnv(day=day.day(), **RULES | options)
    return env, env.reset(seed=0)[0]


def neutral(state):
    return state.neutral_action()


def staying(state):
    """The zero action, except that idle vehicles stay where they are."""
    action = state.neutral_action()
    action[-state.slots :, STAY] = -1
    return action


def ride(pickup, delivery, call=0, wait=5):
    latest = call + abs(pickup - delivery) + 2 * wait
    return trip(pickup, delivery, (call, call + wait), (call, latest), call=call)


def test_candidates_are_the_vehicles_in_reach_with_the_least_driving_first():
    """The van at 20 is ten minutes from the pickup, and the window allows five."""
    _, seen = begin(long_street([van(14), van(20), van(9)], [ride(10, 16)]))
    assert seen["pair_vehicle"][0, :3].tolist() == [2, 0, -1]
    assert column(seen, "pairs", "added_driving")[0, :2].tolist() == [1 + 6, 4 + 6]
    assert column(seen, "pairs", "wait")[0, :2].tolist() == [1, 4]
    assert column(seen, "after", "busy_for")[0, :2].tolist() == [7, 10]
    assert [seen[f"call_{name}"][0] for name in ("request", "pickup", "delivery")] == [0, 10, 16]
    assert (seen["call_mask"].sum(), seen["pair_mask"].sum()) == (1, 2)


def test_a_matched_pair_binds_at_once_and_shows_in_the_route():
    env, _ = begin(long_street([van(14), van(9)], [ride(10, 16)]))
    action = neutral(env.state)
    action[0, 0] = 0.5  # The nearer van becomes the dearer one.
    seen, reward, *_, info = env.step(action)
    assert (info["matching"][0], reward, env.state.assignments["vehicle"][0]) == (1, 0, 0)
    assert (info["time"], seen["vehicle_location"][0]) == (1, 13)
    assert seen["stop_location"][0, :3].tolist() == [10, 16, -1]
    assert column(seen, "stops", "starts_in")[0, :2].tolist() == [3, 9]
    assert column(seen, "stops", "slack")[0, :2].tolist() == [1, 6]
    assert column(seen, "stops", "seats")[0, :2].tolist() == [1, -1]


def test_a_vehicle_takes_one_call_a_step_and_its_dual_is_what_the_other_would_pay():
    env, _ = begin(long_street([van(10)], [ride(10, 20), ride(10, 15)]))
    _, reward, *_, info = env.step(neutral(env.state))
    assert (reward, info["matching"][:3].tolist()) == (-1, [UNMATCHED, 0, -1])
    assert info["duals"][0] == pytest.approx(1 - 0.006 * 10)
    assert env.state.assignments["stage"][0] == Stage.REJECTED


def test_a_booking_is_offered_again_until_its_window_is_about_to_open():
    env, seen = begin(long_street([van(10)], [trip(10, 20, (3.5, 8))]))
    offers = []
    while seen["call_mask"][0]:
        offers.append((env.state.now, column(seen, "calls", "offered_again")[0]))
        action = staying(env.state)
        action[0, UNMATCHED] = -5
        seen = env.step(action)[0]
    assert offers == [(0, 1), (1, 1), (2, 1), (3, 0)]
    assert finish(env, staying).run.rejected.tolist() == [(0, 3)]


def test_a_booking_counts_as_unmet_once_it_is_rejected():
    """The call is offered in four steps. An average takes in a tenth of each minute's count."""
    env, seen = begin(long_street([van(10)], [trip(10, 20, (3.5, 8))]))
    while seen["call_mask"][0]:
        assert column(seen, "vehicles", "unmet_here")[0] == 0
        action = staying(env.state)
        action[0, UNMATCHED] = -5
        seen = env.step(action)[0]
    assert column(seen, "vehicles", "unmet_here")[0] == pytest.approx(0.1 / (0.1 * 0.9**4 + 0.3))


def test_calls_beyond_the_rows_get_further_steps_while_the_clock_stands():
    """There are 16 rows, and each step gives each of the two vans one more call."""
    played = play(long_street([van(10), van(10)], [ride(10, 20)] * 40), neutral, **RULES)
    assert played.times[:5] == [0, 0, 0, 1, 2]
    assert played.rewards[:4] == [-14, -14, -6, 0]


def test_steps_come_at_every_interval_until_the_last_shift_ends():
    day = long_street([van(10, (2, 20))], [ride(10, 12, call=6)])
    assert play(day, staying, **RULES | {"interval": 5}).times == [2, 5, 10, 15]


def test_idle_vehicles_follow_the_rule_unless_the_action_says_otherwise():
    """The only call so far came from 50, out of reach, so the rule sends the van there."""
    day = long_street([van(10)], [ride(50, 55)])
    env, seen = begin(day)
    assert seen["place_location"][0, [RULE, STAY]].tolist() == [50, 10]
    assert seen["place_ahead"][0, RULE] == 12
    for _ in range(3):
        seen, *_, info = env.step(neutral(env.state))
    assert (seen["vehicle_location"][0], info["matching"][-1]) == (13, RULE)
    assert finish(env, staying).log()[1:] == [("move", 13, 3), ("end", 10, 600)]


def test_no_place_is_offered_from_which_a_vehicle_would_come_home_late():
    _, seen = begin(long_street([van(10, (0, 60))], [ride(50, 55)]))
    assert np.flatnonzero(seen["place_mask"][0]).tolist() == [STAY]


def test_the_rule_shares_its_pickups_out_by_least_total_travel():
    env = gym.make("DARP-Pooling-v0", city=GridCity(requests=9000, vehicles=30)).unwrapped
    seen, _ = env.reset(seed=1)
    for _ in range(30):
        seen = env.step(neutral(env.state))[0]
    idle = np.flatnonzero(seen["place_mask"][:, RULE])
    targets = seen["place_location"][idle, RULE]
    minutes = env.state.travel[np.ix_(seen["vehicle_location"][idle], targets)]
    assert len(idle) > 5 and set(targets) <= set(env.state.requests["pickup"])
    assert np.trace(minutes) == pytest.approx(minutes[linear_sum_assignment(minutes)].sum())


@pytest.mark.parametrize("most", [3, 600, 2**16])
def test_the_assignment_costs_as_little_as_scipys(most):
    """Small costs make for many ties, and the largest must not overflow the packed keys."""
    rng, problem = np.random.default_rng(most), empty_assignment(MOST_ROWS)
    for size in (1, 2, 7, 33, 100, MOST_ROWS):
        problem.costs[:] = rng.integers(most, size=problem.costs.shape)
        problem.costs[:, size // 2 :] = problem.costs[:, size // 2 :] // 8 + 7 * (most - 1) // 8
        assign(problem, size)
        costs, chosen = problem.costs[:size, :size].astype(int), problem.column_of[:size]
        assert sorted(chosen) == list(range(size))
        assert costs[range(size), chosen].sum() == costs[linear_sum_assignment(costs)].sum()


def least_added_driving(state, seen, vehicle, request):
    """Try every insertion plainly. The grid's stops take no time, and its windows are open."""
    requests, travel = state.requests, state.travel
    count = int(seen["stop_mask"][vehicle].sum())
    changes = column(seen, "stops", "seats")[vehicle, :count].astype(int)
    route = list(zip(seen["stop_request"][vehicle], changes, strict=False))
    start = seen["vehicle_location"][vehicle]
    ready = max(state.now, state.vehicles["until"][vehicle])

    def driving(stops):
        clock, here, aboard = ready, start, -changes.sum()
        for number, change in stops:
            end = "pickup" if change > 0 else "delivery"
            clock, here = clock + travel[here, requests[number][end]], requests[number][end]
            aboard += change
            if clock > requests[number][f"{end}_latest"] + 1e-9 or aboard > 4:
                return np.inf
        return clock - ready

    return min(
        driving([*route[:i], (request, 1), *route[i:j], (request, -1), *route[j:]])
        for i, j in combinations_with_replacement(range(count + 1), 2)
    ) - driving(route)


def test_the_candidates_are_those_that_plain_enumeration_finds():
    env = gym.make("DARP-Pooling-v0", city=GridCity(requests=12_000, vehicles=60)).unwrapped
    seen, _ = env.reset(seed=2)
    counts = Counter()
    for step in range(600):
        for row in np.flatnonzero(seen["call_mask"])[: 3 * (step % 20 == 0)]:
            request = seen["call_request"][row]
            plain = np.array([least_added_driving(env.state, seen, v, request) for v in range(60)])
            listed = seen["pair_vehicle"][row][seen["pair_mask"][row] == 1]
            added = column(seen, "pairs", "added_driving")[row, : len(listed)]
            assert added == pytest.approx(np.sort(plain[plain < np.inf])[:10], abs=1e-4)
            assert added == pytest.approx(plain[listed], abs=1e-4)
            counts["full"] += len(listed) == 10
            counts["shared"] += (seen["pair_delivery_position"][row] > 0).sum()
        seen = env.step(neutral(env.state))[0]
    assert counts["full"] > 5 and counts["shared"] > 50


def wild_actions(seed):
    rng = np.random.default_rng(seed)

    def act(state):
        size = state.action_space.shape
        extremes = rng.choice([-np.inf, np.inf, 0.0], size)
        return np.where(rng.random(size) < 0.2, extremes, rng.normal(0, 0.5, size))

    return act


def random_run(seed, slowed=False, **options):
    """Half of the days have no junctions, and some of those break the triangle inequality."""
    random = Random(seed)
    day, freeze = random_streets(random, requests=(0, 40)), "junction"
    if seed % 2:
        day, freeze = random_rows(random, (1, 4), (0, 40)), random.choice(["stop", "slack"])
    if slowed and seed % 2:
        day = congested(random, day, roomy=True)
    elif slowed:
        day = day._replace(rows=congested(random, day.rows, roomy=True))
    rules = RULES | {"freeze": freeze, "interval": random.choice([1, 2.5, 10])} | options
    return play(day, wild_actions(seed), seed, **rules).run


@needs_shared
@pytest.mark.parametrize("slowed", [False, True])
def test_wild_actions_keep_every_window_and_pass_both_checks(tmp_path, slowed):
    served = 0
    for seed in range(60):
        run = random_run(seed, slowed)
        assert outside_faults(run, tmp_path / "run") == [], seed
        assert run.summary["lateness"] == 0, seed
        served += run.summary["requests"] - run.summary["rejected"]
    assert served > 200


@pytest.mark.parametrize("congestion", [None, [1, 1.4, 1.1] * 8])
def test_the_shortcuts_hide_no_candidate(congestion):
    quick = gym.make("DARP-Pooling-v0", city=SMALL, congestion=congestion).unwrapped
    quick.reset(seed=3)
    pairs = 0
    for step in range(900):
        action = neutral(quick.state)
        plain = copy.deepcopy(quick) if step % 10 == 0 else None
        seen = quick.step(action)[0]
        if plain is not None:
            plain._simulation.episode.dispatcher.plan.progress["exhaustive"] = 1
            expected = column(plain.step(action)[0], "pairs", "added_driving")
            assert column(seen, "pairs", "added_driving") == pytest.approx(expected, abs=1e-5)
            pairs += seen["pair_mask"].sum()
    assert pairs > 100


def test_congestion_that_is_the_same_all_day_is_a_longer_matrix():
    day, options = SMALL.draw_day(1), {"env": "DARP-Pooling-v0", "city": SMALL}
    day = replace(day, requests=replace(day.requests, max_ride=2 * day.requests.max_ride))
    slowed = run_day(day=day, congestion=[2] * 24, **options)
    doubled = run_day(day=replace(day, travel=2 * day.travel), **options)
    assert slowed.summary["rejected"] == pytest.approx(doubled.summary["rejected"], rel=0.03)


def test_the_rush_hour_costs_some_calls_and_makes_nobody_late():
    options = {"env": "DARP-Pooling-v0", "city": SMALL}
    free, slowed = (run_day(congestion=factors, **options) for factors in (None, "rush-hour"))
    assert audit_run(slowed) == [] and slowed.summary["lateness"] == 0
    assert 0 < slowed.summary["rejected"] - free.summary["rejected"] < 0.1 * 2500


def test_an_accepted_request_survives_every_surprise():
    """`play` audits that each request is served, rejected in time, or withdrawn."""
    shares = {"cancel_share": 0.2, "no_show_share": 0.15, "breakdown_rate": 0.6}
    disruptions = Disruptions(**shares, repair_duration=30, travel_noise=0.4)
    runs = [random_run(seed, disruptions=disruptions, service="actual") for seed in range(60)]
    assert sum((run.stops["kind"] == StopKind.RESCUE).sum() for run in runs) > 0


def test_a_city_with_bookings_and_without_junctions_plays():
    run = run_day("priced-driving", 3, city={"name": "vienna", "scale": 0.2}, freeze="stop")
    assert audit_run(run) == []
    assert run.summary["lateness"] == 0 < run.summary["requests"] - run.summary["rejected"]


def test_the_return_is_minus_the_calls_that_were_not_served():
    env = gym.make("DARP-Pooling-v0", city=SMALL).unwrapped
    env.reset(seed=0)
    total, done = 0.0, False
    while not done:
        _, reward, done, _, info = env.step(neutral(env.state))
        total += reward
    assert total == -info["rejected"] < 0
    assert audit_run(env.finished_run()) == []


def test_copies_and_pickles_go_on_alike():
    env = gym.make("DARP-Pooling-v0", city=SMALL).unwrapped
    env.reset(seed=0)
    for _ in range(500):
        env.step(neutral(env.state))
    others = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    run = finish(env, neutral).run
    for other in others:
        assert_same_run(finish(other, neutral).run, run)


def test_a_fork_plays_to_its_end_and_shares_the_large_tables():
    env = gym.make("DARP-Pooling-v0", city=SMALL).unwrapped
    env.reset(seed=0)
    for _ in range(500):
        env.step(neutral(env.state))
    fork = env.state.fork(1)
    tables = [each._simulation.episode.control.map.seconds.leaving for each in (env, fork)]
    assert tables[0] is tables[1]
    assert audit_run(finish(fork, neutral).run) == []


def test_priced_driving_charges_more_when_calls_come_faster():
    _, seen = begin(long_street([van(9)], [ride(10, 16)]))
    prices = []
    for rate in (0.0, 0.4):
        column(seen, "fleet", "call_rate")[...] = rate
        prices.append(PricedDrivingAgent(per_call=0.25, least=0.01).act(seen)[0, 0] + 0.006 * 7)
    assert prices == pytest.approx([0.01 * 7, 0.1 * 7])


def test_a_mapping_without_a_name_sets_the_grid():
    assert gym.make("DARP-Pooling-v0", city={"scale": 0.5}).unwrapped.action_space.shape == (80, 11)


@pytest.mark.parametrize("missing", ["interval", "rejection"])
def test_it_says_which_option_it_lacks(missing):
    with pytest.raises(InputError, match=f"pooling.* needs the option {missing}"):
        DarpEnv(city="grid", **RULES | {missing: None})
