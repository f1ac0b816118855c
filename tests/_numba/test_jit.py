"""Compiled kernels do what their Python source does, and are kept where they can be."""

import json
import shutil
from random import Random

import numpy as np
import pytest

from darp_env import Disruptions, Search, Vienna, make_vec, run_day
from darp_env.routing.routers.annealing import Annealing
from tests._numba.samples import needs_overrides
from tests.days import random_rows
from tests.episodes import SERVICES, TRIGGERS, play, random_actions
from tests.processes import ROOT, python

STORMY = Disruptions(cancel_share=0.2, no_show_share=0.1, breakdown_rate=0.3, travel_noise=0)


def sample_runs():
    """The logs and counts of days with every kind of router, action and incident."""
    runs = []
    for seed in range(18):
        options = {"trigger": TRIGGERS[seed % 3], "service": SERVICES[seed % 2]}
        options |= {"search": Search(True, 3, 0.3, 0.02, time_warp=seed % 5 == 0)}
        options |= {"router": Annealing() if seed % 4 == 0 else None}
        options |= {"disruptions": STORMY if seed >= 12 else None}
        control = "full" if seed % 6 >= 3 else "waits"
        rows = random_rows(Random(seed), (2, 3), (4, 9))
        runs.append(play(rows, random_actions(seed), control=control, **options).run)
    for seed, control in enumerate(["relocate", "steer", "assign"] * 3):
        options = {"search": "insert", "observation": "entities", "travel_price": 0.05}
        options |= {"disruptions": STORMY if seed >= 6 else None}
        rows = random_rows(Random(seed), (3, 6), (4, 9))
        runs.append(play(rows, random_actions(seed), control=control, **options).run)
    for seed, control in enumerate(["dispatch"] * 4 + ["assign", "waits"] * 2):
        options = {"search": "insert", "rejection": {"price": 9} if seed else None}
        options |= {"freeze": ("slack", "stop")[seed % 2], "linger": seed, "control": control}
        options |= {"observation": "graph" if seed > 3 else "flat"}
        rows = random_rows(Random(seed), (2, 3), (4, 9))
        runs.append(play(rows, random_actions(seed), **options).run)
    envs = make_vec("DARP-ViennaAssign-v0", 3, threads=2, city={"scale": 0.06})
    envs.reset(seed=0)
    while not envs.step(np.zeros(3, int))[2].any():
        pass
    runs += [env.finished_run() for env, over in zip(envs.envs, envs._ended, strict=True) if over]
    village = {"city": Vienna(scale=0.04), "search": Search(per_event=0.3), "trigger": "RN"}
    runs += [run_day(name, 100_000, **village) for name in ("svns-2-40", "ia")]
    return [[run.stops.tolist(), run.summary] for run in runs]


def test_uncompiled_kernels_give_the_same_runs():
    """Python also checks every index, which compiled code does not."""
    script = "import json, tests._numba.test_jit as t; print(json.dumps(t.sample_runs()))"
    plain = json.loads(
        python("-W", "error::RuntimeWarning", "-c", script, NUMBA_DISABLE_JIT="1").stdout
    )
    compiled = json.loads(json.dumps(sample_runs()))
    assert len(plain) == len(compiled)
    for (stops, summary), (expected_stops, expected_summary) in zip(compiled, plain, strict=True):
        assert stops == expected_stops
        assert summary.pop("options") == expected_summary.pop("options")
        assert summary == pytest.approx(expected_summary)


def test_a_new_process_reuses_the_compiled_kernels(town):
    run_day("myopic", 100_000, city=town, search="fast")
    script = "import darp_env as d; d.run_day('myopic', 100_000, city=d.Vienna(scale=0.1))"
    assert python("-c", script).stderr == ""


# One small kernel stands for all, which would take a minute.
ONE_KERNEL = """
import numpy as np
from darp_env._numba import jit
from darp_env.routing.model import PROGRESS
from darp_env.routing.router import set_limits

progress = np.zeros(1, PROGRESS)
set_limits(progress, 5, 0, 0)
print(progress["shake_limit"][0] / 10, jit.__file__, jit.cache_folder(), sep="\\n")
"""


@pytest.fixture
def install(tmp_path):
    """A copy of the package that cannot be written to."""
    folder = tmp_path / "site-packages"
    shutil.copytree(
        ROOT / "darp_env", folder / "darp_env", ignore=shutil.ignore_patterns("__pycache__")
    )
    paths = [folder, *folder.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    yield folder
    for path in paths:
        path.chmod(0o755)


def use(install, home, shared=None):
    """What one kernel's first call says, and the folder of the cache."""
    variables = {"HOME": str(home), "XDG_CACHE_HOME": None, "NUMBA_CACHE_DIR": shared}
    process = python("-B", "-c", ONE_KERNEL, cwd=install, **variables)
    share, source, cache = process.stdout.splitlines()
    assert share == "0.5" and source.startswith(str(install))
    return process.stderr, cache


def test_a_read_only_install_compiles_once_and_again_after_an_edit(install, tmp_path):
    files = sorted(install.rglob("*"))
    notice, cache = use(install, tmp_path)
    assert notice.count("compiling kernels") == 1 and cache.startswith(str(tmp_path))
    assert use(install, tmp_path) == ("", cache)
    assert sorted(install.rglob("*")) == files

    # Numba alone would miss this edit, since the kernel is in another file.
    records = install / "darp_env" / "routing" / "model.py"
    records.chmod(0o644)
    records.write_text(records.read_text() + "# edited\n")
    assert use(install, tmp_path)[0] == notice


@needs_overrides
def test_a_copy_of_the_package_finds_the_kernels_of_the_original(install, tmp_path):
    _, cache = use(install, tmp_path)
    copy = shutil.copytree(install, tmp_path / "copy", copy_function=shutil.copyfile)
    assert use(copy, tmp_path) == ("", cache)


def test_with_nowhere_to_keep_them_kernels_still_work(install, tmp_path):
    (tmp_path / "home").write_text("a file, so that not even root can make a folder in it")
    notice, cache = use(install, tmp_path / "home")
    assert cache == "None" and "Set NUMBA_CACHE_DIR" in notice
    assert use(install, tmp_path, str(tmp_path / "home"))[1].startswith(str(tmp_path / ".cache"))
