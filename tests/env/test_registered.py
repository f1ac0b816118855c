"""Every registered id keeps one contract."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3 import PPO

from darp_env import make_vec
from darp_env.train import as_vec_env

IDS = [name for name in gym.registry if name.startswith("DARP-")]
every_id = pytest.mark.parametrize("name", IDS)
# Gymnasium advises actions from -1 to 1. The prices of these ids have a unit, and a wider range.
WITH_PRICES = ("DARP-ViennaDispatch-v0", "DARP-Pooling-v0")


def small(name):
    if name == "DARP-Pooling-v0":
        return {"city": {"vehicles": 8, "requests": 8000}}
    return {"city": gym.spec(name).kwargs.get("city", {}) | {"scale": 0.1}}


def rollout(env, steps, seed):
    env.action_space.seed(seed)
    return [env.step(env.action_space.sample()) for _ in range(steps)]


def test_the_ids_are_all_here():
    assert len(IDS) == 7 and set(WITH_PRICES) < set(IDS)


@every_id
def test_gymnasiums_checker_has_nothing_to_say_and_the_spec_is_json(name):
    env = gym.make(EnvSpec.from_json(gym.spec(name).to_json()), **small(name))
    with warnings.catch_warnings(action="error"):
        if name in WITH_PRICES:
            warnings.filterwarnings("ignore", ".*symmetric and normalized space")
        check_env(env.unwrapped, skip_render_check=True)


@every_id
def test_a_seed_repeats_and_a_pickle_goes_on_alike(name):
    first, second = (gym.make(name, **small(name)) for _ in range(2))
    second.reset(seed=1)
    rollout(second, 3, seed=1)
    assert data_equivalence(first.reset(seed=0), second.reset(seed=0), exact=True)
    steps = rollout(first, 10, seed=0)
    assert data_equivalence(steps, rollout(second, 10, seed=0), exact=True)
    assert all(step[0] in first.observation_space for step in steps)
    again = pickle.loads(pickle.dumps(first))
    assert data_equivalence(rollout(first, 10, seed=2), rollout(again, 10, seed=2), exact=True)


@every_id
def test_a_brief_training_run_repeats(name):
    def weights():
        envs = make_vec(name, 2, **small(name))
        is_flat = isinstance(envs.single_observation_space, gym.spaces.Box)
        policy = "MlpPolicy" if is_flat else "MultiInputPolicy"
        model = PPO(policy, as_vec_env(envs), n_steps=8, batch_size=16, n_epochs=1, seed=0)
        return model.learn(16).policy.parameters_to_vector()

    first = weights()
    assert np.isfinite(first).all() and np.array_equal(first, weights())
