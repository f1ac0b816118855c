"""Pooling's policy turns values into prices, and plays only the cities that it can."""

import pickle

import numpy as np
import pytest

from darp_env import DarpEnv, GridCity, InputError, make_agent, run_day
from darp_env.audit.runs import audit_run
from darp_env.observation import POOLING_FEATURES, RULE, STAY
from darp_env.policies import PoolingPolicy, load_policy, save_policy

SMALL = {"name": "grid", "scale": 0.1}
STATE = POOLING_FEATURES["vehicles"]


def with_map(seed=0):
    """Make a random policy that reads the small city's map."""
    arrays = PoolingPolicy.initial([8], seed, GridCity(scale=0.1).draw_day(0).travel)
    random = np.random.default_rng(seed)
    for name in ("place_vectors", "layer_1", "bias_0"):
        arrays[name] = random.normal(0, 0.3, arrays[name].shape)
    return PoolingPolicy(arrays)


def linear(feature, weight):
    arrays = PoolingPolicy.initial()
    arrays["layer_0"][0, STATE.index(feature)] = weight
    return PoolingPolicy(arrays)


def observations(policy, steps=500):
    env = DarpEnv(**policy.env_options | {"city": SMALL})
    observation, _ = env.reset(seed=100_000)
    for _ in range(steps):
        yield observation
        observation, *_ = env.step(policy.act(observation, env.state))


def test_a_pair_costs_the_value_that_its_vehicle_loses():
    # The unit of `busy_for` is 6 minutes, so each busy minute costs 0.1 calls.
    policy, busy_for, checked = linear("busy_for", -0.6), STATE.index("busy_for"), 0
    for seen in observations(policy):
        pairs = seen["pair_mask"].nonzero()
        before = seen["vehicles"][seen["pair_vehicle"][pairs], busy_for]
        expected = 0.1 * (seen["after"][pairs][:, busy_for] - before)
        assert policy.act(seen)[pairs] == pytest.approx(expected, abs=1e-5)
        checked += len(expected)
    assert checked > 100


def test_an_idle_vehicle_moves_only_for_a_gain():
    indifferent, greedy, moves = PoolingPolicy(), linear("demand_here", 1000.0), 0
    for seen in observations(indifferent):
        for vehicle in np.flatnonzero(seen["place_mask"].all(axis=1)):
            row = len(seen["call_mask"]) + vehicle
            assert indifferent.act(seen)[row, :5].argsort()[:2].tolist() == [STAY, RULE]
            demand = seen["places"][vehicle, :, STATE.index("demand_here")]
            chosen = greedy.act(seen)[row, :5].argmin()
            assert demand[chosen] == pytest.approx(demand.max(), abs=1e-4)
            moves += chosen != STAY
    assert moves > 100


def test_a_policy_with_a_map_survives_a_file_and_a_pickle(tmp_path):
    policy = with_map()
    save_policy(policy, tmp_path / "mine.npz")
    *_, seen = observations(policy)
    assert policy.act(seen).any()
    for copy in (load_policy(tmp_path / "mine.npz"), pickle.loads(pickle.dumps(policy))):
        assert np.array_equal(copy.act(seen), policy.act(seen))
        assert copy.env_options == policy.env_options


def test_a_map_serves_other_fleets_but_no_other_city():
    assert run_day(with_map(), city=SMALL | {"vehicles": 50}).summary["rejected"] > 0
    with pytest.raises(InputError, match="learned the map of another city"):
        run_day(with_map(), city={"name": "grid", "scale": 0.2})


@pytest.mark.parametrize("name", ["first_drives", "place_vectors", "bias_1", "layer_0"])
def test_a_missing_or_cut_array_is_refused(name):
    arrays = with_map().parameters
    for damaged in ({n: x for n, x in arrays.items() if n != name}, arrays | {name: [[1.0]]}):
        with pytest.raises(InputError, match="a pooling policy has the arrays"):
            PoolingPolicy(damaged)


def test_the_shipped_policy_holds_no_map_and_beats_the_rule():
    assert "place_vectors" not in make_agent("neural-pooling").parameters
    rule, ours = (run_day(name, 200_000) for name in ("priced-driving", "neural-pooling"))
    assert ours.summary["rejected"] < 0.9 * rule.summary["rejected"]
    assert audit_run(ours) == []


def test_the_shipped_policy_plays_a_city_without_junctions():
    run = run_day("neural-pooling", 3, city={"name": "vienna", "scale": 0.2}, freeze="stop")
    assert audit_run(run) == [] and run.summary["rejected"] < run.summary["requests"]
