"""Making the multi-agent environment. Only calling this needs PettingZoo."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from darp_env.env.environment import DarpEnv
from darp_env.errors import InputError, require_choice

if TYPE_CHECKING:
    from darp_env.env.vehicle_agents import DarpParallelEnv


def parallel_env(id: str, *, rewards: str = "shared", **options: Any) -> "DarpParallelEnv":
    """Make a PettingZoo `ParallelEnv` in which each vehicle is an agent. It needs `multiagent`.

    Under `control="waits"` a vehicle sees its own row, the zones and the clock, and splits its
    wait. Under `"dispatch"` it sees its own row, the jobs, the fleet and its pair with each job,
    and prices those pairs. The prices of leaving a job unmatched, or of rejecting it, are 0.

    Parameters
    ----------
    id
        A registered id, such as "DARP-ViennaDispatch-v0".
    rewards
        "shared" gives each agent the fleet's reward. "own" gives it that for its own lateness and
        travel, and an equal part of the rest, so that the parts sum to the fleet's.
    **options
        Those of `DarpEnv`, which win over the id's.

    Returns
    -------
    DarpParallelEnv
        Its agents are "vehicle_0" and so on, as many as the day has. `state()` is the single
        agent's observation, flattened, and `env` is that agent's environment.

    Raises
    ------
    InputError
        If an option is wrong, or the control is another.
    """
    from darp_env.env.vehicle_agents import DarpParallelEnv

    require_choice("rewards", rewards, ("shared", "own"))
    require_choice("observation", options.setdefault("observation", "dict"), ("dict",))
    env = gym.make(id, **options).unwrapped
    if not (isinstance(env, DarpEnv) and env._options["control"] in ("waits", "dispatch")):
        raise InputError('vehicles can be agents only under control="waits" or "dispatch"')
    if rewards == "own" and callable(env._reward):
        raise InputError('a reward function cannot be split; use rewards="shared"')
    return DarpParallelEnv(env, rewards)
