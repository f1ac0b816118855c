"""The environment as PPO sees it: the rows of features that a policy's network takes."""

from bisect import bisect_right
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env.env import DarpEnv
from darp_env.env.state import State
from darp_env.policies import NetworkPolicy
from darp_env.runner.agents import options_for

from .config import Config
from .days import NUM_TRAINING_DAYS, Split, training_trials

# For the critic alone, which may therefore know how the myopic policy fared.
CONTEXT = ("time_of_day", "lateness_ahead", "myopic_cost_next_hour")
Features = dict[str, NDArray[np.float32]]


class RowEnv(gym.Env[Any, Any]):
    """A step runs to the next decision that has a row. Each episode is a new training day.

    Where the action is a `Box`, a step spans many requests, whose luck drowns its effect. So the
    myopic policy plays the day first, and what it lost in the same minutes is added to each
    reward: they then sum to the minutes gained on it.
    """

    def __init__(self, config: Config, policy: NetworkPolicy) -> None:
        """`policy` only works out the rows."""
        self._config, self._policy, self._split = config, policy, Split.of(config)
        reward = "shaped" if policy.control in ("relocate", "steer", "assign") else "planned"
        self._envs = {
            service: DarpEnv(
                **options_for(policy, {"reward": reward} | config.env_options(service))
            )
            for service in config.services
        }
        self._env = self._envs[config.services[0]]
        actions = self.action_space = self._env.action_space
        self._paired = isinstance(actions, spaces.Box)
        count = actions.n if isinstance(actions, spaces.Discrete) else spaces.flatdim(actions)
        rows = int(count) // policy.num_outputs, len(policy.inputs)
        self.observation_space = spaces.Dict(
            rows=spaces.Box(-np.inf, np.inf, rows),
            context=spaces.Box(-np.inf, np.inf, (len(CONTEXT),)),
        )

    @property
    def state(self) -> State:
        """What the dispatcher knows."""
        return self._env.state

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Features, dict[str, Any]]:
        """`info` has the day's `seed`."""
        super().reset(seed=seed)
        number = int(self.np_random.integers(NUM_TRAINING_DAYS))
        (trial,) = training_trials(self._config, number, 1, self._split)
        self._env = self._envs[trial.service]
        self._times, self._owed, self._credited = [-np.inf], [0.0], 0.0
        if self._paired:
            self._play_myopic(trial.seed)
        self.inner_observation, _ = self._env.reset(seed=trial.seed)
        return self._observe(), {"seed": trial.seed}

    def step(self, action: Any) -> tuple[Features, float, bool, bool, dict[str, Any]]:
        """The action is the environment's."""
        reward = 0.0
        while True:
            self.inner_observation, earned, done, _, info = self._env.step(action)
            reward, features = reward + earned, self._observe()
            if done or features["rows"].any():
                break
            action = self.state.neutral_action()
        credit = self._myopic_by(np.inf if done else info["time"])
        reward, self._credited = reward + credit - self._credited, credit
        return features, reward, done, False, info

    def _play_myopic(self, seed: int) -> None:
        self._env.reset(seed=seed)
        action, done = self.state.neutral_action(), False
        while not done:
            _, reward, done, _, info = self._env.step(action)
            self._times.append(info["time"])
            self._owed.append(self._owed[-1] - reward)

    def _myopic_by(self, time: float) -> float:
        return self._owed[bisect_right(self._times, time) - 1]

    def _observe(self) -> Features:
        state = self.state
        rows = self._policy.rows(self.inner_observation, state).astype(np.float32)
        coming = self._myopic_by(state.now + 60) - self._myopic_by(state.now)
        context = (state.now / 360 - 2, state.vehicles["lateness"].sum() / 100, coming / 200)
        return {"rows": rows, "context": np.array(context, np.float32)}
