"""Letting stable-baselines3 train on `darp_env.make_vec`. Only calling this needs that library."""

from typing import Any

from gymnasium.vector import VectorEnv

from darp_env.errors import import_extra


def as_vec_env(envs: VectorEnv[Any, Any, Any]) -> Any:
    """Wrap the environments for stable-baselines3, with the masks that `MaskablePPO` needs.

    Parameters
    ----------
    envs
        From `darp_env.make_vec`, in any autoreset mode.

    Returns
    -------
    VecEnv
        It logs each episode's return and length. A day's figures are in its last `info`.
    """
    monitor = import_extra("stable_baselines3.common.vec_env", "train").VecMonitor
    from .vec_adapter import Adapter

    return monitor(Adapter(envs))
