"""A Gymnasium vector environment behind the interface of stable-baselines3."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv


class Adapter(VecEnv):
    """Returns what a `DummyVecEnv` of single environments would, apart from `info["summary"]`."""

    def __init__(self, envs: Any) -> None:
        self._envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        # stable-baselines3 keeps a dict of options for each environment.
        names = {name for options in self._options for name in options or ()}
        options = {name: [(each or {}).get(name) for each in self._options] for name in names}
        # Its seeds are consecutive, so the first one stands for all of them.
        observations, stacked = self._envs.reset(seed=self._seeds[0], options=options or None)
        self.reset_infos = _split_infos(stacked, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, terminated, truncated, stacked = self._envs.step(self._actions)
        infos, done = _split_infos(stacked, self.num_envs), terminated | truncated
        if done.any():
            if self._envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
                last_observations, first_infos = stacked["final_obs"], infos
                last_infos = _split_infos(stacked["final_info"], self.num_envs)
            else:
                last_observations, last_infos = observations, infos
                observations, stacked = self._envs.reset(options={"reset_mask": done})
                first_infos = _split_infos(stacked, self.num_envs)
            for index in np.flatnonzero(done).tolist():
                self.reset_infos[index] = first_infos[index]
                last_observation = _row(last_observations, index)
                infos[index] = last_infos[index] | {"terminal_observation": last_observation}
        for info, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut_short
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> Any:
        return self._envs.render()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(env, attr_name) for env in self._chosen(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for env in self._chosen(indices):
            setattr(env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * len(self._chosen(indices))

    def _chosen(self, indices: Any) -> list[Any]:
        return [self._envs.unwrapped.envs[index] for index in self._get_indices(indices)]


def _split_infos(stacked: dict[str, Any], num_envs: int) -> list[dict[str, Any]]:
    """Turn Gymnasium's stacked infos into a dict for each environment."""
    infos: list[dict[str, Any]] = [{} for _ in range(num_envs)]
    for name, values in stacked.items():
        if f"_{name}" in stacked and name not in ("final_obs", "final_info"):
            for index in np.flatnonzero(stacked[f"_{name}"]).tolist():
                infos[index][name] = _row(values, index)
    return infos


def _row(stacked: Any, index: int) -> Any:
    if isinstance(stacked, dict):
        return {name: _row(part, index) for name, part in stacked.items()}
    if isinstance(stacked, tuple):
        return tuple(_row(part, index) for part in stacked)
    return stacked[index]
