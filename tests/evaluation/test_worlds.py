"""Agents of different ids meet on the same days, and results say where they come from."""

import json
import shutil

import pytest

import darp_env
from darp_env import InputError
from darp_env.cli import main
from darp_env.policies import DATA
from tests.test_fixtures import FIXTURES

ASSIGN, STEER, RELOCATE = (f"DARP-Vienna{task}-v0" for task in ("Assign", "Steer", "Relocate"))
CITY = FIXTURES / "release_0.2.0" / "city"


def printed(capsys, out, *words):
    assert main(["evaluate", f"--city={CITY}", f"--out={out}", "--jobs=1", *words]) == 0
    return capsys.readouterr().out


def test_each_agent_plays_as_it_would_in_its_own_world(town, tmp_path):
    file = shutil.copy(DATA / "learned-steer.npz", tmp_path / "at@home.npz")
    agents = {
        "myopic": ("myopic", None),
        f"myopic@{ASSIGN}": ("myopic", ASSIGN),
        f"{file}": (file, None),
        f"{file}@{ASSIGN}": (file, ASSIGN),
    }
    options = {"city": town, "trigger": "RN"}
    runs = darp_env.evaluate(list(agents), 1, first_seed=100_000, env=STEER, **options)
    assert runs["agent"].tolist() == list(agents)
    assert runs["cost"].tolist() == [
        darp_env.run_day(agent, 100_000, env=env or STEER, **options).summary["cost"]
        for agent, env in agents.values()
    ]
    assert runs["cost"].nunique() > 2


def test_an_object_is_given_its_id_in_a_pair(evaluate):
    runs = evaluate([(darp_env.make_agent("myopic"), STEER), f"named=myopic@{STEER}"], days=1)
    assert runs["agent"].tolist() == [f"MyopicAgent@{STEER}", "named"]
    assert runs["cost"][0] == runs["cost"][1] > runs["total_lateness"][0]


def test_one_table_names_each_world_and_compares_no_unlike_costs(tmp_path, capsys):
    agents = f"--agents=myopic,mine=early-pickup@{ASSIGN}"
    shown = printed(capsys, tmp_path, agents)
    assert "myopic  trips, search standard" in shown
    assert f"mine    trips, rules of {ASSIGN}, no search" in shown
    assert "Against myopic (trips, search standard)" in shown
    assert "cost a day" not in shown and "without search" not in shown and "training" not in shown
    assert json.loads(printed(capsys, tmp_path, agents, "--json"))["worlds"]["mine"] == (
        f"trips, rules of {ASSIGN}, no search"
    )
    with pytest.raises(InputError, match="another version of the agent mine"):
        darp_env.evaluate("mine=early-pickup", out=tmp_path, city=CITY)


@pytest.mark.parametrize(
    "words",
    [
        ["--agents=myopic,early-pickup", f"--env={ASSIGN}"],
        [f"--agents=myopic=myopic@{ASSIGN},early-pickup@{ASSIGN}"],
        ["--agents=myopic,ia", "--search=insert", "--travel-price=1"],
    ],
)
def test_a_baseline_without_search_and_training_days_are_called_that(tmp_path, capsys, words):
    shown = printed(capsys, tmp_path, *words, "--days=2", "--first-seed=1000")
    assert "myopic plays in a world without search" in shown and "cost a day" in shown
    assert "2 training days drawn" in shown and "search standard" not in shown
    assert main(["report", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "world without search" in page and "held-out days are played with" in page


@pytest.mark.parametrize(
    ("agents", "message"),
    [
        (f"myopic,myopic@{RELOCATE}", "demand_factor=0.75; name one city for all"),
        ("myopic@DARP-Nowhere-v0", "unknown env 'DARP-Nowhere-v0'"),
        ("myopic@", "unknown env ''"),
    ],
)
def test_other_days_or_an_unknown_id_are_refused(agents, message):
    with pytest.raises(InputError, match=message):
        darp_env.evaluate(agents, days=1)


def test_folders_of_days_are_taken_for_what_they_are(evaluate, tmp_path):
    with pytest.warns(UserWarning, match="are training days"):
        evaluate(["myopic"], days=CITY / "train")
    days = shutil.copytree(CITY / "test", tmp_path / "days")
    shutil.copytree(CITY.parent / "run", days / "run")
    with pytest.warns(UserWarning, match="run folders among the days are left out"):
        assert evaluate(["myopic"], days=days)["day"].tolist() == ["2026-12-23"]
