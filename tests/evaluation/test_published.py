"""`published:NAME` stands for the leaderboard's runs, and only where they hold."""

import sys
from dataclasses import replace

import pandas as pd
import pytest

import darp_env
from darp_env import InputError, Vienna
from darp_env.cli import main
from darp_env.evaluation import agents, published
from darp_env.evaluation.comparison import read_groups
from darp_env.evaluation.published import load_published, published_names
from darp_env.evaluation.store import Store


@pytest.mark.parametrize("name", published_names())
def test_playing_again_gives_the_published_runs(name, tmp_path):
    results = load_published(name)
    live = name if results.env is None else f"{name}@{results.env}"
    seeds = sorted(map(int, results.runs))
    assert seeds == list(range(1000, 1000 + len(seeds)))
    for seed in (seeds[0], seeds[len(seeds) // 2], seeds[-1]):
        pair = {"then": f"published:{name}", "now": live}
        runs = darp_env.evaluate(pair, 1, first_seed=seed, out=tmp_path)
        then, now = runs.drop(columns=["agent", "cpu_seconds"]).to_dict("records")
        assert then == pytest.approx(now)
    with Store(tmp_path) as store:
        groups = read_groups(store).set_index("agent")
    pd.testing.assert_frame_equal(*(groups.loc[n].reset_index(drop=True) for n in pair))


def test_the_leaderboards_best_are_published():
    assert {"myopic", "tuned", "neural-dispatch", "neural-value"} <= set(published_names())


def test_published_agents_do_not_play(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(darp_env.env.DarpEnv, "reset", None)
    words = ["--agents=published:myopic,published:neural-dispatch", "--days=20", "--jobs=1"]
    assert main(["evaluate", *words, "--first-seed=1000", f"--out={tmp_path}"]) == 0
    assert "published:neural-dispatch is better" in capsys.readouterr().out
    assert "are the leaderboard's" in (tmp_path / "tables.md").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_seed": 999}, "seeds 1000 to .* none of day seed-999"),
        ({"days": "test", "first_seed": 1000}, "none of day 0"),
        ({"repeats": 2}, "none of day seed-1000 with seed 1000000001000"),
        ({"search": "fast"}, "played with search standard, not fast"),
        ({"city.scale": 2}, "played with city .*scale=2"),
        ({"env": "DARP-ViennaPaper-v0"}, "linger 0, not 5"),
        ({"foresight": True}, "foresight False, not True"),
    ],
)
def test_other_days_and_worlds_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        given = {"days": 2, "first_seed": 1000, "out": tmp_path / "out"} | options
        darp_env.evaluate("myopic,published:tuned", **given)
    assert not list(tmp_path.iterdir())


def test_other_checksums_are_refused(monkeypatch):
    draw_day = Vienna.draw_day
    with monkeypatch.context() as patch, pytest.raises(InputError, match="another day for seed"):
        day = draw_day(Vienna(), 1000)
        patch.setattr(Vienna, "draw_day", lambda *_: replace(day, travel=day.travel * 2))
        darp_env.evaluate("published:tuned", 1, first_seed=1000)
    monkeypatch.setattr(agents, "digest_files", lambda _: "retrained")
    with pytest.raises(InputError, match="other weights"):
        darp_env.evaluate("published:tuned", 1, first_seed=1000)


def test_a_damaged_file_is_refused(tmp_path, monkeypatch):
    whole = (published.DATA / "tuned.json.xz").read_bytes()
    (tmp_path / "cut.json.xz").write_bytes(whole[:-100])
    monkeypatch.setattr(published, "DATA", tmp_path)
    with pytest.raises(InputError, match="fails its checksum"):
        load_published("cut")


def test_only_an_evaluation_takes_them():
    with pytest.raises(InputError, match="no published results of 'oracle'; use one of"):
        darp_env.evaluate("published:oracle")
    with pytest.raises(InputError, match="to let the agent play, give tuned"):
        darp_env.run_day("published:tuned")
    with pytest.raises(InputError, match="not published results"):
        darp_env.sweep("published:tuned")


def test_a_users_module_of_that_name_wins_but_a_mere_folder_does_not(
    evaluate, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    darp_env.evaluate("published:tuned", 1, first_seed=1000, out="published")
    assert len(darp_env.evaluate("published:tuned", 2, first_seed=1000, out="published")) == 2
    (tmp_path / "published.py").write_text("from baselines.waiting import HalfAgent as tuned\n")
    try:
        mine, half = evaluate("published:tuned,half", days=1)["total_lateness"]
    finally:
        sys.modules.pop("published", None)
    assert mine == half
