"""Two days that differ only after some time look the same, and are played the same, until then."""

import hashlib
from dataclasses import fields, replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import flatten

from darp_env import DarpEnv, GridCity, StopKind, make_agent
from darp_env.routing.routers.annealing import Annealing
from tests.episodes import LIGHT, SERVICES, TRIGGERS, random_actions

NOON = 720


def another_afternoon(run):
    """Of the calls after noon, half go and the rest change. Unfinished services run longer."""
    requests, stops = run.day.requests, run.stops
    columns = {field.name: np.array(getattr(requests, field.name)) for field in fields(requests)}
    for end in ("pickup", "delivery"):
        unfinished = (stops["kind"] == StopKind[end.upper()]) & (stops["end"] > NOON)
        columns[f"{end}_service_actual"][stops["request"][unfinished]] += 7
    later = np.flatnonzero(requests.call > NOON)
    columns["pickup"][later] = np.roll(requests.pickup[later], 1)
    columns["call"][later] = (NOON + requests.call[later]) / 2
    columns["max_ride"][later] += 100
    rows = np.concatenate([later[::2], np.flatnonzero(requests.call <= NOON)])
    changed = {
        name: tuple(column[rows].tolist()) if column.dtype.kind == "U" else column[rows]
        for name, column in columns.items()
    }
    return replace(run.day, requests=replace(requests, **changed))


def knowledge(state):
    tables = (
        state.vehicles,
        state.requests,
        state.assignments,
        state.gaps,
        *state.plan,
    )
    travel = hashlib.sha256(state.travel.tobytes()).digest()
    places = state.locations.id, state.location_zone.tolist()
    return [table.tolist() for table in tables], travel, places, state.request_ids, state.seed


def record(day, act, **options):
    """The run, and all that the agent saw and did at each event."""
    env = DarpEnv(day=day, **{"search": LIGHT} | options)
    observation, info = env.reset(seed=1)
    steps, reward, done = [], 0, False
    while not done:
        action = np.asarray(act(observation, env.state))
        seen = flatten(env.observation_space, observation).tolist()
        steps.append((info["time"], seen, reward, knowledge(env.state), action.tolist()))
        observation, reward, done, _, info = env.step(action)
    return env.finished_run(), steps


def assert_same_morning(town, new_policy, **options):
    run, steps = record(town.draw_day(100_000), new_policy(), city=town, **options)
    _, others = record(another_afternoon(run), new_policy(), city=town, **options)
    morning = [step for step in steps if step[0] <= NOON]
    assert len(morning) > 15 and morning == [step for step in others if step[0] <= NOON]
    assert [step[:2] for step in steps] != [step[:2] for step in others]


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize("trigger", TRIGGERS)
@pytest.mark.parametrize("name", ["myopic", "random", "ca", "ia", "svns", "svns-3-30"])
def test_agents(town, name, trigger, service):
    options = {"trigger": trigger, "service": service, **make_agent(name).env_options}
    assert_same_morning(town, lambda: make_agent(name).act, **options)


@pytest.mark.parametrize("name", ["rollout", "learned-value"])
def test_agents_that_look_ahead(town, name):
    options = {"service": "actual", **make_agent(name).env_options}
    assert_same_morning(town, lambda: make_agent(name).act, **options)


@pytest.mark.parametrize("router", [None, Annealing()], ids=["GVNS", "Annealing"])
def test_full_control_and_the_planned_reward(town, router):
    def new_policy():
        act = random_actions(0)
        return lambda observation, state: act(state)

    options = {"control": "full", "reward": "planned", "service": "actual", "router": router}
    assert_same_morning(town, new_policy, **options)


@pytest.mark.parametrize("trigger", TRIGGERS)
@pytest.mark.parametrize("control", ["relocate", "steer", "assign"])
def test_the_tasks_and_their_tables_of_entities(town, control, trigger):
    options = {"control": control, "reward": "planned", "service": "actual", "trigger": trigger}
    options |= {"observation": "entities", "travel_price": 0.05}
    options |= {"search": "insert"} if control == "assign" else {}
    assert_same_morning(replace(town, scale=0.2), lambda: make_agent("random").act, **options)


@pytest.mark.parametrize("freeze", ["slack", "stop"])
@pytest.mark.parametrize("name", ["random", "matching"])
def test_dispatch(town, name, freeze):
    options = {"control": "dispatch", "search": "insert", "reward": "planned", "service": "actual"}
    assert_same_morning(town, lambda: make_agent(name).act, freeze=freeze, **options)


@pytest.mark.parametrize("name", ["random", "priced-driving", "neural-pooling"])
@pytest.mark.parametrize("streets", [True, False], ids=["grid", "Vienna"])
def test_pooling(town, name, streets):
    options = gym.spec("DARP-Pooling-v0").kwargs | {"interval": 15, "reward": "planned"}
    options |= {} if streets else {"freeze": "stop", "service": "actual"}
    del options["city"]
    city = GridCity(vehicles=6, requests=1000) if streets else town
    assert_same_morning(city, lambda: make_agent(name).act, **options)


def test_a_router_sees_only_the_places_known_so_far(town):
    class Noting:
        def improve(self, problem, budget):
            seen.append(problem.travel.tolist())

    seen, env = [], DarpEnv(city=town, search="fast", router=Noting())
    env.reset(seed=0)
    first = len(env.state.travel)
    while env.state.now < NOON:
        assert seen[-1] == env.state.travel.tolist()
        env.step(env.state.neutral_action())
    fork = env.state.fork(0)
    fork.step(env.state.neutral_action())
    assert first < len(seen[-1]) and seen[-1] == fork.state.travel.tolist()


def test_a_users_demand_model_is_asked_only_as_each_hour_comes(town):
    class Noting:
        zones = town.zones

        def expected(self, when, recent):
            asked.append(when.hour)
            return town.forecast().expected(when, recent)

    class Town(type(town)):
        def forecast(self):
            return Noting()

    asked, cities = [], (Town(scale=town.scale), town)
    own, ours = (DarpEnv(city=city, search="insert") for city in cities)
    observations = own.reset(seed=0)[0], ours.reset(seed=0)[0]
    while own.state.now < 1000:
        assert max(asked) == own.state.now // 60 + 1
        assert observations[0].tolist() == observations[1].tolist()
        observations = [env.step(env.state.neutral_action())[0] for env in (own, ours)]


def test_foresight_alone_shows_the_afternoon(town):
    day, act = town.draw_day(100_000), make_agent("myopic").act
    days = day, another_afternoon(record(day, act, city=town)[0])
    first, second = (record(one, act, city=town, foresight=True)[1][0] for one in days)
    assert first[0] == second[0] < NOON and first[1] != second[1]
