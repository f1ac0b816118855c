"""Both methods learn, resume, and leave what users look for."""

import json
from dataclasses import replace

import cma
import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from darp_env import InputError, make_agent, run_day
from policies import Rule, SteeringPolicy, ValueNetworkPolicy, WaitingPolicy, save_policy
from tests.train.corridor import corridor, saved_corridor
from train.config import Config, load_config
from train.days import training_trials, validation_trials
from train.space import SearchSpace
from train.training import train

QUICK = {
    "cma": Config(method="cma", rounds=3, population=8, days=1, average=1, validation_days=1),
    "ppo": Config(
        method="ppo", rounds=6, envs=2, steps=16, learning_rate=0.05, days=1, validation_days=1
    ),
}


def lateness(agent, urgent_at):
    return run_day(agent, day=corridor(urgent_at), search="fast").summary["total_lateness"]


def curve(folder, name):
    events = EventAccumulator(str(folder / "tensorboard")).Reload()
    return {point.step: point.value for point in events.Scalars(name)}


def same(first, second):
    return all(np.array_equal(v, second.parameters[k]) for k, v in first.parameters.items())


@pytest.mark.parametrize("method", QUICK)
@pytest.mark.parametrize("urgent_at", [0, 30])
def test_it_learns_to_wait_at_the_end_that_pays(tmp_path, method, urgent_at):
    # It starts just on the wrong side: a share of 0.3 leaves at minute 81, one of 0.5 at 135.
    wrong = np.array([[0.0 if urgent_at else -0.4, 0, 0, 0, 0, 0]])
    start = WaitingPolicy(WaitingPolicy.initial() | {"layer_0": wrong})
    save_policy(start, tmp_path / "start.npz")
    assert lateness(start, urgent_at) >= 30
    day = saved_corridor(tmp_path, urgent_at)
    train(replace(QUICK[method], day=day, start=str(tmp_path / "start.npz")), tmp_path / "out")
    assert lateness(make_agent(tmp_path / "out" / "policy.npz"), urgent_at) == 0


def test_the_curves_show_the_gain_over_myopic_on_validation_days(tmp_path):
    config = replace(QUICK["cma"], day=saved_corridor(tmp_path, 30), validate_every=2)
    train(config, tmp_path / "out")
    gains = curve(tmp_path / "out", "validation/gain_planned")
    assert list(gains) == [2, 3]
    assert gains[3] == 100  # myopic is 30 minutes late, and the policy not at all
    assert list(curve(tmp_path / "out", "train/gain")) == [1, 2, 3]


def test_a_resumed_tuner_ends_exactly_where_an_unbroken_one_does(tmp_path):
    config = replace(QUICK["cma"], day=saved_corridor(tmp_path, 30), rounds=4, average=3)
    unbroken = train(config, tmp_path / "unbroken")
    halfway = train(replace(config, rounds=2), tmp_path / "broken")
    assert not same(halfway, unbroken)
    assert same(train(config, tmp_path / "broken"), unbroken)
    assert not same(train(replace(config, seed=1), tmp_path / "other"), unbroken)


def test_a_tuner_refuses_to_resume_under_a_cma_that_searches_otherwise(
    tmp_path, monkeypatch, capsys
):
    config = replace(QUICK["cma"], day=saved_corridor(tmp_path, 30), rounds=1)
    train(config, tmp_path / "run")
    checkpoint, version = tmp_path / "run" / "checkpoint.json", cma.__version__
    saved, ask = checkpoint.read_text(), cma.CMAEvolutionStrategy.ask
    with monkeypatch.context() as patch:
        patch.setattr(cma, "__version__", "99")
        train(config, tmp_path / "run")  # another number alone does no harm
        patch.setattr(cma.CMAEvolutionStrategy, "ask", lambda search: ask(search, sigma_fac=2))
        with pytest.raises(InputError, match=f"written with cma {version}, and cma 99"):
            train(replace(config, rounds=2), tmp_path / "run")
    assert checkpoint.read_text() == saved

    checkpoint.write_text(json.dumps({"losses": json.loads(saved)["losses"]}))  # as 0.1.0 wrote it
    train(replace(config, rounds=2), tmp_path / "run")
    assert "only under the cma that wrote it" in capsys.readouterr().err


@pytest.mark.parametrize("env", ["", "DARP-ViennaDispatch-v0"])
def test_ppo_ends_alike_whatever_its_stops_and_threads(tmp_path, env):
    world = {"env": env, "options": {"city": {"scale": 0.1}}}
    config = replace(QUICK["ppo"], **world, rounds=3, hidden=(3,))
    unbroken = train(config, tmp_path / "unbroken", jobs=2)
    assert not same(train(replace(config, rounds=2), tmp_path / "out"), unbroken)
    assert same(train(config, tmp_path / "out"), unbroken)
    assert list(curve(tmp_path / "out", "train/cost")) == [1, 2, 3]


def test_the_trainer_learns_from_the_plain_cost_on_a_small_city(tmp_path):
    changes = ["city={scale = 0.2}", "rounds=12", "validation_days=40"]
    train(load_config("neural-assign", changes), tmp_path)
    assert curve(tmp_path, "validation/cost_saved")[12] > 5


@pytest.mark.parametrize(("teacher", "expected"), [("myopic", 30), ("drive-first", 0)])
def test_ppo_can_begin_by_imitating(tmp_path, teacher, expected):
    day = saved_corridor(tmp_path, 30)
    config = replace(QUICK["ppo"], day=day, rounds=1, learning_rate=0, imitate=teacher)
    policy = train(config, tmp_path / "out")
    assert lateness(policy, 30) == expected
    assert policy.layers[0].any()


def test_training_validation_and_reported_days_are_apart():
    config = Config(validation_days=10**5, services=("planned", "actual"))
    validation = [trial.seed for trial in validation_trials(config)]
    training = training_trials(config, 0, 4)
    assert 100_000 <= min(validation) <= max(validation) < min(trial.seed for trial in training)
    assert [trial.service for trial in training] == ["planned", "actual"] * 2


@pytest.mark.parametrize("kind", [WaitingPolicy, Rule, SteeringPolicy, ValueNetworkPolicy])
def test_each_direction_of_the_search_space_moves_one_parameter(kind):
    def numbers(policy):
        return np.concatenate([values.ravel() for values in policy.parameters.values()])

    space, start = SearchSpace(kind()), numbers(kind())
    assert np.array_equal(numbers(space.policy(np.zeros(space.size))), start)
    moved = np.array([numbers(space.policy(point)) != start for point in np.eye(space.size)])
    assert (moved.sum(axis=1) == 1).all() and moved.sum(axis=0).max() == 1


@pytest.mark.parametrize("method", QUICK)
def test_another_run_or_a_damaged_checkpoint_is_left_alone(tmp_path, method):
    config = replace(QUICK[method], day=saved_corridor(tmp_path, 30), rounds=2)
    out = tmp_path / "out"
    train(config, out)
    with pytest.raises(InputError, match="seed is 0, not 5"):
        train(replace(config, seed=5), out)
    with pytest.raises(InputError, match="2 rounds already"):
        train(replace(config, rounds=1), out)
    next(out.glob("checkpoint.*")).write_text("{")
    with pytest.raises(InputError, match="damaged"):
        train(config, out)
    assert json.loads((out / "training.json").read_text())["rounds"] == 2
