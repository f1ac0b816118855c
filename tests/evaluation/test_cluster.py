import sys

import pandas as pd
import pytest

from darp_env import InputError
from darp_env.errors import MissingExtraError
from tests.evaluation import players


def test_a_cluster_gives_the_same_results_though_a_worker_dies(evaluate, tmp_path):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "died"
    agents = {"random": "random", "fragile": players.CrashesOnce(marker)}
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    ) as cluster:
        there = evaluate(agents, scheduler=cluster.scheduler_address)
    assert marker.exists()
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
