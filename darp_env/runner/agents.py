"""What an agent is, and finding one by name."""

import importlib.util
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from darp_env.env.state import State
from darp_env.errors import InputError
from darp_env.runner.loading import add_import_folder, load_attribute, load_object, make_with
from darp_env.runner.notation import read_call
from darp_env.runner.options import changed
from darp_env.runner.saved_model import load_agent
from darp_env.runner.worlds import control_of, world_of

AGENTS = {
    "myopic": "darp_env.baselines.waiting:MyopicAgent",
    "drive-first": "darp_env.baselines.waiting:DriveFirstAgent",
    "half": "darp_env.baselines.waiting:HalfAgent",
    "random": "darp_env.baselines.waiting:RandomAgent",
    "ca": "darp_env.baselines.zone_coverage:CoverageAgent",
    "ia": "darp_env.baselines.intensity:IntensityAgent",
    "svns": "darp_env.baselines.svns:SVNSAgent",
    "ortools": "darp_env.baselines.ortools_router:OrToolsAgent",
    "hindsight": "darp_env.baselines.hindsight:HindsightAgent",
    "learned": "darp_env.policies:learned",
    "tuned": "darp_env.policies:tuned",
    "learned-full": "darp_env.policies:learned_full",
    "learned-value": "darp_env.policies:learned_value",
    "best-coverage": "darp_env.baselines.rules:BestCoverageAgent",
    "constant-prices": "darp_env.baselines.rules:ConstantPricesAgent",
    "early-pickup": "darp_env.baselines.rules:EarlyPickupAgent",
    "matching": "darp_env.baselines.matching:MatchingAgent",
    "priced-driving": "darp_env.baselines.priced_driving:PricedDrivingAgent",
    "rollout": "darp_env.baselines.rollout:RolloutAgent",
    "learned-relocate": "darp_env.policies:learned_relocate",
    "learned-steer": "darp_env.policies:learned_steer",
    "learned-assign": "darp_env.policies:learned_assign",
    "learned-waits": "darp_env.policies:learned_waits",
    "neural-relocate": "darp_env.policies:neural_relocate",
    "neural-dispatch": "darp_env.policies:neural_dispatch",
    "neural-value": "darp_env.policies:neural_value",
    "neural-pooling": "darp_env.policies:neural_pooling",
}
PUBLISHED = "published:"  # Before an agent's name, this stands for its results on the leaderboard.
_POLICY_LOADER = "darp_env.policies:load_policy"


@runtime_checkable
class Agent(Protocol):
    """The interface of a policy. One agent may play many episodes, one after another."""

    @property
    def env_options(self) -> Mapping[str, Any]:
        """The options that the agent needs to have passed to `gym.make`."""

    def act(self, observation: Any, state: State) -> ArrayLike:
        """Choose the action for this step.

        Parameters
        ----------
        observation
            What `reset` or the last `step` returned.
        state
            All that the dispatcher knows, as `env.unwrapped.state` gives it.
        """


def make_agent(name: str | Path) -> Agent:
    """Make the `Agent` that a name stands for.

    Parameters
    ----------
    name
        A built-in name such as "myopic"; "module:Class", where the working directory is searched
        too; or the path of a policy (`.npz`) or of a stable-baselines3 model (`.zip`). Arguments
        for a class follow in brackets, as in "module:Class(checkpoint=best.pt, greedy=true)".

    Raises
    ------
    InputError
        If there is no such agent, listing the built-in names, or if it has no `act`.
    """
    name = str(name)
    if (call := read_call(name)).name in AGENTS:
        agent = make_with(load_attribute(AGENTS[call.name]), call)
    elif sized := re.fullmatch(r"svns-(\d+)-(\d+(?:\.\d+)?)", name):
        agent = load_attribute(AGENTS["svns"])(int(sized[1]), float(sized[2]))
    elif (suffix := Path(name).suffix.lower()) in (".npz", ".zip"):
        if not Path(name).is_file():
            raise InputError(f"there is no file {name} to load an agent from")
        agent = load_agent(name) if suffix == ".zip" else load_attribute(_POLICY_LOADER)(name)
    elif names_published_results(name):
        raise InputError(
            f"{name} stands for stored results, which only an evaluation can use; "
            f"to let the agent play, give {name.removeprefix(PUBLISHED)}"
        )
    elif ":" in name:
        agent = load_object(name)
    else:
        raise InputError(
            f"unknown agent {name!r}; use one of {', '.join(AGENTS)}, svns-S-M, "
            '"module:Class", or the path of a policy (.npz) or a stable-baselines3 model (.zip)'
        )
    return _checked(name, agent)


def options_for(agent: Agent, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of the environment in which `agent` plays.

    They are the agent's `env_options`, changed by `options`. The option `env` is an id, and stands
    for the options of its world; see `worlds.py`. The agent keeps its control and its router,
    except that `myopic` and `random` take the id's control.
    """
    agent_options, given = dict(getattr(agent, "env_options", {})), dict(options)
    if (env_id := given.pop("env", None)) is not None:
        agent_options |= world_of(env_id)
        if type(agent) in (load_attribute(AGENTS["myopic"]), load_attribute(AGENTS["random"])):
            agent_options["control"] = control_of(env_id)
    return changed(agent_options, given)


def names_published_results(name: str) -> bool:
    """Tell whether `name` is "published:NAME". A user's own module `published` wins."""
    if not name.startswith(PUBLISHED):
        return False
    add_import_folder(Path.cwd())
    module = importlib.util.find_spec(PUBLISHED.removesuffix(":"))
    return module is None or module.origin is None  # A mere folder of that name has no origin.


def _checked(name: str, agent: Any) -> Agent:
    """Require that `agent` can act, and give it empty `env_options` if it has none."""
    if not callable(getattr(agent, "act", None)):
        raise InputError(f"the agent {name!r} has no method act(observation, state)")
    if not hasattr(agent, "env_options"):
        agent.env_options = {}
    checked: Agent = agent
    return checked
