"""A Gymnasium environment for dynamic dial-a-ride: `gym.make("DARP-Vienna")`."""

import importlib
from typing import Any

import gymnasium

from darp_env.version import __version__

gymnasium.register("DARP-Vienna-v0", entry_point="darp_env.env:DarpEnv")

# Each name is imported when it is first used, so that no program waits for what it does not need.
_PUBLIC = {
    "Agent": "runner.agents",
    "make_agent": "runner.agents",
    "run_day": "runner.simulation",
    "evaluate": "evaluation.evaluate",
    "DarpEnv": "env",
    "State": "env.state",
    "full_action": "env.controls.actions",
    "InputError": "errors",
    "Stage": "dispatch.model",
    "Search": "dispatch.search",
    "RealTimeDispatcher": "dispatch.realtime",
    "Stop": "dispatch.realtime",
    "City": "problem.city",
    "History": "problem.city",
    "Day": "problem.day",
    "Disruptions": "problem.disruptions",
    "build_day": "files.rows",
    "load_day": "files.folders",
    "save_day": "files.folders",
    "load_run": "files.folders",
    "save_run": "files.folders",
    "Status": "protocol.messages",
    "Run": "problem.run",
    "StopKind": "problem.run",
    "audit_run": "audit.runs",
    "read_cordeau": "files.cordeau",
    "RecordedCity": "files.recorded",
    "import_trips": "importing",
    "load_city": "importing.city_folder",
    "solve": "runner.static",
    "compare": "evaluation.comparison",
    "Annealing": "routing.annealing",
    "GVNS": "routing.gvns",
    "SVNS": "routing.svns",
    "RoutingProblem": "routing.problem",
    "Budget": "routing.router",
    "Router": "routing.router",
    "Weights": "routing.weights",
    "Vienna": "vienna",
    "write_run_page": "views.run_page",
}
__all__ = ["__version__", *_PUBLIC]


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'darp_env' has no attribute {name!r}")
    return getattr(importlib.import_module(f"darp_env.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_PUBLIC})
