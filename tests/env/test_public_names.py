"""Whatever public names lead to is the same on two days that differ only in their future."""

import hashlib
import inspect
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from darp_env import DarpEnv, GridCity, InputError, Vienna
from darp_env.problem.known import KnownTravel

NOON = 720
# These methods take no argument, but change what they belong to.
CHANGING = {"draw_seed", "insert_waiting", "close", "render", "reset"}
# The city's past is large, and belongs to no day.
OF_THE_CITY = {"history", "require_history", "past_calls"}


def reachable(value, path, found, depth=0):
    """Note in `found` what `value` holds, and follow each of its public names."""
    if depth > 8:
        return
    if isinstance(value, np.ndarray):
        is_plain = value.dtype.names is None and value.dtype.kind != "V"
        content = (
            np.ascontiguousarray(value).tobytes() if is_plain else repr(value.tolist()).encode()
        )
        found[path] = value.shape, value.strides, hashlib.sha256(content).hexdigest()
        reachable(value.base, f"{path}.base", found, depth + 1)
    elif isinstance(value, dict):
        for key, item in value.items():
            reachable(item, f"{path}[{key!r}]", found, depth + 1)
    elif isinstance(value, tuple | list) and not hasattr(value, "_fields"):
        found[path] = len(value)
        for number, item in enumerate(value):
            reachable(item, f"{path}[{number}]", found, depth + 1)
    elif isinstance(value, str | int | float | np.generic | gym.Space | None):
        found[path] = repr(value)
    elif type(value).__module__.startswith(("darp_env", "gymnasium")):
        for name in dir(value):
            if not name.startswith("_") and name not in {*CHANGING, *OF_THE_CITY, "unwrapped"}:
                reachable(attribute(value, name), f"{path}.{name}", found, depth + 1)


def attribute(owner, name):
    """Return an attribute, or the result of a method that needs no argument."""
    try:
        value = getattr(owner, name)
        if not inspect.ismethod(value):
            return value
        parameters = inspect.signature(value).parameters.values()
        return None if any(each.default is each.empty for each in parameters) else value()
    except InputError as error:
        return str(error)


def without_afternoon(day):
    """Drop two of every three calls after noon, and with them some of the day's locations."""
    later = np.flatnonzero(day.requests.call > NOON)
    rows = np.sort(np.concatenate([np.flatnonzero(day.requests.call <= NOON), later[::3]]))
    columns = {
        name: tuple(np.array(column)[rows].tolist()) if isinstance(column, tuple) else column[rows]
        for name, column in vars(day.requests).items()
    }
    return replace(day, requests=replace(day.requests, **columns))


class Looking:
    """A router that notes all that it can reach, when it is asked to."""

    found = None

    def improve(self, problem, budget):
        if self.found is not None and not self.found:
            reachable(problem, "problem", self.found)


def morning_of(day, city):
    router = Looking()
    env = gym.make("DARP-Vienna-v0", city=city, day=day, search="fast", router=router).unwrapped
    env.reset(seed=0)
    while env.state.now < 600:
        env.step(env.state.neutral_action())
    router.found = found = {}
    while not found:
        env.step(env.state.neutral_action())
    assert env.state.now < NOON
    reachable(env.state, "state", found)
    reachable(env.state.fork(0), "fork", found)
    return found


def test_state_a_routers_problem_and_a_fork_show_nothing_of_the_afternoon(town):
    day = town.draw_day(100_000)
    found, other = morning_of(day, town), morning_of(without_afternoon(day), town)
    assert [path for path in found | other if found.get(path) != other.get(path)] == []
    for path in ("problem.instance.travel.minutes", "state.travel.base", "fork.state.travel"):
        assert path in found


def test_a_pooling_state_and_its_fork_show_nothing_of_the_afternoon():
    city, mornings = GridCity(vehicles=6, requests=600), []
    for day in (whole := city.draw_day(100_000)), without_afternoon(whole):
        env = gym.make("DARP-Pooling-v0", city=city, day=day, interval=30).unwrapped
        env.reset(seed=0)
        while env.state.now < 600:
            env.step(env.state.neutral_action())
        reachable(env.state, "state", found := {})
        reachable(fork := env.state.fork(0), "fork", found)
        reachable(fork.step(fork.state.neutral_action()), "the fork's step", found)
        mornings.append(found)
    assert [path for path in found if mornings[0][path] != found[path]] == []
    assert "fork.state.requests.base" in found


def test_a_router_cannot_move_the_forecasts_clock(town):
    env = DarpEnv(city=town, search="insert")
    env.reset(seed=0)
    forecast = env.state._simulation.routing.problem.forecast
    # A new method belongs here only if no argument of it can bring later calls to light.
    assert {name for name in dir(forecast) if not name.startswith("_")} == {
        *("zones", "location_zones", "hours_ahead", "history", "past_calls", "notice"),
        *("rates", "expected_demand", "expected_calls", "later_calls"),
    }


def test_the_known_travel_times_grow_with_the_known_locations():
    travel, known = np.arange(400.0).reshape(20, 20), KnownTravel()
    for count in (3, 3, 4, 5, 12, 11, 20):
        view = known.view(travel, count)
        assert np.array_equal(view, travel[:count, :count]) and view.base.size == view.size
        with pytest.raises(ValueError, match="WRITEABLE"):
            view.setflags(write=True)
    assert np.shares_memory(KnownTravel().view(travel, 20), travel)


def test_a_router_may_still_replace_the_instance():
    class Replacing:
        def improve(self, problem, budget):
            problem.instance = problem.instance._replace(prices=problem.instance.prices.copy())

    class Idle:
        def improve(self, problem, budget):
            pass

    summaries = []
    for router in (Replacing(), Idle()):
        env = DarpEnv(city=Vienna(scale=0.04), search="fast", router=router)
        env.reset(seed=0)
        while not env.step(env.state.neutral_action())[2]:
            pass
        summaries.append(env.finished_run().summary["travel_time"])
    assert summaries[0] == summaries[1] > 0
