"""Dispatch: the agent prices pairs, and a pair binds only when its vehicle must leave."""

import copy
import math
from random import Random

import gymnasium as gym
import numpy as np
import pytest

from darp_env import DarpEnv, InputError, Stage, StopKind, audit_run, make_agent, make_vec, run_day
from darp_env.engine.controls.dispatch.model import JOB_FEATURES, PAIR_FEATURES
from darp_env.observation import DISPATCH_FEATURES
from tests.days import LYING, random_rows, street, trip, van
from tests.episodes import SERVICES, TRIGGERS, finish, outside_faults, play
from tests.outside import needs_shared

DISPATCH = {"control": "dispatch", "search": "insert"}


def begun(vehicles, requests, **options):
    env = DarpEnv(day=street(vehicles, requests).day(), **DISPATCH | options)
    return env, env.reset(seed=0)[0]


def pair(seen, job, choice):
    return dict(zip(PAIR_FEATURES, seen["pairs"][job, choice].tolist(), strict=True))


def zero(state):
    return state.neutral_action()


def test_the_features_of_a_pair():
    # Van 0 starts at 12, two minutes late, ends at 26, and is home at 46. Van 1 cannot carry it.
    fleet = [van(0, shift=(0, 40)), van(10, room=(4, 0, 0)), van(15, rest=(0, 12, 30))]
    request = trip(12, 20, (5, 10), load=LYING, service=(3, 3))
    _, seen = begun(fleet, [request], travel_price=0.5)
    assert seen["pair_vehicle"][0, :3].tolist() == [0, 2, -1] and seen["job_mask"][:2].tolist() == [
        1,
        0,
    ]
    wanted = {"lateness": 2, "overtime": 6, "approach": 12, "delay": 7, "cost": 28, "leaves_in": 0}
    assert {name: pair(seen, 0, 0)[name] for name in wanted} == pytest.approx(wanted, abs=1e-3)
    assert (pair(seen, 0, 1)["break_first"], pair(seen, 0, 1)["lateness"]) == (1, 23)
    job = dict(zip(JOB_FEATURES, seen["jobs"][0].tolist(), strict=True))
    assert (job["opens_in"], job["closes_in"], job["duration"], job["stretcher"]) == (5, 10, 14, 1)


def test_a_pair_binds_only_when_its_vehicle_must_leave():
    env, _ = begun([van(0), van(50)], [trip(10, 20, (60, 60))])
    assert env.state.now == 0  # a step for stations, in the hour after a call
    while env.state.now < 50:
        env.step(zero(env.state))
        assert env.state.assignments["stage"].tolist() == [Stage.WAITING]
    env.step(zero(env.state))
    assert env.state.assignments[["stage", "vehicle"]].tolist() == [(Stage.FROZEN, 0)]


def test_the_matching_gives_up_the_nearest_vehicle_for_a_more_urgent_call():
    trips = [trip(10, 11, (20, 30)), trip(0, 1, (8, 8), call=8)]
    played = finish(begun([van(0), van(25)], trips)[0], zero)
    assert [played.stop(request)["vehicle"] for request in (0, 1)] == [1, 0]
    assert played.summary["lateness"] == 0


def test_a_price_chooses_a_vehicle_a_station_or_a_break():
    fleet = [van(0), van(30, rest=(0, 300, 20))]
    env, seen = begun(fleet, [trip(1, 2, (0, 90))])
    kinds = seen["jobs"][:, :3].argmax(axis=1) + 1
    for kind, logged in ((1, StopKind.PICKUP), (2, StopKind.MOVE), (3, StopKind.BREAK)):
        other, action = copy.deepcopy(env), zero(env.state)
        action[:, :-1] = -100 * (kinds == kind)[:, None] * (seen["pair_vehicle"] == 1)
        other.step(action)
        stops = finish(other, zero).run.stops
        start, first = stops[stops["vehicle"] == 1][:2]
        assert (start["departure"], first["kind"]) == (0, logged)
    assert finish(env, zero).log(1)[1] == ("break", 30, 300)  # unasked, at the last moment


def test_a_request_that_is_left_unmatched_is_served_two_hours_late():
    env, _ = begun([van()], [trip(0, 1, (20, 30))], reward="planned")
    played = finish(
        env, lambda state: np.where(np.arange(11) < 10, math.inf, -math.inf) + zero(state)
    )
    assert played.stop(0)["start"] == 150 and min(played.rewards) == -1


def test_under_freezing_by_the_stop_a_pair_may_share_a_ride():
    rows = street([van()], [trip(1, 50, (1, 1), service=(9, 0)), trip(20, 30, (29, 29), call=5)])
    late = [play(rows, zero, freeze=f, **DISPATCH).summary["lateness"] for f in ("stop", "slack")]
    assert late == [0, 60]


def test_a_lingering_vehicle_binds_later():
    played = play(street([van()], [trip(10, 20, (60, 70))]), zero, linger=5, **DISPATCH)
    assert played.stop(0)["start"] == 65


def extreme_actions(seed):
    rng = np.random.default_rng(seed)

    def act(state):
        shape = state.action_space.shape
        if seed % 4 == 0:
            return np.broadcast_to(rng.choice([-math.inf, math.inf], shape[1]), shape)
        return rng.normal(0, [0, 3, 30, 1e300][seed % 4], shape)

    return act


@needs_shared
@pytest.mark.parametrize("freeze", ["slack", "departure", "stop"])
def test_any_action_ends_any_day_within_the_rules(tmp_path, freeze):
    for seed in range(80):
        random = Random(seed)
        options = DISPATCH | {"freeze": freeze, "reward": "planned", "travel_price": 0.05}
        options |= {"trigger": random.choice(TRIGGERS), "service": random.choice(SERVICES)}
        options |= {
            "linger": random.choice([0, 0, 5]),
            "rejection": random.choice([None, None, {}]),
        }
        rows = random_rows(random, (1, 4), (0, random.choice([6, 16, 60])))
        run = play(rows, extreme_actions(seed), **options).run
        assert outside_faults(run, tmp_path / "run") == [], seed
        stormy = {"cancel_share": 0.2, "no_show_share": 0.1, "breakdown_rate": 0.4}
        play(rows, extreme_actions(seed), disruptions=stormy, **options)


def test_the_candidates_follow_their_rule_and_their_costs_are_the_plans(town):
    env, checked = DarpEnv(city={"scale": 0.4}, **DISPATCH), 0
    seen, agent = env.reset(seed=0)[0], make_agent("matching")
    while env.state.now < 600:  # before any break or shift's end
        state = env.state
        waiting = np.flatnonzero(state.assignments["stage"] == Stage.WAITING)
        jobs = state.requests[
            waiting[np.argsort(state.requests["pickup_earliest"][waiting], stable=True)]
        ]
        for job, request in enumerate(jobs[jobs["pickup_earliest"] <= state.now + 30][:5]):
            drive = state.travel[state.vehicles["empty_location"], request["pickup"]]
            early = request["pickup_earliest"] - state.vehicles["empty_at"] - drive
            times = np.bincount(seen["pair_vehicle"][:job].ravel() + 1, minlength=99)[
                1 : len(drive) + 1
            ]
            start = np.maximum(state.vehicles["empty_at"] + drive, request["pickup_earliest"])
            able = [state.fleet[name] >= request[name] for name in ("stretchers", "wheelchairs")]
            rank = np.where(
                able[0] & able[1], start + 0.3 * drive + 0.05 * early.clip(0) + 2 * times, np.inf
            )
            listed = seen["pair_vehicle"][job][seen["pair_mask"][job] == 1]
            assert rank[listed] == pytest.approx(np.sort(rank[rank < np.inf])[:10])
            delay = seen["pairs"][job, : len(listed), PAIR_FEATURES.index("delay")]
            assert delay.tolist() == (start[listed] - request["pickup_earliest"]).tolist()
            checked += 1
        seen = env.step(agent.act(seen, state))[0]
    assert checked > 500


def test_the_rule_beats_the_search():
    def total(agent, name):
        runs = [run_day(agent, 200_000 + day, env=f"DARP-Vienna{name}-v0") for day in range(6)]
        assert not any(map(audit_run, runs[:2]))
        return sum(run.summary["total_lateness"] for run in runs)

    assert total("matching", "Dispatch") < 0.92 * total("myopic", "")


def test_its_size_its_picture_and_what_it_refuses():
    env = gym.make("DARP-ViennaDispatch-v0", render_mode="rgb_array")
    seen, _ = env.reset(seed=0)
    assert sum(part.nbytes for part in seen.values()) < 40_000 and env.render().ndim == 3
    with pytest.raises(InputError, match=r"shape \(9,\)"):
        env.step(np.zeros(9))
    router = make_agent("svns").env_options["router"]
    for name, value in {"search": "fast", "observation": "entities", "router": router}.items():
        with pytest.raises(InputError, match=name):
            gym.make("DARP-ViennaDispatch-v0", **{name: value})


def test_info_and_the_state_say_what_each_row_is():
    env = DarpEnv(
        day=street([van(0), van(30)], [trip(9, 2, (20, 30)), trip(4, 7, (10, 15))]).day(),
        **DISPATCH,
    )
    seen, info = env.reset(seed=0)
    jobs, ids = env.state.jobs, env.state.locations.id
    for name in ("request", "pickup", "delivery"):
        assert info[f"job_{name}"].tolist() == jobs[name].tolist()
    named = [
        (request, ids[pickup], ids[delivery]) for request, pickup, delivery in jobs[:2].tolist()
    ]
    assert named == [(1, "4", "7"), (0, "9", "2")]
    is_station = seen["jobs"][:, JOB_FEATURES.index("station")] == 1
    assert {ids[location] for location in jobs["pickup"][is_station]} == {"0", "30"}
    assert (jobs["pickup"] == jobs["delivery"])[2:].all() and (jobs["request"][2:] == -1).all()
    assert (jobs["pickup"][2:] >= 0).tolist() == is_station[2:].tolist()
    assert (info["matching"] == -1).all() and not info["duals"].any()
    assert {name: len(columns) for name, columns in DISPATCH_FEATURES.items()} == {
        name: seen[name].shape[-1] for name in ("pairs", "jobs", "vehicles", "fleet")
    }
    other = DarpEnv(day=street([van()], []).day())
    other.reset(seed=0)
    assert len(other.state.jobs) == 0


def test_the_matching_in_info_is_the_cheapest_and_its_duals_prove_it():
    env, rng = DarpEnv(city={"scale": 0.4}, **DISPATCH), np.random.default_rng(0)
    seen, _ = env.reset(seed=0)
    contested = bound = 0
    while env.state.now < 600:
        action = rng.normal(0, 3, env.action_space.shape).astype(np.float32)
        own = (
            seen["pairs"][..., PAIR_FEATURES.index("cost")],
            seen["jobs"][:, [JOB_FEATURES.index("cost")]],
        )
        vehicles, rows, requests = (
            seen["pair_vehicle"],
            seen["job_mask"] == 1,
            env.state.jobs["request"],
        )
        seen, *_, info = env.step(action)
        taken, duals = info["matching"], info["duals"]
        assert (taken >= 0).tolist() == rows.tolist()
        vehicles = np.column_stack([vehicles, np.full(len(vehicles), -1)])
        matched = vehicles[rows, taken[rows]]
        assert len(set(matched) - {-1}) == np.count_nonzero(matched >= 0)
        # With the duals added, each job has its cheapest choice. Only matched vehicles have one.
        costs = np.concatenate(own, axis=1) + action + np.append(duals, 0)[vehicles]
        costs[:, :10][vehicles[:, :10] < 0] = np.inf
        assert costs[rows, taken[rows]] == pytest.approx(costs[rows].min(axis=1), abs=1e-3)
        assert duals.min() >= 0 and set(np.flatnonzero(duals)) <= set(matched)
        for request, vehicle in zip(requests[rows], matched, strict=True):
            if request >= 0 and env.state.assignments[request]["stage"] != Stage.WAITING:
                assert env.state.assignments[request]["vehicle"] == vehicle
                bound += 1
        contested += duals.any()
    assert contested > 50 and bound > 30


def test_a_vector_environment_has_the_same_info():
    options = {"city": {"scale": 0.2}}
    envs = make_vec("DARP-ViennaDispatch-v0", 2, **options)
    env = gym.make("DARP-ViennaDispatch-v0", **options)
    envs.reset(seed=[3, 4]), env.reset(seed=4)
    for _ in range(60):
        infos = envs.step(np.zeros(envs.action_space.shape, np.float32))[-1]
        info = env.step(np.zeros(env.action_space.shape, np.float32))[-1]
        for key in ("job_request", "job_pickup", "job_delivery", "matching", "duals"):
            assert infos[key][1].tolist() == info[key].tolist()
    assert info["job_request"].max() >= 0
    envs.close()
