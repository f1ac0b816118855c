import gzip
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import darp_env
from darp_env import InputError
from darp_env.evaluation import agents, store
from darp_env.evaluation.days import Trial
from darp_env.evaluation.experiment import Experiment
from darp_env.evaluation.results import Results
from darp_env.evaluation.runs import attempt
from darp_env.evaluation.store import STORE_FILE, Store
from policies import DATA
from tests.evaluation import players
from tests.processes import python

FIXTURE = Path(__file__).parents[1] / "fixtures" / "results_format1"


def test_finished_runs_are_not_played_again_and_more_can_join(evaluate, tmp_path):
    first = evaluate(["myopic"], days=2, out=tmp_path)
    more = evaluate(["random", "myopic"], out=tmp_path, trigger="RF", search=darp_env.Search())
    assert more["agent"].tolist() == ["random"] * 3 + ["myopic"] * 3
    assert more["cpu_seconds"][3:5].tolist() == first["cpu_seconds"].tolist()
    assert len(evaluate(["myopic"], days=1, out=tmp_path)) == 1
    assert len(pd.read_csv(tmp_path / "results.csv")) == 6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"trigger": "RZ"}, "trigger RF, not RZ"),
        ({"search": "insert"}, "search fast, not insert"),
        ({"city": darp_env.Vienna(scale=0.2)}, r"Vienna\(scale=0.1\), not Vienna\(scale=0.2\)"),
        ({"disruptions": darp_env.Disruptions()}, "disruptions None"),
        ({"agents": ["random", "myopic=drive-first"]}, "another version of the agent myopic"),
    ],
)
def test_other_settings_are_refused_and_change_nothing(evaluate, tmp_path, change, message):
    evaluate(["myopic"], days=1, out=tmp_path)
    before = (tmp_path / STORE_FILE).read_bytes()
    with pytest.raises(InputError, match=message):
        evaluate(**{"agents": ["myopic"], "out": tmp_path} | change)
    assert (tmp_path / STORE_FILE).read_bytes() == before


def test_another_release_is_refused(evaluate, tmp_path, monkeypatch):
    evaluate(["myopic"], days=1, out=tmp_path)
    monkeypatch.setattr(store, "__version__", "9.0")
    with pytest.raises(InputError, match=f"darp-env {darp_env.__version__}, not 9.0"):
        evaluate(["myopic"], out=tmp_path)


def test_an_edited_module_needs_a_new_name(evaluate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    source = "class Mine:\n    def act(self, _, state): return [{}] * state.slots\n"
    Path("my_waits.py").write_text(source.format(1))
    evaluate(["my_waits:Mine"], days=1, out="out")
    Path("my_waits.py").write_text(source.format(-1))
    del sys.modules["my_waits"]
    with pytest.raises(InputError, match="v2=my_waits:Mine"):
        evaluate(["my_waits:Mine"], days=1, out="out")
    assert evaluate(["v2=my_waits:Mine"], days=1, out="out")["agent"].tolist() == ["v2"]


def test_a_saved_agent_is_known_by_its_contents(evaluate, tmp_path, monkeypatch):
    monkeypatch.setattr(agents, "make_agent", lambda _: darp_env.make_agent("myopic"))
    for name, weights in (("a.npz", "1"), ("moved.npz", "1"), ("other.npz", "2")):
        (tmp_path / name).write_text(weights)
    evaluate({"mine": tmp_path / "a.npz"}, days=1, out=tmp_path / "out")
    evaluate({"mine": tmp_path / "moved.npz"}, days=1, out=tmp_path / "out")
    with pytest.raises(InputError, match="another version of the agent mine"):
        evaluate({"mine": tmp_path / "other.npz"}, days=1, out=tmp_path / "out")
    [spec] = agents.load_specs([tmp_path / "a.npz"])
    (tmp_path / "a.npz").write_text("3")
    with pytest.raises(InputError, match="not what it was"):
        spec.require_unchanged()


@pytest.mark.parametrize("name", ["learned", "tuned", "learned-full"])
def test_a_shipped_policy_is_known_by_its_weights(name):
    shipped, file = agents.load_specs([name, DATA / f"{name}.npz"])
    assert shipped.contents == file.contents


def test_an_object_is_known_by_its_attributes(evaluate, tmp_path):
    agent = players.Forgetful()
    evaluate([agent], days=1, out=tmp_path)
    evaluate([players.Forgetful()], days=1, out=tmp_path)
    agent.steps = 1
    with pytest.raises(InputError, match="another version of the agent Forgetful"):
        evaluate([agent], days=1, out=tmp_path)


def test_an_edited_day_is_refused(evaluate, day_folders, tmp_path):
    days = shutil.copytree(day_folders, tmp_path / "days")
    evaluate(["myopic"], days=days, out=tmp_path / "out")
    (days / "monday" / "notes.txt").write_text("no part of the day")
    evaluate(["myopic"], days=days, out=tmp_path / "out")
    requests = days / "monday" / "requests.csv"
    requests.write_text("".join(requests.read_text().splitlines(True)[:-1]))
    with pytest.raises(InputError, match="another version of the day monday"):
        evaluate(["myopic"], days=days, out=tmp_path / "out")


def test_an_edit_of_a_compressed_table_is_refused_too(evaluate, day_folders, tmp_path):
    day = shutil.copytree(day_folders / "monday", tmp_path / "monday")
    lines = (day / "requests.csv").read_bytes().splitlines(True)
    (day / "requests.csv").unlink()
    (day / "requests.csv.gz").write_bytes(gzip.compress(b"".join(lines)))
    evaluate(["myopic"], days=day, out=tmp_path / "out")
    (day / "requests.csv.gz").write_bytes(gzip.compress(b"".join(lines[:-1])))
    with pytest.raises(InputError, match="another version of the day monday"):
        evaluate(["myopic"], days=day, out=tmp_path / "out")


def test_other_peoples_files_are_left_alone(evaluate, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="already holds files"):
        evaluate(["myopic"], out=tmp_path)
    (tmp_path / STORE_FILE).write_text("not a database, though long enough to have a header")
    with pytest.raises(InputError, match="not a database"):
        evaluate(["myopic"], out=tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_a_store_of_format_1_opens():
    with Store(FIXTURE) as stored:
        results = Results.of(stored)
        assert [key for key, _, _ in stored.failures()] == [("raises", "seed-100001", 100_001)]
    assert results.agents == ["myopic", "drive-first", "raises"]
    assert results.comparison["total_lateness"].tolist() == [1906.0, 1688.5, 2428.0]
    assert results.settings["search"] == "fast"
    assert results.by("mode").shape == (4, 3)


def test_a_newer_format_is_refused(tmp_path):
    shutil.copy(FIXTURE / STORE_FILE, tmp_path)
    with closing(sqlite3.connect(tmp_path / STORE_FILE)) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="upgrade darp-env"):
        Store(tmp_path)


def test_an_edited_module_plays_its_new_code(evaluate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    source = "class Mine:\n    def act(self, _, state): return [{}] * state.slots\n"
    figures = []
    for share in (1, -1):
        Path("edited_waits.py").write_text(source.format(share))
        figures.append(evaluate(["edited_waits:Mine"])["travel_time"].tolist())
    wanted = evaluate(["myopic", "drive-first"]).groupby("agent")["travel_time"].agg(list)
    assert sorted(figures) == sorted(wanted) and figures[0] != figures[1]
    Path("edited_waits.py").write_text(source.format(0.5))
    with pytest.warns(UserWarning, match="edited after its import"):
        evaluate([sys.modules["edited_waits"].Mine()], days=1)


DIGESTS = """
import numba, torch
from darp_env.evaluation.digests import digest_object
from darp_env.evaluation.settings import _text

def things(number):
    class Local(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.layer = torch.nn.Linear(2, 2)
    torch.manual_seed(number)
    network = Local()
    optimizer = torch.optim.Adam(network.parameters())
    network.layer(torch.ones(2)).sum().backward()
    optimizer.step()
    halves = torch.full((3, 2), number, dtype=torch.bfloat16).T
    compiled = numba.njit(lambda x: x + number)
    return [network, optimizer, halves, frozenset(["a", "b", str(number)]), compiled]

first, again, other = ([*map(digest_object, things(n)), _text(lambda: n)] for n in (1, 1, 2))
assert first == again and not {*first} & {*other}
print(first)
"""


def test_a_digest_depends_on_contents_and_on_no_address():
    first, second = (python("-c", DIGESTS, PYTHONHASHSEED=seed).stdout for seed in "12")
    assert first == second


def test_a_city_that_changes_under_way_fails_the_runs(tmp_path):
    city = shutil.copytree(FIXTURE.parent / "release_0.2.0" / "city", tmp_path / "city")
    experiment = Experiment(agents.load_specs("myopic"), {"city": city})
    (city / "history.csv").unlink()
    outcome = attempt(experiment.run_spec(experiment.specs[0], Trial("0", 0, test_day=0)))
    assert "is not what it was when the evaluation began" in outcome.error
