"""Imports point one way, and a program pays only for what it uses."""

import ast
import re
from graphlib import TopologicalSorter

from darp_env._numba.cache import KERNEL_FOLDERS
from tests.processes import ROOT, python

# A part may import from the layers before its own.
LAYERS = [
    {"version", "errors", "_numba", "_packages"},
    {"problem"},
    {"files", "routing", "protocol"},
    {"audit", "demand", "twin"},
    {"vienna", "importing", "dispatch"},
    {"engine", "drawing", "grid"},
    {"env"},
    {"runner", "observation"},
    {"evaluation", "live"},
    {"study"},
    {"views"},
    {"planning"},
    {"cli"},
    {"__init__", "__main__"},
]
LAYER = {part: number for number, parts in enumerate(LAYERS) for part in parts}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_point_one_way():
    for path in (ROOT / "darp_env").rglob("*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for package, *below in imported(path):
            assert package not in ("baselines", "policies", "train"), path
            if (own, below) == ("cli", ["train", "cli", "main"]):
                continue  # The one exception is the entry point of `darp-train`.
            if package == "darp_env" and below[0] != own:
                assert LAYER[below[0]] < LAYER[own], (path, below)


def test_no_modules_import_each_other_in_a_circle():
    """Imports for type checking and imports inside functions count too."""
    paths = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts): p
        for p in ROOT.glob("darp_env/**/*.py")
    }
    graph = {
        module: {
            ".".join(name[:size]) for name in imported(path) for size in (len(name) - 1, len(name))
        }
        & paths.keys()
        for module, path in paths.items()
    }
    TopologicalSorter(graph).prepare()  # It raises an error that names the circle.


def test_what_the_runner_loads_by_name_does_not_import_the_runner():
    for path in (ROOT / "darp_env/runner").glob("*.py"):
        assert "darp_env.train" not in re.findall(r'"(darp_env\.\w+)[\w.]*:', path.read_text()), (
            path
        )
    for package in ("baselines", "policies"):
        for path in (ROOT / package).rglob("*.py"):
            for top, *below in imported(path):
                if top == "darp_env" and below[0] not in ("baselines", "policies", "observation"):
                    assert LAYER[below[0]] < LAYER["runner"], (path, below)


def test_the_table_readers_know_nothing_of_routing():
    allowed = ("darp_env.errors", "darp_env.files.tables", "darp_env.problem.arrays")
    for path in (ROOT / "darp_env/files/tables").glob("*.py"):
        for name in map(".".join, imported(path)):
            if name.startswith("darp_env"):
                assert name.startswith((*allowed, "darp_env.problem.limits")), (path, name)


def test_only_one_folder_imports_numba_and_the_cache_is_keyed_on_every_kernel():
    for package in ("darp_env", "baselines", "policies", "train"):
        for path in (ROOT / package).rglob("*.py"):
            own, names = path.relative_to(ROOT).parts[1], list(imported(path))
            if any(name[0] in ("numba", "llvmlite") for name in names):
                assert own == "_numba", path
            if re.search(r"^@(\w*kernel|helper|inlined|bundle)$", path.read_text(), re.MULTILINE):
                # Numba itself watches the file of a kernel that needs no neighbour.
                alone = package != "darp_env" and "\nfrom ." not in path.read_text()
                assert alone or own in KERNEL_FOLDERS, path


def test_the_public_names_are_lazy_and_typed(tmp_path):
    script = "import sys, darp_env; print('numba' in sys.modules, darp_env.demand.__name__)"
    assert python("-c", script).stdout.split() == ["False", "darp_env.demand"]
    (tmp_path / "user.py").write_text(
        "import darp_env\nreveal_type(darp_env.run_day())\nreveal_type(darp_env.train.Config())\n"
    )
    revealed = python("-m", "mypy", tmp_path / "user.py").stdout
    assert re.findall(r'type is "(.*)"', revealed) == [
        "darp_env.problem.run.Run",
        "train.config.Config",
    ]


def test_the_short_names_are_the_same_modules():
    script = """
import train.config, policies.rule, darp_env.train.config
from baselines.ortools_router import OrToolsRouter
from darp_env.observation import VEHICLE_FEATURES
from train.training import train as training
assert train.config is darp_env.train.config and training is darp_env.train.train
assert type(darp_env.make_agent("tuned")) is policies.rule.Rule is policies.Rule
assert OrToolsRouter is darp_env.baselines.OrToolsRouter
"""
    python("-c", script)


def test_modules_that_moved_keep_their_names():
    script = """
import importlib, darp_env
from darp_env._packages import _MOVED
for old, new in _MOVED.items():
    assert importlib.import_module(f"darp_env.{old}").__name__ == f"darp_env.{new}"
from baselines.coverage import CoverageAgent
from darp_env.env.controls.full import WEIGHT_NAMES, full_action
from darp_env.env.layout import REQUEST_FEATURES
from darp_env.routing.gvns import GVNS
assert (GVNS, CoverageAgent) == (darp_env.GVNS, darp_env.baselines.CoverageAgent)
"""
    python("-c", script)


def test_no_module_is_imported_by_its_name_as_text():
    """That would hide a cycle."""
    for path in (ROOT / "darp_env").rglob("*.py"):
        assert not re.search(r"import_module\(\s*\"darp_env", path.read_text()), path


def test_every_public_name_is_there_without_the_extras():
    script = """
import sys
sys.modules.update(dict.fromkeys(["stable_baselines3", "cma", "pettingzoo", "osmium"]))
from darp_env import *
from darp_env.train import *
try:
    parallel_env("DARP-Vienna-v0")
except ImportError as error:
    print(error)
"""
    assert 'pip install ".[multiagent]"' in python("-c", script).stdout


def test_an_episode_imports_no_heavy_library():
    script = """
import sys, gymnasium, darp_env
env = gymnasium.make("DARP-Vienna-v0", search="fast")
env.reset(seed=0)
env.step(env.action_space.sample())
print(sorted({"torch", "statsmodels", "ortools", "matplotlib", "pandas"} & set(sys.modules)))
"""
    assert python("-c", script).stdout.strip() == "[]"
