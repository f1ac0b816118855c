"""Imports point one way, and a program pays only for what it uses."""

import ast

from tests.processes import ROOT, python

# A part may import from the layers before its own.
LAYERS = [
    {"version", "errors", "jit", "bundles"},
    {"problem", "loading"},
    {"demand", "routing", "twin"},
    {"vienna", "importing", "dispatch"},
    {"sources", "state", "observation", "episode"},
    {"actions", "agents"},
    {"env"},
    {"pacing"},
    {"playing"},
    {"solving", "evaluation"},
    {"views"},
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
            if package == "darp_env" and below[0] != own:
                assert LAYER[below[0]] < LAYER[own], (path, below)


def test_an_episode_imports_no_heavy_library():
    script = """
import sys, gymnasium, darp_env
env = gymnasium.make("DARP-Vienna-v0", search="fast")
env.reset(seed=0)
env.step(env.action_space.sample())
print(sorted({"torch", "statsmodels", "ortools", "matplotlib", "pandas"} & set(sys.modules)))
"""
    assert python("-c", script).stdout.strip() == "[]"
