"""Arrays of any kind, from a user or from a pickle, give the same day."""

import copy
import pickle
from dataclasses import fields, replace

import joblib
import numpy as np
import pytest
from gymnasium.spaces import flatten

from darp_env import DarpEnv, Disruptions, InputError, RealTimeDispatcher, solve
from darp_env.env.environment import CONTROLS
from darp_env.routing.router import Budget
from darp_env.routing.routers.gvns import GVNS

TABLES = ("requests", "vehicles", "locations", "incidents")


def converted(table, convert):
    columns = {field.name: getattr(table, field.name) for field in fields(table)}
    changes = {name: convert(c) for name, c in columns.items() if isinstance(c, np.ndarray)}
    inner = {name: converted(columns[name], convert) for name in TABLES if name in columns}
    return replace(table, **changes, **inner)


def single(column):
    return column.astype("f4")


@pytest.fixture(scope="module")
def day(town):
    """Its numbers are exact in single precision."""
    return converted(Disruptions().apply(town.draw_day(100_000)), single)


def rest_of(env):
    """All that the episode still shows under the zero action."""
    seen, done = [], False
    while not done:
        space = env.action_space
        observation, reward, done, _, _ = env.step(np.zeros(space.shape, space.dtype))
        seen.append((flatten(env.observation_space, observation).tobytes(), reward))
    return seen, env.finished_run().stops.tolist()


def begun(**options):
    env = DarpEnv(search="insert", **options)
    env.reset(seed=100_000)
    return env


@pytest.mark.parametrize(
    "convert",
    [
        single,
        lambda column: column.astype(column.dtype.newbyteorder()),
        lambda column: column.repeat(2, axis=-1)[..., ::2],
        lambda column: np.broadcast_to(np.asfortranarray(column), column.shape),  # read-only
        np.ndarray.tolist,
    ],
)
def test_columns_of_any_kind_give_the_same_day(day, convert):
    other = converted(day, convert)
    assert other.locations.lat.dtype == np.float64 and other.requests.seats.dtype == np.int64
    assert rest_of(begun(day=other)) == rest_of(begun(day=day))
    assert solve(other, work=0, router="gvns").summary == solve(day, work=0, router="gvns").summary
    with RealTimeDispatcher(other, response=0) as one, RealTimeDispatcher(day, response=0) as two:
        assert one.plan == two.plan


@pytest.mark.parametrize(
    ("column", "change", "message"),
    [
        ("seats", lambda seats: seats + 0.5, "requests: seats must be an array of integers"),
        ("call", lambda call: call.astype(str), "requests: call must be an array of numbers"),
        ("call", lambda call: np.ma.masked_equal(call, 0), "call must be .*masked"),
        ("call", lambda call: call[:, None], "requests: call needs one value for each id"),
    ],
)
def test_a_column_that_cannot_be_converted_is_refused(day, column, change, message):
    requests = replace(day.requests, **{column: change(getattr(day.requests, column))})
    with pytest.raises(InputError, match=message):
        DarpEnv(day=replace(day, requests=requests))


@pytest.mark.parametrize("control", CONTROLS)
def test_an_environment_goes_on_as_it_would_have_after_any_pickling(town, tmp_path, control):
    rules = {"interval": 2, "rejection": {}} if control == "pooling" else {}
    env, file = begun(city=town, control=control, disruptions={}, **rules), tmp_path / "env.pkl"
    joblib.dump((env, env.state), file)
    written = file.read_bytes()
    buffers = []
    stream = pickle.dumps((env, env.state), 5, buffer_callback=buffers.append)
    copies = [joblib.load(file, mmap_mode=mode) for mode in (None, "r", "r+")]
    copies += [pickle.loads(stream, buffers=map(bytes, buffers)), copy.deepcopy((env, env.state))]
    expected = rest_of(env)
    for again, state in copies:
        assert state is again.state
        assert rest_of(again) == expected
    assert file.read_bytes() == written


def test_a_routing_problem_alone_can_be_searched_from_a_memory_map(town, tmp_path):
    problem = begun(city=town)._simulation.routing.problem
    joblib.dump(problem, tmp_path / "problem.pkl")
    again, before = joblib.load(tmp_path / "problem.pkl", mmap_mode="r"), problem.cost
    for each in (problem, again):
        GVNS().improve(each, Budget(work=20_000))
    assert again.routes() == problem.routes() and again.cost < before
