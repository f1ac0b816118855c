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


@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_equals_a_dummy_vec_env(mode):
    ours = as_vec_env(make_vec(ASSIGN, 3, autoreset_mode=mode, **VILLAGE))
    theirs, days = DummyVecEnv([lambda: gym.make(ASSIGN, **VILLAGE)] * 3), 0
    ours.seed(4), theirs.seed(4)
    assert (ours.reset() == theirs.reset()).all()
    while days < 5:
        (*one, infos), (*other, wanted) = (envs.step(np.arange(3)) for envs in (ours, theirs))
        assert all((a == b).all() for a, b in zip(one, other, strict=True))
        for index in np.flatnonzero(one[2]):
            days, info = days + 1, infos[index]
            assert (info["terminal_observation"] == wanted[index]["terminal_observation"]).all()
            assert info["episode"]["r"] == pytest.approx(-wanted[index]["cost"], rel=1e-4)


@pytest.mark.parametrize(
    ("algorithm", "policy", "observation"),
    [(PPO, "MultiInputPolicy", "dict"), (MaskablePPO, "MlpPolicy", "flat")],
)
def test_ppo_trains_on_it(algorithm, policy, observation):
    envs = as_vec_env(make_vec(ASSIGN, 4, observation=observation, **VILLAGE))
    model = algorithm(policy, envs, n_steps=64, n_epochs=1, seed=0).learn(256)
    assert len(model.ep_info_buffer) >= 4
