"""A Gymnasium environment for dynamic dial-a-ride: `gym.make("DARP-Vienna")`."""

import importlib
from typing import Any

import gymnasium

from darp_env.version import __version__

gymnasium.register("DARP-Vienna-v0", entry_point="darp_env.env:DarpEnv")

# Each name is imported when it is first used, so that no program waits for what it does not need.
_PUBLIC = {
    "Agent": "agents",
    "make_agent": "agents",
    "run_day": "playing",
    "evaluate": "evaluation.evaluating",
    "DarpEnv": "env",
    "State": "state",
    "full_action": "actions",
    "InputError": "errors",
    "Stage": "dispatch.board",
    "Search": "dispatch.search",
    "RealTimeDispatcher": "dispatch.realtime",
    "Stop": "dispatch.realtime",
    "City": "problem.city",
    "History": "problem.city",
    "Day": "problem.day",
    "Disruptions": "problem.disruptions",
    "build_day": "problem.rows",
    "load_day": "problem.folders",
    "save_day": "problem.folders",
    "load_run": "problem.folders",
    "save_run": "problem.folders",
    "Status": "problem.messages",
    "Run": "problem.run",
    "StopKind": "problem.run",
    "audit_run": "problem.audit",
    "read_cordeau": "problem.cordeau",
    "RecordedCity": "problem.recorded",
    "import_trips": "importing",
    "load_city": "importing.city_folder",
    "solve": "solving",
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
