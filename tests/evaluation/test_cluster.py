import sys
from pathlib import Path

import pandas as pd
import pytest

from darp_env import InputError
from darp_env.errors import MissingExtraError
from tests.evaluation import players


def test_a_cluster_gives_the_same_results_though_agents_crash(evaluate, cluster, tmp_path):
    marker = tmp_path / "died"
    agents = {"random": "random", "fragile": players.CrashesOnce(marker)}
    workers = set(cluster.scheduler.workers)
    with pytest.warns(RuntimeWarning, match="crashes failed .* seed 100001: its process died"):
        there = evaluate(
            agents | {"crashes": players.Crashes()}, scheduler=cluster.scheduler_address
        )
    assert set(cluster.scheduler.workers) == workers
    assert marker.exists() and there["seed"][6:].tolist() == [100_000, 100_002]
    there = there[:6]
    here = evaluate(agents)
    pd.testing.assert_frame_equal(*(runs.drop(columns="cpu_seconds") for runs in (there, here)))


def test_a_worker_plays_todays_code_in_the_commands_directory(
    evaluate, cluster, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("share.txt").write_text("1")
    Path("reads_share.py").write_text(
        "from its_sign import SIGN\n"
        "class Mine:\n"
        "    def act(self, _, state): return [SIGN * float(open('share.txt').read())] * state.slots"
    )
    figures = []
    for sign in (1, -1):
        Path("its_sign.py").write_text(f"SIGN = {sign}")
        runs = evaluate(["reads_share:Mine"], scheduler=cluster.scheduler_address)
        figures.append(runs["travel_time"].tolist())
    wanted = evaluate(["myopic", "drive-first"]).groupby("agent")["travel_time"].agg(list)
    assert sorted(figures) == sorted(wanted) and figures[0] != figures[1]


def test_an_address_that_is_none_is_bad_input(evaluate):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="no Dask scheduler answers at nonsense://"):
        evaluate(["myopic"], scheduler="nonsense://127.0.0.1")


def test_without_dask_the_extra_is_named(evaluate, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match=r"\.\[dask\]"):
        evaluate(["myopic"], scheduler="nonsense://127.0.0.1")
