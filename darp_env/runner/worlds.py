"""The world of a registered id: the options that all agents in a comparison must share."""

from typing import Any

import gymnasium as gym

from darp_env.env import DarpEnv
from darp_env.errors import require_choice
from darp_env.runner.options import OPTIONS

DEFAULT_WORLD = "DARP-Vienna-v0"
# These options are not part of a world. Each agent chooses how it acts and what it is shown, and
# the comparison chooses the day.
_NOT_OF_A_WORLD = (
    *("control", "router", "observation", "reward", "foresight"),
    *("day", "slots", "render_mode"),
)
WORLD = tuple(name for name in OPTIONS if name not in _NOT_OF_A_WORLD)


def world_of(env_id: str) -> dict[str, Any]:
    """Return the options in `WORLD`, as `gym.make(env_id)` sets them."""
    options = _options_of(env_id)
    return {name: options[name] for name in WORLD}


def control_of(env_id: str) -> str:
    """Return the control that `gym.make(env_id)` has."""
    return str(_options_of(env_id)["control"])


def _options_of(env_id: str) -> dict[str, Any]:
    ours = ("darp_env.env:DarpEnv", DarpEnv)
    specs = {name: spec for name, spec in gym.registry.items() if spec.entry_point in ours}
    latest = {spec.name: spec for spec in specs.values()}  # for an id without its version
    if not (isinstance(env_id, str) and env_id in latest):
        require_choice("env", env_id, specs)
    return OPTIONS | (latest | specs)[env_id].kwargs
