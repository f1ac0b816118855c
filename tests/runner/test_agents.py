"""Finding agents by name, and what each of the paper's agents makes of a day."""

from dataclasses import replace

import numpy as np
import pytest

from darp_env import Agent, DarpEnv, InputError, Search, make_agent, run_day
from darp_env.audit.runs import audit_run
from darp_env.cli import main
from darp_env.routing.routers.annealing import Annealing
from policies import DATA
from tests.episodes import LIGHT, SERVICES, TRIGGERS, outside_faults
from tests.outside import SHARED, needs_shared
from tests.processes import python

SIMPLE, ANTICIPATING = ["myopic", "drive-first", "random"], ["ca", "ia", "svns"]


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize("trigger", TRIGGERS)
@pytest.mark.parametrize("name", SIMPLE + ANTICIPATING)
def test_runs_keep_every_rule(town, name, trigger, service, tmp_path):
    seed = 100_000 + TRIGGERS.index(trigger)
    run = run_day(name, seed, city=town, trigger=trigger, service=service, search=LIGHT)
    assert audit_run(run) == [] and run.summary["options"]["agent"] == name
    if (SHARED / "check_run.py").exists():
        assert outside_faults(run, tmp_path) == []


@pytest.mark.parametrize(
    "options",
    [{"router": Annealing()}, {"freeze": "departure"}, {"search": replace(LIGHT, time_warp=True)}],
    ids=["annealing", "departure", "time warp"],
)
@pytest.mark.parametrize("service", SERVICES)
def test_other_settings_keep_every_rule(town, service, options):
    plain = {"city": town, "service": service, "search": LIGHT}
    run = run_day("random", 100_000, **plain | options)
    assert audit_run(run) == []
    assert run.stops.tolist() != run_day("random", 100_000, **plain).stops.tolist()


@needs_shared
@pytest.mark.parametrize("name", ["chattanooga", "wuppertal"])
def test_real_days_pass_the_independent_check(name, tmp_path):
    day = str(SHARED / "days" / name)
    assert main(["run", "--day", day, "--search", "fast", "--out", str(tmp_path / "run")]) == 0
    assert " 0 faults" in python(SHARED / "check_run.py", tmp_path / "run").stdout


def test_hindsight_is_far_ahead_of_myopic(town):
    agent = make_agent("hindsight")
    informed = run_day(agent, 100_000, city=town, search=Search(initial=500))
    assert audit_run(informed) == []
    myopic = run_day("myopic", 100_000, city=town, search="fast")
    assert informed.summary["total_lateness"] < 0.8 * myopic.summary["total_lateness"]


def test_the_waiting_rules(town):
    env = DarpEnv(city=town, search="insert")
    observation, _ = env.reset(seed=100_000)
    myopic, drive_first, random = (make_agent(name) for name in SIMPLE)
    assert isinstance(myopic, Agent) and myopic.env_options == {}
    assert set(myopic.act(observation, env.state)) == {1}
    assert set(drive_first.act(observation, env.state)) == {-1}
    first = random.act(observation, env.state)
    assert first in env.action_space and np.array_equal(first, random.act(observation, env.state))
    env.step(first)
    assert not np.array_equal(first, random.act(observation, env.state))


def test_run_day_takes_what_evaluate_takes(town):
    class Waits:  # with no env_options
        def act(self, observation, state):
            return np.ones(state.slots)

    for agent, name in ((Waits(), "myopic"), (DATA / "tuned.npz", "tuned")):
        run, named = (run_day(player, city=town, search="insert") for player in (agent, name))
        assert run.stops.tolist() == named.stops.tolist()
    assert run.summary["options"]["agent"] == str(DATA / "tuned.npz")


@pytest.mark.parametrize("city", [None, "graz"])
@pytest.mark.parametrize("name", ANTICIPATING)
def test_a_day_without_a_history_says_what_to_supply(town, name, city):
    day = replace(town.draw_day(100_000), city=city)
    with pytest.raises(InputError, match=r"needs a (demand model|history).*darp import.*darp fit"):
        run_day(name, day=day, search="fast")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("myopia", "unknown agent 'myopia'; use one of myopic"),
        ("svns-10", "svns-S-M"),
        ("svns-0-3", "number of scenarios"),
        ("no_such_module:Agent", "no module 'no_such_module'"),
        ("math:Agent", "has no 'Agent'"),
        ("builtins:dict", "no method act"),
        ("gone.npz", "no file gone.npz"),
    ],
)
def test_a_bad_agent_is_named(name, message):
    with pytest.raises(InputError, match=message):
        make_agent(name)


def test_a_file_given_for_its_module_gets_the_right_spelling(tmp_path):
    (tmp_path / "mine.py").touch()
    with pytest.raises(InputError, match=r"give mine:Agent$"):
        make_agent(f"{tmp_path / 'mine.py'}:Agent")


USERS_SCRIPT = """
import sys
import gymnasium as gym
import darp_env

agent = darp_env.make_agent("my_agents:Halfway")
env = gym.make("DARP-Vienna-v0", search="insert", **agent.env_options)
observation, _ = env.reset(seed=100_000)
env.step(agent.act(observation, env.unwrapped.state))
print(sorted({"torch", "statsmodels", "ortools", "baselines", "train"} & set(sys.modules)))

from darp_env.train import Config, train

town = {"city": darp_env.Vienna(scale=0.05), "search": "insert"}
runs = darp_env.evaluate("myopic,ca,tuned", days=1, first_seed=100_000, jobs=2, **town)
print(runs["agent"].tolist(), Config().method)
"""
HALFWAY = "class Halfway:\n    def act(self, observation, state):\n        return [0] * state.slots"


def test_a_users_folder_with_files_named_like_our_packages(tmp_path):
    for name in ("baselines", "train", "policies"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the file of the user was run')")
    (tmp_path / "my_agents.py").write_text(HALFWAY)
    imported, played = python("-c", USERS_SCRIPT, cwd=tmp_path).stdout.splitlines()
    assert imported == "[]"
    assert played == "['myopic', 'ca', 'tuned'] cma"


def test_the_command_finds_an_agent_in_the_users_own_policies_py(tmp_path):
    (tmp_path / "policies.py").write_text(HALFWAY)
    words = "evaluate --agents tuned,policies:Halfway --days 1 --search insert --jobs 1 --out out"
    command = python("-P", "-m", "darp_env", *words.split(), cwd=tmp_path)
    assert "policies:Halfway" in command.stdout
