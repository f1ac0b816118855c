"""stable-baselines3 works on the environment as it is, and its models are agents."""

import pickle
import sys
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import darp_env
from darp_env import DarpEnv, InputError, make_agent, run_day
from darp_env.evaluation.agents import load_specs
from darp_env.runner import saved_model
from darp_env.runner.normalization import _is_raw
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


def trained(algorithm, env, **learning):
    policy = (
        "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    )
    settings = SMALL if algorithm is PPO else {"buffer_size": 50, "seed": 0, "device": "cpu"}
    return algorithm(policy, env, **settings).learn(16, **learning)


def vectorised(town, **options):
    return DummyVecEnv([lambda: DarpEnv(city=town, search="insert", **options)])


def plays_as(path, model, town, normalize=lambda seen: seen):
    """Whether the saved agent takes the model's actions, from the start of two episodes."""
    agent = pickle.loads(pickle.dumps(make_agent(path)))
    env, same = DarpEnv(city=town, search="insert", **agent.env_options), True
    for seed in (100_000, 100_001):
        seen, memory = env.reset(seed=seed)[0], None
        for _ in range(4):
            action, memory = model.predict(normalize(seen), memory, deterministic=True)
            same &= np.array_equal(agent.act(seen, env.state), action)
            seen = env.step(action)[0]
    return same


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("observation", ["flat", "dict"])
def test_a_normalized_model_plays_with_its_statistics_or_not_at_all(
    tmp_path, town, algorithm, observation
):
    env = VecNormalize(vectorised(town, observation=observation))
    model = trained(algorithm, env)
    model.save(path := tmp_path / "model.zip")
    with pytest.raises(InputError, match=r"call env.save\(.*model_vecnormalize.pkl"):
        make_agent(path)
    for name in ("model_vecnormalize.pkl", "vec_normalize.pkl"):
        env.save(tmp_path / name)
        assert plays_as(path, model, town, env.normalize_obs)
        assert not plays_as(path, model, town)
        (tmp_path / name).write_text("")
        with pytest.raises(InputError, match=r"not what `VecNormalize\.save` writes"):
            make_agent(path)
        (tmp_path / name).unlink()


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_model_of_raw_observations_needs_no_statistics_and_takes_no_others(
    tmp_path, town, algorithm
):
    for env in (vectorised(town), VecNormalize(vectorised(town), norm_obs=False)):
        model = trained(algorithm, env)
        model.save(path := tmp_path / "model.zip")
        assert plays_as(path, model, town)
        other = VecNormalize(vectorised(town))
        other.reset()
        other.save(tmp_path / "vecnormalize.pkl")
        assert plays_as(path, model, town)
        (tmp_path / "vecnormalize.pkl").unlink()


def test_an_evaluation_knows_a_checkpoint_by_its_own_statistics(tmp_path, town):
    env = VecNormalize(vectorised(town))
    trained(PPO, env, callback=CheckpointCallback(8, tmp_path, save_vecnormalize=True))
    (spec,) = load_specs([tmp_path / "rl_model_8_steps.zip"])
    assert spec.statistics == tmp_path / "rl_model_vecnormalize_8_steps.pkl"
    spec.require_unchanged()
    env.save(spec.statistics)
    assert load_specs([spec.file])[0].identity != spec.identity
    with pytest.raises(InputError, match="not what it was"):
        spec.require_unchanged()


def test_a_recurrent_model_remembers_within_an_episode(tmp_path, town, monkeypatch):
    contrib = pytest.importorskip("sb3_contrib")
    model = contrib.RecurrentPPO("MlpLstmPolicy", vectorised(town), **SMALL)
    model.save(tmp_path / "model.zip")
    assert plays_as(tmp_path / "model.zip", model, town)
    monkeypatch.setitem(sys.modules, model.policy_class.__module__, None)
    with pytest.raises(InputError, match="needs the module sb3_contrib"):
        make_agent(tmp_path / "model.zip")


def test_an_algorithm_of_another_build_plays_or_is_called_that(tmp_path, town):
    model = pytest.importorskip("sb3_contrib").ARS("MlpPolicy", vectorised(town), zero_policy=False)
    model.save(tmp_path / "model.zip")
    assert plays_as(tmp_path / "model.zip", model, town)
    model.policy_class = dict
    model.save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="an algorithm whose policy darp-env cannot rebuild"):
        make_agent(tmp_path / "model.zip")


class Choice(gym.Env):
    """One of three actions. It serves as its own `state`."""

    observation_space, action_space = gym.spaces.Box(-1, 1, (2,)), gym.spaces.Discrete(3)
    allowed = 0

    def action_mask(self):
        return np.arange(3) == self.allowed


def test_discrete_models_play_and_a_maskable_one_keeps_to_the_mask(tmp_path, monkeypatch):
    monkeypatch.setattr(saved_model, "options_of", lambda *spaces: {})
    state, seen = Choice(), np.ones(2, np.float32)
    pytest.importorskip("sb3_contrib").MaskablePPO("MlpPolicy", state).save(tmp_path / "masked.zip")
    agent = make_agent(tmp_path / "masked.zip")
    for state.allowed in range(3):
        assert agent.act(seen, state) == state.allowed
    (model := DQN("MlpPolicy", state, buffer_size=10)).save(tmp_path / "dqn.zip")
    assert (
        make_agent(tmp_path / "dqn.zip").act(seen, state)
        == model.predict(seen, None, None, True)[0]
    )


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 2), "frame stack"),
        (lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 4), "a stack of 4 observations"),
        (lambda env: gym.wrappers.FrameStackObservation(env, 2), "frame stack"),
        (gym.wrappers.NormalizeObservation, "unbounded observations"),
    ],
)
def test_a_model_that_learned_through_another_wrapper_is_refused(tmp_path, town, wrap, message):
    PPO("MlpPolicy", wrap(DarpEnv(city=town)), **SMALL).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match=message):
        run_day(tmp_path / "model.zip", city=town)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_normalizing_is_noticed_beside_masks_and_within_wide_bounds(
    tmp_path, monkeypatch, algorithm
):
    class Wide(gym.Env):
        action_space = gym.spaces.Box(-1, 1, (1,))
        observation_space = gym.spaces.Dict(
            features=gym.spaces.Box(-10, 10, (12,)), mask=gym.spaces.MultiBinary(2)
        )

        def reset(self, *, seed=None, options=None):
            super().reset(seed=seed)
            return self.step(None)[0], {}

        def step(self, action):
            features = self.np_random.random(12, np.float32)
            return {"features": features, "mask": np.ones(2, np.int8)}, 0.0, False, False, {}

    monkeypatch.setattr(saved_model, "options_of", lambda *spaces: {})
    trained(algorithm, DummyVecEnv([Wide])).save(path := tmp_path / "model.zip")
    assert make_agent(path).statistics_file is None
    trained(algorithm, env := VecNormalize(DummyVecEnv([Wide]), norm_obs_keys=["features"])).save(
        path
    )
    with pytest.raises(InputError, match="learned from normalized observations"):
        make_agent(path)
    env.save(tmp_path / "vecnormalize.pkl")
    assert make_agent(path).statistics_file == tmp_path / "vecnormalize.pkl"


def saved_again(algorithm, env, path):
    """Loading a model into an environment drops its last observation."""
    trained(algorithm, env).save(path)
    (model := algorithm.load(path, env)).save(path)
    return model


@pytest.mark.filterwarnings("ignore:.*may be another model's")
@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("name", ["model_vecnormalize.pkl", "vecnormalize.pkl"])
def test_a_model_that_was_saved_again_plays_with_its_statistics(tmp_path, town, algorithm, name):
    model = saved_again(algorithm, env := VecNormalize(vectorised(town)), tmp_path / "model.zip")
    env.save(tmp_path / name)
    assert plays_as(tmp_path / "model.zip", model, town, env.normalize_obs)


def test_a_model_that_was_saved_again_takes_no_other_statistics(tmp_path, town):
    plain = saved_again(PPO, vectorised(town), tmp_path / "plain.zip")
    saved_again(PPO, VecNormalize(vectorised(town)), tmp_path / "normalized.zip")
    saved_again(SAC, VecNormalize(vectorised(town)), tmp_path / "sac.zip")
    with pytest.raises(InputError, match="its statistics are not beside it"):
        make_agent(tmp_path / "normalized.zip")
    with pytest.warns(UserWarning, match="no longer shows whether"):
        make_agent(tmp_path / "sac.zip")
    trained(PPO, VecNormalize(vectorised(town))).save(tmp_path / "earlier.zip")

    trained(PPO, other := VecNormalize(vectorised(town, trigger="RN"))).save(tmp_path / "other.zip")
    other.save(tmp_path / "vecnormalize.pkl")
    assert plays_as(tmp_path / "plain.zip", plain, town)
    assert make_agent(tmp_path / "other.zip").statistics_file == tmp_path / "vecnormalize.pkl"
    for name in ("normalized", "sac", "earlier"):
        with pytest.raises(InputError, match=f"another model's.* name it {name}_vecnormalize"):
            make_agent(tmp_path / f"{name}.zip")


@pytest.mark.parametrize("control", ["steer", "assign", "relocate"])
def test_raw_observations_of_a_task_are_told_from_normalized_ones(town, control):
    for norm_obs in (False, True):
        env = VecNormalize(vectorised(town, control=control), norm_obs=norm_obs)
        env.seed(100_000)
        env.reset()
        first, neutral = env.get_original_obs(), np.array([env.envs[0].state.neutral_action()])
        assert {_is_raw(env.step(neutral)[0], first) for _ in range(150)} == {not norm_obs}


def test_a_model_with_normalized_rewards_alone_plays_on_steer(tmp_path):
    env = VecNormalize(DummyVecEnv([lambda: gym.make("DARP-ViennaSteer-v0")]), norm_obs=False)
    trained(PPO, env).save(tmp_path / "model.zip")
    assert make_agent(tmp_path / "model.zip").statistics_file is None


@pytest.mark.parametrize(
    "options",
    [
        {"control": "dispatch", "search": "insert", "observation": "flat"},
        {"control": "dispatch", "search": "insert", "observation": "flat", "rejection": {}},
        {"control": "assign", "search": "insert", "observation": "graph", "rejection": {}},
        {"control": "waits", "observation": "graph"},
    ],
)
def test_the_spaces_tell_the_options(options):
    env = darp_env.DarpEnv(slots=70, **options)
    told = saved_model.options_of(env.observation_space, env.action_space)
    assert told == options | {"slots": 70}


def test_a_graph_model_of_an_earlier_release_is_recognised():
    env = darp_env.DarpEnv(slots=70, observation="graph")
    travel = gym.spaces.Box(0, 255, env.observation_space["travel"].shape, np.uint8)
    earlier = gym.spaces.Dict(env.observation_space.spaces | {"travel": travel})
    assert saved_model.options_of(earlier, env.action_space)["observation"] == "graph"
