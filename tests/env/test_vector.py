"""The vector environment is so many single ones."""

import copy
import pickle
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from random import Random

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

from darp_env import Annealing, InputError, Search, audit_run, make_agent, make_vec

IDS = [name for name in gym.registry if name.startswith("DARP-Vienna")]
ASSIGN, STEER = "DARP-ViennaAssign-v0", "DARP-ViennaSteer-v0"
POOLING = "DARP-Pooling-v0"
VILLAGE = {"city": {"scale": 0.06, "demand_factor": 0.8}}


def random_options(name, random):
    options = VILLAGE | {
        "observation": random.choice(
            ["dict", "flat", "entities", "graph"][: 4 - 2 * ("Disp" in name)]
        ),
        "reward": random.choice(["realised", "planned", "shaped"]),
        "service": random.choice(["planned", "actual"]),
        "freeze": random.choice(["slack", "stop"]),
        "rejection": random.choice([None, {"price": 9}]),
        "disruptions": random.choice([None, {}]),
    }
    if gym.spec(name).kwargs.get("search") != "insert":
        options |= {"search": Search(per_minute=0.1), "router": random.choice([None, Annealing()])}
    return options


def numbers(infos):
    """Without the summary, which the vector environment leaves out, or entries that are masked."""
    names = [name for name in infos if f"_{name}" in infos and name != "summary"]
    return {
        name: numbers(infos[name]) if name == "final_info" else list(infos[name][infos[f"_{name}"]])
        for name in names
    }


def assert_same(ours, theirs):
    assert data_equivalence(ours[:-1], theirs[:-1], exact=True)
    assert data_equivalence(numbers(ours[-1]), numbers(theirs[-1]), exact=True)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("name", IDS)
def test_it_equals_single_environments(name, mode):
    random = Random(f"{name} {mode}")
    options, threads = random_options(name, random), random.choice([1, 2, 3])
    ours = make_vec(name, 4, threads=threads, autoreset_mode=mode, **options)
    singles = [lambda: gym.make(name, disable_env_checker=True, **options)] * 4
    theirs = gym.vector.SyncVectorEnv(singles, autoreset_mode=mode)
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    assert_same(ours.reset(seed=7), theirs.reset(seed=7))
    ours.action_space.seed(0)
    days = 0
    while days < 6:
        actions = ours.action_space.sample()
        assert_same(outcome := ours.step(actions), theirs.step(actions))
        days += outcome[2].sum()
        mask = outcome[2] & (mode == AutoresetMode.DISABLED)
        mask[0] |= random.random() < 0.005
        if mask.any():
            assert_same(*(envs.reset(options={"reset_mask": mask}) for envs in (ours, theirs)))
    ours.close()


@pytest.mark.parametrize(("threads", "mode"), [(1, "NextStep"), (2, "SameStep")])
def test_pooling_equals_single_environments(threads, mode):
    options = {"city": {"vehicles": 8, "requests": 4000}, "interval": 10}
    ours = gym.make_vec(POOLING, 3, threads=threads, autoreset_mode=mode, **options)
    singles = [lambda: gym.make(POOLING, disable_env_checker=True, **options)] * 3
    theirs = gym.vector.SyncVectorEnv(singles, autoreset_mode=mode)
    assert_same(outcome := ours.reset(seed=7), theirs.reset(seed=7))
    agent, rng, days = make_agent("priced-driving"), np.random.default_rng(0), 0
    while days < 3:
        actions = agent.act(outcome[0]) + rng.normal(0, 0.01, ours.action_space.shape)
        outcome, expected = ours.step(actions), theirs.step(actions)
        assert_same(outcome, expected)
        days += outcome[2].sum()
    assert_same(ours.step(actions), theirs.step(actions))
    ours.close()


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("limit", [1, None], ids=["one step", "the second shortest day"])
def test_a_step_limit_truncates_as_it_does_in_single_environments(mode, limit):
    if limit is None:  # One day then ends before the limit, one just at it, and the others later.
        unlimited = make_vec(ASSIGN, 4, **VILLAGE)
        unlimited.reset(seed=7)
        ended = np.array([unlimited.step([0] * 4)[2] for _ in range(60)])
        limit = int(np.unique(ended.argmax(axis=0))[1]) + 1
    options = {"max_episode_steps": limit, **VILLAGE}
    ours = make_vec(ASSIGN, 4, autoreset_mode=mode, **options)
    theirs = gym.vector.SyncVectorEnv(
        [lambda: gym.make(ASSIGN, **options)] * 4, autoreset_mode=mode
    )
    assert_same(ours.reset(seed=7), theirs.reset(seed=7))
    endings = set()
    for _ in range(3 * limit + 3):
        assert_same(outcome := ours.step([0] * 4), theirs.step([0] * 4))
        endings |= set(zip(outcome[2].tolist(), outcome[3].tolist(), strict=True))
        if mode == AutoresetMode.DISABLED and (mask := outcome[2] | outcome[3]).any():
            assert_same(*(envs.reset(options={"reset_mask": mask}) for envs in (ours, theirs)))
    assert (False, True) in endings and (limit == 1 or len(endings) == 4)


def test_a_step_limit_is_kept_however_it_is_given(monkeypatch):
    dispatch = "DARP-ViennaDispatch-v0"
    limited = replace(gym.spec(dispatch), id="Limited-v0", max_episode_steps=2)
    monkeypatch.setitem(gym.registry, limited.id, limited)
    for envs, expected in (
        (gym.make_vec(dispatch, 1, max_episode_steps=2, **VILLAGE), [False, True]),
        (gym.make_vec(limited.id, 1, **VILLAGE), [False, True]),
        (make_vec(limited.id, 1, **VILLAGE), [False, True]),
        (make_vec(limited.id, 1, max_episode_steps=-1, **VILLAGE), [False, False]),
    ):
        envs.reset(seed=0)
        assert [envs.step(envs.action_space.sample())[3][0] for _ in range(2)] == expected
    with pytest.raises(InputError, match="max_episode_steps"):
        make_vec(dispatch, 1, max_episode_steps=0)


@pytest.mark.parametrize("seed", [5, None])
def test_neighbours_play_the_same_days_drawn_once(seed):
    envs, days = make_vec(ASSIGN, 6, plays_per_day=3, **VILLAGE), [[] for _ in range(6)]
    envs.reset(seed=seed)
    assert len({id(env.state._numbered) for env in envs.envs}) == 2
    while min(map(len, days)) < 2:
        for index in np.flatnonzero(envs.step(np.arange(6) % 3)[2]):
            run = envs.envs[index].finished_run()
            assert audit_run(run) == []
            days[index].append(run.summary["options"]["seed"])
    first, second = days[0][:2], days[3][:2]
    assert [each[:2] for each in days] == [first] * 3 + [second] * 3
    assert len({*first, *second}) == 4 and (seed is None or (first[0], second[0]) == (5, 6))


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        (ASSIGN, lambda actions: np.array([0, 1, 4]), "environment 2: the action is"),
        (ASSIGN, lambda actions: np.array([0, -1, 0]), "environment 1: the action is"),
        (ASSIGN, lambda actions: [0.5, 1, 1], "environment 0: the action is 0.5"),
        (ASSIGN, lambda actions: 0, "give 3 actions"),
        (STEER, lambda actions: actions * [[1], [np.nan], [1]], "environment 1: .* NaN"),
        (STEER, lambda actions: actions[:2], "give 3 actions"),
        (STEER, lambda actions: [*actions[:2], [0]], "environment 2: .* shape"),
    ],
)
def test_a_bad_action_names_its_environment_and_harms_none(name, spoil, message):
    envs = make_vec(name, 3, **VILLAGE)
    envs.reset(seed=0)
    actions, untouched = envs.action_space.sample(), copy.deepcopy(envs)
    with pytest.raises(InputError, match=message):
        envs.step(spoil(actions))
    assert_same(envs.step(actions), untouched.step(actions))


def test_what_cannot_go_on_says_why():
    class Failing:
        def improve(self, problem, budget):
            assert problem.now < 500, "out of ideas"

    envs = make_vec(STEER, 2, threads=2, router=Failing(), **VILLAGE)
    actions = envs.action_space.sample()
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(actions)
    envs.reset(seed=0)
    with pytest.raises(AssertionError, match=r"(?s)out of ideas.*in environment \d"):
        while True:
            envs.step(actions)
    with pytest.raises(gym.error.ResetNeeded, match="a step failed"):
        envs.step(actions)
    with pytest.raises(InputError, match="divisor of 5"):
        make_vec(STEER, 5, plays_per_day=2)
    with pytest.raises(InputError, match="autoreset_mode"):
        make_vec(STEER, 2, autoreset_mode=None)
    with pytest.raises(InputError, match="give 2 seeds"):
        envs.reset(seed=[1, 2, 3])


@pytest.mark.parametrize("threads", [2, 5, 20])
def test_threads_that_stay_or_leave_between_steps_change_nothing_and_end(threads):
    before = set(threading.enumerate())
    alone, shared = (make_vec(ASSIGN, 7, threads=each, **VILLAGE) for each in (1, threads))
    assert_same(shared.reset(seed=0), alone.reset(seed=0))
    actions = np.random.default_rng(0).integers(4, size=(600, 7))
    expected = [alone.step(each) for each in actions]
    outcomes = []
    for step, each in enumerate(actions):
        outcomes.append(shared.step(each))
        if step % 100 == 0:
            time.sleep(0.02)
    for pair in zip(outcomes, expected, strict=True):
        assert_same(*pair)
    assert set(threading.enumerate()) - before
    shared.close()
    assert not set(threading.enumerate()) - before


def test_a_pickle_goes_on_alike_and_an_environment_can_be_forked():
    envs = make_vec(ASSIGN, 3, threads=2, observation="entities", **VILLAGE)
    _, info = envs.reset(seed=0)
    assert (envs.action_masks() == info["action_mask"]).all()
    again, mask = pickle.loads(pickle.dumps(envs)), np.array([False, True, False])
    envs.envs[1].state.fork(0).step(0)
    assert_same(*(each.reset(options={"reset_mask": mask}) for each in (envs, again)))
    for _ in range(60):
        assert_same(envs.step(np.ones(3, int)), again.step(np.ones(3, int)))


def test_gymnasiums_wrappers_and_its_make_vec():
    native = gym.make_vec("DARP-ViennaPaper-v0", 2, threads=2, search="fast", **VILLAGE)
    assert type(native) is type(make_vec(STEER, 1))
    assert isinstance(gym.make_vec(STEER, 2), gym.vector.SyncVectorEnv)
    envs = wrappers.RecordEpisodeStatistics(native)
    envs = wrappers.DictInfoToList(wrappers.NormalizeReward(wrappers.NormalizeObservation(envs)))
    envs.reset(seed=0)
    while not (outcome := envs.step(envs.action_space.sample()))[2].any():
        pass
    info = outcome[4][outcome[2].argmax()]
    assert info["episode"]["r"] == pytest.approx(-info["cost"])


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_ends_a_step_that_would_never_end(threads):
    script = f"""
import darp_env
envs = darp_env.make_vec("DARP-Vienna-v0", 3, threads={threads}, search={{"per_minute": 1e12}})
envs.reset(seed=0)
print(flush=True)
while True:
    envs.step(envs.action_space.sample())
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        process.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.3)
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
