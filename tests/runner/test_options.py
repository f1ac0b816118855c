"""Every option of the environment is set in one way, wherever days are played."""

import json
from pathlib import Path

import pandas as pd
import pytest

import darp_env
from darp_env import InputError, Search, Vienna
from darp_env.cli import main
from darp_env.runner.notation import read_call, read_value, split_outside_brackets
from darp_env.runner.options import changed, read_change
from darp_env.runner.worlds import WORLD
from train.config import load_config

RELOCATE = "DARP-ViennaRelocate-v0"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(("2", 2), (".5", 0.5), ("1e3", 1000.0), ("True", True), ("none", None), ("'7'", "7")),
        *(("rush-hour", "rush-hour"), ("2026-12-21", "2026-12-21"), (r"'C:\new'", r"C:\new")),
        *(("[1, 2]", [1, 2]), ("{seed = 1}", {"seed": 1}), ('{"above": null}', {"above": None})),
    ],
)
def test_values_are_read_as_people_type_them(text, value):
    assert read_value(text) == value and type(read_value(text)) is type(value)


def test_commas_within_brackets_and_quotes_split_nothing():
    parts = ["Ann's=a", "m:C(x=[1, 2], y='a,)')", "Bob's=b"]
    assert split_outside_brackets(", ".join(parts), ",") == parts
    assert read_call(parts[1]) == ("m:C", (), {"x": [1, 2], "y": "a,)"})
    assert read_call("m:C(3, runs/a.pt)") == ("m:C", (3, "runs/a.pt"), {})


@pytest.mark.parametrize(
    ("city", "wanted"),
    [
        (None, {"scale": 2}),
        ("grid", {"name": "grid", "scale": 2}),
        ({"demand_factor": 0.75}, {"demand_factor": 0.75, "scale": 2}),
        (Vienna(demand_factor=0.75), Vienna(demand_factor=0.75, scale=2)),
    ],
)
def test_a_dotted_name_keeps_the_other_settings(city, wanted):
    assert changed({"city": city}, {"city.scale": 2}) == {"city": wanted}


def test_a_preset_keeps_its_other_settings():
    search = changed({}, {"search.per_event": 3})["search"]
    assert Search(**search) == Search(initial=50, per_event=3, per_minute=1)


def test_a_router_is_named_by_its_class():
    assert read_change("router=darp_env:Annealing") == ("router", darp_env.Annealing())


def test_the_world_is_all_that_is_not_the_agents_own():
    assert {"city", "search", "rejection", "linger"} <= set(WORLD)
    assert not {"control", "router", "foresight", "day"} & set(WORLD)


def test_all_commands_play_the_same_changed_world(tmp_path, capsys):
    changes = ["city.scale=0.1", "rejection.price=30", "disruptions.seed=3", "linger=2"]
    words = [f"--env={RELOCATE}", *(f"--set={change}" for change in changes)]
    city = {"demand_factor": 0.75, "scale": 0.1}
    options = {"city": city, "rejection": {"price": 30}, "disruptions": {"seed": 3}, "linger": 2}
    cost = darp_env.run_day("myopic", 100_000, env=RELOCATE, **options).summary["cost"]

    assert main(["run", *words, "--seed=100000", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == cost
    for command in (["evaluate", "--agents=myopic"], ["sweep"]):
        out = tmp_path / command[0]
        days = ["--days=1", "--first-seed=100000", "--jobs=1", f"--out={out}"]
        assert main([*command, *words, *days]) == 0
        assert pd.read_csv(out / "results.csv")["cost"].item() == pytest.approx(cost)
    trained_in = load_config("learned-relocate", changes).env_options("planned")
    assert options.items() <= trained_in.items()


def test_the_newer_options_reach_an_evaluation(tmp_path):
    (file := tmp_path / "slow.csv").write_text("hour,factor\n8,1.5\n")
    options = {"env": "DARP-Pooling-v0", "city": {"scale": 0.02}, "interval": 2}
    options |= {"congestion": str(file), "foresight": 3}
    runs = darp_env.evaluate("myopic,priced-driving", 1, out=tmp_path / "out", **options)
    for agent, cost in zip(runs["agent"], runs["cost"], strict=True):
        assert darp_env.run_day(agent, 0, **options).summary["cost"] == cost
    text = (tmp_path / "out" / "tables.md").read_text()
    assert "GridCity with scale=0.02" in text and "interval 2" in text and "served %" in text
    file.write_text("hour,factor\n8,2\n")
    with pytest.raises(InputError, match="made with congestion"):
        darp_env.evaluate("myopic", 1, out=tmp_path / "out", **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("scale=2", "unknown option 'scale'"),
        ("city.scale", "has no value"),
        ("city.scal=2", "did you mean 'scale'"),
        ("city.scale=big", "not 'big'"),
        ("linger.x=1", "linger has no settings"),
        ("disruptions={seed: 1}", "write a list as"),
    ],
)
def test_a_bad_change_gets_one_message(capsys, change, message):
    assert main(["run", f"--set={change}"]) == 2
    assert message in capsys.readouterr().err


def test_a_changed_city_is_not_set_beside_the_paper(capsys):
    assert main(["run", "--set=city.scale=0.1", "--search=insert"]) == 0
    assert "paper" not in capsys.readouterr().out


class Waiting:
    """It reads its action from a checkpoint."""

    def __init__(self, checkpoint, factor=1):
        self.action = factor * float(Path(checkpoint).read_text())

    def act(self, observation, state):
        return [self.action] * state.slots


def test_an_agents_class_takes_arguments(tmp_path):
    (checkpoint := tmp_path / "best.pt").write_text("0.5")
    name = "tests.runner.test_options:Waiting"
    assert darp_env.make_agent(f"{name}(checkpoint={checkpoint}, factor=-2)").action == -1
    assert darp_env.make_agent("svns(scenarios=3)").env_options["router"].scenarios == 3
    with pytest.raises(InputError, match="It takes checkpoint, factor"):
        darp_env.make_agent(name)
