"""Many environments in a few processes. stable-baselines3 would start one for each."""

from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnv

Maker = Callable[[], gym.Env[Any, Any]]


def vectorised(make: Maker, count: int, jobs: int) -> VecEnv:
    """`count` environments with `Dict` observations, whose results do not depend on `jobs`."""
    return _InGroups(make, count, jobs) if min(count, jobs) > 1 else DummyVecEnv([make] * count)


class _Group(gym.Env[Any, Any]):
    """The environments of one process. It is given the seeds and actions of all."""

    def __init__(self, make: Maker, numbers: list[int]) -> None:
        self._envs, self._numbers = DummyVecEnv([make] * len(numbers)), numbers
        self.observation_space = self._envs.observation_space
        self.action_space = self._envs.action_space

    def reset_all(self, seeds: list[int | None]) -> Any:
        if (first := seeds[self._numbers[0]]) is not None:
            self._envs.seed(first)  # both count up from the first
        return self._envs.reset()

    def step_all(self, actions: Any) -> Any:
        return self._envs.step(actions[self._numbers])


class _InGroups(SubprocVecEnv):
    def __init__(self, make: Maker, count: int, jobs: int) -> None:
        groups = np.array_split(np.arange(count), min(count, jobs))
        super().__init__([partial(_Group, make, group.tolist()) for group in groups])
        self.num_envs = count
        self._reset_seeds()

    def reset(self) -> Any:
        parts = self.env_method("reset_all", self._seeds)
        self._reset_seeds()
        return _joined(parts)

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        seen, rewards, ends, infos = zip(*self.env_method("step_all", self._actions), strict=True)
        each = [info for group in infos for info in group]
        return _joined(seen), np.concatenate(rewards), np.concatenate(ends), each

    def _get_target_remotes(self, indices: Any) -> list[Any]:
        return list(self.remotes)


def _joined(parts: Any) -> dict[str, Any]:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
