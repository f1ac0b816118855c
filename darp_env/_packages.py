"""Finding the packages that lie beside darp_env, and the modules that have moved."""

import importlib
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

PACKAGES = ("baselines", "policies", "train")
INSTALLED_IN = Path(__file__).resolve().parents[1]
# The modules under `darp_env` that a release had elsewhere, by their old names.
_MOVED = {
    "baselines.coverage": "baselines.zone_coverage",
    "dispatch.dispatcher": "dispatch.routing",
    "dispatch.realtime": "live.dispatcher",
    "env.controls": "engine.controls",
    "env.layout": "engine.layout",
    "env.observation": "engine.features",
    "env.reward": "engine.rewards",
    "train.normalization": "runner.normalization",
    "views.frames": "env.frames",
    "views.scene": "env.scene",
} | {
    f"{old}.{name}": f"{new}.{name}"
    for old, new, names in (
        ("env.controls", "engine.controls", "assign base coverage full relocate steer task waits"),
        ("routing", "routing.routes", "availability costs edits insertion schedule"),
        ("routing", "routing.descent", "moves sample"),
        ("routing", "routing.shortcuts", "listing relocations screening tables"),
        ("routing.descent", "routing.shortcuts", "listing relocations screening tables"),
        ("routing.routes", "routing.shortcuts", "splicing"),
        ("routing", "routing.routers", "annealing gvns ruin scenarios shaking svns"),
        ("views", "drawing", "canvas city_map palette symbols window"),
    )
    for name in names.split()
}


class PackageFinder:
    """An import hook that loads the `PACKAGES` beside darp_env as `darp_env.train` and so on.

    Users often have a train.py of their own, which hides the short name. Where nothing hides it, a
    short name gives the same module as the long one. The old name of a module that has moved gives
    the module at its new place.
    """

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package == "darp_env" and rest in PACKAGES:
            return PathFinder.find_spec(name, [str(INSTALLED_IN)])
        ours = getattr(sys.modules.get(package), "__name__", "") == f"darp_env.{package}"
        if (ours or package == "darp_env") and name.removeprefix("darp_env.") in _MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        if ours and PathFinder.find_spec(name, path):  # type: ignore[arg-type]
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to create the module."""

    def exec_module(self, module: ModuleType) -> None:
        share_module(module.__name__)


def share_module(name: str) -> None:
    """Make a short name such as `train.config`, or an old one, stand for today's module."""
    short = name.removeprefix("darp_env.")
    if (target := f"darp_env.{_MOVED.get(short, short)}") != name:
        sys.modules[name] = importlib.import_module(target)
