"""Making a bare environment from an id, for the vector and the multi-agent environment."""

from typing import Any

import gymnasium as gym

from darp_env.env.environment import DarpEnv
from darp_env.errors import InputError
from darp_env.problem.validation import require_number

_NO_LIMIT = -1  # With this value, `gymnasium.make` lifts the step limit of an id.


def make_unwrapped(
    id: str, max_episode_steps: int | None, options: dict[str, Any]
) -> tuple[DarpEnv, int | None]:
    """Return the environment of an id without its wrappers, and the step limit that applies to it.

    Gymnasium keeps a step limit in a wrapper, so the caller must keep it instead.
    """
    env = gym.make(id, **options).unwrapped
    if not isinstance(env, DarpEnv):
        raise InputError(f"{id!r} is no id of darp-env; use gymnasium.make or make_vec for it")
    if max_episode_steps is None:
        assert env.spec is not None
        registered = id if isinstance(id, gym.envs.registration.EnvSpec) else gym.spec(env.spec.id)
        max_episode_steps = registered.max_episode_steps
    return env, read_step_limit(max_episode_steps)


def read_step_limit(max_episode_steps: int | None) -> int | None:
    """Check the option `max_episode_steps`, and return None if it sets no limit."""
    if max_episode_steps is None or max_episode_steps == _NO_LIMIT:
        return None
    require_number("max_episode_steps", max_episode_steps, 1, 10**15, whole=True)
    return int(max_episode_steps)
