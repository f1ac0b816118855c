"""Each vehicle as an agent of its own."""

import copy

import gymnasium as gym
import numpy as np
import pytest
import supersuit
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3 import PPO

from darp_env import InputError, parallel_env
from darp_env.env import vehicle_tables
from darp_env.observation import POOLING_FEATURES
from tests.days import street, trip, van
from tests.episodes import assert_same_run

IDS = ["DARP-ViennaPaper-v0", "DARP-ViennaDispatch-v0"]
SMALL = {"city": {"scale": 0.1}, "search": "insert"}
POOLING = "DARP-Pooling-v0"
# Pooling's days have a step in every minute, so these tests play only their first two hours.
SMALL_GRID = {"city": {"vehicles": 8, "requests": 8000}, "max_episode_steps": 120}
EVERY_CONTROL = pytest.mark.parametrize(
    ("name", "options"), [*((name, SMALL) for name in IDS), (POOLING, SMALL_GRID)]
)


@pytest.mark.filterwarnings("ignore:No agents present")  # a day need not fill every slot
@pytest.mark.parametrize("padded", [False, True])
@EVERY_CONTROL
def test_pettingzoos_own_tests(name, options, padded):
    parallel_api_test(parallel_env(name, padded=padded, **options), num_cycles=2000)
    parallel_seed_test(lambda: parallel_env(name, padded=padded, **options))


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


def sampled(env):
    return {agent: env.action_space(agent).sample() for agent in env.agents}


@pytest.mark.parametrize("name", IDS)
def test_what_one_agent_is_given_is_its_own(name):
    env = parallel_env(name, **SMALL)
    seen, _ = env.reset(seed=0)
    untouched = copy.deepcopy(env)
    while env.agents:
        state, second = env.state().copy(), copy.deepcopy(seen["vehicle_1"])
        for table in seen["vehicle_0"].values():
            table[...] = 1
        assert np.array_equal(env.state(), state)
        assert data_equivalence(seen["vehicle_1"], second, exact=True)
        actions = sampled(env)
        seen, *_, infos = env.step(actions)
        untouched.step(actions)
    infos["vehicle_0"]["summary"]["options"].clear()
    assert infos["vehicle_1"]["summary"] == untouched.env.finished_run().summary


def test_an_agent_is_told_its_job_and_its_dual_price():
    many, single = parallel_env(IDS[1], **SMALL), gym.make(IDS[1], **SMALL)
    (_, infos), (whole, _) = many.reset(seed=0), single.reset(seed=0)
    assert infos["vehicle_0"]["matched_row"] == -1
    matches = 0
    while many.agents:
        infos = many.step({agent: np.zeros(len(whole["jobs"])) for agent in many.agents})[4]
        candidates = whole["pair_vehicle"]
        whole, *_, info = single.step(np.zeros(single.action_space.shape))
        taken = [(row, column) for row, column in enumerate(info["matching"]) if 0 <= column < 10]
        rows = {candidates[row, column]: row for row, column in taken}
        for slot, own in enumerate(infos.values()):
            assert (own["matched_row"], own["dual"]) == (rows.get(slot, -1), info["duals"][slot])
        matches += len(rows)
    assert matches > 30


def test_a_step_limit_truncates_every_agent():
    env = parallel_env(IDS[1], max_episode_steps=3, **SMALL)
    for _ in range(2):
        env.reset(seed=0)
        endings = [[set(each.values()) for each in env.step(sampled(env))[2:4]] for _ in range(3)]
        assert endings == [[{False}, {False}]] * 2 + [[{False}, {True}]] and not env.agents


@pytest.mark.parametrize("name", IDS)
def test_padding_changes_nothing_for_the_days_vehicles(name):
    options = {"rewards": "own", "slots": 12, **SMALL}
    plain, padded = parallel_env(name, **options), parallel_env(name, padded=True, **options)
    (tables, _), (vectors, first_infos) = plain.reset(seed=0), padded.reset(seed=0)
    assert len(plain.agents) < 12 and padded.agents == padded.possible_agents
    while plain.agents:
        assert all(vectors[agent] in padded.observation_space(agent) for agent in padded.agents)
        assert not vectors["vehicle_11"].any()
        seen = spaces.flatten(plain.observation_space("vehicle_0"), tables["vehicle_0"])
        assert sorted(vectors["vehicle_0"]) == sorted(seen)
        actions = sampled(padded)
        tables, rewards, *_ = plain.step(actions)
        vectors, padded_rewards, *_, infos = padded.step(actions)
        assert padded_rewards == dict.fromkeys(padded.possible_agents, 0) | rewards
        assert infos["vehicle_0"].keys() == first_infos["vehicle_0"].keys()
    assert [agent for agent, info in infos.items() if info["has_vehicle"]] == list(tables)
    assert_same_run(plain.env.finished_run(), padded.env.finished_run())


@EVERY_CONTROL
def test_ppo_trains_through_supersuit(name, options):
    fleet = parallel_env(name, padded=True, slots=12, **options | {"max_episode_steps": 10})
    envs = supersuit.pettingzoo_env_to_vec_env_v1(fleet)
    envs = supersuit.concat_vec_envs_v1(envs, 2, base_class="stable_baselines3")
    model = PPO("MlpPolicy", envs, n_steps=16, batch_size=128, n_epochs=1)
    before = model.policy.parameters_to_vector()
    after = model.learn(1).policy.parameters_to_vector()
    assert model.num_timesteps == 2 * 12 * 16
    assert np.isfinite(after).all() and (after != before).any()


def test_pooling_vehicles_price_their_own_pairs_and_places_as_a_single_agent_would():
    added, rng = POOLING_FEATURES["pairs"].index("added_driving"), np.random.default_rng(0)
    options = SMALL_GRID | {"slots": 10, "travel_price": 0.01}
    many, single = parallel_env(POOLING, rewards="own", **options), gym.make(POOLING, **options)
    (seen, _), (whole, _) = many.reset(seed=1), single.reset(seed=1)
    rows, matches, places = len(whole["calls"]), 0, set()
    while many.agents:
        greed, liking = rng.uniform(0, 0.1, 10), rng.uniform(-1, 1, (10, 5))
        action = np.zeros(single.action_space.shape)
        action[:rows, :10] = greed[whole["pair_vehicle"]] * whole["pairs"][..., added]
        action[rows:, :5], actions = liking, {}
        for slot, (agent, own) in enumerate(seen.items()):
            assert own in many.observation_space(agent)
            calls, columns = np.nonzero((whole["pair_vehicle"] == slot) & (whole["pair_mask"] > 0))
            order = np.argsort(whole["pairs"][calls, columns, added], kind="stable")
            shown = own["pair_mask"] > 0
            assert (
                own["call_request"][shown].tolist() == whole["call_request"][calls[order]].tolist()
            )
            assert np.array_equal(own["after"][shown], whole["after"][calls, columns][order])
            assert np.array_equal(own["places"], whole["places"][slot])
            actions[agent] = np.append(greed[slot] * own["pairs"][:, added], liking[slot])

        before = seen
        seen, parts, *_, infos = many.step(actions)
        whole, reward, *_, info = single.step(action)
        assert np.array_equal(many.state(), spaces.flatten(single.observation_space, whole))
        assert sum(parts.values()) == pytest.approx(reward)
        for slot, (agent, own) in enumerate(infos.items()):
            assert own["chosen_place"] == info["matching"][rows + slot]
            places.add(own["chosen_place"])
            if own["matched_row"] >= 0:
                request = before[agent]["call_request"][own["matched_row"]]
                assert many.env.state.assignments["vehicle"][request] == slot
                matches += 1
    assert matches > 30 and len(places) > 3


def test_calls_that_a_vehicle_cannot_see_get_its_highest_price(monkeypatch):
    monkeypatch.setattr(vehicle_tables, "MOST_CALLS", 2)
    calls = [trip(1, place, call=1) for place in (5, 3, 4)]
    day = street([van(0)], calls).day()
    # The third call would win in the last two cases if its price stayed 0.
    for prices, row in ([0, 0], 0), ([0.5, 0.4], 1), ([2, 2], -1):
        fleet = parallel_env(POOLING, day=day, city=None, freeze="stop")
        seen, _ = fleet.reset(seed=0)
        while not seen["vehicle_0"]["pair_mask"].any():
            seen, *_ = fleet.step({"vehicle_0": np.zeros(7)})
        info = fleet.step({"vehicle_0": [*prices, 0, 0, 0, 0, 0]})[4]["vehicle_0"]
        assert info["matched_row"] == row
        assert (fleet.env.state.assignments["vehicle"] == 0).sum() == (row >= 0)
