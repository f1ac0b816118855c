"""The method "td": the credit that it gives, what it learns, and resuming it."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from darp_env.policies.pooling import MOVE_PRICE, list_choices
from darp_env.train.credit import Tracks, play_day, worth_without
from darp_env.train.days import Split, training_trials, validation_trials
from darp_env.train.starts import starting_policy
from darp_env.train.value_network import ValueNetwork
from darp_env.train.vehicle_values import lambda_returns
from scipy.optimize import linear_sum_assignment

from darp_env import DarpEnv, GridCity, InputError, make_agent, run_day
from darp_env.importing import import_manhattan
from darp_env.train import load_config, train
from tests.manhattan import write_benchmark
from tests.policies.test_pooling import SMALL, observations, with_map
from tests.train.test_learning import curve, same

QUICK = load_config(
    "neural-pooling",
    ["city.scale=0.1", "hidden=[16]", "calls=1", "updates=20", "batch=256", "validation_days=1"],
)


def best_matching(worth, vehicles, gone=-1):
    """Give the most that the calls can gain without the vehicle `gone`, and each call's column."""
    calls, columns = np.nonzero((vehicles >= 0) & (vehicles != gone))
    fleet = vehicles.max() + 1
    table = np.full((len(worth), fleet + len(worth)), -1e9)
    table[calls, vehicles[calls, columns]], table[:, fleet:] = worth[calls, columns], 0.0
    rows, chosen = linear_sum_assignment(table, maximize=True)
    taken = np.c_[vehicles == chosen[:, None], np.ones(len(worth))].argmax(axis=1)
    return table[rows, chosen].sum(), taken


@pytest.mark.parametrize("seed", range(20))
def test_a_vehicles_price_is_what_the_matching_would_lose_without_it(seed):
    random = np.random.default_rng(seed)
    vehicles = np.array([random.permutation(9)[:4] for _ in range(random.integers(1, 12))])
    vehicles[::3, 2:] = -1
    worth = random.uniform(-0.3, 1, vehicles.shape)
    total, taken = best_matching(worth, vehicles)
    without = worth_without(worth, vehicles, taken)
    for call in np.flatnonzero(taken < 4):
        loss = total - best_matching(worth, vehicles, vehicles[call, taken[call]])[0]
        assert worth[call, taken[call]] - without[call] == pytest.approx(loss, abs=1e-3)


def test_whole_calls_add_up_to_those_served_and_dual_prices_to_less():
    rule = make_agent("priced-driving")
    env = DarpEnv(**rule.env_options | {"city": SMALL})
    (whole, totals), (duals, _) = (play_day(env, rule, 5, share) for share in (0.0, 1.0))
    assert whole.credit.sum() == totals.calls - totals.rejected
    assert (duals.credit <= whole.credit).all() and 0 < duals.credit.sum() < whole.credit.sum()


def test_returns_blend_what_followed_with_the_estimate():
    # The first of two vehicles earns 1 after one minute, and 4 after three.
    credit, values = np.array([[9.0, 0], [1, 0], [4, 0]]), np.array([[0.0, 0], [2, -2], [0, 0]])
    day = Tracks(None, None, None, credit, np.array([0.0, 1.0, 3.0]))
    # From minute 1 it gets 0.25 * 4, which is 0.5 above the mean. From minute 0 it gets
    # 0.5 * (1 + 0.8 * 0.5 + 0.2 * 2) = 0.9, and the other -0.4, so the mean is 0.25.
    expected = [[0.65, -0.65], [0.5, -0.5], [0, 0]]
    assert lambda_returns(day, values, gamma=0.5, trace=0.8) == pytest.approx(np.array(expected))


def test_torch_and_numpy_give_the_same_values():
    network = ValueNetwork(with_map(), GridCity(scale=0.1).draw_day(0).travel)
    policy = network.policy(network.weights)
    *_, seen = observations(policy)
    features, waypoints, context = states = list_choices(seen).states
    inputs = map(torch.from_numpy, (features, waypoints, np.tile(context, (len(features), 1))))
    values = network.values(*inputs).detach().numpy()
    assert values.std() > 0.01 and policy.values(states) == pytest.approx(values, abs=1e-5)


def test_it_learns_to_serve_more_than_the_rule(tmp_path):
    config = replace(QUICK, options={"city.scale": 0.3}, rounds=4, updates=200, learning_rate=0.01)
    train(config, tmp_path)
    assert curve(tmp_path, "validation/points_gained")[4] > 1
    assert list(curve(tmp_path, "train/served")) == [1, 2, 3, 4]


@pytest.mark.parametrize(("moving_share", "factor"), [(0.001, 2.0), (1.0, 0.5)])
def test_the_price_of_moving_follows_the_share_that_may_move(tmp_path, moving_share, factor):
    policy = train(replace(QUICK, rounds=2, moving_share=moving_share), tmp_path)
    assert policy.parameters["move_price"] == pytest.approx(factor * MOVE_PRICE)


def test_manhattan_trains_on_all_its_training_days_and_learns_its_map(tmp_path, capsys):
    city = import_manhattan(write_benchmark(tmp_path / "ny"), tmp_path / "city", vehicles=3).folder
    config = replace(QUICK, city=str(city), options={}, rounds=2)
    split = Split.of(config)
    assert {trial.seed % 2 for trial in training_trials(config, 0, 2, split)} == {0, 1}
    assert [trial.city_day for trial in validation_trials(config, split)] == [2]
    assert "place_vectors" in train(config, tmp_path / "out").parameters
    assert "on the city's validation days (2)" in capsys.readouterr().err


def test_resuming_gives_the_same_policy_with_its_map(tmp_path):
    config = replace(QUICK, learn_map="always", rounds=3, replay=2)
    train(replace(config, rounds=2), tmp_path / "stopped")
    resumed = train(config, tmp_path / "stopped")
    assert same(resumed, train(config, tmp_path / "whole"))
    assert resumed.parameters["place_vectors"].any()
    assert run_day(tmp_path / "stopped" / "policy.npz").summary["requests"] < 5000
    (tmp_path / "whole" / "checkpoint.pt").write_bytes(b"cut")
    with pytest.raises(InputError, match="is damaged"):
        train(config, tmp_path / "whole")


def test_a_generated_citys_map_is_learned_only_on_request():
    assert "place_vectors" not in starting_policy(QUICK).parameters
    vienna = {"city": "vienna", "freeze": "stop"}
    with pytest.raises(InputError, match="only in a city with junctions"):
        starting_policy(replace(QUICK, learn_map="always", options=vienna))


@pytest.mark.parametrize(
    ("name", "change"),
    [("ppo", "env=DARP-Pooling-v0"), ("cma", "env=DARP-Pooling-v0"), ("cma", "method=td")],
)
def test_the_method_and_the_task_must_suit_each_other(name, change):
    with pytest.raises(InputError, match='Pooling is trained by method = "td"'):
        load_config(name, [change])
