"""What Gymnasium and its users expect of an environment."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from darp_env import DarpEnv, InputError, load_run, make_agent, run_day
from tests.days import street, trip, van
from tests.episodes import LIGHT, SERVICES, TRIGGERS, assert_same_run, finish, random_actions

SEED = 100_000
SPACES = pytest.mark.parametrize(
    "options", [{}, {"observation": "dict", "control": "full"}], ids=["default", "dict, full"]
)


@pytest.fixture
def env(town):
    return DarpEnv(city=town, search=LIGHT)


@SPACES
def test_gymnasiums_checker_has_nothing_to_say(town, options):
    env = gym.make("DARP-Vienna-v0", city=town, search=LIGHT, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("control", ["waits", "full"])
def test_stable_baselines_checker_has_nothing_to_say(town, control):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checker.check_env(gym.make("DARP-Vienna-v0", city=town, search=LIGHT, control=control))


@pytest.mark.filterwarnings("ignore:.*latest versioned environment")
@pytest.mark.parametrize("name", ["DARP-Vienna", "darp_env:DARP-Vienna"])
def test_the_default_environment(name):
    env = gym.make(name)
    assert env.spec.id == "DARP-Vienna-v0"
    assert env.action_space == gym.spaces.Box(-1, 1, (64,), np.float32)
    assert env.observation_space.dtype == np.float32 and len(env.observation_space.shape) == 1


def test_a_seed_repeats_exactly_whatever_came_before(env, town):
    def played(env, seed):
        env.reset(seed=seed)
        return finish(env, random_actions(0))

    first, other, again = (played(env, seed) for seed in (SEED, SEED + 1, SEED))
    assert_same_run(first.run, again.run)
    assert_same_run(first.run, played(DarpEnv(city=town, search=LIGHT), SEED).run)
    assert first.rewards == again.rewards != other.rewards


def test_resets_without_a_seed_follow_the_last_one(env):
    def days():
        env.reset(seed=SEED)
        return [env.reset()[0].tolist() for _ in range(2)]

    first = days()
    assert first == days() and first[0] != first[1]


def test_agents_meet_the_same_day(town):
    first, second = (
        run_day(name, SEED, city=town, search="fast").day for name in ("myopic", "random")
    )
    for column in ("call", "pickup_service_actual", "delivery_service_actual"):
        assert np.array_equal(getattr(first.requests, column), getattr(second.requests, column))


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"]
)
@pytest.mark.parametrize("name", ["random", "ia", "svns-3-20"])
def test_a_copy_taken_in_mid_episode_finishes_as_the_original(town, name, clone):
    agent = make_agent(name)
    env = gym.make("DARP-Vienna-v0", city=town, search=LIGHT, service="actual", **agent.env_options)
    observation, _ = env.reset(seed=SEED)
    for _ in range(40):
        observation, *_ = env.step(agent.act(observation, env.unwrapped.state))
    twin = clone(env)
    first, second = (
        finish(one.unwrapped, lambda state: agent.act(None, state)) for one in (env, twin)
    )
    assert_same_run(first.run, second.run)
    assert first.rewards == second.rewards and len(first.rewards) > 20


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("context", [None, "fork", "spawn"])
def test_vector_environments_play_the_days_of_single_ones(town, context):
    options = {"city": town, "search": "fast", "trigger": "RN"}
    mode = {"vectorization_mode": "async", "vector_kwargs": {"context": context}}
    envs = gym.make_vec("darp_env:DARP-Vienna-v0", 2, **(mode if context else {}), **options)
    totals, ended = np.zeros(2), np.zeros(2, bool)
    try:
        envs.reset(seed=SEED)
        while not ended.all():
            _, rewards, done, _, _ = envs.step(np.ones(envs.action_space.shape, np.float32))
            totals += rewards * ~ended
            ended |= done
    finally:
        envs.close()
    alone = [run_day("myopic", SEED + n, **options).summary["total_lateness"] for n in (0, 1)]
    assert -totals == pytest.approx(alone)


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize("trigger", TRIGGERS)
def test_both_rewards_sum_to_minus_the_total_lateness(town, trigger, service):
    rewards = {}
    for reward in ("realised", "planned"):
        env = DarpEnv(city=town, search="fast", trigger=trigger, service=service, reward=reward)
        env.reset(seed=SEED)
        played = finish(env, random_actions(0))
        assert sum(played.rewards) == pytest.approx(-played.summary["total_lateness"])
        rewards[reward] = played.rewards
    assert max(rewards["realised"]) <= 0 and rewards["realised"] != rewards["planned"]


@pytest.mark.parametrize(("reward", "rewards"), [("realised", [0, 0, -8]), ("planned", [-8, 0, 0])])
def test_when_lateness_is_paid(reward, rewards):
    # From the call at 10 it is certain that the pickup, at 50, will be 8 minutes late.
    requests = [trip(40, 41, (10, 42), call=10), trip(41, 41, call=20)]
    env = DarpEnv(day=street([van()], requests).day(), trigger="RN", reward=reward)
    env.reset(seed=0)
    assert finish(env).rewards == rewards


@SPACES
def test_a_kept_observation_does_not_change(town, options):
    env = DarpEnv(city=town, search="fast", **options)
    kept = [env.reset(seed=SEED)[0]]
    flat = [gym.spaces.flatten(env.observation_space, kept[0]).tolist()]
    for _ in range(10):
        kept.append(env.step(np.ones(env.action_space.shape))[0])
        flat.append(gym.spaces.flatten(env.observation_space, kept[-1]).tolist())
    env.reset(seed=SEED + 1)
    assert [gym.spaces.flatten(env.observation_space, one).tolist() for one in kept] == flat
    assert flat[0] != flat[-1]


@pytest.mark.parametrize(
    "convert", [list, tuple, np.float32, lambda row: np.float64([row, row]).T[:, 0]]
)
def test_an_action_may_be_any_sequence_of_numbers(env, convert):
    waits = np.resize([0.5, -1, 1, -0.25], env.action_space.shape)
    runs = []
    for action in (waits, convert(waits.tolist())):
        env.reset(seed=SEED)
        runs.append(finish(env, lambda state, action=action: action).run)
    assert_same_run(*runs)


def test_clipping_leaves_the_callers_action_alone(env):
    env.reset(seed=SEED)
    action = np.full(env.action_space.shape, np.inf)
    env.step(action)
    assert np.isinf(action).all()


def test_info_is_the_clock_and_at_last_the_summary_that_is_saved(env, tmp_path):
    _, info = env.reset(seed=SEED, options={"day": 3})
    done = False
    while not done:
        assert info == {"time": env.state.now}
        _, _, done, _, info = env.step(env.action_space.high)
    env.save_run(tmp_path)
    assert info["summary"] == load_run(tmp_path).summary
    assert (info["summary"]["options"]["day"], info["summary"]["options"]["seed"]) == (3, SEED)


def test_a_run_folder_plays_again_as_a_day(town, tmp_path):
    env = DarpEnv(city=town, search=LIGHT, service="actual")
    env.reset(seed=SEED)
    first = finish(env).run
    env.save_run(tmp_path)
    again = run_day("myopic", SEED, day=tmp_path, city=town, search=LIGHT, service="actual")
    assert_same_run(first, again)


def test_a_reset_option_holds_for_one_episode(town):
    env = DarpEnv(city=town, day=1, search="insert")
    first, other, again = (env.reset(seed=0, options=o)[0].tolist() for o in (None, {"day": 2}, {}))
    assert first == again != other


def test_the_order_of_calls_is_enforced(env, tmp_path):
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        env.step(env.action_space.high)
    env.reset(seed=SEED)
    with pytest.raises(InputError, match="not over"):
        env.save_run(tmp_path / "run")
    finish(env)
    with pytest.raises(gym.error.ResetNeeded, match="the day is over"):
        env.step(env.action_space.high)
    assert not list(tmp_path.iterdir())
