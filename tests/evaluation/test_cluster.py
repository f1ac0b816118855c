import sys

import pandas as pd
import pytest

from darp_env import InputError
from darp_env.errors import MissingExtraError
from tests.evaluation import players


def test_a_cluster_gives_the_same_results_though_agents_crash(evaluate, tmp_path):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "died"
    agents = {"random": "random", "fragile": players.CrashesOnce(marker)}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    ) as cluster:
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


def test_an_address_that_is_none_is_bad_input(evaluate):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="no Dask scheduler answers at nonsense://"):
        evaluate(["myopic"], scheduler="nonsense://127.0.0.1")


def test_without_dask_the_extra_is_named(evaluate, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match=r"\.\[dask\]"):
        evaluate(["myopic"], scheduler="nonsense://127.0.0.1")
