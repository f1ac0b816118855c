"""What an agent is, and finding one by name."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from darp_env.env.state import State
from darp_env.errors import InputError
from darp_env.runner.loading import load_attribute

AGENTS = {
    "myopic": "darp_env.baselines.waiting:MyopicAgent",
    "drive-first": "darp_env.baselines.waiting:DriveFirstAgent",
    "random": "darp_env.baselines.waiting:RandomAgent",
    "ca": "darp_env.baselines.coverage:CoverageAgent",
    "ia": "darp_env.baselines.intensity:IntensityAgent",
    "svns": "darp_env.baselines.svns:SVNSAgent",
    "ortools": "darp_env.baselines.ortools_router:OrToolsAgent",
    "hindsight": "darp_env.baselines.hindsight:HindsightAgent",
    "learned": "darp_env.policies:learned",
    "tuned": "darp_env.policies:tuned",
    "learned-full": "darp_env.policies:learned_full",
}
# What opens a saved agent, by the file's suffix.
_LOADERS = {".npz": "darp_env.policies:load_policy", ".zip": "darp_env.train:load_agent"}


@runtime_checkable
class Agent(Protocol):
    """A policy. One object may play many episodes, one after another."""

    @property
    def env_options(self) -> Mapping[str, Any]:
        """What it needs passed to `gym.make`."""

    def act(self, observation: Any, state: State) -> ArrayLike:
        """The action for this event."""


def make_agent(name: str | Path) -> Agent:
    """The agent of a built-in name, of "module:Class", or of a saved policy's or model's path."""
    name = str(name)
    if name in AGENTS:
        agent = load_attribute(AGENTS[name])()
    elif sized := re.fullmatch(r"svns-(\d+)-(\d+(?:\.\d+)?)", name):
        agent = load_attribute(AGENTS["svns"])(int(sized[1]), float(sized[2]))
    elif (suffix := Path(name).suffix.lower()) in _LOADERS:
        if not Path(name).is_file():
            raise InputError(f"there is no file {name} to load an agent from")
        agent = load_attribute(_LOADERS[suffix])(name)
    elif ":" in name:
        agent = load_attribute(name)
        agent = agent() if isinstance(agent, type) or not hasattr(agent, "act") else agent
    else:
        raise InputError(
            f"unknown agent {name!r}; use one of {', '.join(AGENTS)}, svns-S-M, "
            '"module:Class", or the path of a policy (.npz) or a stable-baselines3 model (.zip)'
        )
    return _checked(name, agent)


def options_for(agent: Agent, options: Mapping[str, Any]) -> dict[str, Any]:
    """What the agent's environment is made with: `options` win over its own."""
    return {**getattr(agent, "env_options", {}), **options}


def _checked(name: str, agent: Any) -> Agent:
    if not callable(getattr(agent, "act", None)):
        raise InputError(f"the agent {name!r} has no method act(observation, state)")
    if not hasattr(agent, "env_options"):
        agent.env_options = {}
    checked: Agent = agent
    return checked
