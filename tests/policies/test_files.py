import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import policies
from darp_env import InputError, make_agent, run_day
from policies import Rule, WaitingPolicy, load_policy, save_policy
from policies.files import read_policy_file
from tests.train.corridor import corridor
from train.config import Config, load_config

FIXTURES = Path(__file__).parents[1] / "fixtures"
SHIPPED = (
    "learned",
    "tuned",
    "learned-full",
    "learned-value",
    "learned-relocate",
    "learned-steer",
    "learned-assign",
    "learned-waits",
)


def rewritten(path, about=(), **arrays):
    """A rule's file with some of its contents changed."""
    save_policy(Rule(), path)
    old_about, old_arrays = read_policy_file(path)
    np.savez(path, about=json.dumps(old_about | dict(about)), **old_arrays | arrays)
    return path


@pytest.mark.parametrize("kind", ["waiting", "rule", "steering"])
def test_a_file_of_format_1_always_opens(kind):
    policy = make_agent(FIXTURES / f"policy_format1_{kind}.npz")
    assert policy.kind == kind and policy.parameters["coverage"].tolist() == [4, 8, 0.4, 0.5]
    assert run_day(policy, day=corridor(30)).summary["requests"] == 2


@pytest.mark.parametrize("kind", ["relocate", "steer", "assign"])
def test_a_tasks_file_of_format_1_always_opens(kind):
    policy = make_agent(FIXTURES / f"policy_format1_{kind}.npz")
    assert policy.kind == kind and policy.env_options["travel_price"] == 0.05
    assert run_day(policy, day=corridor(30)).summary["options"]["control"] == kind


def test_a_value_file_of_format_1_always_opens(town):
    policy = make_agent(FIXTURES / "policy_format1_value.npz")
    assert policy.env_options["router"].availability.rise == 30
    assert "ValueRouter" in run_day(policy, city=town, search="fast").summary["options"]["router"]


def test_a_network_comes_back_as_it_was_saved(tmp_path):
    policy = WaitingPolicy(WaitingPolicy.initial(hidden=(5, 3), seed=1))
    save_policy(policy, tmp_path / "mine.npz")
    layers = load_policy(tmp_path / "mine.npz").layers
    assert [layer.shape for layer in layers] == [(5, 6), (3, 5), (1, 3)]
    assert all(map(np.array_equal, layers, policy.layers))


@pytest.mark.parametrize(
    ("about", "arrays", "message"),
    [
        ({"layout": Rule.layout | {"weights": ["delay"]}}, {}, "another feature layout"),
        ({"layout": Rule.layout | {"moods": ["calm"]}}, {}, "another feature layout"),
        ({"layout": None}, {}, "another feature layout"),
        ({"format": 2}, {}, "upgrade darp-env"),
        ({"kind": "oracle"}, {}, "unknown kind"),
        ({}, {"weights": np.ones(3)}, "has the arrays"),
        ({}, {"wait": np.nan}, "not finite"),
        ({}, {"wait": "long"}, "export the policy again"),
        ({}, {"coverage": np.zeros(4)}, "above 0"),
        ({}, {"wait": np.array([{}])}, "is no policy"),  # it would have to be unpickled
    ],
)
def test_a_policy_that_does_not_fit_is_refused(tmp_path, about, arrays, message):
    with pytest.raises(InputError, match=message):
        load_policy(rewritten(tmp_path / "mine.npz", about, **arrays))


def test_other_files_are_refused(tmp_path):
    whole = rewritten(tmp_path / "whole.npz").read_bytes()
    for name, content in (("empty.npz", b""), ("cut.npz", whole[:300])):
        (tmp_path / name).write_bytes(content)
    for path in (tmp_path / "empty.npz", tmp_path / "cut.npz", FIXTURES / "demand_format1.npz"):
        with pytest.raises(InputError, match="is no policy"):
            load_policy(path)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_policy_records_its_shipped_config(name):
    about, _ = read_policy_file(policies.DATA / f"{name}.npz")
    assert Config(**about["training"]) == load_config(name)


def test_the_shipped_policies_need_no_training_library():
    code = f"""
import sys, darp_env
for name in {SHIPPED}:
    darp_env.run_day(name, city={{"scale": 0.05}}, search="insert")
assert not {{"torch", "stable_baselines3", "cma", "darp_env.train"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
