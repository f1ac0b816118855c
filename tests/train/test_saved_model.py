"""stable-baselines3 works on the environment as it is, and its models are agents."""

import zipfile

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from darp_env import DarpEnv, InputError, make_agent, run_day
from tests.train.corridor import corridor

SMALL = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0, "device": "cpu"}


def learns(model, steps):
    before = model.policy.action_net.weight.detach().clone()
    model.learn(steps)
    return not torch.equal(before, model.policy.action_net.weight)


def test_ppo_trains_on_the_environment_as_it_is():
    assert learns(PPO("MlpPolicy", gym.make("DARP-Vienna"), **SMALL), 32)


def test_ppo_trains_on_environments_in_subprocesses(town):
    envs = make_vec_env(
        "darp_env:DARP-Vienna", 2, env_kwargs={"city": town}, vec_env_cls=SubprocVecEnv
    )
    try:
        assert learns(PPO("MlpPolicy", envs, **SMALL), 64)
    finally:
        envs.close()


@pytest.mark.parametrize("control", ["waits", "full"])
@pytest.mark.parametrize("observation", ["flat", "dict"])
def test_a_saved_model_acts_as_it_did_and_knows_its_options(tmp_path, town, control, observation):
    options = {"control": control, "observation": observation, "slots": 14}
    env = DarpEnv(city=town, **options)
    model = PPO("MlpPolicy" if observation == "flat" else "MultiInputPolicy", env, **SMALL)
    model.save(tmp_path / "model.zip")
    agent = make_agent(tmp_path / "model.zip")
    assert agent.env_options == options
    seen, _ = env.reset(seed=100_000)
    assert np.array_equal(agent.act(seen, env.state), model.predict(seen, deterministic=True)[0])


def test_other_algorithms_load_too_and_another_city_is_refused(tmp_path, town):
    SAC("MlpPolicy", DarpEnv(day=corridor(0)), buffer_size=10, seed=0).save(tmp_path / "sac.zip")
    agent = make_agent(tmp_path / "sac.zip")
    assert run_day(agent, day=corridor(0)).summary["requests"] == 2
    with pytest.raises(InputError, match="trained on other observations"):
        run_day(agent, city=town, slots=7)


def test_files_that_are_no_model_of_this_environment_are_refused(tmp_path):
    (tmp_path / "text.zip").write_text("hello")
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("readme.txt", "hello")
    for name in ("text.zip", "other.zip"):
        with pytest.raises(InputError, match="no stable-baselines3 model"):
            make_agent(tmp_path / name)
    PPO("MlpPolicy", "CartPole-v1", **SMALL).save(tmp_path / "pole.zip")
    with pytest.raises(InputError, match="not those of DARP-Vienna"):
        make_agent(tmp_path / "pole.zip")
