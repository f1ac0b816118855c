"""stable-baselines3 trains on the vector environment, and sees what it sees on its own."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from darp_env import make_vec
from darp_env.train import as_vec_env

ASSIGN, VILLAGE = "DARP-ViennaAssign-v0", {"city": {"scale": 0.06}}


def assert_same_infos(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        assert one.keys() - {"episode"} == other.keys() - {"summary"}
        for name in one.keys() - {"episode"}:
            np.testing.assert_equal(one[name], other[name])


@pytest.mark.parametrize("limit", [None, 20])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_equals_a_dummy_vec_env(mode, limit):
    options = {"max_episode_steps": limit, **VILLAGE}
    ours = as_vec_env(make_vec(ASSIGN, 3, autoreset_mode=mode, **options))
    theirs, days = DummyVecEnv([lambda: gym.make(ASSIGN, **options)] * 3), 0
    for envs in (ours, theirs):
        envs.seed(4)
        envs.set_options([{"day": 1}, {}, {"day": 2}])
    assert (ours.reset() == theirs.reset()).all()
    while days < 5:
        assert_same_infos(ours.unwrapped.reset_infos, theirs.reset_infos)
        (*one, infos), (*other, wanted) = (envs.step(np.arange(3)) for envs in (ours, theirs))
        assert all((a == b).all() for a, b in zip(one, other, strict=True))
        assert_same_infos(infos, wanted)
        days += one[2].sum()
        for index in np.flatnonzero(one[2]) if limit is None else ():
            assert infos[index]["episode"]["r"] == pytest.approx(-wanted[index]["cost"], rel=1e-4)


@pytest.mark.parametrize(
    ("algorithm", "policy", "observation"),
    [(PPO, "MultiInputPolicy", "dict"), (MaskablePPO, "MlpPolicy", "flat")],
)
def test_ppo_trains_on_it(algorithm, policy, observation):
    envs = as_vec_env(make_vec(ASSIGN, 4, observation=observation, **VILLAGE))
    model = algorithm(policy, envs, n_steps=64, n_epochs=1, seed=0).learn(256)
    assert len(model.ep_info_buffer) >= 4
