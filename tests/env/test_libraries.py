"""The environment lives beside other libraries."""

import json
import pickle
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest

from darp_env import DarpEnv, run_day, save_day
from tests.processes import python

SMALL = {"city": {"scale": 0.04}, "search": "insert"}


def last_info(env):
    env.reset(seed=0)
    while not (outcome := env.step(env.state.neutral_action()))[2]:
        pass
    return outcome[4]


def test_a_vector_env_stacks_days_of_every_kind(tmp_path):
    save_day(DarpEnv(**SMALL)._source.city.test_day(0), tmp_path / "day")
    days = [0, None, str(tmp_path / "day")]
    infos = [last_info(DarpEnv(day=day, **SMALL)) for day in days]
    envs, stacked = gym.vector.SyncVectorEnv([lambda: DarpEnv(**SMALL)] * 3), {}
    for number, info in enumerate(infos):
        stacked = envs._add_info(stacked, info, number)
    assert stacked["summary"]["options"]["day"].tolist() == days
    assert stacked["summary"]["cost"].dtype == np.float64


def test_tianshou_finds_only_numbers_and_all_others_the_whole_summary(monkeypatch):
    monkeypatch.setitem(sys.modules, "tianshou", object())
    env = DarpEnv(day=0, **SMALL)
    summary = pickle.loads(pickle.dumps(last_info(env)))["summary"]
    assert summary == json.loads(json.dumps(summary)) == env.finished_run().summary
    listed = eval("dict(options.items())", {"__name__": "tianshou.data.batch"} | summary)
    assert listed == {"seed": 0, "foresight": False, "travel_price": 0.0}


def test_a_function_without_a_module_compiles():
    script = """
import numba, darp_env.env
exec("def made(x): return x + 1", scope := {})
print(numba.njit(scope["made"])(1))
"""
    assert python("-c", script).stdout.strip() == "2"


def test_a_city_mapping_says_what_it_drops():
    relocate = "DARP-ViennaRelocate-v0"
    with pytest.warns(UserWarning, match="demand_factor=0.75 is dropped"):
        gym.make(relocate, **SMALL)
    with pytest.warns(UserWarning, match="demand_factor=0.75 is dropped"):
        run_day(env=relocate, **SMALL)
    with warnings.catch_warnings(action="error"):
        gym.make(relocate, city={"scale": 0.04, "demand_factor": 1.0})
        gym.make(relocate, city="vienna")
        gym.make("DARP-ViennaSteer-v0", **SMALL)


def test_minari_keeps_the_table_of_drives_exactly(tmp_path, monkeypatch):
    import minari
    from minari.data_collector import EpisodeBuffer

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = gym.make("DARP-ViennaAssign-v0", observation="graph", slots=64, **SMALL)
    seen = [env.reset(seed=0)[0]] + [env.step(0)[0] for _ in range(5)]
    tables = {name: np.stack([each[name] for each in seen]) for name in seen[0]}
    steps = {"actions": [0] * 5, "rewards": [0.0] * 5, "terminations": [False] * 5}
    episode = EpisodeBuffer(observations=tables, truncations=[False] * 4 + [True], **steps)
    with warnings.catch_warnings(action="ignore"):  # Minari asks for an author and the like.
        minari.create_dataset_from_buffers("darp/graph-v0", [episode], env)
    stored = minari.load_dataset("darp/graph-v0")[0].observations
    assert tables["travel"].any() and min(tables["travel"].shape[1:]) >= 32
    assert all(np.array_equal(stored[name], tables[name]) for name in tables)
