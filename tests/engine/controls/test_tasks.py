"""What the three tasks promise alike."""

import copy
import json
import pickle
import warnings
from dataclasses import replace
from random import Random

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common import env_checker

from darp_env import DarpEnv, Disruptions, InputError, Vienna, audit_run, make_agent, run_day
from darp_env.engine.layout import OBSERVATIONS
from tests.days import random_rows, street, trip, van
from tests.episodes import (
    LIGHT,
    SERVICES,
    TRIGGERS,
    assert_same_run,
    finish,
    outside_faults,
    play,
    random_actions,
)
from tests.outside import needs_shared

SEED = 100_000
IDS = {control: f"DARP-Vienna{control.title()}-v0" for control in ("relocate", "steer", "assign")}
STORMY = Disruptions(cancel_share=0.2, no_show_share=0.1, breakdown_rate=0.3)
controls = pytest.mark.parametrize("control", IDS)


def task(control, **options):
    return gym.make(IDS[control], **{"city": {"scale": 0.2}} | options)


def neutral(state):
    return state.neutral_action()


def awkward_options(control, seed):
    return {
        "search": "insert" if control == "assign" else ("insert", "fast", LIGHT)[seed % 3],
        "trigger": TRIGGERS[seed // 3 % 3],
        "service": SERVICES[seed % 2],
        "freeze": ("slack", "departure", "stop")[seed // 9 % 3],
        "travel_price": (0, 0.05, 1)[seed // 2 % 3],
        "reward": ("planned", "realised", "shaped")[seed // 4 % 3],
    }


@pytest.mark.parametrize("name", ["DARP-Vienna-v0", *IDS.values()])
def test_the_checkers_have_nothing_to_say_and_the_spec_is_json(name):
    env = gym.make(EnvSpec.from_json(gym.spec(name).to_json()))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=True)
        env_checker.check_env(env)


@controls
def test_the_zero_action_is_myopic_on_a_vienna_day(control):
    env = gym.make(IDS[control]).unwrapped
    env.reset(seed=SEED)
    played = finish(env, lambda state: np.zeros(state.action_space.shape, int))
    assert_same_run(played.run, run_day("myopic", SEED, env=IDS[control], control="waits"))
    summary = played.summary
    assert summary["cost"] == summary["total_lateness"] + 0.05 * summary["travel_time"]
    assert sum(played.rewards) == pytest.approx(-summary["cost"])


@controls
def test_the_zero_action_is_myopic_on_awkward_days(control):
    for seed in range(150):
        rows = random_rows(Random(seed), (1, 5), (0, 40) if seed % 5 else (40, 60))
        options = awkward_options(control, seed) | {"disruptions": STORMY if seed % 7 < 3 else None}
        assert_same_run(
            play(rows, neutral, control=control, **options).run, play(rows, **options).run
        )


@controls
def test_random_actions_keep_the_rules_under_disruptions(control):
    differing = 0
    for seed in range(100):
        rows, options = random_rows(Random(seed), (2, 5), (5, 25)), awkward_options(control, seed)
        options["disruptions"] = STORMY
        played = play(rows, random_actions(seed), control=control, **options)  # which audits it
        differing += played.run.stops.tolist() != play(rows, **options).run.stops.tolist()
    assert differing > 30


@needs_shared
@controls
def test_random_actions_pass_the_independent_check(control, tmp_path):
    for seed in range(100):
        rows, options = random_rows(Random(seed), (1, 5), (0, 25)), awkward_options(control, seed)
        run = play(rows, random_actions(seed), control=control, **options).run
        assert outside_faults(run, tmp_path / "run") == [], seed


@controls
@pytest.mark.parametrize("requests", [[], [trip(0, 5, (0, 0))]], ids=["empty", "no choice"])
def test_a_day_without_a_choice_has_one_step(control, requests):
    day = street([van(shift=(0, 4))], requests)
    played = play(day, random_actions(0), control=control, search="insert", travel_price=1)
    assert played.rewards == [-16 if requests else 0]  # 10 minutes' driving, 6 of them overtime


@controls
def test_a_wrong_action_is_refused_and_harms_nothing(control):
    wrong = [None, "1", [0, 1], np.zeros(64), float("nan"), -1, 99, 0.5]
    wrong += [np.full(13, np.nan), {"choice": 1}]
    runs = []
    for actions in (wrong, []):
        env = task(control).unwrapped
        env.reset(seed=SEED)
        for action in actions:
            with pytest.raises(InputError, match="the action"):
                env.step(action)
        runs.append(finish(env, random_actions(0)).run)
    assert_same_run(*runs)


@pytest.mark.parametrize("control", ["relocate", "assign"])
def test_masks_mark_real_choices_and_a_masked_one_counts_as_0(control):
    env, other = task(control, observation="dict").unwrapped, task(control).unwrapped
    (observation, info), done, masked = env.reset(seed=SEED), False, 0
    other.reset(seed=SEED)
    env.action_space.seed(0)
    while not done:
        mask = env.action_masks()
        assert mask[0] and mask.sum() > 1 and mask[env.action_space.sample(info["action_mask"])]
        assert (
            info["action_mask"].tolist()
            == observation["candidates"][:, 0].tolist()
            == mask.tolist()
        )
        assert not observation["candidates"][~mask].any()
        masked += not mask.all()
        observation, _, done, _, info = env.step(mask.argmin())  # a masked one, if there is any
        other.step(0)
    assert masked > 10
    assert_same_run(env.finished_run(), other.finished_run())


@controls
def test_the_spaces_are_the_same_for_any_city_and_the_parts_are_the_flat_numbers(control):
    bare = task(control, city=None, day=street([van()], [trip(1, 2)]).day())
    assert (bare.observation_space, bare.action_space) == (
        gym.make(IDS[control]).observation_space,
        gym.make(IDS[control]).action_space,
    )
    flat, named = (task(control, observation=kind) for kind in ("flat", "dict"))
    parts = named.reset(seed=SEED)[0]
    assert (
        gym.spaces.flatten(named.observation_space, parts).tolist()
        == flat.reset(seed=SEED)[0].tolist()
    )


@controls
@pytest.mark.parametrize("observation", OBSERVATIONS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_finishes_as_the_original(control, observation, clone):
    env = task(control, observation=observation, service="actual", disruptions={})
    env.reset(seed=SEED)
    agent = make_agent("random")
    for _ in range(12):
        env.step(agent.act(None, env.unwrapped.state))
    first, second = (finish(one.unwrapped, random_actions(1)) for one in (clone(env), env))
    assert_same_run(first.run, second.run)
    assert first.rewards == second.rewards and len(first.rewards) > 20
    assert audit_run(first.run) == []


@controls
def test_every_decision_can_be_drawn(control):
    env = task(control, city=Vienna(scale=0.05), render_mode="rgb_array")
    env.reset(seed=SEED)
    env.action_space.seed(0)
    frames = set()
    for _ in range(12):
        frames.add(env.render().tobytes())
        if env.step(env.action_space.sample())[2]:
            break
    assert len(frames) > 1


def test_an_id_gives_its_world_to_every_agent_and_its_control_to_myopic_and_random():
    town = replace(Vienna(), scale=0.1)
    for agent, control in {
        "myopic": "assign",
        "random": "assign",
        "ca": "waits",
        "tuned": "full",
    }.items():
        options = run_day(agent, SEED, env="DARP-ViennaAssign", city=town).summary["options"]
        assert (options["control"], options["search"], options["travel_price"]) == (
            control,
            "insert",
            0.05,
        )
        json.dumps(options)
    with pytest.raises(InputError, match=r"unknown env 'CartPole-v1'.*DARP-ViennaSteer-v0"):
        run_day(env="CartPole-v1")


@pytest.mark.parametrize("search", ["fast", "standard", {"per_minute": 1}])
def test_assign_refuses_a_search_that_would_move_requests(search):
    with pytest.raises(InputError, match='use search="insert"'):
        DarpEnv(control="assign", search=search)
    with pytest.raises(InputError, match="real time"):
        run_day("early-pickup", realtime=1e6)
