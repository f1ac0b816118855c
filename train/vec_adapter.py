"""A Gymnasium vector environment behind the interface of stable-baselines3."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv


class Adapter(VecEnv):
    def __init__(self, envs: Any) -> None:
        self._envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        observations, _ = self._envs.reset(seed=self._seeds[0], options=self._options[0] or None)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, terminated, truncated, stacked = self._envs.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        done = terminated | truncated
        same_step = self._envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP
        for index in np.flatnonzero(done).tolist():
            last = stacked["final_info"] if same_step else stacked
            names = (name for name in last if f"_{name}" in last and last[f"_{name}"][index])
            infos[index] = {name: _row(last[name], index) for name in names}
            seen = stacked["final_obs"] if same_step else observations
            infos[index]["terminal_observation"] = _row(seen, index)
            infos[index]["TimeLimit.truncated"] = not terminated[index]
        if done.any() and not same_step:
            observations, _ = self._envs.reset(options={"reset_mask": done})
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


def _row(stacked: Any, index: int) -> Any:
    if isinstance(stacked, dict):
        return {name: _row(part, index) for name, part in stacked.items()}
    return stacked[index]
