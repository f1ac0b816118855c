"""A control of your own can be what ours are, and cannot harm an episode."""

import copy
import math
import pickle
from dataclasses import astuple
from random import Random
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

import darp_env
from darp_env import Control, DarpEnv, InputError, Stage, StopKind, Weights, audit_run, make_vec
from darp_env.engine.controls.steer import AT_0, AT_1
from tests.days import LYING, random_rows, street, trip, van
from tests.env.test_no_peeking import assert_same_morning
from tests.env.test_vector import assert_same
from tests.episodes import LIGHT, assert_same_run, finish, random_actions


class Clock(Control):
    """Sees the time. What it does at each step is set by a test."""

    script: ClassVar = staticmethod(lambda action, state, commands: None)

    def __init__(self, slots):
        super().__init__(slots)
        self.action_space, self.observation_space = spaces.Discrete(4), spaces.Box(0, 1e6, (1,))

    def observe(self, state):
        return [state.now]

    def apply(self, action, state, commands):
        self.script(action, state, commands)


class OwnAssign(Clock):
    binds = True

    def asks(self, state, commands):
        while len(unbound := commands.unbound):
            self.request, costs = unbound[0], commands.insertions(unbound[0])["cost"]
            order = np.argsort(costs, kind="stable")[:4]
            self.vehicles = order[costs[order] < costs[order[0]] + 15]
            if len(self.vehicles) > 1:
                return True
            commands.bind(self.request, self.vehicles[0])
        return False

    def action_mask(self, state):
        return np.arange(4) < len(self.vehicles)

    def apply(self, action, state, commands):
        commands.bind(self.request, self.vehicles[action if action < len(self.vehicles) else 0])


class OwnSteer(Clock):
    until = -math.inf

    def __init__(self, slots):
        super().__init__(slots)
        self.action_space = spaces.Box(-1, 1, (13,))

    def asks(self, state, commands):
        return state.now >= self.until

    def apply(self, action, state, commands):
        values = [
            low * (high / low) ** x if low else high * math.sqrt(max(x, 0))
            for x, low, high in zip(action.tolist(), astuple(AT_0), astuple(AT_1), strict=True)
        ]
        commands.set_weights(Weights(*values))
        self.until = (state.now // 15 + 1) * 15


def scripted(script, **members):
    return type("Scripted", (Clock,), {"script": staticmethod(script), **members})


def begun(control, rows, **options):
    env = DarpEnv(day=rows.day(), control=control, **{"search": "insert"} | options)
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("name", "control"), [("assign", OwnAssign), ("steer", OwnSteer)])
def test_the_tasks_rewritten_give_the_same_runs(town, name, control, seed):
    options = {"search": "insert" if name == "assign" else LIGHT, "reward": "shaped"}
    options |= {"city": town, "travel_price": 0.05, "freeze": ("slack", "stop")[seed % 2]}
    options |= {"service": "actual", "disruptions": {"breakdown_rate": 0.1}} if seed > 3 else {}
    played = []
    for kind in (name, control):
        env = DarpEnv(control=kind, **options)
        env.reset(seed=seed)
        played.append(finish(env, random_actions(seed)))
    assert_same_run(played[0].run, played[1].run)
    assert played[0][1:] == played[1][1:]


def test_each_command():
    def script(action, state, commands):
        if state.now == 0:
            assert commands.send(1, 0) and not commands.send(0, 1)  # van 0 has no time for it
            commands.set_waits([0, 1])
            commands.wake_at(7.5)

    rows = street([van(0), van(50)], [trip(10, 20, (30, 30))])
    played = finish(begun(scripted(script), rows), lambda state: 0)
    assert played.times[0] == 7.5 and audit_run(played.run) == []
    assert played.stop(0)["arrival"] == 10 and ("move", 0, 50) in played.log(1)


@pytest.mark.parametrize("command", ["reserves", "values"])
def test_a_valued_vehicle_is_spared(command):
    def script(action, state, commands):
        if command == "values":
            commands.set_values([action, 0])
        else:
            commands.set_weights(Weights(), [action, 0])

    rows = street([van(0), van(5)], [trip(0, 1, (20, 30), call=10)])
    for action in (0, 1):
        played = finish(begun(scripted(script), rows), lambda state, action=action: action)
        assert played.stop(0)["vehicle"] == action


def test_a_request_that_is_never_bound_is_served_two_hours_late():
    env = begun(scripted(lambda *_: None, binds=True), street([van()], [trip(0, 1, (20, 30))]))
    assert finish(env, lambda state: 0).stop(0)["start"] == 150


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda commands: commands.bind(1, 1), "vehicle 1 has no room for the request 1"),
        (lambda commands: commands.bind(0, 0), "request 0 is not among those that are unbound"),
        (lambda commands: commands.bind(2, 0), "request 2 is not among"),  # not called yet
        (lambda commands: commands.bind(1, 2), "the vehicle is 2"),
        (lambda commands: commands.reject(1), "the option rejection"),
        (lambda commands: commands.send(0, 60), "the station is 60"),
        (lambda commands: commands.set_waits([1, 1, 1]), r"shares .* shape \(2,\)"),
        (lambda commands: commands.set_values(np.nan), "values must be numbers from 0"),
        (lambda commands: commands.set_weights({}), "takes Weights"),
    ],
)
def test_a_broken_rule_is_named_and_the_step_undone(fault, message):
    def script(action, state, commands):
        commands.bind(commands.unbound[0], 0) if len(commands.unbound) else None
        if action:
            fault(commands)

    trips = [trip(1, 2, (10, 20)), trip(3, 4, (40, 50), load=LYING), trip(3, 4, call=99)]
    env = begun(scripted(script, binds=True), street([van(), van(room=(4, 0, 0))], trips))
    untouched = copy.deepcopy(env)
    with pytest.raises(InputError, match=message):
        env.step(1)
    assert env.state.assignments["stage"].tolist() == [Stage.WAITING] * 2
    assert_same_run(*(finish(each, lambda state: 0).run for each in (env, untouched)))


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("observe", [1, 2], r"observe returned the shape \(2,\), not \(1,\)"),
        ("observe", [np.nan], "observe returned NaN"),
        ("action_mask", [0, 0, 0, 0], "leaves no choice open"),
        ("asks", None, "asks returned None"),
    ],
)
def test_a_wrong_result_is_named_and_the_step_undone(town, method, result, message):
    def spoilt(self, *arguments):
        return result if getattr(self, "last", 0) else getattr(Clock, method)(self, *arguments)

    def note(self, action, state, commands):
        self.last = action

    control = type("Spoilt", (Clock,), {method: spoilt, "apply": note})
    envs = make_vec("DARP-Vienna-v0", 2, control=control, city=town, search="fast")
    envs.reset(seed=0)
    untouched = copy.deepcopy(envs)
    with pytest.raises(InputError, match=message):
        envs.step([0, 1])
    for _ in range(9):
        assert_same(envs.step([0, 0]), untouched.step([0, 0]))


def test_what_is_no_control_is_refused():
    with pytest.raises(InputError, match="must subclass Control"):
        DarpEnv(control=Control)
    with pytest.raises(InputError, match=r'OwnAssign.*search="insert"'):
        DarpEnv(control=OwnAssign)
    with pytest.raises(InputError, match="must set action_space"):
        DarpEnv(control=scripted(None, __init__=Control.__init__))


def lateness_only(charged):
    return -charged["lateness"]


@pytest.mark.parametrize("observation", ["flat", "graph"])
def test_it_runs_in_a_vector_environment_in_pickles_and_in_forks(town, observation):
    options = {"control": OwnAssign, "reward": lateness_only, "observation": observation}
    name, options = "DARP-ViennaAssign-v0", options | {"city": town}
    ours = make_vec(name, 3, threads=2, **options)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make(name, **options)] * 3)
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    for step in range(90):
        ours = pickle.loads(pickle.dumps(ours)) if step == 10 else ours
        assert_same(ours.step(np.arange(3)), theirs.step(np.arange(3)))
        if step == 15:
            assert audit_run(finish(ours.envs[1].state.fork(0), random_actions(0)).run) == []


def test_it_is_evaluated_in_several_processes(evaluate):
    options = {"search": "insert", "reward": lateness_only, "travel_price": 0.05}
    ours = evaluate(["random"], control=OwnAssign, jobs=2, **options)
    assert ours.cost.tolist() == evaluate(["random"], control=OwnAssign, **options).cost.tolist()


def test_a_reward_function_is_told_each_kind_once():
    told = []
    rows = random_rows(Random(3), (2, 2), (14, 14))
    env = begun("waits", rows, reward=lambda charged: told.append(charged) or 7, rejection={})
    played = finish(env)
    assert set(played.rewards) == {7} and played.summary["rejected"] > 0
    for name in ("lateness", "overtime", "travel_time", "rejected"):
        assert sum(charged[name] for charged in told) == pytest.approx(played.summary[name])
    with pytest.raises(InputError, match="reward that your function returned is None"):
        begun("waits", rows, reward=lambda charged: None).step(np.ones(2))


def test_nothing_public_shows_the_future(town):
    class Curious(OwnAssign):
        """It sees a digest of every public attribute that it is given."""

        def asks(self, state, commands):
            found = [getattr(x, n) for x in (state, commands) for n in dir(x) if n[0] != "_"]
            found = [x for x in found if not (callable(x) or isinstance(x, spaces.Space))]
            found += [state.expected_demand(), state.expected_calls(60)]
            found += [commands.insertions(request) for request in commands.unbound]
            with np.printoptions(threshold=10**6, legacy="1.25"):
                self.seen = hash(repr([getattr(x, "tolist", lambda x=x: x)() for x in found]))
            return super().asks(state, commands)

        def observe(self, state):
            return [self.seen % 10**6]

    options = {"control": Curious, "search": "insert", "observation": "graph", "service": "actual"}
    assert_same_morning(town, lambda: darp_env.make_agent("random").act, **options)


def test_the_graph_marks_the_request_and_has_orders_and_drives():
    trips = [
        trip(10, 20, (30, 40), ride=10),
        trip(22, 25, (60, 70)),
        trip(45, 40, (20, 90), call=5),
    ]
    env = begun("assign", street([van(0), van(50)], trips), observation="graph")
    while env.state.now < 5:
        seen = env.step(0)[0]
    assert seen["request_decided"].nonzero()[0].tolist() == [0]
    assert seen["request_vehicle"][:4].tolist() == [-1, 0, 0, -1]
    assert seen["request_position"][:4].tolist() == [-1, 0, 2, -1]
    drives = [[45, 10, 22], [5, 40, 28], [5, 30, 18], [25, 10, 2], [20, 15, 3]]
    assert seen["travel"][:5, :3].tolist() == drives and seen["travel"].sum() == np.sum(drives)
    for control in ("waits", "assign", "relocate"):
        seen, _ = DarpEnv(control=control, search="insert", observation="graph").reset(seed=0)
        assert sum(part.nbytes for part in seen.values()) < 14_990


def test_rejecting_is_left_to_a_control_that_asks_for_it():
    def script(action, state, commands):
        if state.now == 5:
            assert commands.calls.tolist() == [1] and commands.reject(1)
            with pytest.raises(InputError, match="only once, at its call"):
                commands.reject(0)

    rows = street([van()], [trip(50, 51, (10, 10)), trip(1, 2, call=5)])
    env = begun(scripted(script, rejects=True), rows, rejection={"above": 0})
    run = finish(env, lambda state: 0).run
    assert run.rejected.tolist() == [(1, 5)] and audit_run(run) == []
    assert run.stops["request"][run.stops["kind"] == StopKind.PICKUP].tolist() == [0]
