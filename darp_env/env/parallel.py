"""Making the multi-agent environment. PettingZoo is needed only once this is called."""

from typing import TYPE_CHECKING, Any

from darp_env.env.unwrapped import make_unwrapped
from darp_env.env.vehicle_tables import DIVISIONS
from darp_env.errors import InputError, require_choice

if TYPE_CHECKING:
    from darp_env.env.vehicle_agents import DarpParallelEnv


def parallel_env(
    id: str,
    *,
    rewards: str = "shared",
    padded: bool = False,
    max_episode_steps: int | None = None,
    **options: Any,
) -> "DarpParallelEnv":
    """Make a PettingZoo `ParallelEnv` in which each vehicle is an agent.

    It needs the extra `multiagent`. What a vehicle sees and decides depends on the control:

    - Under "waits" it sees its own row, the zones and the clock, and it splits its wait.
    - Under "dispatch" it sees its own row, the jobs, the fleet and its pair with each job, and it
      gives each of those pairs a price.
    - Under "pooling" it sees its own state and stops, the fleet, the calls for which it is a
      candidate and the places where it could wait. It gives each call and each place a price.

    No agent prices leaving a job or a call unmatched, or rejecting it, so those prices are 0.

    Parameters
    ----------
    id
        A registered id, such as "DARP-ViennaDispatch-v0".
    rewards
        "shared" gives each agent the fleet's reward. "own" charges each agent for its own lateness
        and travel, and for an equal part of the rest, so that the parts sum to the fleet's reward.
    padded
        True suits libraries that need the same shapes on every day, such as SuperSuit and TorchRL.
        Every possible agent then takes part in every day, each observation is one vector, and
        `info` has the same numbers at every step. An agent for which the day has no vehicle sees
        zeros and is given no reward, and its action is ignored.
    max_episode_steps
        An episode is truncated after this many steps. By default it runs to the end of its day.
    **options
        The options of `DarpEnv`. They win over those that the id sets.

    Returns
    -------
    DarpParallelEnv
        Its agents are "vehicle_0", "vehicle_1" and so on. Its `state()` is the single agent's
        observation as one vector, and its attribute `env` is that agent's environment.

    Raises
    ------
    InputError
        If an option is wrong, or the control is none of those above.
    """
    from darp_env.env.vehicle_agents import DarpParallelEnv

    require_choice("rewards", rewards, ("shared", "own"))
    if padded not in (True, False):
        raise InputError(f"unknown padded {padded!r}; use True or False")
    require_choice("observation", options.setdefault("observation", "dict"), ("dict",))
    env, step_limit = make_unwrapped(id, max_episode_steps, options)
    if env._options["control"] not in DIVISIONS:
        controls = " or ".join(f'"{name}"' for name in DIVISIONS)
        raise InputError(f"vehicles can be agents only under control={controls}")
    if rewards == "own" and callable(env._reward):
        raise InputError('a reward function cannot be split; use rewards="shared"')
    return DarpParallelEnv(env, rewards, bool(padded), step_limit)
