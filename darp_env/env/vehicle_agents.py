"""The fleet as many agents, for PettingZoo."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from darp_env.engine.controls.base import read_numbers
from darp_env.engine.model import Charging
from darp_env.env.environment import DarpEnv
from darp_env.errors import InputError, import_extra
from darp_env.problem.arrays import FloatArray

_ParallelEnv: Any = import_extra("pettingzoo", "multiagent").ParallelEnv


class DarpParallelEnv(_ParallelEnv):  # type: ignore[misc]
    """See `parallel_env`."""

    def __init__(self, env: DarpEnv, rewards: str) -> None:
        self.env, self._own, self.render_mode = env, rewards == "own", env.render_mode
        self.metadata = env.metadata | {"name": "darp_env_v0"}
        self.possible_agents = [f"vehicle_{slot}" for slot in range(env._slots)]
        self.agents: list[str] = []
        self.state_space = spaces.flatten_space(env.observation_space)
        whole: Any = env.observation_space
        self._shared = [
            name for name in ("zones", "clock", "jobs", "fleet") if name in whole.spaces
        ]
        parts = {name: whole[name] for name in self._shared}
        parts["vehicle"] = spaces.Box(whole["vehicles"].low[0], whole["vehicles"].high[0])
        single: Any = env.action_space
        low, high = single.low[:1], single.high[:1]
        if "pairs" in whole.spaces:
            parts["pairs"] = spaces.Box(whole["pairs"].low[:, 0], whole["pairs"].high[:, 0])
            parts["pair_mask"], low, high = whole["job_mask"], single.low[:, 0], single.high[:, 0]
        self.observation_spaces = dict.fromkeys(self.possible_agents, spaces.Dict(parts))
        self.action_spaces = {agent: spaces.Box(low, high) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """As `DarpEnv.reset`. PettingZoo asks that other `options` than `day` be passed over."""
        day = {name: value for name, value in (options or {}).items() if name == "day"}
        self._whole: Any
        self._whole, info = self.env.reset(seed=seed, options=day)
        self.agents = self.possible_agents[: len(self.env.state.fleet)]
        self._charged = np.zeros(len(self.agents))
        return self._observations(), {agent: dict(info) for agent in self.agents}

    def step(self, actions: dict[str, Any]) -> Any:
        """Every agent acts. A refused action names its agent, and changes nothing."""
        if not self.agents:
            raise gym.error.ResetNeeded("there is no day under way; call reset() first")
        action, agents = self.env.state.neutral_action().astype(np.float64), self.agents
        for slot, agent in enumerate(agents):
            try:
                own = read_numbers(actions[agent], self.action_spaces[agent].shape)
            except (KeyError, InputError) as error:
                cause = error if agent in actions else "it has no action"
                raise InputError(f"{agent}: {cause}") from error
            if action.ndim == 1:
                action[slot] = own[0]
            else:
                jobs, choices = np.nonzero(self._whole["pair_vehicle"] == slot)
                action[jobs, choices] = own[jobs]
        self._whole, reward, over, _, info = self.env.step(action)
        parts = self._parts(reward).tolist() if self._own else [reward] * len(agents)
        observations, self.agents = self._observations(), [] if over else agents
        ends = dict.fromkeys(agents, over), dict.fromkeys(agents, False)
        infos = {agent: dict(info) for agent in agents}
        return observations, dict(zip(agents, parts, strict=True)), *ends, infos

    def state(self) -> Any:
        return spaces.flatten(self.env.observation_space, self._whole)

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _observations(self) -> dict[str, Any]:
        whole: Any = self._whole
        own = {"vehicle": whole["vehicles"].copy()}
        if "pairs" in whole:
            jobs, choices = np.nonzero(whole["pair_mask"])
            at, shape = (
                (whole["pair_vehicle"][jobs, choices], jobs),
                (len(self.agents), len(whole["jobs"])),
            )
            own["pairs"] = np.zeros((*shape, whole["pairs"].shape[-1]), np.float32)
            own["pair_mask"] = np.zeros(shape, np.int8)
            own["pairs"][at], own["pair_mask"][at] = whole["pairs"][jobs, choices], 1
        shared = {name: whole[name] for name in self._shared}
        return {
            agent: shared | {name: table[slot] for name, table in own.items()}
            for slot, agent in enumerate(self.agents)
        }

    def _parts(self, reward: float) -> FloatArray:
        episode = self.env._require_episode().episode
        past, ahead, scalars = (
            episode.sim.vehicles,
            episode.dispatcher.known.vehicles,
            episode.scalars[0],
        )
        lateness, travel = past["lateness"] + past["overtime"], past["travel_time"]
        if scalars["charging"] != Charging.REALISED and scalars["running"]:
            lateness, travel = past["lateness"] + ahead["lateness"], travel + ahead["travel"]
        before, self._charged = self._charged, lateness + scalars["travel_price"] * travel
        parts: FloatArray = before - self._charged
        parts += (reward - parts.sum()) / len(parts)
        return parts
