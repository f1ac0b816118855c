"""Training on a task, and what becomes of the result."""

import json
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from darp_env.train.config import load_config
from darp_env.train.ppo import PPOLearner
from darp_env.train.space import SearchSpace
from darp_env.train.starts import starting_policy
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

from darp_env import DarpEnv, InputError, evaluate, make_agent, run_day, save_day
from darp_env.cli import main, train_main
from darp_env.policies import KINDS, save_policy
from darp_env.train import Config, train
from tests.days import street, trip, van
from tests.train.test_learning import QUICK, curve, same

IDS = {control: f"DARP-Vienna{control.title()}-v0" for control in ("relocate", "steer", "assign")}
WARDS = [{"id": place, "landmark": "ward" * (place == 8)} for place in range(61)]
# On each day the myopic policy is late, and one of the task's choices is not.
DAYS = {
    # An urgent call comes from the ward, 8 minutes from the depot.
    "relocate": street([van()], [trip(8, 7, (100, 100), call=100)]).day(WARDS),
    # A seated patient takes the only stretcher van, a minute nearer. Then a lying one calls.
    **dict.fromkeys(
        ("steer", "assign"),
        street(
            [van(1), van(2, room=(4, 0, 0))],
            [
                trip(0, 30, (100, 110), call=100, service=(1, 0)),
                trip(1, 2, (105, 105), call=105, load=(0, 1, 0)),
            ],
        ).day(),
    ),
}


@pytest.mark.parametrize("method", QUICK)
@pytest.mark.parametrize("control", IDS)
def test_both_methods_learn_each_task(tmp_path, control, method):
    save_day(DAYS[control], tmp_path / "day")
    config = replace(QUICK[method], env=IDS[control], day=str(tmp_path / "day"), step=3.0)
    train(replace(config, rounds=8, validate_every=8), tmp_path / "out")
    play = {"day": DAYS[control], "env": IDS[control]}
    assert run_day("myopic", **play).summary["total_lateness"] >= 8
    assert run_day(tmp_path / "out" / "policy.npz", **play).summary["total_lateness"] == 0
    assert curve(tmp_path / "out", "validation/gain_planned") == {8: 100}


@pytest.mark.parametrize("control", [*IDS, "dispatch"])
def test_the_exported_network_gives_what_the_trained_one_does(control):
    kind, random = KINDS[control], np.random.default_rng(0)
    arrays = kind().deepened((5, 3)).parameters
    start = kind({name: random.normal(size=x.shape) for name, x in arrays.items()})
    learner = PPOLearner(replace(QUICK["ppo"], env=f"DARP-Vienna{control.title()}-v0"), start, 1)
    rows = random.normal(size=(20, len(kind.inputs))).astype(np.float32)
    expected = learner._outputs(torch.from_numpy(rows)).detach().numpy()
    assert learner.policy().outputs(rows) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("control", IDS)
def test_an_untrained_policy_is_myopic_and_the_tuner_moves_it(control, town):
    start, options = KINDS[control](), {"city": town, "env": IDS[control]}
    space = SearchSpace(start)
    stops = [
        run_day(agent, 100_000, **options).stops.tolist()
        for agent in ("myopic", start, space.policy(np.full(space.size, 3.0)))
    ]
    assert stops[0] == stops[1] != stops[2]


def test_the_command_trains_resumes_and_its_policy_brings_its_world(tmp_path, capsys):
    words = [
        "ppo",
        "--env",
        IDS["relocate"],
        "--travel-price",
        "0.1",
        "--out",
        str(tmp_path / "run"),
    ]
    words += [f"--set={s}" for s in ("envs=1", "steps=32", "validation_days=1")]
    assert train_main([*words, "--set=rounds=1"]) == 0
    first = make_agent(file := tmp_path / "run" / "policy.npz")
    assert train_main([*words, "--set=rounds=2"]) == 0
    assert not same(first, policy := make_agent(file))
    wanted = {"control": "relocate", "city": {"demand_factor": 0.75}, "travel_price": 0.1}
    assert wanted.items() <= pickle.loads(pickle.dumps(policy)).env_options.items()

    capsys.readouterr()
    words = ["evaluate", "--agents", f"myopic,mine={file}", "--days", "1", "--jobs", "1"]
    assert main([*words, "--out", str(tmp_path / "own"), "--json"]) == 0
    settings = json.loads(capsys.readouterr().out)["options"]
    assert (settings["city"], settings["travel_price"]) == ("Vienna(demand_factor=0.75)", "0.1")
    assert main([*words, "--out", str(tmp_path / "other"), "--env", IDS["assign"]]) == 0
    shown = (tmp_path / "other" / "tables.md").read_text()
    assert "Cost saved against myopic" in shown and "| city | Vienna (synthetic) |" in shown
    assert (
        "myopic plays with control assign" in shown and "mine plays with control relocate" in shown
    )


def test_policies_of_different_worlds_need_to_be_told_one(town):
    agents = {"low": KINDS["steer"](), "high": KINDS["steer"]()}
    agents["low"].remember({"travel_price": 0.1, "search": "fast"})
    agents["high"].remember({"travel_price": 0.2, "search": "fast"})
    with pytest.raises(InputError, match="low and high were trained in different worlds"):
        evaluate(agents, days=1, city=town)
    runs = evaluate(agents, days=1, city=town, travel_price=0)
    assert (runs["cost"] == runs["total_lateness"]).all()


def test_export_writes_over_a_policy_and_nothing_else(tmp_path, capsys):
    save_day(DAYS["assign"], tmp_path / "day")
    words = [
        "cma",
        "--env",
        IDS["assign"],
        "--out",
        str(tmp_path / "run"),
        f"--set=day={tmp_path / 'day'}",
    ]
    words += [
        "--set=rounds=1",
        "--set=validation_days=1",
        "--export",
        str(file := tmp_path / "mine.npz"),
    ]
    np.savez(file, results=np.arange(3))
    assert train_main(words) == 2 and "not overwritten" in capsys.readouterr().err
    save_policy(KINDS["rule"](), file)
    assert train_main(words) == 0 and make_agent(file).kind == "assign"


def test_a_setting_that_was_changed_wins_over_the_ids_world():
    options = Config(env=IDS["relocate"], trigger="RN", travel_price=0).env_options("actual")
    assert (options["trigger"], options["travel_price"], options["search"]) == ("RN", 0, "fast")
    assert DarpEnv(**options).action_space.shape == (64,)


@pytest.mark.parametrize(
    ("algorithm", "control", "observation"),
    [
        (PPO, "steer", "flat"),
        (MaskablePPO, "relocate", "dict"),
        (DQN, "assign", "flat"),
        (PPO, "assign", "entities"),
    ],
)
def test_a_stock_model_of_a_task_is_an_agent(tmp_path, town, algorithm, control, observation):
    env = gym.make(IDS[control], city=town, observation=observation)
    network = "MlpPolicy" if observation == "flat" else "MultiInputPolicy"
    keywords = {"buffer_size": 100} if algorithm is DQN else {"n_steps": 64}
    algorithm(network, env, seed=0, **keywords).learn(64).save(tmp_path / "model.zip")
    run = run_day(tmp_path / "model.zip", 100_000, city=town, env=IDS[control])
    assert run.summary["options"]["control"] == control
    assert make_agent(tmp_path / "model.zip").env_options["observation"] == observation


@pytest.mark.parametrize("options", [{}, {"rejection": {"price": 30.0}}, {"freeze": "stop"}])
def test_the_network_for_dispatch_begins_as_matching(town, options):
    start, rule = starting_policy(load_config("neural-dispatch")), make_agent("matching")
    env = DarpEnv(city=town, **start.env_options, **options)
    observation, done, compared = env.reset(seed=100_000)[0], False, 0
    while not done:
        ours, theirs = (agent.act(observation, env.state) for agent in (start, rule))
        # The network's inputs are clipped, so pairs with an hour of anything are left out.
        usual = (observation["pair_mask"] > 0) & (observation["pairs"][..., :7] < 60).all(axis=-1)
        assert ours[:, :10][usual] == pytest.approx(theirs[:, :10][usual], abs=0.01)
        observation, _, done, _, _ = env.step(theirs)
        compared += usual.sum()
    assert compared > 1000
