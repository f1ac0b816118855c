"""The world of a registered id: the options that all agents in a comparison must share."""

import inspect
from typing import Any

import gymnasium as gym

from darp_env.env import DarpEnv
from darp_env.errors import require_choice

DEFAULT_WORLD = "DARP-Vienna-v0"
WORLD = (
    "city",
    "trigger",
    "service",
    "search",
    "freeze",
    "disruptions",
    "travel_price",
    "linger",
    "rejection",
)
_DEFAULTS = {name: given.default for name, given in inspect.signature(DarpEnv).parameters.items()}


def world_of(env_id: str) -> dict[str, Any]:
    """The options in `WORLD`, as `gym.make(env_id)` sets them."""
    options = _options_of(env_id)
    return {name: options[name] for name in WORLD}


def control_of(env_id: str) -> str:
    """The control that `gym.make(env_id)` has."""
    return str(_options_of(env_id)["control"])


def _options_of(env_id: str) -> dict[str, Any]:
    ours = ("darp_env.env:DarpEnv", DarpEnv)
    specs = {name: spec for name, spec in gym.registry.items() if spec.entry_point in ours}
    latest = {spec.name: spec for spec in specs.values()}  # for an id without its version
    if not (isinstance(env_id, str) and env_id in latest):
        require_choice("env", env_id, specs)
    return _DEFAULTS | (latest | specs)[env_id].kwargs
