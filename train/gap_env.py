"""The environment as PPO sees it: the features of gaps, and the gain over the myopic policy."""

from bisect import bisect_right
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env.env import DarpEnv
from darp_env.env.state import State
from darp_env.policies import WaitingPolicy

from .config import Config
from .days import NUM_TRAINING_DAYS, training_trials

GAP_FEATURES = WaitingPolicy.layout["gap_features"]
# For the critic alone, which may therefore know how the myopic policy fared.
CONTEXT = ("time_of_day", "lateness_ahead", "myopic_lateness_next_hour")
Features = dict[str, NDArray[np.float32]]


class GapEnv(gym.Env[Any, Any]):
    """A step runs to the next event that has a gap to decide. Each episode is a new training day.

    The myopic policy plays the day first, and what it lost in the same minutes is added to each
    reward. That takes out much of the day's luck: rewards sum to the minutes gained on it.
    """

    def __init__(self, config: Config, policy: WaitingPolicy) -> None:
        """`policy` only works out the features."""
        self._config, self._policy = config, policy
        self._envs = {
            service: DarpEnv(reward="planned", **config.env_options(service))
            for service in config.services
        }
        self._env = self._envs[config.services[0]]
        self.action_space = self._env.action_space
        self._stay = np.ones(self.action_space.shape or (), np.float32)
        shapes = {"gaps": (len(self._stay), len(GAP_FEATURES)), "context": (len(CONTEXT),)}
        self.observation_space = spaces.Dict(
            {name: spaces.Box(-np.inf, np.inf, shape) for name, shape in shapes.items()}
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
        (trial,) = training_trials(self._config, number, 1)
        self._env = self._envs[trial.service]
        self._play_myopic(trial.seed)
        self.inner_observation, _ = self._env.reset(seed=trial.seed)
        self._credited = 0.0
        return self._observe(), {"seed": trial.seed}

    def step(self, action: Any) -> tuple[Features, float, bool, bool, dict[str, Any]]:
        """The action is the environment's."""
        reward = 0.0
        while True:
            self.inner_observation, earned, done, _, info = self._env.step(action)
            reward, features, action = reward + earned, self._observe(), self._stay
            if done or features["gaps"].any():
                break
        credit = self._myopic_by(np.inf if done else info["time"])
        reward, self._credited = reward + credit - self._credited, credit
        return features, reward, done, False, info

    def _play_myopic(self, seed: int) -> None:
        self._env.reset(seed=seed)
        self._times, self._owed, done = [-np.inf], [0.0], False
        while not done:
            _, reward, done, _, info = self._env.step(self._stay)
            self._times.append(info["time"])
            self._owed.append(self._owed[-1] - reward)

    def _myopic_by(self, time: float) -> float:
        return self._owed[bisect_right(self._times, time) - 1]

    def _observe(self) -> Features:
        state = self.state
        vehicles, features = self._policy.features(state)
        gaps = np.zeros((state.slots, len(GAP_FEATURES)), np.float32)
        gaps[vehicles] = features.T
        coming = self._myopic_by(state.now + 60) - self._myopic_by(state.now)
        context = (state.now / 360 - 2, state.vehicles["lateness"].sum() / 100, coming / 200)
        return {"gaps": gaps, "context": np.array(context, np.float32)}
