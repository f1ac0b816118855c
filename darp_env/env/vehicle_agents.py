"""The fleet as many agents, for PettingZoo."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from darp_env.engine.controls.base import read_numbers
from darp_env.engine.model import Charging
from darp_env.env.environment import DarpEnv
from darp_env.env.vehicle_tables import VehicleTables
from darp_env.errors import InputError, import_extra
from darp_env.problem.arrays import FloatArray

_ParallelEnv: Any = import_extra("pettingzoo", "multiagent").ParallelEnv


class DarpParallelEnv(_ParallelEnv):  # type: ignore[misc]
    """The multi-agent environment that `parallel_env` returns, and whose arguments it explains."""

    def __init__(
        self, env: DarpEnv, rewards: str, padded: bool = False, max_episode_steps: int | None = None
    ) -> None:
        self.env, self.render_mode = env, env.render_mode
        self.metadata = env.metadata | {"name": "darp_env_v0"}
        self._splits_reward, self._padded = rewards == "own", padded
        self._step_limit = max_episode_steps
        self._tables = tables = VehicleTables(
            env._options["control"], env.observation_space, env.action_space
        )
        self.possible_agents = [f"vehicle_{slot}" for slot in range(env._slots)]
        self.agents: list[str] = []
        self.state_space = spaces.flatten_space(env.observation_space)
        observation_space = tables.flat_space if padded else tables.observation_space
        self.observation_spaces = dict.fromkeys(self.possible_agents, observation_space)
        self.action_spaces = {
            agent: spaces.Box(*tables.action_bounds, tables.action_shape, np.float32)
            for agent in self.possible_agents
        }
        self._fleet_observation: Any = None  # What the single agent would see now.
        self._num_vehicles = 0
        self._costs_charged = np.zeros(0)  # Each vehicle's own cost, as far as it has been paid.

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """Return what an agent sees, which is the same space for all of them."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """Return the space of an agent's actions."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Begin a day. Options other than `day` are ignored, because PettingZoo asks for that."""
        day = {name: value for name, value in (options or {}).items() if name == "day"}
        self._fleet_observation, info = self.env.reset(seed=seed, options=day)
        self._num_vehicles = len(self.env.state.fleet)
        self.agents = self.possible_agents[: None if self._padded else self._num_vehicles]
        self._costs_charged = np.zeros(self._num_vehicles)
        return self._observations(), self._infos(info, None)

    def step(self, actions: dict[str, Any]) -> Any:
        """Let every agent act. If an action is refused, it names its agent and nothing changes."""
        if not self.agents:
            raise gym.error.ResetNeeded("there is no day under way; call reset() first")
        agents, acted_on = self.agents, self._fleet_observation
        action = self.env.state.neutral_action().astype(np.float64)
        self._tables.join(self._read_actions(actions), acted_on, action)
        self._fleet_observation, reward, terminated, _, info = self.env.step(action)
        truncated = self._step_limit is not None and self.env.state.steps > self._step_limit

        rewards = np.zeros(len(agents))
        rewards[: self._num_vehicles] = (
            self._split_reward(reward) if self._splits_reward else reward
        )
        observations, infos = self._observations(), self._infos(info, acted_on)
        self.agents = [] if terminated or truncated else agents
        endings = dict.fromkeys(agents, terminated), dict.fromkeys(agents, truncated)
        return observations, dict(zip(agents, rewards.tolist(), strict=True)), *endings, infos

    def state(self) -> Any:
        """Return the single agent's observation as one vector, for a critic that sees it all."""
        if self._fleet_observation is None:
            raise gym.error.ResetNeeded("there is no day yet; call reset() first")
        return spaces.flatten(self.env.observation_space, self._fleet_observation)

    def render(self) -> Any:
        """Draw the city, as `DarpEnv.render` does."""
        return self.env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self.env.close()

    def _read_actions(self, actions: dict[str, Any]) -> FloatArray:
        """Return the actions as a row for each vehicle. Those of padding agents are ignored."""
        rows = np.empty((self._num_vehicles, *self._tables.action_shape))
        for slot, agent in enumerate(self.possible_agents[: self._num_vehicles]):
            if agent not in actions:
                raise InputError(f"{agent}: it has no action")
            try:
                rows[slot] = read_numbers(actions[agent], self._tables.action_shape)
            except InputError as error:
                raise InputError(f"{agent}: {error}") from error
        return rows

    def _observations(self) -> dict[str, Any]:
        """Give each agent arrays that it may change without harm to any other."""
        tables = self._tables.split(self._fleet_observation, self._num_vehicles)
        if self._padded:
            rows = self._tables.flatten(tables, len(self.agents))
            return dict(zip(self.agents, rows, strict=True))
        return {
            agent: {name: table[slot, ...] for name, table in tables.items()}
            for slot, agent in enumerate(self.agents)
        }

    def _infos(self, info: dict[str, Any], acted_on: Any) -> dict[str, dict[str, Any]]:
        """Give each agent its own `info`. `acted_on` is the observation before this step."""
        matching, duals = info.pop("matching", None), info.pop("duals", None)
        if self._padded:  # TorchRL needs the same keys at every step, and only numbers.
            info = {"time": info["time"]}
        copied = copy.deepcopy if "summary" in info else dict
        infos = [copied(info) for _ in self.agents]
        columns = {}  # Each of these has an entry for each agent.
        if matching is not None:
            columns = self._tables.outcomes(matching, acted_on, len(infos))
            columns["dual"] = duals[: len(infos)]
        if self._padded:
            columns["has_vehicle"] = np.arange(len(infos)) < self._num_vehicles
        for name, column in columns.items():
            for agent_info, value in zip(infos, column.tolist(), strict=True):
                agent_info[name] = value
        return dict(zip(self.agents, infos, strict=True))

    def _split_reward(self, reward: float) -> FloatArray:
        """Charge each vehicle for its own lateness and travel, and share out the rest equally."""
        episode = self.env._require_episode().episode
        realised, planned = episode.sim.vehicles, episode.dispatcher.known.vehicles
        scalars = episode.scalars[0]
        lateness, travel = realised["lateness"] + realised["overtime"], realised["travel_time"]
        if scalars["charging"] != Charging.REALISED.value and scalars["running"]:
            lateness = realised["lateness"] + planned["lateness"]
            travel = travel + planned["travel"]
        costs = lateness + scalars["travel_price"] * travel
        parts: FloatArray = self._costs_charged - costs
        parts += (reward - parts.sum()) / len(parts)
        self._costs_charged = costs
        return parts
