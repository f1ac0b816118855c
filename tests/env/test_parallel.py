"""Each vehicle as an agent of its own."""

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from darp_env import InputError, parallel_env
from tests.days import street, trip, van
from tests.episodes import assert_same_run

IDS = ["DARP-ViennaPaper-v0", "DARP-ViennaDispatch-v0"]
SMALL = {"city": {"scale": 0.1}, "search": "insert"}


@pytest.mark.filterwarnings("ignore:No agents present")  # a day need not fill every slot
@pytest.mark.parametrize("name", IDS)
def test_pettingzoos_own_tests(name):
    parallel_api_test(parallel_env(name, **SMALL), num_cycles=2000)
    parallel_seed_test(lambda: parallel_env(name, **SMALL))


@pytest.mark.parametrize("reward", ["realised", "shaped"])
@pytest.mark.parametrize("name", IDS)
def test_the_same_prices_give_the_single_agents_run_and_the_parts_sum(name, reward):
    many = parallel_env(name, rewards="own", reward=reward, **SMALL)
    single, rng = gym.make(name, reward=reward, **SMALL).unwrapped, np.random.default_rng(0)
    (seen, _), (whole, _) = many.reset(seed=3), single.reset(seed=3)
    while many.agents:
        assert all(seen[agent] in many.observation_space(agent) for agent in many.agents)
        action = rng.uniform(-1, 1, single.action_space.shape)
        actions = {agent: action[slot, None] for slot, agent in enumerate(many.agents)}
        if action.ndim == 2:  # each pair's price is a function of what its vehicle sees of it
            action = np.pad(whole["pairs"][..., 4] - 3, [(0, 0), (0, 1)])
            actions = {agent: seen[agent]["pairs"][:, 4] - 3 for agent in many.agents}
        (seen, parts, *_), (whole, paid, *_) = many.step(actions), single.step(action)
        assert sum(parts.values()) == pytest.approx(paid, abs=1e-9)
    assert_same_run(many.env.finished_run(), single.finished_run())


def test_a_vehicle_pays_for_its_own_lateness_and_a_bad_action_names_it():
    day = street([van(0), van(60)], [trip(10, 11, (4, 4))]).day()
    env, waits = parallel_env(IDS[0], rewards="own", day=day), {"vehicle_0": [1], "vehicle_1": [1]}
    env.reset(seed=0)
    with pytest.raises(InputError, match=r"vehicle_1: .*NaN"):
        env.step(waits | {"vehicle_1": [np.nan]})
    assert env.step(waits)[1] == {"vehicle_0": -6, "vehicle_1": 0}
    with pytest.raises(InputError, match="only under control"):
        parallel_env("DARP-ViennaSteer-v0")
